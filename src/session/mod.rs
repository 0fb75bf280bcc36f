//! One debug session: the request loop, and the lifecycle of the program that it debugs.

mod capabilities;
mod debuggee;
mod dispatch;
mod events;
mod host;
mod requests;
mod rerun;
mod routes;
mod run;
mod shared;
mod state;

use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;

use crate::config::Flags;
use crate::dap::{self, Editor, Incoming};
use crate::error::error;
use state::Session;

/// How long an editor that has stopped reading may delay the adapter's exit.
const LAST_WRITE: Duration = Duration::from_secs(5);

/// Speaks DAP on stdio until the editor disconnects or goes away.
pub async fn serve(flags: Flags) -> ExitCode {
    let stdout = match crate::os::unbuffered_stdout() {
        Ok(stdout) => stdout,
        Err(cause) => {
            crate::complain(format!("cannot use stdout: {cause}"));
            return ExitCode::FAILURE;
        }
    };
    let mut messages = dap::read_stdin();
    let mut told_to_quit = std::pin::pin!(crate::os::told_to_quit());
    let session = Session::new(Editor::writing_to(stdout), flags);
    let mut exit_code = ExitCode::SUCCESS;
    loop {
        let message = tokio::select! {
            message = messages.recv() => message,
            () = session.closed.wait() => None,
            () = session.editor.gone() => None,
            () = &mut told_to_quit => None,
        };
        match message {
            Some(Ok(message)) => receive(&session, message),
            Some(Err(cause)) => {
                crate::complain(cause);
                exit_code = ExitCode::FAILURE;
                break;
            }
            None => break,
        }
    }
    session.close(None).await;
    let _ = tokio::time::timeout(LAST_WRITE, session.editor.flushed()).await;
    exit_code
}

fn receive(session: &Rc<Session>, message: Incoming) {
    match message {
        Incoming::Request(request) => routes::route(session, request),
        Incoming::Response { request_seq, outcome } => {
            session.editor.answered(request_seq, outcome)
        }
        Incoming::Unreadable { seq: Some(seq), command, reason } => {
            session.editor.responder::<()>(seq, &command).send(Err(error!("{reason}")));
        }
        Incoming::Unreadable { reason, .. } => session.editor.say(reason),
    }
}
