//! Killing or releasing the program, and saving what it leaves.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::timeout;

use super::{EXIT_AFTER_SOCKET, Run};
use crate::console::last_profile_report;
use crate::error::{Error, Result};
use crate::insight::files::write_whole;
use crate::launch::{Process, await_address};
use crate::os::ProcessId;
use crate::session::debuggee::Debuggee;
use crate::vm::Vm;

/// How long a VM may take to do the adapter's last bidding.
const PARTING: Duration = Duration::from_secs(2);
/// A release may have to wait for the compiler, or for a step to land.
const RELEASING: Duration = Duration::from_secs(10);

impl Run {
    /// `is_over` says that the program has ended by itself.
    pub(super) async fn wind_down(&self, is_over: bool) {
        let keeps_program =
            !is_over && self.ending.get().map_or(self.is_attach, |ending| ending.keeps_program);
        let (process, debuggee) = (self.process(), self.debuggee.borrow().clone());
        if !is_over {
            self.collect_so_far().await;
        }
        if let Some(debuggee) = &debuggee {
            debuggee.is_parting.set(!is_over);
            if keeps_program {
                if timeout(RELEASING, debuggee.let_go()).await.is_err()
                    && !debuggee.threads.is_release_sure()
                {
                    self.editor.say("An isolate was in the middle of a step or of starting, and may pause there. If the program hangs, attach and disconnect again.");
                }
            } else if !is_over && process.as_ref().is_none_or(|process| process.pid().is_none()) {
                let _ = timeout(PARTING, debuggee.kill_isolates()).await;
            }
        }
        if let Some(process) = &process {
            if !keeps_program && !is_over {
                if debuggee.is_none() && !process.is_child() && !self.config.no_debug {
                    let _ = timeout(EXIT_AFTER_SOCKET, self.find_in_terminal(process)).await;
                }
                process.kill().await;
            }
            process.forget();
            process.send_output_to(&self.output);
        }
        if let Some(debuggee) = &debuggee {
            // The last events are still to be read, unless the VM lives on.
            if !is_over {
                debuggee.vm.close();
            }
            let _ = timeout(PARTING, debuggee.closed()).await;
            debuggee.vm.close();
        }
        self.output.close(keeps_program).await;
        if self.config.no_debug && !self.is_attach && self.config.coverage.is_some() {
            self.editor
                .say("No coverage was written: it needs the debugger, and `noDebug` is set.");
        }
        if let Some(debuggee) = self.debuggee.take() {
            debuggee.threads.remove_all();
            self.write_coverage(&debuggee);
            if let Some(profile) = debuggee.insight.cpu.take_unfinished() {
                self.editor.say(last_profile_report(&profile));
            }
        }
        self.scratch.take();
    }

    /// Only its VM can tell which process a terminal has started.
    async fn find_in_terminal(&self, process: &Process) -> Result<()> {
        let scratch = self.scratch.borrow().clone().ok_or(Error::Cancelled)?;
        let (vm, _events) = Vm::connect(await_address(&scratch.info_file()).await?).await?;
        process.guard(ProcessId { pid: vm.info().await?.pid, leads_group: false }, &scratch);
        vm.close();
        Ok(())
    }

    fn write_coverage(&self, debuggee: &Debuggee) {
        let Some(path) = self.config.coverage.as_deref().map(|file| self.locator.absolute(file))
        else {
            return;
        };
        let lcov = debuggee.insight.coverage.lcov();
        if lcov.is_empty() {
            return self.editor.say(format!(
                "The program ended before its coverage could be read, so {} is unchanged.",
                path.display()
            ));
        }
        match write_whole(&path, lcov.as_bytes()) {
            Ok(()) => {
                let caveat = debuggee.insight.coverage.caveat();
                self.editor.say(format!("Wrote coverage to {}{caveat}", path.display()));
            }
            Err(error) => self.editor.say(error),
        }
    }

    /// A program that is killed gets no pause at its exit in which to collect.
    pub async fn collect_so_far(&self) {
        let Ok(debuggee) = self.debuggee() else { return };
        let (insight, threads) = (&debuggee.insight, &debuggee.threads);
        let groups =
            if self.config.coverage.is_some() { threads.one_per_group() } else { Vec::new() };
        let coverage =
            join_all(groups.iter().map(|thread| insight.coverage.collect(&thread.program)));
        let samples = async {
            insight.cpu.poll_all(threads).await;
            insight.cpu.set_has_its_end(true);
        };
        let _ = timeout(PARTING, async { tokio::join!(coverage, samples) }).await;
    }
}
