//! Starting a program, and finding its VM Service.

mod command;
mod process;
mod service_info;

pub use command::{Invocation, Route};
pub use process::{Process, Scratch};
pub use service_info::await_address;
