//! Turns one step of the user's into as many of the VM's as it takes.

use std::collections::HashMap;

use super::{Context, Plan, Work};
use crate::breakpoints::Owner;
use crate::config::Settings;
use crate::dap::events::{StopReason, Stopped};
use crate::error::{Result, error};
use crate::isolates::async_calls::{is_async, landing_places, leaving_step};
use crate::isolates::control::arbiter::{Resume, Vote};
use crate::isolates::control::pause::{Cause, Pause, Skipped};
use crate::isolates::control::same_call::WaitingCall;
use crate::sources::debuggable::{self, is_steppable};
use crate::sources::{Origin, Position, Program};
use crate::stack::{self, Stop};
use crate::syntax::Span;
use crate::vm::{self, Frame, Step};

/// How far `stepIn` follows hidden code, in the hope that it calls back into the user's.
const PATIENCE_IN_HIDDEN_CODE: u32 = 200;

const DEEP: usize = 200;

#[derive(Default)]
pub struct StepPlan(Option<Stepper>);

pub struct Stepper {
    goal: Goal,
    start: Option<Spot>,
    /// How often each token position of the starting line was passed. To meet one again is to have
    /// looped.
    visits: HashMap<i64, u8>,
    /// The stack's depth at the start. It is needed only to get over unseen pauses.
    depth: Option<usize>,
    needs_depth: bool,
    phase: Phase,
    hidden_steps: u32,
    /// Whether the next resume has to set the landing breakpoints.
    needs_landings: bool,
    aim: Option<Aim>,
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
    /// The call is suspended, and the VM will pause when it goes on.
    Awaiting,
    /// The call is left to end, and the VM will pause in the one that awaits it.
    Departed,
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

enum Move {
    Arrived,
    Run(Step),
    Wait,
    /// The flow has no more code of the user's.
    Ended,
}

impl StepPlan {
    /// Takes the place of any earlier step.
    pub fn begin(&mut self, stepper: Stepper, context: &mut Context) {
        self.end(context);
        self.0 = Some(stepper);
    }

    /// A step that waits for its call outlasts a stop that something else has caused.
    pub fn stopped(&mut self, context: &mut Context) {
        if self.0.as_ref().is_some_and(|it| it.phase != Phase::Awaiting) {
            self.end(context);
        }
    }

    fn end(&mut self, context: &mut Context) {
        if self.0.take().is_some() {
            context.ledger.disown(Owner::Step);
        }
    }

    fn cast(&mut self, next: Move, context: &mut Context) -> Vote {
        let reason = match (next, self.0.as_ref().map(|it| it.goal)) {
            (Move::Run(step), _) => return Vote::Run(Owner::Step, step),
            (Move::Wait, _) => return Vote::Pass,
            (Move::Ended, _) => None,
            (Move::Arrived, Some(Goal::Entry)) => Some(StopReason::Entry),
            (Move::Arrived, Some(Goal::Reentry)) => Some(StopReason::Restart),
            (Move::Arrived, _) => Some(StopReason::Step),
        };
        self.end(context);
        reason.map_or(Vote::Pass, |reason| Vote::Show(Stopped { reason, ..Stopped::default() }))
    }
}

impl Plan for StepPlan {
    fn observe<'a>(&'a mut self, pause: &'a mut Pause, _: &'a mut Context) -> Work<'a> {
        Box::pin(async {
            let Some(stepper) =
                self.0.as_ref().filter(|it| !pause.hits.is_empty() && it.is_concerned(pause))
            else {
                return;
            };
            if stepper.is_on_first_line(pause).await {
                pause.skipped = Skipped::OfWholeLine;
            } else if stepper.goal == Goal::Reentry {
                pause.skipped = Skipped::All;
            }
        })
    }

    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            let Some(stepper) = &mut self.0 else { return Vote::Pass };
            let next = stepper.at(pause, context.services().settings.get()).await;
            self.cast(next, context)
        })
    }

    fn after_stop<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            let Some(stepper) = self.0.as_mut().filter(|it| it.start.is_none()) else {
                return Vote::Pass;
            };
            stepper.needs_depth = context.services().breakpoints.may_pause_unseen()
                || context.is_suite
                || stepper.goal == Goal::Caller
                || !context.ledger.breakpoints.approached().is_empty();
            let next = stepper.begin(pause, context.services().settings.get()).await;
            self.cast(next, context)
        })
    }

    fn resuming<'a>(
        &'a mut self,
        pause: &'a Pause,
        resume: &'a Resume,
        context: &'a mut Context,
    ) -> Work<'a> {
        Box::pin(async {
            let Some(stepper) = &mut self.0 else { return };
            let (stop, settings) = (&pause.stop, context.services().settings.get());
            let Some(step) = resume.step.filter(|_| resume.owners.contains(&Owner::Step)) else {
                // Another plan's finer step has kept the call from leaving.
                if stepper.needs_landings && stepper.phase == Phase::Departed {
                    stepper.phase = Phase::Stepping;
                }
                return;
            };
            if step == Step::OverAsyncSuspension {
                // While the call waits, only other calls could meet them.
                context.ledger.breakpoints.remove_hidden(Owner::Step);
                stepper.needs_landings = true;
            } else if std::mem::take(&mut stepper.needs_landings) {
                // Where a step out ends depends on the flags of all the libraries that it passes.
                if let Err(error) =
                    debuggable::prepare_step(&stop.program, settings, step == Step::Out).await
                {
                    tracing::debug!("the libraries are not ready for a step: {error}");
                }
                for (script, position) in landing_places(stop, step).await {
                    context.ledger.breakpoints.add_hidden(Owner::Step, &script, position).await;
                }
                if stepper.phase == Phase::Departed
                    && let Some((awaiter, _)) = stepper.visible_caller(stop, settings).await
                {
                    let mut awaiter = WaitingCall::of(&stop.program, &awaiter).await;
                    awaiter.is_promised = false;
                    context.ledger.waiting.push((awaiter, vec![Owner::Step]));
                }
            }
        })
    }
}

