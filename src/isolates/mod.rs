//! Isolates as threads: their run state, and stepping.

mod adoption;
mod async_calls;
mod call_targets;
mod control;
mod controller;
mod pauses;
mod plans;
mod release;
mod services;
mod steering;
mod thread;
mod threads;
mod unfinished;

pub use call_targets::{CallTarget, call_targets};
pub use services::{Observer, Services};
pub use thread::{Command, Thread};
pub use threads::Threads;
