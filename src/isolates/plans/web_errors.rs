//! Errors that Flutter catches in a handler or in `build`, on the web.
//!
//! The framework marks such a `catch` with a pragma, and the VM then takes the error for unhandled.
//! A browser does not, so a hidden breakpoint waits where the framework reports it.

use std::rc::Rc;

use super::{Context, Plan, Work};
use crate::breakpoints::Owner;
use crate::dap::events::{StopReason, Stopped};
use crate::error::Result;
use crate::eval::Scope;
use crate::isolates::control::arbiter::Vote;
use crate::isolates::control::pause::Pause;
use crate::sources::Position;
use crate::stack::Stop;
use crate::values::exception_text;
use crate::vm::ScriptRef;

const REPORTER: &str = "package:flutter/src/foundation/assertions.dart";
const PRAGMA: &str = "vm:notify-debugger-on-exception";

#[derive(Default)]
pub struct WebErrors;

pub async fn set_hook(context: &mut Context) -> Result<()> {
    let program = context.thread.program.clone();
    let catalog = program.catalog().await?;
    let is_reporter = |it: &&ScriptRef| it.uri == REPORTER && program.isolate.vm.is_web();
    for script in catalog.scripts.iter().filter(is_reporter) {
        let text = program.script(&script.id).await?;
        if let Some(source) = text.syntax().await
            && let Some(start) = source.body_of_function("reportError")
        {
            let start = Position { column: 1, ..Position::of(source, start) };
            context.ledger.breakpoints.add_hidden(Owner::WebErrors, script, start).await;
        }
    }
    Ok(())
}

impl Plan for WebErrors {
    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            match pause.hidden.contains(&Owner::WebErrors) {
                true => stop_for(&pause.stop, context).await.map_or(Vote::Pass, Vote::Show),
                false => Vote::Pass,
            }
        })
    }
}

async fn stop_for(stop: &Rc<Stop>, context: &mut Context) -> Option<Stopped> {
    const MOST_LINES: usize = 8;
    let filters = context.services().breakpoints.exceptions.borrow().clone();
    // Then it has had its stop, at the `throw`.
    if filters.pauses_on_all() || !is_from_marked_catch(stop).await {
        return None;
    }
    let scope = Scope::frame(stop, 0);
    let error = scope.evaluate("details.exception").await;
    let error =
        error.inspect_err(|cause| tracing::debug!("cannot read Flutter's error: {cause}")).ok()?;
    let (value, shown) = (error.value(), &mut context.shown_exceptions);
    if !filters.wants_if_unhandled(&stop.program, &value).await
        || shown.follows_from_failed_layout(stop).await
    {
        return None;
    }
    shown.add(stop, &value).await;
    stop.late_failure.replace(Some(value));
    let trace = async { scope.evaluate("details.stack").await?.interpolated().await }
        .await
        .unwrap_or_default();
    let trace: Vec<_> =
        trace.lines().filter(|line| !line.starts_with("dart-sdk/")).take(MOST_LINES).collect();
    Some(Stopped {
        reason: StopReason::Exception,
        description: Some("Flutter has caught an exception (its frames are gone)".to_owned()),
        text: Some(format!(
            "{}\nIt was thrown at:\n{}",
            exception_text(&error).await,
            trace.join("\n")
        )),
        ..Stopped::default()
    })
}

/// Other reports, such as that of an overflow, are of nothing that was thrown.
async fn is_from_marked_catch(stop: &Stop) -> bool {
    for index in 1..=2 {
        if let Ok(frame) = stop.frame(index).await
            && let Some(site) = stop.program.site(&frame).await
            && let Some(source) = site.syntax().await
            && source
                .function_at(site.offset)
                .is_some_and(|it| source.text(it.span).contains(PRAGMA))
        {
            return true;
        }
    }
    false
}
