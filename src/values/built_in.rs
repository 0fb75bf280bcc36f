//! The kinds of value that the VM itself takes apart.

use std::rc::Rc;

use futures_util::future::try_join_all;

use super::kind::{Children, Pending, Row, ValueKind};
use super::literal::Format;
use super::node::{Node, Slot, type_name};
use super::preview::Previewer;
use crate::vm::Kind;

/// A list, a map or a set. The editor pages through its elements.
pub struct Collection;

impl ValueKind for Collection {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let (kind, instance) = (previewer.node.value().kind, previewer.fetch().await?);
            let items = if kind == Kind::Map {
                let entries = (0..).zip(&instance.associations);
                let parts = entries
                    .flat_map(|(at, e)| [(Slot::Key(at), &e.key), (Slot::Entry(at), &e.value)]);
                previewer.nested(parts).await.chunks(2).map(|pair| pair.join(": ")).collect()
            } else {
                previewer.nested((0..).map(Slot::Element).zip(&instance.elements)).await
            };
            let (open, close) = if kind == Kind::List { ("[", "]") } else { ("{", "}") };
            Ok(previewer.collection(open, items, instance.length.unwrap_or_default(), close))
        })
    }
}

pub struct Simd;

impl ValueKind for Simd {
    /// The VM's own text rounds to six decimals.
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let value = previewer.node.value();
            let name = type_name(&value);
            let getters =
                &["get:x", "get:y", "get:z", "get:w"][..if name.ends_with('2') { 2 } else { 4 }];
            let lanes =
                try_join_all(getters.iter().map(|it| previewer.node.invoke(it, &[]))).await?;
            let lanes: Vec<_> = lanes.iter().map(|lane| previewer.brief(lane)).collect();
            Ok(format!("{name}({})", lanes.join(", ")))
        })
    }
}

pub struct RegExp;

impl ValueKind for RegExp {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let (value, instance) = (previewer.node.value(), previewer.fetch().await?);
            let pattern = value.pattern.map(|it| previewer.brief(&it)).unwrap_or_default();
            let multi_line = if instance.is_multi_line { ", multiLine: true" } else { "" };
            let ignores_case = instance.is_case_sensitive == Some(false);
            let case = if ignores_case { ", caseSensitive: false" } else { "" };
            Ok(format!("RegExp({pattern}{multi_line}{case})"))
        })
    }
}

pub struct StackTrace;

impl ValueKind for StackTrace {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async { Ok(previewer.brief(&previewer.node.value())) })
    }

    fn children<'a>(&'a self, node: &'a Rc<Node>, _: Format) -> Pending<'a, Children> {
        Box::pin(async {
            let text = node.whole_text().await?.to_string();
            let frames = text.lines().enumerate();
            Ok(Children::Only(
                frames.map(|(at, line)| Row::Text(format!("[{at}]"), line.to_owned())).collect(),
            ))
        })
    }
}

/// A weak reference, an entry of an `Expando`, or a mirror's reference.
pub struct Weak;

impl ValueKind for Weak {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let instance = previewer.fetch().await?;
            let target = instance.target.iter().chain(&instance.property_key);
            let parts = (target.map(|it| (Slot::WeakTarget, it)))
                .chain(instance.property_value.iter().map(|it| (Slot::WeakValue, it)));
            let parts = previewer.nested(parts).await.join(": ");
            Ok(format!("{}({parts})", type_name(&previewer.node.value())))
        })
    }
}
