//! A `BuildContext`, which is an element of the tree.

use std::rc::Rc;

use crate::error::Result;
use crate::values::kind::{Children, MOST_ROWS, Pending, Row, ValueKind};
use crate::values::literal::Format;
use crate::values::node::{AccessPath, Node, type_name};
use crate::values::objects::Object;
use crate::values::preview::{Previewer, at_depth};

pub struct BuildContext;

impl ValueKind for BuildContext {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let Some(widget) = previewer.node.field("_widget").await else {
                return Object.preview(previewer).await;
            };
            Ok(match widget.value().is_null() {
                true => "BuildContext(unmounted)".to_owned(),
                false => format!(
                    "BuildContext of {}",
                    at_depth(widget, previewer.format, previewer.depth + 1).await
                ),
            })
        })
    }

    fn children<'a>(&'a self, node: &'a Rc<Node>, _: Format) -> Pending<'a, Children> {
        Box::pin(async {
            let (instance, mut rows) = (node.fetch_fields().await?, Vec::new());
            for name in ["widget", "state", "renderObject"] {
                let at =
                    instance.fields.iter().position(|it| it.name().strip_prefix('_') == Some(name));
                let Some(held) = at.map(|at| node.field_at(&instance, at)) else { continue };
                let path = node
                    .access_path
                    .as_ref()
                    .and_then(|it| AccessPath::exact(format!("({} as dynamic).{name}", it.text)));
                rows.push(Row::Value(
                    name.to_owned(),
                    Node::new(&node.stop, held.route.clone(), held.value(), path),
                ));
            }
            let context = node.clone();
            rows.push(Row::Group(
                "(ancestors)".to_owned(),
                Rc::new(move || Box::pin(ancestors(context.clone()))),
            ));
            Ok(Children::Rows(rows))
        })
    }
}

/// The nearest first.
async fn ancestors(context: Rc<Node>) -> Result<Vec<Row>> {
    let (mut all, mut instance) = (Vec::new(), context.fetch_fields().await?);
    while let Some(parent) = instance.field("_parent").filter(|it| !it.is_null())
        && (all.len() as u64) < MOST_ROWS
    {
        // A route through hundreds of parents would be as long to follow again.
        let parent = Node::kept(&context.stop, parent.clone(), None);
        instance = parent.fetch_fields().await?;
        all.push((
            format!("BuildContext of {}", instance.field("_widget").map_or("a widget", type_name)),
            parent,
        ));
    }
    // Some editors sort rows by name.
    let width = all.len().to_string().len();
    Ok((1..)
        .zip(all)
        .map(|(up, (text, node))| Row::Summary(format!("[{up:0width$}]"), text, node))
        .collect())
}
