//! One debug session: the request loop, and the lifecycle of the program that it debugs.

mod capabilities;
mod control;
mod debuggee;
mod dispatch;
mod events;
mod lifecycle;
mod reload;
mod run;
mod show_code;
mod show_stack;
mod show_values;

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::process::ExitCode;
use std::rc::Rc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use crate::breakpoints::Breakpoints;
use crate::config::{Config, LiveSettings};
use crate::dap::{self, Editor, Incoming};
use crate::error::{Result, error};
use crate::sources::Locator;
use crate::values::Inspector;
use debuggee::Debuggee;
use run::Run;

/// How long an editor that has stopped reading may delay the adapter's exit.
const LAST_WRITE: Duration = Duration::from_secs(5);

/// What outlives a restart.
struct Session {
    editor: Editor,
    locator: Rc<Locator>,
    breakpoints: Rc<Breakpoints>,
    inspector: Rc<Inspector>,
    settings: LiveSettings,
    last_thread_id: Rc<Cell<u64>>,
    is_initialized: Cell<bool>,
    configured: CancellationToken,
    run: RefCell<Option<Rc<Run>>>,
    /// The requests that `cancel` can end, by their number.
    in_flight: RefCell<HashMap<u64, CancellationToken>>,
    closed: CancellationToken,
}

/// Speaks DAP on stdio until the editor disconnects or goes away.
pub async fn serve() -> ExitCode {
    let mut messages = dap::read_stdin();
    let mut told_to_quit = std::pin::pin!(crate::os::told_to_quit());
    let session = Session::new(Editor::on_stdout());
    let mut exit_code = ExitCode::SUCCESS;
    loop {
        let message = tokio::select! {
            message = messages.recv() => message,
            () = session.closed.cancelled() => None,
            () = session.editor.gone() => None,
            () = &mut told_to_quit => None,
        };
        match message {
            Some(Ok(message)) => session.receive(message),
            Some(Err(cause)) => {
                crate::complain(cause);
                exit_code = ExitCode::FAILURE;
                break;
            }
            None => break,
        }
    }
    session.close(None).await;
    let _ = tokio::time::timeout(LAST_WRITE, session.editor.flushed()).await;
    exit_code
}

impl Session {
    fn new(editor: Editor) -> Rc<Session> {
        let locator = Rc::new(Locator::new(editor.clone()));
        let settings = Rc::new(Cell::new(Config::default().settings()));
        Rc::new(Session {
            breakpoints: Rc::new(Breakpoints::new(editor.clone(), locator.clone())),
            inspector: Rc::new(Inspector::new(settings.clone())),
            last_thread_id: Rc::default(),
            is_initialized: Cell::default(),
            configured: CancellationToken::new(),
            run: RefCell::default(),
            in_flight: RefCell::default(),
            closed: CancellationToken::new(),
            editor,
            locator,
            settings,
        })
    }

    fn receive(self: &Rc<Self>, message: Incoming) {
        match message {
            Incoming::Request(request) => self.dispatch(request),
            Incoming::Response { request_seq, outcome } => {
                self.editor.answered(request_seq, outcome)
            }
            Incoming::Unreadable { seq: Some(seq), command, reason } => {
                self.editor.responder(seq, &command).send(Err(error!("{reason}")));
            }
            Incoming::Unreadable { reason, .. } => self.editor.say(reason),
        }
    }

    fn run(&self) -> Result<Rc<Run>> {
        self.run
            .borrow()
            .clone()
            .ok_or_else(|| error!("There is no program yet. Send `launch` or `attach` first."))
    }

    fn debuggee(&self) -> Result<Rc<Debuggee>> {
        self.run()?.debuggee()
    }
}
