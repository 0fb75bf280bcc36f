//! The SDK's collections that the VM describes only by their private fields.

use std::rc::Rc;

use futures_util::FutureExt;

use super::kind::{Children, Listing, MOST_ROWS, Pending, Row, ValueKind};
use super::literal::Format;
use super::node::{Node, Slot, type_name};
use super::preview::Previewer;
use crate::error::Result;
use crate::sources::Origin;
use crate::vm::{Kind, Value};

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Queue,
    Set,
    Map,
    /// The keys or the values of a map.
    Iterable,
}

/// Classes of well-known packages that hold their contents in a form of their own. Listing those
/// calls nothing that the user has given them.
const OF_PACKAGES: [(&str, &str, Shape); 4] = [
    ("package:collection/", "CanonicalizedMap", Shape::Map),
    ("package:collection/", "QueueList", Shape::Queue),
    ("package:yaml/", "YamlMap", Shape::Map),
    ("package:yaml/", "YamlList", Shape::Queue),
];

impl Shape {
    /// As `of`, and also for one of `OF_PACKAGES` that the user's code has not extended.
    pub async fn of_node(node: &Node) -> Option<Shape> {
        let (value, program) = (node.value(), &node.stop.program);
        if value.kind != Kind::PlainInstance || value.class.is_from_sdk() {
            return Shape::of(&value);
        }
        let ancestry = program.ancestry(&value.class.id).await.ok()?;
        let mut foreign = ancestry
            .iter()
            .take_while(|it| program.locator.origin(&it.library.uri) != Origin::User);
        foreign.find_map(|class| {
            let known = OF_PACKAGES.iter().find(|(package, name, _)| {
                class.name == *name && class.library.uri.starts_with(package)
            });
            known.map(|(.., shape)| *shape)
        })
    }

    fn of(value: &Value) -> Option<Shape> {
        if value.kind != Kind::PlainInstance || value.is_set() || !value.class.is_from_sdk() {
            return None;
        }
        match value.class.name.as_str() {
            "ListQueue" | "DoubleLinkedQueue" | "LinkedList" => Some(Shape::Queue),
            name if name == "SplayTreeSet" || name.ends_with("HashSet") => Some(Shape::Set),
            name if name == "SplayTreeMap" || name.ends_with("HashMap") => Some(Shape::Map),
            name if is_view_of_map(name) => Some(Shape::Iterable),
            _ => None,
        }
    }

    /// For any other collection, whose own code has to run to list it.
    pub async fn by_interface(node: &Node) -> Option<Shape> {
        let value = Some(node.value()).filter(|it| !it.class.is_from_sdk())?;
        let types = node.stop.program.supertypes(&value).await.ok()?;
        let shapes = [
            ("Map", Shape::Map),
            ("Set", Shape::Set),
            ("List", Shape::Queue),
            ("Queue", Shape::Queue),
        ];
        shapes.into_iter().find(|(name, _)| types.contains(*name)).map(|(_, shape)| shape)
    }

    /// Whether its class is only the SDK's means, and no choice of the user's that is worth a name.
    pub fn is_anonymous(self, value: &Value) -> bool {
        self == Shape::Iterable
            || (value.class.is_from_sdk()
                && ["Custom", "Identity"].iter().any(|it| value.class.name.contains(it)))
    }

    /// The contents of such a collection, in place of its fields.
    pub(super) async fn contents(self, node: &Rc<Node>) -> Result<Children> {
        if self != Shape::Map {
            return Ok(Children::ElementsOf(call_chain(node, &["toList"]).await?));
        }
        // A lookup would call the user's equality, so keys and values are listed side by side.
        let column = async |getter| -> Result<Vec<_>> {
            let list = first(&call_chain(node, &[getter]).await?, MOST_ROWS + 1).await?;
            let elements = (0..).zip(list.fetch(0..MOST_ROWS + 1).await?.elements);
            Ok(elements.map(|(at, it)| list.child(Slot::Element(at), it, None)).collect())
        };
        let (keys, values) = (column("get:keys").await?, column("get:values").await?);
        let rest = (keys.len() as u64 > MOST_ROWS)
            .then(|| Row::Text("…".to_owned(), "All entries are under (raw).".to_owned()));
        let entries = keys.into_iter().zip(values).map(|(key, value)| Row::Entry { key, value });
        Ok(Children::Rows(entries.take(MOST_ROWS as usize).chain(rest).collect()))
    }
}

impl ValueKind for Shape {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async move {
            let (node, count) = (previewer.node, previewer.items());
            let column = async |getters: &[&str]| -> Result<Vec<String>> {
                let list = first(&call_chain(node, getters).await?, count).await?;
                let elements = list.fetch(0..count).await?.elements;
                let of_list = Previewer { node: &list, ..*previewer };
                Ok(of_list.nested((0..).map(Slot::Element).zip(&elements)).await)
            };
            let items = if *self == Shape::Map {
                let (keys, values) =
                    tokio::try_join!(column(&["get:keys"]), column(&["get:values"]))?;
                keys.iter().zip(values).map(|(key, value)| format!("{key}: {value}")).collect()
            } else {
                column(&[]).await?
            };
            let length = node.invoke("get:length", &[]).await?.as_int().unwrap_or_default();
            let (open, close) = match self {
                Shape::Queue => ("[", "]"),
                Shape::Iterable => ("(", ")"),
                Shape::Set | Shape::Map => ("{", "}"),
            };
            let (value, text) =
                (node.value(), previewer.collection(open, items, length.unsigned_abs(), close));
            Ok(if self.is_anonymous(&value) {
                text
            } else {
                format!("{}({text})", type_name(&value))
            })
        })
    }

    fn children<'a>(&'a self, node: &'a Rc<Node>, _: Format) -> Pending<'a, Children> {
        Box::pin(async {
            if self.is_anonymous(&node.value()) || !node.value().class.is_from_sdk() {
                self.contents(node).await
            } else {
                Ok(Children::Members)
            }
        })
    }

    fn listing(&self) -> Option<Listing> {
        let (name, calls): (_, &[_]) = match self {
            Shape::Queue | Shape::Set | Shape::Iterable => ("(elements)", &["toList"]),
            Shape::Map => ("(entries)", &["get:entries", "toList"]),
        };
        let compute =
            Rc::new(move |node| async move { call_chain(&node, calls).await }.boxed_local());
        Some(Listing { name: name.to_owned(), compute })
    }
}

/// Not those of `MapBase`, which call the map's own code.
fn is_view_of_map(class: &str) -> bool {
    ["_Compact", "_HashMap", "_SplayTree", "_ImmutableMap"].iter().any(|it| class.starts_with(it))
        && class.ends_with("Iterable")
}

/// Applies each selector to the result of the one before.
pub async fn call_chain(target: &Rc<Node>, selectors: &[&str]) -> Result<Rc<Node>> {
    let mut node = target.clone();
    for selector in selectors {
        node = call(&node, selector, &[]).await?;
    }
    Ok(node)
}

/// A list of an iterable's first elements. Iterating these collections runs none of the user's
/// code, as a lookup would through `hashCode` or `compareTo`.
pub async fn first(iterable: &Rc<Node>, count: u64) -> Result<Rc<Node>> {
    let taken = call(iterable, "take", &[count]).await?;
    call(&taken, "toList", &[]).await
}

async fn call(target: &Node, selector: &str, integers: &[u64]) -> Result<Rc<Node>> {
    Ok(Node::kept(&target.stop, target.invoke(selector, integers).await?, None))
}
