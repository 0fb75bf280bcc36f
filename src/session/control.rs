//! The requests that set breakpoints and steer isolates.

use std::rc::Rc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::Session;
use crate::breakpoints::ExceptionFilters;
use crate::console::Host;
use crate::dap::{
    Body, Breakpoint, Request, Responder, RestartFrameArguments, SteppingGranularity,
    TerminateThreadsArguments, Thread, body,
};
use crate::error::{Result, bail};
use crate::isolates::{self, Command};
use crate::vm::{Step, rpc};

/// An isolate in a system call answers late. Then the response says "pending", and events follow.
pub const PLACING: Duration = Duration::from_secs(1);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ThreadArguments {
    pub thread_id: u64,
    granularity: Option<SteppingGranularity>,
}

#[derive(Deserialize)]
pub struct CallServiceArguments {
    method: String,
    #[serde(default)]
    params: serde_json::Map<String, Json>,
}

impl Session {
    pub(super) fn threads(&self) -> Result<Body> {
        let all = self.debuggee().map(|debuggee| debuggee.threads.all()).unwrap_or_default();
        let threads: Vec<_> = all
            .iter()
            .map(|thread| Thread { id: thread.id, name: thread.name.borrow().clone() })
            .collect();
        body(json!({ "threads": threads }))
    }

    pub(super) fn set_breakpoints(self: &Rc<Self>, request: &Request, responder: Responder) {
        let wanted = match request.command.as_str() {
            "setBreakpoints" => {
                request.arguments().and_then(|arguments| self.breakpoints.set_lines(arguments))
            }
            _ => request.arguments().map(|arguments| self.breakpoints.set_functions(arguments)),
        };
        let breakpoints = self.breakpoints.clone();
        self.respond_once_placed(responder, move || {
            body(json!({ "breakpoints": wanted?.iter().map(|wanted| breakpoints.tell(wanted)).collect::<Vec<_>>() }))
        });
    }

    pub(super) fn set_exception_filters(self: &Rc<Self>, request: &Request, responder: Responder) {
        let outcomes = request.arguments().map(|arguments| {
            let (filters, outcomes) = ExceptionFilters::parse(&arguments);
            self.breakpoints.exceptions.replace(filters);
            outcomes
        });
        self.respond_once_placed(responder, move || {
            let verdict = |outcome: Result<()>| Breakpoint {
                verified: outcome.is_ok(),
                message: outcome.err().map(|error| error.to_string()),
                ..Breakpoint::default()
            };
            body(json!({ "breakpoints": outcomes?.into_iter().map(verdict).collect::<Vec<_>>() }))
        });
    }

    fn respond_once_placed(
        &self,
        responder: Responder,
        answer: impl FnOnce() -> Result<Body> + 'static,
    ) {
        let Ok(debuggee) = self.debuggee() else { return responder.send(answer()) };
        let placed = debuggee.threads.reconcile();
        tokio::task::spawn_local(async move {
            let _ = tokio::time::timeout(PLACING, placed).await;
            responder.send(answer());
        });
    }

    pub(super) fn resume(&self, request: &Request, responder: Responder, step: Option<Step>) {
        self.command(request, responder, |arguments, responder| match step {
            None => Command::Continue(Some(responder)),
            Some(step) => {
                let by_line = arguments
                    .granularity
                    .is_none_or(|granularity| granularity == SteppingGranularity::Line);
                Command::Step { step, by_line, responder }
            }
        });
    }

    /// Answers at once, since an isolate in a system call pauses only when that returns.
    pub(super) fn pause(&self, request: &Request, responder: Responder) {
        self.command(request, responder, |_, responder| {
            responder.send(Ok(None));
            Command::Pause
        });
    }

    fn command(
        &self,
        request: &Request,
        responder: Responder,
        make: impl FnOnce(ThreadArguments, Responder) -> Command,
    ) {
        let addressed = request.arguments().and_then(|arguments: ThreadArguments| {
            Ok((self.thread(arguments.thread_id)?, arguments))
        });
        match addressed {
            Ok((thread, arguments)) => thread.send(make(arguments, responder)),
            Err(error) => responder.send(Err(error)),
        }
    }

    pub(super) fn thread(&self, id: u64) -> Result<Rc<isolates::Thread>> {
        self.debuggee()?.threads.get(id)
    }

    pub(super) fn restart_frame(&self, request: &Request, responder: Responder) {
        let target = request.arguments().and_then(|arguments: RestartFrameArguments| {
            let frame = self.inspector.frame(arguments.frame_id)?;
            let thread = self.debuggee()?.threads.of_isolate(&frame.scope.stop.program.isolate.id);
            match thread.zip(frame.index.filter(|_| frame.can_restart)) {
                Some((thread, index)) => Ok((thread, frame.scope.stop, index)),
                None => bail!("This frame cannot be restarted: the VM can repeat only a call by name whose caller is still on the stack. Restart a frame further down."),
            }
        });
        match target {
            Ok((thread, stop, index)) => {
                thread.send(Command::RestartFrame { stop, index, responder })
            }
            Err(error) => responder.send(Err(error)),
        }
    }

    pub(super) async fn terminate_threads(
        &self,
        arguments: TerminateThreadsArguments,
    ) -> Result<Body> {
        let threads: Vec<_> = arguments
            .thread_ids
            .into_iter()
            .flatten()
            .map(|id| self.thread(id))
            .collect::<Result<_>>()?;
        for thread in threads {
            match thread.program.isolate.command(rpc::Kill {}).await {
                Err(error) if !error.is_gone() => return Err(error.into()),
                _ => {}
            }
        }
        Ok(None)
    }

    pub(super) fn update_debug_options(&self, request: &Request) -> Result<Body> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Options {
            debug_sdk_libraries: Option<bool>,
            debug_external_package_libraries: Option<bool>,
        }
        let (options, mut settings): (Options, _) = (request.arguments()?, self.settings.get());
        settings.debug_sdk = options.debug_sdk_libraries.unwrap_or(settings.debug_sdk);
        settings.debug_packages =
            options.debug_external_package_libraries.unwrap_or(settings.debug_packages);
        self.settings.set(settings);
        self.apply_settings();
        Ok(None)
    }

    pub(super) fn update_traffic_log(&self, request: &Request) -> Result<Body> {
        #[derive(Deserialize)]
        struct Switch {
            enabled: bool,
        }
        let (Switch { enabled }, run) = (request.arguments()?, self.run()?);
        run.sends_traffic.set(enabled);
        if let Ok(debuggee) = run.debuggee() {
            debuggee.send_traffic_to(enabled.then_some(&self.editor));
        }
        Ok(None)
    }

    pub(super) async fn call_service(&self, arguments: CallServiceArguments) -> Result<Body> {
        let debuggee = self.debuggee()?;
        let result: Json = debuggee
            .vm
            .call_verbatim(rpc::Verbatim { method: arguments.method, params: arguments.params })
            .await?;
        // The call may have changed anything.
        debuggee.threads.forget_values();
        body(result)
    }
}
