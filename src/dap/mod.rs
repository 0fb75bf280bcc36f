//! The Debug Adapter Protocol: framing, envelopes and types. Knows nothing of Dart.

mod conventions;
mod editor;
pub mod framing;
mod message;
mod progress;
mod stdio;

pub use conventions::Conventions;
pub use dapts::{
    Breakpoint, BreakpointLocationsArguments, BreakpointReason, CancelArguments,
    CompletionItemType, CompletionsArguments, DisconnectArguments, ExceptionBreakMode,
    ExceptionDetails, ExceptionInfoResponse, LocationsArguments, ModulesArguments, OutputEvent,
    OutputEventCategory, RestartFrameArguments, Scope, ScopePresentationHint, ScopesArguments,
    SetBreakpointsArguments, SetExceptionBreakpointsArguments, SetExpressionArguments,
    SetFunctionBreakpointsArguments, SetVariableArguments, Source, SourceArguments,
    SourcePresentationHint, StackFrame, StackFramePresentationHint, StackTraceArguments,
    StackTraceResponse, SteppingGranularity, TerminateThreadsArguments, Thread, ValueFormat,
    Variable, VariablePresentationHint, VariablePresentationHintAttributes,
    VariablePresentationHintKind, VariablesArguments, VariablesArgumentsFilter,
};
pub use editor::{Editor, Responder};
pub use message::{Body, Incoming, Request, body, parse_arguments};
pub use progress::Progress;
pub use stdio::read_stdin;
