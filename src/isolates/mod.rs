//! Isolates as threads: their run state, and stepping.

mod adoption;
mod async_calls;
mod call_targets;
mod changes;
mod controller;
mod escort;
mod exit_hook;
mod pauses;
mod release;
mod services;
mod steering;
mod stepping;
mod suite;
mod thread;
mod threads;
mod trace;

pub use call_targets::{CallTarget, call_targets};
pub use services::{Observer, Services};
pub use thread::{Command, Thread};
pub use threads::Threads;
