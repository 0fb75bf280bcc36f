//! What each pause of the VM comes to: a stop that the editor sees, or a quiet resume.

use std::rc::Rc;
use std::time::Duration;

use futures_util::future::join_all;

use super::changes::concerned;
use super::controller::{Controller, State};
use super::stepping::{Goal, Here, Move, Stepper};
use super::suite;
use super::thread::Thread;
use crate::breakpoints::{Errand, Hit, Place, Verdict, judge};
use crate::dap::events::{StopReason, Stopped};
use crate::dap::{OutputEvent, OutputEventCategory};
use crate::error::{Error, Result};
use crate::eval::Scope;
use crate::stack::Stop;
use crate::values::{Node, exception_text};
use crate::vm::{self, Event, EventKind, Feature, Step, rpc};

/// An isolate that takes this long to answer is blocked, and must not hold up `exit()`.
const BLOCKED: Duration = Duration::from_millis(500);

enum Outcome {
    Show(Stopped),
    Resume(Option<Step>),
    /// Lets go of a pause at the start, at the end or after a reload.
    Release,
    Ignore,
}

fn show(reason: StopReason) -> Outcome {
    Outcome::Show(Stopped { reason, ..Stopped::default() })
}

fn pass_interruption(stepper: Option<&mut Stepper>) -> Outcome {
    match stepper.map(Stepper::pass_interruption) {
        Some(Move::Resume(step)) => Outcome::Resume(step),
        _ => Outcome::Resume(None),
    }
}

impl Controller {
    pub(super) async fn paused(&mut self, pause: Box<Event>) -> Result<()> {
        let (mut stepper, wants_pause) = match &mut self.state {
            State::Running { stepper, wants_pause } => (stepper.take(), *wants_pause),
            State::Stopped { .. } if pause.kind == EventKind::PauseStart => return Ok(()),
            State::Stopped { .. } => {
                self.leave_stop(None);
                (None, false)
            }
        };
        let stop = Stop::at(self.thread.program.clone(), &pause);
        let (anchored, mut hits): (Vec<_>, Vec<_>) =
            self.placed.hits_at(&pause).into_iter().partition(|met| met.approach.is_some());
        let anchored = concerned(&stop, anchored).await;
        let escorted = self.escorts.observe(&stop, &pause, &self.placed, anchored).await;
        hits.extend(escorted.hits.into_iter().filter(|met| self.placed.has(&met.wanted)));
        let changes = self
            .changes
            .observe(&stop, self.escorts.writes(), self.escorts.count_suspended() > 0)
            .await;
        let change = self.report(changes, &stop).await;
        for (wanted, why) in escorted.given_up {
            if let Some(watched) = wanted.watched() {
                self.services().editor.say(format!(
                    "One write to {} was not followed to its end, since {why}. It may be missed.",
                    watched.label
                ));
                continue;
            }
            self.placed.give_up_approach(&wanted).await;
            self.services().editor.say(format!(
                "The VM cannot break on a breakpoint's line, so the adapter was stepping to it, but \
                 {why}. It is unverified now, and may be passed. Move it to a plain statement nearby."
            ));
        }
        let outcome = match pause.kind {
            EventKind::PauseStart => self.at_start(&mut stepper).await,
            EventKind::PauseExit => self.at_exit().await,
            EventKind::PausePostRequest => self.after_reload(stepper.as_mut()).await,
            EventKind::PauseException => self.at_exception(&stop, stepper.as_mut()).await,
            EventKind::PauseBreakpoint => {
                let is_stray = escorted.is_stray && stepper.is_none() && !self.has_abandoned_step;
                self.at_breakpoint(
                    &stop,
                    &pause,
                    hits,
                    escorted.is_theirs || is_stray,
                    &mut stepper,
                )
                .await
            }
            _ if escorted.is_theirs => pass_interruption(stepper.as_mut()),
            _ => show(StopReason::Pause),
        };
        let outcome = match (outcome, change) {
            (Outcome::Show(other), Some(mut change)) if other.reason != StopReason::Exception => {
                change.hit_breakpoint_ids.extend(other.hit_breakpoint_ids);
                Outcome::Show(change)
            }
            (Outcome::Resume(_), Some(change)) => Outcome::Show(change),
            (outcome, _) => outcome,
        };
        // The VM takes a `pause` that arrives during an unseen pause as already done.
        let outcome = match outcome {
            Outcome::Resume(_) | Outcome::Release
                if wants_pause && pause.kind != EventKind::PauseExit =>
            {
                show(StopReason::Pause)
            }
            outcome => outcome,
        };
        if let Outcome::Show(reason) = outcome {
            self.has_abandoned_step |= stepper.is_some_and(|stepper| stepper.is_awaiting());
            self.present(stop, pause, reason).await;
            return Ok(());
        }
        self.state = State::Running { stepper, wants_pause };
        let resumed = match outcome {
            Outcome::Resume(step) => {
                let step = self.with_escorts(&stop, &pause, step).await;
                self.resume(step).await
            }
            Outcome::Release => match self.with_escorts(&stop, &pause, None).await {
                None => self.release().await,
                step => self.resume(step).await,
            },
            _ => Ok(()),
        };
        // An isolate that the VM would not resume must not look as if it ran.
        if matches!(resumed, Err(Error::Vm(vm::Error::Rpc { .. }))) {
            self.present(stop, pause, Stopped { reason: StopReason::Pause, ..Stopped::default() })
                .await;
        }
        resumed
    }

