//! Leaving an isolate as it would be without a debugger.

use super::controller::{Controller, DETACH_GRACE, State};
use super::thread::Command;
use crate::sources::debuggable;
use crate::vm::{self, EventKind, Feature, Isolate, PauseMode, rpc};

impl Controller {
    pub(super) async fn let_go(&mut self) {
        let program = self.thread.program.clone();
        let isolate = &program.isolate;
        let (removals, libraries) =
            (self.context.ledger.breakpoints.remove_all(), debuggable::restore(&program));
        let holds_at_exit = self.services().vm_holds_at_exit.get();
        let mode =
            isolate.set_pause_mode(PauseMode::None, self.paused_on_exit_before || holds_at_exit);
        let undone = async { tokio::join!(mode, removals, libraries, program.empty_locker()) };
        let shown =
            if let State::Stopped { pause } = &self.state { Some(&*pause.event) } else { None };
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
        let ledger = &self.context.ledger;
        let will_pause = ledger.step.is_some()
            || ledger.is_interrupting
            || matches!(self.state, State::Running { wants_pause: true });
        let awaiting = ledger.waiting.iter().filter(|(call, _)| call.is_promised).count();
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
        // If the step ended first, our own `pause` has come after the resume.
        if will_pause
            && isolate
                .info()
                .await
                .is_ok_and(|info| info.pause_event.kind == EventKind::PauseInterrupted)
        {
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
