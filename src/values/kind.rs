//! The kinds of value. Each is one type, which says how such a value reads and what it opens to.

use std::rc::Rc;

use futures_util::future::LocalBoxFuture;

use super::built_in::{Collection, RegExp, Simd, StackTrace, Weak};
use super::contents::Shape;
use super::flutter;
use super::layout::Layout;
use super::literal::Format;
use super::native::Native;
use super::node::Node;
use super::objects::{Object, Record};
use super::pipelines::Pipeline;
use super::preview::Previewer;
use super::wrappers::Wrapper;
use crate::error::Result;
use crate::vm::Kind;

/// A value that does not page lists no more rows than this.
pub const MOST_ROWS: u64 = 1_000;

pub type Pending<'a, T> = LocalBoxFuture<'a, Result<T>>;

pub trait ValueKind {
    /// One line, made without running the user's code.
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String>;

    fn children<'a>(&'a self, _node: &'a Rc<Node>, _format: Format) -> Pending<'a, Children> {
        Box::pin(async { Ok(Children::Members) })
    }

    /// A row that goes before the members, and is computed when the user asks for it.
    fn listing(&self) -> Option<Listing> {
        None
    }
}

/// What a value opens to.
pub enum Children {
    /// Its fields, getters and statics.
    Members,
    /// These rows and no others.
    Only(Vec<Row>),
    /// These rows, and then its members under `(raw)`.
    Rows(Vec<Row>),
    /// The elements of this collection, and then its own members under `(raw)`.
    ElementsOf(Rc<Node>),
}

#[derive(Clone)]
pub enum Row {
    Value(String, Rc<Node>),
    /// A value with a shorter text than its preview, where previews would take too long.
    Summary(String, String, Rc<Node>),
    Text(String, String),
    Entry {
        key: Rc<Node>,
        value: Rc<Node>,
    },
    /// Rows that are costly or risky to read, and so wait until the group is opened.
    Group(String, Group),
}

pub type Group = Rc<dyn Fn() -> Pending<'static, Vec<Row>>>;

#[derive(Clone)]
pub struct Listing {
    pub name: String,
    pub compute: Rc<dyn Fn(Rc<Node>) -> Pending<'static, Rc<Node>>>,
}

/// `None` for a value of which its reference says all. The first kind that fits is the one.
pub async fn kind_of(node: &Rc<Node>) -> Option<Box<dyn ValueKind>> {
    let value = node.value();
    if let Some(layout) = Layout::of(&value) {
        return Some(Box::new(layout));
    }
    Some(match value.kind {
        _ if !value.is_instance() => return None,
        _ if value.is_set() => Box::new(Collection),
        Kind::List | Kind::Map => Box::new(Collection),
        Kind::Record => Box::new(Record),
        Kind::Simd => Box::new(Simd),
        Kind::RegExp => Box::new(RegExp),
        Kind::StackTrace => Box::new(StackTrace),
        Kind::WeakReference | Kind::WeakProperty | Kind::MirrorReference => Box::new(Weak),
        Kind::PlainInstance => Box::pin(kind_of_object(node)).await,
        _ => return None,
    })
}

async fn kind_of_object(node: &Rc<Node>) -> Box<dyn ValueKind> {
    let value = node.value();
    if let Some(shape) = Shape::of_node(node).await {
        return Box::new(shape);
    }
    if let Some(pipeline) = Pipeline::of(&value) {
        return Box::new(pipeline);
    }
    if let Some(kind) =
        flutter::kind_of(&node.stop.program.ancestry(&value.class.id).await.unwrap_or_default())
    {
        return kind;
    }
    if let Some(native) = Native::of(node).await {
        return Box::new(native);
    }
    match Wrapper::of(node).await {
        Some(wrapper) => Box::new(wrapper),
        None => Box::new(Object),
    }
}
