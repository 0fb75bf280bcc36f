//! The one owner of an isolate's run state. It takes commands and events in order.

use std::rc::Rc;
use std::time::Duration;

use futures_util::future::OptionFuture;
use tokio::sync::mpsc;

use super::control::ledger::Ledger;
use super::control::pause::Pause;
use super::plans::step::Goal;
use super::plans::trace::Trace;
use super::plans::{Context, Plans, exit, web_errors};
use super::services::Services;
use super::thread::{Command, Thread};
use super::threads::Threads;
use crate::breakpoints::{IsolateBreakpoints, ShownExceptions};
use crate::dap::{ContinueResponse, dart};
use crate::error::{Error, Result};
use crate::panics;
use crate::vm::{self, Event, EventKind, Step, rpc};

/// How long work in progress, or a blocked isolate, may hold up a detach.
pub const DETACH_GRACE: Duration = Duration::from_millis(300);

pub(super) enum State {
    Running { wants_pause: bool },
    Stopped { pause: Rc<Pause> },
}

pub(super) struct Controller {
    pub threads: Rc<Threads>,
    pub thread: Rc<Thread>,
    pub commands: mpsc::UnboundedReceiver<Command>,
    pub state: State,
    pub plans: Plans,
    pub context: Context,
    pub trace: Option<Trace>,
    /// The session's first isolate, or one that was there when it attached.
    pub may_stop_on_entry: bool,
    pub is_main: bool,
    pub paused_on_exit_before: bool,
    pub has_started: bool,
    /// Pauses and resumes wait here until the editor has sent its breakpoints.
    #[expect(clippy::vec_box, reason = "they come and go boxed")]
    pub held: Vec<Box<Event>>,
    /// A pause learnt of by asking, whose event may still come.
    known_pause: Option<(EventKind, i64)>,
    /// It has ended, but an old VM would keep it, and its result, for ever after a resume.
    pub needs_kill: bool,
}

impl Controller {
    pub fn new(
        threads: Rc<Threads>,
        thread: Rc<Thread>,
        commands: mpsc::UnboundedReceiver<Command>,
        is_first: bool,
        is_main: bool,
    ) -> Controller {
        let services = &threads.services;
        Controller {
            context: Context {
                ledger: Ledger::new(IsolateBreakpoints::new(
                    thread.id,
                    thread.program.clone(),
                    services.breakpoints.clone(),
                )),
                threads: threads.clone(),
                thread: thread.clone(),
                shown_exceptions: ShownExceptions::default(),
                is_suite: false,
            },
            may_stop_on_entry: is_first
                || (services.policy.was_running && !services.configured.is_set()),
            state: State::Running { wants_pause: false },
            plans: Plans::default(),
            trace: None,
            paused_on_exit_before: false,
            has_started: false,
            known_pause: None,
            held: Vec::new(),
            needs_kill: false,
            is_main,
            threads,
            thread,
            commands,
        }
    }

    pub fn services(&self) -> &Services {
        &self.threads.services
    }

    pub async fn run(mut self) {
        let (exited, detach) =
            (self.thread.while_running.ended.clone(), self.thread.detach.clone());
        let impatience = async {
            detach.wait().await;
            tokio::time::sleep(DETACH_GRACE).await;
        };
        let work = async {
            tokio::select! {
                () = self.serve() => {}
                () = impatience => {}
            }
            self.let_go().await;
        };
        exited.run_until_cancelled(work).await;
    }

    async fn serve(&mut self) {
        let (detach, configured) = (self.thread.detach.clone(), self.services().configured.clone());
        loop {
            let command = tokio::select! {
                biased;
                () = detach.wait() => return,
                () = configured.wait(), if !self.held.is_empty() => Command::Event(self.held.remove(0)),
                Some(command) = self.commands.recv() => match command {
                    Command::Event(event) if self.known_pause.take_if(|known| *known == identity(&event)).is_some() => continue,
                    Command::Event(event) if event.kind.is_pause() || event.kind == EventKind::Resume => {
                        self.held.push(event);
                        continue;
                    }
                    command => command,
                },
                () = self.plans.approaches.overdue() => {
                    self.context.ledger.is_interrupting = true;
                    drop(self.thread.program.isolate.command(rpc::Pause {}));
                    continue;
                }
                () = std::future::ready(()), if !self.context.ledger.breakpoints.unfinished_watches().is_empty() => Command::PlaceWrites,
            };
            if let Err(bug) = panics::caught(self.obey(command)).await {
                self.services().editor.say(bug);
            }
        }
    }

