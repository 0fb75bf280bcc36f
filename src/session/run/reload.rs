//! Putting new code into a program that runs on.

use std::time::{Instant, SystemTime};

use super::Run;
use crate::error::Result;
use crate::insight::units;
use crate::launch::RELOAD;
use crate::session::debuggee::Debuggee;

impl Run {
    pub async fn reload(&self) -> Result<String> {
        let _one_at_a_time = self.reloading.lock().await;
        self.last_reload.set(SystemTime::now());
        let (_progress, started) = (self.context.progress("Hot reloading"), Instant::now());
        match self.context.control().reload_by_tool() {
            Some(reloaded) => reloaded.await?,
            None => self.reload_each_group(&*self.debuggee()?).await?,
        }
        if let Ok(debuggee) = self.debuggee() {
            debuggee.threads.reconcile().await;
            debuggee.threads.forget_values();
        }
        self.context.editor.invalidate("all");
        Ok(format!("Reloaded in {}.", units::duration(started.elapsed().as_micros() as i64)))
    }

    async fn reload_each_group(&self, debuggee: &Debuggee) -> Result<()> {
        debuggee.threads.current()?;
        let (control, mut groups) = (self.context.control(), debuggee.threads.one_per_group());
        // Flutter's tool reloads them all.
        if debuggee.vm.service(RELOAD).is_some() {
            groups.truncate(1);
        }
        for thread in groups {
            debuggee.insight.coverage.before_reload(&thread.program).await;
            let generation = thread.program.generation();
            control.reload(&thread.program).await?;
            if thread.program.generation() == generation {
                debuggee.threads.reloaded(&thread.program);
            }
        }
        Ok(())
    }

    /// `None` if the program can restart only as a new run.
    pub async fn restart_in_place(&self) -> Option<Result<()>> {
        let debuggee = self.debuggee().ok();
        let control = Some(self.context.control()).filter(|_| !self.ended.is_set())?;
        let restarted = control.restart(debuggee.as_ref().map(|it| &*it.vm))?;
        let _progress = self.context.progress("Hot restarting");
        Some(restarted.await)
    }
}
