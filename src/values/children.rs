//! The rows beneath a scope or a value.

use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use super::handles::{Branch, Entry, Handle, Lazy, Twigs, View};
use super::inspector::{Inspector, failure_text, is_collection, read_only, text_row};
use super::literal::{Format, quoted};
use super::members::{self, field_node, is_visible, type_arguments};
use super::node::{Node, Route, Slot, Spelling};
use super::preview::{preview, scalar_preview};
use super::typed_data::{self, Layout};
use crate::dap::{
    Variable, VariablePresentationHint, VariablePresentationHintKind, VariablesArguments,
    VariablesArgumentsFilter,
};
use crate::error::{Result, bail};
use crate::stack::locals;
use crate::vm::{Association, Class, Field, Kind, Target, Value};

/// More elements than this become ranges, unless the client asked for a count.
const ROWS_PER_LEVEL: u64 = 1_000;
const LARGEST_PAGE: u64 = 100_000;
/// Small enough that the elements' ids outlive the making of their previews.
const CHUNK: u64 = 100;
/// After this, the remaining rows of a request get the previews that need no call.
const PREVIEW_TIME: Duration = Duration::from_secs(3);
/// Each constant that the program has not used yet costs a compilation.
const EAGER_CONSTANTS: usize = 16;

impl Inspector {
    pub async fn variables(&self, arguments: &VariablesArguments) -> Result<Vec<Variable>> {
        let entry = self.entry(arguments.variables_reference)?;
        let mut view = entry.view.clone();
        view.format.hex |= arguments.format.as_ref().and_then(|format| format.hex).unwrap_or(false);
        let (start, count) =
            (arguments.start.unwrap_or(0), arguments.count.filter(|&count| count > 0));
        let lister = Lister {
            inspector: self,
            entry: &entry,
            view,
            deadline: Instant::now() + PREVIEW_TIME,
        };

        let elements = match &entry.handle {
            Handle::Value(node) if is_collection(&node.value()) => Some((node, None)),
            Handle::Elements(node, range) => Some((node, Some(range.clone()))),
            _ => None,
        };
        match (elements, arguments.filter) {
            (Some(_), Some(VariablesArgumentsFilter::Named))
            | (None, Some(VariablesArgumentsFilter::Indexed)) => Ok(Vec::new()),
            (Some((node, within)), _) => lister.page(node, within, start, count).await,
            (None, _) => {
                let rows = lister.named().await?.into_iter().skip(start as usize);
                Ok(rows.take(count.map_or(usize::MAX, |count| count as usize)).collect())
            }
        }
    }
}

struct Lister<'a> {
    inspector: &'a Inspector,
    entry: &'a Entry,
    view: View,
    deadline: Instant,
}

