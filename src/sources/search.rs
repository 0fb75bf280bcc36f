//! Finding the few files of a large program that a question is about, by their text.

use std::path::PathBuf;

use futures_util::future::try_join_all;

use super::{Origin, Program};
use crate::vm::{self, LibraryRef, ScriptRef};

impl Program {
    /// The scripts outside the SDK whose text may pass `test`. That is judged by their files, so
    /// it includes each whose file is missing or has been saved since the VM started.
    pub async fn scripts_where(
        &self,
        test: impl Fn(&str) -> bool + Send + 'static,
    ) -> vm::Result<Vec<ScriptRef>> {
        let (catalog, started) = tokio::try_join!(self.catalog(), self.isolate.vm.info())?;
        let started = started.started();
        let mut scripts = catalog.scripts.clone();
        scripts.retain(|script| self.locator.origin(&script.uri) != Origin::Sdk);
        let files: Vec<_> = scripts
            .iter()
            .map(|script| {
                self.locator.path(&script.uri).filter(|_| !self.locator.is_copy(&script.uri))
            })
            .collect();
        let passes = move |file: Option<PathBuf>| {
            let file = file.filter(|it| {
                it.metadata().and_then(|it| it.modified()).is_ok_and(|saved| saved < started)
            });
            file.and_then(|it| std::fs::read_to_string(it).ok()).is_none_or(|text| test(&text))
        };
        let verdicts =
            tokio::task::spawn_blocking(|| files.into_iter().map(passes).collect::<Vec<_>>());
        let mut verdicts = verdicts.await.unwrap_or_default().into_iter();
        scripts.retain(|_| verdicts.next().unwrap_or(true));
        Ok(scripts)
    }

    /// Whether a file outside the SDK passes `test`, or cannot be read.
    pub async fn may_have_text(&self, test: fn(&str) -> bool) -> vm::Result<bool> {
        let catalog = self.catalog().await?;
        let uris = catalog.scripts.iter().map(|script| &script.uri);
        let uris = uris.filter(|uri| self.locator.origin(uri) != Origin::Sdk);
        let files: Vec<_> = uris.map(|uri| self.locator.path(uri)).collect();
        let passes = move |file: Option<PathBuf>| {
            file.and_then(|it| std::fs::read_to_string(it).ok()).is_none_or(|text| test(&text))
        };
        Ok(tokio::task::spawn_blocking(move || files.into_iter().any(passes)).await.unwrap_or(true))
    }

    pub async fn libraries_of(&self, scripts: &[ScriptRef]) -> vm::Result<Vec<LibraryRef>> {
        let catalog = self.catalog().await?;
        let library = async |script: &ScriptRef| match catalog.library(&script.uri) {
            Some(library) => Ok(library.clone()),
            None => self.script(&script.id).await.map(|part| part.library.clone()),
        };
        let mut libraries = try_join_all(scripts.iter().map(library)).await?;
        libraries.sort_by(|a, b| a.uri.cmp(&b.uri));
        libraries.dedup_by(|a, b| a.uri == b.uri);
        Ok(libraries)
    }
}
