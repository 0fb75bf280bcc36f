//! The runner's JSON reporter, turned into events for the editor and lines for people.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::results::{Outcome, Results, Test, is_same_file};
use crate::dap::{Editor, OutputEvent, OutputEventCategory, dart};
use crate::output::{Channel, LineSink, Output, Writer};
use crate::sources::Locator;
use crate::vm::parse_json;

pub struct Reporter {
    editor: Editor,
    locator: Rc<Locator>,
    results: Rc<Results>,
    stdout: Writer,
    stderr: Writer,
    suites: HashMap<u64, PathBuf>,
    /// The suites that should be under the debugger, until their first test shows whether they are.
    unchecked: HashSet<u64>,
    pub is_debugged: bool,
    /// For plug-ins that read the events from the output.
    pub prints_events: bool,
    is_mid_line: bool,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "camelCase")]
enum Event {
    Start,
    Suite {
        suite: Suite,
    },
    TestStart {
        test: Started,
    },
    Print {
        message: String,
    },
    Error {
        #[serde(rename = "testID")]
        test_id: u64,
        error: String,
        #[serde(rename = "stackTrace", default)]
        stack_trace: String,
    },
    TestDone {
        #[serde(rename = "testID")]
        test_id: u64,
        result: String,
        #[serde(default)]
        skipped: bool,
        #[serde(default)]
        hidden: bool,
    },
    Done {
        time: u64,
    },
    #[serde(other)]
    Other,
}

#[derive(Deserialize)]
struct Suite {
    id: u64,
    platform: String,
    path: Option<String>,
}

#[derive(Deserialize)]
struct Started {
    id: u64,
    name: String,
    #[serde(rename = "suiteID")]
    suite_id: u64,
    #[serde(rename = "groupIDs")]
    group_ids: Vec<u64>,
    line: Option<u32>,
    root_line: Option<u32>,
    #[serde(default)]
    metadata: serde_json::Value,
}

/// A test's own output, and the event that it may be glued to.
pub fn split_event(line: &str) -> (&str, Option<&RawValue>) {
    /// The text in front may be full of braces, and each try reads on to the line's end.
    const MOST_TRIES: usize = 64;
    #[derive(Deserialize)]
    #[expect(dead_code, reason = "having them is what makes an event")]
    struct Marks {
        r#type: String,
        time: u64,
    }
    // Within the event, a string's quotes are escaped and few objects are nested.
    let starts = line.rmatch_indices("{\"").take(MOST_TRIES).map(|(at, _)| at);
    let mut events = starts.filter(|&at| parse_json::<Marks>(&line.as_bytes()[at..]).is_ok());
    match events.next() {
        Some(at) => (&line[..at], serde_json::from_str(&line[at..]).ok()),
        None => (line, None),
    }
}

impl LineSink for Reporter {
    fn may_begin_message(&self, start: &str) -> Option<usize> {
        start.find('{')
    }

    fn line(&mut self, line: &str) {
        let (text, event) = split_event(line);
        self.stdout.print(text);
        if !text.is_empty() {
            self.is_mid_line = !text.ends_with('\n');
        }
        let Some(event) = event else { return };
        if event.get().starts_with(r#"{"type":"dart-dap.declined""#) {
            tracing::debug!("`dart test` runs the tests: {event}");
            return self.results.was_declined.set(true);
        }
        self.editor.send(dart::TestNotification(event.to_owned()));
        if self.prints_events {
            let gap = if std::mem::take(&mut self.is_mid_line) { "\n" } else { "" };
            self.send(OutputEventCategory::Stdout, format!("{gap}{event}\n"), None);
        }
        match parse_json(event.get().as_bytes()) {
            Ok(event) => self.note(event),
            Err(cause) => tracing::warn!("cannot read an event of the test runner: {cause}"),
        }
    }
}

impl Reporter {
    pub fn new(
        editor: Editor,
        locator: Rc<Locator>,
        output: &Output,
        results: Rc<Results>,
    ) -> Reporter {
        Reporter {
            stdout: output.writer(Channel::Stdout),
            stderr: output.writer(Channel::Stderr),
            suites: HashMap::new(),
            unchecked: HashSet::new(),
            is_debugged: false,
            prints_events: false,
            is_mid_line: false,
            editor,
            locator,
            results,
        }
    }

