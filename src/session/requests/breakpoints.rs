//! The requests that set breakpoints, or ask where they can go.

use std::collections::BTreeSet;
use std::rc::Rc;

use crate::breakpoints::{ExceptionFilters, Wanted, possible_positions};
use crate::dap::requests::BreakpointList;
use crate::dap::{self, Responder};
use crate::error::Result;
use crate::session::Session;
use crate::sources::Position;

pub fn set_lines(
    session: &Rc<Session>,
    arguments: dap::SetBreakpointsArguments,
    responder: Responder<BreakpointList>,
) {
    match session.breakpoints.set_lines(arguments) {
        Ok(wanted) => tell_once_placed(session, wanted, responder),
        Err(error) => responder.send(Err(error)),
    }
}

pub fn set_functions(
    session: &Rc<Session>,
    arguments: dap::SetFunctionBreakpointsArguments,
    responder: Responder<BreakpointList>,
) {
    tell_once_placed(session, session.breakpoints.set_functions(arguments), responder);
}

pub fn set_exception_filters(
    session: &Rc<Session>,
    arguments: dap::SetExceptionBreakpointsArguments,
    responder: Responder<BreakpointList>,
) {
    let (filters, outcomes) = ExceptionFilters::parse(&arguments);
    session.breakpoints.exceptions.replace(filters);
    let verdict = |outcome: Result<()>| dap::Breakpoint {
        verified: outcome.is_ok(),
        message: outcome.err().map(|error| error.to_string()),
        ..dap::Breakpoint::default()
    };
    respond_once_placed(session, responder, move || outcomes.into_iter().map(verdict).collect());
}

fn tell_once_placed(
    session: &Session,
    wanted: Vec<Rc<Wanted>>,
    responder: Responder<BreakpointList>,
) {
    let breakpoints = session.breakpoints.clone();
    respond_once_placed(session, responder, move || {
        wanted.iter().map(|wanted| breakpoints.tell(wanted)).collect()
    });
}

fn respond_once_placed(
    session: &Session,
    responder: Responder<BreakpointList>,
    answer: impl FnOnce() -> Vec<dap::Breakpoint> + 'static,
) {
    let respond = move || responder.send(Ok(BreakpointList { breakpoints: answer() }));
    let Ok(debuggee) = session.debuggee() else { return respond() };
    let placed = debuggee.threads.reconcile();
    tokio::task::spawn_local(async move {
        placed.await;
        respond();
    });
}

pub async fn locations(
    session: &Rc<Session>,
    arguments: dap::BreakpointLocationsArguments,
) -> Result<dap::BreakpointLocationsResponse> {
    let (key, conventions) =
        (session.locator.identify(&arguments.source)?, session.editor.conventions());
    let position = |line, column: Option<u32>, otherwise| Position {
        line: conventions.line_in(line),
        column: column.map_or(otherwise, |column| conventions.column_in(column)),
    };
    let asked = position(arguments.line, arguments.column, 0)
        ..=position(arguments.end_line.unwrap_or(arguments.line), arguments.end_column, u32::MAX);
    let mut found = BTreeSet::new();
    for thread in session.debuggee().iter().flat_map(|debuggee| debuggee.threads.one_per_group()) {
        found.extend(
            possible_positions(&thread.program, &key)
                .await?
                .into_iter()
                .filter(|at| asked.contains(at)),
        );
    }
    let shown = found.iter().map(|at| dap::BreakpointLocation {
        line: conventions.line_out(at.line),
        column: Some(conventions.column_out(at.column)),
        end_line: None,
        end_column: None,
    });
    Ok(dap::BreakpointLocationsResponse { breakpoints: shown.collect() })
}
