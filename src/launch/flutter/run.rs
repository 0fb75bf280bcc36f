//! `flutter run`.

use futures_util::future::LocalBoxFuture;

use super::App;
use super::tool::{Arguments, is_debug_build};
use crate::config::Config;
use crate::error::Result;
use crate::launch::{Context, Launcher, Policy};
use crate::vm::rpc::VmInfo;
use crate::vm::{Address, Vm};

#[derive(Default)]
pub struct FlutterRun(App);

impl Launcher for FlutterRun {
    fn policy(&self, config: &Config) -> Policy {
        let is_debugged = !config.no_debug && is_debug_build(config);
        Policy { is_debugged, ends_with_tool: true, ..Policy::of_launch(config) }
    }

    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Option<Address>>> {
        let mut arguments = Arguments::new(context, "run");
        match self.policy(&context.config).is_debugged {
            true => arguments.offer(&["--start-paused"], None),
            // The app then prints its errors itself, also those from before we listen.
            false => {
                arguments.offer(&["--dart-define=flutter.inspector.structuredErrors=false"], None)
            }
        }
        Box::pin(self.0.start(context, arguments, false))
    }

    /// The VM's process id may be a phone's, so nothing is learnt from it.
    fn connected(&self, context: &Context, _: &Vm, _: &VmInfo) {
        self.0.debugger_is_ready(context);
    }

    fn ended(&self, context: &Context) {
        self.0.explain_end(context);
    }
}
