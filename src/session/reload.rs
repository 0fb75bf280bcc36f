//! Hot reload, on request and on save.

use std::collections::HashSet;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use notify::{EventKind, RecursiveMode, Watcher};
use tokio::sync::Notify;

use super::Session;
use super::debuggee::Debuggee;
use super::run::Run;
use crate::dap::Body;
use crate::error::{Result, bail};
use crate::insight::units;
use crate::isolates::Thread;
use crate::vm::{self, rpc};

/// An editor saves in several steps, and "save all" several files.
const SETTLE: Duration = Duration::from_millis(100);

impl Session {
    pub(super) async fn hot_reload(&self) -> Result<Body> {
        self.editor.say(self.run()?.reload().await?);
        Ok(None)
    }
}

impl Run {
    pub async fn reload(&self) -> Result<String> {
        let debuggee = self.debuggee()?;
        let _one_at_a_time = debuggee.reloading.lock().await;
        let (_progress, started) = (self.progress("Hot reloading"), Instant::now());
        debuggee.threads.current()?;
        let mut groups = debuggee.threads.one_per_group();
        // Flutter's tool reloads all of the app at one call.
        if debuggee.vm.service("reloadSources").is_some() {
            groups.truncate(1);
        }
        for thread in groups {
            debuggee.insight.coverage.before_reload(&thread.program).await;
            reload_group(&debuggee, &thread).await?;
        }
        let _ = tokio::time::timeout(super::control::PLACING, debuggee.threads.reconcile()).await;
        debuggee.threads.forget_values();
        self.editor.invalidate("all");
        Ok(format!("Reloaded in {}.", units::duration(started.elapsed().as_micros() as i64)))
    }

    pub fn reload_on_save(self: &Rc<Self>) {
        let run = self.clone();
        tokio::task::spawn_local(async move {
            tokio::select! {
                () = run.ended() => {}
                Err(error) = run.watch() => run.editor.say(format!("`hotReloadOnSave` is off: {error} `:reload` still works.")),
            }
        });
    }

    /// Watches only the folders that hold the user's scripts, so build output costs no watches.
    async fn watch(&self) -> Result<()> {
        let saved = std::sync::Arc::new(Notify::new());
        let notifier = saved.clone();
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            let is_save = |event: notify::Event| {
                matches!(event.kind, EventKind::Create(_) | EventKind::Modify(_))
                    && event
                        .paths
                        .iter()
                        .any(|path| path.extension().is_some_and(|extension| extension == "dart"))
            };
            if event.is_ok_and(is_save) {
                notifier.notify_one();
            }
        });
        let mut watcher =
            watcher.map_err(|cause| crate::error::error!("cannot watch files: {cause}."))?;
        let mut watched = HashSet::<PathBuf>::new();
        let debuggee = self.debuggee()?;
        debuggee.threads.first_is_ready().await;
        loop {
            for thread in debuggee.threads.one_per_group() {
                let Ok(catalog) = thread.program.catalog().await else { continue };
                let files = catalog
                    .user_scripts(&self.locator)
                    .filter_map(|script| self.locator.path(&script.uri));
                for folder in files
                    .filter_map(|file| Some(dunce::canonicalize(file).ok()?.parent()?.to_owned()))
                {
                    if watched.insert(folder.clone())
                        && let Err(cause) = watcher.watch(&folder, RecursiveMode::NonRecursive)
                    {
                        bail!("cannot watch {}: {cause}.", folder.display());
                    }
                }
            }
            saved.notified().await;
            while tokio::time::timeout(SETTLE, saved.notified()).await.is_ok() {}
            self.editor.say(self.reload().await.unwrap_or_else(|error| error.to_string()));
        }
    }
}

async fn reload_group(debuggee: &Debuggee, thread: &Thread) -> Result<()> {
    let method = debuggee.vm.service("reloadSources").unwrap_or_else(|| "reloadSources".to_owned());
    let generation = thread.program.generation();
    // The pause keeps the new code from running before it has its breakpoints.
    let rpc = rpc::ReloadSources { force: false, pause: true };
    let report = match thread.program.isolate.call(rpc::Registered { method, rpc }).await {
        Err(vm::Error::Rpc { details, .. }) if details.is_empty() => {
            bail!("Flutter could not reload. The terminal of `flutter run` says why.")
        }
        report => report?,
    };
    if report.success == Some(false) {
        bail!(
            "The reload was rejected, and the program goes on with its old code.\n{}",
            report.reasons()
        );
    }
    if thread.program.generation() == generation {
        debuggee.threads.reloaded(&thread.program);
    }
    Ok(())
}
