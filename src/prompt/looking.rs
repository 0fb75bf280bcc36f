//! The commands that look at a stop.

use serde_json::{Value as Json, json};

use super::Prompt;
use super::running::count;
use crate::client::view::{describe_frame, file_of, is_users};
use crate::client::{Result, text};

const USUAL_FRAMES: usize = 50;
/// Of one answer, so that a depth on a large graph ends.
const MOST_ROWS: usize = 1_000;

pub(super) fn frame_facts(frame: &Json) -> Json {
    match frame {
        Json::Null => Json::Null,
        _ if frame["source"].is_null() => json!({ "name": frame["name"] }),
        _ => {
            json!({ "name": frame["name"], "file": file_of(&frame["source"]), "line": frame["line"], "column": frame["column"] })
        }
    }
}

/// Takes `-d DEPTH` from the start. `-d` without a number after it is Dart.
fn with_depth(typed: &str) -> (usize, &str) {
    let given = typed.strip_prefix("-d").map(str::trim_start).and_then(|rest| {
        let (number, rest) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        Some((number.parse().ok()?, rest.trim_start()))
    });
    given.unwrap_or((0, typed))
}

impl Prompt {
    pub(super) fn frame_id(&self) -> Json {
        self.frames.get(self.selected).map(|frame| frame["id"].clone()).unwrap_or_default()
    }

    fn fetch_frames(&mut self, count: usize) -> Result<()> {
        self.require_stop()?;
        if self.frames.len() < count {
            self.frames = self.client.frames(&json!(self.thread), count)?;
        }
        Ok(())
    }

    pub(super) fn backtrace(&mut self, typed: &str) -> Result<()> {
        let most = count(typed, USUAL_FRAMES)?;
        self.fetch_frames(most.saturating_add(1))?;
        // What lies beneath the user's outermost frame is the SDK's start-up.
        let is_trimmed = typed.is_empty() && self.frames.len() <= most;
        let depth = self
            .frames
            .iter()
            .rposition(is_users)
            .filter(|_| is_trimmed)
            .map_or(most, |last| last.max(self.selected) + 1);
        let row = |(at, frame): (usize, &Json)| {
            let line = format!(
                "{} #{at:<3}{}",
                if at == self.selected { '>' } else { ' ' },
                describe_frame(frame)
            );
            if is_users(frame) { line } else { self.screen.faint(&line) }
        };
        let mut lines: Vec<_> = self.frames.iter().take(depth).enumerate().map(row).collect();
        lines.extend((self.frames.len() > most).then(|| "  … `bt COUNT` shows more.".to_owned()));
        let facts: Vec<_> = self.frames.iter().take(depth).map(frame_facts).collect();
        self.screen.rows(json!({ "frames": facts }), &lines, "No Dart code is running.");
        Ok(())
    }

    pub(super) fn move_frame(&mut self, typed: &str, direction: isize) -> Result<()> {
        let mut at = self.selected;
        for _ in 0..count(typed, 1)? {
            loop {
                self.fetch_frames(if at + 2 > self.frames.len() { 2 * at + 2 } else { 0 })?;
                let next =
                    at.checked_add_signed(direction).filter(|&next| next < self.frames.len());
                at = next.ok_or(if direction > 0 {
                    "There is no frame further up."
                } else {
                    "There is no frame further down."
                })?;
                if self.frames[at]["presentationHint"] != "label" {
                    break;
                }
            }
        }
        self.frame(&at.to_string())
    }

    pub(super) fn frame(&mut self, typed: &str) -> Result<()> {
        let at = count(typed, self.selected)?;
        self.fetch_frames(at.saturating_add(1))?;
        let frame = self
            .frames
            .get(at)
            .cloned()
            .ok_or_else(|| format!("There is no frame {at}. `bt` lists them."))?;
        (self.selected, self.listed) = (at, None);
        let lines = [
            vec![self.screen.strong(&format!("#{at} {}", describe_frame(&frame)))],
            self.around(&frame),
        ]
        .concat();
        self.screen.answer(json!({ "frame": frame_facts(&frame) }), &lines.join("\n"));
        Ok(())
    }

