//! Just my code: which libraries the VM may stop in.

use std::rc::Rc;

use futures_util::future::join_all;

use super::Origin;
use super::program::{Opened, Program};
use crate::config::Settings;
use crate::vm::{self, LibraryRef, rpc};

pub fn is_steppable(settings: Settings, origin: Origin) -> bool {
    match origin {
        Origin::User => true,
        Origin::Package => settings.debug_packages,
        Origin::Sdk => settings.debug_sdk,
    }
}

/// Keeps a library debuggable for as long as the result is held. In any other, older VMs skip a
/// breakpoint and newer ones refuse it. The VM takes an isolate's calls in order, but another
/// isolate of the group may have asked first, so this always asks.
pub fn open(program: &Program, library: &LibraryRef) -> Option<Rc<Opened>> {
    if program.locator.origin(&library.uri) == Origin::User {
        return None;
    }
    drop(flip(program, library, true));
    let mut opened = program.cache().opened_libraries.borrow_mut();
    let hold = opened.get(&library.id).and_then(std::rc::Weak::upgrade).unwrap_or_default();
    opened.insert(library.id.clone(), Rc::downgrade(&hold));
    Some(hold)
}

/// Opens and closes libraries as the settings say. That is a call for each, so it waits for a step.
/// Unless `is_thorough`, a great many are left open, for `close` to take as a step meets them.
pub async fn prepare_step(
    program: &Program,
    settings: Settings,
    is_thorough: bool,
) -> vm::Result<()> {
    const MANY: usize = 32;
    let (catalog, cache) = (program.catalog().await?, program.cache());
    cache.opened_libraries.borrow_mut().retain(|_, hold| hold.strong_count() > 0);
    let may_open =
        settings.debug_sdk || cache.flipped_libraries.borrow().values().any(|is_open| !is_open);
    if !is_thorough && !may_open && catalog.libraries.len() > 4 * MANY {
        return Ok(());
    }
    let changes =
        catalog.libraries.iter().filter_map(|it| Some((it, change(program, settings, it)?)));
    let mut changes: Vec<_> = changes.collect();
    if !is_thorough && changes.len() > MANY {
        changes.retain(|(_, opens)| *opens);
    }
    join_all(changes.into_iter().map(|(library, opens)| flip(program, library, opens))).await;
    Ok(())
}

/// False if it is closed already, or is to stay open.
pub async fn close(program: &Program, settings: Settings, library: &LibraryRef) -> bool {
    change(program, settings, library) == Some(false) && flip(program, library, false).await.is_ok()
}

fn change(program: &Program, settings: Settings, library: &LibraryRef) -> Option<bool> {
    let cache = program.cache();
    let wanted = cache.opened_libraries.borrow().contains_key(&library.id)
        || is_steppable(settings, program.locator.origin(&library.uri));
    let flipped = cache.flipped_libraries.borrow().get(&library.id).copied();
    Some(wanted).filter(|&wanted| flipped.unwrap_or(by_default(library)) != wanted)
}

/// Sends at once; the future only waits for the answers.
pub fn restore(program: &Program) -> impl Future<Output = ()> + use<> {
    let flipped = program.cache().flipped_libraries.take();
    let calls =
        join_all(flipped.iter().map(|(id, is_debuggable)| set(program, id, !is_debuggable)));
    async move { drop(calls.await) }
}

fn by_default(library: &LibraryRef) -> bool {
    !library.uri.starts_with("dart:")
}

fn flip(program: &Program, library: &LibraryRef, is_debuggable: bool) -> vm::Reply<()> {
    let mut flipped = program.cache().flipped_libraries.borrow_mut();
    match is_debuggable == by_default(library) {
        true => flipped.remove(&library.id),
        false => flipped.insert(library.id.clone(), is_debuggable),
    };
    set(program, &library.id, is_debuggable)
}

fn set(program: &Program, library_id: &str, is_debuggable: bool) -> vm::Reply<()> {
    program.isolate.command(rpc::SetLibraryDebuggable { library_id, is_debuggable })
}
