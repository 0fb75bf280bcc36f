//! Stepping, out of sight, from an anchor to a line that the VM cannot break on.
//!
//! ```dart
//! final limit = 10;                                // the anchor: a real breakpoint
//! final cheap = prices.where((p) => p < limit);    // the target: the VM would bind in the closure
//! ```
//!
//! At the anchor, a `Walk` begins for that call. It votes `Over` at each pause until the call stands
//! in the target, which counts as a hit, or has left the code from which the target can be reached.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use tokio::time::Instant;

use super::{Context, Plan, Work};
use crate::breakpoints::{Hit, Owner, UserBreakpoint};
use crate::isolates::async_calls::{is_async, leaving_step};
use crate::isolates::control::arbiter::{Resume, Vote};
use crate::isolates::control::pause::{Cause, Pause};
use crate::sources::{Position, Program};
use crate::stack::Stop;
use crate::syntax::Approach;
use crate::vm::{Feature, Frame, ScriptRef, Step};

/// For one call. Each pause takes a millisecond or two.
const MOST_PAUSES: u32 = 2_000;
/// Code runs some 200 times slower under a step.
const LONGEST_STEP: Duration = Duration::from_secs(3);
/// An isolate that takes this long to pause was waiting for the system, and lost no time to us.
const BLOCKED: Duration = Duration::from_millis(500);

/// Follows one call of a function along one approach.
struct Walk {
    breakpoint: Hit,
    approach: Rc<Approach>,
    function: String,
    /// How many frames the stack has, up to and with its own.
    depth: usize,
    /// The stop with which the target began. To meet it again is to have looped.
    entered_at: Option<usize>,
    /// Since it began, or last hit.
    pauses: u32,
    has_hit: bool,
}

/// The pauses that one breakpoint may spend, over the whole run, on calls that do not reach it.
struct Budget {
    left: f32,
    refilled_at: Instant,
}

impl Budget {
    const FULL: f32 = 80.0;
    /// That keeps them to a few hundredths of the run's time.
    const PER_SECOND: f32 = 25.0;

    fn full() -> Budget {
        Budget { left: Budget::FULL, refilled_at: Instant::now() }
    }

    /// False once it is spent. One long call alone never spends it.
    fn spend(&mut self, pauses: u32) -> bool {
        let idle = std::mem::replace(&mut self.refilled_at, Instant::now()).elapsed();
        self.left = (self.left + idle.as_secs_f32() * Budget::PER_SECOND).min(Budget::FULL);
        self.left -= (pauses as f32).min(Budget::FULL / 2.0);
        self.left >= 0.0
    }
}

#[derive(Default)]
pub struct Approaches {
    walks: Vec<Walk>,
    /// By the id of the breakpoint. A hit fills it again.
    budgets: HashMap<u64, Budget>,
    /// The step that the walks need when the isolate next resumes.
    step: Option<Step>,
    /// Set while a step is under way that only the walks have asked for.
    leading_since: Option<Instant>,
    interrupted_at: Option<Instant>,
}

impl Plan for Approaches {
    fn observe<'a>(&'a mut self, pause: &'a mut Pause, context: &'a mut Context) -> Work<'a> {
        Box::pin(async {
            for (breakpoint, why) in self.advance(pause, context).await {
                self.walks.retain(|walk| walk.breakpoint.wanted.id != breakpoint.id);
                give_up(&breakpoint, why, context).await;
            }
            pause.writes = self.writes();
        })
    }

    fn vote<'a>(&'a mut self, pause: &'a Pause, _: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            self.step = self.choose_step(pause).await;
            self.step.map_or(Vote::Pass, |step| Vote::Run(Owner::Approach, step))
        })
    }

    /// Joins the calls that are past their anchor already, as when a breakpoint is set at a stop.
    fn after_stop<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            let (stop, breakpoints) = (&pause.stop, &mut context.ledger.breakpoints);
            breakpoints.approach_old_code(stop).await;
            let approached = breakpoints.approached();
            if !approached.is_empty() {
                let stack = stop.stack(None).await.unwrap_or_default();
                for (index, frame) in stack.frames.iter().enumerate() {
                    for hit in approached.iter().filter(|hit| leads_on(hit, frame)) {
                        if is_under_way(&stop.program, frame, hit).await {
                            self.begin(hit.clone(), frame, stack.frames.len() - index);
                        }
                    }
                }
            }
            self.vote(pause, context).await
        })
    }

    fn resuming<'a>(
        &'a mut self,
        pause: &'a Pause,
        resume: &'a Resume,
        context: &'a mut Context,
    ) -> Work<'a> {
        Box::pin(async {
            let is_leading = resume.owners == [Owner::Approach]
                && resume.step != Some(Step::OverAsyncSuspension);
            self.leading_since = is_leading.then(Instant::now);
            let breakpoints = &mut context.ledger.breakpoints;
            breakpoints.remove_hidden(Owner::Approach);
            if let Some((script, positions)) = self.catch_points(&pause.stop).await {
                for position in positions {
                    breakpoints.add_hidden(Owner::Approach, &script, position).await;
                }
            }
        })
    }
}