    async fn present(&mut self, stop: Rc<Stop>, pause: Box<Event>, reason: Stopped) {
        self.placed.remove_temporary(Errand::EndsStep);
        let stops_all = self.services().settings.get().stop_all_isolates
            && matches!(
                reason.reason,
                StopReason::Breakpoint
                    | StopReason::FunctionBreakpoint
                    | StopReason::DataBreakpoint
                    | StopReason::Exception
            );
        self.services().observer.stopped(&self.thread);
        self.services().output.flush().await;
        self.thread.is_held.set(self.thread.is_held.get() && reason.reason == StopReason::Pause);
        self.thread.stop.replace(Some(stop.clone()));
        stop.program.isolate.is_stopped.set(true);
        self.state = State::Stopped { stop: stop.clone(), pause: pause.into() };
        let is_other_stopped = |it: &Rc<Thread>| it.id != self.thread.id && it.stop().is_some();
        let all_threads_stopped = self.threads.are_all_stopped();
        let stopped = Stopped {
            thread_id: self.thread.id,
            all_threads_stopped,
            preserve_focus_hint: self.thread.is_held.get()
                && self.threads.all().iter().any(is_other_stopped),
            ..reason
        };
        self.services().history.begin(&stop, &stopped);
        if self.traces_on(&stop, &stopped).await {
            return;
        }
        self.threads.announce_stop(stopped);
        if stops_all {
            self.threads.hold_all();
        }
    }

    async fn release(&self) -> Result<()> {
        if self.services().is_behind_dds.get() {
            match self
                .until_resumed(self.thread.program.isolate.command(rpc::ReadyToResume {}))
                .await
            {
                // Older versions of DDS take `resume` as this client's approval.
                Err(vm::Error::Unsupported(_)) => {}
                outcome => {
                    self.finish_exit();
                    return Ok(outcome?);
                }
            }
        }
        self.resume(None).await
    }

    async fn prepare(&mut self) {
        // Left paused, the program would be worse off than without its breakpoints.
        if let Err(error) = self.reconcile().await {
            tracing::debug!("cannot prepare an isolate: {error}");
        }
    }

    async fn at_start(&mut self, stepper: &mut Option<Stepper>) -> Outcome {
        if std::mem::replace(&mut self.has_started, true) {
            return Outcome::Ignore;
        }
        self.prepare().await;
        let services = self.services();
        services.observer.starting(&self.thread).await;
        if services.policy.holds_at_start {
            return show(StopReason::Entry);
        }
        if services.policy.stops_on_entry && self.may_stop_on_entry {
            *stepper = Some(Stepper::new(Goal::Entry, false));
            // DWDS takes no step before `main`.
            let is_web = self.thread.program.isolate.vm.is_web();
            if (self.is_suite || is_web) && self.aim_at_main().await.is_ok() {
                return Outcome::Release;
            }
            return Outcome::Resume(Some(Step::Into));
        }
        Outcome::Release
    }

