//! The requests that move through earlier stops, and how the others learn that one is shown.

use std::rc::Rc;

use crate::dap::requests::ThreadArguments;
use crate::dap::{Client, Responder};
use crate::error::{Result, bail};
use crate::history::{NOT_IN_THE_PAST, Past, Travel};
use crate::session::Session;

pub fn travel(travel: Travel) -> impl Fn(&Rc<Session>, ThreadArguments, Responder) {
    move |session, ThreadArguments { thread_id, .. }, responder| {
        let is_stopped = session.thread(thread_id).and_then(|thread| thread.stopped());
        match is_stopped.clone().and_then(|_| session.history.travel(thread_id, travel)) {
            Ok(stopped) => {
                responder.send(Ok(()));
                session.editor.send(stopped);
            }
            Err(error) => {
                responder.send(Err(error));
                // nvim-dap has taken the thread for running, and would wait for ever.
                if is_stopped.is_ok() && session.editor.conventions().client == Client::Neovim {
                    session
                        .history
                        .travel(thread_id, Travel::Nowhere)
                        .into_iter()
                        .for_each(|it| session.editor.send(it));
                }
            }
        }
    }
}

/// The past that a request is about, by its frame id or reference, or else by the current thread.
pub fn shown(session: &Session, number: Option<u64>) -> Option<Rc<Past>> {
    let stop = match number.filter(|&number| number > 0) {
        Some(number) => session.inspector.stop_of(number).ok(),
        None => session.debuggee().and_then(|it| it.threads.current()).ok()?.stop(),
    };
    session.history.past_of(number, stop.as_ref())
}

pub fn require_present(session: &Session, number: Option<u64>) -> Result<()> {
    if shown(session, number).is_some() {
        bail!("{NOT_IN_THE_PAST}");
    }
    Ok(())
}