impl Lister<'_> {
    async fn named(&self) -> Result<Vec<Variable>> {
        let stop = self.entry.stop();
        Ok(match &self.entry.handle {
            Handle::Locals(index) => {
                let frame = stop.frame(*index).await?;
                let rows = locals(&frame).into_iter().map(|local| {
                    (
                        local.name.trim_start_matches('#').to_owned(),
                        Node::local(stop, *index, local),
                    )
                });
                self.rows(rows).await
            }
            Handle::Exception => {
                let named =
                    |node: Rc<Node>| (super::node::type_name(&node.value()).to_owned(), node);
                self.rows(Node::exception(stop).map(named)).await
            }
            Handle::Globals(library) => {
                self.statics(&stop.program.library(&library.id).await?.variables).await?
            }
            Handle::Statics(node) => {
                let ancestry = stop.program.ancestry(&node.value().class.id).await?;
                self.statics(&static_fields(&ancestry)).await?
            }
            Handle::Value(node) => self.members(node).await?,
            Handle::Entry { key, value } => {
                self.rows([("key".to_owned(), key.clone()), ("value".to_owned(), value.clone())])
                    .await
            }
            Handle::Getters(node) => self.getters(node).await?,
            Handle::Lazy(lazy) => vec![self.force(lazy).await],
            Handle::Tree(Twigs::Known(branches)) => self.branches(branches),
            Handle::Tree(Twigs::Later(fetch)) => self.branches(&fetch().await?),
            Handle::Tree(Twigs::Values(nodes)) => {
                self.rows(
                    nodes.iter().enumerate().map(|(at, node)| (format!("[{at}]"), node.clone())),
                )
                .await
            }
            Handle::Frame(_) | Handle::Location(_) | Handle::Elements(..) => {
                bail!("That number is not a `variablesReference`.")
            }
        })
    }

    fn branches(&self, branches: &[Branch]) -> Vec<Variable> {
        branches.iter().map(|branch| self.inspector.branch_row(&self.view, branch)).collect()
    }

    async fn rows(&self, nodes: impl IntoIterator<Item = (String, Rc<Node>)>) -> Vec<Variable> {
        let is_hurried = Instant::now() > self.deadline;
        let row = |(name, node)| self.inspector.row(&self.view, name, node, is_hurried);
        join_all(nodes.into_iter().map(row)).await
    }

    fn group(&self, name: &str, handle: Handle) -> Variable {
        let hint = VariablePresentationHint {
            kind: Some(VariablePresentationHintKind::Virtual),
            ..read_only()
        };
        let reference = self.inspector.handles.add(&self.view, handle);
        Variable {
            presentation_hint: Some(hint),
            ..text_row(name.to_owned(), String::new(), reference)
        }
    }

    async fn members(&self, node: &Rc<Node>) -> Result<Vec<Variable>> {
        let value = node.value();
        if value.kind == Kind::StackTrace {
            let text = node.whole_text().await?.to_string();
            let frames =
                text.lines().enumerate().map(|(at, line)| Branch::leaf(format!("[{at}]"), line));
            return Ok(self.branches(&frames.collect::<Vec<_>>()));
        }
        let (instance, ancestry, library) = tokio::try_join!(
            node.fetch(0..1),
            async { Ok(node.stop.program.ancestry(&value.class.id).await?) },
            self.view.scope.own_library(),
        )?;
        let mut children = Vec::new();
        for index in 0..instance.fields.len() {
            let child = field_node(node, &instance, index, &ancestry, Some(&library.uri));
            children.push((field_label(&instance, index), child));
        }
        let target_spelling =
            node.spell(".target", None).filter(|_| value.kind == Kind::WeakReference);
        for (name, slot, held, spelling) in [
            ("target", Slot::WeakTarget, &instance.target, target_spelling),
            ("key", Slot::WeakTarget, &instance.property_key, None),
            ("value", Slot::WeakValue, &instance.property_value, None),
        ] {
            children.extend(
                held.clone().map(|held| (name.to_owned(), node.child(slot, held, spelling))),
            );
        }
        let mut rows = self.rows(children).await;

        let settings = self.inspector.settings.get();
        if settings.show_getters || settings.evaluate_getters {
            rows.extend(self.getters(node).await?);
        } else if value.kind != Kind::Record && !members::getters(&ancestry).is_empty() {
            rows.push(self.group("(getters)", Handle::Getters(node.clone())));
        }
        if !static_fields(&ancestry).is_empty() {
            rows.push(self.group("(static)", Handle::Statics(node.clone())));
        }
        Ok(rows)
    }

    async fn getters(&self, node: &Rc<Node>) -> Result<Vec<Variable>> {
        let ancestry = node.stop.program.ancestry(&node.value().class.id).await?;
        let library = self.view.scope.own_library().await?;
        let mut rows = Vec::new();
        for (class, getter) in members::getters(&ancestry) {
            let name = getter.name.clone();
            let is_visible = is_visible(&name, Some(&class.library.uri), Some(&library.uri));
            let spelling = node.spell(&format!(".{name}"), None).filter(|_| is_visible);
            let selector = getter.vm_name.clone().unwrap_or_else(|| format!("get:{name}"));
            let lazy = Lazy::Getter { target: node.clone(), name, selector, spelling };
            let is_eager = self.inspector.settings.get().evaluate_getters
                && !node.stop.program.isolate.is_stuck();
            rows.push(self.computed(lazy, is_eager).await);
        }
        Ok(rows)
    }

    async fn statics(&self, fields: &[Field]) -> Result<Vec<Variable>> {
        let (stop, library) = (self.entry.stop(), self.view.scope.own_library().await?);
        let mut fields: Vec<_> = fields.iter().filter(|field| !field.name.contains('#')).collect();
        fields.sort_by_key(|field| {
            field.location.as_ref().map(|at| (at.script.uri.clone(), at.token_pos))
        });
        let hiding = self.view.scope.names_hiding_globals().await;
        let rows = fields.iter().enumerate().map(async |(index, &field)| {
            let spelling =
                static_spelling(field, &library.uri).filter(|s| !hiding.contains(&s.text));
            let unread =
                Node::new(stop, Route::Static(field.clone().into()), Value::default(), None);
            match unread.read_again().await {
                Ok(value) if field.is_const && !value.is_instance() => {
                    self.computed(
                        Lazy::Constant { field: field.clone().into(), spelling },
                        index < EAGER_CONSTANTS,
                    )
                    .await
                }
                Ok(value) => {
                    let node = Node::new(stop, unread.route.clone(), value, spelling);
                    self.inspector.row(&self.view, field.name.clone(), node, false).await
                }
                Err(error) => text_row(field.name.clone(), failure_text(&error), 0),
            }
        });
        Ok(join_all(rows).await)
    }

    async fn computed(&self, lazy: Lazy, is_eager: bool) -> Variable {
        if is_eager {
            return self.force(&lazy).await;
        }
        let (name, spelling) = lazy.label();
        let evaluate_name = spelling.map(|spelling| spelling.text);
        let presentation_hint = Some(VariablePresentationHint { lazy: Some(true), ..read_only() });
        let reference = self.inspector.handles.add(&self.view, Handle::Lazy(lazy.into()));
        Variable { presentation_hint, evaluate_name, ..text_row(name, "…".to_owned(), reference) }
    }

    async fn force(&self, lazy: &Lazy) -> Variable {
        let stop = self.entry.stop();
        let outcome = match lazy {
            Lazy::Getter { target, selector, .. } => {
                let outcome = target.invoke(selector, &[]).await;
                stop.forget_values();
                outcome
            }
            Lazy::Constant { field, .. } => {
                let owner = Target::Object(&field.owner.id);
                stop.program.isolate.evaluate(owner, &field.name, &[]).await.map_err(Into::into)
            }
        };
        let (name, spelling) = lazy.label();
        match outcome {
            Ok(value) => {
                let kept = Node::kept(stop, value, None);
                let node = Node::new(stop, kept.route.clone(), kept.value(), spelling);
                self.inspector.row(&self.view, name, node, false).await
            }
            Err(error) => Variable {
                presentation_hint: Some(read_only()),
                ..text_row(name, failure_text(&error), 0)
            },
        }
    }

    async fn page(
        &self,
        node: &Rc<Node>,
        within: Option<Range<u64>>,
        start: u64,
        count: Option<u64>,
    ) -> Result<Vec<Variable>> {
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
            let found = self.elements(node, chunk).await?;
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
                evaluate_name: node.spell(&access, None).map(|spelling| spelling.text),
                ..text_row(format!("[{at}]"), text, 0)
            }
        });
        Ok(rows.collect())
    }

    async fn elements(&self, node: &Rc<Node>, range: Range<u64>) -> Result<Vec<Variable>> {
        let instance = node.fetch(range.clone()).await?;
        // Types matter only to the spelling of what lies inside the elements.
        let entries = instance.associations.iter().flat_map(|entry| [&entry.key, &entry.value]);
        let is_flat = instance.elements.iter().chain(entries).all(Value::is_scalar);
        let types = if is_flat { Vec::new() } else { type_arguments(node).await };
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
            node.spell(&access, element_type)
        };
        let elements = range.zip(instance.elements);
        // These need no call and no handle, so the means of finding them again would be wasted.
        if is_flat {
            let row = |(at, element): (u64, Value)| Variable {
                ty: Some(super::node::type_name(&element).to_owned()),
                evaluate_name: spell(at).map(|spelling| spelling.text),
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
                map.spell(&format!("[{literal}]"), nullable.as_deref()),
            );
            self.entry.shown_keys.borrow_mut().insert(literal.clone(), at);
            return self.inspector.row(&self.view, literal, child, is_hurried).await;
        }
        let key = map.child(
            Slot::Key(at),
            entry.key,
            map.spell(&format!(".keys.elementAt({at})"), key_type),
        );
        let value = map.child(
            Slot::Entry(at),
            entry.value,
            map.spell(&format!(".values.elementAt({at})"), value_type),
        );
        let format = Format { no_quotes: false, ..self.view.format };
        let (key_text, value_text) =
            tokio::join!(preview(&key, format, is_hurried), preview(&value, format, is_hurried));
        let row = self.group(&format!("[{at}]"), Handle::Entry { key, value });
        Variable { value: format!("{key_text}: {value_text}"), ..row }
    }
}

