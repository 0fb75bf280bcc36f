//! One run of the program, from `launch` or `attach` to `terminated`.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use serde_json::json;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::Session;
use super::debuggee::Debuggee;
use crate::config::{Config, Console};
use crate::dap::{Editor, Progress};
use crate::error::{Error, Result, bail, error};
use crate::insight::files::write_whole;
use crate::launch::{Invocation, Process, Route, Scratch, await_address};
use crate::os::ProcessId;
use crate::output::{Channel, Output};
use crate::sources::Locator;
use crate::vm::{Address, Vm};

/// How long a VM may take to do the adapter's last bidding.
const PARTING: Duration = Duration::from_secs(2);
/// A release may have to wait for the compiler, or for a step to land.
const RELEASING: Duration = Duration::from_secs(10);
/// A VM closes its service before it exits, and a large heap takes time to free.
const EXIT_AFTER_SOCKET: Duration = Duration::from_secs(5);
/// A terminal does not tell when its command fails.
const TERMINAL_START: Duration = Duration::from_secs(30);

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

    /// A program that is killed gets no pause at its exit in which to collect.
    pub async fn save_coverage_so_far(&self) {
        if let Some(debuggee) = self.debuggee().ok().filter(|_| self.config.coverage.is_some()) {
            let groups = debuggee.threads.one_per_group();
            let collected =
                groups.iter().map(|thread| debuggee.insight.coverage.collect(&thread.program));
            let _ = timeout(PARTING, futures_util::future::join_all(collected)).await;
        }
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

    async fn attach(self: &Rc<Self>) -> Result<()> {
        let progress = self.progress("Attaching");
        let given = |text: &Option<String>| text.clone().filter(|text| !text.trim().is_empty());
        let address =
            match (given(&self.config.vm_service_uri), given(&self.config.vm_service_info_file)) {
                (Some(uri), _) => Address::parse(&uri).map_err(|cause| error!("{cause}"))?,
                (None, Some(file)) => {
                    let file = self.locator.absolute(file.trim());
                    if !file.exists() {
                        self.editor.say(format!("Waiting for {} to appear.", file.display()));
                    }
                    await_address(&file).await?
                }
                (None, None) => bail!(
                    "Give `vmServiceUri`, the URI that the VM printed, or `vmServiceInfoFile`."
                ),
            };
        let debuggee = self.connect(address).await?;
        let info = debuggee.vm.info().await?;
        let name = self.config.name.as_deref().unwrap_or(&info.name);
        let is_local = debuggee.vm.address().is_loopback();
        self.editor.event("process", json!({ "name": name, "systemProcessId": info.pid, "isLocalProcess": is_local, "startMethod": "attach" }));
        self.report_started();
        drop(progress);
        debuggee.closed().await;
        Ok(())
    }

    async fn launch(self: &Rc<Self>) -> Result<()> {
        let invocation = Invocation::resolve(&self.config, &self.locator)?;
        self.locator.use_sdk(invocation.sdk());
        let scratch = Rc::new(Scratch::new()?);
        self.scratch.replace(Some(scratch.clone()));
        let progress = self.progress("Launching");
        let mut route =
            if self.config.dds || self.config.no_debug { Route::Ordinary } else { Route::Direct };
        let (process, address) = loop {
            let process = self.spawn(&invocation, route, &scratch).await?;
            if self.config.no_debug {
                drop(progress);
                return self.run_undebugged(&process).await;
            }
            let info_file = scratch.info_file();
            tokio::select! {
                address = await_address(&info_file) => break (process, address?),
                () = process.exited() => {}
                () = tokio::time::sleep(TERMINAL_START), if !process.is_child() => {
                    bail!("The Dart VM did not start in {TERMINAL_START:?}. The terminal may show why.")
                }
            }
            let words = process.last_words().await;
            if route == Route::Direct && Route::is_refusal(&String::from_utf8_lossy(&words)) {
                route = Route::Ordinary;
                continue;
            }
            let mut stderr = self.output.writer(Channel::Stderr);
            stderr.write(&words);
            stderr.finish();
            return Ok(());
        };
        process.send_output_to(&self.output);
        let debugged = async {
            let debuggee = self.connect(address).await?;
            if !process.is_child() {
                process.guard(
                    ProcessId { pid: debuggee.vm.info().await?.pid, leads_group: false },
                    &scratch,
                );
                self.announce_process(&invocation, &process);
            }
            debuggee.closed.run_until_cancelled(debuggee.threads.first_is_ready()).await;
            drop(progress);
            debuggee.closed().await;
            Ok::<_, Error>(())
        };
        let outcome = tokio::select! {
            outcome = debugged => outcome,
            () = process.exited() => Ok(()),
        };
        // A compile error ends the VM in the middle of our calls, and the compiler has said why.
        if !process.is_child() || timeout(EXIT_AFTER_SOCKET, process.exited()).await.is_ok() {
            return Ok(());
        }
        outcome?;
        bail!("The connection to the Dart VM was lost, so the program was stopped.")
    }

    async fn run_undebugged(&self, process: &Process) -> Result<()> {
        process.send_output_to(&self.output);
        // Nothing tells when a program in a terminal ends, so the session ends now.
        if process.is_child() {
            process.exited().await;
        }
        Ok(())
    }

    async fn spawn(
        &self,
        invocation: &Invocation,
        route: Route,
        scratch: &Scratch,
    ) -> Result<Rc<Process>> {
        let arguments = invocation.arguments(&self.config, route, &scratch.info_file());
        let wants_terminal = self.config.console != Console::Internal;
        let has_terminal = self.editor.conventions().supports_run_in_terminal_request;
        if wants_terminal && !has_terminal {
            self.editor.say("This editor cannot open a terminal, so the program runs here. `:stdin TEXT` sends it input.");
        }
        let process = match wants_terminal && has_terminal {
            true => {
                Process::in_terminal(&self.editor, invocation, &arguments, &self.config).await?
            }
            false => Process::spawn(invocation, &arguments, &self.config, scratch)?,
        };
        self.process.replace(Some(process.clone()));
        self.report_started();
        if process.is_child() {
            self.announce_process(invocation, &process);
        }
        Ok(process)
    }

    async fn connect(self: &Rc<Self>, address: Address) -> Result<Rc<Debuggee>> {
        let session = self.session.upgrade().ok_or(Error::Cancelled)?;
        let debuggee = Debuggee::connect(&session, self, address).await?;
        self.debuggee.replace(Some(debuggee.clone()));
        debuggee.begin(self).await?;
        if self.config.hot_reload_on_save {
            self.reload_on_save();
        }
        Ok(debuggee)
    }

    /// `is_over` says that the program has ended by itself.
    async fn wind_down(&self, is_over: bool) {
        let keeps_program =
            !is_over && self.ending.get().map_or(self.is_attach, |ending| ending.keeps_program);
        let (process, debuggee) = (self.process(), self.debuggee.borrow().clone());
        if !is_over {
            self.save_coverage_so_far().await;
        }
        if let Some(debuggee) = &debuggee {
            debuggee.is_parting.set(!is_over);
            if keeps_program {
                if timeout(RELEASING, debuggee.let_go()).await.is_err()
                    && !debuggee.threads.is_release_sure()
                {
                    self.editor.say("An isolate was in the middle of a step or of starting, and may pause there. If the program hangs, attach and disconnect again.");
                }
            } else if !is_over && process.as_ref().is_none_or(|process| process.pid().is_none()) {
                let _ = timeout(PARTING, debuggee.kill_isolates()).await;
            }
        }
        if let Some(process) = &process {
            if !keeps_program && !is_over {
                if debuggee.is_none() && !process.is_child() && !self.config.no_debug {
                    let _ = timeout(EXIT_AFTER_SOCKET, self.find_in_terminal(process)).await;
                }
                process.kill().await;
            }
            process.forget();
            process.send_output_to(&self.output);
        }
        if let Some(debuggee) = &debuggee {
            // The last events are still to be read, unless the VM lives on.
            if !is_over {
                debuggee.vm.close();
            }
            let _ = timeout(PARTING, debuggee.closed()).await;
            debuggee.vm.close();
        }
        self.output.close(keeps_program).await;
        if let Some(debuggee) = self.debuggee.take() {
            debuggee.threads.remove_all();
            self.write_coverage(&debuggee);
        }
        self.scratch.take();
    }

    /// Only its VM can tell which process a terminal has started.
    async fn find_in_terminal(&self, process: &Process) -> Result<()> {
        let scratch = self.scratch.borrow().clone().ok_or(Error::Cancelled)?;
        let (vm, _events) = Vm::connect(await_address(&scratch.info_file()).await?).await?;
        process.guard(ProcessId { pid: vm.info().await?.pid, leads_group: false }, &scratch);
        vm.close();
        Ok(())
    }

    fn write_coverage(&self, debuggee: &Debuggee) {
        let Some(path) = self.config.coverage.as_deref().map(|file| self.locator.absolute(file))
        else {
            return;
        };
        let lcov = debuggee.insight.coverage.lcov();
        if lcov.is_empty() {
            return self.editor.say(format!(
                "The program ended before its coverage could be read, so {} is unchanged.",
                path.display()
            ));
        }
        match write_whole(&path, lcov.as_bytes()) {
            Ok(()) => self.editor.say(format!("Wrote coverage to {}", path.display())),
            Err(error) => self.editor.say(error),
        }
    }

    fn report_started(&self) {
        self.report.take().into_iter().for_each(|report| report(Ok(())));
    }

    fn announce_process(&self, invocation: &Invocation, process: &Process) {
        let name = invocation.program.to_string_lossy();
        let body = json!({ "name": name, "systemProcessId": process.pid().unwrap_or(0), "isLocalProcess": true, "startMethod": "launch" });
        self.editor.event("process", body);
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
