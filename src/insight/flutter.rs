//! What a Flutter app reports by itself: its frames and its errors.

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use serde::Deserialize;
use serde_json::Value as Json;

use crate::vm::{Event, EventKind};

/// Some three minutes of animation.
const MOST_FRAMES: usize = 10_000;

/// What the app has drawn, and when the debugger has held it.
#[derive(Default)]
pub struct Frames {
    frames: RefCell<VecDeque<Frame>>,
    /// Each with its isolate, in microseconds on the clock of the VM's events.
    pauses: RefCell<VecDeque<(String, Range<i64>)>>,
    /// By isolate.
    paused_since: RefCell<HashMap<String, i64>>,
}

/// Times are in microseconds.
#[derive(Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Frame {
    pub number: i64,
    pub build: i64,
    pub raster: i64,
    pub elapsed: i64,
    /// On the engine's clock.
    start_time: i64,
    /// From the frame's end on the engine's clock to its report on that of the events.
    #[serde(skip)]
    lag: i64,
    #[serde(skip)]
    isolate: String,
}

fn push_bounded<T>(all: &RefCell<VecDeque<T>>, item: T) {
    let mut all = all.borrow_mut();
    all.push_back(item);
    if all.len() > MOST_FRAMES {
        all.pop_front();
    }
}

impl Frames {
    pub fn observe(&self, event: &Event) {
        let Some(isolate) = &event.isolate else { return };
        let now = event.timestamp.saturating_mul(1000);
        match event.kind {
            EventKind::Extension if event.extension_kind.as_deref() == Some("Flutter.Frame") => {
                match Frame::deserialize(&event.extension_data) {
                    Ok(frame) => {
                        let lag =
                            now.saturating_sub(frame.start_time.saturating_add(frame.elapsed));
                        push_bounded(
                            &self.frames,
                            Frame { lag, isolate: isolate.id.clone(), ..frame },
                        );
                    }
                    Err(cause) => tracing::warn!("cannot read the times of a frame: {cause}"),
                }
            }
            EventKind::Resume | EventKind::IsolateExit => {
                let since = self.paused_since.borrow_mut().remove(&isolate.id);
                if let Some(since) = since {
                    push_bounded(&self.pauses, (isolate.id.clone(), since..now));
                }
            }
            kind if kind.is_pause() => {
                self.paused_since.borrow_mut().insert(isolate.id.clone(), now);
            }
            _ => {}
        }
    }

    pub fn clear(&self) {
        self.frames.take();
    }

    /// The frames that have true times, and how many others a pause has lengthened.
    pub fn undisturbed(&self) -> (Vec<Frame>, usize) {
        /// Frames are reported in batches, so the least lag nearby is how far the clocks are apart.
        const NEARBY: usize = 30;
        /// An event's time is cut to the millisecond.
        const TICKS: i64 = 2_000;
        let (frames, pauses) = (self.frames.borrow(), self.pauses.borrow());
        let is_undisturbed = |(at, frame): &(usize, &Frame)| {
            let nearby = frames.range(at.saturating_sub(NEARBY)..frames.len().min(at + NEARBY));
            let start =
                frame.start_time.saturating_add(nearby.map(|it| it.lag).min().unwrap_or(frame.lag));
            let later = pauses.range(pauses.partition_point(|(_, pause)| pause.end < start)..);
            let mut during =
                later.take_while(|(_, pause)| pause.start < start.saturating_add(frame.elapsed));
            !during.any(|(isolate, pause)| {
                *isolate == frame.isolate
                    && pause.end - pause.start <= frame.elapsed.saturating_add(TICKS)
            })
        };
        let kept: Vec<_> =
            frames.iter().enumerate().filter(is_undisturbed).map(|(_, it)| it.clone()).collect();
        let disturbed = frames.len() - kept.len();
        (kept, disturbed)
    }
}

/// The text of a `Flutter.Error`. An older framework sends only its tree of diagnostics.
pub fn error_text(error: &Json) -> String {
    let Some(rendered) = error["renderedErrorText"].as_str() else { return outline(error) };
    let is_later = error["errorsSinceReload"].as_u64().is_some_and(|count| count > 0);
    format!(
        "{}\n{}",
        rendered.trim_end(),
        if is_later { whereabouts(error) } else { String::new() }
    )
}

/// Of each error after the first, the framework renders one line. This adds what leads to its cause.
fn whereabouts(error: &Json) -> String {
    const MOST_FRAMES: usize = 3;
    let mut text = String::new();
    for node in error["properties"].as_array().into_iter().flatten() {
        let all = outline(node);
        if node["type"] == "DiagnosticsStackTrace" {
            let is_foreign = |line: &&str| {
                ["(dart:", "dart-sdk/", "package:flutter/", "package:flutter_test/"]
                    .iter()
                    .any(|it| line.contains(it))
            };
            let frames = all.lines().filter(|line| line.contains(".dart") && !is_foreign(line));
            text.extend(frames.take(MOST_FRAMES).map(|line| format!("  {}\n", line.trim())));
        } else if node["type"] == "DiagnosticsBlock" && all.contains(".dart:") {
            text += &format!("  {}\n", all.lines().map(str::trim).collect::<Vec<_>>().join(": "));
        }
    }
    text
}

fn outline(error: &Json) -> String {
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
