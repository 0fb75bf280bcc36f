//! Hot reload on save.

use std::collections::HashSet;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use notify::{EventKind, RecursiveMode, Watcher};
use tokio::sync::Notify;

use super::Run;
use crate::error::{Result, bail};

/// An editor saves in several steps, and "save all" several files.
const SETTLE: Duration = Duration::from_millis(100);

impl Run {
    pub fn reload_on_save(self: &Rc<Self>) {
        let run = self.clone();
        tokio::task::spawn_local(async move {
            tokio::select! {
                () = run.ended.wait() => {}
                Err(error) = run.watch() => run.context.editor.say(format!("`hotReloadOnSave` is off: {error} `:reload` still works.")),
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
                    .user_scripts(&self.context.locator)
                    .filter_map(|script| self.context.locator.path(&script.uri));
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
            self.context.editor.say(self.reload().await.unwrap_or_else(|error| error.to_string()));
        }
    }
}
