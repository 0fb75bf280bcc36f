//! Setting an isolate going, and having it pause.

use std::rc::Rc;

use super::control::arbiter::{self, Resume, Vote};
use super::control::ledger::StepInFlight;
use super::control::pause::{Cause, Pause};
use super::controller::{Controller, State};
use super::plans::step::{Goal, Stepper};
use crate::breakpoints::Owner;
use crate::dap::events;
use crate::error::{Result, bail};
use crate::sources::debuggable;
use crate::stack::Stop;
use crate::vm::{self, Step, rpc};

impl Controller {
    /// Continues, or begins a step.
    pub async fn proceed(&mut self, goal: Option<Goal>) -> Result<()> {
        let State::Stopped { pause } = &self.state else {
            // A second click on Continue asks for what is already so.
            return goal.map_or(Ok(()), |_| self.thread.stopped().map(drop));
        };
        let (pause, mut steps) = (pause.clone(), Vec::new());
        let _edits_done = pause.stop.editing.lock().await;
        self.services().history.complete(self.thread.id).await;
        if let Some(goal) = goal.filter(|_| pause.cause != Cause::Exit) {
            self.plans.step.begin(Stepper::new(goal), &mut self.context);
        }
        for plan in self.plans.all() {
            if let Vote::Run(owner, step) = plan.after_stop(&pause, &mut self.context).await {
                steps.push((owner, step));
            }
        }
        let writes =
            [self.context.ledger.breakpoints.unfinished_watches(), self.plans.approaches.writes()];
        self.plans.watches.begin_anew(&pause.stop, writes.concat()).await;
        let step = self.commit_to(&pause, arbiter::finest(steps)).await;
        if self.thread.program.isolate.is_stuck() {
            self.services().editor.say(
                "The isolate is still busy with an evaluation, and goes on only when that returns.",
            );
        }
        self.resume(step).await?;
        self.leave_stop();
        Ok(())
    }

    /// Tells the plans and the ledger how the isolate is about to be resumed.
    pub async fn commit_to(&mut self, pause: &Pause, resume: Resume) -> Option<Step> {
        // A step ends soon, and can compare the value then. A free run could pass a write unseen.
        let breakpoints = &mut self.context.ledger.breakpoints;
        while resume.step.is_none() && !breakpoints.unfinished_watches().is_empty() {
            if let Err(error) = breakpoints.place_more_writes().await {
                tracing::debug!("cannot place a watch's writes: {error}");
            }
        }
        for plan in self.plans.all() {
            plan.resuming(pause, &resume, &mut self.context).await;
        }
        let step = resume.step;
        self.context.ledger.record(pause, resume).await;
        step
    }

    /// Lets go of a pause at the start, at the end or after a reload.
    pub async fn release(&self) -> Result<()> {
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

    /// That another client has got there first is no failure.
    pub async fn resume(&self, step: Option<Step>) -> Result<()> {
        let isolate = &self.thread.program.isolate;
        let outcome = self.until_resumed(isolate.resume(step)).await;
        self.finish_exit();
        match outcome {
            Err(error) if error.has_code(vm::Error::MUST_BE_PAUSED) || error.is_gone() => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    /// DWDS finishes a reload before it answers a resume, and cannot if the app has paused again.
    pub async fn until_resumed(
        &self,
        answer: impl Future<Output = vm::Result<()>>,
    ) -> vm::Result<()> {
        tokio::select! {
            biased;
            () = self.thread.resumed.notified(), if self.thread.program.isolate.vm.is_web() => Ok(()),
            outcome = answer => outcome,
        }
    }

    pub fn finish_exit(&self) {
        if self.needs_kill {
            drop(self.thread.program.isolate.command(rpc::Kill {}));
        }
    }

    /// `is_hold` says that it is only to wait with the others, who may have gone on meanwhile.
    pub async fn pause(&mut self, is_hold: bool) -> Result<()> {
        if let State::Running { wants_pause } = &mut self.state {
            // A pause that waits in a blocked isolate's queue would outlast a detach.
            let isolate = &self.thread.program.isolate;
            isolate.responds().await?;
            if is_hold && !self.thread.is_held.get() {
                return Ok(());
            }
            *wants_pause = true;
            isolate.command(rpc::Pause {}).await?;
        }
        Ok(())
    }

    pub async fn rewind(&mut self, stop: &Rc<Stop>, index: usize) -> Result<()> {
        if stop.ended.is_cancelled() {
            bail!("That frame is from an earlier stop.");
        }
        let program = &self.thread.program;
        self.services().history.complete(self.thread.id).await;
        let restarted = stop.frame(index).await?;
        let stepper = Stepper::reentering(program, &*stop.frame(index + 1).await?).await;
        debuggable::prepare_step(program, self.services().settings.get(), true).await?;
        let rewind = program
            .isolate
            .command(rpc::Resume { step: Some(Step::Rewind), frame_index: Some(index + 1) });
        if let Err(cause) = rewind.await {
            bail!("The VM cannot restart this frame: {cause}");
        }
        if let Some(site) = program.site(&restarted).await
            && let Some(source) = site.syntax().await
            && let names @ [_, ..] = &source.assigned_parameters(site.offset)[..]
        {
            let names = names.join("`, `");
            self.services().editor.say(format!(
                "This function assigns to `{names}`, and may start again with the changed value."
            ));
        }
        self.plans.step.begin(stepper, &mut self.context);
        self.context.ledger.step = Some(StepInFlight { owners: vec![Owner::Step], deepest: None });
        self.leave_stop();
        Ok(())
    }

    pub fn leave_stop(&mut self) {
        self.state = State::Running { wants_pause: false };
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
