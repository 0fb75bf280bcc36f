//! The requests that set breakpoints, or ask where they can go.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::{evaluation, past};
use crate::breakpoints::{ExceptionFilters, Status, UserBreakpoint, Watched, possible_positions};
use crate::dap::requests::{BreakpointList, DataId};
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

/// What cannot be watched gets its reason, and no id.
pub async fn data_id(
    session: &Rc<Session>,
    arguments: dap::DataBreakpointInfoArguments,
) -> Result<DataId> {
    let (reference, name) = (arguments.variables_reference.filter(|&it| it > 0), &arguments.name);
    let watched = async {
        past::require_present(session, reference.map(u64::from).or(arguments.frame_id))?;
        let storage = match reference {
            Some(reference) => session.inspector.storage(reference, name).await?,
            None => evaluation::scope(session, arguments.frame_id, "").await?.storage(name).await?,
        };
        Watched::of(storage).await
    };
    let watched = watched.await;
    Ok(DataId {
        data_id: watched.as_ref().ok().map(Watched::id),
        access_types: Vec::from_iter(
            watched.is_ok().then_some(dap::DataBreakpointAccessType::Write),
        ),
        can_persist: watched.as_ref().is_ok_and(|it| it.object.is_none()),
        description: watched.map_or_else(|error| error.to_string(), |it| it.label),
    })
}

pub fn set_data(
    session: &Rc<Session>,
    arguments: dap::SetDataBreakpointsArguments,
    responder: Responder<BreakpointList>,
) {
    let known: Vec<_> = session.breakpoints.all().iter().map(|wanted| wanted.id).collect();
    let (outcomes, shared) = (session.breakpoints.set_data(arguments.breakpoints), session.clone());
    let tell = move |outcome: Result<Rc<UserBreakpoint>>| match outcome {
        Ok(wanted) => {
            // Editors show a verified breakpoint's message only on a hover, if at all.
            if let (Some(watched), Status::Watching { blind_spots, .. }, false) =
                (wanted.watched(), wanted.status(), known.contains(&wanted.id))
            {
                shared.editor.say(format!("Watching {}. {blind_spots}", watched.label));
            }
            shared.breakpoints.tell(&wanted)
        }
        Err(error) => {
            dap::Breakpoint { message: Some(error.to_string()), ..dap::Breakpoint::default() }
        }
    };
    respond_once_placed(session, responder, move || outcomes.into_iter().map(tell).collect());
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
    wanted: Vec<Rc<UserBreakpoint>>,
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
