//! A Dart program in the editor's terminal.

use std::cell::OnceCell;
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;

use super::command::{Invocation, Route};
use super::context::Context;
use super::launcher::Launcher;
use super::service_info::{await_info_file, await_launched_vm};
use crate::config::Console;
use crate::dap::requests::RunInTerminal;
use crate::dap::{RunInTerminalRequestArguments, RunInTerminalRequestArgumentsKind as Kind};
use crate::error::{Result, error};
use crate::os::{Os, ProcessId};
use crate::sources::paths;
use crate::vm::rpc::VmInfo;
use crate::vm::{Address, Vm};

#[derive(Default)]
pub struct Terminal {
    program: OnceCell<String>,
}

impl Launcher for Terminal {
    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Option<Address>>> {
        Box::pin(async {
            let invocation = Invocation::prepare(context).await?;
            self.program.get_or_init(|| invocation.program.to_string_lossy().into_owned());
            open(context, &invocation).await?;
            context.adopt(&Rc::default());
            if context.config.no_debug {
                return Ok(None);
            }
            Ok(Some(await_launched_vm(context, &invocation, true, await_info_file(context)).await?))
        })
    }

    fn connected(&self, context: &Context, _: &Vm, info: &VmInfo) {
        guard(context, info);
        context.announce_launch(self.program.get().cloned().unwrap_or_default(), info.pid());
    }

    fn find_process<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<()>> {
        Box::pin(async {
            let address = await_info_file(context).await?;
            let (vm, _events) = Vm::connect(address).await?;
            guard(context, &vm.info().await?);
            vm.close();
            Ok(())
        })
    }
}

/// Only its VM can tell which process a terminal has started.
fn guard(context: &Context, info: &VmInfo) {
    if let (Some(process), Ok(scratch), Some(pid)) =
        (context.process(), context.scratch(), info.pid())
    {
        process.guard(ProcessId { pid, leads_group: false }, &scratch);
    }
}

async fn open(context: &Context, invocation: &Invocation) -> Result<()> {
    let config = &context.config;
    let mut args = invocation.arguments(context, Route::of(config))?;
    args.insert(0, invocation.tool.to_string_lossy().into_owned());
    let is_external = config.console == Console::ExternalTerminal;
    let request = RunInTerminalRequestArguments {
        kind: Some(if is_external { Kind::External } else { Kind::Integrated }),
        title: Some(config.name.as_deref().unwrap_or("Dart").to_owned()),
        cwd: match context.editor.conventions().wants_uris() {
            true => paths::to_uri(Os::HOST, &invocation.cwd.to_string_lossy()),
            false => invocation.cwd.to_string_lossy().into_owned(),
        },
        args,
        env: Some(serde_json::json!(invocation.environment)),
        args_can_be_interpreted_by_shell: None,
    };
    context.editor.request::<RunInTerminal>(request).await.map(drop).map_err(|cause| {
        error!("The editor could not open a terminal: {cause}. Remove `console` to use the debug console.")
    })
}
