//! One-line previews. They are built from fields, and run none of the user's code.

use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, join_all, ready, try_join_all};

use super::contents::{self, Shape, call_chain};
use super::layout::Layout;
use super::literal::{Format, quoted};
use super::native::{Native, Parts};
use super::node::{Node, Route, Slot, type_name};
use super::typed_data;
use super::wrappers::unwrapped;
use crate::error::{Error, Result};
use crate::vm::{self, Instance, Kind, Value, ValueType};

/// What bounds a preview: a nested value gets less room, and the last level asks the VM nothing.
pub(super) struct Level {
    items: u64,
    width: usize,
    string_length: usize,
}

const LEVELS: [Level; 3] = [
    Level { items: 10, width: 100, string_length: 128 },
    Level { items: 4, width: 48, string_length: 32 },
    Level { items: 0, width: 0, string_length: 16 },
];
/// Of a value's items, only the first few are fetched to show what is inside them.
const OPENED_ITEMS: usize = 4;

/// `is_hurried` gives the short form that needs no call.
pub async fn preview(node: &Rc<Node>, format: Format, is_hurried: bool) -> String {
    let value = node.value();
    if is_hurried || value.is_scalar() {
        return brief(&value, format, &LEVELS[0]);
    }
    let make = async || at_depth(node.clone(), format, 0).await;
    // The record of a stop, its variables and a watch all want those of the locals.
    if matches!(node.route, Route::Local { .. }) && format == Format::default() {
        return node.stop.remembered(&value.id, make).await.to_string();
    }
    make().await
}

pub fn scalar_preview(value: &Value, format: Format) -> String {
    brief(value, format, &LEVELS[0])
}

/// A failure as the value of the one row that it concerns.
pub fn failure_text(error: &Error) -> String {
    let text = error.to_string();
    let line = text.lines().next().unwrap_or_default();
    match error {
        Error::Vm(vm::Error::Threw(_)) => format!("<threw {line}>"),
        _ => format!("<{line}>"),
    }
}

fn level(depth: usize) -> &'static Level {
    &LEVELS[depth.min(LEVELS.len() - 1)]
}

pub(super) fn at_depth(
    node: Rc<Node>,
    format: Format,
    depth: usize,
) -> LocalBoxFuture<'static, String> {
    async move {
        let level = level(depth);
        let format = Format { no_quotes: format.no_quotes && depth == 0, ..format };
        let detailed = match level.items {
            0 if !is_atom(&node).await => None,
            _ => Previewer { node: &node, format, depth, level }.detailed().await.ok().flatten(),
        };
        detailed.unwrap_or_else(|| brief(&node.value(), format, level))
    }
    .boxed_local()
}

/// A value that reads as one word, so that it is worth a call at any depth.
async fn is_atom(node: &Node) -> bool {
    let value = node.value();
    if value.kind != Kind::PlainInstance || !value.is_instance() {
        return value.kind == Kind::Simd;
    }
    if value.class.is_from_sdk() {
        return matches!(
            type_name(&value),
            "DateTime" | "Duration" | "Uri" | "BigInt" | "Symbol" | "Pointer"
        );
    }
    let ancestry = node.stop.program.ancestry(&value.class.id).await;
    ancestry.is_ok_and(|ancestry| ancestry.iter().any(|class| class.name == "_Enum"))
}

/// What the reference alone says.
pub(super) fn brief(value: &Value, format: Format, level: &Level) -> String {
    let name = type_name(value);
    let sized = |open: &str, close: &str| match value.length {
        Some(0) => format!("{open}{close}"),
        Some(length) => format!("{open}…{close} ({length})"),
        None => format!("{open}…{close}"),
    };
    match value.kind {
        Kind::NotInitialized => "<not initialized>".to_owned(),
        Kind::BeingInitialized => "<being initialized>".to_owned(),
        Kind::OptimizedOut => "<optimized out>".to_owned(),
        Kind::Expired | Kind::Collected => "<no longer available>".to_owned(),
        _ if value.value_type == ValueType::Sentinel => value.text(),
        _ if !value.is_instance() => {
            value.name.clone().unwrap_or_else(|| "<internal to the VM>".to_owned())
        }
        Kind::Int => value.as_int().map_or_else(|| value.text(), |int| format.int(int)),
        Kind::Null | Kind::Bool | Kind::Double => value.text(),
        Kind::String => string(value, format, level.string_length),
        Kind::Type => value.name.clone().unwrap_or_else(|| name.to_owned()),
        Kind::Closure => match &value.closure_function {
            Some(function) => format!("Closure {}", function.qualified_name()),
            None => "Closure".to_owned(),
        },
        Kind::StackTrace => {
            let text = value.text();
            let top = text.lines().next().unwrap_or_default().trim_start_matches("#0").trim();
            format!("StackTrace({top}{})", if text.lines().count() > 1 { ", …" } else { "" })
        }
        Kind::ReceivePort | Kind::UserTag => {
            match value.debug_name.as_deref().unwrap_or_default() {
                "" => name.to_owned(),
                label => format!("{name}({})", quoted(&label.encode_utf16().collect::<Vec<_>>())),
            }
        }
        Kind::Record => "(…)".to_owned(),
        Kind::List => sized("[", "]"),
        _ if value.kind == Kind::Map || value.is_set() => sized("{", "}"),
        Kind::PlainInstance => format!("{name}(…)"),
        _ if Layout::of(value).is_some() => sized("[", "]"),
        _ => format!("{name}(…)"),
    }
}

