//! Stepping, out of sight, from an anchor to a line that the VM cannot break on.

use std::rc::Rc;
use std::time::Duration;

use tokio::time::Instant;

use super::async_calls::{arguments, is_async, leaving_step};
use crate::breakpoints::{Hit, IsolateBreakpoints, UserBreakpoint};
use crate::sources::{Position, Program};
use crate::stack::Stop;
use crate::syntax::Approach;
use crate::vm::{Event, EventKind, Feature, Frame, ScriptRef, Step};

/// Each pause takes a millisecond or two.
const MOST_PAUSES: u32 = 2_000;
/// Code runs some 200 times slower under a step.
const LONGEST_STEP: Duration = Duration::from_secs(3);
/// An isolate that takes this long to pause was waiting for the system, and lost no time to us.
const BLOCKED: Duration = Duration::from_millis(500);

/// Follows one call of a function along one approach.
struct Escort {
    breakpoint: Hit,
    approach: Rc<Approach>,
    function: String,
    /// How many frames the stack has, up to and with its own.
    depth: usize,
    /// The stop with which the target began. To meet it again is to have looped.
    entered_at: Option<usize>,
    pauses: u32,
}

#[derive(Default)]
pub struct Escorts {
    all: Vec<Escort>,
    /// The function and the arguments of each call that was left at an `await`. The VM pauses
    /// when it goes on, and its position there says which escorts it needs again.
    suspended: Vec<(String, Vec<String>)>,
    /// What they need of the next resume.
    step: Option<Step>,
    /// The deepest stack that this step can end in. A deeper pause is a call of `debugger()`.
    deepest: usize,
    /// The step under way is theirs, and not one of the user's.
    is_leading: bool,
    /// A step of theirs can outlive its escort, and the VM does not say whose a pause is.
    has_stepped: bool,
    stepping_since: Option<Instant>,
    interrupted_at: Option<Instant>,
}

#[derive(Default)]
pub struct Observation {
    pub hits: Vec<Hit>,
    /// Nobody else has asked for this pause.
    pub is_theirs: bool,
    /// It is the end of some step, and no call of `debugger()`.
    pub is_stray: bool,
    /// Each with the reason.
    pub given_up: Vec<(Rc<UserBreakpoint>, &'static str)>,
}

impl Escorts {
    pub fn is_stepping(&self) -> bool {
        self.stepping_since.is_some()
    }

    pub fn count_suspended(&self) -> usize {
        self.suspended.len()
    }

    /// The writes that are being stepped across, the innermost last.
    pub fn writes(&self) -> Vec<Hit> {
        let mut all: Vec<_> =
            self.all.iter().filter(|it| it.breakpoint.wanted.watched().is_some()).collect();
        all.sort_by_key(|escort| (escort.depth, escort.entered_at.is_some()));
        all.into_iter().map(|escort| escort.breakpoint.clone()).collect()
    }

    /// Returns when the step under way has taken so long that the isolate is to be paused.
    pub async fn overdue(&mut self) {
        match self.stepping_since.filter(|_| self.interrupted_at.is_none() && self.is_leading) {
            Some(since) => tokio::time::sleep_until(since + LONGEST_STEP).await,
            None => std::future::pending().await,
        }
        self.interrupted_at = Some(Instant::now());
    }

