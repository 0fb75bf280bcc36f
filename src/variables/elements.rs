//! The rows of a list, map, set or typed list, in pages or in ranges.

use std::ops::Range;
use std::rc::Rc;
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::join_all;

use super::children::Lister;
use super::handles::Handle;
use super::inspector::{read_only, text_row};
use crate::dap::Variable;
use crate::error::Result;
use crate::values::layout::Layout;
use crate::values::literal::{Format, quoted};
use crate::values::members::type_arguments;
use crate::values::node::{Node, Slot};
use crate::values::preview::{preview, scalar_preview};
use crate::values::typed_data;
use crate::vm::{Association, Kind, Value};

/// More elements than this become ranges, unless the client asked for a count.
const ROWS_PER_LEVEL: u64 = 1_000;
const LARGEST_PAGE: u64 = 100_000;
/// Small enough that the elements' ids outlive the making of their previews.
const CHUNK: u64 = 100;
/// These come first in a call of their own, so that the VM has their previews to work on while the
/// adapter reads the rest.
const LEAD: u64 = 20;

impl Lister<'_> {
    pub(super) async fn page(
        &self,
        node: &Rc<Node>,
        within: Option<Range<u64>>,
        start: u64,
        count: Option<u64>,
    ) -> Result<Vec<Variable>> {
        node.bypass_extension_types(["operator"]).await;
        let layout = Layout::of(&node.value());
        let all = match (within, layout) {
            (Some(range), _) => range,
            (None, Some(layout)) => 0..typed_data::length(node, layout).await?,
            // The VM clips a page itself, and the length may have changed since it was shown.
            (None, None) if count.is_some_and(|count| count <= ROWS_PER_LEVEL) => {
                0..i32::MAX as u64
            }
            (None, None) => 0..node.fetch(0..1).await?.length.unwrap_or_default(),
        };
        let first = all.start.saturating_add(start).min(all.end);
        let wanted = first..count.map_or(all.end, |count| first.saturating_add(count).min(all.end));
        if wanted.end - wanted.start > if count.is_some() { LARGEST_PAGE } else { ROWS_PER_LEVEL } {
            let group = |(name, range): (String, _)| {
                self.group(&name, Handle::Elements(node.clone(), range))
            };
            return Ok(ranges(wanted).into_iter().map(group).collect());
        }
        if let Some(layout) = layout {
            return self.typed_elements(node, layout, wanted).await;
        }
        let mut rows = Vec::new();
        for start in wanted.clone().step_by(CHUNK as usize) {
            let chunk = start..wanted.end.min(start + CHUNK);
            let found = self.chunk(node, chunk).await?;
            let is_last = (found.len() as u64) < CHUNK;
            rows.extend(found);
            if is_last {
                break;
            }
        }
        Ok(rows)
    }

    async fn typed_elements(
        &self,
        node: &Rc<Node>,
        layout: Layout,
        range: Range<u64>,
    ) -> Result<Vec<Variable>> {
        let bytes = typed_data::read(node, layout, range.clone()).await?;
        let rows = range.zip(layout.show(&bytes, self.view.format)).map(|(at, text)| {
            let access =
                if layout.is_byte_data() { format!(".getUint8({at})") } else { format!("[{at}]") };
            Variable {
                ty: Some(layout.element_type().to_owned()),
                evaluate_name: node.path_to(&access, None).map(|access_path| access_path.text),
                ..text_row(format!("[{at}]"), text, 0)
            }
        });
        Ok(rows.collect())
    }

    async fn chunk(&self, node: &Rc<Node>, range: Range<u64>) -> Result<Vec<Variable>> {
        let types = type_arguments(node).shared();
        let (split, length) = (range.start + LEAD, node.value().length.unwrap_or_default());
        if node.seems_flat.get() || range.end.min(length) < split + LEAD {
            return self.elements(node, range, types).await;
        }
        let parts = [range.start..split, split..range.end];
        let parts = join_all(parts.map(|part| self.elements(node, part, types.clone()))).await;
        Ok(parts.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    async fn elements(
        &self,
        node: &Rc<Node>,
        range: Range<u64>,
        types: impl Future<Output = Vec<String>>,
    ) -> Result<Vec<Variable>> {
        let (types, instance) = tokio::join!(types, node.fetch(range.clone()));
        let instance = instance?;
        let entries = instance.associations.iter().flat_map(|entry| [&entry.key, &entry.value]);
        let is_flat = instance.elements.iter().chain(entries).all(Value::is_scalar);
        node.seems_flat.set(is_flat);
        let (key_type, element_type) =
            (types.first().map(String::as_str), types.last().map(String::as_str));
        if node.value().kind == Kind::Map {
            let entries = range.zip(instance.associations);
            return Ok(join_all(
                entries.map(|(at, entry)| self.map_entry(node, at, entry, key_type, element_type)),
            )
            .await);
        }
        let is_set = node.value().is_set();
        let spell = |at| {
            let access = if is_set { format!(".elementAt({at})") } else { format!("[{at}]") };
            node.path_to(&access, element_type)
        };
        let elements = range.zip(instance.elements);
        // These need no call and no handle, so the means of finding them again would be wasted.
        if is_flat {
            let row = |(at, element): (u64, Value)| Variable {
                ty: Some(crate::values::node::type_name(&element).to_owned()),
                evaluate_name: spell(at).map(|access_path| access_path.text),
                presentation_hint: is_set.then(read_only),
                ..text_row(format!("[{at}]"), scalar_preview(&element, self.view.format), 0)
            };
            return Ok(elements.map(row).collect());
        }
        let children = elements.map(|(at, element)| {
            (format!("[{at}]"), node.child(Slot::Element(at), element, spell(at)))
        });
        Ok(self.rows(children).await)
    }

    async fn map_entry(
        &self,
        map: &Rc<Node>,
        at: u64,
        entry: Association,
        key_type: Option<&str>,
        value_type: Option<&str>,
    ) -> Variable {
        let is_hurried = Instant::now() > self.deadline;
        if let Some(literal) = key_literal(&entry.key) {
            let nullable = value_type.map(|name| {
                format!("{}?", name.trim_end_matches('?')).replace("dynamic?", "dynamic")
            });
            let child = map.child(
                Slot::Entry(at),
                entry.value,
                map.path_to(&format!("[{literal}]"), nullable.as_deref()),
            );
            self.entry.shown_keys.borrow_mut().insert(literal.clone(), at);
            return self.inspector.row(&self.view, literal, child, is_hurried).await;
        }
        let key = map.child(
            Slot::Key(at),
            entry.key,
            map.path_to(&format!(".keys.elementAt({at})"), key_type),
        );
        let value = map.child(
            Slot::Entry(at),
            entry.value,
            map.path_to(&format!(".values.elementAt({at})"), value_type),
        );
        let format = Format { no_quotes: false, ..self.view.format };
        let (key_text, value_text) =
            tokio::join!(preview(&key, format, is_hurried), preview(&value, format, is_hurried));
        let row = self.group(&format!("[{at}]"), Handle::Entry { key, value });
        Variable { value: format!("{key_text}: {value_text}"), ..row }
    }
}

pub(super) fn key_literal(key: &Value) -> Option<String> {
    match key.kind {
        Kind::Null | Kind::Bool | Kind::Int => Some(key.text()),
        Kind::Double if key.text().parse::<f64>().is_ok_and(f64::is_finite) => Some(key.text()),
        Kind::String if !key.value_as_string_is_truncated => {
            Some(quoted(&key.value_as_string.as_ref()?.0))
        }
        _ => None,
    }
}

/// Splits `all` into at most `ROWS_PER_LEVEL` named parts.
fn ranges(all: Range<u64>) -> Vec<(String, Range<u64>)> {
    let mut size = ROWS_PER_LEVEL;
    while (all.end - all.start).div_ceil(size) > ROWS_PER_LEVEL {
        size *= ROWS_PER_LEVEL;
    }
    let named = |width: usize| -> Vec<_> {
        let parts =
            all.clone().step_by(size as usize).map(|start| start..all.end.min(start + size));
        parts
            .map(|part| (format!("[{:0width$}..{:0width$}]", part.start, part.end - 1), part))
            .collect()
    };
    // nvim-dap sorts rows by name, so names get leading zeros where their order needs them.
    let plain = named(0);
    if plain.is_sorted_by_key(|(name, _)| name.clone()) {
        plain
    } else {
        named((all.end - 1).to_string().len())
    }
}
