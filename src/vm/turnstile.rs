//! Keeps apart two kinds of call that can freeze the whole VM when they overlap.
//!
//! `getStack` locks its isolate's message queue, and may then need the other isolates to stand
//! still. A change to breakpoints or code in another isolate needs the same, and asks for it
//! through that queue.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

/// An isolate that is blocked in a system call never answers, and must not hold up the others.
const LONGEST_TURN: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Access {
    ReadsStack,
    ChangesCode,
}

#[derive(Clone)]
pub struct Ticket {
    isolate: String,
    access: Option<Access>,
}

impl Ticket {
    pub fn new(access: Option<Access>, isolate: &str) -> Ticket {
        Ticket { isolate: isolate.to_owned(), access }
    }

    fn clashes_with(&self, other: &Ticket) -> bool {
        self.access.zip(other.access).is_some_and(|(ours, theirs)| ours != theirs)
            && self.isolate != other.isolate
    }
}

/// Calls are known by their ids. Those to one isolate pass in the order in which they came.
#[derive(Default)]
pub struct Turnstile {
    waiting: Vec<(u64, Ticket)>,
    in_flight: BTreeMap<u64, (Ticket, Instant)>,
}

impl Turnstile {
    pub fn join(&mut self, id: u64, ticket: Ticket) {
        self.waiting.push((id, ticket));
    }

    pub fn answered(&mut self, id: u64) {
        self.in_flight.remove(&id);
    }

    pub fn has_queue(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// The calls that may be sent now.
    pub fn admit(&mut self, now: Instant) -> Vec<u64> {
        let (mut admitted, mut held_isolates) = (Vec::new(), HashSet::new());
        for (id, ticket) in std::mem::take(&mut self.waiting) {
            let recent = self.in_flight.values().filter(|(_, sent)| now < *sent + LONGEST_TURN);
            // Those that wait count too, or a stream of one kind would starve the other.
            let mut ahead =
                recent.map(|(other, _)| other).chain(self.waiting.iter().map(|(_, other)| other));
            if held_isolates.contains(&ticket.isolate)
                || (ticket.access.is_some() && ahead.any(|other| ticket.clashes_with(other)))
            {
                held_isolates.insert(ticket.isolate.clone());
                self.waiting.push((id, ticket));
                continue;
            }
            if ticket.access.is_some() {
                self.in_flight.insert(id, (ticket, now));
            }
            admitted.push(id);
        }
        admitted
    }

    pub fn into_queue(self) -> Vec<u64> {
        self.waiting.into_iter().map(|(id, _)| id).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STACK: Option<Access> = Some(Access::ReadsStack);
    const CHANGE: Option<Access> = Some(Access::ChangesCode);

    fn with(calls: &[(Option<Access>, &str)]) -> Turnstile {
        let mut turnstile = Turnstile::default();
        for (id, &(access, isolate)) in (1..).zip(calls) {
            turnstile.join(id, Ticket::new(access, isolate));
        }
        turnstile
    }

    #[test]
    fn stacks_and_breakpoints_of_different_isolates_take_turns() {
        let now = Instant::now();
        let mut turnstile =
            with(&[(STACK, "a"), (CHANGE, "b"), (None, "b"), (None, "c"), (STACK, "c")]);
        assert_eq!(turnstile.admit(now), [1, 4]);
        turnstile.answered(1);
        assert_eq!(turnstile.admit(now), [2, 3]);
        turnstile.answered(2);
        assert_eq!(turnstile.admit(now), [5]);
    }

    #[test]
    fn one_isolate_never_waits_for_itself_and_a_silent_one_loses_its_turn() {
        let now = Instant::now();
        let mut turnstile = with(&[(STACK, "a"), (CHANGE, "a"), (CHANGE, "b")]);
        assert_eq!(turnstile.admit(now), [1, 2]);
        assert_eq!(turnstile.admit(now + LONGEST_TURN), [3]);
    }
}
