//! The list of isolates, as the editor knows them.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::{Rc, Weak};

use futures_util::future::join_all;
use serde_json::json;
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::controller::{Command, Controller, Services};
use crate::error::{Result, error};
use crate::sources::{CodeCache, Program};
use crate::stack::Stop;
use crate::vm::{Event, EventKind, Isolate, IsolateRef, Vm};

pub struct Thread {
    pub id: u64,
    pub name: RefCell<String>,
    pub program: Rc<Program>,
    /// For evaluations while the isolate runs. It ends with the isolate.
    pub while_running: Rc<Stop>,
    /// A copy of the controller's state, for readers.
    pub(super) stop: RefCell<Option<Rc<Stop>>>,
    pub(super) is_ready: Cell<bool>,
    pub(super) detach: CancellationToken,
    inbox: mpsc::UnboundedSender<Command>,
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

pub struct Threads {
    vm: Rc<Vm>,
    pub(super) services: Services,
    /// Shared with later runs of the session, so that a stale id names nothing.
    last_id: Rc<Cell<u64>>,
    list: RefCell<BTreeMap<u64, Rc<Thread>>>,
    by_isolate: RefCell<HashMap<String, Rc<Thread>>>,
    groups: RefCell<HashMap<String, Weak<CodeCache>>>,
    has_had_thread: Cell<bool>,
    pub(super) first_ready: CancellationToken,
    detach: CancellationToken,
}

impl Threads {
    pub fn new(vm: Rc<Vm>, services: Services, last_id: Rc<Cell<u64>>) -> Rc<Threads> {
        let (list, by_isolate, groups, has_had_thread, first_ready, detach) = Default::default();
        Rc::new(Threads {
            vm,
            services,
            last_id,
            list,
            by_isolate,
            groups,
            has_had_thread,
            first_ready,
            detach,
        })
    }

    pub fn all(&self) -> Vec<Rc<Thread>> {
        self.list.borrow().values().cloned().collect()
    }

    pub async fn first_is_ready(&self) {
        self.first_ready.cancelled().await;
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

    pub fn is_attach(&self) -> bool {
        self.services.policy.is_attach
    }

    pub(super) fn count(&self) -> usize {
        self.list.borrow().len()
    }

    pub(super) fn are_all_stopped(&self) -> bool {
        self.list.borrow().values().all(|thread| thread.stop.borrow().is_some())
    }

    /// Takes on the isolates that exist already, or that came and went while events were missed.
    pub async fn discover(self: &Rc<Self>) -> Result<()> {
        let known = self.all();
        let existing = self.vm.info().await?.isolates;
        for gone in known
            .iter()
            .filter(|thread| !existing.iter().any(|i| i.id == thread.program.isolate.id))
        {
            self.remove(gone);
        }
        for isolate in &existing {
            if let Some(thread) = self.adopt(isolate) {
                thread.send(Command::CatchUp);
            }
        }
        Ok(())
    }

    pub fn route(self: &Rc<Self>, event: Event) {
        let Some(isolate) = &event.isolate else { return };
        let thread = match event.kind {
            EventKind::IsolateStart | EventKind::IsolateRunnable | EventKind::PauseStart => {
                self.adopt(isolate)
            }
            _ => self.of_isolate(&isolate.id),
        };
        let Some(thread) = thread else { return };
        // Editors ask for the names again only when they hear of a thread or a stop.
        if *thread.name.borrow() != isolate.name && !isolate.name.is_empty() {
            thread.name.replace(isolate.name.clone());
            self.services.editor.invalidate("threads");
        }
        match event.kind {
            EventKind::IsolateExit => self.remove(&thread),
            EventKind::IsolateReload => self.reloaded(&thread.program),
            _ => thread.send(Command::Event(event.into())),
        }
    }

    pub fn forget_values(&self) {
        self.all().iter().filter_map(|thread| thread.stop()).for_each(|stop| stop.forget_values());
    }

    pub fn reloaded(&self, program: &Program) {
        program.forget_code();
        for thread in self.all().iter().filter(|thread| thread.program.shares_code_with(program)) {
            thread.send(Command::Reconcile(None));
        }
    }

    /// Has every isolate take up the breakpoints and settings. The future waits until they have.
    pub fn reconcile(&self) -> impl Future<Output = ()> + use<> {
        let done = join_all(self.all().iter().map(|thread| {
            let (sender, receiver) = oneshot::channel();
            thread.send(Command::Reconcile(Some(sender)));
            receiver
        }));
        async move { drop(done.await) }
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

    /// Removes all traces of the debugger from each isolate, and lets it run.
    pub async fn release(self: &Rc<Self>) {
        self.detach.cancel();
        let _ = self.discover().await;
        join_all(self.all().iter().map(|thread| thread.inbox.closed())).await;
    }

    /// Whether each isolate has been sent all that it needs to run on, answered or not.
    pub fn is_release_sure(&self) -> bool {
        self.all().iter().all(|thread| thread.inbox.is_closed())
    }

    pub fn remove_all(&self) {
        self.all().iter().for_each(|thread| self.remove(thread));
    }

    fn adopt(self: &Rc<Self>, isolate: &IsolateRef) -> Option<Rc<Thread>> {
        if isolate.is_system_isolate {
            return None;
        }
        if let Some(known) = self.of_isolate(&isolate.id) {
            return Some(known);
        }
        let mut groups = self.groups.borrow_mut();
        groups.retain(|_, cache| cache.strong_count() > 0);
        let group = isolate.isolate_group_id.as_ref().unwrap_or(&isolate.id);
        let shared = groups.get(group).and_then(Weak::upgrade);
        let cache = shared.unwrap_or_default();
        groups.insert(group.clone(), Rc::downgrade(&cache));

        let connection =
            Isolate::new(self.vm.clone(), isolate.id.clone(), self.services.settings.clone());
        let program = Rc::new(Program::new(connection, self.services.locator.clone(), cache));
        let (inbox, commands) = mpsc::unbounded_channel();
        self.last_id.set(self.last_id.get() + 1);
        let thread = Rc::new(Thread {
            id: self.last_id.get(),
            name: RefCell::new(isolate.name.clone()),
            while_running: Stop::none(program.clone()),
            program,
            stop: RefCell::default(),
            is_ready: Cell::default(),
            detach: self.detach.clone(),
            inbox,
        });
        // After a hot restart, the new main isolate is again the only one.
        let is_main = self.count() == 0;
        let is_first = !self.has_had_thread.replace(true);
        self.list.borrow_mut().insert(thread.id, thread.clone());
        self.by_isolate.borrow_mut().insert(isolate.id.clone(), thread.clone());
        self.services.editor.event("thread", json!({ "reason": "started", "threadId": thread.id }));
        tokio::task::spawn_local(
            Controller::new(self.clone(), thread.clone(), commands, is_first, is_main).run(),
        );
        Some(thread)
    }

    pub(super) fn remove(&self, thread: &Thread) {
        if self.list.borrow_mut().remove(&thread.id).is_none() {
            return;
        }
        self.by_isolate.borrow_mut().remove(&thread.program.isolate.id);
        for view in thread.stop.take().iter().chain([&thread.while_running]) {
            view.ended.cancel();
        }
        self.services.inspector.drop_ended();
        self.services.breakpoints.forget_thread(thread.id);
        self.services.editor.event("thread", json!({ "reason": "exited", "threadId": thread.id }));
    }
}
