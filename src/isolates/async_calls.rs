//! What a step needs to know of async functions, which the VM does not mark.

use crate::sources::{Origin, Position, Program};
use crate::stack::{self, Stop};
use crate::syntax::Departure;
use crate::vm::{Frame, ScriptRef, Step};

/// If the frame is about to leave an async function, the step that leads to whoever awaits it.
pub async fn leaving_step(program: &Program, frame: &Frame, is_suspending: bool) -> Option<Step> {
    let site = program.site(frame).await?;
    Some(match site.syntax().await?.departure(site.offset, is_suspending)? {
        Departure::Directly => Step::Out,
        // `Out` would skip the `finally`.
        Departure::ThroughFinally => Step::Into,
    })
}

pub async fn is_async(program: &Program, frame: &Frame) -> bool {
    let Some(site) = program.site(frame).await else { return false };
    site.syntax()
        .await
        .and_then(|source| source.function_at(site.offset))
        .is_some_and(|it| it.is_async)
}

/// Where the user's code that awaits this call may go on, though no step of the VM's ends there:
/// in its handlers, and after an `await` of something in between, such as `Future.wait`.
pub async fn landing_places(stop: &Stop, step: Step) -> Vec<(ScriptRef, Position)> {
    const NEAREST: usize = 12;
    let (program, mut found) = (&stop.program, Vec::new());
    let stack = stop.stack(Some(1)).await.unwrap_or_default();
    // After a `return`, the end of a `finally` is the end of the call.
    let (mut is_first, may_end) = (true, is_in_finally(stop).await == Some(true));
    for (at, row) in
        stack::rows(&stack).iter().filter(|row| row.index.is_none() && !row.is_gap()).enumerate()
    {
        let script = row.frame.location.as_ref().map(|location| &location.script);
        let Some(script) = script.filter(|it| program.locator.origin(&it.uri) == Origin::User)
        else {
            continue;
        };
        let Some(site) = program.site(row.frame).await else { continue };
        let Some(source) = site.syntax().await else { continue };
        let (handlers, is_awaited_on) = (
            source.handlers(site.offset),
            std::mem::take(&mut is_first) && (may_end || (at > 0 && step == Step::Out)),
        );
        let code = source.code_at(source.lines.line(site.offset));
        let Some(code) = code.filter(|_| is_awaited_on || !handlers.is_empty()) else { continue };
        let mut stops = program.stops(&script.id, code).await.unwrap_or_default().to_vec();
        stops.retain(|&stop| source.is_one_function(stop, site.offset));
        let later = stops.iter().filter(|&&stop| is_awaited_on && stop > site.offset).take(NEAREST);
        let handled = handlers
            .iter()
            .flat_map(|it| stops.iter().filter(|stop| it.block.contains(stop)).take(3));
        found
            .extend(later.chain(handled).map(|&stop| (script.clone(), Position::of(source, stop))));
        if handlers.iter().any(|handler| !handler.is_finally && handler.class.is_none()) {
            break;
        }
    }
    found
}

async fn is_in_finally(stop: &Stop) -> Option<bool> {
    let site = stop.program.site(&*stop.frame(0).await.ok()?).await?;
    Some(site.syntax().await?.is_in_finally(site.offset))
}
