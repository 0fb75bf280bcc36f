//! Bytes in, `output` events out.

use std::rc::Rc;

use encoding_rs::{Decoder, UTF_8};

use super::links::find_location;
use crate::dap::{Editor, OutputEvent, OutputEventCategory};
use crate::sources::{Locator, Origin};

#[derive(Clone, Copy, PartialEq)]
pub enum Channel {
    Stdout,
    Stderr,
    Console,
}

pub struct Writer {
    editor: Editor,
    locator: Rc<Locator>,
    channel: Channel,
    dims_foreign_frames: bool,
    /// Holds the first bytes of a character that the next write completes.
    decoder: Decoder,
}

/// Where a stream of the program's output goes.
pub trait Sink {
    fn write(&mut self, bytes: &[u8]);
    /// Nothing is written after this.
    fn finish(&mut self);
}

impl Sink for Writer {
    /// Bytes that are not UTF-8 become U+FFFD, since JSON cannot carry them.
    fn write(&mut self, bytes: &[u8]) {
        self.decode(bytes, false);
    }

    fn finish(&mut self) {
        self.decode(&[], true);
    }
}

impl Writer {
    pub(super) fn new(
        editor: Editor,
        locator: Rc<Locator>,
        channel: Channel,
        dims_foreign_frames: bool,
    ) -> Writer {
        Writer {
            editor,
            locator,
            channel,
            dims_foreign_frames,
            decoder: UTF_8.new_decoder_without_bom_handling(),
        }
    }

    fn decode(&mut self, bytes: &[u8], is_last: bool) {
        let mut text = String::with_capacity(
            self.decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default(),
        );
        let _ = self.decoder.decode_to_string(bytes, &mut text, is_last);
        self.print(&text);
    }

    /// One event for all of it, except that a line with a source location needs its own.
    pub fn print(&self, text: &str) {
        let (mut sent, mut end) = (0, 0);
        for line in text.split_inclusive('\n') {
            end += line.len();
            if let Some(linked) = self.linked(line) {
                self.send(OutputEvent {
                    output: text[sent..end - line.len()].to_owned(),
                    ..Default::default()
                });
                self.send(linked);
                sent = end;
            }
        }
        self.send(OutputEvent { output: text[sent..].to_owned(), ..Default::default() });
    }

    fn linked(&self, line: &str) -> Option<OutputEvent> {
        let location = find_location(line)?;
        let is_uri =
            ["dart:", "package:", "file:"].iter().any(|scheme| location.file.starts_with(scheme));
        let source = if !is_uri {
            self.locator.file_source(
                &location
                    .spellings()
                    .map(|it| self.locator.mapped(it).unwrap_or_else(|| self.locator.absolute(it)))
                    .find(|it| it.is_file())?,
            )
        } else if location.file.starts_with("dart:") || self.locator.path(location.file).is_some() {
            self.locator.source(location.file)
        } else {
            return None;
        };
        let is_dimmed = self.dims_foreign_frames
            && line.starts_with('#')
            && self.locator.origin(location.file) != Origin::User;
        let words = line.trim_end_matches(['\r', '\n']);
        let conventions = self.editor.conventions();
        Some(OutputEvent {
            output: if is_dimmed {
                format!("\x1b[2m{words}\x1b[0m{}", &line[words.len()..])
            } else {
                line.to_owned()
            },
            source: Some(source),
            line: Some(conventions.line_out(location.line)),
            column: Some(conventions.column_out(location.column)),
            ..Default::default()
        })
    }

    fn send(&self, event: OutputEvent) {
        let category = Some(match self.channel {
            Channel::Stdout => OutputEventCategory::Stdout,
            Channel::Stderr => OutputEventCategory::Stderr,
            Channel::Console => OutputEventCategory::Console,
        });
        if !event.output.is_empty() {
            self.editor.send(OutputEvent { category, ..event });
        }
    }
}
