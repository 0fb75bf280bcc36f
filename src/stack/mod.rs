//! One stop of an isolate, and its call stack.

mod restart;
mod stop;
mod trace;

pub use restart::can_restart;
pub use stop::{Stop, locals};
pub use trace::{Row, rows};
