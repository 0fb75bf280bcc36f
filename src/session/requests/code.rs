//! The requests about the program's code.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crate::dap;
use crate::dap::requests::{DisassembleArguments, Nothing};
use crate::error::{Result, bail, error};
use crate::session::Session;
use crate::sources::Origin;

pub async fn source(
    session: &Rc<Session>,
    arguments: dap::SourceArguments,
) -> Result<dap::SourceResponse> {
    let mut source = arguments.source.unwrap_or_default();
    source.source_reference = source.source_reference.or(Some(arguments.source_reference));
    let key = session.locator.identify(&source)?;
    for thread in session.debuggee()?.threads.one_per_group() {
        if let Some(script) = thread.program.catalog().await?.scripts_of(&key).next() {
            let text = thread.program.script(&script.id).await?;
            let content = text
                .source
                .as_ref()
                .ok_or_else(|| error!("The VM does not have the text of {}.", script.uri))?;
            return Ok(dap::SourceResponse {
                content: content.to_string(),
                mime_type: Some("text/x-dart".to_owned()),
            });
        }
    }
    bail!("The program has not loaded that source.")
}

pub async fn locations(
    session: &Rc<Session>,
    arguments: dap::LocationsArguments,
) -> Result<dap::LocationsResponse> {
    let location = session.inspector.location(arguments.location_reference)?;
    let position =
        session.inspector.stop_of(arguments.location_reference)?.program.position(&location).await;
    let (position, conventions) = (
        position.ok_or_else(|| error!("The VM made this function, so it has no source."))?,
        session.editor.conventions(),
    );
    let source = session.locator.source(&location.script.uri);
    Ok(dap::LocationsResponse {
        source,
        line: conventions.line_out(position.line),
        column: Some(conventions.column_out(position.column)),
        ..Default::default()
    })
}

pub async fn loaded_sources(
    session: &Rc<Session>,
    _: Nothing,
) -> Result<dap::LoadedSourcesResponse> {
    let mut uris = BTreeSet::new();
    for thread in session.debuggee()?.threads.one_per_group() {
        uris.extend(
            thread.program.catalog().await?.scripts.iter().map(|script| script.uri.clone()),
        );
    }
    Ok(dap::LoadedSourcesResponse {
        sources: uris.iter().map(|uri| session.locator.source(uri)).collect(),
    })
}

pub async fn modules(
    session: &Rc<Session>,
    arguments: dap::ModulesArguments,
) -> Result<dap::ModulesResponse> {
    let mut modules = BTreeMap::new();
    for thread in session.debuggee()?.threads.one_per_group() {
        for library in &thread.program.catalog().await?.libraries {
            let is_users = session.locator.origin(&library.uri) == Origin::User;
            let module = dap::Module {
                id: dap::ModuleId::String(library.uri.clone()),
                name: library.uri.clone(),
                is_user_code: Some(is_users),
                path: session
                    .locator
                    .path(&library.uri)
                    .map(|path| path.to_string_lossy().into_owned()),
                address_range: None,
                date_time_stamp: None,
                is_optimized: None,
                symbol_file_path: None,
                symbol_status: None,
                version: None,
            };
            modules.insert((!is_users, library.uri.clone()), module);
        }
    }
    let count = arguments
        .module_count
        .filter(|&count| count > 0)
        .map_or(usize::MAX, |count| count as usize);
    let total_modules = Some(modules.len() as u64);
    let page = modules.into_values().skip(arguments.start_module.unwrap_or(0) as usize).take(count);
    Ok(dap::ModulesResponse { modules: page.collect(), total_modules })
}

/// DAP wants exactly the count asked for, so rows outside the function are marked invalid.
pub async fn disassemble(
    session: &Rc<Session>,
    arguments: DisassembleArguments,
) -> Result<dap::DisassembleResponse> {
    let code = session.debuggee()?.insight.code.disassemble(&arguments.memory_reference).await?;
    let all = &code.instructions;
    let Some((first, last)) = all.first().zip(all.last()) else {
        bail!("The VM gave no instructions for this code.")
    };
    // No instruction is passed off as the current one.
    let address = code
        .address
        .unwrap_or(first.address.saturating_sub(1))
        .saturating_add_signed(arguments.offset);
    let last_index = all.len() as i64 - 1;
    let anchor = match address {
        _ if address < first.address => -((first.address - address).min(1 << 40) as i64),
        _ if address > last.address => last_index + (address - last.address).min(1 << 40) as i64,
        _ => all.partition_point(|instruction| instruction.address <= address) as i64 - 1,
    };
    let start = anchor + i64::from(arguments.instruction_offset);
    let row = |index: i64| match usize::try_from(index).ok().and_then(|index| all.get(index)) {
        Some(instruction) => dap::DisassembledInstruction {
            instruction_bytes: Some(instruction.bytes.clone()),
            symbol: Some(code.function.qualified_name()),
            ..plain_row(instruction.address, &instruction.text)
        },
        None => {
            let (edge, beyond) =
                if index < 0 { (first, index) } else { (last, index - last_index) };
            dap::DisassembledInstruction {
                presentation_hint: Some(dap::DisassembledInstructionPresentationHint::Invalid),
                ..plain_row(edge.address.saturating_add_signed(beyond), "(outside this function)")
            }
        }
    };
    let indices = start..start + i64::from(arguments.instruction_count);
    Ok(dap::DisassembleResponse { instructions: indices.map(row).collect() })
}

fn plain_row(address: u64, text: &str) -> dap::DisassembledInstruction {
    dap::DisassembledInstruction {
        address: format!("{address:#x}"),
        instruction: text.to_owned(),
        instruction_bytes: None,
        symbol: None,
        presentation_hint: None,
        location: None,
        line: None,
        column: None,
        end_line: None,
        end_column: None,
    }
}
