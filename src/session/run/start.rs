//! Launching or attaching, and then waiting for the program to end.

use std::rc::Rc;
use std::time::Duration;

use serde_json::json;
use tokio::time::timeout;

use super::{EXIT_AFTER_SOCKET, Run};
use crate::config::Console;
use crate::error::{Error, Result, bail, error};
use crate::launch::{Invocation, Process, Route, Scratch, await_address};
use crate::os::ProcessId;
use crate::output::Channel;
use crate::session::debuggee::Debuggee;
use crate::vm::Address;

/// A terminal does not tell when its command fails.
const TERMINAL_START: Duration = Duration::from_secs(30);

impl Run {
    pub(super) async fn attach(self: &Rc<Self>) -> Result<()> {
        let progress = self.progress("Attaching");
        let given = |text: &Option<String>| text.clone().filter(|text| !text.trim().is_empty());
        let address =
            match (given(&self.config.vm_service_uri), given(&self.config.vm_service_info_file)) {
                (Some(uri), _) => Address::parse(&uri).map_err(|cause| error!("{cause}"))?,
                (None, Some(file)) => {
                    let file = self.locator.absolute(file.trim());
                    if !file.metadata().is_ok_and(|file| file.len() > 0) {
                        self.editor.say(format!("Waiting for a VM to write {}.", file.display()));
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

    pub(super) async fn launch(self: &Rc<Self>) -> Result<()> {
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

    fn report_started(&self) {
        self.report.take().into_iter().for_each(|report| report(Ok(())));
    }

    fn announce_process(&self, invocation: &Invocation, process: &Process) {
        let name = invocation.program.to_string_lossy();
        let body = json!({ "name": name, "systemProcessId": process.pid().unwrap_or(0), "isLocalProcess": true, "startMethod": "launch" });
        self.editor.event("process", body);
    }
}
