//! A logpoint's message. Only what stands in braces is code; the rest never reaches a compiler.

use crate::syntax::lexical::closing_brace;

#[derive(Debug, PartialEq)]
pub enum Part {
    Text(String),
    Code(String),
}

pub fn parse(message: &str) -> Vec<Part> {
    let mut parts = Vec::new();
    let mut text = String::new();
    let mut rest = message;
    while let Some(next) = rest.chars().next() {
        let opened = rest.strip_prefix("${").or_else(|| rest.strip_prefix('{'));
        if let Some((code, after)) = opened.and_then(split_at_closing_brace) {
            parts.extend((!text.is_empty()).then(|| Part::Text(std::mem::take(&mut text))));
            parts.push(Part::Code(code.trim().to_owned()));
            rest = after;
        } else if rest.starts_with("\\{") || rest.starts_with("\\}") {
            text.push_str(&rest[1..2]);
            rest = &rest[2..];
        } else {
            text.push(next);
            rest = &rest[next.len_utf8()..];
        }
    }
    parts.extend((!text.is_empty()).then_some(Part::Text(text)));
    parts
}

/// `None` if it never closes or holds nothing.
fn split_at_closing_brace(text: &str) -> Option<(&str, &str)> {
    /// Keeps a message of nothing but opening braces from taking quadratic time.
    const LONGEST_CODE: usize = 4096;
    let within = text.char_indices().nth(LONGEST_CODE).map_or(text.len(), |(at, _)| at);
    let at = closing_brace(&text[..within])?;
    (!text[..at].trim().is_empty()).then(|| (&text[..at], &text[at + 1..]))
}
