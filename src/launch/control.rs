//! How a started program reloads, restarts and ends.

use futures_util::future::LocalBoxFuture;
use serde_json::Value as Json;

use crate::dap::dart::ForwardedAnswer;
use crate::error::{Error, Result, bail, error};
use crate::sources::Program;
use crate::vm::{self, Isolate, Vm, rpc};

pub type Work<T> = LocalBoxFuture<'static, Result<T>>;

/// What is not overridden is done by the VM's own RPCs, or by the services that Flutter's tool has
/// put in their place.
pub trait Control {
    /// `None` if the VM is to reload, which takes a connection to it. A tool reloads all isolates.
    fn reload_by_tool(&self) -> Option<Work<()>> {
        None
    }

    /// Reloads the isolate's group, and leaves it paused for its breakpoints.
    fn reload<'a>(&'a self, program: &'a Program) -> LocalBoxFuture<'a, Result<()>> {
        reload_in_vm(&program.isolate, None)
    }

    fn can_reload(&self) -> bool {
        true
    }

    /// Whether the VM and its other clients need the adapter to evaluate and to reload.
    fn compiles(&self) -> bool {
        false
    }

    /// Answers the VM's `compileExpression`.
    fn compile_expression<'a>(
        &'a self,
        vm: &'a Vm,
        scope: Json,
    ) -> LocalBoxFuture<'a, vm::Result<Json>> {
        vm.call(rpc::CompileInVm(scope))
    }

    /// Work for each isolate before its first line.
    fn meet<'a>(&'a self, _program: &'a Program) -> LocalBoxFuture<'a, Result<()>> {
        Box::pin(async { Ok(()) })
    }

    /// `None` if only a new process can start the program again.
    fn restart(&self, vm: Option<&Vm>) -> Option<Work<()>> {
        let (vm, rpc) = (vm?, rpc::HotRestart { pause: true });
        let restarted = vm.command(rpc::Registered { method: vm.service("hotRestart")?, rpc });
        Some(Box::pin(async {
            restarted.await.map_err(|cause| {
                error!("Flutter could not restart. The terminal of `flutter run` says why. {cause}")
            })
        }))
    }

    /// Has the tool stop the program or let go of it, before the tool itself is ended.
    fn part(&self, _keeps_program: bool) -> Option<Work<()>> {
        None
    }

    /// The address of a DevTools that the tool has started.
    fn devtools(&self) -> Option<String> {
        None
    }

    /// Passes on the editor's answer to a request of the tool's.
    fn answer(&self, _answer: ForwardedAnswer) -> Result<()> {
        bail!("No tool has asked the editor anything.")
    }
}

pub struct ByVm;

impl Control for ByVm {}

/// The user has compiled the program. The VM would abort in the middle of a reload.
pub struct Precompiled;

impl Control for Precompiled {
    fn can_reload(&self) -> bool {
        false
    }

    fn reload_by_tool(&self) -> Option<Work<()>> {
        Some(Box::pin(async {
            bail!("A compiled program cannot be hot reloaded. Launch its .dart file instead.")
        }))
    }
}

/// A test runner has compiled each suite, and the VM cannot reload what it did not compile.
pub struct ByRunner;

impl Control for ByRunner {
    fn can_reload(&self) -> bool {
        false
    }

    fn reload_by_tool(&self) -> Option<Work<()>> {
        Some(Box::pin(async {
            bail!(
                "Tests that `dart test` or `flutter test` runs cannot be hot reloaded. Use `:restart`, or `:restart failed`."
            )
        }))
    }

    fn restart(&self, _: Option<&Vm>) -> Option<Work<()>> {
        None
    }
}

pub const RELOAD: &str = "reloadSources";

/// `kernel` is the URI of the changes, if they are compiled already.
pub fn reload_in_vm<'a>(
    isolate: &'a Isolate,
    kernel: Option<&str>,
) -> LocalBoxFuture<'a, Result<()>> {
    let method = isolate
        .vm
        .service(RELOAD)
        .filter(|_| kernel.is_none())
        .unwrap_or_else(|| RELOAD.to_owned());
    let rpc =
        rpc::ReloadSources { force: false, pause: true, root_lib_uri: kernel.map(str::to_owned) };
    Box::pin(async move {
        match isolate.call(rpc::Registered { method, rpc }).await {
            Err(vm::Error::Rpc { details, .. }) if details.is_empty() => {
                bail!("Flutter could not reload. The terminal of `flutter run` says why.")
            }
            Ok(report) if report.success == Some(false) => Err(rejected(&report.reasons())),
            outcome => Ok(outcome.map(drop)?),
        }
    })
}

pub fn rejected(reasons: &str) -> Error {
    error!("The reload was rejected, and the program goes on with its old code.\n{reasons}")
}
