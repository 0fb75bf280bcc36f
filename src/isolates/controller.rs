//! The one owner of an isolate's run state. It takes commands and events in order.

use std::rc::Rc;
use std::time::Duration;

use tokio::sync::mpsc;

use super::async_calls::landing_places;
use super::changes::Changes;
use super::escort::Escorts;
use super::exit_hook::ExitHook;
use super::services::Services;
use super::stepping::{Goal, Here, Stepper};
use super::suite::FailureHook;
use super::thread::{Command, Thread};
use super::threads::Threads;
use super::trace::Trace;
use crate::breakpoints::{Errand, Placed, ShownExceptions};
use crate::dap::{ContinueResponse, dart, events};
use crate::error::{Error, Result, bail};
use crate::panics;
use crate::sources::debuggable;
use crate::stack::Stop;
use crate::vm::{self, Event, EventKind, Step, rpc};

/// How long work in progress, or a blocked isolate, may hold up a detach.
pub const DETACH_GRACE: Duration = Duration::from_millis(300);

pub(super) enum State {
    Running { stepper: Option<Stepper>, wants_pause: bool },
    Stopped { stop: Rc<Stop>, pause: Rc<Event> },
}

pub(super) struct Controller {
    pub threads: Rc<Threads>,
    pub thread: Rc<Thread>,
    pub commands: mpsc::UnboundedReceiver<Command>,
    pub state: State,
    pub placed: Placed,
    pub escorts: Escorts,
    pub changes: Changes,
    pub trace: Option<Trace>,
    pub shown_exceptions: ShownExceptions,
    pub exit_hook: Option<ExitHook>,
    /// It is the first isolate of a suite's group, and so the one that runs the tests.
    pub is_suite: bool,
    pub failure_hook: Option<FailureHook>,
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
    /// A step was waiting at an `await` when something else stopped the isolate.
    pub has_abandoned_step: bool,
    /// The last exception was skipped, but is to be shown if it ends the isolate.
    pub owes_exception_stop: bool,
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
            placed: Placed::new(thread.id, thread.program.clone(), services.breakpoints.clone()),
            may_stop_on_entry: is_first
                || (services.policy.was_running && !services.configured.is_set()),
            state: State::Running { stepper: None, wants_pause: false },
            escorts: Escorts::default(),
            changes: Changes::default(),
            trace: None,
            shown_exceptions: ShownExceptions::default(),
            exit_hook: None,
            is_suite: false,
            failure_hook: None,
            paused_on_exit_before: false,
            has_started: false,
            known_pause: None,
            held: Vec::new(),
            has_abandoned_step: false,
            owes_exception_stop: false,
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
                () = self.escorts.overdue() => {
                    drop(self.thread.program.isolate.command(rpc::Pause {}));
                    continue;
                }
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
            Command::Pause => self.pause().await,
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
                    self.placed.resolved(breakpoint).await;
                }
            }
            // Another client has resumed it.
            EventKind::Resume if matches!(self.state, State::Stopped { .. }) => {
                self.leave_stop(None);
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
        let is_shown = matches!(&self.state, State::Stopped { pause: shown, .. } if shown.timestamp == pause.timestamp);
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
        let ((), catalog) =
            tokio::try_join!(self.placed.set_pause_mode(self.is_suite), program.catalog())?;
        if !self.thread.is_ready.get() {
            match services.control.meet(&program).await {
                Err(error @ Error::Explained(_)) => services.editor.say(error),
                outcome => outcome?,
            }
        }
        threads.first_ready.set();
        let is_sibling = |other: &Rc<Thread>| {
            other.id < self.thread.id && other.program.shares_code_with(&program)
        };
        if catalog.is_suite && !self.thread.is_ready.get() && !threads.all().iter().any(is_sibling)
        {
            self.is_suite = true;
            self.placed.set_pause_mode(true).await?;
            self.meet_suite(&catalog).await;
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
            self.exit_hook =
                ExitHook::set(&program, services.observer.has_work_at_exit()).await.ok().flatten();
        }
        self.placed.reconcile().await;
        self.escorts.retain(|wanted| self.placed.has(wanted));
        self.changes.retain(|write| self.placed.has(&write.wanted));
        Ok(())
    }

    /// Where a step out ends depends on the flags of all the libraries that it passes.
    pub async fn open_libraries(&self, step: Option<Step>) -> Result<()> {
        let (program, settings) = (&self.thread.program, self.services().settings.get());
        Ok(debuggable::prepare_step(
            program,
            settings,
            matches!(step, Some(Step::Out | Step::Rewind)),
        )
        .await?)
    }

    /// Continues, or begins a step.
    pub async fn proceed(&mut self, goal: Option<Goal>) -> Result<()> {
        let State::Stopped { stop, pause } = &self.state else {
            // A second click on Continue asks for what is already so.
            return goal.map_or(Ok(()), |_| self.thread.stopped().map(drop));
        };
        self.services().history.complete(self.thread.id).await;
        let approached = self.placed.approached();
        let may_pause_unseen =
            self.services().breakpoints.may_pause_unseen() || !approached.is_empty();
        let mut stepper = goal.map(|goal| Stepper::new(goal, may_pause_unseen));
        let mut step = None;
        if let Some(stepper) = stepper.as_mut().filter(|_| pause.kind != EventKind::PauseExit) {
            step = stepper.begin(&Here::at(stop, pause), self.services().settings.get()).await;
            self.open_libraries(step).await?;
        }
        let (stop, pause) = (stop.clone(), pause.clone());
        let (stop, pause) = (&stop, &pause);
        self.spread_net(stop, step).await;
        self.escorts.join(stop, approached).await;
        self.changes.begin_anew(stop, self.escorts.writes()).await;
        let merged = self.with_escorts(stop, pause, step).await;
        if self.thread.program.isolate.is_stuck() {
            self.services().editor.say(
                "The isolate is still busy with an evaluation, and goes on only when that returns.",
            );
        }
        self.resume(merged).await?;
        self.leave_stop(stepper.filter(|_| step.is_some()));
        Ok(())
    }

    /// Catches a step that would otherwise run past the code that awaits it.
    pub async fn spread_net(&mut self, stop: &Stop, step: Option<Step>) {
        let Some(step) = step.filter(|_| stop.is_paused()) else { return };
        for (script, position) in landing_places(stop, step).await {
            self.placed.add_temporary(Errand::EndsStep, &script, position).await;
        }
    }

    /// The step that serves the escorts too.
    pub async fn with_escorts(
        &mut self,
        stop: &Stop,
        pause: &Event,
        step: Option<Step>,
    ) -> Option<Step> {
        let merged = self.escorts.merge(stop, pause, step).await;
        self.placed.remove_temporary(Errand::CatchesEscort);
        if let Some((script, positions)) = self.escorts.stranded(stop).await {
            for position in positions {
                self.placed.add_temporary(Errand::CatchesEscort, &script, position).await;
            }
        }
        merged
    }

    /// That another client has got there first is no failure.
    pub async fn resume(&self, step: Option<Step>) -> Result<()> {
        let isolate = &self.thread.program.isolate;
        let outcome = isolate.resume(step).await;
        self.finish_exit();
        match outcome {
            Err(error) if error.has_code(vm::Error::MUST_BE_PAUSED) || error.is_gone() => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    pub fn finish_exit(&self) {
        if self.needs_kill {
            drop(self.thread.program.isolate.command(rpc::Kill {}));
        }
    }

    async fn pause(&mut self) -> Result<()> {
        if let State::Running { wants_pause, .. } = &mut self.state {
            // A pause that waits in a blocked isolate's queue would outlast a detach.
            let isolate = &self.thread.program.isolate;
            isolate.responds().await?;
            *wants_pause = true;
            isolate.command(rpc::Pause {}).await?;
        }
        Ok(())
    }

    async fn rewind(&mut self, stop: &Rc<Stop>, index: usize) -> Result<()> {
        if stop.ended.is_cancelled() {
            bail!("That frame is from an earlier stop.");
        }
        let program = &self.thread.program;
        self.services().history.complete(self.thread.id).await;
        let stepper = Stepper::reentering(program, &*stop.frame(index + 1).await?).await;
        self.open_libraries(Some(Step::Rewind)).await?;
        let rewind = program
            .isolate
            .command(rpc::Resume { step: Some(Step::Rewind), frame_index: Some(index + 1) });
        if let Err(cause) = rewind.await {
            bail!("The VM cannot restart this frame: {cause}");
        }
        self.leave_stop(Some(stepper));
        Ok(())
    }

    pub fn leave_stop(&mut self, stepper: Option<Stepper>) {
        self.state = State::Running { stepper, wants_pause: false };
        if let Some(stop) = self.thread.stop.take() {
            self.thread.is_held.set(false);
            self.services().history.end(self.thread.id);
            stop.ended.cancel();
            stop.program.isolate.is_stopped.set(false);
            self.services().inspector.drop_ended();
        }
    }

    pub fn announce_running(&self) {
        let all_threads_continued = Some(self.threads.count() == 1);
        self.services()
            .editor
            .send(events::Continued { thread_id: self.thread.id, all_threads_continued });
    }
}

fn identity(pause: &Event) -> (EventKind, i64) {
    (pause.kind, pause.timestamp)
}