impl Lazy {
    fn label(&self) -> (String, Option<Spelling>) {
        match self {
            Lazy::Getter { name, spelling, .. } => (name.clone(), spelling.clone()),
            Lazy::Constant { field, spelling } => (field.name.clone(), spelling.clone()),
        }
    }
}

/// A field that a subclass declares again is named with its class, so that names stay distinct.
pub(super) fn field_label(instance: &crate::vm::Instance, index: usize) -> String {
    let field = &instance.fields[index];
    match &field.decl {
        Some(decl)
            if instance.fields[index + 1..].iter().any(|later| later.name() == decl.name) =>
        {
            format!("{} ({})", decl.name, decl.owner.name)
        }
        _ => field.name().to_owned(),
    }
}

pub(super) fn static_fields(ancestry: &[Rc<Class>]) -> Vec<Field> {
    let classes = ancestry.iter().filter(|class| !class.library.uri.starts_with("dart:"));
    classes.flat_map(|class| &class.fields).filter(|field| field.is_static).cloned().collect()
}

/// Only for the scope's own library, since another may be imported with a prefix or not at all.
fn static_spelling(field: &Field, library: &str) -> Option<Spelling> {
    let text = match field.owner.class() {
        Some(class) => format!("{}.{}", class.name, field.name),
        None => field.name.clone(),
    };
    let static_type = Some(field.declared_type.name.clone());
    field
        .owner
        .library()
        .is_some_and(|owner| owner.uri == library)
        .then_some(Spelling { text, static_type })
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
