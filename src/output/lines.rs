//! A tool's stdout, in which messages for the adapter stand among text for the user.

use encoding_rs::{Decoder, UTF_8};

use super::Sink;

/// A line that grows beyond this is passed on as text.
const LONGEST_MESSAGE: usize = 16 << 20;

pub trait LineSink {
    /// Where, in a line that has not ended yet, a message may have begun.
    fn may_begin_message(&self, start: &str) -> Option<usize>;

    /// The rest of a line with its ending, or a piece of one that can hold no message.
    fn line(&mut self, line: &str);
}

/// Holds back only what may be a message, so that a prompt without a newline is shown.
pub struct ByLines<S> {
    sink: S,
    decoder: Decoder,
    held: String,
}

impl<S: LineSink> ByLines<S> {
    pub fn new(sink: S) -> ByLines<S> {
        ByLines { sink, decoder: UTF_8.new_decoder_without_bom_handling(), held: String::new() }
    }

    fn take(&mut self, bytes: &[u8], is_last: bool) {
        self.held.reserve(self.decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
        let _ = self.decoder.decode_to_string(bytes, &mut self.held, is_last);
        let whole = self.held.rfind('\n').map_or(0, |at| at + 1);
        self.held[..whole].split_inclusive('\n').for_each(|line| self.sink.line(line));
        let rest = &self.held[whole..];
        let may_wait = !is_last && rest.len() < LONGEST_MESSAGE;
        let text = self.sink.may_begin_message(rest).filter(|_| may_wait).unwrap_or(rest.len());
        if text > 0 {
            self.sink.line(&rest[..text]);
        }
        self.held.drain(..whole + text);
    }
}

impl<S: LineSink> Sink for ByLines<S> {
    fn write(&mut self, bytes: &[u8]) {
        self.take(bytes, false);
    }

    fn finish(&mut self) {
        self.take(&[], true);
    }
}
