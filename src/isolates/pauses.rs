//! What each pause of the VM comes to: a stop that the editor sees, or a quiet resume.

use std::rc::Rc;

use super::control::arbiter::{self, Outcome, Resume, Vote};
use super::control::pause::{Cause, Pause};
use super::controller::{Controller, State};
use super::plans::step::{self, Goal, Stepper};
use super::thread::Thread;
use crate::breakpoints::Owner;
use crate::dap::events::{StopReason, Stopped};
use crate::error::{Error, Result};
use crate::vm::{self, Event, EventKind, Feature, Step};

fn show(reason: StopReason) -> Vote {
    Vote::Show(Stopped { reason, ..Stopped::default() })
}

impl Controller {
    pub(super) async fn paused(&mut self, event: Box<Event>) -> Result<()> {
        if event.kind == EventKind::PauseStart && std::mem::replace(&mut self.has_started, true) {
            return Ok(());
        }
        self.leave_stop_if_any();
        let wants_pause = matches!(self.state, State::Running { wants_pause: true });
        let mut pause =
            Pause::explain(event, &self.thread.program, &mut self.context.ledger, wants_pause)
                .await;
        for plan in self.plans.all() {
            plan.observe(&mut pause, &mut self.context).await;
        }
        let mut votes = vec![match pause.cause {
            Cause::Start => self.at_start().await,
            Cause::Exit => self.at_exit().await,
            Cause::Reload => self.prepare().await,
            _ => Vote::Pass,
        }];
        // The VM takes a `pause` that arrives during an unseen pause as already done.
        votes.extend((wants_pause && pause.cause != Cause::Exit).then(|| show(StopReason::Pause)));
        for plan in self.plans.all() {
            votes.push(plan.vote(&pause, &mut self.context).await);
        }
        votes.retain(|vote| !matches!(vote, Vote::Pass));
        tracing::debug!(
            "thread {} paused: {:?}, woken {:?}, votes {votes:?}",
            self.thread.id,
            pause.cause,
            pause.woken
        );
        let outcome = arbiter::decide(votes);
        tracing::debug!("the outcome is {outcome:?}");
        match outcome {
            Outcome::Show(stopped) => self.present(pause, stopped).await,
            Outcome::Resume(resume) => return self.resume_unseen(pause, resume).await,
        }
        Ok(())
    }

    fn leave_stop_if_any(&mut self) {
        if matches!(self.state, State::Stopped { .. }) {
            self.leave_stop();
        }
    }

    async fn resume_unseen(&mut self, pause: Pause, resume: Resume) -> Result<()> {
        let is_hold = resume.step.is_none()
            && matches!(pause.cause, Cause::Start | Cause::Exit | Cause::Reload);
        let step = self.commit_to(&pause, resume).await;
        let resumed = if is_hold { self.release().await } else { self.resume(step).await };
        // An isolate that the VM would not resume must not look as if it ran.
        if matches!(resumed, Err(Error::Vm(vm::Error::Rpc { .. }))) {
            self.context.ledger.step = None;
            self.present(pause, Stopped::default()).await;
        }
        resumed
    }

    async fn present(&mut self, pause: Pause, stopped: Stopped) {
        use StopReason::{Breakpoint, DataBreakpoint, Exception, FunctionBreakpoint};
        self.plans.step.stopped(&mut self.context);
        let stops_all = self.services().settings.get().stop_all_isolates
            && matches!(
                stopped.reason,
                Breakpoint | FunctionBreakpoint | DataBreakpoint | Exception
            );
        let stop = pause.stop.clone();
        self.services().observer.stopped(&self.thread);
        self.services().output.flush().await;
        self.thread.is_held.set(self.thread.is_held.get() && stopped.reason == StopReason::Pause);
        self.thread.stop.replace(Some(stop.clone()));
        stop.program.isolate.is_stopped.set(true);
        self.state = State::Stopped { pause: pause.into() };
        let is_other_stopped = |it: &Rc<Thread>| it.id != self.thread.id && it.stop().is_some();
        let stopped = Stopped {
            thread_id: self.thread.id,
            all_threads_stopped: self.threads.are_all_stopped(),
            preserve_focus_hint: self.thread.is_held.get()
                && self.threads.all().iter().any(is_other_stopped),
            ..stopped
        };
        self.services().history.begin(&stop, &stopped);
        self.plans.watches.record(&stop, &self.context).await;
        if self.traces_on(&stop, &stopped).await {
            return;
        }
        self.threads.announce_stop(stopped);
        if stops_all {
            self.threads.hold_all();
        }
    }

    async fn prepare(&mut self) -> Vote {
        // Left paused, the program would be worse off than without its breakpoints.
        if let Err(error) = self.reconcile().await {
            tracing::debug!("cannot prepare an isolate: {error}");
        }
        Vote::Pass
    }

    async fn at_start(&mut self) -> Vote {
        self.prepare().await;
        let services = self.services();
        services.observer.starting(&self.thread).await;
        if services.policy.holds_at_start {
            return show(StopReason::Entry);
        }
        if !services.policy.stops_on_entry || !self.may_stop_on_entry {
            return Vote::Pass;
        }
        self.plans.step.begin(Stepper::new(Goal::Entry), &mut self.context);
        // DWDS takes no step before `main`.
        let aims = self.context.is_suite || self.thread.program.isolate.vm.is_web();
        match aims && step::aim_at_main(&mut self.context).await.is_ok() {
            true => Vote::Pass,
            false => Vote::Run(Owner::Step, Step::Into),
        }
    }

    async fn at_exit(&mut self) -> Vote {
        let isolate = &self.thread.program.isolate;
        if !isolate.vm.has(Feature::ExitAfterPause) {
            self.needs_kill = isolate.info().await.is_ok_and(|info| info.has_called_exit());
        }
        let (services, program) = (self.services(), &self.thread.program);
        services.output.flush_logs().await;
        let is_last = self.threads.group_of(program).len() == 1;
        if self.is_main && !services.policy.ends_with_tool && !services.policy.was_running {
            Box::pin(self.context.explain_early_end()).await;
        }
        services.observer.ending(&self.thread, is_last || self.is_main).await;
        if self.plans.exceptions.is_stop_owed
            && let Ok(vm::IsolateInfo { error: Some(error), .. }) = program.isolate.info().await
            && error.message.as_ref().is_some_and(|text| text.starts_with("Unhandled exception"))
        {
            let description = Some("Paused after an unhandled exception".to_owned());
            return Vote::Show(Stopped {
                reason: StopReason::Exception,
                description,
                text: error.message,
                ..Stopped::default()
            });
        }
        match services.policy.holds_at_exit || services.vm_holds_at_exit.get() {
            true => show(StopReason::Exit),
            false => Vote::Pass,
        }
    }
}
