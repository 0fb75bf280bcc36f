//! Meeting isolates, giving each a controller, and parting from them.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use futures_util::future::join_all;
use tokio::sync::mpsc;

use super::controller::Controller;
use super::thread::{Command, Thread};
use super::threads::Threads;
use crate::dap::ThreadEventReason;
use crate::error::Result;
use crate::launch::direct::RUNNER_ISOLATE;
use crate::sources::Program;
use crate::stack::Stop;
use crate::vm::rpc::VmInfo;
use crate::vm::{Event, EventKind, Isolate, IsolateRef, rpc};

impl Threads {
    /// Takes on the isolates that exist already, or that came and went while events were missed.
    pub async fn discover(self: &Rc<Self>) -> Result<VmInfo> {
        let known = self.all();
        let info = self.vm.info().await?;
        let existing = &info.isolates;
        for gone in known
            .iter()
            .filter(|thread| !existing.iter().any(|i| i.id == thread.program.isolate.id))
        {
            self.remove(gone);
        }
        for isolate in existing {
            if let Some(thread) = self.adopt(isolate) {
                thread.send(Command::CatchUp);
            }
        }
        Ok(info)
    }

    pub fn route(self: &Rc<Self>, event: Event) {
        if event.kind == EventKind::IsolateReload {
            return self.heard_of_reload(&event);
        }
        let Some(isolate) = &event.isolate else { return };
        let thread = match event.kind {
            EventKind::IsolateStart | EventKind::IsolateRunnable | EventKind::PauseStart => {
                self.adopt(isolate)
            }
            _ => self.of_isolate(&isolate.id),
        };
        let Some(thread) = thread else { return };

        if *thread.isolate_name.borrow() != isolate.name && !isolate.name.is_empty() {
            thread.isolate_name.replace(isolate.name.clone());
            self.rename(&thread, &isolate.name);
        }
        if event.kind == EventKind::Resume {
            thread.resumed.notify_waiters();
        }
        match event.kind {
            EventKind::IsolateExit => self.remove(&thread),
            // DWDS announces a reload by this pause alone.
            EventKind::PausePostRequest if !thread.has_heard_of_reload.take() => {
                self.reloaded(&thread.program);
                thread.send(Command::Event(event.into()));
            }
            _ => thread.send(Command::Event(event.into())),
        }
    }

    fn heard_of_reload(&self, event: &Event) {
        if event.status.as_deref() == Some("failure") {
            return;
        }
        let of_isolate = event.isolate.as_ref().and_then(|it| self.of_isolate(&it.id));
        let code = of_isolate
            .map(|thread| thread.program.cache().clone())
            .or_else(|| self.groups.borrow().get(&event.isolate_group.as_ref()?.id)?.upgrade());
        let mut threads = self.all();
        threads.retain(|it| code.as_ref().is_some_and(|code| Rc::ptr_eq(code, it.program.cache())));
        threads.iter().for_each(|thread| thread.has_heard_of_reload.set(true));
        threads.first().inspect(|thread| self.reloaded(&thread.program));
    }

    /// Removes all traces of the debugger from each isolate, and lets it run.
    pub async fn release(self: &Rc<Self>) {
        self.detach.set();
        let _ = self.discover().await;
        join_all(self.all().iter().map(|thread| thread.inbox.closed())).await;
    }

    pub(super) fn rename(&self, thread: &Thread, name: &str) {
        thread.name.replace(self.distinct_name(name, thread.id));
        // Editors ask for the names again only when they hear of a thread or a stop.
        self.services.editor.invalidate("threads");
    }

    fn distinct_name(&self, name: &str, id: u64) -> String {
        let is_taken =
            self.list.borrow().values().any(|it| it.id != id && *it.name.borrow() == name);
        if is_taken { format!("{name} #{id}") } else { name.to_owned() }
    }

    fn adopt(self: &Rc<Self>, isolate: &IsolateRef) -> Option<Rc<Thread>> {
        if isolate.is_system_isolate || !self.services.policy.is_debugged {
            return None;
        }
        if self.services.policy.runs_tests && isolate.name == RUNNER_ISOLATE {
            // This is refused unless it has paused at its start, and that event comes here too.
            let runner =
                Isolate::new(self.vm.clone(), isolate.id.clone(), self.services.settings.clone());
            drop(runner.command(rpc::Resume { step: None, frame_index: None }));
            return None;
        }
        if let Some(known) = self.of_isolate(&isolate.id) {
            return Some(known);
        }
        let mut groups = self.groups.borrow_mut();
        groups.retain(|_, cache| cache.strong_count() > 0);
        // DWDS gives each isolate, also one after a restart, the empty id for its group.
        let group =
            isolate.isolate_group_id.as_ref().filter(|id| !id.is_empty()).unwrap_or(&isolate.id);
        let shared = groups.get(group).and_then(Weak::upgrade);
        let cache = shared.unwrap_or_default();
        groups.insert(group.clone(), Rc::downgrade(&cache));

        let connection =
            Isolate::new(self.vm.clone(), isolate.id.clone(), self.services.settings.clone());
        let program = Rc::new(Program::new(connection, self.services.locator.clone(), cache));
        let (inbox, commands) = mpsc::unbounded_channel();
        self.services.last_thread_id.set(self.services.last_thread_id.get() + 1);
        let name = if isolate.name.starts_with("test_suite:") {
            super::plans::test_failure::UNNAMED
        } else {
            &isolate.name
        };
        let thread = Rc::new(Thread {
            id: self.services.last_thread_id.get(),
            name: RefCell::new(self.distinct_name(name, self.services.last_thread_id.get())),
            isolate_name: RefCell::new(isolate.name.clone()),
            is_held: Cell::default(),
            while_running: Stop::none(program.clone()),
            program,
            stop: RefCell::default(),
            is_ready: Cell::default(),
            resumed: Default::default(),
            has_heard_of_reload: Cell::default(),
            detach: self.detach.clone(),
            inbox,
        });
        // After a hot restart, the new main isolate is again the only one.
        let is_main = self.count() == 0;
        let is_first = !self.has_had_thread.replace(true);
        self.list.borrow_mut().insert(thread.id, thread.clone());
        self.by_isolate.borrow_mut().insert(isolate.id.clone(), thread.clone());
        self.announce(ThreadEventReason::Started, &thread);
        tokio::task::spawn_local(
            Controller::new(self.clone(), thread.clone(), commands, is_first, is_main).run(),
        );
        Some(thread)
    }
}