/// Has a step end at `main`, which a test runner reaches only after many turns.
pub async fn aim_at_main(context: &mut Context) -> Result<()> {
    let (program, breakpoints) = (&context.thread.program, &mut context.ledger.breakpoints);
    let root = program.root_library().await?;
    let library = program.library(&root.id).await?;
    if let Some(script) = library.scripts.first().filter(|_| program.isolate.vm.is_web()) {
        let text = program.script(&script.id).await?;
        let start =
            text.syntax().await.and_then(|it| Some(Position::of(it, it.body_of_function("main")?)));
        let start = start.ok_or_else(|| error!("There is no `main` to stop in."))?;
        breakpoints.add_hidden(Owner::Step, script, Position { column: 1, ..start }).await;
    }
    for main in library.functions.iter().filter(|function| function.name == "main") {
        breakpoints.add_hidden_at_entry(Owner::Step, &root, &main.id).await;
    }
    Ok(())
}

impl Stepper {
    pub fn new(goal: Goal) -> Stepper {
        Stepper {
            goal,
            start: None,
            visits: HashMap::new(),
            depth: None,
            needs_depth: false,
            phase: Phase::Stepping,
            hidden_steps: 0,
            needs_landings: !matches!(goal, Goal::Entry | Goal::Reentry),
            aim: None,
        }
    }

    /// For a rewind to `caller`.
    pub async fn reentering(program: &Program, caller: &Frame) -> Stepper {
        Stepper { start: Some(spot(program, caller).await), ..Stepper::new(Goal::Reentry) }
    }

    async fn begin(&mut self, pause: &Pause, settings: Settings) -> Move {
        let program = &pause.stop.program;
        let Some(frame) = pause.top() else {
            // With no frame there is nothing to step over or out of.
            self.goal = Goal::NextStatement(Step::Into);
            return Move::Run(Step::Into);
        };
        self.start = Some(spot(program, frame).await);
        if let Goal::Call(call) = self.goal {
            let Some(site) = program.site(frame).await else { return Move::Ended };
            let statement = site.syntax().await.and_then(|source| source.statement_at(site.offset));
            self.aim = statement.map(|statement| Aim { call, statement });
            self.goal = Goal::NextLine(Step::Over);
        }
        self.onwards(pause, frame, settings).await
    }

    /// While its call waits or has ended, the pauses of other flows are nothing to the step.
    fn is_concerned(&self, pause: &Pause) -> bool {
        match self.phase {
            Phase::Awaiting => {
                pause.woken.contains(&Owner::Step) || pause.stepped.contains(&Owner::Step)
            }
            Phase::Departed => [&pause.woken, &pause.hidden, &pause.stepped]
                .iter()
                .any(|it| it.contains(&Owner::Step)),
            Phase::Stepping | Phase::Climbing { .. } => true,
        }
    }

