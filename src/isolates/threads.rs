//! The list of isolates, as the editor knows them.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::{Rc, Weak};

use futures_util::future::join_all;
use tokio::sync::oneshot;

use super::services::Services;
use super::thread::{Command, Thread};
use crate::dap::{Client, ThreadEventReason, events};
use crate::error::{Result, error};
use crate::latch::Latch;
use crate::sources::{CodeCache, Program};
use crate::vm::Vm;

pub struct Threads {
    pub(super) vm: Rc<Vm>,
    pub services: Services,
    pub(super) list: RefCell<BTreeMap<u64, Rc<Thread>>>,
    pub(super) by_isolate: RefCell<HashMap<String, Rc<Thread>>>,
    pub(super) groups: RefCell<HashMap<String, Weak<CodeCache>>>,
    pub(super) has_had_thread: Cell<bool>,
    has_had_stop: Cell<bool>,
    pub(super) first_ready: Latch,
    pub(super) detach: Latch,
}

impl Threads {
    pub fn new(vm: Rc<Vm>, services: Services) -> Rc<Threads> {
        Rc::new(Threads {
            vm,
            services,
            list: RefCell::default(),
            by_isolate: RefCell::default(),
            groups: RefCell::default(),
            has_had_thread: Cell::new(false),
            has_had_stop: Cell::new(false),
            first_ready: Latch::default(),
            detach: Latch::default(),
        })
    }

    pub fn all(&self) -> Vec<Rc<Thread>> {
        self.list.borrow().values().cloned().collect()
    }

    pub async fn first_is_ready(&self) {
        self.first_ready.wait().await;
    }

    /// Those that have their code loaded.
    pub fn ready(&self) -> Vec<Rc<Thread>> {
        self.list.borrow().values().filter(|thread| thread.is_ready.get()).cloned().collect()
    }

    /// One isolate of each group, for what the group has in common: its code and its heap.
    pub fn one_per_group(&self) -> Vec<Rc<Thread>> {
        let mut chosen: Vec<Rc<Thread>> = Vec::new();
        let mut ready = self.ready();
        // A stopped isolate always answers; a running one may be blocked in a system call.
        ready.sort_by_key(|thread| thread.stop().is_none());
        for thread in ready {
            if !chosen.iter().any(|other| other.program.shares_code_with(&thread.program)) {
                chosen.push(thread);
            }
        }
        chosen
    }

    /// The isolates that have this program's code and heap.
    pub fn group_of(&self, program: &Program) -> Vec<Rc<Thread>> {
        self.all().into_iter().filter(|thread| thread.program.shares_code_with(program)).collect()
    }

    pub fn get(&self, id: u64) -> Result<Rc<Thread>> {
        let thread = self.list.borrow().get(&id).cloned();
        thread.ok_or_else(|| error!("There is no thread {id}. Its isolate may have ended."))
    }

    pub fn of_isolate(&self, isolate_id: &str) -> Option<Rc<Thread>> {
        self.by_isolate.borrow().get(isolate_id).cloned()
    }

    /// The isolate that a request without a frame is about: a stopped one, or else the oldest.
    pub fn current(&self) -> Result<Rc<Thread>> {
        let first = self.one_per_group().into_iter().next();
        first.ok_or_else(|| error!("The program has no isolate ready yet. Try again in a moment."))
    }

    pub(super) fn count(&self) -> usize {
        self.list.borrow().len()
    }

    pub(super) fn are_all_stopped(&self) -> bool {
        self.list.borrow().values().all(|thread| thread.stop.borrow().is_some())
    }

    /// Pauses each isolate that runs, and says how many those are.
    pub fn hold_all(&self) -> usize {
        let running: Vec<_> = self.ready().into_iter().filter(|it| it.stop().is_none()).collect();
        for thread in &running {
            thread.is_held.set(true);
            thread.send(Command::Hold);
        }
        running.len()
    }

    pub fn forget_values(&self) {
        self.all().iter().filter_map(|thread| thread.stop()).for_each(|stop| stop.forget_values());
    }

    pub fn reloaded(&self, program: &Program) {
        program.forget_code();
        for thread in self.group_of(program) {
            thread.stop().inspect(|stop| stop.forget_values());
            thread.send(Command::Reconcile(None));
        }
    }

    /// Has every isolate take up the breakpoints and settings. The future waits until they have,
    /// but not for one that is blocked in a system call: events tell of that one later.
    pub fn reconcile(&self) -> impl Future<Output = ()> + use<> {
        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(1);
        let done = join_all(self.all().iter().map(|thread| {
            let (sender, receiver) = oneshot::channel();
            thread.send(Command::Reconcile(Some(sender)));
            receiver
        }));
        async move { drop(tokio::time::timeout(PATIENCE, done).await) }
    }

    /// Does `work`, and tells the user if it may be waiting for an isolate that does not answer.
    pub async fn explaining_delay<T>(&self, work: impl Future<Output = T>) -> T {
        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(2);
        let threads = self.ready();
        let probes = join_all(threads.iter().map(async |thread| {
            if tokio::time::timeout(PATIENCE, thread.program.isolate.responds()).await.is_err() {
                self.services.editor.say(format!(
                    "Waiting for isolate {}. It may be blocked in a system call, such as a read \
                     of stdin, and answers only when that returns.",
                    thread.name.borrow()
                ));
            }
        }));
        let mut work = std::pin::pin!(work);
        tokio::select! {
            // The probes go first, so that they do not queue behind the work itself.
            biased;
            _ = probes => work.await,
            outcome = &mut work => outcome,
        }
    }

    /// Whether each isolate has been sent all that it needs to run on, answered or not.
    pub fn is_release_sure(&self) -> bool {
        self.all().iter().all(|thread| thread.inbox.is_closed())
    }

    pub fn remove_all(&self) {
        self.all().iter().for_each(|thread| self.remove(thread));
    }

    pub(super) fn remove(&self, thread: &Thread) {
        if self.list.borrow_mut().remove(&thread.id).is_none() {
            return;
        }
        self.by_isolate.borrow_mut().remove(&thread.program.isolate.id);
        for view in thread.stop.take().iter().chain([&thread.while_running]) {
            view.ended.cancel();
        }
        self.services.history.end(thread.id);
        self.services.inspector.drop_ended();
        self.services.breakpoints.forget_thread(thread.id);
        self.announce(ThreadEventReason::Exited, thread);
    }

    /// Helix takes a session for the active one only after a stop, too late to go to its source.
    pub(super) fn announce_stop(&self, stopped: events::Stopped) {
        let editor = &self.services.editor;
        if !self.has_had_stop.replace(true) && editor.conventions().client == Client::Helix {
            editor.send(stopped.clone());
        }
        editor.send(stopped);
    }

    /// Helix selects the thread of each such event, and then does not go to the next stop's source.
    pub(super) fn announce(&self, reason: ThreadEventReason, thread: &Thread) {
        if self.services.editor.conventions().client != Client::Helix {
            self.services.editor.send(events::Thread { reason, thread_id: thread.id });
        }
    }
}
