//! Killing or releasing the program, and saving what it leaves.

use std::rc::Rc;
use std::time::Duration;

use futures_util::future::{OptionFuture, join_all};
use tokio::time::timeout;

use super::leftovers::Leftovers;
use super::{EXIT_AFTER_SOCKET, Ending, Run};
use crate::console::last_profile_report;
use crate::insight::files::write_whole;
use crate::isolates::Command;
use crate::launch::Process;
use crate::session::debuggee::Debuggee;

/// How long a VM may take to do the adapter's last bidding.
const PARTING: Duration = Duration::from_secs(2);
const PARTING_WITH_TOOL: Duration = Duration::from_secs(5);
/// A release may have to wait for the compiler, or for a step to land.
const RELEASING: Duration = Duration::from_secs(10);

impl Run {
    /// Asks first, as DAP wants: a program that handles SIGTERM gets to clean up, or to refuse.
    pub async fn terminate(&self) {
        const AT_ONCE: Duration = Duration::from_millis(200);
        const CLEAN_UP: Duration = Duration::from_secs(2);
        // A signal would reach only the tool, which has a request of its own for this.
        let has_app =
            self.policy.was_running || (self.policy.ends_with_tool && !self.policy.runs_tests);
        let can_be_asked =
            |process: &Rc<Process>| process.pid().is_some() && !self.is_restarting() && !has_app;
        let Some(process) = self.context.process().filter(can_be_asked) else {
            return self
                .end(Ending {
                    keeps_program: self.policy.detaches_on_terminate
                        || (self.policy.was_running && self.context.process().is_some()),
                    is_restart: false,
                })
                .await;
        };
        self.collect_so_far().await;
        self.was_asked_to_end.set(true);
        process.ask_to_end();
        if timeout(AT_ONCE, self.ended.wait()).await.is_ok() {
            return;
        }
        if self.policy.runs_tests {
            // The runner lets its current test finish, and then removes its files.
            let released =
                OptionFuture::from(self.debuggee().ok().map(async |it| it.threads.release().await));
            let _ = timeout(CLEAN_UP, async { tokio::join!(released, self.ended.wait()) }).await;
            return self.end(Ending { keeps_program: false, is_restart: false }).await;
        }
        for thread in self.debuggee().iter().flat_map(|debuggee| debuggee.threads.all()) {
            if thread.stop().is_some() {
                thread.send(Command::Continue(None));
            }
        }
        if timeout(CLEAN_UP, self.ended.wait()).await.is_err() {
            self.context
                .editor
                .say("The program was asked to end, but still runs. Stop it again to kill it.");
        }
    }

    /// `is_over` says that the program has ended by itself.
    pub(super) async fn wind_down(&self, is_over: bool) {
        let keeps_program = !is_over
            && self.ending.get().map_or(self.policy.was_running, |ending| ending.keeps_program);
        let (process, debuggee) = (self.context.process(), self.debuggee.borrow().clone());
        // A start of DevTools that is under way ends with its request.
        let devtools = self.devtools.try_lock().ok().and_then(|mut devtools| devtools.take());
        if !is_over {
            self.collect_so_far().await;
        }
        if let Some(debuggee) = &debuggee {
            debuggee.is_parting.set(!is_over);
            if keeps_program {
                if timeout(
                    RELEASING,
                    debuggee.let_go(!devtools.as_ref().is_some_and(|it| it.has_own_dds)),
                )
                .await
                .is_err()
                    && !debuggee.threads.is_release_sure()
                {
                    self.context.editor.say("An isolate was in the middle of a step or of starting, and may pause there. If the program hangs, attach and disconnect again.");
                }
            } else if !is_over && process.as_ref().is_none_or(|process| process.pid().is_none()) {
                let _ = timeout(PARTING, debuggee.kill_isolates()).await;
            }
        }
        if let Some(process) = &process {
            if let Some(parted) = self.context.control().part(keeps_program).filter(|_| !is_over) {
                let _ =
                    timeout(PARTING_WITH_TOOL, async { tokio::join!(parted, process.exited()) })
                        .await;
            }
            // The tool of an attach is ours, though the program is not.
            if (!keeps_program || self.policy.was_running) && !is_over {
                if debuggee.is_none() && self.policy.is_debugged {
                    let _ =
                        timeout(EXIT_AFTER_SOCKET, self.launcher.find_process(&self.context)).await;
                }
                let launched = debuggee.as_deref().filter(|_| !self.policy.was_running);
                let leftovers = OptionFuture::from(launched.map(Leftovers::of)).await;
                process.kill().await;
                leftovers.into_iter().for_each(Leftovers::remove);
            }
            process.forget();
        }
        if let Some(debuggee) = &debuggee {
            // The last events are still to be read, unless the VM lives on.
            if keeps_program && debuggee.threads.services.is_behind_dds.get() {
                debuggee.vm.leave().await;
            } else if !is_over {
                debuggee.vm.close();
            }
            let _ = timeout(PARTING, debuggee.closed.wait()).await;
            debuggee.vm.close();
        }
        drop(devtools);
        self.context.output.close(keeps_program).await;
        if !self.policy.is_debugged && self.context.config.coverage.is_some() {
            self.context
                .editor
                .say("No coverage was written: it needs the debugger, and `noDebug` is set.");
        }
        if let Some(debuggee) = self.debuggee.take() {
            debuggee.threads.remove_all();
            self.write_coverage(&debuggee);
            if let Some(profile) = debuggee.insight.cpu.take_unfinished() {
                self.context.editor.say(last_profile_report(&profile));
            }
        }
        self.context.remove_scratch();
    }

    fn write_coverage(&self, debuggee: &Debuggee) {
        let Some(path) =
            self.context.config.coverage.as_deref().map(|file| self.context.locator.absolute(file))
        else {
            return;
        };
        let lcov = debuggee.insight.coverage.lcov();
        if lcov.is_empty() {
            return self.context.editor.say(format!(
                "The program ended before its coverage could be read, so {} is unchanged.",
                path.display()
            ));
        }
        match write_whole(&path, lcov.as_bytes()) {
            Ok(()) => {
                let caveat = debuggee.insight.coverage.caveat();
                self.context.editor.say(format!("Wrote coverage to {}{caveat}", path.display()));
            }
            Err(error) => self.context.editor.say(error),
        }
    }

    /// A program that is killed gets no pause at its exit in which to collect.
    async fn collect_so_far(&self) {
        let Ok(debuggee) = self.debuggee() else { return };
        let (insight, threads) = (&debuggee.insight, &debuggee.threads);
        let groups = if self.context.config.coverage.is_some() {
            threads.one_per_group()
        } else {
            Vec::new()
        };
        let coverage =
            join_all(groups.iter().map(|thread| insight.coverage.collect(&thread.program)));
        let samples = async {
            insight.cpu.poll_all(threads).await;
            insight.cpu.set_has_its_end(true);
        };
        let _ = timeout(PARTING, async { tokio::join!(coverage, samples) }).await;
    }
}
