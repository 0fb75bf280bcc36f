//! Stepping through a function out of sight, so that its lines are on record.

use tokio::sync::oneshot;

use super::step::Goal;
use crate::dap::events::{StopReason, Stopped};
use crate::error::Result;
use crate::isolates::controller::Controller;
use crate::stack::Stop;
use crate::vm::Step;

pub struct Trace {
    lines: usize,
    stepped: usize,
    function: String,
    done: oneshot::Sender<usize>,
}

impl Controller {
    pub async fn begin_trace(&mut self, lines: usize, done: oneshot::Sender<usize>) -> Result<()> {
        let function = self.thread.stopped()?.frame(0).await?.function_key();
        self.proceed(Some(Goal::NextLine(Step::Over))).await?;
        self.trace = Some(Trace { lines, stepped: 0, function, done });
        self.announce_running();
        Ok(())
    }

    /// Steps on from a stop that the editor has not heard of, unless the trace ends there.
    pub async fn traces_on(&mut self, stop: &Stop, stopped: &Stopped) -> bool {
        let Some(mut trace) = self.trace.take() else { return false };
        trace.stepped += 1;
        let goes_on = stopped.reason == StopReason::Step
            && trace.stepped < trace.lines
            && !trace.done.is_closed()
            && has_more_lines(stop, &trace.function).await == Some(true)
            && self.proceed(Some(Goal::NextLine(Step::Over))).await.is_ok();
        match goes_on {
            true => self.trace = Some(trace),
            false => drop(trace.done.send(trace.stepped)),
        }
        goes_on
    }
}

/// A step from the last line of `main` would end the program, and the record with it.
async fn has_more_lines(stop: &Stop, function: &str) -> Option<bool> {
    let frame = stop.frame(0).await.ok().filter(|frame| frame.function_key() == function)?;
    let site = stop.program.site(&frame).await?;
    let source = site.syntax().await?;
    let end = source.function_at(site.offset)?.span.end;
    let leaves = site.text.word_at(source.statement_at(site.offset)?.start as i64) == "return";
    Some(!leaves && source.lines.line(site.offset) < source.lines.line(end))
}
