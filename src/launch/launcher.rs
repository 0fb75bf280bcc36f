//! What each way to start has to give the session.

use futures_util::future::LocalBoxFuture;

use super::context::Context;

use crate::config::Config;
use crate::error::Result;
use crate::vm::rpc::VmInfo;
use crate::vm::{Address, Vm};

pub trait Launcher {
    /// Known before the start, since a run may be ended in the middle of it.
    fn policy(&self, config: &Config) -> Policy {
        Policy::of_launch(config)
    }

    /// Gives any process and its control to `context` as soon as there is one, so that it is never
    /// orphaned. There is no address if the program has ended already, or has no VM service.
    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Option<Address>>>;

    /// Only the launcher knows whose the VM's process id is, and so whether it may be signalled.
    fn connected(&self, _context: &Context, _vm: &Vm, _info: &VmInfo) {}

    /// The program has ended by itself, and its output is shown.
    fn ended(&self, _context: &Context) {}

    /// Learns which process to kill, when the run ends before its VM is connected.
    fn find_process<'a>(&'a self, _context: &'a Context) -> LocalBoxFuture<'a, Result<()>> {
        Box::pin(async { Ok(()) })
    }
}

#[derive(Clone)]
pub struct Policy {
    pub is_debugged: bool,
    /// It ran before the session did, and runs on after it unless the editor says otherwise.
    pub was_running: bool,
    /// The VM's streams carry its output, as no pipe or terminal of ours does.
    pub streams_output: bool,
    pub detaches_on_terminate: bool,
    /// A test runner has started each group of isolates, from a file of its own making.
    pub runs_tests: bool,
    /// The child is a tool that may outlast the VM, and its end is the run's.
    pub ends_with_tool: bool,
    pub stops_on_entry: bool,
    /// The user gave the VM a pause flag, so that pause is theirs to release.
    pub holds_at_start: bool,
    pub holds_at_exit: bool,
}

impl Policy {
    pub fn of_tests(config: &Config) -> Policy {
        Policy { runs_tests: true, ends_with_tool: true, ..Policy::of_launch(config) }
    }

    pub fn of_launch(config: &Config) -> Policy {
        Policy {
            is_debugged: !config.no_debug,
            was_running: false,
            streams_output: false,
            detaches_on_terminate: false,
            runs_tests: false,
            ends_with_tool: false,
            stops_on_entry: config.stop_on_entry,
            holds_at_start: config.has_vm_flag("--pause-isolates-on-start"),
            holds_at_exit: config.has_vm_flag("--pause-isolates-on-exit"),
        }
    }
}
