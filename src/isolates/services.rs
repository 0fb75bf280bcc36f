//! What the isolates of a run share with the session.

use std::cell::Cell;
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;

use super::thread::Thread;
use crate::breakpoints::Breakpoints;
use crate::config::LiveSettings;
use crate::dap::Editor;
use crate::history::History;
use crate::latch::Latch;
use crate::launch::{Control, Policy};
use crate::output::Output;
use crate::sources::Locator;
use crate::testing::Results;
use crate::variables::Inspector;

pub struct Services {
    pub editor: Editor,
    pub locator: Rc<Locator>,
    pub breakpoints: Rc<Breakpoints>,
    pub inspector: Rc<Inspector>,
    pub history: Rc<History>,
    pub settings: LiveSettings,
    pub output: Rc<Output>,
    pub observer: Rc<dyn Observer>,
    /// Set at `configurationDone`.
    pub configured: Latch,
    pub policy: Policy,
    pub tests: Option<Rc<Results>>,
    pub control: Rc<dyn Control>,
    /// Behind DDS, other clients have a say in when an isolate starts and ends.
    pub is_behind_dds: Cell<bool>,
    /// The user asked an attached VM for a pause at exit, which is theirs also after a detach.
    pub vm_holds_at_exit: Cell<bool>,
    /// Shared with later runs of the session, so that a stale id names nothing.
    pub last_thread_id: Rc<Cell<u64>>,
}

/// Work for the moments when an isolate is held: at its start, at a stop and at its end.
pub trait Observer {
    fn starting<'a>(&'a self, thread: &'a Rc<Thread>) -> LocalBoxFuture<'a, ()>;
    fn stopped(&self, thread: &Thread);
    fn has_work_at_exit(&self) -> bool;
    /// `is_last` says that no other isolate is left to speak for this one's code.
    fn ending<'a>(&'a self, thread: &'a Rc<Thread>, is_last: bool) -> LocalBoxFuture<'a, ()>;
}
