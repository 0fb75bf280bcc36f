//! What the adapter tells the editor that it can do.

use serde_json::{Value, json};

pub fn capabilities() -> Value {
    let filter = |name: &str, label: &str, default: bool| {
        json!({
            "filter": name, "label": label, "default": default, "supportsCondition": true,
            "conditionDescription": "Types to stop on or to skip: FormatException, !StateError",
        })
    };
    let mut capabilities = json!({
        "exceptionBreakpointFilters": [filter("All", "All Exceptions", false), filter("Unhandled", "Uncaught Exceptions", true), filter("MyCode", "Exceptions in My Code", false), filter("TestFailures", "Test Failures", true), filter("UserUnhandled", "Exceptions That Leave My Code", false)],
        "completionTriggerCharacters": [".", ":"],
        "supportTerminateDebuggee": true,
    });
    for feature in [
        "ANSIStyling",
        "BreakpointLocationsRequest",
        "CancelRequest",
        "ClipboardContext",
        "CompletionsRequest",
        "ConditionalBreakpoints",
        "ConfigurationDoneRequest",
        "DataBreakpoints",
        "DelayedStackTraceLoading",
        "DisassembleRequest",
        "EvaluateForHovers",
        "ExceptionFilterOptions",
        "ExceptionInfoRequest",
        "FunctionBreakpoints",
        "HitConditionalBreakpoints",
        "LoadedSourcesRequest",
        "LogPoints",
        "ModulesRequest",
        "ReadMemoryRequest",
        "RestartFrame",
        "RestartRequest",
        "SetExpression",
        "SetVariable",
        "SingleThreadExecutionRequests",
        "StepBack",
        "StepInTargetsRequest",
        "SteppingGranularity",
        "TerminateRequest",
        "TerminateThreadsRequest",
        "ValueFormattingOptions",
    ] {
        capabilities[format!("supports{feature}")] = json!(true);
    }
    capabilities
}
