//! Turns one step of the user's into as many of the VM's as it takes.

use std::collections::HashSet;

use super::async_calls::{arguments, leaving_step};
use crate::config::Settings;
use crate::sources::debuggable::{self, is_steppable};
use crate::sources::{Origin, Program};
use crate::stack::{self, Stop};
use crate::syntax::Span;
use crate::vm::{Event, Frame, Stack, Step};

/// How far `stepIn` follows hidden code, in the hope that it calls back into the user's.
const PATIENCE_IN_HIDDEN_CODE: u32 = 200;

pub struct Stepper {
    goal: Goal,
    start: Option<Spot>,
    /// The token positions passed on the starting line. To meet one again is to have looped.
    visited: HashSet<i64>,
    /// The stack's depth at the start. It is costly, and needed only to get over unseen pauses.
    depth: Option<usize>,
    needs_depth: bool,
    phase: Phase,
    hidden_steps: u32,
    /// Its latest step leaves an async function.
    is_departing: bool,
    /// Those of the call that awaits.
    arguments: Vec<String>,
    aim: Option<Box<Aim>>,
}

/// The one call to step into. The rest of its statement is stepped over.
struct Aim {
    call: usize,
    statement: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    NextLine(Step),
    NextStatement(Step),
    /// Inside the call that has this stop of the VM's, or else on the next line.
    Call(usize),
    Caller,
    /// The first line of the user's code.
    Entry,
    /// After a rewind: the start of the function that is about to be called again.
    Reentry,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Stepping,
    /// The function is suspended, and the VM will pause when it goes on.
    Awaiting,
    /// An unseen pause in a callee ended the VM's step, so the way back is by stepping out.
    Climbing {
        from: Option<usize>,
    },
}

#[derive(PartialEq)]
struct Spot {
    function: String,
    script: String,
    line: Option<u32>,
}

pub enum Move {
    Arrived,
    Resume(Option<Step>),
}

/// Where the isolate is paused.
pub struct Here<'a> {
    pub stop: &'a Stop,
    pub frame: Option<&'a Frame>,
    pub is_at_suspension: bool,
}

impl<'a> Here<'a> {
    pub fn at(stop: &'a Stop, pause: &'a Event) -> Here<'a> {
        Here {
            stop,
            frame: pause.top_frame.as_deref(),
            is_at_suspension: pause.at_async_suspension,
        }
    }
}

impl Stepper {
    pub fn new(goal: Goal, needs_depth: bool) -> Stepper {
        Stepper {
            goal,
            start: None,
            visited: HashSet::new(),
            depth: None,
            needs_depth,
            phase: Phase::Stepping,
            hidden_steps: 0,
            is_departing: false,
            arguments: Vec::new(),
            aim: None,
        }
    }

    /// For a rewind to `caller`.
    pub async fn reentering(program: &Program, caller: &Frame) -> Stepper {
        Stepper { start: Some(spot(program, caller).await), ..Stepper::new(Goal::Reentry, false) }
    }

    pub fn goal(&self) -> Goal {
        self.goal
    }

    pub fn take_departure(&mut self) -> bool {
        std::mem::take(&mut self.is_departing)
    }

    pub fn is_awaiting(&self) -> bool {
        self.phase == Phase::Awaiting
    }

    /// `None` if there is nowhere to step to.
    pub async fn begin(&mut self, here: &Here<'_>, settings: Settings) -> Option<Step> {
        let Some(frame) = here.frame else {
            // With no frame there is nothing to step over or out of.
            self.goal = if self.goal == Goal::Entry {
                Goal::Entry
            } else {
                Goal::NextStatement(Step::Into)
            };
            return Some(Step::Into);
        };
        self.start = Some(spot(&here.stop.program, frame).await);
        if let Goal::Call(call) = self.goal {
            let site = here.stop.program.site(frame).await?;
            self.aim = site
                .syntax()
                .await?
                .statement_at(site.offset)
                .map(|statement| Aim { call, statement }.into());
            self.goal = Goal::NextLine(Step::Over);
        }
        // Without a caller to show, the VM takes `Out` for `Into`.
        if self.goal == Goal::Caller && !self.has_visible_caller(here.stop, settings).await {
            return None;
        }
        Some(self.onwards(here, frame).await)
    }

