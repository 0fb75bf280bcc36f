//! The RPCs that steer an isolate: running, breakpoints and reloads.

use serde::{Deserialize, Serialize};

use super::Done;
use crate::vm::Breakpoint;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Step {
    Into,
    Over,
    Out,
    OverAsyncSuspension,
    Rewind,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum PauseMode {
    None,
    Unhandled,
    All,
}

rpcs! {
    "pause" Pause {} -> Done;
    "resume" Resume { step: Option<Step>, frame_index: Option<usize> } -> Done;
    "kill" Kill {} -> Done;
    "setName" SetName<'a> { name: &'a str } -> Done;
    "setIsolatePauseMode" SetIsolatePauseMode {
        exception_pause_mode: PauseMode,
        should_pause_on_exit: bool,
    } -> Done;
    "setExceptionPauseMode" SetExceptionPauseMode { mode: PauseMode } -> Done;
    "setLibraryDebuggable" SetLibraryDebuggable<'a> { library_id: &'a str, is_debuggable: bool } -> Done;

    "addBreakpoint" [ChangesCode] AddBreakpoint<'a> {
        script_id: &'a str,
        line: u32,
        column: Option<u32>,
    } -> Breakpoint;
    "addBreakpointWithScriptUri" [ChangesCode] AddBreakpointWithScriptUri<'a> {
        script_uri: &'a str,
        line: u32,
        column: Option<u32>,
    } -> Breakpoint;
    "addBreakpointAtEntry" [ChangesCode] AddBreakpointAtEntry<'a> { function_id: &'a str } -> Breakpoint;
    "removeBreakpoint" [ChangesCode] RemoveBreakpoint<'a> { breakpoint_id: &'a str } -> Done;

    "reloadSources" [ChangesCode] ReloadSources { force: bool, pause: bool, root_lib_uri: Option<String> } -> ReloadReport;
    /// Only Flutter's tool has it.
    "hotRestart" [ChangesCode] HotRestart { pause: bool } -> Done;
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct ReloadReport {
    /// Flutter's tool leaves it out.
    pub success: Option<bool>,
    notices: Vec<Notice>,
    details: Option<Box<ReloadReport>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Notice {
    message: String,
}

impl ReloadReport {
    /// Why the reload was rejected. Older VMs put that one level down.
    pub fn reasons(&self) -> String {
        let notices = self.notices.iter().chain(self.details.iter().flat_map(|d| &d.notices));
        notices.map(|notice| notice.message.trim_end()).collect::<Vec<_>>().join("\n")
    }
}
