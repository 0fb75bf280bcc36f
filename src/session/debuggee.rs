//! A connected VM: what is set up on it, and taken down again.

use std::cell::Cell;
use std::rc::Rc;

use futures_util::future::join_all;
use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::Session;
use super::events::Router;
use super::run::Run;
use crate::console::Target;
use crate::dap::Editor;
use crate::error::Result;
use crate::insight::Insight;
use crate::insight::io::Recorder;
use crate::isolates::{Policy, Services, Threads};
use crate::vm::{self, Address, Target as Evaluated, Vm, rpc};

const PAUSE_ON_START: &str = "pause_isolates_on_start";

pub struct Debuggee {
    pub vm: Rc<Vm>,
    pub threads: Rc<Threads>,
    pub insight: Rc<Insight>,
    /// Once set, a slow editor no longer holds up the VM's events.
    pub is_parting: Cell<bool>,
    /// Cancelled when the connection has closed and its last event is handled.
    pub closed: CancellationToken,
    pub reloading: tokio::sync::Mutex<()>,
    is_behind_dds: Rc<Cell<bool>>,
    has_set_pause_on_start: Cell<bool>,
}

impl Debuggee {
    pub async fn connect(session: &Session, run: &Run, address: Address) -> Result<Rc<Debuggee>> {
        let (vm, events) = Vm::connect(address).await?;
        let (config, insight, is_behind_dds) =
            (&run.config, Rc::<Insight>::default(), Rc::<Cell<bool>>::default());
        insight.coverage.is_wanted_at_exit.set(config.coverage.is_some());
        for recorder in [Recorder::Http, Recorder::Sockets] {
            insight.io.records(recorder).set(config.io_profiling);
        }
        let services = Services {
            editor: session.editor.clone(),
            locator: session.locator.clone(),
            breakpoints: session.breakpoints.clone(),
            inspector: session.inspector.clone(),
            settings: session.settings.clone(),
            output: run.output.clone(),
            observer: insight.clone(),
            configured: session.configured.clone(),
            policy: Policy {
                is_attach: run.is_attach,
                stops_on_entry: config.stop_on_entry,
                holds_at_start: config.has_vm_flag("--pause-isolates-on-start"),
                holds_at_exit: config.has_vm_flag("--pause-isolates-on-exit"),
                shares_control: is_behind_dds.clone(),
            },
        };
        let threads = Threads::new(vm.clone(), services, session.last_thread_id.clone());
        let (is_parting, closed, reloading, has_set_pause_on_start) = Default::default();
        let debuggee = Rc::new(Debuggee {
            vm,
            threads,
            insight,
            is_parting,
            closed,
            reloading,
            is_behind_dds,
            has_set_pause_on_start,
        });
        debuggee.send_traffic_to(run.sends_traffic.get().then_some(&run.editor));
        tokio::task::spawn_local(Router::new(debuggee.clone(), run).route(events));
        Ok(debuggee)
    }

    pub async fn begin(&self, run: &Run) -> Result<()> {
        let output: &[_] = if run.is_attach { &["Stdout", "Stderr"] } else { &[] };
        let optional = ["VM", "Logging", "Extension", "Service"]
            .iter()
            .chain(output)
            .map(|stream| self.vm.listen(stream));
        let (debug, isolate, ..) =
            tokio::join!(self.vm.listen("Debug"), self.vm.listen("Isolate"), join_all(optional));
        debug.and(isolate)?;
        // Else a new isolate would run before it has its breakpoints.
        if run.is_attach && !self.vm.is_flag_on(PAUSE_ON_START).await.unwrap_or(true) {
            self.has_set_pause_on_start.set(true);
            let _ = self.vm.set_flag(PAUSE_ON_START, "true").await;
        }
        self.join_in(&run.editor).await
    }

    /// Also after a hand-over to DDS, which has a new address and new rules.
    pub async fn join_in(&self, editor: &Editor) -> Result<()> {
        if self.vm.command(rpc::GetDdsVersion {}).await.is_ok() {
            self.is_behind_dds.set(true);
            // Clients of one name share one approval, so each adapter needs its own.
            let name = format!("dart-dap-{}", std::process::id());
            let calls = [
                self.vm.command(rpc::SetClientName { name: &name }),
                self.vm.command(rpc::RequirePermissionToResume {
                    on_pause_start: true,
                    on_pause_reload: true,
                    on_pause_exit: true,
                }),
                // DDS takes the VM's pause flags for a wish of the user's, which no approval lifts.
                self.vm.command(rpc::RequireUserPermissionToResume {
                    on_pause_start: false,
                    on_pause_exit: false,
                }),
            ];
            let _ = tokio::join!(join_all(calls), self.vm.listen("ToolEvent"));
        }
        editor.event("dart.debuggerUris", json!({ "vmServiceUri": self.vm.address().websocket() }));
        self.threads.discover().await
    }

    pub fn target(&self) -> Target {
        Target { vm: self.vm.clone(), threads: self.threads.clone(), insight: self.insight.clone() }
    }

    pub async fn closed(&self) {
        self.closed.cancelled().await;
    }

    pub fn send_traffic_to(&self, editor: Option<&Editor>) {
        self.vm.set_tap(editor.cloned().map(|editor| {
            Box::new(move |arrow: &str, message: &str| {
                editor.event("dart.log", json!({ "message": crate::logging::redact(&format!("{arrow} [VM] {message}")) }));
            }) as Box<_>
        }));
    }

    /// Leaves the program as it would be without a debugger.
    pub async fn let_go(&self) {
        // Nobody would be left to resume a new isolate, unless DDS has other clients.
        if self.has_set_pause_on_start.get()
            || !self.is_behind_dds.get()
            || !self.threads.is_attach()
        {
            let _ = self.vm.set_flag(PAUSE_ON_START, "false").await;
        }
        self.insight.cpu.switch_off(&self.vm).await;
        // Recording keeps every body, so it must not go on unwatched.
        let recorders = [Recorder::Http, Recorder::Sockets]
            .into_iter()
            .filter(|r| self.insight.io.records(*r).get());
        let switched = join_all(
            recorders.map(|recorder| self.insight.io.switch(&self.threads, recorder, false)),
        );
        let _ = tokio::time::timeout(std::time::Duration::from_secs(1), switched).await;
        self.threads.release().await;
    }

    /// Ends a program whose process is not ours to signal.
    pub async fn kill_isolates(&self) {
        let threads = self.threads.all();
        let kills = join_all(threads.iter().map(async |thread| {
            let (program, isolate) = (&thread.program, &thread.program.isolate);
            let _ = isolate.set_pause_mode(vm::PauseMode::None, false).await;
            if let Err(vm::Error::Unsupported(_)) = isolate.command(rpc::Kill {}).await
                && let Some(io) = program
                    .catalog()
                    .await
                    .ok()
                    .and_then(|catalog| catalog.library("dart:io").cloned())
            {
                let _ = isolate.evaluate(Evaluated::Object(&io.id), "exit(255)", &[]).await;
            }
        }));
        kills.await;
        self.closed().await;
    }
}