    async fn obey(&mut self, command: Command) {
        let outcome = match command {
            Command::Event(event) => self.observe(event).await,
            Command::CatchUp => self.catch_up().await,
            Command::Reconcile(_done) if self.thread.is_ready.get() => self.reconcile().await,
            Command::Reconcile(_) => Ok(()),
            Command::PlaceWrites => self.context.ledger.breakpoints.place_more_writes().await,
            Command::Continue(responder) => {
                let is_alone = self.threads.count() == 1;
                let outcome = self.proceed(None).await;
                match responder {
                    Some(responder) => responder.send(
                        outcome
                            .map(|()| ContinueResponse { all_threads_continued: Some(is_alone) }),
                    ),
                    None if outcome.is_ok() => self.announce_running(),
                    None => {}
                }
                Ok(())
            }
            Command::Step { step, by_line, responder } => {
                let goal = match (step, by_line) {
                    (Step::Out, _) => Goal::Caller,
                    (_, true) => Goal::NextLine(step),
                    (_, false) => Goal::NextStatement(step),
                };
                return responder.send(self.proceed(Some(goal)).await);
            }
            Command::StepInto { call, responder } => {
                let outcome = self.proceed(Some(Goal::Call(call))).await;
                match responder {
                    Some(responder) => return responder.send(outcome),
                    None => outcome.map(|()| self.announce_running()),
                }
            }
            Command::Trace { lines, done } => self.begin_trace(lines, done).await,
            Command::Pause => self.pause(false).await,
            Command::Hold => self.pause(true).await,
            Command::RestartFrame { stop, index, responder } => {
                return responder.send(self.rewind(&stop, index).await);
            }
        };
        match outcome {
            Err(Error::Vm(error)) if error.is_gone() => {}
            Err(error) => self
                .services()
                .editor
                .say(format!("Isolate {}: {error}", self.thread.name.borrow())),
            Ok(()) => {}
        }
    }

    async fn observe(&mut self, event: Box<Event>) -> Result<()> {
        match event.kind {
            EventKind::IsolateRunnable => self.reconcile().await?,
            EventKind::BreakpointResolved => {
                if let Some(breakpoint) = &event.breakpoint {
                    self.context.ledger.breakpoints.resolved(breakpoint).await;
                }
            }
            // Another client has resumed it.
            EventKind::Resume if matches!(self.state, State::Stopped { .. }) => {
                self.context.ledger.was_resumed_by_other = true;
                self.leave_stop();
                self.announce_running();
            }
            kind if kind.is_pause() => self.paused(event).await?,
            _ => {}
        }
        Ok(())
    }

    async fn catch_up(&mut self) -> Result<()> {
        let info = match self.thread.program.isolate.info().await {
            Err(vm::Error::Collected | vm::Error::Expired) => {
                self.threads.remove(&self.thread);
                return Ok(());
            }
            info => info?,
        };
        if info.runnable == Some(false) || info.root_lib.is_none() {
            return Ok(());
        }
        if !self.thread.is_ready.get() {
            self.paused_on_exit_before = info.pause_on_exit;
            self.reconcile().await?;
            if info.pause_event.kind != EventKind::PauseStart {
                self.services().observer.starting(&self.thread).await;
            }
        }
        let pause = info.pause_event;
        let is_shown = matches!(&self.state, State::Stopped { pause: shown } if shown.event.timestamp == pause.timestamp);
        if pause.kind.is_pause()
            && !is_shown
            && !self.held.iter().any(|held| identity(held) == identity(&pause))
        {
            self.known_pause = Some(identity(&pause));
            self.held.push(pause.into());
        }
        Ok(())
    }

    /// Meets the isolate's code if that is new, and has it take up the breakpoints.
    pub async fn reconcile(&mut self) -> Result<()> {
        let (program, threads) = (self.thread.program.clone(), self.threads.clone());
        let services = &threads.services;
        let is_new = !self.thread.is_ready.get();
        let met = async {
            let catalog = program.catalog().await?;
            match OptionFuture::from(is_new.then(|| services.control.meet(&program))).await {
                Some(Err(error @ Error::Explained(_))) => services.editor.say(error),
                outcome => outcome.unwrap_or(Ok(()))?,
            }
            Ok::<_, Error>(catalog)
        };
        let (pause_mode, catalog) = tokio::join!(
            self.context.ledger.breakpoints.set_pause_mode(self.context.is_suite),
            met
        );
        let catalog = pause_mode.map_err(Error::from).and(catalog)?;
        threads.first_ready.set();
        let is_sibling = |other: &Rc<Thread>| {
            other.id < self.thread.id && other.program.shares_code_with(&program)
        };
        if catalog.is_suite && is_new && !threads.all().iter().any(is_sibling) {
            self.context.is_suite = true;
            self.context.ledger.breakpoints.set_pause_mode(true).await?;
            self.context.meet_suite(&catalog).await;
        }
        if !self.thread.is_ready.replace(true) && self.is_main {
            // Those registered before the isolate became runnable, or before we came, had no event.
            for rpc in &catalog.extensions {
                services.editor.send(dart::ServiceExtensionAdded {
                    extension_rpc: rpc.clone(),
                    isolate_id: program.isolate.id.clone(),
                });
            }
            if let Some(root) =
                catalog.root.as_ref().and_then(|root| services.locator.path(&root.uri))
            {
                services.locator.add_program(&root);
            }
            if let Err(error) = web_errors::set_hook(&mut self.context).await {
                tracing::debug!("errors that Flutter catches will not stop: {error}");
            }
            if let Err(error) = exit::set_hook(&mut self.context).await {
                tracing::debug!("`exit()` may cut off the last logs: {error}");
            }
        }
        let breakpoints = &mut self.context.ledger.breakpoints;
        breakpoints.reconcile(is_new).await;
        self.plans.approaches.retain(|wanted| breakpoints.has(wanted));
        self.plans.watches.retain(|write| breakpoints.has(&write.wanted));
        Ok(())
    }
}

fn identity(pause: &Event) -> (EventKind, i64) {
    (pause.kind, pause.timestamp)
}
