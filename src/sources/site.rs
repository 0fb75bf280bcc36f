//! A frame's place in the text that it runs, which after a reload may be an earlier one.

use std::rc::Rc;

use super::{Origin, Position, Program, ScriptText};
use crate::syntax::Source;
use crate::vm::{Frame, Location};

pub struct Site {
    pub text: Rc<ScriptText>,
    pub offset: usize,
}

/// A position in the file as it is now.
#[derive(Clone, Copy)]
pub struct Shown {
    pub position: Position,
    /// The line that runs has been changed or removed, and this is only the nearest.
    pub is_edited: bool,
}

impl Site {
    pub async fn syntax(&self) -> Option<&Source> {
        self.text.syntax().await
    }

    pub fn word(&self) -> String {
        self.text.word_at(self.offset as i64)
    }
}

/// The VM gives some frames no position, such as one that passes an exception on.
fn location_of(frame: &Frame) -> Option<&Location> {
    let declared = frame.function.as_ref().and_then(|function| function.location.as_ref());
    frame.location.iter().chain(declared).find(|location| location.token_pos >= 0)
}

impl Program {
    pub async fn site(&self, frame: &Frame) -> Option<Site> {
        let location = location_of(frame)?;
        let offset = location.token_pos as usize;
        let current = self
            .script(&location.script.id)
            .await
            .ok()
            .or_else(|| self.retired_text(&location.script.id));
        // A reload leaves such a function its old token positions, and may give it the new script.
        let replaced =
            frame.function.as_ref().filter(|function| function.id.starts_with("objects/"));
        if let Some(end) = replaced.and_then(|function| function.location.as_ref()?.end_token_pos) {
            for text in self.retired_texts(&location.script.uri) {
                let function = text.syntax().await.and_then(|source| source.function_at(offset));
                if function.is_some_and(|it| (it.span.end as i64 - end).abs() <= 1) {
                    return Some(Site { text, offset });
                }
            }
        }
        let text = current?;
        if text.has_offsets {
            return Some(Site { text, offset });
        }
        let Position { line, column } = self.position(location).await?;
        let offset = text.syntax().await?.lines.span(line)?.start + column as usize - 1;
        Some(Site { text, offset })
    }

    /// The frame's position in the text that it runs.
    pub async fn running_position(&self, frame: &Frame) -> Option<Position> {
        if self.generation() == 0 || self.isolate.vm.is_web() {
            return self.position(location_of(frame)?).await;
        }
        match self.site(frame).await {
            Some(site) => site.text.position(site.offset as i64),
            None => self.position(location_of(frame)?).await,
        }
    }

    /// Where to show the frame, or this other position of its text.
    pub async fn shown(&self, frame: &Frame, instead: Option<Position>) -> Option<Shown> {
        let can_change = self.locator.origin(&location_of(frame)?.script.uri) != Origin::Sdk;
        // The text comes first, since it may correct the VM's line.
        let site = if can_change { self.site(frame).await } else { None };
        let position = match instead {
            Some(position) => position,
            None => self.running_position(frame).await?,
        };
        Some(match site {
            Some(site) => self.in_file(&site.text, position),
            None => Shown { position, is_edited: false },
        })
    }

    pub fn in_file(&self, text: &ScriptText, position: Position) -> Shown {
        let edits = self.locator.path(&text.uri).and_then(|file| text.edits(&file));
        let (line, is_same) =
            edits.map_or((position.line, true), |it| it.saved_line(position.line));
        Shown { position: Position { line, ..position }, is_edited: !is_same }
    }

    /// The line of `text` that a line of its file is. `None` if it is new or changed.
    pub fn running_line(&self, text: &ScriptText, line: u32) -> Option<u32> {
        let edits = self.locator.path(&text.uri).and_then(|file| text.edits(&file));
        edits.map_or(Some(line), |edits| edits.running_line(line))
    }
}