impl Approaches {
    /// The writes that are being stepped across, the innermost last.
    pub fn writes(&self) -> Vec<Hit> {
        let mut all: Vec<_> =
            self.walks.iter().filter(|it| it.breakpoint.wanted.watched().is_some()).collect();
        all.sort_by_key(|walk| (walk.depth, walk.entered_at.is_some()));
        all.into_iter().map(|walk| Hit { depth: walk.depth, ..walk.breakpoint.clone() }).collect()
    }

    /// Returns when the step under way has taken so long that the isolate is to be paused.
    pub async fn overdue(&mut self) {
        match self.leading_since {
            Some(since) => tokio::time::sleep_until(since + LONGEST_STEP).await,
            None => std::future::pending().await,
        }
        (self.leading_since, self.interrupted_at) = (None, Some(Instant::now()));
    }

    pub fn retain(&mut self, is_wanted: impl Fn(&UserBreakpoint) -> bool) {
        self.walks.retain(|walk| is_wanted(&walk.breakpoint.wanted));
    }

    /// Gives the breakpoints that can no longer be approached, each with the reason.
    async fn advance(
        &mut self,
        pause: &mut Pause,
        context: &Context,
    ) -> Vec<(Rc<UserBreakpoint>, &'static str)> {
        self.leading_since = None;
        let (stop, top) =
            (pause.stop.clone(), pause.event.top_frame.clone().filter(|_| pause.is_at_stop()));
        let mut anchors = super::watch::concerned(&stop, std::mem::take(&mut pause.anchors)).await;
        if let Some(top) = top.as_ref().filter(|_| context.ledger.has_stepped) {
            let is_woken = pause.woken.contains(&Owner::Approach);
            for hit in context.ledger.breakpoints.approached() {
                let is_near =
                    is_woken || (hit.receiver_at_anchor().is_none() && leads_on(&hit, top));
                if is_near && is_under_way(&stop.program, top, &hit).await {
                    anchors.push(hit);
                }
            }
        }
        if self.walks.is_empty() && anchors.is_empty() {
            return Vec::new();
        }
        let (depth, mut ended) = (stop.depth().await, Vec::new());
        for walk in std::mem::take(&mut self.walks) {
            if walk.is_on_stack(&stop, depth).await { &mut self.walks } else { &mut ended }
                .push(walk);
        }
        if pause.cause == Cause::OwnInterrupt
            && self.interrupted_at.take().is_some_and(|at| at.elapsed() < BLOCKED)
        {
            // Once is not enough, since a wait may have happened to end just then.
            self.walks.iter_mut().for_each(|walk| walk.pauses += MOST_PAUSES / 2);
        }
        if let Some(top) = &top {
            anchors.into_iter().for_each(|hit| self.begin(hit, top, depth));
            ended.extend(self.walks.extract_if(.., |walk| {
                walk.depth == depth && !walk.advance(offset_of(top), &mut pause.hits)
            }));
        }
        self.budgets.retain(|id, _| pause.hits.iter().all(|hit| hit.wanted.id != *id));
        ended.retain(|walk| !walk.has_hit && walk.breakpoint.wanted.watched().is_none());
        ended.retain(|walk| {
            !self
                .budgets
                .entry(walk.breakpoint.wanted.id)
                .or_insert_with(Budget::full)
                .spend(walk.pauses)
        });
        let mut given_up: Vec<_> = ended
            .iter()
            .map(|it| {
                (it.breakpoint.wanted.clone(), "that slowed the many calls that do not reach it")
            })
            .collect();
        let too_long = self.walks.iter().filter(|walk| walk.pauses >= MOST_PAUSES);
        given_up.extend(too_long.map(|it| (it.breakpoint.wanted.clone(), "that took too long")));
        let is_second_wait =
            |top: &Rc<Frame>| context.ledger.waiting.iter().any(|(call, _)| call.is_in(top));
        if pause.event.at_async_suspension
            && !stop.program.isolate.vm.has(Feature::SoundAwaitSteps)
            && top.as_ref().is_some_and(is_second_wait)
        {
            let waiting = self.walks.iter().filter(|walk| walk.depth == depth);
            given_up.extend(waiting.map(|it| {
                (it.breakpoint.wanted.clone(), "this VM cannot follow two calls at once")
            }));
        }
        given_up.dedup_by_key(|(breakpoint, _)| breakpoint.id);
        given_up
    }

    /// A step across an `await`, or out of an async function, lets the callers run on unseen.
    /// These are the places where the nearest one that has a walk can be caught again.
    async fn catch_points(&self, stop: &Stop) -> Option<(ScriptRef, Vec<Position>)> {
        const NEAREST: usize = 16;
        let walk = self.walks.iter().max_by_key(|walk| walk.depth)?;
        let lets_go = match self.step? {
            Step::Out => is_async(&stop.program, &*stop.frame(0).await.ok()?).await,
            step => step == Step::OverAsyncSuspension,
        };
        lets_go.then_some(())?;
        let (program, frame) =
            (&stop.program, stop.frame(stop.depth().await.checked_sub(walk.depth)?).await.ok()?);
        let (site, script) = (program.site(&frame).await?, frame.location.as_ref()?.script.clone());
        let source = site.syntax().await?;
        let code = source.code_at(source.lines.line(site.offset))?;
        let mut stops = program.stops(&script.id, code).await.ok()?.to_vec();
        stops.retain(|&stop| walk.approach.leads_on_from(stop));
        stops.sort_by_key(|stop| stop.abs_diff(site.offset));
        Some((
            script,
            stops.into_iter().take(NEAREST).map(|stop| Position::of(source, stop)).collect(),
        ))
    }