    async fn has_visible_caller(&self, stop: &Stop, settings: Settings) -> bool {
        let Ok(stack) = stop.stack(Some(1)).await else { return true };
        let shown = stack::rows(&stack);
        let mut callers = shown.iter().skip(1).filter_map(|row| row.frame.location.as_ref());
        stack.truncated
            || callers.any(|at| !self.is_hidden(&stop.program, &at.script.uri, settings))
    }

    /// Whether this pause is on the starting line, in the same pass.
    pub async fn is_on_first_line(&self, here: &Here<'_>) -> bool {
        let (Goal::NextLine(_), Some(frame)) = (self.goal, here.frame) else { return false };
        if let Some(aim) = &self.aim {
            return self.starts_in(frame)
                && usize::try_from(token(frame)).is_ok_and(|at| aim.statement.contains(&at));
        }
        self.start.as_ref() == Some(&spot(&here.stop.program, frame).await)
            && !self.visited.contains(&token(frame))
    }

    /// Whether the VM has stopped in a hidden library that was still open. It is closed now.
    pub async fn has_strayed(&self, here: &Here<'_>, settings: Settings) -> bool {
        let (program, is_forward) =
            (&here.stop.program, matches!(self.goal, Goal::NextLine(_) | Goal::NextStatement(_)));
        let Some(frame) = here.frame.filter(|_| is_forward && self.phase == Phase::Stepping) else {
            return false;
        };
        let is_hidden = frame
            .location
            .as_ref()
            .is_some_and(|at| self.is_hidden(program, &at.script.uri, settings));
        match program.library_of(frame).await {
            Ok(library) if is_hidden => debuggable::close(program, settings, &library).await,
            _ => false,
        }
    }

    /// After a pause of the VM's own step.
    pub async fn advance(&mut self, here: &Here<'_>, settings: Settings) -> Move {
        let Some(frame) = here.frame else { return Move::Resume(None) };
        if let Phase::Climbing { from } = self.phase {
            let frames = here.stop.stack(None).await.unwrap_or_default();
            // Stepping out cannot end this deep, so the program has called `debugger()`.
            if from.is_some_and(|from| frames.frames.len() >= from) {
                return Move::Arrived;
            }
            if self.is_too_deep(&frames) {
                self.phase = Phase::Climbing { from: Some(frames.frames.len()) };
                return Move::Resume(Some(Step::Out));
            }
        }
        if self.phase == Phase::Awaiting {
            self.depth = None;
        }
        self.phase = Phase::Stepping;

        let spot = spot(&here.stop.program, frame).await;
        if self.goal == Goal::Reentry && self.start.take().is_some_and(|caller| caller == spot) {
            return Move::Resume(Some(Step::Into));
        }
        if self.is_hidden(&here.stop.program, &spot.script, settings) {
            self.hidden_steps += 1;
            let follows = match self.goal {
                Goal::Entry | Goal::Reentry => true,
                Goal::NextLine(step) | Goal::NextStatement(step) => {
                    step == Step::Into && self.hidden_steps < PATIENCE_IN_HIDDEN_CODE
                }
                Goal::Caller | Goal::Call(_) => false,
            };
            return Move::Resume(Some(if follows { Step::Into } else { Step::Out }));
        }
        match self.is_on_first_line(here).await {
            true => Move::Resume(Some(self.onwards(here, frame).await)),
            false => Move::Arrived,
        }
    }

    /// After a breakpoint that does not stop. The VM has forgotten its step by then.
    pub async fn pass_breakpoint(&mut self, here: &Here<'_>, settings: Settings) -> Move {
        if self.phase != Phase::Awaiting {
            self.phase = Phase::Climbing { from: None };
        } else {
            // Other calls of the same function pass the breakpoint too, with other arguments.
            let Some(frame) = here.frame.filter(|frame| self.starts_in(frame)) else {
                return Move::Resume(None);
            };
            if arguments(&here.stop.program, frame).await != self.arguments {
                return Move::Resume(None);
            }
        }
        self.advance(here, settings).await
    }

