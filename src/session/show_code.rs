//! The requests about the program's code.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde_json::json;

use super::Session;
use crate::breakpoints::possible_positions;
use crate::dap::{self, Body, body};
use crate::error::{Result, bail, error};
use crate::sources::{Origin, Position};

/// That of `dapts` refuses the negative offsets that editors send.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DisassembleArguments {
    memory_reference: String,
    #[serde(default)]
    offset: i64,
    #[serde(default)]
    instruction_offset: i32,
    instruction_count: u16,
}

impl Session {
    pub(super) async fn source(&self, arguments: dap::SourceArguments) -> Result<Body> {
        let mut source = arguments.source.unwrap_or_default();
        source.source_reference = source.source_reference.or(Some(arguments.source_reference));
        let key = self.locator.identify(&source)?;
        for thread in self.debuggee()?.threads.one_per_group() {
            if let Some(script) = thread.program.catalog().await?.scripts_of(&key).next() {
                let text = thread.program.script(&script.id).await?;
                let content = text
                    .source
                    .as_ref()
                    .ok_or_else(|| error!("The VM does not have the text of {}.", script.uri))?;
                return body(json!({ "content": content.to_string(), "mimeType": "text/x-dart" }));
            }
        }
        bail!("The program has not loaded that source.")
    }

    pub(super) async fn locations(&self, arguments: dap::LocationsArguments) -> Result<Body> {
        let location = self.inspector.location(arguments.location_reference)?;
        let position =
            self.inspector.stop_of(arguments.location_reference)?.program.position(&location).await;
        let (position, conventions) = (
            position.ok_or_else(|| error!("The VM made this function, so it has no source."))?,
            self.editor.conventions(),
        );
        let source = self.locator.source(&location.script.uri);
        body(
            json!({ "source": source, "line": conventions.line_out(position.line), "column": conventions.column_out(position.column) }),
        )
    }

    pub(super) async fn loaded_sources(&self) -> Result<Body> {
        let mut uris = BTreeSet::new();
        for thread in self.debuggee()?.threads.one_per_group() {
            uris.extend(
                thread.program.catalog().await?.scripts.iter().map(|script| script.uri.clone()),
            );
        }
        body(
            json!({ "sources": uris.iter().map(|uri| self.locator.source(uri)).collect::<Vec<_>>() }),
        )
    }

    pub(super) async fn modules(&self, arguments: dap::ModulesArguments) -> Result<Body> {
        let mut modules = BTreeMap::new();
        for thread in self.debuggee()?.threads.one_per_group() {
            for library in &thread.program.catalog().await?.libraries {
                let is_users = self.locator.origin(&library.uri) == Origin::User;
                let mut module =
                    json!({ "id": library.uri, "name": library.uri, "isUserCode": is_users });
                if let Some(path) = self.locator.path(&library.uri) {
                    module["path"] = json!(path.to_string_lossy());
                }
                modules.insert((!is_users, library.uri.clone()), module);
            }
        }
        let count = arguments
            .module_count
            .filter(|&count| count > 0)
            .map_or(usize::MAX, |count| count as usize);
        let page: Vec<_> = modules
            .values()
            .skip(arguments.start_module.unwrap_or(0) as usize)
            .take(count)
            .collect();
        body(json!({ "modules": page, "totalModules": modules.len() }))
    }

    pub(super) async fn breakpoint_locations(
        &self,
        arguments: dap::BreakpointLocationsArguments,
    ) -> Result<Body> {
        let (key, conventions) =
            (self.locator.identify(&arguments.source)?, self.editor.conventions());
        let position = |line, column: Option<u32>, otherwise| Position {
            line: conventions.line_in(line),
            column: column.map_or(otherwise, |column| conventions.column_in(column)),
        };
        let asked = position(arguments.line, arguments.column, 0)
            ..=position(
                arguments.end_line.unwrap_or(arguments.line),
                arguments.end_column,
                u32::MAX,
            );
        let mut found = BTreeSet::new();
        for thread in self.debuggee().iter().flat_map(|debuggee| debuggee.threads.one_per_group()) {
            found.extend(
                possible_positions(&thread.program, &key)
                    .await?
                    .into_iter()
                    .filter(|at| asked.contains(at)),
            );
        }
        let shown = found.iter().map(|at| json!({ "line": conventions.line_out(at.line), "column": conventions.column_out(at.column) }));
        body(json!({ "breakpoints": shown.collect::<Vec<_>>() }))
    }

    /// DAP wants exactly the count asked for, so rows outside the function are marked invalid.
    pub(super) async fn disassemble(&self, arguments: DisassembleArguments) -> Result<Body> {
        let reference =
            u64::from_str_radix(arguments.memory_reference.trim_start_matches("0x"), 16);
        let reference = reference.map_err(|_| {
            error!(
                "{:?} is not a frame's `instructionPointerReference`.",
                arguments.memory_reference
            )
        })?;
        let code = self.debuggee()?.insight.code.disassemble(reference).await?;
        let (all, address) =
            (&code.instructions, reference.saturating_add_signed(arguments.offset));
        let Some((first, last)) = all.first().zip(all.last()) else {
            bail!("The VM gave no instructions for this code.")
        };
        let last_index = all.len() as i64 - 1;
        let anchor = match address {
            _ if address < first.address => -((first.address - address).min(1 << 40) as i64),
            _ if address > last.address => {
                last_index + (address - last.address).min(1 << 40) as i64
            }
            _ => all.partition_point(|instruction| instruction.address <= address) as i64 - 1,
        };
        let start = anchor + i64::from(arguments.instruction_offset);
        let rows = (start..start + i64::from(arguments.instruction_count)).map(|index| match usize::try_from(index).ok().and_then(|i| all.get(i)) {
            Some(instruction) => json!({
                "address": format!("{:#x}", instruction.address),
                "instructionBytes": instruction.bytes,
                "instruction": instruction.text,
                "symbol": code.function.qualified_name(),
            }),
            None => {
                let address = if index < 0 { first.address.saturating_add_signed(index) } else { last.address.saturating_add_signed(index - last_index) };
                json!({ "address": format!("{address:#x}"), "instruction": "(outside this function)", "presentationHint": "invalid" })
            }
        });
        body(json!({ "instructions": rows.collect::<Vec<_>>() }))
    }
}
