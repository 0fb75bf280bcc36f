//! What the adapter tells unasked, and waiting for it.

use std::time::Duration;

use serde_json::{Value as Json, json};

use super::{Life, Prompt};
use crate::client::view::{describe_frame, is_users};
use crate::client::{Input, Result, items, text};
use crate::os;

const FIRST_FRAMES: usize = 20;

impl Prompt {
    /// A stop is only noted, so that a script's answers do not depend on when it arrives.
    pub(super) fn observe(&mut self, mut event: Json) {
        let body = event["body"].take();
        let thread = body["threadId"].as_u64().unwrap_or_default();
        match text(&event["event"]) {
            "output"
                if body["category"] == "console"
                    && text(&body["output"]).starts_with("Exited (") => {}
            "output" => self.screen.output(text(&body["category"]), text(&body["output"])),
            "breakpoint" => {
                if let Some(entry) = self
                    .breakpoints
                    .update(&body["breakpoint"])
                    .filter(|it| it.number > 0 && self.life != Life::Ended)
                {
                    let problem = entry.problem().unwrap_or_default();
                    let words = format!("Breakpoint {} is not set. {problem}", entry.number);
                    self.screen.event(
                        "breakpoint",
                        json!({ "id": entry.number, "problem": problem }),
                        &words,
                    );
                }
            }
            "stopped" => self.unshown.push_back(body),
            "continued" => self.forget_stop(thread),
            "thread" if body["reason"] == "exited" => {
                self.unshown.retain(|it| it["threadId"] != thread);
                self.forget_stop(thread);
            }
            "exited" => self.exit_code = body["exitCode"].as_i64(),
            "terminated" if !self.is_quitting => {
                self.forget_stops();
                self.life = Life::Ended;
                let code =
                    self.exit_code.map(|code| format!(" with code {code}")).unwrap_or_default();
                self.screen.event(
                    "ended",
                    json!({ "exitCode": self.exit_code }),
                    &format!("The program has ended{code}."),
                );
            }
            _ => {}
        }
    }

    pub(super) fn forget_stop(&mut self, thread: u64) {
        self.stopped.remove(&thread);
        if thread == self.thread {
            self.frames.clear();
        }
    }

    pub(super) fn forget_stops(&mut self) {
        (self.stopped, self.unshown, self.frames) = Default::default();
    }

    /// The events that came before the last response.
    pub(super) fn show_arrived(&mut self) {
        while let Some(event) = self.client.arrived() {
            self.observe(event);
        }
    }

    pub(super) fn show_stops(&mut self) -> Result<()> {
        self.show_arrived();
        while let Some(stop) = self.unshown.pop_front() {
            self.show_stop(&stop)?;
        }
        Ok(())
    }

    /// Until a stop, which it shows and gives the reason of, or until the end.
    pub(super) fn wait(&mut self) -> Result<Option<String>> {
        const KEYBOARD_POLL: Duration = Duration::from_millis(30);
        self.show_arrived();
        while self.unshown.is_empty() && self.life != Life::Ended && !self.screen.is_closed {
            let takes_input = self.is_at_terminal && !self.is_attached;
            match self.client.input(takes_input.then_some(KEYBOARD_POLL))? {
                Some(Input::Message(event)) => self.observe(event),
                Some(Input::Interrupt) => {
                    self.screen.is_mid_line = true;
                    // There may be no isolate yet, or none that can answer.
                    if let Err(why) = self.ask_to_pause() {
                        self.screen.note(&why);
                        return Ok(None);
                    }
                }
                _ => {}
            }
            if let Some(typed) = takes_input.then(os::typed_line).flatten() {
                let command = if typed.is_empty() {
                    ":eof".to_owned()
                } else {
                    format!(":stdin {}", typed.trim_end_matches(['\r', '\n']))
                };
                if let Err(why) = self
                    .client
                    .request("evaluate", json!({ "expression": command, "context": "repl" }))
                {
                    self.screen.note(&why);
                }
            }
        }
        let Some(stop) = self.unshown.pop_front() else { return Ok(None) };
        self.show_stop(&stop)?;
        Ok(Some(text(&stop["reason"]).to_owned()))
    }

    pub(super) fn threads(&mut self) -> Result<Vec<Json>> {
        Ok(items(&self.client.request("threads", json!({}))?["threads"]).to_vec())
    }

    /// Fetches its frames, and selects the first of the user's.
    pub(super) fn select_thread(&mut self, thread: u64) -> Result<()> {
        (self.thread, self.listed) = (thread, None);
        self.frames = self.client.frames(&json!(thread), FIRST_FRAMES)?;
        self.selected = self.frames.iter().position(is_users).unwrap_or(0);
        Ok(())
    }

    fn show_stop(&mut self, stop: &Json) -> Result<()> {
        let (thread, threads) = (stop["threadId"].as_u64().unwrap_or_default(), self.threads()?);
        self.stopped.insert(thread);
        self.select_thread(thread)?;
        let is_hit = |state: &Json| items(&stop["hitBreakpointIds"]).contains(&state["id"]);
        let hit: Vec<_> = self
            .breakpoints
            .entries
            .iter()
            .filter(|it| is_hit(&it.state))
            .map(|it| it.number)
            .collect();
        let numbers: Vec<_> = hit.iter().filter(|&&number| number > 0).collect();
        let why = match (text(&stop["description"]), text(&stop["reason"])) {
            _ if !numbers.is_empty() => format!(
                "Breakpoint {}",
                numbers.iter().map(|it| it.to_string()).collect::<Vec<_>>().join(", ")
            ),
            (_, "exception") => text(&stop["description"])
                .split(" failed: ")
                .next()
                .filter(|it| it.starts_with("Test"))
                .map_or("Exception".to_owned(), |test| format!("{test} failed")),
            (_, "data breakpoint") => "Watch".to_owned(),
            ("", "pause") => "Paused".to_owned(),
            ("", _) => "Stopped".to_owned(),
            (description, _) => description.to_owned(),
        };
        let frame = self.frames.get(self.selected).cloned().unwrap_or_default();
        let is_idle = self.frames.first().is_none_or(|it| it["presentationHint"] == "label");
        let mut heading = match (&frame, is_idle) {
            (Json::Null, _) => format!("{why}, with no Dart code running"),
            (frame, true) => format!("{why} while idle. A call waits in {}", describe_frame(frame)),
            (frame, false) => format!("{why} in {}", describe_frame(frame)),
        };
        let isolate = threads
            .iter()
            .find(|it| it["id"] == thread)
            .map(|it| text(&it["name"]))
            .unwrap_or_default();
        if threads.len() > 1 {
            heading += &format!(", isolate {thread} ({isolate})");
        }
        let locals = if stop["reason"] == "step" && !frame.is_null() {
            self.client.locals(&frame).unwrap_or_default()
        } else {
            Vec::new()
        };
        let returned =
            locals.first().filter(|it| it["name"] == "(returned)").map(|it| text(&it["value"]));
        let mut lines = vec![self.screen.strong(&heading)];
        lines
            .extend(Some(text(&stop["text"]).to_owned()).filter(|_| stop["reason"] == "exception"));
        lines.extend(returned.map(|value| format!("Returned {value}")));
        lines.extend(self.around(&frame));
        let facts = json!({
            "reason": stop["reason"], "description": stop["description"], "text": stop["text"], "breakpoints": numbers,
            "isolate": { "id": thread, "name": isolate }, "frame": super::looking::frame_facts(&frame), "returned": returned,
        });
        self.screen.event("stopped", facts, &lines.join("\n"));
        Ok(())
    }
}
