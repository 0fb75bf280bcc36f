//! The requests that begin and end a run.

use std::rc::Rc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use serde::Deserialize;
use serde_json::json;

use super::Session;
use super::run::{Ending, Run};
use crate::config::{Config, LiveSettings};
use crate::console::{Host, Target};
use crate::dap::{Body, DisconnectArguments, Request, Responder, parse_arguments};
use crate::error::{Error, Result, error};
use crate::isolates::Command;
use crate::launch::Process;
use crate::sources::Locator;
use crate::vm::rpc;

#[derive(Deserialize)]
pub struct RestartArguments {
    arguments: Option<serde_json::Value>,
}

impl Session {
    pub(super) fn start(self: &Rc<Self>, request: &Request, responder: Responder) {
        if self.run.borrow().as_ref().is_some_and(|run| !run.has_failed()) {
            return responder.send(Err(error!(
                "This session has a program already. Use `restart`, or open another session."
            )));
        }
        match request.arguments::<Config>() {
            Ok(config) => {
                self.settings.set(config.settings());
                let report = move |outcome: Result<()>| responder.send(outcome.map(|()| None));
                self.run.replace(Some(Run::start(
                    self,
                    config.into(),
                    request.command == "attach",
                    Box::new(report),
                )));
            }
            Err(error) => responder.send(Err(error)),
        }
    }

    pub(super) async fn restart_with(self: &Rc<Self>, restart: RestartArguments) -> Result<Body> {
        let config = restart
            .arguments
            .map(|arguments| parse_arguments::<Config>("restart", arguments))
            .transpose()?;
        self.restart(config).await.map(|()| None)
    }

    pub(super) async fn restart(self: &Rc<Self>, config: Option<Config>) -> Result<()> {
        let old = self.run()?;
        if let Ok(debuggee) = old.debuggee()
            && let Some(method) = debuggee.vm.service("hotRestart")
        {
            let _progress = old.progress("Hot restarting");
            let restarted = debuggee
                .vm
                .command(rpc::Registered { method, rpc: rpc::HotRestart { pause: true } })
                .await;
            return restarted.map_err(|cause| {
                error!("Flutter could not restart. The terminal of `flutter run` says why. {cause}")
            });
        }
        old.end(Ending { keeps_program: old.is_attach, is_restart: true }).await;
        if !old.is_restarting() || !self.run().is_ok_and(|current| Rc::ptr_eq(&current, &old)) {
            return Err(Error::Cancelled);
        }
        // What was changed with `:set` stays, unless the configuration itself has changed.
        if let Some(config) =
            config.as_ref().filter(|config| config.settings() != old.config.settings())
        {
            self.settings.set(config.settings());
        }
        let (sender, started) = tokio::sync::oneshot::channel();
        let config = config.map_or_else(|| old.config.clone(), Rc::new);
        self.run.replace(Some(Run::start(
            self,
            config,
            old.is_attach,
            Box::new(|outcome| drop(sender.send(outcome))),
        )));
        let outcome = started.await.unwrap_or(Err(Error::Cancelled));
        if matches!(&outcome, Err(error) if !matches!(error, Error::Cancelled)) {
            self.editor.event("terminated", json!({}));
        }
        outcome
    }

    /// Asks first, as DAP wants: a program that handles SIGTERM gets to clean up, or to refuse.
    pub(super) async fn terminate(&self) -> Result<Body> {
        const AT_ONCE: Duration = Duration::from_millis(200);
        const CLEAN_UP: Duration = Duration::from_secs(2);
        let run = self.run()?;
        let Some(process) =
            run.process().filter(|process| process.pid().is_some() && !run.is_restarting())
        else {
            run.end(Ending::KILL).await;
            return Ok(None);
        };
        run.collect_so_far().await;
        process.ask_to_end();
        if tokio::time::timeout(AT_ONCE, run.ended()).await.is_err() {
            for thread in run.debuggee().iter().flat_map(|debuggee| debuggee.threads.all()) {
                if thread.stop().is_some() {
                    thread.send(Command::Continue(None));
                }
            }
            if tokio::time::timeout(CLEAN_UP, run.ended()).await.is_err() {
                self.editor
                    .say("The program was asked to end, but still runs. Stop it again to kill it.");
            }
        }
        Ok(None)
    }

    pub(super) fn disconnect(self: &Rc<Self>, request: &Request, responder: Responder) {
        let terminates = request
            .arguments::<DisconnectArguments>()
            .ok()
            .and_then(|arguments| arguments.terminate_debuggee);
        let session = self.clone();
        let closed = self.close(terminates);
        tokio::task::spawn_local(async move {
            closed.await;
            responder.send(Ok(None));
            session.closed.cancel();
        });
    }

    /// Unless told otherwise, a launched program is killed and an attached one let go.
    pub(super) fn close(
        self: &Rc<Self>,
        terminates: Option<bool>,
    ) -> impl Future<Output = ()> + use<> {
        let ended = self.run().ok().map(|run| {
            run.end(Ending {
                keeps_program: !terminates.unwrap_or(!run.is_attach),
                is_restart: false,
            })
        });
        let session = self.clone();
        async move {
            futures_util::future::OptionFuture::from(ended).await;
            session.in_flight.borrow().values().for_each(|request| request.cancel());
            // Lets those requests send their responses.
            tokio::task::yield_now().await;
        }
    }
}

impl Host for Session {
    fn settings(&self) -> &LiveSettings {
        &self.settings
    }

    fn locator(&self) -> &Locator {
        &self.locator
    }

    fn target(&self) -> Result<Target> {
        Ok(self.debuggee()?.target())
    }

    fn process(&self) -> Option<Rc<Process>> {
        self.run().ok()?.process()
    }

    /// The libraries' flags follow at the next step, which is when they matter.
    fn apply_settings(&self) {
        self.editor.invalidate("all");
    }

    fn reload(&self) -> LocalBoxFuture<'_, Result<String>> {
        async { self.run()?.reload().await }.boxed_local()
    }

    fn restart(self: Rc<Self>) -> LocalBoxFuture<'static, Result<()>> {
        let restart = tokio::task::spawn_local(async move { Session::restart(&self, None).await });
        restart.map(|joined| joined.unwrap_or(Err(Error::Cancelled))).boxed_local()
    }
}
