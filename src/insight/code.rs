//! Machine code, and what the optimizer has made of a function. Both come from private fields.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use serde::Deserialize;
use serde_json::Value as Json;

use crate::error::{Result, bail, error};
use crate::sources::Program;
use crate::vm::{Frame, FunctionRef};

/// The code objects that the editor has seen in frames, by their first address.
#[derive(Default)]
pub struct CodeIndex(RefCell<BTreeMap<u64, (Weak<Program>, String)>>);

pub struct Instruction {
    pub address: u64,
    pub bytes: String,
    pub text: String,
}

pub struct Disassembly {
    pub function: FunctionRef,
    pub instructions: Vec<Instruction>,
}

impl CodeIndex {
    /// The entry of the frame's code. The VM gives no program counter.
    pub fn entry_address(&self, program: &Rc<Program>, frame: &Frame) -> Option<u64> {
        const MOST: usize = 10_000;
        // The id ends in the address, which saves fetching the code for every frame.
        let id = &frame.code.as_ref()?.id;
        let address =
            u64::from_str_radix(id.strip_prefix("code/")?.rsplit_once('-')?.1, 16).ok()?;
        let mut known = self.0.borrow_mut();
        if known.len() >= MOST {
            known.clear();
        }
        known.insert(address, (Rc::downgrade(program), id.clone()));
        Some(address)
    }

    pub async fn disassemble(&self, address: u64) -> Result<Disassembly> {
        #[derive(Deserialize)]
        struct Code {
            #[serde(default)]
            function: FunctionRef,
            #[serde(rename = "_disassembly")]
            rows: Option<Vec<Json>>,
        }
        let known = self
            .0
            .borrow()
            .range(..=address)
            .next_back()
            .and_then(|(_, (program, id))| Some((program.upgrade()?, id.clone())));
        let (program, id) = known.ok_or_else(|| {
            error!("No frame has code at {address:#x}. Open the disassembly from a frame.")
        })?;
        let code: Code = program.isolate.object(&id).await?;
        let Some(rows) = code.rows.filter(|rows| !rows.is_empty()) else {
            bail!("This Dart VM cannot do that: it has no disassembler.")
        };
        let instructions = rows.chunks_exact(4).filter_map(|row| {
            let target =
                row[3]["name"].as_str().map(|name| format!("  ; {name}")).unwrap_or_default();
            Some(Instruction {
                address: u64::from_str_radix(row[0].as_str()?.trim_start_matches("0x"), 16).ok()?,
                bytes: row[1].as_str()?.to_owned(),
                text: format!("{}{target}", row[2].as_str()?.trim()),
            })
        });
        Ok(Disassembly { function: code.function, instructions: instructions.collect() })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Optimization {
    code: CurrentCode,
    /// Counts calls and loop passes, and starts again when the function is optimized.
    #[serde(rename = "_usageCounter")]
    pub usage: Option<i64>,
    #[serde(rename = "_deoptimizations")]
    pub deoptimizations: Option<i64>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct CurrentCode {
    kind: String,
    name: String,
}

impl Optimization {
    pub fn state(&self) -> &'static str {
        match self.code.kind.as_str() {
            "Dart" if self.code.name.starts_with("[Optimized]") => "optimized",
            "Dart" => "not optimized",
            _ => "not compiled yet",
        }
    }
}
