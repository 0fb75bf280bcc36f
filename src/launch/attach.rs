//! A program that runs already.

use futures_util::future::LocalBoxFuture;

use super::context::Context;
use super::flutter;
use super::launcher::{Launcher, Policy};
use super::service_info::await_address;
use crate::config::Config;
use crate::dap::{ProcessEventStartMethod, events};
use crate::error::{Result, bail, error};
use crate::sources::Mapping;
use crate::vm::rpc::VmInfo;
use crate::vm::{Address, Vm};

#[derive(Default)]
pub struct Attach {
    /// Used only for a Flutter app that has no tool yet.
    app: flutter::App,
}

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

    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Option<Address>>> {
        Box::pin(async {
            context.locator.expect_remote(mappings(context)?);
            let address = address(context).await?;
            if flutter::needs_tool_to_attach(context, address.as_ref()).await {
                return self.app.attach(context, address.as_ref()).await;
            }
            let missing = || {
                error!("Give `vmServiceUri`, the URI that the VM printed, or `vmServiceInfoFile`.")
            };
            address.ok_or_else(missing).map(Some)
        })
    }

    /// The process may be on another machine, so its id is only shown.
    fn connected(&self, context: &Context, vm: &Vm, info: &VmInfo) {
        context.editor.send(events::Process {
            name: context.config.name.as_ref().unwrap_or(&info.name).clone(),
            system_process_id: info.pid().map(u64::from),
            is_local_process: Some(vm.address().is_loopback()),
            start_method: Some(ProcessEventStartMethod::Attach),
            pointer_size: None,
        });
        context.report_started();
        self.app.debugger_is_ready(context);
    }

    fn ended(&self, context: &Context) {
        self.app.explain_end(context);
    }
}

async fn address(context: &Context) -> Result<Option<Address>> {
    let given = |text: &Option<String>| text.clone().filter(|text| !text.trim().is_empty());
    match (given(&context.config.vm_service_uri), given(&context.config.vm_service_info_file)) {
        (Some(uri), _) => Address::parse(&uri).map(Some).map_err(|cause| error!("{cause}")),
        (None, Some(file)) => {
            let file = context.locator.absolute(file.trim());
            if !file.metadata().is_ok_and(|file| file.len() > 0) {
                context.editor.say(format!("Waiting for a VM to write {}.", file.display()));
            }
            let Some(limit) = context.config.vm_start_timeout(None) else {
                return await_address(&file).await.map(Some);
            };
            tokio::time::timeout(limit, await_address(&file))
                .await
                .map_err(|_| {
                    error!(
                        "No VM wrote {} in {limit:?}. Start it, or raise `vmStartTimeoutMs`.",
                        file.display()
                    )
                })?
                .map(Some)
        }
        (None, None) => Ok(None),
    }
}

fn mappings(context: &Context) -> Result<Vec<Mapping>> {
    let config = &context.config;
    let single = match (&config.local_root, &config.remote_root) {
        (Some(_), None) => bail!(
            "`localRoot` needs a `remoteRoot`: the same folder's path on the machine that runs the program."
        ),
        (local, remote) => {
            remote.as_deref().map(|remote| (local.as_deref().unwrap_or("."), remote))
        }
    };
    let all = single
        .into_iter()
        .chain(config.path_mappings.iter().map(|it| (&*it.local_root, &*it.remote_root)));
    let mapping = |(local, remote): (&str, &str)| match context.locator.absolute(local) {
        local if local.is_dir() => Ok(Mapping { local, remote: remote.to_owned() }),
        local => bail!("There is no folder {}. Correct `localRoot`.", local.display()),
    };
    all.map(mapping).collect()
}
