//! The SDK's collections that the VM describes only by their private fields.

use std::rc::Rc;

use super::node::Node;
use crate::error::Result;
use crate::vm::{Kind, Value};

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Queue,
    Set,
    Map,
    /// The keys or the values of a map.
    Iterable,
}

impl Shape {
    pub fn of(value: &Value) -> Option<Shape> {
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

    /// Whether its class is only the SDK's means, and no choice of the user's that is worth a name.
    pub fn is_anonymous(self, value: &Value) -> bool {
        self == Shape::Iterable
            || ["Custom", "Identity"].iter().any(|it| value.class.name.contains(it))
    }

    /// The name of the row that lists the contents, and the calls that make that list.
    pub fn listing(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Shape::Queue | Shape::Set | Shape::Iterable => ("(elements)", &["toList"]),
            Shape::Map => ("(entries)", &["get:entries", "toList"]),
        }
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
