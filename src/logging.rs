//! Diagnostics: to stderr or a file, never to stdout, and never with an auth token.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Mutex;

use tracing::level_filters::LevelFilter;

pub fn init(file: Option<&Path>, level: Option<LevelFilter>) -> io::Result<()> {
    let (sink, default_level): (Box<dyn Write + Send>, _) = match file {
        Some(path) => (Box::new(File::create(path)?), LevelFilter::DEBUG),
        None => (Box::new(io::stderr()), LevelFilter::WARN),
    };
    tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(default_level))
        .with_writer(Mutex::new(Redacting(sink)))
        .log_internal_errors(false)
        .init();
    Ok(())
}

struct Redacting<W>(W);

impl<W: Write> Write for Redacting<W> {
    // The subscriber hands over each record whole, so no token spans two writes.
    fn write(&mut self, record: &[u8]) -> io::Result<usize> {
        self.0.write_all(redact(&String::from_utf8_lossy(record)).as_bytes())?;
        Ok(record.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Hides what has the shape of a token: a path segment of base64 that ends in padding.
/// Going by shape also covers a token that is logged before anything has parsed it.
pub fn redact(text: &str) -> String {
    const SHORTEST_TOKEN: usize = 6;
    let mut clean = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = rest.find(['/', '%']) {
        let is_escaped_slash = rest.get(at..at + 3).is_some_and(|s| s.eq_ignore_ascii_case("%2f"));
        let (before, segment) = rest.split_at(at + if is_escaped_slash { 3 } else { 1 });
        clean.push_str(before);
        let after =
            segment.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_');
        let is_padded = ["=", "%3D", "%3d"].iter().any(|padding| after.starts_with(padding));
        rest = if is_padded && segment.len() - after.len() >= SHORTEST_TOKEN {
            clean.push_str("<token>");
            after
        } else {
            segment
        };
    }
    clean + rest
}

#[cfg(test)]
mod tests {
    use super::redact;

    #[test]
    fn tokens_are_hidden_in_plain_and_encoded_uris() {
        assert_eq!(redact("ws://h:1/Ab-d_23xYz0=/ws"), "ws://h:1/<token>=/ws");
        assert_eq!(redact("?uri=h%3A1%2FAbCd123%3D%2Fws"), "?uri=h%3A1%2F<token>%3D%2Fws");
        assert_eq!(redact("/home/é/main.dart 100%"), "/home/é/main.dart 100%");
    }
}
