//! The requests and events that Dart's editors add to DAP.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::events::{Invalidated, ProgressEnd, ProgressStart, events};
use super::requests::{Nothing, requests};

requests! {
    "callService" CallService(ServiceCall) -> Json;
    "hotReload" HotReload(Nothing) -> ();
    "hotRestart" HotRestart(Nothing) -> ();
    "_invalidateAreas" InvalidateAreas(Invalidated) -> ();
    "updateDebugOptions" UpdateDebugOptions(DebugOptions) -> ();
    "updateSendLogsToClient" UpdateSendLogsToClient(Switch) -> ();
}

events! {
    "dart.debuggerUris" DebuggerUris,
    "dart.log" Log,
    "dart.progressEnd" Custom<ProgressEnd>,
    "dart.progressStart" Custom<ProgressStart>,
    "dart.serviceExtensionAdded" ServiceExtensionAdded,
    "dart.serviceRegistered" ServiceRegistered,
    "dart.serviceUnregistered" ServiceUnregistered,
    "dart.testNotification" TestNotification,
    "dart.toolEvent" ToolEvent,
}

#[derive(Deserialize)]
pub struct ServiceCall {
    pub method: String,
    #[serde(default)]
    pub params: serde_json::Map<String, Json>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DebugOptions {
    pub debug_sdk_libraries: Option<bool>,
    pub debug_external_package_libraries: Option<bool>,
}

#[derive(Deserialize)]
pub struct Switch {
    pub enabled: bool,
}

/// One of DAP's own events under Dart's name for it.
#[derive(Serialize)]
pub struct Custom<E>(pub E);

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DebuggerUris {
    pub vm_service_uri: String,
}

#[derive(Serialize)]
pub struct Log {
    pub message: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ServiceExtensionAdded {
    #[serde(rename = "extensionRPC")]
    pub extension_rpc: String,
    pub isolate_id: String,
}

#[derive(Serialize)]
pub struct ServiceRegistered {
    pub service: String,
    pub method: String,
}

#[derive(Serialize)]
pub struct ServiceUnregistered {
    pub service: String,
    pub method: String,
}

#[derive(Serialize)]
pub struct ToolEvent {
    pub kind: String,
    pub data: Json,
}

/// An event of the test runner's, as it wrote it.
#[derive(Serialize)]
pub struct TestNotification(pub Box<serde_json::value::RawValue>);
