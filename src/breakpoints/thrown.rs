//! An exception on its way: whether it has been shown already, and whose code it reaches.

use std::collections::{HashSet, VecDeque};
use std::rc::Rc;

use super::flutter_errors::{follows_from_failed_layout, is_in_rendering};
use crate::sources::Origin;
use crate::stack::Stop;
use crate::syntax::Handler;
use crate::vm::{Frame, Value};

/// The VM pauses again wherever a `finally`, an `await` or a `rethrow` passes an exception on.
#[derive(Default)]
pub struct ShownExceptions {
    /// Each with the place where it was shown.
    recent: VecDeque<(Identity, Option<(String, i64)>)>,
    /// The generation of the code in which Flutter's layout has been seen to fail.
    layout_failed_in: Option<u64>,
    /// How many there have been since a test last ended in a failure.
    pub in_this_test: usize,
}

/// Numbers and strings have no hash code of their own.
type Identity = (String, i64, String);

fn identity(exception: &Value) -> Identity {
    (exception.class.id.clone(), exception.identity_hash_code, exception.text())
}

impl ShownExceptions {
    pub async fn add(&mut self, stop: &Stop, exception: &Value) {
        /// Others may be thrown while one waits in a future.
        const REMEMBERED: usize = 4096;
        self.recent.truncate(REMEMBERED - 1);
        self.recent.push_front((identity(exception), place_of(stop).await));
        self.in_this_test += 1;
        if stop.program.catalog().await.is_ok_and(|it| it.has_flutter())
            && is_in_rendering(stop).await
        {
            self.layout_failed_in = Some(stop.program.generation());
        }
    }

    pub fn has(&self, exception: &Value) -> bool {
        let identity = identity(exception);
        self.recent.iter().any(|(shown, _)| *shown == identity)
    }

    pub async fn is_repeat(&mut self, stop: &Rc<Stop>, exception: &Value) -> bool {
        let identity = identity(exception);
        // The same constant can be thrown many times, or come out of many futures at one `await`.
        if let Some(at) = self.recent.iter().position(|(shown, _)| *shown == identity)
            && (is_thrown_anew(stop).await
                || (self.recent[at].1.is_some() && self.recent[at].1 == place_of(stop).await))
        {
            self.recent.remove(at);
        }
        self.has(exception) || self.follows_from_failed_layout(stop).await
    }

    pub async fn follows_from_failed_layout(&self, stop: &Rc<Stop>) -> bool {
        self.layout_failed_in == Some(stop.program.generation())
            && follows_from_failed_layout(stop).await
    }
}

/// `None` in the SDK, which passes one exception on from the same place many times.
async fn place_of(stop: &Stop) -> Option<(String, i64)> {
    let location = stop.frame(0).await.ok()?.location.clone()?;
    (location.token_pos >= 0 && !location.script.uri.starts_with("dart:"))
        .then_some((location.script.uri, location.token_pos))
}

/// An async function that throws before its first `await` has no listener so far, and so the VM
/// takes the error for unhandled, even if the caller is about to add a handler.
pub(super) async fn is_about_to_be_handled(stop: &Stop) -> bool {
    let (program, mut is_in_future) = (&stop.program, false);
    for frame in &stop.stack(Some(1)).await.unwrap_or_default().frames {
        let Some(site) = program.site(frame).await else { continue };
        let Some(source) = site.syntax().await else { continue };
        if is_in_future && source.handles_future(site.offset) {
            return true;
        }
        if is_in_future && !source.hands_future_on(site.offset) {
            break;
        }
        is_in_future |= source.function_at(site.offset).is_some_and(|function| function.is_async);
    }
    false
}

async fn is_thrown_anew(stop: &Stop) -> bool {
    let Ok(frame) = stop.frame(0).await else { return false };
    let Some(location) = frame.location.as_ref().filter(|at| at.token_pos >= 0) else {
        return false;
    };
    // That is how the SDK throws again with the first stack.
    let is_resent = frame.function.as_ref().is_some_and(|it| it.qualified_name() == "Error._throw");
    if is_resent || location.script.uri.starts_with("dart:async") {
        return false;
    }
    let Some(site) = stop.program.site(&frame).await else { return true };
    site.syntax().await.is_none_or(|source| !source.passes_exceptions_on(site.offset))
}

