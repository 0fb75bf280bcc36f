//! The mechanisms that drive an isolate, each as a plan that votes on every pause.
//!
//! A new one is a file here, and a line in `Plans`. It cannot cancel another's step, since only
//! the arbiter resumes.

mod approach;
mod exceptions;
pub mod exit;
mod others;
mod returns;
pub mod step;
pub mod test_failure;
pub mod trace;
mod user_breakpoints;
mod watch;
pub mod web_errors;

use std::rc::Rc;

use futures_util::future::LocalBoxFuture;

use super::control::arbiter::{Resume, Vote};
use super::control::ledger::Ledger;
use super::control::pause::Pause;
use super::services::Services;
use super::thread::Thread;
use super::threads::Threads;
use crate::breakpoints::ShownExceptions;

type Work<'a, T = ()> = LocalBoxFuture<'a, T>;

/// What the plans of one isolate share.
pub struct Context {
    pub threads: Rc<Threads>,
    pub thread: Rc<Thread>,
    pub ledger: Ledger,
    pub shown_exceptions: ShownExceptions,
    /// It is the first isolate of a suite's group, and so the one that runs the tests.
    pub is_suite: bool,
}

impl Context {
    pub fn services(&self) -> &Services {
        &self.threads.services
    }
}

pub trait Plan {
    /// Adds what this plan knows to the pause, before any plan votes.
    fn observe<'a>(&'a mut self, _pause: &'a mut Pause, _context: &'a mut Context) -> Work<'a> {
        Box::pin(async {})
    }

    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote>;

    /// The vote when the user goes on from a stop. Only `Vote::Run` counts.
    fn after_stop<'a>(
        &'a mut self,
        _pause: &'a Pause,
        _context: &'a mut Context,
    ) -> Work<'a, Vote> {
        Box::pin(async { Vote::Pass })
    }

    /// The arbiter has chosen, and the isolate is about to run.
    fn resuming<'a>(
        &'a mut self,
        _pause: &'a Pause,
        _resume: &'a Resume,
        _context: &'a mut Context,
    ) -> Work<'a> {
        Box::pin(async {})
    }
}

#[derive(Default)]
pub struct Plans {
    pub approaches: approach::Approaches,
    pub watches: watch::Watches,
    pub step: step::StepPlan,
    user_breakpoints: user_breakpoints::UserBreakpoints,
    pub exceptions: exceptions::Exceptions,
    test_failure: test_failure::TestFailure,
    web_errors: web_errors::WebErrors,
    exit: exit::Exit,
    returns: returns::Returns,
    others: others::Others,
}

impl Plans {
    pub fn all(&mut self) -> Vec<&mut dyn Plan> {
        vec![
            &mut self.approaches,
            &mut self.watches,
            &mut self.user_breakpoints,
            &mut self.exceptions,
            &mut self.test_failure,
            &mut self.web_errors,
            &mut self.exit,
            &mut self.step,
            &mut self.returns,
            &mut self.others,
        ]
    }
}
