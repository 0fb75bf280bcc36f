//! Leaving an isolate as it would be without a debugger.

use super::controller::{Controller, DETACH_GRACE, State};
use super::thread::Command;
use crate::sources::debuggable;
use crate::vm::{self, EventKind, Feature, Isolate, PauseMode, rpc};

impl Controller {
    pub(super) async fn let_go(&mut self) {
        let program = self.thread.program.clone();
        let isolate = &program.isolate;
        let (removals, libraries) = (self.placed.remove_all(), debuggable::restore(&program));
        if let Some(hook) = self.exit_hook.take() {
            drop(isolate.command(rpc::RemoveBreakpoint { breakpoint_id: &hook.breakpoint_id }));
        }
        if let Some(hook) = self.failure_hook.take() {
            drop(isolate.command(rpc::RemoveBreakpoint { breakpoint_id: &hook.breakpoint_id }));
        }
        let holds_at_exit = self.services().vm_holds_at_exit.get();
        let mode =
            isolate.set_pause_mode(PauseMode::None, self.paused_on_exit_before || holds_at_exit);
        let undone = async { tokio::join!(mode, removals, libraries, program.empty_locker()) };
        let shown =
            if let State::Stopped { pause, .. } = &self.state { Some(&**pause) } else { None };
        if holds_at_exit
            && self
                .held
                .iter()
                .map(|held| &**held)
                .chain(shown)
                .any(|pause| pause.kind == EventKind::PauseExit)
        {
            return drop(undone.await);
        }
        let (will_pause, is_awaiting) = match &self.state {
            State::Running { stepper, wants_pause } => (
                stepper.is_some() || *wants_pause,
                stepper.as_ref().is_some_and(|step| step.is_awaiting()),
            ),
            State::Stopped { .. } => (false, false),
        };
        let will_pause = will_pause || self.escorts.is_stepping();
        let awaiting =
            self.escorts.count_suspended().max(usize::from(is_awaiting || self.has_abandoned_step));
        if self.thread.is_ready.get()
            && self.thread.stop().is_none()
            && !will_pause
            && awaiting == 0
        {
            // A blocked isolate finds all of these when it wakes, so it need not be waited for.
            let _ = tokio::time::timeout(DETACH_GRACE, async {
                tokio::join!(undone, resume_for_good(isolate))
            })
            .await;
            return;
        }
        let _ = undone.await;
        // A step that is under way would pause the program later; only a pause calls it off.
        if will_pause {
            drop(isolate.command(rpc::Pause {}));
            if isolate.info().await.is_ok_and(|info| !info.pause_event.kind.is_pause()) {
                self.await_event(EventKind::is_pause).await;
            }
        }
        if resume_for_good(isolate)
            .await
            .is_err_and(|error| error.has_code(vm::Error::MUST_BE_RUNNABLE))
        {
            self.await_event(|kind| kind == EventKind::IsolateRunnable).await;
            let _ = resume_for_good(isolate).await;
        }
        // Nothing calls off a step across an `await`, so its pause has to be waited for.
        for _ in 0..awaiting {
            self.await_event(|kind| kind == EventKind::PauseBreakpoint).await;
            let _ = resume_for_good(isolate).await;
        }
    }

    async fn await_event(&mut self, is_awaited: impl Fn(EventKind) -> bool) {
        while let Some(command) = self.commands.recv().await {
            if matches!(command, Command::Event(event) if is_awaited(event.kind)) {
                return;
            }
        }
    }
}

/// An old VM would keep an isolate that has called `Isolate.exit`, and its result, for ever.
async fn resume_for_good(isolate: &Isolate) -> vm::Result<()> {
    let before =
        (!isolate.vm.has(Feature::ExitAfterPause)).then(|| isolate.call(rpc::GetIsolate {}));
    let outcome = isolate.resume(None).await;
    if let Some(before) = before
        && before.await.is_ok_and(|info| info.has_called_exit())
    {
        drop(isolate.command(rpc::Kill {}));
    }
    outcome
}
