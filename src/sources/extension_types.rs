//! The names that extension types give a meaning of their own.
//!
//! Such types leave no trace at run time, so a value's class alone does not tell what `.member`
//! means. Any file may declare one, so all are searched, off the main thread and only on need.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};

use crate::syntax::Source;

/// It gives `None` if some source cannot be read.
pub struct ExtensionTypes(Shared<BoxFuture<'static, Option<Arc<HashSet<String>>>>>);

impl ExtensionTypes {
    pub fn search(files: Option<Vec<PathBuf>>) -> ExtensionTypes {
        let search = tokio::task::spawn_blocking(|| names_in(files?).map(Arc::new));
        ExtensionTypes(search.map(|joined| joined.ok().flatten()).boxed().shared())
    }

    pub async fn may_declare(&self, name: &str) -> bool {
        self.0.clone().await.is_none_or(|names| names.contains(name))
    }

    pub fn is_ready(&self) -> bool {
        self.0.clone().now_or_never().is_some()
    }
}

fn names_in(files: Vec<PathBuf>) -> Option<HashSet<String>> {
    let (mut names, keyword) = (HashSet::new(), memchr::memmem::Finder::new("extension"));
    for file in files {
        let bytes = std::fs::read(file).ok()?;
        let may_declare = |at: usize| {
            let after = bytes[at + keyword.needle().len()..].trim_ascii_start();
            after.starts_with(b"type") || after.starts_with(b"/")
        };
        if keyword.find_iter(&bytes).any(may_declare) {
            names
                .extend(Source::of_text(&String::from_utf8_lossy(&bytes))?.extension_type_names()?);
        }
    }
    Some(names)
}
