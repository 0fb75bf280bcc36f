//! A program that runs already.

use futures_util::future::LocalBoxFuture;

use super::context::Context;
use super::launcher::{Launcher, Policy, Started};
use super::service_info::await_address;
use crate::config::Config;
use crate::dap::{ProcessEventStartMethod, events};
use crate::error::{Result, bail, error};
use crate::vm::rpc::VmInfo;
use crate::vm::{Address, Vm};

pub struct Attach;

impl Launcher for Attach {
    fn policy(&self, config: &Config) -> Policy {
        Policy {
            is_debugged: true,
            was_running: true,
            streams_output: true,
            detaches_on_terminate: config.detach_on_terminate,
            ..Policy::of_launch(config)
        }
    }

    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Started>> {
        Box::pin(async { Ok(Started::plain(Some(address(context).await?))) })
    }

    /// The process may be on another machine, so its id is only shown.
    fn connected(&self, context: &Context, vm: &Vm, info: &VmInfo) {
        context.editor.send(events::Process {
            name: context.config.name.as_ref().unwrap_or(&info.name).clone(),
            system_process_id: Some(info.pid.into()),
            is_local_process: Some(vm.address().is_loopback()),
            start_method: Some(ProcessEventStartMethod::Attach),
            pointer_size: None,
        });
        context.report_started();
    }
}

async fn address(context: &Context) -> Result<Address> {
    let given = |text: &Option<String>| text.clone().filter(|text| !text.trim().is_empty());
    match (given(&context.config.vm_service_uri), given(&context.config.vm_service_info_file)) {
        (Some(uri), _) => Address::parse(&uri).map_err(|cause| error!("{cause}")),
        (None, Some(file)) => {
            let file = context.locator.absolute(file.trim());
            if !file.metadata().is_ok_and(|file| file.len() > 0) {
                context.editor.say(format!("Waiting for a VM to write {}.", file.display()));
            }
            let Some(limit) = context.config.vm_start_timeout(None) else {
                return await_address(&file).await;
            };
            tokio::time::timeout(limit, await_address(&file)).await.map_err(|_| {
                error!(
                    "No VM wrote {} in {limit:?}. Start it, or raise `vmStartTimeoutMs`.",
                    file.display()
                )
            })?
        }
        (None, None) => {
            bail!("Give `vmServiceUri`, the URI that the VM printed, or `vmServiceInfoFile`.")
        }
    }
}
