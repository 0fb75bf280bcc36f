//! A Dart program as a child of the adapter.

use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use super::banner::{self, Banner};
use super::child;
use super::command::{Invocation, Route};
use super::context::Context;
use super::launcher::Launcher;
use super::service_info::await_info_file;
use super::start_up::StartUp;
use crate::config::Console;
use crate::error::Result;
use crate::output::{Channel, Sink};
use crate::vm::rpc::VmInfo;
use crate::vm::{Address, Vm};

pub struct Dart;

impl Launcher for Dart {
    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Option<Address>>> {
        Box::pin(start(context))
    }

    fn connected(&self, context: &Context, _: &Vm, info: &VmInfo) {
        context.process().inspect(|process| process.learn_vm_pid(info.pid()));
    }
}

async fn start(context: &Context) -> Result<Option<Address>> {
    let invocation = Invocation::prepare(context).await?;
    if context.config.console != Console::Internal {
        context.editor.say("This editor cannot open a terminal, so the program runs here. `:stdin TEXT` sends it input.");
    }
    let mut route = Route::of(&context.config);
    // Only of the SDKs that the compiler is used with is it known what they print.
    if route == Route::Direct && invocation.kernel.is_some() && banner::is_sure(&context.config) {
        let arguments = invocation.arguments(context, Route::Announced)?;
        let (stdout, address) = Banner::before(context.output.writer(Channel::Stdout));
        let (start_up, address) = (Rc::default(), address.map(Ok));
        return child::start(context, &invocation, &arguments, stdout, &start_up, address).await;
    }
    loop {
        let start_up = Rc::<StartUp>::default();
        start_up.may_retry.set(route == Route::Direct);
        let (arguments, stdout) =
            (invocation.arguments(context, route)?, context.output.writer(Channel::Stdout));
        let address = await_info_file(context);
        let outcome =
            child::start(context, &invocation, &arguments, stdout, &start_up, address).await;
        start_up.may_retry.set(false);
        let refusal = start_up.refusal.take();
        if refusal.is_empty() || !matches!(outcome, Ok(None)) {
            context.output.writer(Channel::Stderr).write(&refusal);
            return outcome;
        }
        route = Route::Ordinary;
    }
}