    async fn at(&mut self, pause: &Pause, settings: Settings) -> Move {
        if matches!(pause.cause, Cause::Start | Cause::Exit) || !self.is_concerned(pause) {
            return Move::Wait;
        }
        let was_waiting = matches!(self.phase, Phase::Awaiting | Phase::Departed);
        if was_waiting {
            (self.phase, self.depth) = (Phase::Stepping, None);
        }
        if !pause.is_at_stop() {
            // After a reload, or an exception that does not stop: on to the next code.
            self.phase = Phase::Climbing { from: None };
            return Move::Run(Step::Into);
        }
        if pause.hidden.contains(&Owner::Step) {
            return Move::Arrived;
        }
        if pause.stepped.contains(&Owner::Step) || was_waiting {
            if self.has_strayed(pause, settings).await {
                return Move::Run(Step::Into);
            }
        } else {
            self.phase = Phase::Climbing { from: None };
        }
        self.advance(pause, settings).await
    }

    /// The nearest frame that a step may end in, and whether it only awaits this one.
    async fn visible_caller(&self, stop: &Stop, settings: Settings) -> Option<(Frame, bool)> {
        let mut stack = stop.stack(Some(1)).await.ok()?;
        loop {
            let is_visible = |row: &stack::Row| {
                row.frame.location.as_ref().is_some_and(|at| {
                    !self.is_hidden(&stop.program, &at.script.uri, settings)
                        && !stop.program.locator.is_generated(&at.script.uri)
                })
            };
            let found = stack::rows(&stack).into_iter().skip(1).find(is_visible);
            if found.is_some() || !stack.truncated {
                return found.map(|row| (row.frame.clone(), row.index.is_none()));
            }
            stack = stop.stack(Some(2 * stack.depth_asked)).await.ok()?;
        }
    }

    /// Whether this pause is on the starting line, in the same pass.
    async fn is_on_first_line(&self, pause: &Pause) -> bool {
        let (Goal::NextLine(_), Some(frame)) = (self.goal, pause.top()) else { return false };
        if let Some(aim) = &self.aim {
            return self.starts_in(frame)
                && usize::try_from(token(frame)).is_ok_and(|at| aim.statement.contains(&at));
        }
        let program = &pause.stop.program;
        self.start.as_ref() == Some(&spot(program, frame).await)
            && match self.visits.get(&token(frame)) {
                None => true,
                // `count++` reads, adds and writes at one position. DWDS gives one to several too.
                Some(1 | 2) => program.isolate.vm.is_web() || is_in_update(program, frame).await,
                Some(_) => false,
            }
    }

    /// Whether the VM has stopped in a hidden library that was still open. It is closed now.
    async fn has_strayed(&self, pause: &Pause, settings: Settings) -> bool {
        let (program, is_forward) =
            (&pause.stop.program, matches!(self.goal, Goal::NextLine(_) | Goal::NextStatement(_)));
        let is_own = is_forward && self.phase == Phase::Stepping && !program.isolate.vm.is_web();
        let Some(frame) = pause.top().filter(|_| is_own) else { return false };
        let is_hidden = self.is_in_hidden_code(program, frame, settings);
        match program.library_of(frame).await {
            Ok(library) if is_hidden => debuggable::close(program, settings, &library).await,
            _ => false,
        }
    }

    async fn advance(&mut self, pause: &Pause, settings: Settings) -> Move {
        let (stop, Some(frame)) = (&pause.stop, pause.top()) else { return Move::Wait };
        let is_off_course = matches!(self.phase, Phase::Climbing { .. });
        if let Phase::Climbing { from } = self.phase {
            let depth = stop.depth().await;
            // Stepping out cannot end this deep, so the program has called `debugger()`.
            let is_hidden = self.is_in_hidden_code(&stop.program, frame, settings);
            if from.is_some_and(|from| depth >= from) && !is_hidden {
                return Move::Arrived;
            }
            if self.is_too_deep(stop, depth).await.unwrap_or(false) {
                self.phase = Phase::Climbing { from: Some(depth) };
                return Move::Run(Step::Out);
            }
        }
        self.phase = Phase::Stepping;

        let spot = spot(&stop.program, frame).await;
        if self.goal == Goal::Reentry && self.start.take().is_some_and(|caller| caller == spot) {
            return Move::Run(Step::Into);
        }
        if self.is_hidden(&stop.program, &spot.script, settings) {
            self.hidden_steps += 1;
            let is_web = stop.program.isolate.vm.is_web();
            let follows = match self.goal {
                Goal::Entry | Goal::Reentry => true,
                Goal::NextLine(step) | Goal::NextStatement(step) => {
                    step == Step::Into && !is_web && self.hidden_steps < PATIENCE_IN_HIDDEN_CODE
                }
                Goal::Caller | Goal::Call(_) => false,
            };
            return match follows {
                true => Move::Run(Step::Into),
                // As when a failed test has been unwound.
                false
                    if (is_off_course || is_web)
                        && self.visible_caller(stop, settings).await.is_none() =>
                {
                    Move::Ended
                }
                false => Move::Run(Step::Out),
            };
        }
        match self.is_on_first_line(pause).await {
            true => self.onwards(pause, frame, settings).await,
            false => Move::Arrived,
        }
    }

