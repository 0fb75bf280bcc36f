//! The SDK's incremental compiler, in place of the VM's own. It outlives a run, so that a restart
//! finds it warm, and leaves its last output in a cache for the next session.
//!
//! It only ever saves time: whatever goes wrong before a launch, the VM compiles for itself.

pub mod cache;
mod control;
mod inputs;
mod parts;
mod recipe;
mod server;
pub mod verdict;
mod warm;

use std::cell::Cell;
use std::path::PathBuf;

use std::rc::Rc;
use std::time::Duration;

use cache::Cache;
use recipe::{Obstacle, Recipe};
use tokio::sync::Mutex;

use super::command::Invocation;
use super::context::Context;
use super::direct::snapshot::Snapshot;
use super::process::Scratch;
use crate::config::Config;
use crate::os;
use crate::output::Channel;
use control::ByCompiler;
use server::Fault;
use warm::Warm;

/// A launch that takes longer shows this as its progress.
const NOTICEABLE: Duration = Duration::from_millis(500);
const LONGEST_COMPILE: Duration = Duration::from_secs(120);

#[derive(Default)]
pub struct Compiler {
    /// Work takes it out and puts it back, so one that is interrupted in mid-sentence is ended.
    warm: Mutex<Option<Warm>>,
    /// It did not get through a first compile, and would cost that time again.
    is_unusable: Cell<bool>,
    has_explained: Cell<bool>,
    /// The `dart` whose self-check is to run once the session is over, so that it delays nothing.
    unchecked: Cell<Option<PathBuf>>,
    /// This session's copy of the test runner's snapshot, by its key.
    test_runner: Cell<Option<(u128, Scratch)>>,
}

impl Compiler {
    /// The program as a kernel file, or `None` if the VM is to compile it.
    pub(super) async fn compile(
        self: &Rc<Self>,
        context: &Context,
        config: &Config,
        invocation: &Invocation,
    ) -> Option<PathBuf> {
        let recipe = Recipe::of(config, invocation)
            .map_err(|obstacle| self.explain(context, obstacle))
            .ok()
            .filter(|_| !self.is_unusable.get())?;
        let limit = context.config.vm_start_timeout(Some(LONGEST_COMPILE));
        let mut work = std::pin::pin!(self.whole(&recipe, limit));
        let outcome = match tokio::time::timeout(NOTICEABLE, &mut work).await {
            Ok(outcome) => outcome,
            Err(_) => {
                // Some editors complain of a `launch` that has no answer for long.
                context.report_started();
                let _progress = context.progress("Compiling");
                work.await
            }
        };
        match outcome {
            Ok(report) if report.errors == 0 && self.may_reload_itself().await => {
                self.explain(
                    context,
                    Obstacle::Notable(
                        "the program may reload itself, which needs the VM's own compiler"
                            .to_owned(),
                    ),
                );
                None
            }
            Ok(report) if report.errors == 0 => {
                context.output.writer(Channel::Stderr).print(&report.diagnostics);
                context.control.replace(ByCompiler::new(self.clone(), recipe.clone(), limit));
                report.output
            }
            // The VM says it again, in its own words and with its own exit code.
            Ok(_) => None,
            Err(Fault(why)) => {
                tracing::warn!("the VM compiles for itself, since the incremental compiler {why}");
                self.explain(
                    context,
                    Obstacle::Notable(format!("it {}", why.lines().next().unwrap_or_default())),
                );
                self.is_unusable.set(true);
                None
            }
        }
    }

    /// `None` if the cache has none. The future gives the file, unless the entry is damaged.
    pub(super) fn test_runner(
        &self,
        snapshot: &Snapshot,
    ) -> Option<impl Future<Output = Option<PathBuf>>> {
        let key = snapshot.key();
        let known =
            self.test_runner.take().filter(|(own, _)| *own == key).map(|(_, scratch)| scratch);
        let cache = Cache::open().ok().filter(|cache| known.is_some() || cache.has(key))?;
        let scratch = known.or_else(|| Scratch::new().ok())?;
        let file = scratch.path().join("runner.jit");
        let copying = tokio::task::spawn_blocking(move || {
            if !file.exists()
                && let Err(cause) = cache.restore(key, &file)
            {
                tracing::warn!(
                    "`dart test` runs the tests, since the cached runner is of no use: {cause}"
                );
                cache.remove(key);
                return None;
            }
            Some(file)
        });
        Some(async move {
            let file = copying.await.ok()??;
            self.test_runner.set(Some((key, scratch)));
            Some(file)
        })
    }

    fn explain(&self, context: &Context, obstacle: Obstacle) {
        let why = match obstacle {
            Obstacle::Plain(why) => return tracing::debug!("the VM compiles for itself: {why}"),
            Obstacle::Notable(why) => why,
            Obstacle::Unchecked(dart) => {
                self.unchecked.set(Some(dart));
                "this SDK is new to dart-dap. It is checked when this session ends".to_owned()
            }
        };
        if !self.has_explained.replace(true) {
            context.editor.say(format!(
                "Starting without the faster incremental compiler, since {}.",
                why.trim_end_matches('.')
            ));
        }
    }

    /// A VM that runs a kernel file has no compiler, and hangs when it is asked to reload from source.
    async fn may_reload_itself(&self) -> bool {
        self.warm.lock().await.as_ref().is_some_and(|warm| warm.may_reload_itself)
    }

    async fn whole(
        &self,
        recipe: &Recipe,
        limit: Option<Duration>,
    ) -> Result<server::Report, Fault> {
        let mut slot = self.warm.lock().await;
        if let Some(mut warm) = slot.take().filter(|warm| warm.is_for(recipe)) {
            match warm.whole(limit).await {
                Ok(report) => {
                    *slot = Some(warm);
                    return Ok(report);
                }
                Err(Fault(why)) => {
                    tracing::warn!("starting another compiler, since the last {why}")
                }
            }
        }
        let (warm, report) = Warm::start(recipe, limit).await?;
        *slot = Some(warm).filter(|_| report.errors == 0);
        Ok(report)
    }

    /// Ends the compiler, once its output is in the cache.
    pub async fn close(&self) {
        self.test_runner.take();
        if let Some(dart) = self.unchecked.take() {
            let arguments = [
                "doctor".as_ref(),
                "--only-compiler".as_ref(),
                "--dart".as_ref(),
                dart.as_os_str(),
            ];
            if let Err(cause) = os::run_self_detached(&arguments) {
                tracing::warn!("the compiler's self-check cannot start: {cause}");
            }
        }
        if let Some(mut warm) = self.warm.try_lock().ok().and_then(|mut slot| slot.take()) {
            warm.stored().await;
        }
    }
}
