//! A session's runs: one at a time, and one after another across restarts.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::{Rc, Weak};

use futures_util::future::OptionFuture;
use tokio_util::sync::CancellationToken;

use super::debuggee::Debuggee;
use super::run::{Ending, Run};
use super::shared::Shared;
use crate::config::{Config, Flags};
use crate::dap::{Editor, events};
use crate::error::{Error, Result, error};
use crate::insight::Switches;
use crate::isolates::Thread;
use crate::latch::Latch;
use crate::launch::{Mode, Report};
use crate::testing::Rerun;

pub struct Session {
    pub(super) shared: Shared,
    pub(super) me: Weak<Session>,
    pub(super) is_watching_tests: Cell<bool>,
    run: RefCell<Option<Rc<Run>>>,
    pub is_initialized: Cell<bool>,
    /// The requests that `cancel` can end, by their number.
    pub in_flight: RefCell<HashMap<u64, CancellationToken>>,
    pub closed: Latch,
}

impl std::ops::Deref for Session {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.shared
    }
}

impl Session {
    pub fn new(editor: Editor, flags: Flags) -> Rc<Session> {
        Rc::new_cyclic(|me| Session {
            me: me.clone(),
            is_watching_tests: Cell::new(false),
            shared: Shared::new(editor, flags),
            run: RefCell::default(),
            is_initialized: Cell::new(false),
            in_flight: RefCell::default(),
            closed: Latch::default(),
        })
    }

    pub fn run(&self) -> Result<Rc<Run>> {
        let run = self.run.borrow().clone();
        run.ok_or_else(|| error!("There is no program yet. Send `launch` or `attach` first."))
    }

    pub fn debuggee(&self) -> Result<Rc<Debuggee>> {
        self.run()?.debuggee()
    }

    pub fn thread(&self, id: u64) -> Result<Rc<Thread>> {
        self.debuggee()?.threads.get(id)
    }

    /// An editor's request can cross the event that told of this.
    pub fn has_thread_ended(&self, id: u64) -> bool {
        (1..=self.last_thread_id.get()).contains(&id) && self.thread(id).is_err()
    }

    pub fn start(
        &self,
        mode: Mode,
        config: Rc<Config>,
        switches: Switches,
        rerun: Rerun,
        report: Report,
    ) {
        self.run.replace(Some(Run::start(self, mode, config, switches, rerun, report)));
    }

    pub async fn restart_with(&self, config: Option<Config>, rerun: Rerun) -> Result<()> {
        let old = self.run()?;
        if let Some(outcome) = old.restart_in_place().await {
            return outcome;
        }
        let mut switches = old.switches();
        old.end(Ending { keeps_program: old.policy.was_running, is_restart: true }).await;
        if !old.is_restarting() || !self.run().is_ok_and(|current| Rc::ptr_eq(&current, &old)) {
            return Err(Error::Cancelled);
        }
        let rerun =
            Rerun { needs_runner: rerun.needs_runner || old.context.rerun.needs_runner, ..rerun };
        let config = config.map_or_else(|| old.context.config.clone(), Rc::new);
        // What was changed with `:set` stays, unless the configuration itself has changed.
        if config.settings() != old.context.config.settings() {
            self.settings.set(config.settings());
        }
        if config.io_profiling != old.context.config.io_profiling {
            switches = Switches::of(&config);
        }
        let (sender, started) = tokio::sync::oneshot::channel();
        self.start(
            old.mode,
            config,
            switches,
            rerun,
            Box::new(|outcome| drop(sender.send(outcome))),
        );
        let outcome = started.await.unwrap_or(Err(Error::Cancelled));
        if matches!(&outcome, Err(error) if !matches!(error, Error::Cancelled)) {
            self.editor.send(events::Terminated {});
        }
        outcome
    }

    /// Unless told otherwise, a launched program is killed and an attached one let go.
    pub fn close(self: &Rc<Self>, terminates: Option<bool>) -> impl Future<Output = ()> + use<> {
        let ended = self.run().ok().map(|run| {
            let keeps_program = terminates.map_or(run.policy.was_running, |terminates| !terminates);
            run.end(Ending { keeps_program, is_restart: false })
        });
        let session = self.clone();
        async move {
            OptionFuture::from(ended).await;
            session.compiler.close().await;
            session.in_flight.borrow().values().for_each(|request| request.cancel());
            // Lets those requests send their responses.
            tokio::task::yield_now().await;
        }
    }
}