    fn note(&mut self, event: Event) {
        match event {
            Event::Start => self.results.has_started.set(true),
            Event::Suite { suite } => {
                let path = suite.path.unwrap_or_default();
                if self.is_debugged && suite.platform != "vm" {
                    self.editor.say(format!(
                        "{path} runs on {}, where its breakpoints do not work. Add `-p vm` to `toolArgs` to debug it.",
                        suite.platform
                    ));
                }
                self.unchecked
                    .extend((self.is_debugged && suite.platform == "vm").then_some(suite.id));
                self.suites.insert(suite.id, self.locator.absolute(&path));
            }
            Event::TestStart { test } => {
                let started = Test {
                    suite: self.suites.get(&test.suite_id).cloned().unwrap_or_default(),
                    line: test.root_line.or(test.line),
                    outcome: Outcome::Running,
                    is_loading: test.group_ids.is_empty(),
                    is_hidden: false,
                    is_failing: false,
                    name: test.name,
                };
                if !started.is_loading {
                    self.results.began.set();
                    self.check_reach(test.suite_id, &started, test.metadata["skip"] == true);
                }
                self.results.tests.borrow_mut().insert(test.id, started);
            }
            Event::Print { message } => self.stdout.print(&format!("{message}\n")),
            Event::Error { test_id, error, stack_trace } => {
                // The name goes above the error, which can also come after the test has passed.
                self.conclude(test_id, Outcome::Failed, false);
                let parts = [error.trim_end(), stack_trace.trim_end()].into_iter();
                parts
                    .filter(|part| !part.is_empty())
                    .for_each(|part| self.stderr.print(&format!("{part}\n")));
            }
            Event::TestDone { test_id, result, skipped, hidden } => {
                let outcome = match &*result {
                    "success" if skipped => Outcome::Skipped,
                    "success" => Outcome::Passed,
                    _ => Outcome::Failed,
                };
                self.conclude(test_id, outcome, hidden);
            }
            Event::Done { time } => {
                self.results.is_done.set(true);
                if self.results.tests().values().any(Test::is_shown) {
                    self.editor.say(format!(
                        "{} in {:.1} s.",
                        self.results.summary(),
                        time as f64 / 1e3
                    ));
                }
            }
            Event::Other => {}
        }
    }

    /// A suite that is compiled to `exe`, for one, runs in a process of its own.
    fn check_reach(&mut self, suite: u64, test: &Test, is_skipped: bool) {
        // A suite that is skipped as a whole has no isolate.
        if !is_skipped
            && self.unchecked.remove(&suite)
            && !self.results.debugged.borrow().iter().any(|it| is_same_file(it, &test.suite))
        {
            self.editor.say(format!(
                "{} runs outside the debugger's VM, so its breakpoints do not work. If dart_test.yaml has `compilers`, add `-c kernel` to `toolArgs`.",
                test.suite.display()
            ));
        }
    }

    fn conclude(&self, id: u64, outcome: Outcome, is_hidden: bool) {
        let mut tests = self.results.tests.borrow_mut();
        let Some(test) = tests.get_mut(&id).filter(|test| test.outcome != outcome) else { return };
        (test.outcome, test.is_hidden) = (outcome, is_hidden);
        if test.is_shown() {
            self.send(
                OutputEventCategory::Console,
                format!("{} {}\n", outcome.mark(), test.name),
                Some(test),
            );
        }
    }

    fn send(&self, category: OutputEventCategory, output: String, about: Option<&Test>) {
        let place = about.and_then(|test| Some((&test.suite, test.line?)));
        self.editor.send(OutputEvent {
            category: Some(category),
            output,
            source: place.map(|(file, _)| self.locator.file_source(file)),
            line: place.map(|(_, line)| self.editor.conventions().line_out(line)),
            ..OutputEvent::default()
        });
    }
}