    /// Takes in a pause. `anchored` are the breakpoints whose approach begins at it.
    pub async fn observe(
        &mut self,
        stop: &Stop,
        pause: &Event,
        placed: &IsolateBreakpoints,
        mut anchored: Vec<Hit>,
    ) -> Observation {
        let (was_stepping, was_leading, interrupted_at) =
            (self.is_stepping(), self.is_leading, self.interrupted_at.take());
        (self.step, self.is_leading, self.stepping_since) = (None, false, None);
        let (mut seen, program) = (Observation::default(), &*stop.program);
        let top = pause.top_frame.as_deref().filter(|_| pause.kind == EventKind::PauseBreakpoint);
        if let Some(top) = top.filter(|_| self.has_stepped) {
            let is_plain = pause.pause_breakpoints.is_empty();
            seen.is_stray = is_plain && !may_call_debugger(program, top).await;
            seen.is_theirs = self.wake(program, top, is_plain && !was_stepping).await && is_plain;
            for met in placed.approached() {
                let leads_on = met.receiver.is_none()
                    && met.approach.as_ref().is_some_and(|it| it.leads_on_from(offset_of(top)));
                if (leads_on || seen.is_theirs) && is_under_way(program, top, &met).await {
                    anchored.push(met);
                }
            }
        }
        if self.all.is_empty() && anchored.is_empty() {
            return seen;
        }
        let stack = stop.stack(None).await.unwrap_or_default();
        let frames = &stack.frames;
        self.all.retain(|escort| {
            frames
                .len()
                .checked_sub(escort.depth)
                .is_some_and(|at| frames[at].function_key() == escort.function)
        });
        if pause.kind == EventKind::PauseInterrupted {
            seen.is_theirs = interrupted_at.is_some();
            if interrupted_at.is_some_and(|at| at.elapsed() < BLOCKED) {
                // Once is not enough, since a wait may have happened to end just then.
                self.all.iter_mut().for_each(|escort| escort.pauses += MOST_PAUSES / 2);
            }
        }
        if let Some(top) = top.filter(|_| !frames.is_empty()) {
            seen.is_theirs |= was_leading && frames.len() <= self.deepest;
            anchored.into_iter().for_each(|met| self.begin(met, top, frames.len()));
            self.all.retain_mut(|escort| {
                escort.depth != frames.len() || escort.advance(offset_of(top), &mut seen.hits)
            });
        }
        let spent = self.all.extract_if(.., |escort| escort.pauses >= MOST_PAUSES);
        seen.given_up =
            spent.map(|escort| (escort.breakpoint.wanted, "that took too long")).collect();
        let is_second_wait = |top: &Frame| {
            self.suspended.iter().any(|(function, _)| *function == top.function_key())
        };
        if pause.at_async_suspension
            && !program.isolate.vm.has(Feature::SoundAwaitSteps)
            && top.is_some_and(is_second_wait)
        {
            let waiting = self.all.extract_if(.., |escort| escort.depth == frames.len());
            seen.given_up.extend(
                waiting.map(|it| (it.breakpoint.wanted, "this VM cannot follow two calls at once")),
            );
        }
        seen
    }

    /// Joins the calls that are past their anchor already, as when a breakpoint is set at a stop.
    pub async fn join(&mut self, stop: &Stop, approached: Vec<Hit>) {
        if approached.is_empty() {
            return;
        }
        let stack = stop.stack(None).await.unwrap_or_default();
        for (index, frame) in stack.frames.iter().enumerate() {
            for met in &approached {
                let leads_on =
                    met.approach.as_ref().is_some_and(|it| it.leads_on_from(offset_of(frame)));
                if leads_on && is_under_way(&stop.program, frame, met).await {
                    self.begin(met.clone(), frame, stack.frames.len() - index);
                }
            }
        }
    }

    pub fn retain(&mut self, is_wanted: impl Fn(&UserBreakpoint) -> bool) {
        self.all.retain(|escort| is_wanted(&escort.breakpoint.wanted));
    }

    /// The step that serves both them and the user.
    pub async fn merge(&mut self, stop: &Stop, pause: &Event, users: Option<Step>) -> Option<Step> {
        if self.all.is_empty() {
            return users;
        }
        self.choose_step(stop, pause).await;
        let step = match (users, self.step) {
            (_, None) => return users,
            (None | Some(Step::Out), theirs) | (_, theirs @ Some(Step::OverAsyncSuspension)) => {
                theirs
            }
            (users, _) => users,
        };
        self.has_stepped = true;
        self.stepping_since = (step != Some(Step::OverAsyncSuspension)).then(Instant::now);
        self.is_leading = step != users && self.is_stepping();
        step
    }

    /// A step across an `await`, or out of an async function, lets the callers run on unseen.
    /// These are the places where the nearest one that is being escorted can be caught again.
    pub async fn stranded(&self, stop: &Stop) -> Option<(ScriptRef, Vec<Position>)> {
        const NEAREST: usize = 16;
        let escort = self.all.iter().max_by_key(|escort| escort.depth)?;
        let lets_go = match self.step? {
            Step::Out => is_async(&stop.program, &*stop.frame(0).await.ok()?).await,
            step => step == Step::OverAsyncSuspension,
        };
        lets_go.then_some(())?;
        let (program, stack) = (&stop.program, stop.stack(None).await.ok()?);
        let frame = stack.frames.get(stack.frames.len().checked_sub(escort.depth)?)?;
        let (site, script) = (program.site(frame).await?, frame.location.as_ref()?.script.clone());
        let source = site.syntax().await?;
        let code = source.code_at(source.lines.line(site.offset))?;
        let mut stops = program.stops(&script.id, code).await.ok()?.to_vec();
        stops.retain(|&stop| escort.approach.leads_on_from(stop));
        stops.sort_by_key(|stop| stop.abs_diff(site.offset));
        Some((
            script,
            stops.into_iter().take(NEAREST).map(|stop| Position::of(source, stop)).collect(),
        ))
    }