    /// After a reload, or an exception that does not stop: on to the next code, wherever that is.
    pub fn pass_interruption(&mut self) -> Move {
        if self.phase == Phase::Awaiting {
            return Move::Resume(None);
        }
        self.phase = Phase::Climbing { from: None };
        Move::Resume(Some(Step::Into))
    }

    async fn onwards(&mut self, here: &Here<'_>, frame: &Frame) -> Step {
        self.visited.insert(token(frame));
        if let Some(aim) = &self.aim {
            let is_there = usize::try_from(token(frame)) == Ok(aim.call) && !here.is_at_suspension;
            self.goal = Goal::NextLine(if is_there { Step::Into } else { Step::Over });
            self.depth.take_if(|_| is_there);
        }
        let step = match self.goal {
            Goal::NextLine(step) | Goal::NextStatement(step) => step,
            Goal::Caller => Step::Out,
            Goal::Entry | Goal::Reentry | Goal::Call(_) => Step::Into,
        };
        let leaving = leaving_step(&here.stop.program, frame, here.is_at_suspension).await;
        if here.is_at_suspension && step != Step::Out && leaving != Some(Step::Out) {
            self.phase = Phase::Awaiting;
            self.arguments = arguments(&here.stop.program, frame).await;
            return Step::OverAsyncSuspension;
        }
        if self.needs_depth && self.depth.is_none() && step != Step::Into {
            self.depth = depth(here.stop).await;
        }
        // From the end of an async function, `Over` runs past whoever awaits it.
        let word = here.stop.program.site(frame).await.map(|site| site.word()).unwrap_or_default();
        let calls_nothing =
            here.is_at_suspension || matches!(&*word, "" | "return" | "throw" | "rethrow");
        let leaving =
            leaving.filter(|_| step == Step::Over || (step == Step::Into && calls_nothing));
        self.is_departing = leaving.is_some();
        leaving.unwrap_or(step)
    }

    fn is_too_deep(&self, stack: &Stack) -> bool {
        let frames = &stack.frames;
        if !frames.iter().any(|frame| self.starts_in(frame)) {
            // The function has ended, or it awaits the one that now runs.
            let mut awaiting = stack.async_causal_frames.iter().flatten();
            return self.goal != Goal::NextLine(Step::Into)
                && awaiting.any(|frame| self.starts_in(frame));
        }
        match (self.goal, self.depth) {
            (Goal::Caller, Some(start)) => frames.len() >= start,
            (_, Some(start)) => frames.len() > start,
            // No breakpoint called for the depth, so this is a reload. Recursion may mislead here.
            (Goal::Caller, None) => frames.iter().any(|frame| self.starts_in(frame)),
            (Goal::NextLine(Step::Over) | Goal::NextStatement(Step::Over), None) => {
                frames.iter().position(|frame| self.starts_in(frame)) > Some(0)
            }
            _ => false,
        }
    }

    fn starts_in(&self, frame: &Frame) -> bool {
        self.start.as_ref().is_some_and(|start| frame.function_key() == start.function)
    }

    /// A library that is debuggable only for a breakpoint's sake is still not stepped into, but a
    /// step that starts in it stays there.
    fn is_hidden(&self, program: &Program, script: &str, settings: Settings) -> bool {
        let origin = program.locator.origin(script);
        match self.goal {
            Goal::Entry => origin == Origin::Sdk || program.locator.is_generated(script),
            Goal::Reentry => false,
            _ => {
                !is_steppable(settings, origin)
                    && self.start.as_ref().is_none_or(|start| start.script != script)
            }
        }
    }
}

fn token(frame: &Frame) -> i64 {
    frame.location.as_ref().map_or(-1, |location| location.token_pos)
}

async fn spot(program: &Program, frame: &Frame) -> Spot {
    let location = frame.location.clone().unwrap_or_default();
    Spot {
        function: frame.function_key(),
        line: program.running_position(frame).await.map(|position| position.line),
        script: location.script.uri,
    }
}

async fn depth(stop: &Stop) -> Option<usize> {
    Some(stop.stack(None).await.ok()?.frames.len())
}