    async fn choose_step(&mut self, pause: &Pause) -> Option<Step> {
        let top = pause.top().filter(|_| !self.walks.is_empty())?;
        let depth = pause.stop.depth().await;
        if !pause.is_at_stop() {
            return Some(Step::Into);
        }
        if self.walks.iter().all(|walk| walk.depth != depth) {
            return Some(Step::Out);
        }
        // Where the call goes on after its `await` says which walks it needs again.
        if pause.event.at_async_suspension {
            self.walks.retain(|walk| walk.depth != depth);
            return Some(Step::OverAsyncSuspension);
        }
        // Past the end of an async function, a step would go on for ever.
        if leaving_step(&pause.stop.program, top, false).await == Some(Step::Out) {
            self.walks.retain(|walk| walk.depth != depth);
        }
        (!self.walks.is_empty()).then_some(Step::Over)
    }

    fn begin(&mut self, breakpoint: Hit, frame: &Frame, depth: usize) {
        let Some(approach) = breakpoint.approach.clone() else { return };
        let is_same = |it: &Walk| {
            it.depth == depth
                && it.breakpoint.wanted.id == breakpoint.wanted.id
                && (breakpoint.wanted.watched().is_none() || Rc::ptr_eq(&it.approach, &approach))
        };
        if !self.walks.iter().any(is_same) {
            let is_in_mid_target = approach.target.contains(&offset_of(frame))
                && approach.leads_on_from(offset_of(frame));
            let entered_at = is_in_mid_target.then_some(approach.first);
            self.walks.push(Walk {
                breakpoint,
                approach,
                function: frame.function_key(),
                depth,
                entered_at,
                pauses: 0,
                has_hit: false,
            });
        }
    }
}

impl Walk {
    /// A frame far down the stack is taken on trust until the walk has come back near it.
    async fn is_on_stack(&self, stop: &Stop, depth: usize) -> bool {
        const NEAR: usize = 20;
        match depth.checked_sub(self.depth) {
            Some(index @ ..NEAR) => {
                stop.frame(index).await.is_ok_and(|it| it.function_key() == self.function)
            }
            index => index.is_some(),
        }
    }

    /// False once it has nowhere left to go.
    fn advance(&mut self, offset: usize, hits: &mut Vec<Hit>) -> bool {
        self.pauses += 1;
        if !self.approach.target.contains(&offset) {
            self.entered_at = None;
        } else if *self.entered_at.get_or_insert(offset) == offset {
            (self.pauses, self.has_hit) = (0, true);
            hits.extend(Some(self.breakpoint.clone()).filter(|hit| hit.wanted.watched().is_none()));
        }
        self.approach.leads_on_from(offset)
    }
}

async fn give_up(breakpoint: &UserBreakpoint, why: &str, context: &mut Context) {
    if let Some(watched) = breakpoint.watched() {
        let label = &watched.label;
        return context.services().editor.say(format!(
            "One write to {label} was not followed to its end, since {why}. It may be missed."
        ));
    }
    context.ledger.breakpoints.give_up_approach(breakpoint).await;
    context.services().editor.say(format!(
        "The VM cannot break on a breakpoint's line, so the adapter was stepping to it, but {why}. It is \
         unverified now: it stops where the VM binds it, such as inside the line's closure, and may be \
         passed. Move it to a plain statement nearby."
    ));
}

fn leads_on(hit: &Hit, frame: &Frame) -> bool {
    hit.approach.as_ref().is_some_and(|it| it.leads_on_from(offset_of(frame)))
}

/// Whether the frame is somewhere on the breakpoint's approach, or at the very start of its target.
async fn is_under_way(program: &Program, frame: &Frame, hit: &Hit) -> bool {
    let is_near = |it: &&Rc<Approach>| {
        (leads_on(hit, frame) || it.first == offset_of(frame))
            && frame.location.as_ref().is_some_and(|at| at.script.uri == hit.script)
    };
    let Some(approach) = hit.approach.as_ref().filter(is_near) else { return false };
    let Some(site) = program.site(frame).await else { return false };
    let Some(source) = site.syntax().await else { return false };
    // After a reload, the offsets of one text mean nothing in another.
    let is_same_text = hit.text.as_ref().is_none_or(|text| text.has_text_of(&site.text));
    // A closure's text lies within the region of the function around it.
    is_same_text && source.is_one_function(site.offset, approach.first)
}

fn offset_of(frame: &Frame) -> usize {
    frame.location.as_ref().and_then(|at| usize::try_from(at.token_pos).ok()).unwrap_or(usize::MAX)
}
