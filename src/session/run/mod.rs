//! One run of the program, from `launch` or `attach` to `terminated`.

mod leftovers;
mod offers;
mod reload;
mod start;
mod watch;
mod wind_down;

pub use watch::SETTLE;

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::{Duration, SystemTime};

use super::Session;
use super::debuggee::Debuggee;
use super::shared::Shared;
use crate::config::Config;
use crate::dap::events;
use crate::error::{Error, Result, bail};
use crate::insight::Switches;
use crate::latch::Latch;
use crate::launch::{self, Context, DevTools, Launcher, Mode, Policy, Report};
use crate::output::Output;
use crate::testing::Rerun;
use crate::{history, panics};

/// A VM closes its service before it exits, and a large heap takes time to free.
const EXIT_AFTER_SOCKET: Duration = Duration::from_secs(5);

pub struct Run {
    pub mode: Mode,
    pub context: Context,
    pub policy: Policy,
    launcher: Box<dyn Launcher>,
    shared: Shared,
    session: Weak<Session>,
    is_waiting_for_save: Cell<bool>,
    switches: Switches,
    devtools: tokio::sync::Mutex<Option<DevTools>>,
    reloading: tokio::sync::Mutex<()>,
    last_reload: Cell<SystemTime>,
    sends_traffic: Cell<bool>,
    debuggee: RefCell<Option<Rc<Debuggee>>>,
    ending: Cell<Option<Ending>>,
    connected: Latch,
    told_to_end: Latch,
    ended: Latch,
    has_failed: Cell<bool>,
    was_asked_to_end: Cell<bool>,
}

#[derive(Clone, Copy)]
pub struct Ending {
    pub keeps_program: bool,
    /// The session goes on, so the editor must not hear that it ended.
    pub is_restart: bool,
}

impl Run {
    pub fn start(
        session: &Session,
        mode: Mode,
        config: Rc<Config>,
        switches: Switches,
        rerun: Rerun,
        report: Report,
    ) -> Rc<Run> {
        let shared = &session.shared;
        let (editor, locator) = (shared.editor.clone(), shared.locator.clone());
        let is_program = matches!(mode, Mode::Launch) && !config.wants_tests(shared.flags);
        locator.start_project(
            config.cwd.as_deref(),
            config.program.as_deref().filter(|_| is_program),
            &config.additional_project_paths,
        );
        let launcher = launch::choose(mode, &config, shared.flags, &editor, &locator);
        let policy = launcher.policy(&config);
        locator.expect_suites(policy.runs_tests);
        shared.breakpoints.start_run();
        shared.history.start_run(config.recorded_stops.unwrap_or(history::USUAL_STOPS));
        let output = Output::new(
            editor.clone(),
            locator.clone(),
            shared.inspector.clone(),
            config.allow_ansi_color_output,
        );
        let run = Rc::new(Run {
            mode,
            policy,
            launcher,
            shared: shared.clone(),
            switches,
            devtools: tokio::sync::Mutex::default(),
            reloading: tokio::sync::Mutex::default(),
            last_reload: Cell::new(SystemTime::UNIX_EPOCH),
            sends_traffic: Cell::new(config.send_logs_to_client),
            context: Context::new(
                config,
                shared.flags,
                editor,
                locator,
                Rc::new(output),
                shared.compiler.clone(),
                report,
            )
            .continuing(rerun),
            session: session.me.clone(),
            is_waiting_for_save: Cell::new(false),
            debuggee: RefCell::default(),
            ending: Cell::default(),
            connected: Latch::default(),
            told_to_end: Latch::default(),
            ended: Latch::default(),
            has_failed: Cell::new(false),
            was_asked_to_end: Cell::new(false),
        });
        tokio::task::spawn_local(run.clone().live());
        run
    }

    pub fn debuggee(&self) -> Result<Rc<Debuggee>> {
        match self.debuggee.borrow().clone() {
            Some(debuggee) => Ok(debuggee),
            None if self.ended.is_set() => bail!("The program has ended."),
            None if self.is_waiting_for_save.get() => {
                bail!("The tests are over. A save or `:restart` runs them again.")
            }
            None if !self.policy.is_debugged => {
                bail!("The program runs without debugging (`noDebug`).")
            }
            None => bail!("The Dart VM is still starting. Try again in a moment."),
        }
    }

