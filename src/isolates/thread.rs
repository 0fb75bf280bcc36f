//! One isolate as the editor knows it, and what it can be told to do.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use tokio::sync::{mpsc, oneshot};

use crate::dap::{ContinueResponse, Responder};
use crate::error::{Result, error};
use crate::latch::Latch;
use crate::sources::Program;
use crate::stack::Stop;
use crate::vm::{Event, Step};

pub enum Command {
    Event(Box<Event>),
    /// Ask for the isolate's state, since events may have been missed.
    CatchUp,
    Reconcile(Option<oneshot::Sender<()>>),
    /// Gives a few more of a watch's writes their breakpoints.
    PlaceWrites,
    /// Without a responder, the editor did not ask and is told by an event.
    Continue(Option<Responder<ContinueResponse>>),
    Step {
        step: Step,
        by_line: bool,
        responder: Responder,
    },
    /// Steps into the call that has this stop, or else to the next line.
    StepInto {
        call: usize,
        responder: Option<Responder>,
    },
    /// Steps up to this many lines, and answers with how many it did.
    Trace {
        lines: usize,
        done: oneshot::Sender<usize>,
    },
    Pause,
    /// Pauses it along with the others.
    Hold,
    RestartFrame {
        stop: Rc<Stop>,
        index: usize,
        responder: Responder,
    },
}

pub struct Thread {
    pub id: u64,
    /// No other thread has it.
    pub name: RefCell<String>,
    pub(super) isolate_name: RefCell<String>,
    /// It was paused along with the others, and goes on with them.
    pub is_held: Cell<bool>,
    pub program: Rc<Program>,
    /// For evaluations while the isolate runs. It ends with the isolate.
    pub while_running: Rc<Stop>,
    /// A copy of the controller's state, for readers.
    pub(super) stop: RefCell<Option<Rc<Stop>>>,
    pub(super) is_ready: Cell<bool>,
    /// An event has told of a reload, whose pause may be still to come.
    pub(super) has_heard_of_reload: Cell<bool>,
    /// Rings at each `Resume` event.
    pub(super) resumed: tokio::sync::Notify,
    pub(super) detach: Latch,
    pub(super) inbox: mpsc::UnboundedSender<Command>,
}

impl Thread {
    pub fn stop(&self) -> Option<Rc<Stop>> {
        self.stop.borrow().clone()
    }

    pub fn stopped(&self) -> Result<Rc<Stop>> {
        self.stop()
            .ok_or_else(|| error!("Isolate {} is running. Pause it first.", self.name.borrow()))
    }

    pub fn view(&self) -> Rc<Stop> {
        self.stop().unwrap_or_else(|| self.while_running.clone())
    }

    /// If the isolate has ended, the command is dropped, and with it any request is answered.
    pub fn send(&self, command: Command) {
        let _ = self.inbox.send(command);
    }
}
