//! The requests about a stopped thread: its frames, and its exception.

use std::rc::Rc;

use crate::dap::requests::ThreadArguments;
use crate::dap::{self, StackFramePresentationHint};
use crate::error::{Error, Result, bail, error};
use crate::eval::Scope;
use crate::session::Session;
use crate::sources::Program;
use crate::sources::debuggable::is_steppable;
use crate::stack::{self, Row, Stop, tasks};
use crate::values::{Format, Node, preview, type_name};
use crate::variables::FrameHandle;
use crate::vm::Stack;
use crate::vm::web::thrown_message;

pub async fn stack_trace(
    session: &Rc<Session>,
    arguments: dap::StackTraceArguments,
) -> Result<dap::StackTraceResponse> {
    let nothing = dap::StackTraceResponse { stack_frames: Vec::new(), total_frames: Some(0) };
    match frames(session, &arguments).await {
        Err(Error::Vm(error)) if error.is_gone() => Ok(nothing),
        Err(_) if session.has_thread_ended(arguments.thread_id) => Ok(nothing),
        outcome => outcome,
    }
}

async fn frames(
    session: &Rc<Session>,
    arguments: &dap::StackTraceArguments,
) -> Result<dap::StackTraceResponse> {
    let stop = session.thread(arguments.thread_id)?.stopped()?;
    let start = usize::try_from(arguments.start_frame.unwrap_or(0)).unwrap_or(usize::MAX);
    let end = arguments
        .levels
        .filter(|&levels| levels > 0)
        .map(|levels| start.saturating_add(levels as usize));
    if let Some(past) = session.history.past(arguments.thread_id) {
        let all = past.frames(&session.locator, session.editor.conventions());
        let total_frames = Some(all.len() as u64);
        let stack_frames = all.into_iter().take(end.unwrap_or(usize::MAX)).skip(start).collect();
        return Ok(dap::StackTraceResponse { stack_frames, total_frames });
    }
    stop.during(async {
        let mut stack = stop.stack(end.map(|end| end.saturating_add(1))).await?;
        if stop.is_idle && stack.frames.is_empty() {
            stack = stop
                .waiting_calls
                .get_or_init(|| waiting_calls(session, &stop.program))
                .await
                .clone();
        }
        let rows = stop.shown_rows(&stack);
        // An editor shows the first frame that is not dimmed. That should be the user's after
        // an exception or a pause, but not when they have stopped elsewhere on purpose.
        let has_user_frame = rows.iter().any(|row| is_users(session, row));
        let mut stack_frames = Vec::new();
        for (at, row) in rows.iter().enumerate().take(end.unwrap_or(usize::MAX)).skip(start) {
            let may_dim = at > 0 || (has_user_frame && !stop.is_deliberate);
            let can_restart = match rows.get(at + 1) {
                Some(caller) => stack::can_restart(&stop.program, row, caller).await,
                None => false,
            };
            let mut frame = stack_frame(session, &stop, row, may_dim, can_restart).await?;
            if let Some(format) = arguments.format.as_ref().filter(|_| !row.is_gap()) {
                frame.name = formatted_name(&stop, row, &frame, format).await;
            }
            stack_frames.push(frame);
        }
        // Without a total, an editor asks for more until a page comes back short.
        Ok(dap::StackTraceResponse {
            stack_frames,
            total_frames: (!stack.truncated).then_some(rows.len() as u64),
        })
    })
    .await
}

async fn waiting_calls(session: &Session, program: &Program) -> Rc<Stack> {
    let is_alone = session.debuggee().is_ok_and(|it| it.threads.group_of(program).len() == 1);
    let found = tasks::list(program, is_alone).await;
    let found = found
        .inspect_err(|cause| tracing::debug!("an idle isolate shows no frames: {cause}"))
        .unwrap_or_default();
    Rc::new(Stack {
        async_causal_frames: Some(tasks::as_frames(program, found, is_alone).await),
        ..Stack::default()
    })
}

async fn formatted_name(
    stop: &Rc<Stop>,
    row: &Row<'_>,
    frame: &dap::StackFrame,
    format: &dap::StackFrameFormat,
) -> String {
    let mut name = frame.name.clone();
    if format.parameters == Some(true) {
        name += &format!("({})", parameters(stop, row, format).await.join(", "));
    }
    if format.module == Some(true)
        && let Ok(library) = stop.program.library_of(row.frame).await
    {
        name = format!("{} {name}", library.uri);
    }
    if format.line == Some(true) && frame.source.is_some() {
        name += &format!(" Line {}", frame.line);
    }
    name
}

async fn parameters(stop: &Rc<Stop>, row: &Row<'_>, format: &dap::StackFrameFormat) -> Vec<String> {
    let Some(site) = stop.program.site(row.frame).await else { return Vec::new() };
    let function = site.syntax().await.and_then(|source| source.function_at(site.offset));
    let mut shown = Vec::new();
    for parameter in function.into_iter().flat_map(|function| function.parameters) {
        let written_type = parameter.written_type.filter(|_| format.parameter_types == Some(true));
        let name = Some(parameter.name.clone()).filter(|_| format.parameter_names != Some(false));
        let mut text = written_type.into_iter().chain(name).collect::<Vec<_>>().join(" ");
        let variable = row.frame.vars.iter().find(|variable| variable.name == parameter.name);
        if let (Some(variable), Some(index), Some(true)) =
            (variable, row.index, format.parameter_values)
        {
            let format = Format { hex: format.hex == Some(true), no_quotes: false };
            text += if text.is_empty() { "" } else { " = " };
            text += &preview(&Node::local(stop, index, variable), format, true).await;
        }
        shown.push(text);
    }
    shown
}

