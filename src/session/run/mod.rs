//! One run of the program, from `launch` or `attach` to `terminated`.

mod start;
mod wind_down;

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::Session;
use super::debuggee::Debuggee;
use crate::config::Config;
use crate::dap::{Editor, Progress};
use crate::error::{Error, Result, bail};
use crate::launch::{Process, Scratch};
use crate::output::Output;
use crate::sources::Locator;

/// A VM closes its service before it exits, and a large heap takes time to free.
const EXIT_AFTER_SOCKET: Duration = Duration::from_secs(5);
pub struct Run {
    pub config: Rc<Config>,
    pub is_attach: bool,
    pub editor: Editor,
    pub locator: Rc<Locator>,
    pub output: Rc<Output>,
    pub sends_traffic: Cell<bool>,
    session: Weak<Session>,
    /// Called once, when the program is started or cannot be.
    report: RefCell<Option<Report>>,
    process: RefCell<Option<Rc<Process>>>,
    scratch: RefCell<Option<Rc<Scratch>>>,
    debuggee: RefCell<Option<Rc<Debuggee>>>,
    ending: Cell<Option<Ending>>,
    told_to_end: CancellationToken,
    ended: CancellationToken,
    has_failed: Cell<bool>,
}

type Report = Box<dyn FnOnce(Result<()>)>;

#[derive(Clone, Copy)]
pub struct Ending {
    pub keeps_program: bool,
    /// The session goes on, so the editor must not hear that it ended.
    pub is_restart: bool,
}

impl Ending {
    pub const KILL: Ending = Ending { keeps_program: false, is_restart: false };
}

impl Run {
    pub fn start(
        session: &Rc<Session>,
        config: Rc<Config>,
        is_attach: bool,
        report: Report,
    ) -> Rc<Run> {
        let (editor, locator) = (session.editor.clone(), session.locator.clone());
        locator.start_project(
            config.cwd.as_deref(),
            config.program.as_deref().filter(|_| !is_attach),
            &config.additional_project_paths,
        );
        session.breakpoints.start_run();
        let output = Output::new(
            editor.clone(),
            locator.clone(),
            session.inspector.clone(),
            config.allow_ansi_color_output,
        );
        let (process, scratch, debuggee, ending, told_to_end, ended, has_failed) =
            Default::default();
        let run = Rc::new(Run {
            sends_traffic: Cell::new(config.send_logs_to_client),
            output: Rc::new(output),
            session: Rc::downgrade(session),
            report: RefCell::new(Some(report)),
            config,
            is_attach,
            editor,
            locator,
            process,
            scratch,
            debuggee,
            ending,
            told_to_end,
            ended,
            has_failed,
        });
        tokio::task::spawn_local(run.clone().live());
        run
    }

    pub fn debuggee(&self) -> Result<Rc<Debuggee>> {
        match self.debuggee.borrow().clone() {
            Some(debuggee) => Ok(debuggee),
            None if self.ended.is_cancelled() => bail!("The program has ended."),
            None if self.config.no_debug && !self.is_attach => {
                bail!("The program runs without debugging (`noDebug`).")
            }
            None => bail!("The Dart VM is still starting. Try again in a moment."),
        }
    }

    pub fn process(&self) -> Option<Rc<Process>> {
        self.process.borrow().clone()
    }

    pub fn is_restarting(&self) -> bool {
        self.ending.get().is_some_and(|ending| ending.is_restart)
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.get()
    }

    pub fn progress(&self, title: &str) -> Progress {
        Progress::start(
            &self.editor,
            self.config.send_custom_progress_events.then_some("dart."),
            title,
        )
    }

    /// The first order holds. The future waits until the run is over.
    pub fn end(&self, ending: Ending) -> impl Future<Output = ()> + use<> {
        let first = self.ending.get().unwrap_or(ending);
        self.ending
            .set(Some(Ending { is_restart: first.is_restart && ending.is_restart, ..first }));
        self.told_to_end.cancel();
        self.ended()
    }

    pub fn ended(&self) -> impl Future<Output = ()> + use<> {
        self.ended.clone().cancelled_owned()
    }

    async fn live(self: Rc<Self>) {
        let life = async { if self.is_attach { self.attach().await } else { self.launch().await } };
        let outcome = self.told_to_end.run_until_cancelled(life).await;
        self.wind_down(outcome.as_ref().is_some_and(Result::is_ok)).await;
        match (self.report.take(), outcome) {
            (Some(report), Some(Err(error))) => {
                self.has_failed.set(true);
                report(Err(error));
            }
            (report, outcome) => {
                report.into_iter().for_each(|report| report(Err(Error::Cancelled)));
                outcome.and_then(Result::err).into_iter().for_each(|error| self.editor.say(error));
                self.announce_end();
            }
        }
        self.ended.cancel();
    }

    fn announce_end(&self) {
        if self.is_restarting() {
            return;
        }
        if let Some(code) = self.process().and_then(|process| process.exit_code()) {
            self.editor.event("exited", json!({ "exitCode": code }));
        }
        self.editor.event("terminated", json!({}));
    }
}
