//! Where answers and events go: to a person as text, or to a program as JSON.

use std::io::{self, Write};

use rustyline::ExternalPrinter;
use serde_json::{Value as Json, json};

use crate::syntax::Tone;

pub struct Screen {
    is_json: bool,
    is_at_terminal: bool,
    pub has_colour: bool,
    /// The line that is being answered.
    pub command: String,
    /// The program's last output had no newline at its end.
    pub is_mid_line: bool,
    /// Nobody reads any more, as after `| head`.
    pub is_closed: bool,
    /// While a line is being edited, text has to go above it.
    pub is_at_prompt: bool,
    pub above_prompt: Option<Box<dyn ExternalPrinter>>,
}

impl Screen {
    pub fn new(is_json: bool, is_at_terminal: bool) -> Screen {
        let is_plain = std::env::var_os("NO_COLOR").is_some_and(|it| !it.is_empty())
            || std::env::var_os("TERM").is_some_and(|it| it == "dumb");
        Screen {
            has_colour: is_at_terminal && !is_plain,
            command: String::new(),
            is_mid_line: false,
            is_closed: false,
            is_at_prompt: false,
            above_prompt: None,
            is_json,
            is_at_terminal,
        }
    }

    pub fn answer(&mut self, facts: Json, words: &str) {
        match self.is_json {
            true => self
                .object(json!({ "type": "answer", "command": self.command, "text": words }), facts),
            false if words.is_empty() => {}
            false => self.line(words),
        }
    }

    /// An answer with a line for each row.
    pub fn rows(&mut self, facts: Json, rows: &[String], if_none: &str) {
        let words = rows.join("\n");
        self.answer(facts, if rows.is_empty() { if_none } else { &words });
    }

    pub fn event(&mut self, name: &str, facts: Json, words: &str) {
        if self.is_json { self.object(json!({ "type": name }), facts) } else { self.line(words) }
    }

    pub fn note(&mut self, words: &str) {
        self.event("note", json!({ "text": words }), &self.faint(words));
    }

    pub fn error(&mut self, why: &str) {
        match (self.is_json, self.is_at_terminal) {
            (true, _) => self.object(
                json!({ "type": "error", "command": self.command, "message": why }),
                json!({}),
            ),
            (_, true) => self.line(&self.painted(why, "31")),
            _ => crate::complain(format!("`{}` failed. {why}", self.command)),
        }
    }

    /// The program's own, or the adapter's.
    pub fn output(&mut self, category: &str, text: &str) {
        match category {
            _ if self.is_json => self
                .object(json!({ "type": "output", "category": category, "text": text }), json!({})),
            "stderr" if !self.is_at_terminal => drop(io::stderr().write_all(text.as_bytes())),
            "stdout" | "stderr" => self.write(text),
            _ => self.line(text.trim_end_matches('\n')),
        }
    }

    pub fn end_line(&mut self) {
        if self.is_mid_line {
            self.write("\n");
        }
    }

    fn line(&mut self, words: &str) {
        self.end_line();
        self.write(&format!("{words}\n"));
    }

    fn object(&mut self, mut head: Json, facts: Json) {
        facts
            .as_object()
            .into_iter()
            .flatten()
            .for_each(|(name, value)| head[name] = value.clone());
        self.write(&format!("{head}\n"));
    }

    fn write(&mut self, text: &str) {
        match self.above_prompt.as_mut().filter(|_| self.is_at_prompt) {
            Some(printer) => {
                self.is_closed |=
                    printer.print(format!("{}\n", text.strip_suffix('\n').unwrap_or(text))).is_err()
            }
            None => {
                self.is_mid_line =
                    text.chars().last().map_or(self.is_mid_line, |last| last != '\n');
                self.is_closed |= io::stdout()
                    .write_all(text.as_bytes())
                    .and_then(|()| io::stdout().flush())
                    .is_err();
            }
        }
    }

    fn painted(&self, text: &str, code: &str) -> String {
        if self.has_colour && !text.is_empty() {
            format!("\x1b[{code}m{text}\x1b[0m")
        } else {
            text.to_owned()
        }
    }

    pub fn strong(&self, text: &str) -> String {
        self.painted(text, "1")
    }

    pub fn faint(&self, text: &str) -> String {
        self.painted(text, "2")
    }

    pub fn toned(&self, text: &str, tone: Tone) -> String {
        match tone {
            Tone::Plain => text.to_owned(),
            Tone::Comment => self.faint(text),
            Tone::Keyword => self.painted(text, "35"),
            Tone::Type => self.painted(text, "36"),
            Tone::Text => self.painted(text, "32"),
            Tone::Number => self.painted(text, "33"),
        }
    }
}
