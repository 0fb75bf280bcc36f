//! `rerunOnSave`: a session of tests that outlasts its runs.

use std::path::PathBuf;
use std::rc::Rc;

use notify::{EventKind, RecursiveMode, Watcher};
use tokio::sync::mpsc;

use super::Session;
use super::run::SETTLE;
use crate::error::{Error, Result, error};
use crate::sources::PackageConfig;
use crate::testing::Rerun;

impl Session {
    /// `package` is the folder that the tests run in.
    pub(super) fn rerun_on_save(self: Rc<Self>, package: PathBuf) {
        if self.is_watching_tests.replace(true) {
            return;
        }
        tokio::task::spawn_local(async move {
            tokio::select! {
                () = self.closed.wait() => {}
                Err(error) = self.rerun_at_each_save(package) => self.editor.say(format!("`rerunOnSave` is off: {error} `:restart` still works.")),
            }
        });
    }

    async fn rerun_at_each_save(&self, package: PathBuf) -> Result<()> {
        let (notifier, mut saves) = mpsc::unbounded_channel();
        let is_source = |path: &PathBuf| {
            let is_generated = path.components().any(|it| it.as_os_str() == ".dart_tool");
            !is_generated
                && (path.extension().is_some_and(|it| it == "dart")
                    || path.ends_with("dart_test.yaml"))
        };
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
            if event.is_ok_and(|it| {
                !matches!(it.kind, EventKind::Access(_)) && it.paths.iter().any(is_source)
            }) {
                let _ = notifier.send(());
            }
        });
        let mut watcher = watcher.map_err(|cause| error!("cannot watch files: {cause}."))?;
        // Not all of the package, whose build output could use up the system's watches.
        let libraries = PackageConfig::above(&package).unwrap_or_default().editable_libraries();
        let suites =
            self.run()?.context.config.program.iter().map(|it| self.locator.absolute(it)).next();
        let suites = suites
            .and_then(|it| Some(package.join(it.strip_prefix(&package).ok()?.iter().next()?)));
        let folders =
            ["bin", "test"].map(|it| package.join(it)).into_iter().chain(suites).chain(libraries);
        let recursive = folders.filter(|it| it.is_dir()).map(|it| (it, RecursiveMode::Recursive));
        for (folder, mode) in recursive.chain([(package.clone(), RecursiveMode::NonRecursive)]) {
            watcher
                .watch(&folder, mode)
                .map_err(|cause| error!("cannot watch {}: {cause}.", folder.display()))?;
        }
        while saves.recv().await.is_some() {
            while let Ok(Some(())) = tokio::time::timeout(SETTLE, saves.recv()).await {}
            let run = self.run()?;
            if run.is_over_for_good() || !run.context.config.rerun_on_save {
                continue;
            }
            let failed = run.context.tests.get().map(|it| it.failures()).unwrap_or_default();
            self.editor.say(if failed.is_empty() {
                "Saved. Running the tests again."
            } else {
                "Saved. Running the tests again, failures first."
            });
            match self.restart_with(None, Rerun::failures_first(failed)).await {
                Ok(()) | Err(Error::Cancelled) => {}
                Err(error) => self.editor.say(error),
            }
        }
        Ok(())
    }
}
