//! Events of the VM's streams.

use std::rc::Rc;

use serde::Deserialize;
use serde_json::Value as Json;

use super::{Breakpoint, Frame, IsolateRef, Value};

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Event {
    #[serde(skip)]
    pub stream: String,
    pub kind: EventKind,
    pub isolate: Option<IsolateRef>,
    /// Newer VMs name the group that has reloaded, and no isolate.
    pub isolate_group: Option<IsolateRef>,
    /// Of a reload.
    pub status: Option<String>,
    pub timestamp: i64,
    pub breakpoint: Option<Box<Breakpoint>>,
    pub pause_breakpoints: Vec<Breakpoint>,
    pub top_frame: Option<Rc<Frame>>,
    pub exception: Option<Box<Value>>,
    pub at_async_suspension: bool,
    pub bytes: Option<String>,
    pub inspectee: Option<Box<Value>>,
    pub log_record: Option<Box<LogRecord>>,
    #[serde(rename = "extensionRPC")]
    pub extension_rpc: Option<String>,
    pub extension_kind: Option<String>,
    pub extension_data: Json,
    pub timeline_events: Vec<Json>,
    pub service: Option<String>,
    pub method: Option<String>,
    pub uri: Option<String>,
    pub vm: Json,
    /// Why the VM collected garbage, and the two generations afterwards.
    pub reason: Option<String>,
    pub new: Json,
    pub old: Json,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize)]
pub enum EventKind {
    IsolateStart,
    IsolateRunnable,
    IsolateExit,
    IsolateUpdate,
    IsolateReload,
    ServiceExtensionAdded,
    PauseStart,
    PauseExit,
    PauseBreakpoint,
    PauseInterrupted,
    PauseException,
    PausePostRequest,
    Resume,
    BreakpointResolved,
    Inspect,
    WriteEvent,
    Logging,
    Extension,
    TimelineEvents,
    #[serde(rename = "GC")]
    Gc,
    #[serde(rename = "VMUpdate")]
    VmUpdate,
    ServiceRegistered,
    ServiceUnregistered,
    DartDevelopmentServiceConnected,
    /// Made by the client: it has moved to DDS, and events may have been missed.
    #[serde(skip)]
    Reconnected,
    #[default]
    #[serde(other)]
    Other,
}

impl EventKind {
    pub fn is_pause(self) -> bool {
        use EventKind::*;
        matches!(
            self,
            PauseStart
                | PauseExit
                | PauseBreakpoint
                | PauseInterrupted
                | PauseException
                | PausePostRequest
        )
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct LogRecord {
    pub message: Value,
    pub logger_name: Value,
    pub error: Value,
    pub stack_trace: Value,
}
