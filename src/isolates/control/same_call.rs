//! The one answer to "is this the call that was left at an `await`?".
//!
//! The VM knows, and pauses at that call's next stop. But if a breakpoint is there, it reports only
//! the breakpoint, which other calls of the function meet too. A frame has no identity, so the call
//! is known by where it can go on, and by the variables that cannot have changed.

use crate::sources::{Program, Site};
use crate::stack::locals;
use crate::vm::Frame;

pub struct WaitingCall {
    function: String,
    site: Option<Site>,
    variables: Vec<(String, String)>,
    /// The VM is sure to pause when it goes on.
    pub is_promised: bool,
}

impl WaitingCall {
    pub async fn of(program: &Program, frame: &Frame) -> WaitingCall {
        WaitingCall {
            function: frame.function_key(),
            site: program.site(frame).await,
            variables: variables(frame),
            is_promised: true,
        }
    }

    pub fn is_in(&self, frame: &Frame) -> bool {
        self.function == frame.function_key()
    }

    /// Whether the frame can be this call, at its first stop after the wait.
    pub async fn goes_on_as(&self, program: &Program, frame: &Frame) -> bool {
        if !self.is_in(frame) {
            return false;
        }
        let Some((site, left_at)) = program.site(frame).await.zip(self.site.as_ref()) else {
            return true;
        };
        // After a reload, a call goes on in the text that it began in.
        if !site.text.has_text_of(&left_at.text) {
            return false;
        }
        let (Some(source), from) = (site.syntax().await, left_at.offset) else { return true };
        let script = frame.location.as_ref().map(|at| at.script.id.as_str()).unwrap_or_default();
        let stops = match source.code_around(from) {
            Some(code) => program.stops(script, code).await.unwrap_or_default(),
            None => Default::default(),
        };
        source.may_follow_wait(from, site.offset, &stops) && self.has_its_variables(frame).await
    }

    /// Whether an exception at this frame can be what the call was waiting for.
    pub async fn fails_as(&self, program: &Program, frame: &Frame) -> bool {
        match program.site(frame).await.filter(|_| self.is_in(frame)) {
            Some(site) => {
                self.site.as_ref().is_some_and(|it| it.offset == site.offset)
                    && self.has_its_variables(frame).await
            }
            None => false,
        }
    }

    pub async fn has_its_variables(&self, frame: &Frame) -> bool {
        let Some(site) = &self.site else { return true };
        let (Some(source), from) = (site.syntax().await, site.offset) else { return true };
        let (changeable, now) = (source.names_set_during_wait(from), variables(frame));
        let differs = |(name, value): &(String, String)| {
            !changeable.contains(name)
                && now.iter().any(|other| other.0 == *name && other.1 != *value)
        };
        !self.variables.iter().any(differs)
    }
}

/// Each name, with what tells its value from others.
fn variables(frame: &Frame) -> Vec<(String, String)> {
    let known = locals(frame).into_iter().filter(|it| it.value.is_instance());
    known
        .map(|it| (it.name.clone(), format!("{} {}", it.value.identity_hash_code, it.value.text())))
        .collect()
}