    async fn onwards(&mut self, pause: &Pause, frame: &Frame, settings: Settings) -> Move {
        let (stop, is_suspending) = (&pause.stop, pause.event.at_async_suspension);
        *self.visits.entry(token(frame)).or_default() += u8::from(self.aim.is_none());
        if let Some(aim) = &self.aim {
            let is_there = usize::try_from(token(frame)) == Ok(aim.call) && !is_suspending;
            self.goal = Goal::NextLine(if is_there { Step::Into } else { Step::Over });
            self.depth.take_if(|_| is_there);
        }
        let step = match self.goal {
            Goal::NextLine(step) | Goal::NextStatement(step) => step,
            Goal::Caller => Step::Out,
            Goal::Entry | Goal::Reentry | Goal::Call(_) => Step::Into,
        };
        let leaving = leaving_step(&stop.program, frame, is_suspending).await;
        if is_suspending && step != Step::Out && leaving != Some(Step::Out) {
            self.phase = Phase::Awaiting;
            return Move::Run(Step::OverAsyncSuspension);
        }
        if self.needs_depth && self.depth.is_none() && step != Step::Into {
            self.depth = Some(stop.depth().await);
        }
        // From the end of an async function, `Over` runs past whoever awaits it.
        let calls_nothing =
            is_suspending || matches!(&*pause.word().await, "" | "return" | "throw" | "rethrow");
        let leaving =
            leaving.filter(|_| step == Step::Over || (step == Step::Into && calls_nothing));
        self.needs_landings |= leaving.is_some();
        let step = leaving.unwrap_or(step);
        if step == Step::Out {
            match self.visible_caller(stop, settings).await {
                // The VM would take `Out` for `Into`, and stop in whatever runs next.
                None => return Move::Ended,
                Some((_, true)) if is_async(&stop.program, frame).await => {
                    self.phase = Phase::Departed
                }
                Some(_) => {}
            }
        }
        Move::Run(step)
    }

    async fn is_too_deep(&self, stop: &Stop, depth: usize) -> vm::Result<bool> {
        let is_deeper =
            self.depth.map(|start| depth > start || (depth == start && self.goal == Goal::Caller));
        let stack = stop.stack(Some(1)).await?;
        // To see whether the call is still on the stack would cost too much.
        if depth > DEEP && is_deeper == Some(true) {
            return Ok(true);
        }
        let stack = if stack.frames.iter().any(|it| self.starts_in(it)) {
            stack
        } else {
            stop.stack(None).await?
        };
        let Some(index) = stack.frames.iter().position(|frame| self.starts_in(frame)) else {
            // The function has ended, or it awaits the one that now runs.
            let mut awaiting = stack.async_causal_frames.iter().flatten();
            return Ok(self.goal != Goal::NextLine(Step::Into)
                && awaiting.any(|frame| self.starts_in(frame)));
        };
        // If no breakpoint called for the depth, this is a reload. Recursion may mislead here.
        Ok(is_deeper.unwrap_or(match self.goal {
            Goal::Caller => true,
            Goal::NextLine(Step::Over) | Goal::NextStatement(Step::Over) => index > 0,
            _ => false,
        }))
    }

    fn starts_in(&self, frame: &Frame) -> bool {
        self.start.as_ref().is_some_and(|start| frame.function_key() == start.function)
    }

    fn is_in_hidden_code(&self, program: &Program, frame: &Frame, settings: Settings) -> bool {
        frame.location.as_ref().is_some_and(|at| self.is_hidden(program, &at.script.uri, settings))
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

async fn is_in_update(program: &Program, frame: &Frame) -> bool {
    let Some(site) = program.site(frame).await else { return false };
    site.syntax().await.is_some_and(|source| source.is_in_update(site.offset))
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
