//! A Debug Adapter Protocol server for Dart.
//!
//! The public surface is the command line and the protocol, not this crate: see the README.

mod breakpoints;
mod cli;
mod client;
mod config;
mod console;
mod dap;
mod doctor;
mod error;
mod eval;
mod history;
mod insight;
mod isolates;
mod latch;
mod launch;
mod logging;
mod memo;
mod os;
mod output;
mod panics;
mod prompt;
#[cfg(any(test, fuzzing))]
pub mod properties;
mod sdk;
mod session;
mod sources;
mod stack;
mod syntax;
mod testing;
mod trace;
mod values;
mod variables;
mod vm;

pub use cli::main;

/// Unlike `eprintln!`, this does not panic when stderr is closed.
fn complain(message: impl std::fmt::Display) {
    use std::io::Write;
    let _ = writeln!(std::io::stderr(), "dart-dap: {message}");
}
