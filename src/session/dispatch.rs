//! From a request to its handler. Nothing here waits on the VM.

use std::rc::Rc;

use serde_json::json;
use tokio_util::sync::CancellationToken;

use super::Session;
use super::capabilities::capabilities;
use crate::dap::{Body, CancelArguments, Request, Responder, body};
use crate::error::{Error, Result, bail, error};
use crate::vm::Step;

impl Session {
    /// What changes state does so here and now, which keeps such requests in their order.
    pub(super) fn dispatch(self: &Rc<Self>, request: Request) {
        let responder = self.editor.responder(request.seq, &request.command);
        match request.command.as_str() {
            "initialize" => self.initialize(&request, responder),
            "disconnect" => self.disconnect(&request, responder),
            _ if !self.is_initialized.get() => {
                responder.send(Err(error!("Send `initialize` first.")))
            }
            "launch" | "attach" => self.start(&request, responder),
            "configurationDone" => {
                responder.send(Ok(None));
                self.configured.cancel();
            }
            "cancel" => responder.send(self.cancel(&request)),
            "setBreakpoints" | "setFunctionBreakpoints" => {
                self.set_breakpoints(&request, responder)
            }
            "setExceptionBreakpoints" => self.set_exception_filters(&request, responder),
            "continue" => self.resume(&request, responder, None),
            "next" => self.resume(&request, responder, Some(Step::Over)),
            "stepIn" => self.resume(&request, responder, Some(Step::Into)),
            "stepOut" => self.resume(&request, responder, Some(Step::Out)),
            "pause" => self.pause(&request, responder),
            "restartFrame" => self.restart_frame(&request, responder),
            "updateDebugOptions" => responder.send(self.update_debug_options(&request)),
            "updateSendLogsToClient" => responder.send(self.update_traffic_log(&request)),
            "threads" => responder.send(self.threads()),
            _ => self.spawn(request, responder),
        }
    }

    async fn answer(self: &Rc<Self>, request: &Request) -> Result<Body> {
        match request.command.as_str() {
            "stackTrace" => self.stack_trace(request.arguments()?).await,
            "scopes" => self.scopes(request.arguments()?).await,
            "variables" => self.variables(request.arguments()?).await,
            "evaluate" => self.evaluate(request.arguments()?).await,
            "setVariable" => self.set_variable(request.arguments()?).await,
            "setExpression" => self.set_expression(request.arguments()?).await,
            "completions" => self.completions(request.arguments()?).await,
            "exceptionInfo" => self.exception_info(request.arguments()?).await,
            "readMemory" => self.read_memory(request.arguments()?).await,
            "source" => self.source(request.arguments()?).await,
            "locations" => self.locations(request.arguments()?).await,
            "loadedSources" => self.loaded_sources().await,
            "modules" => self.modules(request.arguments()?).await,
            "breakpointLocations" => self.breakpoint_locations(request.arguments()?).await,
            "disassemble" => self.disassemble(request.arguments()?).await,
            "terminate" => self.terminate().await,
            "terminateThreads" => self.terminate_threads(request.arguments()?).await,
            "restart" => self.restart_with(request.arguments()?).await,
            "hotRestart" => self.restart(None).await.map(|()| None),
            "hotReload" => self.hot_reload().await,
            "callService" => self.call_service(request.arguments()?).await,
            "_invalidateAreas" => {
                let arguments: serde_json::Value = request.arguments()?;
                let areas: Vec<_> = arguments["areas"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(|a| a.as_str())
                    .collect();
                self.editor.event("invalidated", json!({ "areas": areas }));
                Ok(None)
            }
            other => bail!("dart-dap has no request `{other}`."),
        }
    }

    fn spawn(self: &Rc<Self>, request: Request, responder: Responder) {
        let (session, cancelled) = (self.clone(), CancellationToken::new());
        // Half a restart would leave no program and no word of it.
        let runs_to_its_end =
            matches!(request.command.as_str(), "terminate" | "restart" | "hotRestart");
        if !runs_to_its_end {
            self.in_flight.borrow_mut().insert(request.seq, cancelled.clone());
        }
        tokio::task::spawn_local(async move {
            let outcome = cancelled.run_until_cancelled(session.answer(&request)).await;
            session.in_flight.borrow_mut().remove(&request.seq);
            let is_evaluation = outcome.is_none() && request.command == "evaluate";
            responder.send(outcome.unwrap_or(Err(Error::Cancelled)));
            if is_evaluation
                && session
                    .debuggee()
                    .is_ok_and(|d| d.threads.all().iter().any(|t| t.program.isolate.is_stuck()))
            {
                session.editor.say("Cancelled, but the isolate is still busy with that code: the VM cannot interrupt it.");
            }
        });
    }

    fn initialize(&self, request: &Request, responder: Responder) {
        match request.arguments() {
            _ if self.is_initialized.get() => {
                responder.send(Err(error!("`initialize` was sent already.")))
            }
            Ok(conventions) => {
                self.editor.adopt(conventions);
                self.is_initialized.set(true);
                // nvim-dap misses an `initialized` that comes before the response.
                responder.send(body(capabilities()));
                self.editor.event("initialized", json!({}));
            }
            Err(error) => responder.send(Err(error)),
        }
    }

    fn cancel(&self, request: &Request) -> Result<Body> {
        let arguments: CancelArguments = request.arguments()?;
        if let Some(token) =
            arguments.request_id.and_then(|seq| self.in_flight.borrow().get(&seq).cloned())
        {
            token.cancel();
        }
        Ok(None)
    }
}