    async fn choose_step(&mut self, stop: &Stop, pause: &Event) {
        let stack = stop.stack(None).await.unwrap_or_default();
        let (Some(top), depth, program) =
            (stack.frames.first(), stack.frames.len(), &*stop.program)
        else {
            return;
        };
        let is_here = self.all.iter().any(|escort| escort.depth == depth);
        (self.step, self.deepest) = match pause.kind {
            EventKind::PauseBreakpoint if !is_here => (Some(Step::Out), depth - 1),
            EventKind::PauseBreakpoint if pause.at_async_suspension => {
                self.all.retain(|escort| escort.depth != depth);
                self.suspended.push((top.function_key(), arguments(program, top).await));
                (Some(Step::OverAsyncSuspension), 0)
            }
            EventKind::PauseBreakpoint => {
                // Past the end of an async function, a step would go on for ever.
                if leaving_step(program, top, false).await == Some(Step::Out) {
                    self.all.retain(|escort| escort.depth != depth);
                }
                let calls_debugger =
                    program.site(top).await.is_some_and(|it| it.word() == "debugger");
                (
                    Some(Step::Over).filter(|_| !self.all.is_empty()),
                    if calls_debugger { 0 } else { depth },
                )
            }
            _ => (Some(Step::Into), usize::MAX),
        };
    }

    /// Whether the pause is where a call goes on after its `await`. `is_unexplained` says that
    /// neither a breakpoint nor a step can be its cause.
    async fn wake(&mut self, program: &Program, top: &Frame, is_unexplained: bool) -> bool {
        let function = top.function_key();
        let Some(oldest) = self.suspended.iter().position(|(own, _)| *own == function) else {
            return false;
        };
        let call = (function, arguments(program, top).await);
        let found =
            self.suspended.iter().position(|own| *own == call).or(is_unexplained.then_some(oldest));
        found.map(|at| self.suspended.remove(at)).is_some()
    }

    fn begin(&mut self, breakpoint: Hit, frame: &Frame, depth: usize) {
        let Some(approach) = breakpoint.approach.clone() else { return };
        let is_same = |it: &Escort| {
            it.depth == depth
                && it.breakpoint.wanted.id == breakpoint.wanted.id
                && (breakpoint.wanted.watched().is_none() || Rc::ptr_eq(&it.approach, &approach))
        };
        if !self.all.iter().any(is_same) {
            let is_in_mid_target = approach.target.contains(&offset_of(frame))
                && approach.leads_on_from(offset_of(frame));
            let entered_at = is_in_mid_target.then_some(approach.first);
            self.all.push(Escort {
                breakpoint,
                approach,
                function: frame.function_key(),
                depth,
                entered_at,
                pauses: 0,
            });
        }
    }
}

impl Escort {
    /// False once it has nowhere left to go.
    fn advance(&mut self, offset: usize, hits: &mut Vec<Hit>) -> bool {
        self.pauses += 1;
        if !self.approach.target.contains(&offset) {
            self.entered_at = None;
        } else if *self.entered_at.get_or_insert(offset) == offset {
            self.pauses = 0;
            hits.extend(Some(self.breakpoint.clone()).filter(|met| met.wanted.watched().is_none()));
        }
        self.approach.leads_on_from(offset)
    }
}

async fn may_call_debugger(program: &Program, frame: &Frame) -> bool {
    let Some(site) = program.site(frame).await else { return true };
    let Some(source) = site.syntax().await else { return true };
    source
        .function_at(site.offset)
        .is_none_or(|function| source.text(function.span).contains("debugger"))
}

/// Whether the frame is somewhere on the breakpoint's approach, or at the very start of its target.
async fn is_under_way(program: &Program, frame: &Frame, met: &Hit) -> bool {
    let is_near = |it: &&Rc<Approach>| {
        (it.leads_on_from(offset_of(frame)) || it.first == offset_of(frame))
            && frame.location.as_ref().is_some_and(|at| at.script.uri == met.script)
    };
    let Some(approach) = met.approach.as_ref().filter(is_near) else { return false };
    // A closure's text lies within the region of the function around it.
    let Some(site) = program.site(frame).await else { return false };
    let Some(source) = site.syntax().await else { return false };
    source.is_one_function(site.offset, approach.first)
}

fn offset_of(frame: &Frame) -> usize {
    frame.location.as_ref().and_then(|at| usize::try_from(at.token_pos).ok()).unwrap_or(usize::MAX)
}
