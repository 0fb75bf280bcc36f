//! Just my code: which libraries the VM may stop in.

use std::collections::HashSet;

use futures_util::future::join_all;

use crate::config::Settings;
use crate::sources::{Origin, Program};
use crate::vm::{self, rpc};

pub fn is_steppable(settings: Settings, origin: Origin) -> bool {
    match origin {
        Origin::User => true,
        Origin::Package => settings.debug_packages,
        Origin::Sdk => settings.debug_sdk,
    }
}

/// Opens the `needed` libraries, which hold breakpoints. With `stepping`, also opens and closes
/// the others as the settings say: that is a call per library, so it waits for the first step.
pub async fn apply(
    program: &Program,
    needed: &HashSet<String>,
    stepping: Option<Settings>,
) -> vm::Result<()> {
    if needed.is_empty() && stepping.is_none() {
        return Ok(());
    }
    let catalog = program.catalog().await?;
    let mut calls = Vec::new();
    for library in &catalog.libraries {
        let wanted = match stepping {
            _ if needed.contains(&library.id) => true,
            Some(settings) => is_steppable(settings, program.locator.origin(&library.uri)),
            None => continue,
        };
        let by_default = !library.uri.starts_with("dart:");
        let mut flipped = program.cache().flipped_libraries.borrow_mut();
        if flipped.get(&library.id).copied().unwrap_or(by_default) != wanted {
            match wanted == by_default {
                true => flipped.remove(&library.id),
                false => flipped.insert(library.id.clone(), wanted),
            };
            calls.push(set(program, &library.id, wanted));
        }
    }
    join_all(calls).await;
    Ok(())
}

/// Sends at once; the future only waits for the answers.
pub fn restore(program: &Program) -> impl Future<Output = ()> + use<> {
    let flipped = program.cache().flipped_libraries.take();
    let calls =
        join_all(flipped.iter().map(|(id, is_debuggable)| set(program, id, !is_debuggable)));
    async move { drop(calls.await) }
}

fn set(program: &Program, library_id: &str, is_debuggable: bool) -> vm::Reply<()> {
    program.isolate.command(rpc::SetLibraryDebuggable { library_id, is_debuggable })
}