fn is_users(session: &Rc<Session>, row: &Row) -> bool {
    let location = row.frame.location.as_ref();
    location.is_some_and(|at| {
        is_steppable(session.settings.get(), session.locator.origin(&at.script.uri))
    })
}

async fn stack_frame(
    session: &Rc<Session>,
    stop: &Rc<Stop>,
    row: &Row<'_>,
    may_dim: bool,
    can_restart: bool,
) -> Result<dap::StackFrame> {
    let (program, conventions) = (&stop.program, session.editor.conventions());
    let scope = match row.index {
        Some(index) => Scope::frame(stop, index),
        None => Scope::awaiting(stop, row.frame.clone(), program.library_of(row.frame).await?),
    };
    let library = row.frame.function.as_ref().and_then(|function| function.owner.library());
    let shown =
        program.shown(row.frame, stop.shown_at.get().filter(|_| row.index == Some(0))).await;
    let (position, is_edited) = (shown.map(|it| it.position), shown.is_some_and(|it| it.is_edited));
    // An editor fails on a source without a line.
    let location = row.frame.location.as_ref().filter(|_| position.is_some());
    let is_dimmed = may_dim && !is_users(session, row);
    let source = location.map(|at| {
        if is_dimmed {
            session.locator.dimmed_source(&at.script.uri)
        } else {
            session.locator.source(&at.script.uri)
        }
    });
    let instruction_pointer_reference =
        session.debuggee()?.insight.code.reference(program, row.frame);
    Ok(dap::StackFrame {
        id: session
            .inspector
            .add_frame(FrameHandle { scope, index: row.index, can_restart, library })
            .into(),
        name: row.name() + if is_edited { " (edited since it was loaded)" } else { "" },
        line: position.map_or(0, |at| conventions.line_out(at.line)),
        column: position.map_or(0, |at| conventions.column_out(at.column)),
        source,
        can_restart: Some(can_restart),
        instruction_pointer_reference,
        presentation_hint: match row.is_gap() {
            true => Some(StackFramePresentationHint::Label),
            false => is_dimmed.then_some(StackFramePresentationHint::Subtle),
        },
        end_line: None,
        end_column: None,
        module_id: None,
    })
}

pub async fn exception_info(
    session: &Rc<Session>,
    arguments: ThreadArguments,
) -> Result<dap::ExceptionInfoResponse> {
    let stop = session.thread(arguments.thread_id)?.stopped()?;
    if session.history.past(arguments.thread_id).is_some() {
        bail!("An earlier stop is shown, and its exception was not recorded.");
    }
    let is_on_all = session.breakpoints.exceptions.borrow().pauses_on_all();
    stop.during(async {
        let late = stop.late_failure.borrow().clone().map(|error| Node::kept(&stop, error, None));
        let Some(exception) = Node::exception(&stop).or(late) else {
            let error = stop.program.isolate.info().await?.error.and_then(|error| error.message);
            let description =
                error.ok_or_else(|| error!("This thread did not stop at an exception."))?;
            return Ok(dap::ExceptionInfoResponse {
                exception_id: "Unhandled exception".to_owned(),
                description: Some(description),
                break_mode: dap::ExceptionBreakMode::Unhandled,
                details: None,
            });
        };
        let message = match exception.interpolated().await {
            Ok(thrown) if stop.program.isolate.vm.is_web() && exception.value().is_scalar() => {
                thrown_message(&thrown)
            }
            Ok(message) => message,
            Err(_) => preview(&exception, Format::default(), false).await,
        };
        let name = type_name(&exception.value()).to_owned();
        Ok(dap::ExceptionInfoResponse {
            exception_id: name.clone(),
            description: Some(message.clone()),
            break_mode: if is_on_all {
                dap::ExceptionBreakMode::Always
            } else {
                dap::ExceptionBreakMode::Unhandled
            },
            details: Some(dap::ExceptionDetails {
                message: Some(message),
                type_name: Some(name),
                evaluate_name: exception.access_path.as_ref().map(|path| path.text.clone()),
                stack_trace: Some(stack_text(&stop).await?),
                full_type_name: None,
                inner_exception: None,
            }),
        })
    })
    .await
}

async fn stack_text(stop: &Stop) -> Result<String> {
    const DEEPEST: usize = 50;
    let stack = stop.stack(Some(DEEPEST)).await?;
    let mut text = String::new();
    for (at, row) in stack::rows(&stack).iter().take(DEEPEST).enumerate() {
        text += &match &row.frame.location {
            Some(location) => {
                format!("#{at:<3} {} ({})\n", row.name(), stop.program.link(location).await)
            }
            None => format!("{}\n", row.name()),
        };
    }
    Ok(text)
}
