//! Putting new code into a program that runs on.

use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime};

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
            Some(reloaded) => {
                let groups =
                    self.debuggee().map(|it| it.threads.one_per_group()).unwrap_or_default();
                let generations: Vec<_> = groups.iter().map(|it| it.program.generation()).collect();
                self.explaining_stop(reloaded).await?;
                // No event may have told of it.
                for (thread, before) in groups.iter().zip(generations) {
                    if thread.program.generation() == before {
                        self.debuggee()?.threads.reloaded(&thread.program);
                    }
                }
            }
            None => self.reload_each_group(&*self.debuggee()?).await?,
        }
        if let Ok(debuggee) = self.debuggee() {
            debuggee.threads.reconcile().await;
            debuggee.threads.forget_values();
        }
        self.context.editor.invalidate("all");
        let time = units::duration(started.elapsed().as_micros() as i64);
        // The VM leaves a closure that exists its old code, and each test's body is one.
        let limit = if self.policy.runs_tests {
            " An edit of a test's own body needs a restart."
        } else {
            ""
        };
        Ok(format!("Reloaded in {time}.{limit}"))
    }

    /// A browser runs nothing of a reload while the app is stopped.
    async fn explaining_stop(&self, reloaded: impl Future<Output = Result<()>>) -> Result<()> {
        const PATIENCE: Duration = Duration::from_secs(1);
        let mut reloaded = std::pin::pin!(reloaded);
        let is_stopped = |it: Rc<Debuggee>| {
            it.vm.is_web() && it.threads.all().iter().any(|it| it.stop().is_some())
        };
        while !self.debuggee().is_ok_and(is_stopped) {
            if let Ok(outcome) = tokio::time::timeout(PATIENCE, &mut reloaded).await {
                return outcome;
            }
        }
        self.context
            .editor
            .say("A web app reloads only while it runs. Continue, and the reload goes on.");
        reloaded.await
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
