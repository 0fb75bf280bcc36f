//! A Dart program as a child of the adapter.

use futures_util::future::LocalBoxFuture;

use super::command::{Invocation, Route};
use super::context::Context;
use super::launcher::{Launcher, Started};
use super::process::Process;
use super::service_info::await_address;
use crate::config::Console;
use crate::error::Result;
use crate::output::Channel;
use crate::vm::Address;

pub struct Dart;

impl Launcher for Dart {
    fn start<'a>(&'a self, context: &'a Context) -> LocalBoxFuture<'a, Result<Started>> {
        Box::pin(async { start(context).await.map(Started::plain) })
    }
}

async fn start(context: &Context) -> Result<Option<Address>> {
    let config = &context.config;
    let (invocation, scratch) =
        (Invocation::resolve(config, &context.locator)?, context.scratch()?);
    if config.console != Console::Internal {
        context.editor.say("This editor cannot open a terminal, so the program runs here. `:stdin TEXT` sends it input.");
    }
    let (mut route, info_file) = (Route::of(config), scratch.info_file());
    loop {
        let arguments = invocation.arguments(config, route, &info_file);
        let process = Process::spawn(&invocation, &arguments, config, &scratch)?;
        context.adopt(&process);
        context.announce_launch(invocation.program.to_string_lossy().into_owned(), process.pid());
        if config.no_debug {
            process.send_output_to(&context.output);
            return Ok(None);
        }
        tokio::select! {
            address = await_address(&info_file) => {
                process.send_output_to(&context.output);
                return address.map(Some);
            }
            () = process.exited() => {}
        }
        let words = process.last_words().await;
        if route == Route::Direct && Route::is_refusal(&String::from_utf8_lossy(&words)) {
            route = Route::Ordinary;
            continue;
        }
        let mut stderr = context.output.writer(Channel::Stderr);
        stderr.write(&words);
        stderr.finish();
        return Ok(None);
    }
}
