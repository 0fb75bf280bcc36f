//! From the plans' votes on one pause to what the isolate does. Pure.

use crate::breakpoints::Owner;
use crate::dap::events::{StopReason, Stopped};
use crate::vm::Step;

#[derive(Debug)]
pub enum Vote {
    /// The plan needs nothing of this pause. That never cancels another plan's step.
    Pass,
    Show(Stopped),
    /// A resume without a step may end the one under way, so a plan that is stepping votes this at each pause.
    Run(Owner, Step),
}

#[derive(Debug)]
pub enum Outcome {
    Show(Stopped),
    Resume(Resume),
}

#[derive(Debug, Default, PartialEq)]
pub struct Resume {
    pub step: Option<Step>,
    /// Those that get the very step which they asked for.
    pub owners: Vec<Owner>,
}

pub fn decide(votes: Vec<Vote>) -> Outcome {
    let (mut stops, mut steps) = (Vec::new(), Vec::new());
    for vote in votes {
        match vote {
            Vote::Pass => {}
            Vote::Show(stopped) => stops.push(stopped),
            Vote::Run(owner, step) => steps.push((owner, step)),
        }
    }
    stops.sort_by_key(|stopped| rank(stopped.reason));
    let mut stops = stops.into_iter();
    let Some(mut first) = stops.next() else { return Outcome::Resume(finest(steps)) };
    if first.reason != StopReason::Exception {
        first.hit_breakpoint_ids.extend(stops.flat_map(|other| other.hit_breakpoint_ids));
    }
    Outcome::Show(first)
}

/// The step that ends soonest passes nothing that a coarser one would stop at.
pub fn finest(steps: Vec<(Owner, Step)>) -> Resume {
    let step = steps.iter().map(|(_, step)| *step).min_by_key(|step| match step {
        // Any other step would lose the call at its `await`.
        Step::OverAsyncSuspension => 0,
        Step::Into => 1,
        Step::Over => 2,
        Step::Out | Step::Rewind => 3,
    });
    let granted = steps.into_iter().filter(|(_, own)| Some(*own) == step);
    Resume { step, owners: granted.map(|(owner, _)| owner).collect() }
}

fn rank(reason: StopReason) -> u8 {
    match reason {
        StopReason::Exception => 0,
        StopReason::DataBreakpoint => 1,
        StopReason::Breakpoint | StopReason::FunctionBreakpoint => 2,
        StopReason::Step | StopReason::Entry | StopReason::Restart | StopReason::Exit => 3,
        StopReason::Pause => 4,
    }
}

#[cfg(test)]
mod tests {
    use super::StopReason::*;
    use super::*;

    fn shown(reasons: &[StopReason]) -> (StopReason, Vec<u64>) {
        let show = |(&reason, id)| {
            Vote::Show(Stopped { reason, hit_breakpoint_ids: vec![id], ..Stopped::default() })
        };
        let votes = reasons
            .iter()
            .zip(1..)
            .map(show)
            .chain([Vote::Run(Owner::Step, crate::vm::Step::Into)]);
        let Outcome::Show(stopped) = decide(votes.collect()) else { panic!("no stop") };
        (stopped.reason, stopped.hit_breakpoint_ids)
    }

    #[test]
    fn a_stop_beats_any_step_and_the_gravest_names_it() {
        assert_eq!(shown(&[Pause, Step]).0, Step);
        assert_eq!(shown(&[Step, Breakpoint]).0, Breakpoint);
        assert_eq!(shown(&[Breakpoint, DataBreakpoint]), (DataBreakpoint, vec![2, 1]));
        assert_eq!(shown(&[DataBreakpoint, Exception]), (Exception, vec![2]));
    }

    #[test]
    fn the_finest_step_wins_and_a_pass_cancels_none() {
        use crate::vm::Step::*;
        let resumed = |users, approachs| {
            let votes = vec![
                Vote::Pass,
                Vote::Run(Owner::Step, users),
                Vote::Run(Owner::Approach, approachs),
            ];
            let Outcome::Resume(Resume { step, owners }) = decide(votes) else { panic!("a stop") };
            (step.unwrap(), owners)
        };
        assert_eq!(resumed(Out, Over), (Over, vec![Owner::Approach]));
        assert_eq!(resumed(Into, Over), (Into, vec![Owner::Step]));
        assert_eq!(resumed(Over, Over), (Over, vec![Owner::Step, Owner::Approach]));
        assert_eq!(resumed(Into, OverAsyncSuspension).0, OverAsyncSuspension);
        assert!(matches!(decide(vec![Vote::Pass]), Outcome::Resume(Resume { step: None, .. })));
    }
}
