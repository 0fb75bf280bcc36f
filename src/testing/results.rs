//! How each test of a run did.

use std::cell::{Cell, Ref, RefCell};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::selection::as_pattern;
use super::{Part, Rerun, Selection};
use crate::latch::Latch;

#[derive(Default)]
pub struct Results {
    /// By the runner's ids, which rise.
    pub(super) tests: RefCell<BTreeMap<u64, Test>>,
    pub(super) has_started: Cell<bool>,
    pub(super) is_done: Cell<bool>,
    /// Set when the first test starts.
    pub began: Latch,
    /// A `?line=` has another call around it, should this one declare no test.
    pub has_outer_call: Cell<bool>,
    pub(super) was_declined: Cell<bool>,
    /// The files whose isolates the debugger has met.
    pub debugged: RefCell<Vec<PathBuf>>,
    earlier: Rerun,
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
    /// There was a stop at its failure, which the runner has yet to hear of.
    pub(super) is_failing: bool,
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
    fn selection(&self) -> Selection {
        let (file, group) = (
            self.suite.clone(),
            ["(setUpAll)", "(tearDownAll)"].iter().find_map(|end| self.name.strip_suffix(end)),
        );
        match group {
            _ if self.is_loading || group == Some("") => Selection::whole(file),
            Some(group) => Selection::named(file, "name", &format!("^{}", as_pattern(group))),
            None => Selection::named(file, "full-name", &self.name),
        }
    }

    pub fn is_shown(&self) -> bool {
        self.outcome == Outcome::Failed || !(self.is_hidden || self.is_loading)
    }
}

impl Results {
    pub fn of(rerun: &Rerun) -> Results {
        Results { earlier: rerun.clone(), ..Results::default() }
    }

    /// At a stop for a failure in this file. Gives the name of the test that is running there.
    pub fn note_failure(&self, suite: &Path) -> Option<String> {
        let mut tests = self.tests.borrow_mut();
        let test = tests
            .values_mut()
            .rfind(|it| it.outcome == Outcome::Running && is_same_file(&it.suite, suite))?;
        test.is_failing = true;
        Some(test.name.clone())
    }

    /// The run that has to follow this one, which has ended by itself.
    pub fn sequel(&self) -> Option<Rerun> {
        let (earlier, has_run_none) =
            (self.earlier.clone(), !self.tests().values().any(Test::is_shown));
        if self.was_declined.get() {
            Some(Rerun { needs_runner: true, ..earlier })
        } else if self.is_done.get() && has_run_none && self.has_outer_call.get() {
            Some(Rerun { calls_tried: earlier.calls_tried + 1, ..earlier })
        } else if self.is_done.get()
            && earlier.part == Part::FailedFirst
            && !self.tests().values().any(|it| it.is_loading && it.is_shown())
        {
            Some(Rerun {
                part: Part::Rest,
                passed: earlier
                    .failed
                    .iter()
                    .filter(|it| !self.failures().contains(it))
                    .cloned()
                    .collect(),
                ..earlier
            })
        } else {
            None
        }
    }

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

    /// Those of this run, and those of the last that have had no new result.
    pub fn failures(&self) -> Vec<Selection> {
        let (tests, earlier) = (self.tests(), &self.earlier);
        let has_failed = |test: &&Test| {
            test.outcome == Outcome::Failed || (test.is_failing && test.outcome == Outcome::Running)
        };
        let has_result = |it: &Selection| {
            tests.values().any(|test| {
                test.outcome != Outcome::Running
                    && test.selection() == *it
                    && (!test.is_loading || self.is_done.get())
            })
        };
        let may_yet_run = !self.is_done.get() || earlier.part == Part::Rest;
        let mut failures: Vec<_> = tests.values().filter(has_failed).map(Test::selection).collect();
        let open = earlier.failed.iter().filter(|it| {
            may_yet_run && !has_result(it) && !earlier.passed.contains(it) && !failures.contains(it)
        });
        failures.extend(open.cloned().collect::<Vec<_>>());
        failures
    }
}

pub(super) fn is_same_file(one: &Path, other: &Path) -> bool {
    one == other
        || dunce::canonicalize(one)
            .is_ok_and(|one| dunce::canonicalize(other).is_ok_and(|other| one == other))
}
