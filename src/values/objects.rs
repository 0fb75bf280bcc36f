//! Objects and records, which read as their fields.

use std::rc::Rc;

use super::flutter;
use super::kind::{Pending, ValueKind};
use super::node::{Node, Slot, type_name};
use super::preview::{Previewer, at_depth};
use crate::sources::{Origin, Program};
use crate::vm::{BoundField, Class, Instance, Value};

pub struct Object;

impl ValueKind for Object {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let (value, instance) = (previewer.node.value(), previewer.fetch().await?);
            if let Some(text) = Box::pin(previewer.well_known(&value, &instance)).await? {
                return Ok(text);
            }
            let shown = declared_fields(previewer.node, &instance).await.shown(&instance);
            Ok(format!("{}({})", type_name(&value), previewer.fields(&instance, &shown).await))
        })
    }
}

pub struct Record;

impl ValueKind for Record {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let instance = previewer.fetch().await?;
            let fields =
                previewer.fields(&instance, &Vec::from_iter(0..instance.fields.len())).await;
            let is_lone_position = matches!(&instance.fields[..], [only] if only.name() == "$1");
            Ok(format!("({fields}{})", if is_lone_position { "," } else { "" }))
        })
    }
}

/// The indices of an object's fields, by who has declared them.
#[derive(Default)]
pub struct DeclaredFields {
    /// By the user's classes.
    pub users: Vec<usize>,
    /// By a package: in the object's own class, or in public.
    telling: Vec<usize>,
    /// In private, by a base class from a package.
    bookkeeping: Vec<usize>,
    /// All of them, those of a base class first.
    in_order: Vec<usize>,
    extends_package: bool,
    extends_flutter: bool,
}

pub async fn declared_fields(node: &Node, instance: &Instance) -> DeclaredFields {
    let program = &node.stop.program;
    let ancestry = program.ancestry(&node.value().class.id).await.unwrap_or_default();
    let is_packages = |class: &Class| program.locator.origin(&class.library.uri) == Origin::Package;
    let bases = ancestry.get(1..).unwrap_or_default();
    let mut fields = DeclaredFields {
        extends_package: bases.iter().any(|class| is_packages(class)),
        extends_flutter: bases.iter().any(|class| flutter::is_frameworks(class)),
        ..DeclaredFields::default()
    };
    let declared = |at: usize| declaration(&ancestry, &instance.fields[at]);
    let mut all = Vec::from_iter(0..instance.fields.len());
    // DWDS sorts fields by name. Each class's own keep the order of its text.
    let has_own_first = fields.extends_package;
    all.sort_by_key(|&at| {
        declared(at)
            .map(|(class, place)| (if has_own_first { class } else { usize::MAX - class }, place))
            .unwrap_or((usize::MAX, 0))
    });
    for at in all {
        let (name, height) = (instance.fields[at].name(), declared(at).map(|(class, _)| class));
        let origin = height.map(|height| field_origin(program, &ancestry[height], name));
        let is_inherited = height != Some(0) || name.starts_with("_debug");
        match origin {
            Some(Origin::User) => &mut fields.users,
            _ if name.starts_with('_') && is_inherited => &mut fields.bookkeeping,
            _ => &mut fields.telling,
        }
        .push(at);
        fields.in_order.push(at);
    }
    fields
}

/// How far up the class is that declares a field, and the field's place in that class.
fn declaration(ancestry: &[Rc<Class>], field: &BoundField) -> Option<(usize, usize)> {
    let decl = field.decl.as_ref()?;
    let mut classes = ancestry.iter().enumerate();
    classes.find_map(|(height, class)| {
        Some((height, class.fields.iter().position(|it| it.id == decl.id)?))
    })
}

/// The class that applies a mixin is in the library that applies it, and has the mixin's fields.
fn field_origin(program: &Program, class: &Class, name: &str) -> Origin {
    let declared =
        class.fields.iter().find(|it| it.name == name).and_then(|it| it.location.as_ref());
    program.locator.origin(declared.map_or(&class.library.uri, |at| &at.script.uri))
}

impl DeclaredFields {
    /// All of them, in the order in which they are listed.
    pub fn listed(self) -> Vec<usize> {
        match self.extends_package {
            true => [self.users, self.telling, self.bookkeeping].concat(),
            false => self.in_order,
        }
    }

    /// Those of a preview.
    fn shown(self, instance: &Instance) -> Vec<usize> {
        let field = |at: &usize| &instance.fields[*at];
        if !self.extends_package {
            return self
                .in_order
                .into_iter()
                .filter(|at| field(at).name() != "_stackTrace")
                .collect();
        }
        let is_set = |at: &usize| !field(at).value.is_null();
        let shown: Vec<_> = self.users.into_iter().chain(self.telling).filter(is_set).collect();
        // A class may keep all that it is about in its base, as a Cubit does.
        match shown.is_empty() && !self.extends_flutter {
            true => self.bookkeeping.into_iter().filter(is_set).collect(),
            false => shown,
        }
    }
}

impl Previewer<'_> {
    /// As many of the fields at these indices as fit, each with its name.
    async fn fields(&self, instance: &Instance, indices: &[usize]) -> String {
        let labelled = indices.iter().map(|&at| {
            let field = &instance.fields[at];
            let is_positional = field.decl.is_none() && field.name().starts_with('$');
            (if is_positional { "" } else { field.name() }, at)
        });
        self.labelled(instance, &Vec::from_iter(labelled)).await
    }

    /// A field with an empty label stands alone.
    pub(super) async fn labelled(&self, instance: &Instance, fields: &[(&str, usize)]) -> String {
        let shown = &fields[..fields.len().min(self.items() as usize)];
        let values =
            shown.iter().map(|&(_, at)| (Slot::Field(at, None), &instance.fields[at].value));
        let items = shown.iter().zip(self.nested(values).await).map(|((label, _), text)| {
            if label.is_empty() { text } else { format!("{label}: {text}") }
        });
        self.join(items.collect(), fields.len() as u64).0
    }

    pub(super) async fn named_field(
        &self,
        instance: &Instance,
        name: &str,
        depth: usize,
    ) -> Option<String> {
        let at = instance.fields.iter().position(|field| field.name() == name)?;
        Some(at_depth(self.node.field_at(instance, at), self.format, depth).await)
    }

    /// `call` with each `{field}` filled in. A chain reads as one value, so the first links of
    /// one do not count as nesting.
    pub(super) async fn filled(
        &self,
        instance: &Instance,
        call: &str,
        is_link: fn(&Value) -> bool,
    ) -> Option<String> {
        const LONGEST_CHAIN: usize = 6;
        let above = std::iter::successors(self.node.parent(), |node| node.parent());
        let may_link = above.take_while(|node| is_link(&node.value())).count() < LONGEST_CHAIN;
        let mut parts = call.split(['{', '}']);
        let mut text = parts.next()?.to_owned();
        while let Some((field, rest)) = parts.next().zip(parts.next()) {
            let is_nested = !(may_link && is_link(instance.field(field)?));
            text += &self.named_field(instance, field, self.depth + usize::from(is_nested)).await?;
            text += rest;
        }
        Some(text)
    }
}
