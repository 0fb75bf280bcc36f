//! Putting new code into a program that runs on.

use std::time::Instant;

use super::Run;
use crate::error::Result;
use crate::insight::units;

impl Run {
    pub async fn reload(&self) -> Result<String> {
        let (debuggee, control) = (self.debuggee()?, self.control());
        let _one_at_a_time = debuggee.reloading.lock().await;
        let (_progress, started) = (self.context.progress("Hot reloading"), Instant::now());
        debuggee.threads.current()?;
        let mut groups = debuggee.threads.one_per_group();
        if control.reloads_all_groups(&debuggee.vm) {
            groups.truncate(1);
        }
        for thread in groups {
            debuggee.insight.coverage.before_reload(&thread.program).await;
            let generation = thread.program.generation();
            control.reload(&thread.program.isolate).await?;
            if thread.program.generation() == generation {
                debuggee.threads.reloaded(&thread.program);
            }
        }
        debuggee.threads.reconcile().await;
        debuggee.threads.forget_values();
        self.context.editor.invalidate("all");
        Ok(format!("Reloaded in {}.", units::duration(started.elapsed().as_micros() as i64)))
    }

    /// `None` if the program can restart only as a new run.
    pub async fn restart_in_place(&self) -> Option<Result<()>> {
        let restarted = self.control().restart(&self.debuggee().ok()?.vm)?;
        let _progress = self.context.progress("Hot restarting");
        Some(restarted.await)
    }
}
