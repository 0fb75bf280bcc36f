//! Which exceptions stop the isolate.

use std::rc::Rc;

use super::{Context, Plan, Work};
use crate::dap::events::{StopReason, Stopped};
use crate::isolates::control::arbiter::Vote;
use crate::isolates::control::pause::{Cause, Pause};
use crate::sources::Origin;
use crate::stack::{self, Stop, locals};
use crate::values::{Node, exception_text};

const UNTOLD_BY_THE_BROWSER: &str = "An asynchronous error is unhandled. The browser tells which only when the app goes on: continue, and it is printed with its stack.";

#[derive(Default)]
pub struct Exceptions {
    /// The last exception was skipped, but is to be shown if it ends the isolate.
    pub is_stop_owed: bool,
}

impl Plan for Exceptions {
    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            match pause.cause {
                Cause::Exception => {
                    self.stop_for(&pause.stop, context).await.map_or(Vote::Pass, Vote::Show)
                }
                _ => Vote::Pass,
            }
        })
    }
}

impl Exceptions {
    async fn stop_for(&mut self, stop: &Rc<Stop>, context: &mut Context) -> Option<Stopped> {
        let stopped =
            |text| Some(Stopped { reason: StopReason::Exception, text, ..Stopped::default() });
        let Some(exception) = Node::exception(stop) else {
            return stopped(
                stop.program.isolate.vm.is_web().then(|| UNTOLD_BY_THE_BROWSER.to_owned()),
            );
        };
        let filters = context.services().breakpoints.exceptions.borrow().clone();
        let (program, value, is_suite) = (&stop.program, exception.value(), context.is_suite);
        if context.shown_exceptions.is_repeat(stop, &value).await {
            return None;
        }
        if is_suite && filters.stops_at_failure(stop, &value).await {
            // Where the runner throws it again, the user's frames are gone. Its report has the trace.
            has_users_frame(stop).await.then_some(())?;
            context.shown_exceptions.add(stop, &value).await;
            stop.starts_at_users_code.set(true);
            return Some(context.failure(&exception).await);
        }
        let is_skipped =
            (is_suite && !filters.pauses_on_all()) || !filters.stops_at(stop, &value).await;
        self.is_stop_owed =
            is_skipped && !is_suite && filters.wants_if_unhandled(program, &value).await;
        if is_skipped {
            return None;
        }
        context.shown_exceptions.add(stop, &value).await;
        let text = exception_text(&exception).await;
        stopped(Some(
            first_trace(stop).await.map_or(text.clone(), |trace| format!("{text}\n{trace}")),
        ))
    }
}

/// A zone throws an uncaught error anew, when the frames of its `throw` are gone.
async fn first_trace(stop: &Rc<Stop>) -> Option<String> {
    const MOST_LINES: usize = 12;
    let stack = stop.stack(Some(2)).await.ok()?;
    stack.frames.first()?.function.as_ref().filter(|it| it.qualified_name() == "Error._throw")?;
    let (index, trace) = stack.frames.iter().take(2).enumerate().find_map(|(index, frame)| {
        Some((
            index,
            locals(frame)
                .into_iter()
                .find(|it| it.name == "stackTrace" && it.value.is_instance())?,
        ))
    })?;
    let trace =
        Some(Node::local(stop, index, trace)).filter(|it| it.value().class.is_from_sdk())?;
    let text = trace.interpolated().await.ok()?;
    Some(format!(
        "It was thrown at:\n{}",
        text.lines().take(MOST_LINES).collect::<Vec<_>>().join("\n")
    ))
}

async fn has_users_frame(stop: &Stop) -> bool {
    const NEAREST: usize = 100;
    let stack = stop.stack(Some(NEAREST)).await.unwrap_or_default();
    let mut places = stack::rows(&stack).into_iter().filter_map(|row| row.frame.location.as_ref());
    stack.truncated || places.any(|at| stop.program.locator.origin(&at.script.uri) == Origin::User)
}
