//! Progress notifications that end when they are dropped.

use std::sync::atomic::{AtomicU64, Ordering};

use super::Editor;
use super::dart::Custom;
use super::events::{Event, ProgressEnd, ProgressStart};

pub struct Progress {
    editor: Editor,
    id: String,
    /// Asks for Dart's own events, whatever the editor's capabilities.
    is_custom: bool,
}

impl Progress {
    pub fn start(editor: &Editor, is_custom: bool, title: &str) -> Progress {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        // The Dart extension shows those whose id speaks of a reload or a restart in its status bar.
        let word = title.to_lowercase().replace(' ', "-");
        let id = format!("{word}-{}", NEXT_ID.fetch_add(1, Ordering::Relaxed));
        let progress = Progress { editor: editor.clone(), id: id.clone(), is_custom };
        progress.send(ProgressStart {
            progress_id: id,
            title: title.to_owned(),
            // It shows this, and not the title.
            message: is_custom.then(|| title.to_owned()),
            ..Default::default()
        });
        progress
    }

    fn send<E: Event>(&self, event: E)
    where
        Custom<E>: Event,
    {
        if self.is_custom {
            self.editor.send(Custom(event));
        } else if self.editor.conventions().supports_progress_reporting {
            self.editor.send(event);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.send(ProgressEnd { progress_id: self.id.clone(), message: None });
    }
}
