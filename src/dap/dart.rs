//! The requests and events that Dart's editors add to DAP.

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::events::{Invalidated, ProgressEnd, ProgressStart, events};
use super::requests::{Nothing, requests};

requests! {
    "callService" CallService(ServiceCall) -> Box<RawValue>;
    "flutter.sendForwardedRequestResponse" AnswerForwarded(ForwardedAnswer) -> ();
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
    "flutter.appStart" AppStart,
    "flutter.appStarted" AppStarted,
    "flutter.forwardedEvent" ForwardedEvent,
    "flutter.forwardedRequest" ForwardedRequest,
    "flutter.serviceExtensionStateChanged" ExtensionStateChanged,
    "app.started" Custom<AppStarted>,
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

/// An event under the other name that some editor knows it by.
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

#[derive(Serialize)]
pub struct AppStart(pub Json);

#[derive(Serialize)]
pub struct AppStarted {}

#[derive(Serialize)]
pub struct ForwardedEvent {
    pub event: String,
    pub params: Json,
}

#[derive(Serialize)]
pub struct ForwardedRequest {
    pub id: Json,
    pub method: String,
    pub params: Json,
}

#[derive(Deserialize, Serialize)]
pub struct ForwardedAnswer {
    pub id: Json,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Json>,
}

#[derive(Serialize)]
pub struct ExtensionStateChanged {
    pub extension: Json,
    pub value: Json,
}
