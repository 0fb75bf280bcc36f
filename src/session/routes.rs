//! Which handler answers each request.

use std::rc::Rc;

use super::Session;
use super::dispatch::Dispatcher;
use super::requests::{
    breakpoints, code, evaluation, lifecycle, past, service, stack, threads, values,
};
use crate::dap::RawRequest;
use crate::dap::dart::*;
use crate::dap::own::*;
use crate::dap::requests::*;
use crate::history::Travel;
use crate::launch::Mode;
use crate::vm::Step;

pub fn route(session: &Rc<Session>, request: RawRequest) {
    Dispatcher::new(session, request)
        .in_order::<Initialize>(lifecycle::initialize)
        .in_order::<Disconnect>(lifecycle::disconnect)
        .once_initialized()
        .in_order::<Launch>(lifecycle::start(Mode::Launch))
        .in_order::<Attach>(lifecycle::start(Mode::Attach))
        .at_once::<ConfigurationDone>(lifecycle::configuration_done)
        .at_once::<Cancel>(lifecycle::cancel)
        .uninterrupted::<Terminate>(lifecycle::terminate)
        .uninterrupted::<Restart>(lifecycle::restart)
        .uninterrupted::<HotRestart>(lifecycle::hot_restart)
        .in_order::<SetBreakpoints>(breakpoints::set_lines)
        .in_order::<SetFunctionBreakpoints>(breakpoints::set_functions)
        .in_order::<SetExceptionBreakpoints>(breakpoints::set_exception_filters)
        .cancellable::<DataBreakpointInfo>(breakpoints::data_id)
        .in_order::<SetDataBreakpoints>(breakpoints::set_data)
        .cancellable::<BreakpointLocations>(breakpoints::locations)
        .at_once::<Threads>(threads::list)
        .in_order::<Continue>(threads::resume)
        .in_order::<Next>(threads::step(Step::Over))
        .in_order::<StepIn>(threads::step(Step::Into))
        .in_order::<StepOut>(threads::step(Step::Out))
        .cancellable::<StepInTargets>(threads::step_in_targets)
        .in_order::<StepBack>(past::travel(Travel::Back))
        .in_order::<ReverseContinue>(past::travel(Travel::BackToBreakpoint))
        .at_once::<Pause>(threads::pause)
        .in_order::<RestartFrame>(threads::restart_frame)
        .cancellable::<TerminateThreads>(threads::terminate)
        .cancellable::<StackTrace>(stack::stack_trace)
        .cancellable::<ExceptionInfo>(stack::exception_info)
        .cancellable::<Scopes>(values::scopes)
        .cancellable::<Variables>(values::variables)
        .cancellable::<SetVariable>(values::set_variable)
        .cancellable::<ReadMemory>(values::read_memory)
        .cancellable::<Evaluate>(evaluation::evaluate)
        .cancellable::<SetExpression>(evaluation::set_expression)
        .cancellable::<Completions>(evaluation::completions)
        .cancellable::<GetHoverRange>(evaluation::hover_range)
        .cancellable::<GetInlineValues>(evaluation::inline_values)
        .cancellable::<Source>(code::source)
        .cancellable::<Locations>(code::locations)
        .cancellable::<LoadedSources>(code::loaded_sources)
        .cancellable::<Modules>(code::modules)
        .cancellable::<Disassemble>(code::disassemble)
        .cancellable::<CallService>(service::call)
        .cancellable::<HotReload>(service::hot_reload)
        .at_once::<AnswerForwarded>(service::answer_tool)
        .at_once::<UpdateDebugOptions>(service::update_debug_options)
        .at_once::<UpdateSendLogsToClient>(service::update_traffic_log)
        .at_once::<InvalidateAreas>(service::invalidate_areas)
        .finish();
}
