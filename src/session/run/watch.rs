//! Hot reload on save.

use std::collections::HashSet;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use notify::{EventKind, RecursiveMode, Watcher};
use tokio::sync::mpsc;

use super::Run;
use crate::error::{Result, bail, error};

/// An editor saves in several steps, and "save all" several files.
const SETTLE: Duration = Duration::from_millis(100);

struct Save {
    path: PathBuf,
    heard_at: SystemTime,
}

impl Save {
    /// An editor's reload command saves first, and its request can overtake the system's event.
    /// The date alone would not do, since a file that is moved into place keeps an old one.
    fn is_part_of_reload(&self, began: SystemTime) -> bool {
        let written = self.path.metadata().and_then(|file| file.modified());
        self.heard_at < began
            || (self.heard_at < began + SETTLE && written.is_ok_and(|written| written < began))
    }
}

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

    async fn folders_of_users_code(&self) -> Vec<PathBuf> {
        let (locator, mut folders) = (&self.context.locator, Vec::new());
        for thread in self.debuggee().iter().flat_map(|debuggee| debuggee.threads.one_per_group()) {
            let Ok(catalog) = thread.program.catalog().await else { continue };
            let files = catalog.user_scripts().filter_map(|script| locator.path(&script.uri));
            folders.extend(
                files.filter_map(|file| Some(dunce::canonicalize(file).ok()?.parent()?.to_owned())),
            );
        }
        folders
    }

    /// Watches only the folders that hold the user's scripts, so build output costs no watches.
    async fn watch(&self) -> Result<()> {
        let (notifier, mut saves) = mpsc::unbounded_channel();
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            let Ok(event) = event else { return };
            if matches!(event.kind, EventKind::Create(_) | EventKind::Modify(_)) {
                let is_dart = |path: &PathBuf| path.extension().is_some_and(|it| it == "dart");
                for path in event.paths.into_iter().filter(is_dart) {
                    drop(notifier.send(Save { path, heard_at: SystemTime::now() }));
                }
            }
        });
        let mut watcher = watcher.map_err(|cause| error!("cannot watch files: {cause}."))?;
        let mut watched = HashSet::<PathBuf>::new();
        if self.policy.is_debugged {
            self.connected.wait().await;
            self.debuggee()?.threads.first_is_ready().await;
        } else if self.policy.ends_with_tool {
            let lib = self.context.locator.cwd().join("lib");
            watcher
                .watch(&lib, RecursiveMode::Recursive)
                .map_err(|cause| error!("cannot watch {}: {cause}.", lib.display()))?;
        } else {
            return Ok(());
        }
        loop {
            for folder in self.folders_of_users_code().await {
                if watched.insert(folder.clone())
                    && let Err(cause) = watcher.watch(&folder, RecursiveMode::NonRecursive)
                {
                    bail!("cannot watch {}: {cause}.", folder.display());
                }
            }
            let mut batch = Vec::from_iter(saves.recv().await);
            while let Ok(Some(save)) = tokio::time::timeout(SETTLE, saves.recv()).await {
                batch.push(save);
            }
            if !batch.iter().all(|save| save.is_part_of_reload(self.last_reload.get())) {
                self.context
                    .editor
                    .say(self.reload().await.unwrap_or_else(|error| error.to_string()));
            }
        }
    }
}