    pub(super) fn locals(&mut self, typed: &str) -> Result<()> {
        self.require_stop()?;
        let (depth, "") = with_depth(typed) else {
            return Err("Usage: locals [-d DEPTH]".to_owned());
        };
        let frame = self.frames.get(self.selected).cloned().ok_or("No Dart code is running.")?;
        let (rows, mut lines) = (self.client.locals(&frame)?, Vec::new());
        let facts = self.tree(&rows, depth, 0, &mut lines)?;
        self.screen.rows(json!({ "variables": facts }), &lines, "This frame has no variables.");
        Ok(())
    }

    pub(super) fn print(&mut self, typed: &str) -> Result<()> {
        let (depth, expression) = with_depth(typed);
        let value = self.client.request(
            "evaluate",
            json!({ "expression": expression, "context": "repl", "frameId": self.frame_id() }),
        )?;
        self.show_arrived();
        self.show_value(&value, depth, true)
    }

    pub(super) fn show_value(&mut self, value: &Json, depth: usize, is_dart: bool) -> Result<()> {
        let (mut lines, mut facts) = (vec![text(&value["result"]).to_owned()], json!({}));
        if is_dart {
            facts = json!({ "value": value["result"], "valueType": value["type"] });
        }
        if depth > 0 && value["variablesReference"] != 0 {
            let rows = self.client.rows(value)?;
            facts["children"] = json!(self.tree(&rows, depth - 1, 1, &mut lines)?);
        }
        self.screen.answer(facts, &lines.join("\n"));
        Ok(())
    }

    fn tree(
        &mut self,
        rows: &[Json],
        depth: usize,
        indent: usize,
        lines: &mut Vec<String>,
    ) -> Result<Vec<Json>> {
        let mut facts = Vec::new();
        // Groups such as `(getters)` are for clicking, and opening some of them runs code.
        for row in rows.iter().filter(|it| {
            it["presentationHint"]["lazy"] != true
                && !(it["value"] == "" && text(&it["name"]).starts_with('('))
        }) {
            if lines.len() >= MOST_ROWS {
                lines.extend(
                    (lines.len() == MOST_ROWS)
                        .then(|| "… and more, which a smaller part or depth shows.".to_owned()),
                );
                break;
            }
            lines.push(format!(
                "{}{} = {}",
                "  ".repeat(indent),
                text(&row["name"]),
                text(&row["value"])
            ));
            let mut own =
                json!({ "name": row["name"], "value": row["value"], "valueType": row["type"] });
            if depth > 0 && row["variablesReference"] != 0 {
                let inner = self.client.rows(row)?;
                own["children"] = json!(self.tree(&inner, depth - 1, indent + 1, lines)?);
            }
            facts.push(own);
        }
        Ok(facts)
    }

    pub(super) fn isolates(&mut self, typed: &str) -> Result<()> {
        let threads = self.threads()?;
        if !typed.is_empty() {
            let id = threads
                .iter()
                .find(|it| typed.parse().is_ok_and(|id: u64| it["id"] == id) || it["name"] == typed)
                .and_then(|it| it["id"].as_u64());
            self.thread =
                id.ok_or_else(|| format!("There is no isolate {typed}. `isolates` lists them."))?;
            self.frames.clear();
            if let Some(at) = self.unshown.iter().position(|it| it["threadId"] == self.thread) {
                self.stopped.extend(self.unshown.remove(at).map(|_| self.thread));
            }
            if self.stopped.contains(&self.thread) {
                self.select_thread(self.thread)?;
            }
        }
        let describe = |thread: &Json| {
            let id = thread["id"].as_u64().unwrap_or_default();
            let is_stopped =
                self.stopped.contains(&id) || self.unshown.iter().any(|it| it["threadId"] == id);
            let state = if self.life == super::Life::Held {
                "waiting"
            } else if is_stopped {
                "stopped"
            } else {
                "running"
            };
            let line = format!(
                "{} {id:<3}{}  {state}",
                if id == self.thread { '>' } else { ' ' },
                text(&thread["name"])
            );
            (json!({ "id": id, "name": thread["name"], "state": state }), line)
        };
        let (facts, lines): (Vec<_>, Vec<_>) = threads.iter().map(describe).unzip();
        self.screen.rows(json!({ "isolates": facts }), &lines, "There are no isolates.");
        Ok(())
    }
}
