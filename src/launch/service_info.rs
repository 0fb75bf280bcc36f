//! Waiting for the file in which a VM says where its service listens.

use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use futures_util::TryFutureExt;

use super::command::Invocation;
use super::context::Context;
use crate::error::{Result, bail, error};
use crate::vm::Address;

/// The VM does not write the file atomically, so what cannot be read may only be unfinished.
const TIME_TO_FINISH: Duration = Duration::from_secs(1);

/// Says what it waits for when that takes long, and in the end gives up.
pub async fn await_launched_vm(
    context: &Context,
    invocation: &Invocation,
    is_in_terminal: bool,
    address: impl Future<Output = Result<Address>>,
) -> Result<Address> {
    const USUAL: Duration = Duration::from_secs(5);
    let by_default = Duration::from_secs(match invocation.runs_hooks {
        true => 600,
        // A terminal does not tell when its command fails.
        false if is_in_terminal => 30,
        false => 120,
    });
    let limit = context.config.vm_start_timeout(Some(by_default));
    let (tool, mut address) = (invocation.tool.display(), std::pin::pin!(address));
    let patience = limit.map_or(USUAL, |limit| USUAL.min(limit / 2));
    if let Ok(address) = tokio::time::timeout(patience, &mut address).await {
        return address;
    }
    let awaited = format!("Waiting for {tool} to start the Dart VM's service");
    // A first `dart test` compiles its runner for that long, which is no cause for concern.
    let is_expected = context.tests.get().is_some() && context.config.custom_tool.is_none();
    let _progress = is_expected.then(|| context.progress("Compiling the test runner"));
    let address = address.inspect_ok(|_| {
        if !is_expected {
            context.editor.say("The Dart VM has started.")
        }
    });
    let bound = limit.map(|limit| format!(", for up to {limit:?} (`vmStartTimeoutMs`)"));
    if !is_expected {
        context.editor.say(format!("{awaited}{}.", bound.unwrap_or_default()));
    }
    let Some(limit) = limit else { return address.await };
    let hint = if is_in_terminal {
        "The terminal may show why"
    } else {
        "Check that it passes its arguments on to `dart`"
    };
    tokio::time::timeout(limit - patience, address).await.map_err(|_| {
        error!("The Dart VM did not start in {limit:?}, so {tool} was given up. {hint}, or raise `vmStartTimeoutMs`.")
    })?
}

/// From the file that `command::service_flags` names.
pub async fn await_info_file(context: &Context) -> Result<Address> {
    await_address(&context.scratch()?.info_file()).await
}

pub async fn await_address(file: &Path) -> Result<Address> {
    let started = Instant::now();
    let mut unreadable_since = None;
    loop {
        match std::fs::read(file) {
            Ok(bytes) if bytes.is_empty() => {}
            Ok(bytes) => match Address::from_info_file(&bytes) {
                Ok(address) => return Ok(address),
                Err(cause)
                    if unreadable_since.get_or_insert_with(Instant::now).elapsed()
                        > TIME_TO_FINISH =>
                {
                    bail!(
                        "Cannot use {}: {cause} It should come from `dart --write-service-info`.",
                        file.display()
                    )
                }
                Err(_) => {}
            },
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            Err(cause) => {
                bail!("Cannot read {}: {cause}. Correct `vmServiceInfoFile`.", file.display())
            }
        }
        // A file watcher would need the folder to exist, and costs more to start than this does.
        let pause =
            (started.elapsed() / 100).clamp(Duration::from_millis(1), Duration::from_millis(100));
        tokio::time::sleep(pause).await;
    }
}
