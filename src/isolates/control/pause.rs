//! A pause and its cause, worked out once for all plans.

use std::rc::Rc;

use super::ledger::{Ledger, StepInFlight};
use crate::breakpoints::{Hit, Owner};
use crate::sources::Program;
use crate::stack::Stop;
use crate::vm::{Event, EventKind, Frame, FrameKind};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cause {
    Start,
    Exit,
    Reload,
    Exception,
    /// The user or another client has asked for a pause.
    Interrupt,
    /// A plan has.
    OwnInterrupt,
    /// One or more of ours, the user's or hidden.
    Breakpoints,
    StepEnd,
    AwaitResumed,
    DebuggerCall,
    ForeignBreakpoint,
    ForeignStep,
    /// The end of a step that nobody waits for any more.
    Leftover,
}

pub struct Pause {
    pub event: Box<Event>,
    pub stop: Rc<Stop>,
    pub cause: Cause,
    /// Whose step has ended here.
    pub stepped: Vec<Owner>,
    /// Whose call goes on here, after its `await`. A breakpoint can hide that as the cause.
    pub woken: Vec<Owner>,
    /// Whose hidden breakpoints are here.
    pub hidden: Vec<Owner>,
    /// The user's breakpoints that are reached.
    pub hits: Vec<Hit>,
    /// Those whose approach begins here.
    pub anchors: Vec<Hit>,
    /// The watched writes that are being stepped across, the innermost last.
    pub writes: Vec<Hit>,
    /// What the user's step makes of the breakpoints here.
    pub skipped: Skipped,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Skipped {
    None,
    /// A step leaves its line, even if the line's breakpoint is on a later part of it.
    OfWholeLine,
    All,
}

impl Pause {
    /// Strikes from the ledger what this pause settles.
    pub async fn explain(
        event: Box<Event>,
        program: &Rc<Program>,
        ledger: &mut Ledger,
        wants_pause: bool,
    ) -> Pause {
        let (anchors, hits) =
            ledger.breakpoints.hits_at(&event).into_iter().partition(|hit| hit.approach.is_some());
        let mut pause = Pause {
            stop: Stop::at(program.clone(), &event),
            cause: Cause::Interrupt,
            hidden: ledger.breakpoints.owners_at(&event),
            stepped: Vec::new(),
            woken: Vec::new(),
            writes: Vec::new(),
            skipped: Skipped::None,
            hits,
            anchors,
            event,
        };
        pause.cause = pause.find_cause(ledger, wants_pause).await;
        pause
    }

    async fn find_cause(&mut self, ledger: &mut Ledger, wants_pause: bool) -> Cause {
        let (step, is_foreign) =
            (ledger.step.take(), std::mem::take(&mut ledger.was_resumed_by_other));
        let (program, top) = (self.stop.program.clone(), self.event.top_frame.clone());
        let is_exception = self.event.kind == EventKind::PauseException;
        let (mut woken, waking) =
            (None, ledger.waking.take_if(|_| self.event.kind == EventKind::PauseBreakpoint));
        if let Some(top) =
            top.as_ref().filter(|_| is_exception || self.event.kind == EventKind::PauseBreakpoint)
            && waking.is_none()
        {
            for (at, (call, _)) in ledger.waiting.iter().enumerate() {
                if if is_exception {
                    call.fails_as(&program, top).await
                } else {
                    call.goes_on_as(&program, top).await
                } {
                    woken = Some(at);
                    break;
                }
            }
        }
        let is_ours =
            self.event.pause_breakpoints.iter().all(|it| ledger.breakpoints.knows(&it.id));
        let cause = match self.event.kind {
            EventKind::PauseStart => Cause::Start,
            EventKind::PauseExit => Cause::Exit,
            EventKind::PausePostRequest => Cause::Reload,
            EventKind::PauseException => Cause::Exception,
            // DWDS ends a step as it would a `pause`.
            EventKind::PauseInterrupted
                if step.is_some() && !wants_pause && program.isolate.vm.is_web() =>
            {
                Cause::StepEnd
            }
            EventKind::PauseInterrupted if std::mem::take(&mut ledger.is_interrupting) => {
                Cause::OwnInterrupt
            }
            // DWDS reports a browser's pause at a rejected promise as a `pause`. No Dart frame is live then.
            EventKind::PauseInterrupted
                if !wants_pause
                    && program.isolate.vm.is_web()
                    && top.as_ref().is_some_and(|it| it.kind == FrameKind::Awaiting) =>
            {
                Cause::Exception
            }
            kind if kind != EventKind::PauseBreakpoint => Cause::Interrupt,
            _ if !is_ours && self.hits.is_empty() => Cause::ForeignBreakpoint,
            _ if !self.event.pause_breakpoints.is_empty() => Cause::Breakpoints,
            _ if self.is_debugger_call_under(step.as_ref()).await => Cause::DebuggerCall,
            _ if step.is_some() => Cause::StepEnd,
            _ if woken.is_some() || waking.is_some() => Cause::AwaitResumed,
            _ if self.may_follow_debugger().await && !is_foreign => Cause::DebuggerCall,
            _ if is_foreign => Cause::ForeignStep,
            _ if !ledger.waiting.is_empty() => {
                woken = Some(ledger.likeliest_to_wake(top.as_deref()).await);
                Cause::AwaitResumed
            }
            _ if ledger.has_stepped => Cause::Leftover,
            _ => Cause::DebuggerCall,
        };
        let woken = woken.map(|at| ledger.waiting.remove(at));
        if let Some((_, owners)) =
            woken.as_ref().filter(|(call, _)| is_exception && call.is_promised)
        {
            ledger.waking = Some(owners.clone());
        }
        self.woken = woken.map(|(_, owners)| owners).or(waking).unwrap_or_default();
        let outlasts = matches!(cause, Cause::Exception | Cause::Interrupt | Cause::OwnInterrupt)
            && !program.isolate.vm.is_web();
        match step {
            Some(step) if cause == Cause::StepEnd => self.stepped = step.owners,
            Some(step) if outlasts => ledger.step = Some(StepInFlight { deepest: None, ..step }),
            _ => {}
        }
        cause
    }

    /// A step of the user's ends at such a call, and one out of sight must not pass it.
    async fn is_debugger_call_under(&self, step: Option<&StepInFlight>) -> bool {
        match step.filter(|it| !it.owners.contains(&Owner::Step)).and_then(|it| it.deepest) {
            Some(deepest) => self.may_follow_debugger().await && self.stop.depth().await > deepest,
            None => false,
        }
    }

    /// `debugger()` pauses at the next stop of the function that has called it.
    async fn may_follow_debugger(&self) -> bool {
        let Some(top) = self.top() else { return true };
        let Some(site) = self.stop.program.site(top).await else { return true };
        let Some(source) = site.syntax().await else { return true };
        source
            .function_at(site.offset)
            .is_none_or(|function| source.text(function.span).contains("debugger"))
    }

    pub fn top(&self) -> Option<&Frame> {
        self.event.top_frame.as_deref()
    }

    /// At a place in the code where a breakpoint could be, and not in the middle of a statement.
    pub fn is_at_stop(&self) -> bool {
        self.event.kind == EventKind::PauseBreakpoint || self.cause == Cause::StepEnd
    }

    /// The word of the source at which the top frame stands.
    pub async fn word(&self) -> String {
        let Some(top) = self.top() else { return String::new() };
        self.stop.program.site(top).await.map(|site| site.word()).unwrap_or_default()
    }
}
