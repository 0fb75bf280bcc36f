//! The pauses that the program, the user or another debugger has asked for.

use super::{Context, Plan, Work};
use crate::dap::events::{StopReason, Stopped};
use crate::isolates::control::arbiter::Vote;
use crate::isolates::control::pause::{Cause, Pause};

#[derive(Default)]
pub struct Others;

impl Plan for Others {
    fn vote<'a>(&'a mut self, pause: &'a Pause, _: &'a mut Context) -> Work<'a, Vote> {
        let show = |reason, description: Option<&str>| {
            Vote::Show(Stopped {
                reason,
                description: description.map(str::to_owned),
                ..Stopped::default()
            })
        };
        Box::pin(std::future::ready(match pause.cause {
            Cause::Interrupt => show(StopReason::Pause, None),
            Cause::DebuggerCall => show(StopReason::Breakpoint, Some("Paused on debugger()")),
            Cause::ForeignBreakpoint => {
                show(StopReason::Breakpoint, Some("Paused on another debugger's breakpoint"))
            }
            Cause::ForeignStep => show(StopReason::Step, None),
            _ => Vote::Pass,
        }))
    }
}