    pub fn is_restarting(&self) -> bool {
        self.ending.get().is_some_and(|ending| ending.is_restart)
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.get()
    }

    /// Whether the editor gets the VM's messages as `dart.log` events.
    pub fn send_traffic(&self, is_wanted: bool) {
        self.sends_traffic.set(is_wanted);
        if let Ok(debuggee) = self.debuggee() {
            debuggee.send_traffic(is_wanted);
        }
    }

    pub fn switches(&self) -> Switches {
        self.debuggee()
            .map_or_else(|_| self.switches.clone(), |debuggee| debuggee.insight.switches())
    }

    /// The address of DevTools, which is started the first time.
    pub async fn devtools(&self) -> Result<String> {
        if let Some(uri) = self.context.control().devtools() {
            return Ok(uri);
        }
        let (debuggee, mut slot) = (self.debuggee()?, self.devtools.lock().await);
        if let Some(devtools) = slot.as_ref().filter(|devtools| devtools.is_running()) {
            debuggee.announce_address();
            return Ok(devtools.uri.clone());
        }
        let _progress = self.context.progress("Starting DevTools");
        debuggee.secure_lockers().await;
        let has_dds = debuggee.threads.services.is_behind_dds.get();
        let devtools = DevTools::start(&self.context, &debuggee.vm.address(), has_dds).await?;
        let uri = slot.insert(devtools).uri.clone();
        if has_dds {
            debuggee.announce_address();
        }
        match debuggee.closed.interrupting(debuggee.joined_dds.wait()).await {
            Some(()) => Ok(uri),
            None => bail!("The program has ended."),
        }
    }

    /// The first order holds. The future waits until the run is over.
    pub fn end(&self, ending: Ending) -> impl Future<Output = ()> + use<> {
        let first = self.ending.get().unwrap_or(ending);
        self.ending
            .set(Some(Ending { is_restart: first.is_restart && ending.is_restart, ..first }));
        self.told_to_end.set();
        self.ended.wait()
    }

    async fn live(self: Rc<Self>) {
        let life = async { panics::caught(self.start_and_follow()).await? };
        let outcome = self.told_to_end.interrupting(life).await;
        let is_over = outcome.as_ref().is_some_and(Result::is_ok);
        self.wind_down(is_over).await;
        if is_over && !self.was_asked_to_end.get() {
            self.go_on_after_tests().await;
        }
        match (self.context.take_report(), outcome) {
            (Some(report), Some(Err(error))) => {
                self.has_failed.set(true);
                report(Err(error));
            }
            (report, outcome) => {
                report.into_iter().for_each(|report| report(Err(Error::Cancelled)));
                if let Some(Err(error)) = outcome {
                    self.context.editor.say(error);
                }
                self.announce_end();
            }
        }
        self.ended.set();
    }

    /// The session outlasts a run of tests that calls for another, or that a save is to repeat.
    async fn go_on_after_tests(&self) {
        let sequel = self.context.tests.get().and_then(|results| results.sequel());
        if let Some((rerun, session)) = sequel.zip(self.session.upgrade()) {
            tokio::task::spawn_local(async move {
                if let Err(error) = session.restart_with(None, rerun).await
                    && !matches!(error, Error::Cancelled)
                {
                    session.editor.say(error);
                }
            });
            return self.told_to_end.wait().await;
        }
        self.launcher.ended(&self.context);
        if self.policy.runs_tests && self.context.config.rerun_on_save {
            self.is_waiting_for_save.set(true);
            self.context.editor.say("Waiting for a save.");
            self.told_to_end.wait().await;
        }
    }

    pub fn is_over_for_good(&self) -> bool {
        (self.ended.is_set() || self.ending.get().is_some()) && !self.is_restarting()
    }

    fn announce_end(&self) {
        if self.is_restarting() {
            return;
        }
        if let Some(exit_code) = self.context.process().and_then(|process| process.exit_code()) {
            // VS Code shows nothing of the event. A tool's end is explained by its launcher.
            if exit_code != 0
                && !self.policy.ends_with_tool
                && self.ending.get().is_none()
                && !self.was_asked_to_end.get()
            {
                self.context.editor.say(format!("Exited ({exit_code})."));
            }
            self.context.editor.send(events::Exited { exit_code });
        }
        self.context.editor.send(events::Terminated {});
    }
}
