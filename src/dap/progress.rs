//! Progress notifications that end when they are dropped.

use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::json;

use super::Editor;

pub struct Progress {
    editor: Editor,
    id: String,
    /// What the event names start with; `None` if the editor takes no progress.
    prefix: Option<&'static str>,
}

impl Progress {
    /// `custom_prefix` asks for events under other names, whatever the editor's capabilities.
    pub fn start(editor: &Editor, custom_prefix: Option<&'static str>, title: &str) -> Progress {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed).to_string();
        let prefix =
            custom_prefix.or(editor.conventions().supports_progress_reporting.then_some(""));
        if let Some(prefix) = prefix {
            let body = json!({ "progressId": id, "title": title });
            editor.event(&format!("{prefix}progressStart"), body);
        }
        Progress { editor: editor.clone(), id, prefix }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(prefix) = self.prefix {
            self.editor.event(&format!("{prefix}progressEnd"), json!({ "progressId": self.id }));
        }
    }
}
