//! Setting an isolate going, and having it pause.

use std::rc::Rc;

use super::async_calls::landing_places;
use super::controller::{Controller, State};
use super::stepping::{Goal, Here, Stepper};
use crate::breakpoints::Errand;
use crate::dap::events;
use crate::error::{Result, bail};
use crate::sources::debuggable;
use crate::stack::Stop;
use crate::vm::{self, Event, EventKind, Step, rpc};

impl Controller {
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

    pub async fn pause(&mut self) -> Result<()> {
        if let State::Running { wants_pause, .. } = &mut self.state {
            // A pause that waits in a blocked isolate's queue would outlast a detach.
            let isolate = &self.thread.program.isolate;
            isolate.responds().await?;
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
