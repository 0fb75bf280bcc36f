//! A DAP client for the adapter itself, on which `trace`, `debug`, `attach` and `doctor` are built.

mod adapter;
mod breakpoints;
mod options;
pub mod view;

pub use adapter::{Client, Input};
pub use breakpoints::{Breakpoint, Breakpoints, Entry, Place};
pub use options::{LaunchOptions, Log, Settings};
use serde_json::Value as Json;

pub type Result<T, E = String> = std::result::Result<T, E>;

pub fn text(value: &Json) -> &str {
    value.as_str().unwrap_or_default()
}

pub fn items(value: &Json) -> &[Json] {
    value.as_array().map_or(&[], Vec::as_slice)
}
