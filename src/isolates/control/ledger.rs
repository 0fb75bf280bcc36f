//! What the VM holds or owes on our behalf, and for whom.

use super::arbiter::Resume;
use super::pause::Pause;
use super::same_call::WaitingCall;
use crate::breakpoints::{IsolateBreakpoints, Owner};
use crate::vm::{Frame, Step};

pub struct Ledger {
    /// The user's and the hidden ones together, since the VM gives one id to all at one place.
    pub breakpoints: IsolateBreakpoints,
    /// A breakpoint ends it. An exception or a `pause` does not: the VM then pauses at the very next stop.
    pub step: Option<StepInFlight>,
    /// The VM pauses when one of these goes on. It keeps them through other pauses, and nothing
    /// calls one off. The oldest is first.
    pub waiting: Vec<(WaitingCall, Vec<Owner>)>,
    /// Whose call has gone on with an exception. The VM has yet to pause at its next stop.
    pub waking: Option<Vec<Owner>>,
    /// A plan has sent the `pause` that is under way.
    pub is_interrupting: bool,
    /// Another client has sent the last resume, and so it may be a step.
    pub was_resumed_by_other: bool,
    /// From then on, a pause may be left over from a call that we have taken for another.
    pub has_stepped: bool,
}

pub struct StepInFlight {
    pub owners: Vec<Owner>,
    /// The deepest stack that it can end in, if that is known.
    pub deepest: Option<usize>,
}

impl Ledger {
    pub fn new(breakpoints: IsolateBreakpoints) -> Ledger {
        Ledger {
            breakpoints,
            step: None,
            waiting: Vec::new(),
            waking: None,
            is_interrupting: false,
            was_resumed_by_other: false,
            has_stepped: false,
        }
    }

    /// To be called just before the resume is sent.
    pub async fn record(&mut self, pause: &Pause, Resume { step, owners }: Resume) {
        let Some(step) = step else { return };
        let program = &pause.stop.program;
        self.has_stepped = true;
        // On the web, a plain step crosses an `await`.
        if let Some(top) = pause
            .top()
            .filter(|_| step == Step::OverAsyncSuspension && !program.isolate.vm.is_web())
        {
            return self.waiting.push((WaitingCall::of(program, top).await, owners));
        }
        // Out of an async function, the VM runs freely until the awaiting call goes on.
        if step == Step::Out
            && self.waiting.iter().any(|(call, waiter)| !call.is_promised && *waiter == owners)
        {
            return;
        }
        let calls_debugger = pause.word().await == "debugger";
        let deepest = pause.stop.known_depth().and_then(|depth| match step {
            _ if calls_debugger => Some(0),
            Step::Over => Some(depth),
            Step::Out => depth.checked_sub(1),
            _ => None,
        });
        self.step = Some(StepInFlight { owners, deepest });
    }

    /// The waiting call that a pause with no other cause is owed to. One that ends, or fails, as
    /// soon as it goes on pauses in the call that awaits it.
    pub async fn likeliest_to_wake(&self, top: Option<&Frame>) -> usize {
        let Some(top) = top else { return 0 };
        let mut first = None;
        for (at, (call, _)) in
            self.waiting.iter().enumerate().filter(|(_, (call, _))| call.is_in(top))
        {
            if call.has_its_variables(top).await {
                return at;
            }
            first.get_or_insert(at);
        }
        first.unwrap_or_default()
    }

    pub fn is_waiting(&self, owner: Owner) -> bool {
        self.waiting.iter().any(|(_, owners)| owners.contains(&owner))
    }

    /// Removes the plan's breakpoints. A pause that the VM still owes it will be resumed.
    pub fn disown(&mut self, owner: Owner) {
        self.breakpoints.remove_hidden(owner);
        self.waiting.retain(|(call, owners)| call.is_promised || !owners.contains(&owner));
        let of_step = self.step.iter_mut().map(|step| &mut step.owners);
        for owners in
            self.waiting.iter_mut().map(|(_, owners)| owners).chain(of_step).chain(&mut self.waking)
        {
            owners.retain(|other| *other != owner);
        }
    }
}
