//! Everything that the adapter sends goes through `Editor`.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::marker::PhantomData;
use std::rc::Rc;

use serde::Serialize;
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use tokio::sync::oneshot;

use super::events::{Event, Invalidated};
use super::requests::Request;
use super::stdio::Outbox;
use super::{Client, Conventions, OutputEvent, OutputEventCategory, framing};
use crate::error::{Error, Result, error};

/// Sources of bulk output wait while more than this is unwritten.
const BACKLOG_LIMIT: usize = 256 << 10;

#[derive(Clone)]
pub struct Editor(Rc<Link>);

struct Link {
    outbox: Outbox,
    last_seq: Cell<u64>,
    conventions: Cell<Conventions>,
    awaited: RefCell<HashMap<u64, oneshot::Sender<Result<Value, String>>>>,
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Outgoing<'a> {
    Event {
        seq: u64,
        event: &'a str,
        body: &'a RawValue,
    },
    Request {
        seq: u64,
        command: &'a str,
        arguments: &'a RawValue,
    },
    Response {
        seq: u64,
        request_seq: u64,
        command: &'a str,
        success: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        message: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        body: Option<Box<RawValue>>,
    },
}

impl Editor {
    pub fn writing_to(sink: std::fs::File) -> Editor {
        Editor(Rc::new(Link {
            outbox: Outbox::new(sink),
            last_seq: Cell::new(0),
            conventions: Cell::default(),
            awaited: RefCell::default(),
        }))
    }

    pub fn conventions(&self) -> Conventions {
        self.0.conventions.get()
    }

    pub fn adopt(&self, conventions: Conventions) {
        self.0.conventions.set(conventions);
    }

    pub fn send<E: Event>(&self, body: E) {
        match to_raw_value(&body) {
            Ok(body) => {
                self.write(&Outgoing::Event { seq: self.next_seq(), event: E::NAME, body: &body })
            }
            Err(cause) => tracing::error!("cannot encode an event: {cause}"),
        }
    }

    /// A line from the adapter itself, as opposed to the program's output.
    pub fn say(&self, text: impl std::fmt::Display) {
        let category = Some(OutputEventCategory::Console);
        let output = format!("{text}\n");
        self.send(OutputEvent { category, output, ..Default::default() });
    }

    pub fn invalidate(&self, area: &str) {
        if self.conventions().supports_invalidated_event {
            self.send(Invalidated { areas: vec![area.to_owned()] });
        }
    }

    pub async fn request<R: Request<Arguments: Serialize>>(
        &self,
        arguments: R::Arguments,
    ) -> Result<Value, String> {
        let arguments = &to_raw_value(&arguments).map_err(|cause| cause.to_string())?;
        let (sender, receiver) = oneshot::channel();
        let seq = self.next_seq();
        self.0.awaited.borrow_mut().insert(seq, sender);
        self.write(&Outgoing::Request { seq, command: R::COMMAND, arguments });
        receiver.await.unwrap_or_else(|_| Err("the editor went away".to_owned()))
    }

    pub fn answered(&self, request_seq: u64, outcome: Result<Value, String>) {
        if let Some(sender) = self.0.awaited.borrow_mut().remove(&request_seq) {
            let _ = sender.send(outcome);
        }
    }

    pub fn responder<T>(&self, request_seq: u64, command: &str) -> Responder<T> {
        let (editor, command) = (self.clone(), command.to_owned());
        let duty = Duty { editor, request_seq, command, outcome: Err(Error::Cancelled) };
        Responder { duty, body: PhantomData }
    }

    pub async fn has_room(&self) {
        self.0.outbox.shrunk_to(BACKLOG_LIMIT).await;
    }

    pub async fn flushed(&self) {
        self.0.outbox.shrunk_to(0).await;
    }

    pub async fn gone(&self) {
        self.0.outbox.broken().await;
    }

    fn next_seq(&self) -> u64 {
        self.0.last_seq.set(self.0.last_seq.get() + 1);
        self.0.last_seq.get()
    }

    fn write(&self, message: &Outgoing) {
        match serde_json::to_string(message) {
            Ok(text) => {
                tracing::debug!("editor <- {text}");
                self.0.outbox.push(framing::frame(text.as_bytes()));
            }
            Err(cause) => tracing::error!("cannot encode a message: {cause}"),
        }
    }
}

/// The duty to answer one request. The answer goes out on drop, so there is always exactly one.
pub struct Responder<T = ()> {
    duty: Duty,
    body: PhantomData<T>,
}

struct Duty {
    editor: Editor,
    request_seq: u64,
    command: String,
    outcome: Result<Option<Box<RawValue>>>,
}

impl<T: Serialize> Responder<T> {
    pub fn send(self, outcome: Result<T>) {
        drop(self.or_else(outcome));
    }

    /// Sets the answer for the case that nobody gives another.
    pub fn or_else(mut self, outcome: Result<T>) -> Self {
        self.duty.outcome = outcome.and_then(|body| match to_raw_value(&body) {
            Ok(body) => Ok(Some(body).filter(|body| body.get() != "null")),
            Err(cause) => Err(error!("Cannot encode the response: {cause}.")),
        });
        self
    }
}

impl Drop for Duty {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.outcome = Err(crate::panics::latest());
        }
        let is_helix = self.editor.conventions().client == Client::Helix;
        // The schema wants a body in a failure, and that is all that Helix shows. For the others
        // `message` alone carries the text, since they read braces in `format` as placeholders.
        let failure = |text: &str| match is_helix {
            true => serde_json::json!({ "error": { "id": 1, "format": text, "showUser": true } }),
            false => serde_json::json!({}),
        };
        let (message, body) = match &mut self.outcome {
            Ok(body) => (None, body.take()),
            Err(error) => {
                (Some(error.to_string()), to_raw_value(&failure(&error.to_string())).ok())
            }
        };
        self.editor.write(&Outgoing::Response {
            seq: self.editor.next_seq(),
            request_seq: self.request_seq,
            command: &self.command,
            success: message.is_none(),
            message,
            body,
        });
    }
}
