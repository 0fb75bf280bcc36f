//! The rows beneath a scope or a value.

use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;

use super::handles::{Branch, Children, Entry, Handle, Lazy, View};
use super::inspector::{Inspector, read_only, text_row};
use crate::dap::{
    Variable, VariablePresentationHint, VariablePresentationHintKind, VariablesArguments,
    VariablesArgumentsFilter,
};
use crate::error::{Result, bail};
use crate::eval::Resolver;
use crate::stack::locals;
use crate::values::contents::Shape;
use crate::values::kind::{ValueKind, kind_of};
use crate::values::members::{self, field_node, is_visible};
use crate::values::native::Native;
use crate::values::node::{AccessPath, Node, Route, Slot};
use crate::values::objects::declared_fields;
use crate::values::{failure_text, is_collection};
use crate::vm::{Class, Field, Kind, Target, Value};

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

pub(super) struct Lister<'a> {
    pub inspector: &'a Inspector,
    pub entry: &'a Entry,
    pub view: View,
    pub deadline: Instant,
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
                let returned = stop.returned.borrow().clone().filter(|_| *index == 0);
                let returned =
                    returned.map(|value| ("(returned)".to_owned(), Node::kept(stop, value, None)));
                self.rows(returned.into_iter().chain(rows)).await
            }
            Handle::Exception => {
                let named = |node: Rc<Node>| {
                    (crate::values::node::type_name(&node.value()).to_owned(), node)
                };
                self.rows(Node::exception(stop).map(named)).await
            }
            Handle::Globals(library) => {
                self.statics(&stop.program.library(&library.id).await?.variables).await?
            }
            Handle::Statics(node) => {
                let ancestry = stop.program.ancestry(&node.value().class.id).await?;
                self.statics(&static_fields(&ancestry)).await?
            }
            Handle::Value(node) => self.insides(node).await?,
            Handle::Raw(node) => self.members(node).await?,
            Handle::Group(rows) => self.shown(rows().await?).await,
            Handle::Entry { key, value } => {
                self.rows([("key".to_owned(), key.clone()), ("value".to_owned(), value.clone())])
                    .await
            }
            Handle::Getters(node) => self.getters(node).await?,
            Handle::Lazy(lazy) => vec![self.force(lazy).await],
            Handle::Tree(Children::Known(branches)) => self.branches(branches),
            Handle::Tree(Children::Later(fetch)) => self.branches(&fetch().await?),
            Handle::Tree(Children::Values(nodes)) => {
                let name = |at, node: &Node| {
                    node.access_path.as_ref().map_or(format!("[{at}]"), |it| it.text.clone())
                };
                self.rows(nodes.iter().enumerate().map(|(at, node)| (name(at, node), node.clone())))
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

    pub(super) async fn rows(
        &self,
        nodes: impl IntoIterator<Item = (String, Rc<Node>)>,
    ) -> Vec<Variable> {
        let is_hurried = Instant::now() > self.deadline;
        let row = |(name, node)| self.inspector.row(&self.view, name, node, is_hurried);
        join_all(nodes.into_iter().map(row)).await
    }

    pub(super) fn group(&self, name: &str, handle: Handle) -> Variable {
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

    pub(super) async fn members(&self, node: &Rc<Node>) -> Result<Vec<Variable>> {
        let value = node.value();
        // A struct's getters read its memory.
        let has_getters = Native::of(node).await.is_none();
        let (instance, ancestry, library) = tokio::try_join!(
            node.fetch(0..1),
            async { Ok(node.stop.program.ancestry(&value.class.id).await?) },
            self.view.scope.own_library(),
        )?;
        let getters = members::getters(&ancestry);
        let getter_names = getters.iter().map(|(_, getter)| getter.name.as_str());
        node.bypass_extension_types(instance.fields.iter().map(|f| f.name()).chain(getter_names))
            .await;
        let settings = self.inspector.settings.get();
        let lists_getters = settings.show_getters || settings.evaluate_getters;
        let mut children = Vec::new();
        for index in declared_fields(node, &instance).await.listed() {
            let child = field_node(node, &instance, index, &ancestry, Some(&library.uri));
            children
                .push((field_label(&instance, index, lists_getters.then_some(&ancestry)), child));
        }
        let target_access_path =
            node.path_to(".target", None).filter(|_| value.kind == Kind::WeakReference);
        for (name, slot, held, access_path) in [
            ("target", Slot::WeakTarget, &instance.target, target_access_path),
            ("key", Slot::WeakTarget, &instance.property_key, None),
            ("value", Slot::WeakValue, &instance.property_value, None),
        ] {
            children.extend(
                held.clone().map(|held| (name.to_owned(), node.child(slot, held, access_path))),
            );
        }
        let mut rows = self.rows(children).await;
        let own_listing = kind_of(node).await.and_then(|kind| kind.listing());
        if let Some(listing) =
            own_listing.or(Shape::by_interface(node).await.and_then(|it| it.listing()))
        {
            rows.insert(0, self.computed(Lazy::Listing { of: node.clone(), listing }, false).await);
        }
        if lists_getters && has_getters {
            rows.extend(self.getters(node).await?);
        } else if has_getters && value.kind != Kind::Record && !getters.is_empty() {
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
            let access_path = node.path_to(&format!(".{name}"), None).filter(|_| is_visible);
            let selector = getter.vm_name.clone().unwrap_or_else(|| format!("get:{name}"));
            let lazy = Lazy::Getter { target: node.clone(), name, selector, access_path };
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
        let resolver = Resolver::of(&self.view.scope).await?;
        let rows = fields.iter().enumerate().map(async |(index, &field)| {
            let is_hidden =
                field.owner.class().is_none() && resolver.hides_top_level(&field.name).await;
            let access_path = static_access_path(field, &library.uri).filter(|_| !is_hidden);
            let unread =
                Node::new(stop, Route::Static(field.clone().into()), Value::default(), None);
            // DWDS can give a static's value only by running its initializer.
            if stop.program.isolate.vm.is_web() {
                return self
                    .computed(
                        Lazy::Constant { field: field.clone().into(), access_path },
                        field.is_const && index < EAGER_CONSTANTS,
                    )
                    .await;
            }
            match unread.read_again().await {
                Ok(value) if field.is_const && !value.is_instance() => {
                    self.computed(
                        Lazy::Constant { field: field.clone().into(), access_path },
                        index < EAGER_CONSTANTS,
                    )
                    .await
                }
                Ok(value) => {
                    let node = Node::new(stop, unread.route.clone(), value, access_path);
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
        let (name, access_path) = lazy.label();
        let evaluate_name = access_path.map(|access_path| access_path.text);
        let presentation_hint = Some(VariablePresentationHint { lazy: Some(true), ..read_only() });
        let reference = self.inspector.handles.add(&self.view, Handle::Lazy(lazy.into()));
        Variable { presentation_hint, evaluate_name, ..text_row(name, "…".to_owned(), reference) }
    }

    async fn force(&self, lazy: &Lazy) -> Variable {
        let stop = self.entry.stop();
        let keep = |value| Node::kept(stop, value, None);
        let outcome = match lazy {
            Lazy::Getter { target, selector, .. } => target.invoke(selector, &[]).await.map(keep),
            Lazy::Listing { of, listing } => (listing.compute)(of.clone()).await,
            Lazy::Constant { field, .. } => {
                let isolate = &stop.program.isolate;
                let (owner, name) = match field.owner.library().filter(|_| isolate.vm.is_web()) {
                    Some(library) => (library.id, format!("{}.{}", field.owner.name, field.name)),
                    None => (field.owner.id.clone(), field.name.clone()),
                };
                isolate
                    .evaluate(Target::Object(&owner), &name, &[])
                    .await
                    .map(keep)
                    .map_err(Into::into)
            }
        };
        // A constant changes nothing, but a getter may, and a long list uses up ids.
        if !matches!(lazy, Lazy::Constant { .. }) {
            stop.forget_values();
        }
        let (name, access_path) = lazy.label();
        match outcome {
            Ok(kept) => {
                let node = Node::new(stop, kept.route.clone(), kept.value(), access_path);
                self.inspector.row(&self.view, name, node, false).await
            }
            Err(error) => Variable {
                presentation_hint: Some(read_only()),
                ..text_row(name, failure_text(&error), 0)
            },
        }
    }
}

impl Lazy {
    fn label(&self) -> (String, Option<AccessPath>) {
        match self {
            Lazy::Getter { name, access_path, .. } => (name.clone(), access_path.clone()),
            Lazy::Listing { listing, .. } => (listing.name.clone(), None),
            Lazy::Constant { field, access_path } => (field.name.clone(), access_path.clone()),
        }
    }
}

/// A field whose name another row has too is named with its class. `getters_of` is the ancestry
/// whose getters are listed beside it.
pub(super) fn field_label(
    instance: &crate::vm::Instance,
    index: usize,
    getters_of: Option<&[Rc<Class>]>,
) -> String {
    let field = &instance.fields[index];
    let is_declared_again =
        instance.fields[index + 1..].iter().any(|later| later.name() == field.name());
    let has_getter = || {
        members::getters(getters_of.unwrap_or_default())
            .iter()
            .any(|(_, getter)| getter.name == field.name())
    };
    match &field.decl {
        Some(decl) if is_declared_again || has_getter() => {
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
fn static_access_path(field: &Field, library: &str) -> Option<AccessPath> {
    let text = match field.owner.class() {
        Some(class) => format!("{}.{}", class.name, field.name),
        None => field.name.clone(),
    };
    let static_type = Some(field.declared_type.name.clone());
    field
        .owner
        .library()
        .is_some_and(|owner| owner.uri == library)
        .then_some(AccessPath { text, static_type })
}
