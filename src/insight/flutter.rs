//! What a Flutter app reports by itself: its frames and its errors.

use std::cell::RefCell;
use std::collections::VecDeque;

use serde::Deserialize;
use serde_json::Value as Json;

/// Some three minutes of animation.
const MOST_FRAMES: usize = 10_000;

#[derive(Default)]
pub struct Frames(pub RefCell<VecDeque<Frame>>);

/// Times are in microseconds.
#[derive(Default, Clone, Deserialize)]
#[serde(default)]
pub struct Frame {
    pub number: i64,
    pub build: i64,
    pub raster: i64,
    pub elapsed: i64,
}

impl Frames {
    pub fn add(&self, event: &Json) {
        let mut frames = self.0.borrow_mut();
        frames.extend(Frame::deserialize(event).ok());
        if frames.len() > MOST_FRAMES {
            frames.pop_front();
        }
    }
}

/// The text of a `Flutter.Error`. An older framework sends only its tree of diagnostics.
pub fn error_text(error: &Json) -> String {
    if let Some(rendered) = error["renderedErrorText"].as_str() {
        return format!("{}\n", rendered.trim_end());
    }
    let (mut text, mut unvisited) = (String::new(), vec![(error, 0)]);
    while let Some((node, depth)) = unvisited.pop() {
        let name = node["name"].as_str().filter(|_| node["showName"] != false);
        let words: Vec<_> = name
            .into_iter()
            .chain(node["description"].as_str())
            .filter(|it| !it.is_empty())
            .collect();
        if !words.is_empty() {
            text +=
                &format!("{}{}\n", "  ".repeat(usize::saturating_sub(depth, 1)), words.join(": "));
        }
        let inner = ["properties", "children"]
            .map(|key| node[key].as_array().map_or(&[][..], Vec::as_slice));
        unvisited.extend(inner.into_iter().flatten().rev().map(|child| (child, depth + 1)));
    }
    text
}
