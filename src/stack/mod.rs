//! One stop of an isolate, and its call stack.

mod restart;
mod stop;
mod task_tree;
pub mod tasks;
mod trace;

pub use restart::can_restart;
pub use stop::{Stop, locals};
pub use task_tree::TaskTree;
pub use trace::{Row, rows};
