//! The requests that list and change variables.

use std::rc::Rc;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::past;
use crate::dap::requests::ReadMemoryArguments;
use crate::error::{Error, Result, error};
use crate::session::Session;
use crate::syntax::check_size;
use crate::variables::Inspector;
use crate::{console, dap};

pub async fn scopes(
    session: &Rc<Session>,
    arguments: dap::ScopesArguments,
) -> Result<dap::ScopesResponse> {
    if let Some(past) = past::shown(session, Some(arguments.frame_id)) {
        return Ok(dap::ScopesResponse { scopes: past.scopes(arguments.frame_id) });
    }
    let frame = session.inspector.frame(arguments.frame_id)?;
    let mut scopes = frame.scope.stop.during(session.inspector.scopes(&frame)).await?;
    if frame.scope.stop.program.isolate.vm.is_web() {
        return Ok(dap::ScopesResponse { scopes });
    }
    let variables_reference =
        session.inspector.add_tree(&frame.scope, console::io_tree(&session.debuggee()?.target()));
    scopes.push(dap::Scope {
        name: "I/O".to_owned(),
        variables_reference,
        expensive: true,
        ..Inspector::blank_scope()
    });
    Ok(dap::ScopesResponse { scopes })
}

pub async fn variables(
    session: &Rc<Session>,
    arguments: dap::VariablesArguments,
) -> Result<dap::VariablesResponse> {
    let reference = arguments.variables_reference;
    if let Some(past) = past::shown(session, Some(reference.into())) {
        return Ok(dap::VariablesResponse { variables: past.variables(reference)? });
    }
    let stop = session.inspector.stop_of(reference.into())?;
    let variables = stop.during(session.inspector.variables(&arguments)).await?;
    let is_whole = arguments.start.unwrap_or(0) == 0
        && arguments.count.unwrap_or(0) == 0
        && arguments.filter != Some(dap::VariablesArgumentsFilter::Indexed);
    match (session.history.moment_of(&stop), session.inspector.origin_of(reference)) {
        (Some(moment), Some((frame, true))) if is_whole => moment.note_locals(frame, &variables),
        (Some(moment), origin) => {
            moment.note_rows(reference, origin.map(|(frame, _)| frame), &variables)
        }
        (None, _) => {}
    }
    Ok(dap::VariablesResponse { variables })
}

pub async fn set_variable(
    session: &Rc<Session>,
    arguments: dap::SetVariableArguments,
) -> Result<dap::SetExpressionResponse> {
    let dap::SetVariableArguments { variables_reference, name, value, format } = arguments;
    check_size(&value).map_err(Error::Explained)?;
    past::require_present(session, Some(variables_reference.into()))?;
    let stop = session.inspector.stop_of(variables_reference.into())?;
    let set = session.inspector.set_variable(variables_reference, &name, &value, format.into());
    stop.edit(set).await.map(edited)
}

pub fn edited(row: dap::Variable) -> dap::SetExpressionResponse {
    dap::SetExpressionResponse {
        value: row.value,
        ty: row.ty,
        presentation_hint: row.presentation_hint,
        variables_reference: Some(row.variables_reference),
        named_variables: row.named_variables,
        indexed_variables: row.indexed_variables,
        memory_reference: row.memory_reference,
        value_location_reference: row.value_location_reference,
    }
}

pub async fn read_memory(
    session: &Rc<Session>,
    arguments: ReadMemoryArguments,
) -> Result<dap::ReadMemoryResponse> {
    let reference =
        arguments.memory_reference.strip_prefix("data:").and_then(|number| number.parse().ok());
    let reference = reference.ok_or_else(|| {
        error!("Only typed data, such as a Uint8List, and dart:ffi's values have memory to read.")
    })?;
    past::require_present(session, Some(reference))?;
    let stop = session.inspector.stop_of(reference)?;
    let offset = arguments.offset.max(0).unsigned_abs();
    let count = arguments.count.saturating_sub(arguments.offset.min(0).unsigned_abs());
    let bytes = stop.during(session.inspector.read_memory(reference, offset, count)).await?;
    Ok(dap::ReadMemoryResponse {
        address: format!("{offset:#x}"),
        data: Some(BASE64_STANDARD.encode(bytes)),
        unreadable_bytes: None,
    })
}
