//! The requests that list and steer isolates.

use std::rc::Rc;

use super::past;
use crate::dap::requests::{Nothing, ThreadArguments};
use crate::dap::{self, Responder, SteppingGranularity};
use crate::error::{Result, bail};
use crate::history::Travel;
use crate::isolates::{CallTarget, Command, Thread, call_targets};
use crate::session::Session;
use crate::syntax::CallSort;
use crate::vm::{Step, rpc};

pub fn list(session: &Rc<Session>, _: Nothing) -> Result<dap::ThreadsResponse> {
    let all = session.debuggee().map(|debuggee| debuggee.threads.all()).unwrap_or_default();
    let threads =
        all.iter().map(|thread| dap::Thread { id: thread.id, name: thread.name.borrow().clone() });
    Ok(dap::ThreadsResponse { threads: threads.collect() })
}

pub fn resume(
    session: &Rc<Session>,
    arguments: ThreadArguments,
    responder: Responder<dap::ContinueResponse>,
) {
    let all_threads_continued = Some(arguments.single_thread == Some(false));
    let responder = responder.or_else(Ok(dap::ContinueResponse { all_threads_continued }));
    match addressed(session, &arguments) {
        Ok(Some(thread)) if arguments.single_thread == Some(false) => {
            thread.send(Command::Continue(None))
        }
        Ok(Some(thread)) => thread.send(Command::Continue(Some(responder))),
        Ok(None) => {}
        Err(error) => return responder.send(Err(error)),
    }
    resume_others(session, &arguments, |thread| thread.is_held.get());
}

pub fn step(step: Step) -> impl Fn(&Rc<Session>, ThreadArguments, Responder) {
    move |session, arguments, responder| {
        let by_line = matches!(arguments.granularity, None | Some(SteppingGranularity::Line));
        if session.history.past(arguments.thread_id).is_some() {
            return past::travel(Travel::Forward)(session, arguments, responder);
        }
        let responder = responder.or_else(Ok(()));
        match addressed(session, &arguments) {
            Ok(Some(thread)) => {
                thread.send(match arguments.target_id.filter(|_| step == Step::Into) {
                    Some(call) => Command::StepInto { call, responder: Some(responder) },
                    None => Command::Step { step, by_line, responder },
                })
            }
            Ok(None) => {}
            Err(error) => return responder.send(Err(error)),
        }
        resume_others(session, &arguments, |_| false);
    }
}

pub async fn step_in_targets(
    session: &Rc<Session>,
    arguments: dap::StepInTargetsArguments,
) -> Result<dap::StepInTargetsResponse> {
    past::require_present(session, Some(arguments.frame_id))?;
    let (frame, conventions) =
        (session.inspector.frame(arguments.frame_id)?, session.editor.conventions());
    if frame.index != Some(0) {
        bail!("Only the top frame can step into a call. Select it, or step out to this one.");
    }
    let stop = &frame.scope.stop;
    let calls = stop
        .during(call_targets(stop))
        .await?
        .into_iter()
        .filter(|it| it.call.sort != CallSort::Getter);
    let targets = calls.map(|CallTarget { call, label, start, end }| dap::StepInTarget {
        id: call.stop as u64,
        label,
        line: Some(conventions.line_out(start.line)),
        column: Some(conventions.column_out(start.column)),
        end_line: Some(conventions.line_out(end.line)),
        end_column: Some(conventions.column_out(end.column)),
    });
    Ok(dap::StepInTargetsResponse { targets: targets.collect() })
}

/// Answers at once, since an isolate in a system call pauses only when that returns.
pub fn pause(session: &Rc<Session>, arguments: ThreadArguments) -> Result<()> {
    addressed(session, &arguments)?.inspect(|thread| thread.send(Command::Pause));
    Ok(())
}

/// `None` if the isolate has ended, which leaves nothing to do and is no failure.
fn addressed(session: &Session, arguments: &ThreadArguments) -> Result<Option<Rc<Thread>>> {
    session.debuggee()?;
    match session.has_thread_ended(arguments.thread_id) {
        true => Ok(None),
        false => session.thread(arguments.thread_id).map(Some),
    }
}

/// Editors that never send `singleThread` expect one isolate to go on, as in other Dart adapters.
fn resume_others(session: &Session, arguments: &ThreadArguments, by_default: fn(&Thread) -> bool) {
    for thread in session.debuggee().iter().flat_map(|debuggee| debuggee.threads.all()) {
        let goes_on = arguments.single_thread.map_or_else(|| by_default(&thread), |single| !single);
        if goes_on && thread.id != arguments.thread_id && thread.stop().is_some() {
            thread.send(Command::Continue(None));
        } else if goes_on {
            // One that is blocked has yet to take its pause.
            thread.is_held.set(false);
        }
    }
}

pub fn restart_frame(
    session: &Rc<Session>,
    arguments: dap::RestartFrameArguments,
    responder: Responder,
) {
    let frame = past::require_present(session, Some(arguments.frame_id))
        .and_then(|()| session.inspector.frame(arguments.frame_id));
    let target = frame.and_then(|frame| {
        let thread = session.debuggee()?.threads.of_isolate(&frame.scope.stop.program.isolate.id);
        match thread.zip(frame.index.filter(|_| frame.can_restart)) {
            Some((thread, index)) => Ok((thread, frame.scope.stop, index)),
            None if frame.scope.stop.program.isolate.vm.is_web() => {
                bail!("A browser's debugger cannot restart a frame. Use a hot restart.")
            }
            None => bail!(
                "This frame cannot be restarted: the VM can repeat only a call by name whose \
                 caller is still on the stack. Restart a frame further down."
            ),
        }
    });
    match target {
        Ok((thread, stop, index)) => thread.send(Command::RestartFrame { stop, index, responder }),
        Err(error) => responder.send(Err(error)),
    }
}

pub async fn terminate(
    session: &Rc<Session>,
    arguments: dap::TerminateThreadsArguments,
) -> Result<()> {
    let ids = arguments.thread_ids.into_iter().flatten();
    let threads: Vec<_> = ids.map(|id| session.thread(id)).collect::<Result<_>>()?;
    let run = session.run()?;
    let is_main = |thread: &Rc<Thread>| {
        run.debuggee()
            .is_ok_and(|it| it.threads.all().first().is_some_and(|main| main.id == thread.id))
    };
    // That is Zed's Stop button. A VM takes the killing of its main isolate for a failure.
    if run.context.process().is_some()
        && (threads.iter().any(is_main) || session.editor.conventions().client == dap::Client::Zed)
    {
        run.terminate().await;
        return Ok(());
    }
    for thread in threads {
        match thread.program.isolate.command(rpc::Kill {}).await {
            Err(error) if !error.is_gone() => return Err(error.into()),
            _ => {}
        }
    }
    Ok(())
}
