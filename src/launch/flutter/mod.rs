//! Flutter, through its tool: `run`, `attach` and `test`, each with `--machine`.

mod app;
mod choice;
mod daemon;
mod messages;
mod run;
mod test;
mod tool;

pub use app::App;
pub use choice::{has_tests, is_app, needs_tool_to_attach};
#[cfg(any(test, fuzzing))]
pub use messages::split_message;
pub use run::FlutterRun;
pub use test::FlutterTest;
pub use tool::find_root;
