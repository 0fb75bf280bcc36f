//! A connected VM: what is set up on it, and taken down again.

use std::cell::Cell;
use std::rc::Rc;

use futures_util::future::join_all;

use crate::console::Target;
use crate::dap::dart;
use crate::error::Result;
use crate::insight::Insight;
use crate::insight::io::Recorder;
use crate::isolates::Threads;
use crate::latch::Latch;
use crate::vm::{self, Target as Evaluated, Vm, rpc};

const PAUSE_ON_START: &str = "pause_isolates_on_start";

pub struct Debuggee {
    pub vm: Rc<Vm>,
    pub threads: Rc<Threads>,
    pub insight: Rc<Insight>,
    /// Once set, a slow editor no longer holds up the VM's events.
    pub is_parting: Cell<bool>,
    /// Set when the connection has closed and its last event is handled.
    pub closed: Latch,

    /// Set once the adapter has its say behind DDS.
    pub joined_dds: Latch,
    has_set_pause_on_start: Cell<bool>,
}

impl Debuggee {
    pub fn new(vm: Rc<Vm>, threads: Rc<Threads>, insight: Rc<Insight>) -> Rc<Debuggee> {
        Rc::new(Debuggee {
            vm,
            threads,
            insight,
            is_parting: Cell::new(false),
            closed: Latch::default(),

            joined_dds: Latch::default(),
            has_set_pause_on_start: Cell::new(false),
        })
    }

    pub async fn begin(&self) -> Result<rpc::VmInfo> {
        let policy = &self.threads.services.policy;
        if !policy.is_debugged {
            join_all(
                ["Isolate", "Extension", "Service", "ToolEvent"]
                    .map(|stream| self.vm.listen(stream)),
            )
            .await;
            self.announce_address();
            return Ok(self.vm.info().await?);
        }
        // First, since a pause at exit may come as soon as the streams are open.
        let flags = match policy.was_running {
            true => self.vm.call(rpc::GetFlagList {}).await.ok(),
            false => None,
        };
        let holds_at_exit =
            flags.as_ref().is_some_and(|flags| flags.is_on("pause_isolates_on_exit"));
        self.threads.services.vm_holds_at_exit.set(holds_at_exit);
        let output: &[_] = if policy.streams_output { &["Stdout", "Stderr"] } else { &[] };
        let optional = ["VM", "Logging", "Extension", "Service"]
            .iter()
            .chain(output)
            .map(|stream| self.vm.listen(stream));
        let (debug, isolate, ..) =
            tokio::join!(self.vm.listen("Debug"), self.vm.listen("Isolate"), join_all(optional));
        debug.and(isolate)?;
        // Else a new isolate would run before it has its breakpoints.
        if flags.is_some_and(|flags| !flags.is_on(PAUSE_ON_START)) {
            self.has_set_pause_on_start.set(true);
            let _ = self.vm.set_flag(PAUSE_ON_START, "true").await;
        }
        self.join_in().await
    }

    /// Also after a hand-over to DDS, which has a new address and new rules.
    pub async fn join_in(&self) -> Result<rpc::VmInfo> {
        let services = &self.threads.services;
        if self.vm.command(rpc::GetDdsVersion {}).await.is_ok() {
            services.is_behind_dds.set(true);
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
                    on_pause_exit: services.vm_holds_at_exit.get(),
                }),
            ];
            let _ = tokio::join!(join_all(calls), self.vm.listen("ToolEvent"));
        }
        self.announce_address();
        let (discovered, ()) = tokio::join!(self.threads.discover(), self.secure_lockers());
        if services.is_behind_dds.get() {
            self.joined_dds.set();
        }
        discovered
    }

    pub async fn secure_lockers(&self) {
        /// An isolate that is blocked must not hold up the others.
        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(2);
        let threads = self.threads.all();
        let secured = join_all(threads.iter().map(|thread| thread.program.secure_locker()));
        if tokio::time::timeout(PATIENCE, secured).await.is_err() {
            tracing::warn!("a blocked isolate may lose its console variables");
        }
    }

    pub fn announce_address(&self) {
        let vm_service_uri = self.vm.address().websocket().to_owned();
        self.threads.services.editor.send(dart::DebuggerUris { vm_service_uri });
    }

    pub fn target(&self) -> Target {
        Target { vm: self.vm.clone(), threads: self.threads.clone(), insight: self.insight.clone() }
    }

    pub fn send_traffic(&self, is_wanted: bool) {
        let editor = self.threads.services.editor.clone();
        let tap = move |arrow: &str, message: &str| {
            let message = crate::logging::redact(&format!("{arrow} [VM] {message}"));
            editor.send(dart::Log { message });
        };
        self.vm.set_tap(is_wanted.then(|| Box::new(tap) as Box<_>));
    }

    /// Leaves the program as it would be without a debugger.
    pub async fn let_go(&self, keeps_dds: bool) {
        let services = &self.threads.services;
        // Nobody would be left to resume a new isolate, unless DDS has other clients.
        let has_dds = keeps_dds && services.is_behind_dds.get();
        let holds_at_start =
            has_dds && services.policy.was_running && !self.has_set_pause_on_start.get();
        if !holds_at_start {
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
        // DDS cannot be asked for this setting, but it had taken it from the same two flags.
        if has_dds {
            let on_pause_exit = services.vm_holds_at_exit.get();
            let _ = self
                .vm
                .command(rpc::RequireUserPermissionToResume {
                    on_pause_start: holds_at_start,
                    on_pause_exit,
                })
                .await;
        }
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
        self.closed.wait().await;
    }
}
