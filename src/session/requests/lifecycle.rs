//! The requests that begin and end a session or a run.

use std::rc::Rc;

use serde_json::Value as Json;
use serde_json::json;

use crate::config::Config;
use crate::dap::requests::{Configuration, Nothing, RestartArguments};
use crate::dap::{CancelArguments, Conventions, Responder, events, parse_arguments};
use crate::error::{Result, error};
use crate::insight::Switches;
use crate::launch::Mode;
use crate::session::Session;
use crate::session::capabilities::capabilities;
use crate::testing::Rerun;

pub fn initialize(session: &Rc<Session>, conventions: Conventions, responder: Responder<Json>) {
    if session.is_initialized.replace(true) {
        return responder.send(Err(error!("`initialize` was sent already.")));
    }
    session.editor.adopt(conventions);
    // nvim-dap misses an `initialized` that comes before the response.
    responder.send(Ok(capabilities()));
    session.editor.send(events::Initialized {});
}

pub fn start(mode: Mode) -> impl Fn(&Rc<Session>, Configuration, Responder) {
    move |session, configuration, responder| {
        if session.run().is_ok_and(|run| !run.has_failed()) {
            return responder.send(Err(error!(
                "This session has a program already. Use `restart`, or open another session."
            )));
        }
        match parse_arguments::<Config>(mode.command(), configuration) {
            Ok(config) => {
                // Its DevTools panel moves to a new VM only when a session ends, so the editor has
                // to restart by starting another.
                if config.is_dart_extensions_program() {
                    let capabilities = json!({ "supportsRestartRequest": false });
                    session.editor.send(events::Capabilities { capabilities });
                }
                session.settings.set(config.settings());
                let switches = Switches::of(&config);
                session.start(
                    mode,
                    config.into(),
                    switches,
                    Rerun::default(),
                    Box::new(|outcome| responder.send(outcome)),
                );
            }
            Err(error) => responder.send(Err(error)),
        }
    }
}

pub fn configuration_done(session: &Rc<Session>, _: Nothing) -> Result<()> {
    session.configured.set();
    Ok(())
}

pub async fn restart(session: &Rc<Session>, restart: RestartArguments) -> Result<()> {
    let config = restart.arguments.map(|arguments| parse_arguments("restart", arguments));
    session.restart_with(config.transpose()?, Rerun::default()).await
}

pub async fn hot_restart(session: &Rc<Session>, _: Nothing) -> Result<()> {
    // The Dart extension sends a Flutter app's restart to every session.
    if session.run()?.context.config.is_dart_extensions_program() {
        return Ok(());
    }
    session.restart_with(None, Rerun::default()).await
}

pub async fn terminate(session: &Rc<Session>, _: Nothing) -> Result<()> {
    session.run()?.terminate().await;
    Ok(())
}

/// Whatever its arguments are, the session ends.
pub fn disconnect(session: &Rc<Session>, arguments: Json, responder: Responder) {
    let closed = session.close(arguments["terminateDebuggee"].as_bool());
    let session = session.clone();
    tokio::task::spawn_local(async move {
        closed.await;
        responder.send(Ok(()));
        session.closed.set();
    });
}

pub fn cancel(session: &Rc<Session>, arguments: CancelArguments) -> Result<()> {
    let in_flight = session.in_flight.borrow();
    if let Some(request) = arguments.request_id.and_then(|seq| in_flight.get(&seq)) {
        request.cancel();
    }
    Ok(())
}