/// Whether the user's code threw it, or nothing between it and the user's code will catch it.
/// `types` are the names of its class and supertypes.
pub(super) async fn reaches_users_code(stop: &Stop, types: &HashSet<String>) -> bool {
    let program = &stop.program;
    let is_users = |frame: &Frame| {
        frame
            .location
            .as_ref()
            .is_some_and(|at| program.locator.origin(&at.script.uri) == Origin::User)
    };
    for index in 0.. {
        let Ok(frame) = stop.frame(index).await else { break };
        if is_users(&frame) {
            return true;
        }
        let Some(site) = program.site(&frame).await else { continue };
        let Some(source) = site.syntax().await else { continue };
        // If either passes it on, the VM pauses again where that happens.
        let is_caught = source.handlers(site.offset).iter().any(|handler| {
            let takes = |class: &String| class == "dynamic" || types.contains(class);
            !handler.is_finally && handler.class.as_ref().is_none_or(takes)
        });
        if is_caught || source.function_at(site.offset).is_some_and(|function| function.is_async) {
            break;
        }
    }
    false
}

/// Whether no `catch` of the user's will take it, in this call or in those that await it. False also
/// where that depends on who will await a future: the VM pauses again at that `await`.
pub(super) async fn leaves_users_code(stop: &Stop, types: &HashSet<String>) -> bool {
    const NEAREST: usize = 200;
    let (program, mut is_in_future) = (&stop.program, false);
    let stack = stop.stack(Some(NEAREST)).await.unwrap_or_default();
    for row in crate::stack::rows(&stack) {
        // Below a gap, each frame awaits the one above.
        is_in_future &= row.index.is_some();
        let origin = row.frame.location.as_ref().map(|at| program.locator.origin(&at.script.uri));
        let site = if origin.is_some_and(|it| it != Origin::Sdk) {
            program.site(row.frame).await
        } else {
            None
        };
        let Some(site) = site else { continue };
        let Some(source) = site.syntax().await else { continue };
        let is_users = origin == Some(Origin::User);
        if (is_in_future || row.index.is_none()) && source.handles_future(site.offset) {
            return !is_users;
        }
        if is_in_future && !source.hands_future_on(site.offset) {
            return !is_users || source.drops_result(site.offset);
        }
        let takes = |handler: &Handler| {
            !handler.is_finally
                && handler
                    .class
                    .as_ref()
                    .is_none_or(|class| class == "dynamic" || types.contains(class))
        };
        let mut takers = source.handlers(site.offset).into_iter().filter(takes);
        if takers.any(|handler| !source.passes_error_on(&handler, !is_users)) {
            return !is_users;
        }
        is_in_future |= source.function_at(site.offset).is_some_and(|function| function.is_async);
    }
    true
}

/// Whether a test may yet deal with what the VM takes for uncaught. An async function that throws
/// before its first `await` has no listener so far, and a matcher such as `throwsA` may become one.
pub(super) async fn may_be_expected(stop: &Stop, exception: &Value) -> bool {
    let (program, mut is_in_future) = (&stop.program, false);
    let stack = stop.stack(Some(100)).await.unwrap_or_default();
    for frame in crate::stack::rows(&stack).iter().filter(|row| !row.is_gap()) {
        let Some(uri) = frame.frame.location.as_ref().map(|at| &at.script.uri) else { continue };
        // The matcher's own `fail` is no exception that it expects.
        if uri.ends_with("/throws_matcher.dart") && exception.class.name != "TestFailure" {
            return true;
        }
        let is_users = program.locator.origin(uri) == Origin::User;
        let Some(site) = (if is_users { program.site(frame.frame).await } else { None }) else {
            continue;
        };
        let Some(source) = site.syntax().await else { continue };
        let is_real = frame.index.is_some();
        if is_in_future && is_real && !source.hands_future_on(site.offset) {
            return true;
        }
        is_in_future |= source.function_at(site.offset).is_some_and(|function| function.is_async);
    }
    false
}
