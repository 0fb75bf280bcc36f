//! Collections that only pass each question on to another.

use std::rc::Rc;

use super::contents::Shape;
use super::kind::{Children, Pending, ValueKind};
use super::literal::Format;
use super::members::plain_field;
use super::node::{Node, Slot, is_collection, type_name};
use super::preview::{Previewer, at_depth};
use crate::sources::Program;
use crate::vm::{Class, Kind};

/// The SDK's, each with its field.
const WRAPPERS: [(&str, &str); 10] = [
    ("ListMapView", "_values"),
    ("CastList", "_source"),
    ("CastMap", "_source"),
    ("CastSet", "_source"),
    ("CastQueue", "_source"),
    ("_EfficientLengthCastIterable", "_source"),
    ("UnmodifiableListView", "_source"),
    ("UnmodifiableSetView", "_source"),
    ("MapView", "_map"),
    ("_HttpHeaders", "_headers"),
];

struct Wrapped {
    field: String,
    /// The wrapper's `[]` gives what the field's does.
    is_indexed: bool,
}

pub struct Wrapper {
    inner: Rc<Node>,
}

impl Wrapper {
    pub async fn of(node: &Rc<Node>) -> Option<Wrapper> {
        Some(Wrapper { inner: unwrapped(node).await? })
    }
}

impl ValueKind for Wrapper {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let contents = at_depth(self.inner.clone(), previewer.format, previewer.depth).await;
            let value = previewer.node.value();
            Ok(if value.class.is_from_sdk() {
                contents
            } else {
                format!("{}({contents})", type_name(&value))
            })
        })
    }

    fn children<'a>(&'a self, _: &'a Rc<Node>, _: Format) -> Pending<'a, Children> {
        Box::pin(async {
            match Shape::of_node(&self.inner).await {
                Some(shape) => shape.contents(&self.inner).await,
                None => Ok(Children::ElementsOf(self.inner.clone())),
            }
        })
    }
}

/// The collection at the bottom, if `node` is a wrapper and that one can be shown.
async fn unwrapped(node: &Rc<Node>) -> Option<Rc<Node>> {
    // Nothing forbids a circle of them.
    const DEEPEST: usize = 64;
    let mut node = node.clone();
    for _ in 0..DEEPEST {
        let value =
            Some(node.value()).filter(|it| it.kind == Kind::PlainInstance && it.is_instance())?;
        let program = &node.stop.program;
        let Wrapped { field, is_indexed } =
            wrapped_field(program, &program.ancestry(&value.class.id).await.ok()?).await?;
        let mut fields = node.fetch(0..1).await.ok()?.fields;
        let at = fields.iter().rposition(|it| it.name() == field)?;
        // The wrapper has the same elements, so the way to them is the same.
        let path = node
            .access_path
            .clone()
            .filter(|_| is_indexed)
            .map(|path| super::node::AccessPath { static_type: Some(String::new()), ..path });
        node = node.child(Slot::Field(at, None), fields.swap_remove(at).value, path);
        if is_collection(&node.value()) || Shape::of_node(&node).await.is_some() {
            return Some(node);
        }
    }
    None
}

async fn wrapped_field(program: &Program, ancestry: &[Rc<Class>]) -> Option<Wrapped> {
    let is_sdks = |class: &Class| class.library.uri.starts_with("dart:");
    let declaring = |name: &str| {
        ancestry.iter().find_map(|class| {
            Some((class, class.functions.iter().find(|it| it.name == name && !it.is_abstract)?))
        })
    };
    let known = ancestry
        .iter()
        .filter(|it| is_sdks(it))
        .find_map(|class| WRAPPERS.iter().find(|(name, _)| *name == class.name));
    if let Some((_, field)) = known {
        let is_as_shipped = ["[]", "length", "keys", "iterator"]
            .iter()
            .all(|it| declaring(it).is_none_or(|(class, _)| is_sdks(class)));
        return is_as_shipped.then(|| Wrapped { field: field.to_string(), is_indexed: true });
    }
    let is = |names: [&str; 2]| {
        ancestry.iter().any(|class| class.name.split('&').any(|part| names.contains(&part)))
    };
    // Between them, these two give all that the collection holds.
    let (items, extent) = if is(["ListMixin", "ListBase"]) {
        ("[]", "length")
    } else if is(["MapMixin", "MapBase"]) || declaring("keys").is_some() {
        ("[]", "keys")
    } else {
        ("iterator", "length")
    };
    let forwarded = async |member: &str| {
        let at = declaring(member).filter(|(class, _)| !is_sdks(class))?.1.location.as_ref()?;
        let text = program.script(&at.script.id).await.ok()?;
        text.syntax().await?.forwarded_to(at.token_pos.try_into().ok()?, member)
    };
    let field = forwarded(items).await?;
    // Some keep their keys in a field of their own, as BuiltMap does.
    let is_whole = forwarded(extent).await.or(forwarded("length").await)? == field
        && plain_field(ancestry, &field).is_some();
    is_whole.then_some(Wrapped { field, is_indexed: items == "[]" })
}
