//! `Content-Length` frames.

use std::io::{self, BufRead, Read};

pub const MAX_BODY: u64 = 64 << 20;
const MAX_HEADER: u64 = 4096;

#[derive(Debug, thiserror::Error)]
pub enum FramingError {
    #[error("expected a DAP header such as \"Content-Length: 42\", but read {0:?}")]
    BadHeader(String),
    #[error("a DAP header has no Content-Length")]
    NoLength,
    #[error("a DAP header is longer than {MAX_HEADER} bytes")]
    LongHeader,
    #[error("a DAP message of {0} bytes is over the limit of {MAX_BODY}")]
    TooLong(u64),
    #[error("the input ended in the middle of a DAP message")]
    Truncated,
    #[error("cannot read the input: {0}")]
    Io(#[from] io::Error),
}

/// The next body, or `None` when the input ends between frames.
pub fn read_frame(input: &mut impl BufRead) -> Result<Option<Vec<u8>>, FramingError> {
    let Some(length) = read_header(input)? else { return Ok(None) };
    // Growing as bytes arrive means that a claimed length alone allocates nothing.
    let mut body = Vec::new();
    if input.take(length).read_to_end(&mut body)? as u64 != length {
        return Err(FramingError::Truncated);
    }
    Ok(Some(body))
}

fn read_header(input: &mut impl BufRead) -> Result<Option<u64>, FramingError> {
    let mut input = input.take(MAX_HEADER);
    let (mut length, mut started) = (None, false);
    loop {
        // Bare JSON may never hold a newline, so waiting for the line's end would hang.
        let ahead = input.fill_buf()?;
        if ahead.first().is_some_and(|b| !b.is_ascii_alphabetic() && !b.is_ascii_whitespace()) {
            return Err(bad_header(ahead));
        }
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line)?;
        if !line.ends_with(b"\n") {
            return match (input.limit(), started || !line.is_empty()) {
                (0, _) => Err(FramingError::LongHeader),
                (_, true) => Err(FramingError::Truncated),
                (_, false) => Ok(None),
            };
        }
        let text = String::from_utf8_lossy(line.trim_ascii());
        if text.is_empty() {
            if started {
                return length.map(Some).ok_or(FramingError::NoLength);
            }
            continue;
        }
        started = true;
        let (name, value) = text.split_once(':').ok_or_else(|| bad_header(&line))?;
        if name.eq_ignore_ascii_case("content-length") {
            match value.trim().parse() {
                Ok(claimed) if claimed > MAX_BODY => return Err(FramingError::TooLong(claimed)),
                Ok(claimed) => length = Some(claimed),
                Err(_) => return Err(bad_header(&line)),
            }
        }
    }
}

fn bad_header(bytes: &[u8]) -> FramingError {
    FramingError::BadHeader(String::from_utf8_lossy(bytes).trim().chars().take(60).collect())
}

pub fn frame(body: &[u8]) -> Vec<u8> {
    [format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}
