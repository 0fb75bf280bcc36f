//! How a started program reloads, restarts and ends.

use futures_util::future::LocalBoxFuture;

use super::process::Process;
use crate::error::{Result, bail, error};
use crate::vm::{self, Isolate, Vm, rpc};

pub trait Control {
    /// Reloads the isolate's group, and leaves it paused for its breakpoints.
    fn reload<'a>(&'a self, isolate: &'a Isolate) -> LocalBoxFuture<'a, Result<()>>;

    fn reloads_all_groups(&self, vm: &Vm) -> bool;

    /// `None` if only a new process can start the program again.
    fn restart(&self, vm: &Vm) -> Option<LocalBoxFuture<'static, Result<()>>>;

    fn ask_to_end(&self, process: &Process) {
        process.ask_to_end();
    }
}

/// By the VM's own RPCs, or by the services that Flutter's tool has put in their place.
pub struct ByVm;

const RELOAD: &str = "reloadSources";

impl Control for ByVm {
    fn reload<'a>(&'a self, isolate: &'a Isolate) -> LocalBoxFuture<'a, Result<()>> {
        let method = isolate.vm.service(RELOAD).unwrap_or_else(|| RELOAD.to_owned());
        let rpc = rpc::ReloadSources { force: false, pause: true };
        Box::pin(async move {
            match isolate.call(rpc::Registered { method, rpc }).await {
                Err(vm::Error::Rpc { details, .. }) if details.is_empty() => {
                    bail!("Flutter could not reload. The terminal of `flutter run` says why.")
                }
                Ok(report) if report.success == Some(false) => bail!(
                    "The reload was rejected, and the program goes on with its old code.\n{}",
                    report.reasons()
                ),
                outcome => Ok(outcome.map(drop)?),
            }
        })
    }

    fn reloads_all_groups(&self, vm: &Vm) -> bool {
        vm.service(RELOAD).is_some()
    }

    fn restart(&self, vm: &Vm) -> Option<LocalBoxFuture<'static, Result<()>>> {
        let (method, rpc) = (vm.service("hotRestart")?, rpc::HotRestart { pause: true });
        let restarted = vm.command(rpc::Registered { method, rpc });
        Some(Box::pin(async {
            restarted.await.map_err(|cause| {
                error!("Flutter could not restart. The terminal of `flutter run` says why. {cause}")
            })
        }))
    }
}

/// A test runner has compiled each suite, and the VM cannot reload what it did not compile.
pub struct ByRunner;

impl Control for ByRunner {
    fn reload<'a>(&'a self, _: &'a Isolate) -> LocalBoxFuture<'a, Result<()>> {
        Box::pin(async {
            bail!("Tests cannot be hot reloaded. Use `:restart`, or `:restart failed`.")
        })
    }

    fn reloads_all_groups(&self, _: &Vm) -> bool {
        true
    }

    fn restart(&self, _: &Vm) -> Option<LocalBoxFuture<'static, Result<()>>> {
        None
    }
}
