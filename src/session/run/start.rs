//! Starting the program, connecting to its VM, and then waiting for it to end.

use std::cell::Cell;
use std::rc::Rc;

use tokio::time::timeout;

use super::{EXIT_AFTER_SOCKET, Run};
use crate::dap::own::CanReload;
use crate::error::{Error, Result, bail};
use crate::insight::Insight;
use crate::isolates::{Services, Threads};
use crate::session::debuggee::Debuggee;
use crate::session::events::Router;
use crate::vm::{Address, Vm};

impl Run {
    pub(super) async fn start_and_follow(self: &Rc<Self>) -> Result<()> {
        let title = if self.policy.was_running { "Attaching" } else { "Launching" };
        let progress = self.context.progress(title);
        let address = self.launcher.start(&self.context).await?;
        if self.context.config.hot_reload_on_save {
            self.reload_on_save();
        }
        if let Some(session) = self
            .session
            .upgrade()
            .filter(|_| self.policy.runs_tests && self.context.config.rerun_on_save)
        {
            session.rerun_on_save(self.context.locator.cwd());
        }
        let by_tool = self.policy.ends_with_tool && !self.policy.runs_tests;
        self.context.editor.send(CanReload {
            can_reload: self.context.control().can_reload() && (self.policy.is_debugged || by_tool),
        });
        let process = self.context.process();
        let child = process.as_ref().filter(|process| process.is_child());
        let Some(address) = address else {
            drop(progress);
            // Nothing tells when a program in a terminal ends, so there the session ends now.
            if let Some(child) = child {
                child.exited().await;
            }
            return Ok(());
        };
        let debugged = async {
            let debuggee = self.connect(address).await?;
            if !self.policy.was_running && self.policy.is_debugged {
                debuggee.closed.interrupting(debuggee.threads.first_is_ready()).await;
            }
            drop(progress);
            debuggee.closed.wait().await;
            Ok::<_, Error>(())
        };
        // A compile error ends the VM in the middle of our calls, and the compiler has said why.
        let Some(child) = child else {
            return debugged
                .await
                .or_else(|error| if process.is_some() { Ok(()) } else { Err(error) });
        };
        let outcome = tokio::select! {
            outcome = debugged => outcome,
            () = child.exited() => Ok(()),
        };
        if self.policy.ends_with_tool && (outcome.is_ok() || !self.policy.is_debugged) {
            self.debuggee().iter().for_each(|debuggee| debuggee.threads.remove_all());
            child.exited().await;
        }
        if timeout(EXIT_AFTER_SOCKET, child.exited()).await.is_ok() {
            return Ok(());
        }
        outcome?;
        bail!("The connection to the Dart VM was lost, so the program was stopped.")
    }

    async fn connect(self: &Rc<Self>, address: Address) -> Result<Rc<Debuggee>> {
        let (vm, events) = Vm::connect(address).await?;
        self.offer_compiler(&vm);
        let (config, shared, insight) =
            (&self.context.config, &self.shared, Rc::<Insight>::default());
        insight.coverage.is_wanted_at_exit.set(config.coverage.is_some());
        let services = Services {
            editor: shared.editor.clone(),
            locator: shared.locator.clone(),
            breakpoints: shared.breakpoints.clone(),
            inspector: shared.inspector.clone(),
            settings: shared.settings.clone(),
            output: self.context.output.clone(),
            observer: insight.clone(),
            configured: shared.configured.clone(),
            history: shared.history.clone(),
            policy: self.policy.clone(),
            tests: self.context.tests.get().cloned(),
            control: self.context.control(),
            is_behind_dds: Cell::new(false),
            vm_holds_at_exit: Cell::new(false),
            last_thread_id: shared.last_thread_id.clone(),
        };
        let debuggee = Debuggee::new(vm.clone(), Threads::new(vm, services), insight);
        debuggee.send_traffic(self.sends_traffic.get());
        tokio::task::spawn_local(Router::new(debuggee.clone()).route(events));
        self.debuggee.replace(Some(debuggee.clone()));
        debuggee.insight.switch_on(&debuggee.vm, &self.switches).await;
        let info = debuggee.begin().await?;
        self.connected.set();
        self.launcher.connected(&self.context, &debuggee.vm, &info);
        Ok(debuggee)
    }
}
