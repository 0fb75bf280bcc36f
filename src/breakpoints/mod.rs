//! What the user asked to stop at, and its copy in each isolate.

mod binding;
mod exceptions;
pub mod flutter_errors;
mod functions;
mod hit;
pub mod hit_count;
mod in_isolate;
mod locations;
pub mod log_message;
mod thrown;
mod wanted;
mod watched;
mod write_sites;

pub use exceptions::ExceptionFilters;
pub use functions::find_functions;
pub use hit::{Verdict, judge};
pub use in_isolate::{Hit, IsolateBreakpoints, Owner};
pub use locations::possible_positions;
pub use thrown::ShownExceptions;
pub use wanted::{Breakpoints, NO_PROGRAM_YET, Place, Status, UserBreakpoint};
pub use watched::Watched;