    async fn after_reload(&mut self, stepper: Option<&mut Stepper>) -> Outcome {
        self.prepare().await;
        match stepper.map(Stepper::pass_interruption) {
            Some(Move::Resume(step @ Some(_))) => Outcome::Resume(step),
            _ => Outcome::Release,
        }
    }

    async fn at_exit(&mut self) -> Outcome {
        let isolate = &self.thread.program.isolate;
        if !isolate.vm.has(Feature::ExitAfterPause) {
            self.needs_kill = isolate.info().await.is_ok_and(|info| info.has_called_exit());
        }
        let (services, program) = (self.services(), &self.thread.program);
        services.output.flush_logs().await;
        let is_last = self
            .threads
            .all()
            .iter()
            .filter(|other| other.program.shares_code_with(program))
            .count()
            == 1;
        services.observer.ending(&self.thread, is_last || self.is_main).await;
        if self.owes_exception_stop
            && let Ok(vm::IsolateInfo { error: Some(error), .. }) = program.isolate.info().await
            && error.message.as_ref().is_some_and(|text| text.starts_with("Unhandled exception"))
        {
            let description = Some("Paused after an unhandled exception".to_owned());
            return Outcome::Show(Stopped {
                reason: StopReason::Exception,
                description,
                text: error.message,
                ..Stopped::default()
            });
        }
        if services.policy.holds_at_exit || services.vm_holds_at_exit.get() {
            show(StopReason::Exit)
        } else {
            Outcome::Release
        }
    }

    async fn at_exception(&mut self, stop: &Rc<Stop>, stepper: Option<&mut Stepper>) -> Outcome {
        let Some(exception) = Node::exception(stop) else { return show(StopReason::Exception) };
        let filters = self.services().breakpoints.exceptions.borrow().clone();
        let (program, value) = (&stop.program, exception.value());
        if self.shown_exceptions.is_repeat(stop, &value).await {
            return pass_interruption(stepper);
        }
        if self.is_suite && filters.stops_at_failure(stop, &value).await {
            self.shown_exceptions.add(stop, &value).await;
            stop.starts_at_users_code.set(true);
            return Outcome::Show(suite::failure(&exception).await);
        }
        let is_skipped =
            (self.is_suite && !filters.pauses_on_all()) || !filters.stops_at(stop, &value).await;
        self.owes_exception_stop =
            is_skipped && !self.is_suite && filters.wants_if_unhandled(program, &value).await;
        if is_skipped {
            return pass_interruption(stepper);
        }
        self.shown_exceptions.add(stop, &value).await;
        let text = Some(exception_text(&exception).await);
        Outcome::Show(Stopped { reason: StopReason::Exception, text, ..Stopped::default() })
    }

