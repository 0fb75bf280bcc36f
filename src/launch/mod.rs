//! Starting a program, and finding its VM Service.

mod command;
mod process;
mod service_info;

pub use command::{Invocation, Route};
pub use process::{Process, STDIN_IS_FULL, Scratch};
pub use service_info::await_address;
