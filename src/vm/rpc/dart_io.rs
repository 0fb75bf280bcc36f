//! The service extensions of dart:io. Their records are also read by evaluation, so the replies
//! stay JSON here, and `insight` gives both one shape.

use serde_json::Value as Json;

rpcs! {
    "ext.dart.io.httpEnableTimelineLogging" HttpEnableTimelineLogging { enabled: bool } -> Json;
    "ext.dart.io.setHttpEnableTimelineLogging" SetHttpEnableTimelineLogging { enable: bool } -> Json;
    "ext.dart.io.getHttpProfile" GetHttpProfile { updated_since: i64 } -> Json;
    "ext.dart.io.getHttpProfileRequest" GetHttpProfileRequest<'a> { id: &'a Json } -> Json;
    "ext.dart.io.clearHttpProfile" ClearHttpProfile {} -> Json;

    "ext.dart.io.socketProfilingEnabled" SocketProfilingEnabled { enabled: bool } -> Json;
    "ext.dart.io.startSocketProfiling" StartSocketProfiling {} -> Json;
    "ext.dart.io.pauseSocketProfiling" PauseSocketProfiling {} -> Json;
    "ext.dart.io.getSocketProfile" GetSocketProfile {} -> Json;
    "ext.dart.io.clearSocketProfile" ClearSocketProfile {} -> Json;

    "ext.dart.io.getOpenFiles" GetOpenFiles {} -> Json;
    "ext.dart.io.getOpenFileById" GetOpenFileById<'a> { id: &'a Json } -> Json;
    "ext.dart.io.getSpawnedProcesses" GetSpawnedProcesses {} -> Json;
    "ext.dart.io.getSpawnedProcessById" GetSpawnedProcessById<'a> { id: &'a Json } -> Json;
}
