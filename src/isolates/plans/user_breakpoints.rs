//! The user's line and function breakpoints: their conditions, logs and stops.

use super::{Context, Plan, Work};
use crate::breakpoints::{Place, Verdict, judge};
use crate::dap::events::{StopReason, Stopped};
use crate::dap::{OutputEvent, OutputEventCategory};
use crate::eval::Scope;
use crate::isolates::control::arbiter::Vote;
use crate::isolates::control::pause::{Pause, Skipped};

#[derive(Default)]
pub struct UserBreakpoints;

impl Plan for UserBreakpoints {
    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            let (stop, line) =
                (&pause.stop, pause.top().and_then(|frame| frame.location.as_ref()?.line));
            if pause.hits.is_empty() {
                return Vote::Pass;
            }
            let mut starts = pause
                .hits
                .iter()
                .map(|hit| hit.start.filter(|start| Some(start.line.into()) < line));
            stop.shown_at
                .set(starts.next().flatten().filter(|_| starts.all(|start| start.is_some())));
            let mut verdict = judge(
                Scope::frame(stop, 0),
                pause.hits.iter().map(|hit| hit.wanted.clone()).collect(),
            )
            .await;
            print(&verdict, pause, context).await;
            verdict.stopping.retain(|it| match pause.skipped {
                Skipped::None => true,
                Skipped::OfWholeLine => {
                    !(it.stops_always() && matches!(it.place(), Place::Line { column: None, .. }))
                }
                Skipped::All => false,
            });
            if verdict.stopping.is_empty() {
                stop.shown_at.take();
                return Vote::Pass;
            }
            let is_function =
                verdict.stopping.iter().all(|it| matches!(it.place(), Place::Function(_)));
            Vote::Show(Stopped {
                reason: if is_function {
                    StopReason::FunctionBreakpoint
                } else {
                    StopReason::Breakpoint
                },
                text: verdict.complaints.pop(),
                hit_breakpoint_ids: verdict.stopping.iter().map(|it| it.id).collect(),
                ..Stopped::default()
            })
        })
    }
}

async fn print(verdict: &Verdict, pause: &Pause, context: &Context) {
    if verdict.logs.is_empty() && verdict.complaints.is_empty() {
        return;
    }
    let (services, stop, frame) =
        (context.services(), &pause.stop, pause.event.top_frame.clone().unwrap_or_default());
    let location = frame.location.clone().unwrap_or_default();
    let position = stop.program.shown(&frame, stop.shown_at.get()).await.map(|it| it.position);
    services.output.flush().await;
    for line in verdict.logs.iter().chain(&verdict.complaints) {
        services.editor.has_room().await;
        services.editor.send(OutputEvent {
            category: Some(OutputEventCategory::Console),
            output: format!("{line}\n"),
            source: Some(services.locator.source(&location.script.uri)),
            line: position.map(|at| services.editor.conventions().line_out(at.line)),
            ..OutputEvent::default()
        });
    }
}
