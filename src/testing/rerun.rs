//! What one run of tests hands on to the next in its session.

use super::Selection;

#[derive(Clone, Default)]
pub struct Rerun {
    pub part: Part,
    /// The tests that failed when they last ran.
    pub failed: Vec<Selection>,
    /// Those of them that have passed since, in the part before this one.
    pub passed: Vec<Selection>,
    /// How many of the calls around a `?line=` have turned out to declare no test.
    pub calls_tried: usize,
    /// Only `dart test` itself can run these tests.
    pub needs_runner: bool,
}

/// Which of the launch's tests a run is for.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Part {
    #[default]
    All,
    /// Those that have failed, in place of all other choices.
    OnlyFailed,
    /// The runner keeps a file's order, so failures come first by having a run of their own.
    FailedFirst,
    Rest,
}

impl Rerun {
    /// After a save.
    pub fn failures_first(failed: Vec<Selection>) -> Rerun {
        let are_named = !failed.is_empty() && failed.iter().all(|it| it.pattern().is_some());
        Rerun {
            part: if are_named { Part::FailedFirst } else { Part::All },
            failed,
            ..Rerun::default()
        }
    }

    /// The runner's option that narrows the launch's tests to this part.
    pub fn name_filter(&self) -> Option<String> {
        let names = self.failed.iter().filter_map(Selection::pattern).collect::<Vec<_>>().join("|");
        match self.part {
            Part::All | Part::OnlyFailed => None,
            Part::FailedFirst => Some(format!("--name={names}")),
            Part::Rest => Some(format!("--name=^(?!{names})")),
        }
    }
}
