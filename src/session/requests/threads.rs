//! The requests that list and steer isolates.

use std::rc::Rc;

use crate::dap::requests::{Nothing, ThreadArguments};
use crate::dap::{self, Responder, SteppingGranularity};
use crate::error::{Result, bail};
use crate::isolates::Command;
use crate::session::Session;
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
    match session.thread(arguments.thread_id) {
        Ok(thread) => thread.send(Command::Continue(Some(responder))),
        Err(error) => responder.send(Err(error)),
    }
}

pub fn step(step: Step) -> impl Fn(&Rc<Session>, ThreadArguments, Responder) {
    move |session, arguments, responder| {
        let by_line = matches!(arguments.granularity, None | Some(SteppingGranularity::Line));
        match session.thread(arguments.thread_id) {
            Ok(thread) => thread.send(Command::Step { step, by_line, responder }),
            Err(error) => responder.send(Err(error)),
        }
    }
}

/// Answers at once, since an isolate in a system call pauses only when that returns.
pub fn pause(session: &Rc<Session>, arguments: ThreadArguments) -> Result<()> {
    session.thread(arguments.thread_id)?.send(Command::Pause);
    Ok(())
}

pub fn restart_frame(
    session: &Rc<Session>,
    arguments: dap::RestartFrameArguments,
    responder: Responder,
) {
    let target = session.inspector.frame(arguments.frame_id).and_then(|frame| {
        let thread = session.debuggee()?.threads.of_isolate(&frame.scope.stop.program.isolate.id);
        match thread.zip(frame.index.filter(|_| frame.can_restart)) {
            Some((thread, index)) => Ok((thread, frame.scope.stop, index)),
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
    for thread in threads {
        match thread.program.isolate.command(rpc::Kill {}).await {
            Err(error) if !error.is_gone() => return Err(error.into()),
            _ => {}
        }
    }
    Ok(())
}
