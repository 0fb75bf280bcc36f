//! One-line previews. They are built from fields, and run none of the user's code.

use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, join_all, ready};

use super::flutter;
use super::kind::kind_of;
use super::layout::Layout;
use super::literal::{Format, quoted};
use super::node::{Node, Route, Slot, type_name};
use crate::error::{Error, Result};
use crate::vm::{self, Instance, Kind, Value, ValueType, web};

/// What bounds a preview: a nested value gets less room, and the last level asks the VM nothing.
pub struct Level {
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

/// What a stop at this exception says of it.
pub async fn exception_text(exception: &Rc<Node>) -> String {
    let value = exception.value();
    let own = match value.kind {
        Kind::String if exception.stop.program.isolate.vm.is_web() => {
            exception.whole_text().await.ok().map(|it| web::thrown_message(&it.to_string()))
        }
        Kind::PlainInstance if value.class.name == "FlutterError" => {
            flutter::error_message(exception).await
        }
        _ => None,
    };
    match own {
        Some(text) => text,
        None => preview(exception, Format::default(), false).await,
    }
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
        let is_detailed = level.items > 0 || is_atom(&node).await;
        if is_detailed && let Some(kind) = kind_of(&node).await {
            match kind.preview(&Previewer { node: &node, format, depth, level }).await {
                Ok(text) => return text,
                Err(error) => tracing::debug!("a value gets its brief preview: {error}"),
            }
        }
        brief(&node.value(), format, level)
    }
    .boxed_local()
}

/// A value that reads as one word, so that it is worth a call at any depth.
async fn is_atom(node: &Node) -> bool {
    let value = node.value();
    if value.kind != Kind::PlainInstance || !value.is_instance() {
        return value.kind == Kind::Simd;
    }
    if value.class.is_from_sdk() && !value.class.is_from_dart_ui() {
        return matches!(
            type_name(&value),
            "DateTime" | "Duration" | "Uri" | "BigInt" | "Symbol" | "Pointer"
        );
    }
    let ancestry = node.stop.program.ancestry(&value.class.id).await;
    ancestry.is_ok_and(|ancestry| {
        flutter::is_atom(&ancestry) || ancestry.iter().any(|class| class.name == "_Enum")
    })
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
        Kind::OptimizedOut => "<optimized out: the VM needs --no-prune-dead-locals>".to_owned(),
        Kind::Expired | Kind::Collected => "<no longer available>".to_owned(),
        _ if value.value_type == ValueType::Sentinel => value.text(),
        _ if !value.is_instance() => {
            value.name.clone().unwrap_or_else(|| "<internal to the VM>".to_owned())
        }
        _ if value.is_lost_number() => "<infinite or NaN>".to_owned(),
        Kind::Int | Kind::Double => {
            value.as_int().map_or_else(|| value.text(), |int| format.int(int))
        }
        Kind::Null | Kind::Bool => value.text(),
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

pub struct Previewer<'a> {
    pub node: &'a Rc<Node>,
    pub format: Format,
    pub depth: usize,
    pub level: &'a Level,
}

impl Previewer<'_> {
    /// How many items there is room for.
    pub(super) fn items(&self) -> u64 {
        self.level.items
    }

    /// The value's fields, or its first elements.
    pub(super) async fn fetch(&self) -> Result<Instance> {
        self.node.fetch(0..self.level.items).await
    }

    pub(super) fn brief(&self, value: &Value) -> String {
        brief(value, Format { no_quotes: false, ..self.format }, self.level)
    }

    /// The first line of a text, as far as there is room for it.
    pub(super) fn cut(&self, text: &str) -> String {
        let shown: String =
            text.chars().take_while(|&c| c != '\n').take(self.level.string_length).collect();
        if shown.len() < text.trim_end().len() { shown + "…" } else { shown }
    }

    /// The previews of values inside this one.
    pub(super) async fn nested<'v>(
        &self,
        items: impl Iterator<Item = (Slot, &'v Value)>,
    ) -> Vec<String> {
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

    pub(super) fn collection(
        &self,
        open: &str,
        items: Vec<String>,
        length: u64,
        close: &str,
    ) -> String {
        match self.join(items, length) {
            (text, true) => format!("{open}{text}{close}"),
            (text, false) => format!("{open}{text}{close} ({length})"),
        }
    }

    /// As many items as fit, and whether that is all `total` of them.
    pub(super) fn join(&self, mut items: Vec<String>, total: u64) -> (String, bool) {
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
