//! Runs of package:test: which tests, what the runner reports, and how they did.

mod reporter;
mod rerun;
mod results;
mod selection;

pub use reporter::Reporter;
#[cfg(any(test, fuzzing))]
pub use reporter::split_event;
pub use rerun::{Part, Rerun};
pub use results::{Outcome, Results};
pub use selection::Selection;
