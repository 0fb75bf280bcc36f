//! Hot reload on save.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use notify::{EventKind, RecursiveMode, Watcher};
use tokio::sync::mpsc;

use super::Run;
use crate::error::{Result, bail, error};

/// An editor saves in several steps, and "save all" several files.
pub const SETTLE: Duration = Duration::from_millis(100);

struct Save {
    path: PathBuf,
    is_removal: bool,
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
            if matches!(event.kind, EventKind::Access(_)) {
                return;
            }
            for path in event.paths {
                let is_removal = matches!(event.kind, EventKind::Remove(_));
                drop(notifier.send(Save { path, is_removal, heard_at: SystemTime::now() }));
            }
        });
        let mut watcher = watcher.map_err(|cause| error!("cannot watch files: {cause}."))?;
        let mut folders = Folders::default();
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
            folders.wanted.extend(self.folders_of_users_code().await);
            let has_new_folder = folders.update(&mut watcher)?;
            let mut batch = Vec::new();
            if !has_new_folder {
                batch.extend(saves.recv().await);
            }
            while let Ok(Some(save)) = tokio::time::timeout(SETTLE, saves.recv()).await {
                batch.push(save);
            }
            batch.iter().for_each(|save| folders.doubt(&save.path));
            batch.retain(|save| {
                !save.is_removal && save.path.extension().is_some_and(|it| it == "dart")
            });
            if has_new_folder
                || !batch.iter().all(|save| save.is_part_of_reload(self.last_reload.get()))
            {
                self.context
                    .editor
                    .say(self.reload().await.unwrap_or_else(|error| error.to_string()));
            }
        }
    }
}

/// A watch ends with its folder, which a switch of branches may remove and make anew.
#[derive(Default)]
struct Folders {
    wanted: HashSet<PathBuf>,
    watched: HashSet<PathBuf>,
    /// Those that have been removed or moved. What they hold when they are back counts as saved.
    lost: HashSet<PathBuf>,
}

impl Folders {
    /// An event about a folder itself may mean that it, and all below it, have gone.
    fn doubt(&mut self, path: &Path) {
        self.lost.extend(self.watched.extract_if(|folder| folder.starts_with(path)));
    }

    /// Watches each folder, or else the nearest one above it. Says whether a lost one is back.
    fn update(&mut self, watcher: &mut impl Watcher) -> Result<bool> {
        let mut is_back = false;
        loop {
            let existing =
                self.wanted.iter().filter_map(|it| it.ancestors().find(|it| it.is_dir()));
            let new: HashSet<_> =
                existing.filter(|it| !self.watched.contains(*it)).map(Path::to_owned).collect();
            if new.is_empty() {
                return Ok(is_back);
            }
            // On macOS each single change would restart the stream of events.
            let mut changes = watcher.paths_mut();
            for folder in new {
                match changes.add(&folder, RecursiveMode::NonRecursive) {
                    Err(cause) if folder.is_dir() => {
                        bail!("cannot watch {}: {cause}.", folder.display())
                    }
                    Err(_) => {}
                    Ok(()) => {
                        is_back |= self.lost.remove(&folder) && self.wanted.contains(&folder);
                        self.watched.insert(folder);
                    }
                }
            }
            changes.commit().map_err(|cause| error!("cannot watch files: {cause}."))?;
        }
    }
}