    async fn at_breakpoint(
        &mut self,
        stop: &Rc<Stop>,
        pause: &Event,
        hit: Vec<Hit>,
        is_escorts: bool,
        stepper: &mut Option<Stepper>,
    ) -> Outcome {
        let (here, settings) = (Here::at(stop, pause), self.services().settings.get());
        let is_failure_hook =
            |id: &str| self.failure_hook.as_ref().is_some_and(|hook| hook.breakpoint_id == id);
        if hit.is_empty() && pause.pause_breakpoints.iter().any(|hit| is_failure_hook(&hit.id)) {
            return match self.at_failure_hook(stop, pause).await {
                Some(stopped) => Outcome::Show(stopped),
                None => Outcome::Resume(None),
            };
        }
        if self.is_suite && suite::is_after_tests(pause) {
            self.services().observer.ending(&self.thread, true).await;
            return Outcome::Resume(None);
        }
        let is_hook =
            |id: &str| self.exit_hook.as_ref().is_some_and(|hook| hook.breakpoint_id == id);
        if pause.pause_breakpoints.iter().any(|hit| is_hook(&hit.id)) {
            self.services().output.flush_logs().await;
            let (observer, mut others) = (&self.services().observer, self.threads.ready());
            others.retain(|thread| !Rc::ptr_eq(thread, &self.thread));
            let others = join_all(others.iter().map(|thread| observer.ending(thread, false)));
            let _ = tokio::join!(
                observer.ending(&self.thread, true),
                tokio::time::timeout(BLOCKED, others)
            );
            *stepper = None;
        }

        let is_ours = |id: &str| is_hook(id) || self.placed.knows(id);
        if hit.is_empty() && !pause.pause_breakpoints.iter().all(|hit| is_ours(&hit.id)) {
            let description = Some("Paused on another debugger's breakpoint".to_owned());
            return Outcome::Show(Stopped {
                reason: StopReason::Breakpoint,
                description,
                ..Stopped::default()
            });
        }

        let line = pause.top_frame.as_ref().and_then(|frame| frame.location.as_ref()?.line);
        let mut starts =
            hit.iter().map(|met| met.start.filter(|start| Some(start.line.into()) < line));
        stop.shown_at.set(starts.next().flatten().filter(|_| starts.all(|start| start.is_some())));
        let mut verdict =
            judge(Scope::frame(stop, 0), hit.into_iter().map(|met| met.wanted).collect()).await;
        self.print(&verdict, stop, pause).await;
        if let Some(stepper) = stepper {
            // A step should leave its line, even if the line's breakpoint is on a later part of it.
            if stepper.is_on_first_line(&here).await {
                verdict.stopping.retain(|w| {
                    !(w.stops_always() && matches!(w.place(), Place::Line { column: None, .. }))
                });
            } else if stepper.goal() == Goal::Reentry {
                verdict.stopping.clear();
            }
        }
        if !verdict.stopping.is_empty() {
            let is_function =
                verdict.stopping.iter().all(|wanted| matches!(wanted.place(), Place::Function(_)));
            return Outcome::Show(Stopped {
                reason: if is_function {
                    StopReason::FunctionBreakpoint
                } else {
                    StopReason::Breakpoint
                },
                text: verdict.complaints.pop(),
                hit_breakpoint_ids: verdict.stopping.iter().map(|wanted| wanted.id).collect(),
                ..Stopped::default()
            });
        }

        stop.shown_at.take();
        let is_breakpoint = is_escorts || !pause.pause_breakpoints.is_empty();
        let Some(stepper) = stepper else {
            return match is_breakpoint {
                true => Outcome::Resume(None),
                false if std::mem::take(&mut self.has_abandoned_step) => show(StopReason::Step),
                false => Outcome::Show(Stopped {
                    reason: StopReason::Breakpoint,
                    description: Some("Paused on debugger()".to_owned()),
                    ..Stopped::default()
                }),
            };
        };
        let next = match is_breakpoint {
            true if self.placed.ends_step(pause) => Move::Arrived,
            true => stepper.pass_breakpoint(&here, settings).await,
            false if stepper.has_strayed(&here, settings).await => Move::Resume(Some(Step::Into)),
            false => stepper.advance(&here, settings).await,
        };
        match (next, stepper.goal()) {
            (Move::Resume(step), _) => {
                if stepper.take_departure() {
                    drop(self.open_libraries(step).await);
                    self.spread_net(stop, step).await;
                }
                Outcome::Resume(step)
            }
            (Move::Arrived, Goal::Entry) => show(StopReason::Entry),
            (Move::Arrived, Goal::Reentry) => show(StopReason::Restart),
            (Move::Arrived, _) => show(StopReason::Step),
        }
    }

    async fn print(&self, verdict: &Verdict, stop: &Stop, pause: &Event) {
        if verdict.logs.is_empty() && verdict.complaints.is_empty() {
            return;
        }
        let (services, frame) = (self.services(), pause.top_frame.clone().unwrap_or_default());
        let location = frame.location.clone().unwrap_or_default();
        let position = stop.program.shown(&frame, stop.shown_at.get()).await.map(|it| it.position);
        services.output.flush().await;
        for line in verdict.logs.iter().chain(&verdict.complaints) {
            services.editor.has_room().await;
            services.editor.send(OutputEvent {
                category: Some(OutputEventCategory::Console),
                output: format!("{line}\n"),
                source: Some(services.locator.source(&location.script.uri)),
                line: position.map(|at| services.editor.conventions().line_out(at.line)),
                ..OutputEvent::default()
            });
        }
    }
}