fn string(value: &Value, format: Format, room: usize) -> String {
    let all = value.value_as_string.as_ref().map_or(&[][..], |text| &text.0);
    let mut shown = &all[..all.len().min(room)];
    let is_cut = value.value_as_string_is_truncated || shown.len() < all.len();
    // Half of a pair would read as a lone surrogate that the string does not have.
    if let (true, [rest @ .., 0xD800..=0xDBFF]) = (is_cut, shown) {
        shown = rest;
    }
    let text = if format.no_quotes { String::from_utf16_lossy(shown) } else { quoted(shown) };
    match is_cut {
        true => format!("{text}… ({})", value.length.unwrap_or(all.len() as u64)),
        false => text,
    }
}

pub(super) struct Previewer<'a> {
    pub node: &'a Rc<Node>,
    pub format: Format,
    pub depth: usize,
    pub level: &'a Level,
}

impl Previewer<'_> {
    /// `None` where the brief form says as much. A page has a hundred of these under way, so the
    /// rare branches are boxed.
    async fn detailed(&self) -> Result<Option<String>> {
        let value = self.node.value();
        if let Some(layout) = Layout::of(&value) {
            return Box::pin(self.typed(layout)).await.map(Some);
        }
        if value.kind == Kind::Simd {
            // The VM's own text rounds to six decimals.
            let getters = ["get:x", "get:y", "get:z", "get:w"]
                .into_iter()
                .take(if type_name(&value).ends_with('2') { 2 } else { 4 });
            let lanes = try_join_all(getters.map(|getter| self.node.invoke(getter, &[]))).await?;
            let lanes: Vec<_> =
                lanes.iter().map(|lane| brief(lane, self.format, self.level)).collect();
            return Ok(Some(format!("{}({})", type_name(&value), lanes.join(", "))));
        }
        if let Some(shape) = Shape::of(&value) {
            let contents = Box::pin(self.iterated(shape)).await?;
            return Ok(Some(if shape.is_anonymous(&value) {
                contents
            } else {
                format!("{}({contents})", type_name(&value))
            }));
        }
        if let Some(native) = Native::of(self.node).await {
            return Box::pin(self.native(&native)).await.map(Some);
        }
        if let Some(inner) = unwrapped(self.node).await {
            let contents = at_depth(inner, self.format, self.depth).await;
            return Ok(Some(if value.class.is_from_sdk() {
                contents
            } else {
                format!("{}({contents})", type_name(&value))
            }));
        }
        let has_contents = matches!(
            value.kind,
            Kind::List
                | Kind::Map
                | Kind::Set
                | Kind::Record
                | Kind::PlainInstance
                | Kind::RegExp
                | Kind::WeakReference
                | Kind::WeakProperty
                | Kind::MirrorReference
        );
        if !has_contents || !value.is_instance() {
            return Ok(None);
        }
        let instance = self.node.fetch(0..self.level.items).await?;
        let length = instance.length.unwrap_or_default();
        let name = type_name(&value);
        Ok(Some(match value.kind {
            Kind::Map => {
                let entries = (0..).zip(&instance.associations);
                let parts = entries
                    .flat_map(|(at, e)| [(Slot::Key(at), &e.key), (Slot::Entry(at), &e.value)]);
                let parts = self.nested(parts).await;
                self.collection(
                    "{",
                    parts.chunks(2).map(|pair| pair.join(": ")).collect(),
                    length,
                    "}",
                )
            }
            _ if value.kind == Kind::List || value.is_set() => {
                let items = self.nested((0..).map(Slot::Element).zip(&instance.elements)).await;
                let (open, close) = if value.is_set() { ("{", "}") } else { ("[", "]") };
                self.collection(open, items, length, close)
            }
            Kind::RegExp => {
                let pattern = value
                    .pattern
                    .as_deref()
                    .map(|p| string(p, Format::default(), self.level.string_length));
                let multi_line = if instance.is_multi_line { ", multiLine: true" } else { "" };
                let case = if instance.is_case_sensitive == Some(false) {
                    ", caseSensitive: false"
                } else {
                    ""
                };
                format!("RegExp({}{multi_line}{case})", pattern.unwrap_or_default())
            }
            Kind::WeakReference | Kind::WeakProperty | Kind::MirrorReference => {
                let target = instance
                    .target
                    .iter()
                    .chain(&instance.property_key)
                    .map(|v| (Slot::WeakTarget, v));
                let parts =
                    target.chain(instance.property_value.iter().map(|v| (Slot::WeakValue, v)));
                format!("{name}({})", self.nested(parts).await.join(": "))
            }
            Kind::Record => self.fields("", &instance).await,
            _ => match Box::pin(self.well_known(&value, &instance)).await? {
                Some(text) => text,
                None => self.fields(name, &instance).await,
            },
        }))
    }

    async fn typed(&self, layout: Layout) -> Result<String> {
        let length = typed_data::length(self.node, layout).await?;
        let bytes = typed_data::read(self.node, layout, 0..length.min(self.level.items)).await?;
        Ok(self.collection("[", layout.show(&bytes, self.format), length, "]"))
    }

    async fn iterated(&self, shape: Shape) -> Result<String> {
        let column = async |getters: &[&str]| -> Result<Vec<String>> {
            let iterable = call_chain(self.node, getters).await?;
            let list = contents::first(&iterable, self.level.items).await?;
            let elements = list.fetch(0..self.level.items).await?.elements;
            let of_list = Previewer { node: &list, ..*self };
            Ok(of_list.nested((0..).map(Slot::Element).zip(&elements)).await)
        };
        let items = if shape == Shape::Map {
            let (keys, values) = tokio::try_join!(column(&["get:keys"]), column(&["get:values"]))?;
            keys.iter().zip(values).map(|(key, value)| format!("{key}: {value}")).collect()
        } else {
            column(&[]).await?
        };
        let length = self.node.invoke("get:length", &[]).await?.as_int().unwrap_or_default();
        let (open, close) = match shape {
            Shape::Queue => ("[", "]"),
            Shape::Iterable => ("(", ")"),
            Shape::Set | Shape::Map => ("{", "}"),
        };
        Ok(self.collection(open, items, length.unsigned_abs(), close))
    }

    async fn native(&self, native: &Native) -> Result<String> {
        let (name, address) = (native.type_name().await, native.address.unwrap_or_default());
        if native.is_pointer() {
            return Ok(format!("{name}({address:#x})"));
        }
        let items = match native.parts(self.level.items + 1, self.format, false).await? {
            Parts::Numbers(numbers) => numbers,
            Parts::Values(values) => {
                let shown = values.into_iter().map(async |(label, node)| {
                    let text = at_depth(node, self.format, self.depth + 1).await;
                    if native.length().is_some() { text } else { format!("{label}: {text}") }
                });
                join_all(shown).await
            }
            Parts::Unreadable => return Ok(format!("{name}(unreadable at {address:#x})")),
            Parts::Unsure => return Ok(format!("{name}(at {address:#x})")),
        };
        let total = items.len() as u64;
        let items = items.into_iter().take(self.level.items as usize).collect();
        Ok(match native.length() {
            Some(length) => self.collection("[", items, length, "]"),
            None => format!("{name}({})", self.join(items, total).0),
        })
    }

    async fn fields(&self, name: &str, instance: &Instance) -> String {
        let is_worth_showing = |field: &&crate::vm::BoundField| field.name() != "_stackTrace";
        let all: Vec<_> =
            instance.fields.iter().enumerate().filter(|(_, f)| is_worth_showing(f)).collect();
        let shown = &all[..all.len().min(self.level.items as usize)];
        let values =
            self.nested(shown.iter().map(|(at, f)| (Slot::Field(*at, None), &f.value))).await;
        let items = shown.iter().zip(values).map(|((_, field), text)| match field.name() {
            position if name.is_empty() && position.starts_with('$') => text,
            label => format!("{label}: {text}"),
        });
        let (text, _) = self.join(items.collect(), all.len() as u64);
        let is_lone_position = name.is_empty() && all.len() == 1 && all[0].1.name() == "$1";
        format!("{name}({text}{})", if is_lone_position { "," } else { "" })
    }

    async fn nested<'v>(&self, items: impl Iterator<Item = (Slot, &'v Value)>) -> Vec<String> {
        let mut opened = 0;
        let previews = items.map(|(slot, value)| {
            if value.is_scalar() {
                let format = Format { no_quotes: false, ..self.format };
                return ready(brief(value, format, level(self.depth + 1))).left_future();
            }
            opened += 1;
            let depth = if opened <= OPENED_ITEMS { self.depth + 1 } else { LEVELS.len() };
            at_depth(self.node.child(slot, value.clone(), None), self.format, depth).right_future()
        });
        join_all(previews).await
    }

    fn collection(&self, open: &str, items: Vec<String>, length: u64, close: &str) -> String {
        match self.join(items, length) {
            (text, true) => format!("{open}{text}{close}"),
            (text, false) => format!("{open}{text}{close} ({length})"),
        }
    }

    /// As many items as fit, and whether that is all `total` of them.
    fn join(&self, mut items: Vec<String>, total: u64) -> (String, bool) {
        let mut width = 0;
        let fitting = items.iter().take_while(|item| {
            width += item.chars().count() + 2;
            width <= self.level.width
        });
        items.truncate(fitting.count().max(1));
        let is_whole = items.len() as u64 >= total;
        if !is_whole {
            items.push("…".to_owned());
        }
        (items.join(", "), is_whole)
    }
}
