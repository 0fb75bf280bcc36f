//! Each request is a type, which gives its command, its arguments and its response's body.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::Conventions;

pub trait Request: 'static {
    const COMMAND: &str;
    type Arguments: DeserializeOwned;
    /// `()` leaves the body out, which Helix needs where DAP defines none.
    type Response: Serialize;
}

macro_rules! requests {
    ($($command:literal $name:ident($arguments:ty) -> $response:ty;)*) => {$(
        pub enum $name {}

        impl $crate::dap::requests::Request for $name {
            const COMMAND: &str = $command;
            type Arguments = $arguments;
            type Response = $response;
        }
    )*};
}
pub(super) use requests;

requests! {
    "initialize" Initialize(Conventions) -> Json;
    "launch" Launch(Configuration) -> ();
    "attach" Attach(Configuration) -> ();
    "configurationDone" ConfigurationDone(Nothing) -> ();
    "restart" Restart(RestartArguments) -> ();
    "terminate" Terminate(Nothing) -> ();
    "disconnect" Disconnect(Json) -> ();
    "cancel" Cancel(dapts::CancelArguments) -> ();

    "setBreakpoints" SetBreakpoints(dapts::SetBreakpointsArguments) -> BreakpointList;
    "setFunctionBreakpoints" SetFunctionBreakpoints(dapts::SetFunctionBreakpointsArguments) -> BreakpointList;
    "setExceptionBreakpoints" SetExceptionBreakpoints(dapts::SetExceptionBreakpointsArguments) -> BreakpointList;
    "dataBreakpointInfo" DataBreakpointInfo(dapts::DataBreakpointInfoArguments) -> DataId;
    "setDataBreakpoints" SetDataBreakpoints(dapts::SetDataBreakpointsArguments) -> BreakpointList;
    "breakpointLocations" BreakpointLocations(dapts::BreakpointLocationsArguments) -> dapts::BreakpointLocationsResponse;

    "threads" Threads(Nothing) -> dapts::ThreadsResponse;
    "continue" Continue(ThreadArguments) -> dapts::ContinueResponse;
    "next" Next(ThreadArguments) -> ();
    "stepIn" StepIn(ThreadArguments) -> ();
    "stepOut" StepOut(ThreadArguments) -> ();
    "stepInTargets" StepInTargets(dapts::StepInTargetsArguments) -> dapts::StepInTargetsResponse;
    "stepBack" StepBack(ThreadArguments) -> ();
    "reverseContinue" ReverseContinue(ThreadArguments) -> ();
    "pause" Pause(ThreadArguments) -> ();
    "restartFrame" RestartFrame(dapts::RestartFrameArguments) -> ();
    "terminateThreads" TerminateThreads(dapts::TerminateThreadsArguments) -> ();

    "stackTrace" StackTrace(dapts::StackTraceArguments) -> dapts::StackTraceResponse;
    "exceptionInfo" ExceptionInfo(ThreadArguments) -> dapts::ExceptionInfoResponse;
    "scopes" Scopes(dapts::ScopesArguments) -> dapts::ScopesResponse;
    "variables" Variables(dapts::VariablesArguments) -> dapts::VariablesResponse;
    "evaluate" Evaluate(EvaluateArguments) -> dapts::EvaluateResponse;
    "setVariable" SetVariable(dapts::SetVariableArguments) -> dapts::SetExpressionResponse;
    "setExpression" SetExpression(dapts::SetExpressionArguments) -> dapts::SetExpressionResponse;
    "completions" Completions(dapts::CompletionsArguments) -> dapts::CompletionsResponse;
    "readMemory" ReadMemory(ReadMemoryArguments) -> dapts::ReadMemoryResponse;

    "source" Source(dapts::SourceArguments) -> dapts::SourceResponse;
    "locations" Locations(dapts::LocationsArguments) -> dapts::LocationsResponse;
    "loadedSources" LoadedSources(Nothing) -> dapts::LoadedSourcesResponse;
    "modules" Modules(dapts::ModulesArguments) -> dapts::ModulesResponse;
    "disassemble" Disassemble(DisassembleArguments) -> dapts::DisassembleResponse;

    "runInTerminal" RunInTerminal(dapts::RunInTerminalRequestArguments) -> dapts::RunInTerminalResponse;
}

/// Editors send `{}`, `[]` or nothing at all.
pub type Nothing = serde::de::IgnoredAny;

/// DAP leaves these arguments to each adapter.
pub type Configuration = Json;

pub type BreakpointList = dapts::SetBreakpointsResponse;

#[derive(Deserialize)]
pub struct RestartArguments {
    pub arguments: Option<Configuration>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ThreadArguments {
    pub thread_id: u64,
    pub single_thread: Option<bool>,
    pub granularity: Option<dapts::SteppingGranularity>,
    pub target_id: Option<usize>,
}

/// That of `dapts` leaves out a `dataId` that is null, which DAP requires.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DataId {
    pub data_id: Option<String>,
    pub description: String,
    pub access_types: Vec<dapts::DataBreakpointAccessType>,
    pub can_persist: bool,
}

/// That of `dapts` cannot hold the `file:` URI which `context` may be.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct EvaluateArguments {
    pub expression: String,
    pub frame_id: Option<u64>,
    #[serde(default)]
    pub context: String,
    pub format: Option<dapts::ValueFormat>,
    pub source: Option<dapts::Source>,
    pub line: Option<u32>,
    pub column: Option<u32>,
}

/// That of `dapts` refuses a negative offset.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ReadMemoryArguments {
    pub memory_reference: String,
    #[serde(default)]
    pub offset: i64,
    pub count: u64,
}

/// That of `dapts` refuses the negative offsets that editors send.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DisassembleArguments {
    pub memory_reference: String,
    #[serde(default)]
    pub offset: i64,
    #[serde(default)]
    pub instruction_offset: i32,
    pub instruction_count: u16,
}
