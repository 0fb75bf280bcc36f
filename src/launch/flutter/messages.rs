//! The lines of `--machine`: each message is an array that holds one object.

use serde::Deserialize;
use serde_json::Value as Json;

use crate::vm::parse_json;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Message {
    pub event: String,
    pub method: String,
    pub id: Json,
    pub params: Json,
    pub result: Json,
    pub error: Json,
}

/// Any text in front, and what has the shape of a message. The app can print that shape too.
pub fn split_message(line: &str) -> Option<(&str, Message)> {
    const MOST_TRIES: usize = 16;
    line.rmatch_indices("[{").take(MOST_TRIES).map(|(at, _)| at).chain([0]).find_map(|at| {
        let [message]: [Message; 1] = parse_json(&line.as_bytes()[at..]).ok()?;
        Some((&line[..at], message))
    })
}

/// Where a message may have begun in a line that has not ended yet.
pub fn start_in(piece: &str) -> Option<usize> {
    piece
        .match_indices('[')
        .map(|(at, _)| at)
        .find(|&at| piece[at..].starts_with("[{") || piece.len() == at + 1)
}
