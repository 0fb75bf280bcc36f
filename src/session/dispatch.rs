//! The ways in which a handler can run. Nothing here waits on the VM.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

use super::Session;
use crate::dap::requests::Request;
use crate::dap::{RawRequest, Responder};
use crate::error::{Error, Result, error};
use crate::panics;

pub struct Dispatcher<'a> {
    session: &'a Rc<Session>,
    /// `None` once a handler has it.
    request: Option<RawRequest>,
    seq: u64,
    span: Span,
}

impl<'a> Dispatcher<'a> {
    pub fn new(session: &'a Rc<Session>, request: RawRequest) -> Self {
        let span = tracing::debug_span!("request", request.seq, request.command);
        Dispatcher { session, seq: request.seq, request: Some(request), span }
    }

    /// The handler changes state here and now, which keeps such requests in their order. It may
    /// answer later.
    pub fn in_order<R: Request>(
        &mut self,
        handler: impl FnOnce(&Rc<Session>, R::Arguments, Responder<R::Response>),
    ) -> &mut Self {
        if let Some((arguments, responder)) = self.take::<R>() {
            let handle = AssertUnwindSafe(|| handler(self.session, arguments, responder));
            // The responder reports a panic as it is dropped.
            drop(self.span.in_scope(|| catch_unwind(handle)));
        }
        self
    }

    pub fn at_once<R: Request>(
        &mut self,
        handler: fn(&Rc<Session>, R::Arguments) -> Result<R::Response>,
    ) -> &mut Self {
        self.in_order::<R>(|session, arguments, responder| {
            responder.send(handler(session, arguments))
        })
    }

    pub fn cancellable<R: Request>(
        &mut self,
        handler: impl AsyncFnOnce(&Rc<Session>, R::Arguments) -> Result<R::Response> + 'static,
    ) -> &mut Self {
        let Some((arguments, responder)) = self.take::<R>() else { return self };
        let session = self.session.clone();
        self.spawn_cancellable(
            R::COMMAND,
            Box::pin(async move {
                let outcome = panics::caught(handler(&session, arguments)).await;
                responder.send(outcome.and_then(|answer| answer));
            }),
        )
    }

    /// Work that is dropped drops its responder, which answers that it was cancelled.
    fn spawn_cancellable(
        &mut self,
        command: &'static str,
        work: LocalBoxFuture<'static, ()>,
    ) -> &mut Self {
        let (session, seq, cancelled) = (self.session.clone(), self.seq, CancellationToken::new());
        session.in_flight.borrow_mut().insert(seq, cancelled.clone());
        self.spawn(Box::pin(async move {
            let outcome = cancelled.run_until_cancelled(work).await;
            session.in_flight.borrow_mut().remove(&seq);
            if outcome.is_none() {
                warn_of_running_code(&session, command);
            }
        }))
    }

    /// For work that must not be left half done, as a restart would leave no program.
    pub fn uninterrupted<R: Request>(
        &mut self,
        handler: impl AsyncFnOnce(&Rc<Session>, R::Arguments) -> Result<R::Response> + 'static,
    ) -> &mut Self {
        let Some((arguments, responder)) = self.take::<R>() else { return self };
        let session = self.session.clone();
        self.spawn(Box::pin(async move {
            let outcome = panics::caught(handler(&session, arguments)).await;
            responder.send(outcome.and_then(|answer| answer));
        }))
    }

    pub fn once_initialized(&mut self) -> &mut Self {
        if !self.session.is_initialized.get() {
            self.refuse(|_| error!("Send `initialize` first."));
        }
        self
    }

    pub fn finish(&mut self) {
        self.refuse(|command| error!("dart-dap has no request `{command}`."));
    }

    fn refuse(&mut self, why: impl FnOnce(&str) -> Error) {
        if let Some(RawRequest { seq, command, .. }) = self.request.take() {
            self.session.editor.responder::<()>(seq, &command).send(Err(why(&command)));
        }
    }

    fn spawn(&mut self, work: LocalBoxFuture<'static, ()>) -> &mut Self {
        tokio::task::spawn_local(work.instrument(self.span.clone()));
        self
    }

    fn take<R: Request>(&mut self) -> Option<(R::Arguments, Responder<R::Response>)> {
        let request = self.request.take_if(|request| request.command == R::COMMAND)?;
        let responder = self.session.editor.responder(request.seq, R::COMMAND);
        match request.arguments() {
            Ok(arguments) => Some((arguments, responder)),
            Err(error) => {
                responder.send(Err(error));
                None
            }
        }
    }
}

fn warn_of_running_code(session: &Session, cancelled_command: &str) {
    let threads = session.debuggee().map(|debuggee| debuggee.threads.all()).unwrap_or_default();
    if cancelled_command == crate::dap::requests::Evaluate::COMMAND
        && threads.iter().any(|thread| thread.program.isolate.is_stuck())
    {
        session.editor.say(
            "Cancelled, but the isolate is still busy with that code: the VM cannot interrupt it.",
        );
    }
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use super::*;
    use crate::dap::requests::Terminate;
    use crate::dap::{Editor, Incoming, framing};

    #[test]
    fn a_panic_in_any_kind_of_handler_is_answered_as_a_bug() {
        panics::record();
        let sent = tempfile::NamedTempFile::new().unwrap();
        let session = Session::new(Editor::writing_to(sent.reopen().unwrap()), Default::default());
        let dispatcher =
            || match Incoming::parse(br#"{"seq":1,"type":"request","command":"terminate"}"#) {
                Incoming::Request(request) => Dispatcher::new(&session, request),
                other => panic!("{other:?}"),
            };
        let (runtime, tasks) = (
            tokio::runtime::Builder::new_current_thread().build().unwrap(),
            tokio::task::LocalSet::new(),
        );
        tasks.block_on(&runtime, async {
            dispatcher().at_once::<Terminate>(|_, _| panic!("first"));
            dispatcher().cancellable::<Terminate>(async |_, _| panic!("second"));
            dispatcher().uninterrupted::<Terminate>(async |_, _| panic!("third"));
        });
        runtime.block_on(tasks);
        runtime.block_on(session.editor.flushed());
        let mut reader = BufReader::new(sent);
        for cause in ["first", "second", "third"] {
            let response = framing::read_frame(&mut reader).unwrap().unwrap();
            let response: serde_json::Value = serde_json::from_slice(&response).unwrap();
            let message = response["message"].as_str().unwrap();
            assert!(message.starts_with("This is a bug in dart-dap"), "{message}");
            assert!(message.contains("dispatch.rs") && message.ends_with(cause), "{message}");
        }
        assert!(session.in_flight.borrow().is_empty());
    }
}
