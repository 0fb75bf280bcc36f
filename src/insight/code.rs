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
    /// What the reference names. `None` if the VM does not tell which instruction a frame is at.
    pub address: Option<u64>,
}

impl CodeIndex {
    /// The VM gives no program counter, and finding it takes the whole code object. So this names
    /// the code and the frame's token position, which `disassemble` turns into an address.
    pub fn reference(&self, program: &Rc<Program>, frame: &Frame) -> Option<String> {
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
        Some(format!("{address:#x}@{}", frame.location.as_ref()?.token_pos))
    }

    pub async fn disassemble(&self, reference: &str) -> Result<Disassembly> {
        #[derive(Deserialize)]
        struct Code {
            #[serde(default)]
            function: FunctionRef,
            #[serde(rename = "_disassembly")]
            rows: Option<Vec<Json>>,
            #[serde(default, rename = "_descriptors")]
            descriptors: Json,
        }
        let (address, token) = reference
            .split_once('@')
            .map_or((reference, None), |(address, token)| (address, token.parse::<i64>().ok()));
        let address = hex(address).ok_or_else(|| {
            error!("{reference:?} is not a frame's `instructionPointerReference`.")
        })?;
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
                address: hex(row[0].as_str()?)?,
                bytes: row[1].as_str()?.to_owned(),
                text: format!("{}{target}", row[2].as_str()?.trim()),
            })
        });
        let instructions: Vec<_> = instructions.collect();
        let address = match token {
            None => Some(address),
            Some(token) => call_at(&code.descriptors, token).and_then(|returns_to| {
                let mut addresses = instructions.iter().map(|instruction| instruction.address);
                addresses.rfind(|at| *at < address.saturating_add(returns_to))
            }),
        };
        Ok(Disassembly { function: code.function, instructions, address })
    }
}

/// A frame always stands at a call. This is the offset to which the one at `token` returns.
fn call_at(descriptors: &Json, token: i64) -> Option<u64> {
    let is_it = |it: &&Json| {
        it["tokenPos"] == token
            && it["kind"].as_str().is_some_and(|kind| kind.trim().ends_with("call"))
    };
    hex(descriptors["members"].as_array()?.iter().find(is_it)?["pcOffset"].as_str()?)
}

fn hex(text: &str) -> Option<u64> {
    u64::from_str_radix(text.trim_start_matches("0x"), 16).ok()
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
