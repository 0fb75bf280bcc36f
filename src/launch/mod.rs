//! The ways to start a program or to find one. Each is a file with a `Launcher`, and a line in
//! `choose`. The session knows only what comes out.

mod attach;
mod banner;
mod child;
mod command;
pub mod compiler;
mod context;
mod control;
mod dart;
mod dart_test;
mod devtools;
pub mod direct;
pub mod environment;
pub mod flutter;
mod launcher;
mod packages;
mod process;
pub mod sdk;
mod service_info;
mod start_up;
mod suites;
mod terminal;

pub use context::{Context, Report};
pub use control::{Control, RELOAD};
pub use devtools::DevTools;
pub use launcher::{Launcher, Policy};
pub use process::{Process, STDIN_IS_FULL};

use crate::config::{Config, Console, Flags};
use crate::dap::Editor;
use crate::sources::Locator;

/// Which request the editor sent.
#[derive(Clone, Copy)]
pub enum Mode {
    Launch,
    Attach,
}

impl Mode {
    pub fn command(self) -> &'static str {
        match self {
            Mode::Launch => "launch",
            Mode::Attach => "attach",
        }
    }
}

pub fn choose(
    mode: Mode,
    config: &Config,
    flags: Flags,
    editor: &Editor,
    locator: &Locator,
) -> Box<dyn Launcher> {
    let has_terminal = editor.conventions().supports_run_in_terminal_request;
    let wants_tests = config.wants_tests(flags);
    match mode {
        Mode::Attach => Box::<attach::Attach>::default(),
        Mode::Launch if wants_tests && flutter::has_tests(config, locator) => {
            Box::<flutter::FlutterTest>::default()
        }
        Mode::Launch if wants_tests => Box::new(dart_test::DartTest),
        Mode::Launch if flutter::is_app(config, locator) => Box::<flutter::FlutterRun>::default(),
        Mode::Launch if config.console != Console::Internal && has_terminal => {
            Box::<terminal::Terminal>::default()
        }
        Mode::Launch => Box::new(dart::Dart),
    }
}
