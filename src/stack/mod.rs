//! One stop of an isolate, and its call stack.

mod stop;
mod trace;

pub use stop::{Stop, locals};
pub use trace::{Row, rows};
