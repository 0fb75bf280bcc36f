//! Isolates as threads: their run state, stepping and just-my-code.

mod async_source;
mod controller;
mod debuggable;
mod exit_hook;
mod pauses;
mod release;
mod stepping;
mod threads;

pub use controller::{Command, Observer, Policy, Services};
pub use debuggable::is_steppable;
pub use threads::{Thread, Threads};
