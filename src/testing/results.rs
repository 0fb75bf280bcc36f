//! How each test of a run did.

use std::cell::{Cell, Ref, RefCell};
use std::collections::BTreeMap;
use std::path::PathBuf;

use super::Selection;
use super::selection::as_pattern;

#[derive(Default)]
pub struct Results {
    /// By the runner's ids, which rise.
    pub(super) tests: RefCell<BTreeMap<u64, Test>>,
    pub(super) has_started: Cell<bool>,
    pub(super) is_done: Cell<bool>,
}

pub struct Test {
    pub name: String,
    pub suite: PathBuf,
    /// Where the suite's file declares it.
    pub line: Option<u32>,
    pub outcome: Outcome,
    /// It stands for the loading of its suite.
    pub(super) is_loading: bool,
    pub(super) is_hidden: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Running,
    Passed,
    Failed,
    Skipped,
}

impl Outcome {
    pub fn mark(self) -> &'static str {
        match self {
            Outcome::Running => "…",
            Outcome::Passed => "✓",
            Outcome::Failed => "✖",
            Outcome::Skipped => "!",
        }
    }
}

impl Test {
    pub fn is_shown(&self) -> bool {
        self.outcome == Outcome::Failed || !(self.is_hidden || self.is_loading)
    }
}

impl Results {
    pub fn tests(&self) -> Ref<'_, BTreeMap<u64, Test>> {
        self.tests.borrow()
    }

    pub fn count(&self, outcome: Outcome) -> usize {
        self.tests().values().filter(|test| test.is_shown() && test.outcome == outcome).count()
    }

    /// Such as `3 passed, 1 failed`.
    pub fn summary(&self) -> String {
        let words = [
            (Outcome::Failed, "failed"),
            (Outcome::Skipped, "skipped"),
            (Outcome::Running, "not finished"),
        ];
        let others = words.into_iter().filter(|&(outcome, _)| self.count(outcome) > 0);
        let parts = [(Outcome::Passed, "passed")].into_iter().chain(others);
        parts
            .map(|(outcome, word)| format!("{} {word}", self.count(outcome)))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// The runner began, and never said that it was done.
    pub fn is_cut_short(&self) -> bool {
        self.has_started.get() && !self.is_done.get()
    }

    /// `with_running` is for a stop at a failure, which the runner has yet to hear of.
    pub fn failures(&self, with_running: bool) -> Vec<Selection> {
        let tests = self.tests();
        let has_failed = |test: &&Test| {
            test.outcome == Outcome::Failed
                || (with_running && test.outcome == Outcome::Running && !test.is_loading)
        };
        let selection = |test: &Test| {
            let group =
                ["(setUpAll)", "(tearDownAll)"].iter().find_map(|end| test.name.strip_suffix(end));
            match group {
                _ if test.is_loading || group == Some("") => {
                    Selection { path: test.suite.clone(), query: None }
                }
                Some(group) => {
                    Selection::named(test.suite.clone(), "name", &format!("^{}", as_pattern(group)))
                }
                None => Selection::named(test.suite.clone(), "full-name", &test.name),
            }
        };
        tests.values().filter(has_failed).map(selection).collect()
    }
}
