//! Each event is a type, which gives its name and its body.

pub use dapts::{
    BreakpointEvent as BreakpointChanged, ContinuedEvent as Continued, OutputEvent as Output,
    ProcessEvent as Process, ProgressEndEvent as ProgressEnd, ProgressStartEvent as ProgressStart,
    ThreadEvent as Thread,
};
use serde::Serialize;

pub trait Event: Serialize {
    const NAME: &str;
}

macro_rules! events {
    ($($name:literal $body:ty,)*) => {
        $(impl $crate::dap::events::Event for $body { const NAME: &str = $name; })*
    };
}
pub(super) use events;

events! {
    "breakpoint" BreakpointChanged,
        "capabilities" Capabilities,
    "continued" Continued,
    "exited" Exited,
    "initialized" Initialized,
    "invalidated" Invalidated,
    "output" Output,
    "process" Process,
    "progressEnd" ProgressEnd,
    "progressStart" ProgressStart,
    "stopped" Stopped,
    "terminated" Terminated,
    "thread" Thread,
}

#[derive(Serialize)]
pub struct Capabilities {
    pub capabilities: serde_json::Value,
}

#[derive(Serialize)]
pub struct Initialized {}

#[derive(Serialize)]
pub struct Terminated {}

/// That of `dapts` cannot hold the negative codes of Windows.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Exited {
    pub exit_code: i32,
}

#[derive(Serialize, serde::Deserialize)]
pub struct Invalidated {
    #[serde(default)]
    pub areas: Vec<String>,
}

#[derive(Debug, Default, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Stopped {
    pub reason: StopReason,
    pub thread_id: u64,
    pub all_threads_stopped: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub preserve_focus_hint: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hit_breakpoint_ids: Vec<u64>,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum StopReason {
    Breakpoint,
    #[serde(rename = "data breakpoint")]
    DataBreakpoint,
    Entry,
    Exception,
    Exit,
    #[serde(rename = "function breakpoint")]
    FunctionBreakpoint,
    #[default]
    Pause,
    Restart,
    Step,
}
