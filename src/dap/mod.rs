//! The Debug Adapter Protocol: framing, envelopes and types. Knows nothing of the VM.

mod conventions;
pub mod dart;
mod editor;
pub mod events;
pub mod framing;
mod message;
pub mod own;
mod progress;
pub mod requests;
mod stdio;

pub use conventions::{Client, Conventions};
pub use dapts::*;
pub use editor::{Editor, Responder};
pub use message::{Incoming, RawRequest, parse_arguments};
pub use progress::Progress;
pub use stdio::read_stdin;
