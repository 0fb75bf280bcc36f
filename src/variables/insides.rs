//! The rows of a value whose fields are only its wrapping.

use std::rc::Rc;

use futures_util::future::join_all;

use super::children::Lister;
use super::elements::key_literal;
use super::handles::Handle;
use super::inspector::text_row;
use crate::dap::Variable;
use crate::error::Result;
use crate::values::contents::{self, Shape, call_chain};
use crate::values::is_collection;
use crate::values::native::{Native, Parts};
use crate::values::node::{Node, Slot};
use crate::values::preview::preview;
use crate::values::wrappers::unwrapped;

const MOST_ROWS: u64 = 1_000;

impl Lister<'_> {
    /// `None` for a value that is best shown by its fields.
    pub(super) async fn contents(&self, node: &Rc<Node>) -> Result<Option<Vec<Variable>>> {
        if let Some(rows) = self.native(node, false).await? {
            return Ok(Some(rows));
        }
        let inner = unwrapped(node).await;
        let shown = inner.as_ref().unwrap_or(node);
        let shape = Shape::of(&shown.value())
            .filter(|it| inner.is_some() || it.is_anonymous(&node.value()));
        Ok(Some(match shape {
            Some(Shape::Map) => self.entries(shown).await?,
            Some(_) => self.page(&call_chain(shown, &["toList"]).await?, None, 0, None).await?,
            None if is_collection(&shown.value()) => self.page(shown, None, 0, None).await?,
            None => return Ok(None),
        }))
    }

    /// A lookup would call the user's equality, so keys and values are listed side by side.
    async fn entries(&self, map: &Rc<Node>) -> Result<Vec<Variable>> {
        let column = async |getter| {
            let list = contents::first(&call_chain(map, &[getter]).await?, MOST_ROWS + 1).await?;
            let elements = (0..).zip(list.fetch(0..MOST_ROWS + 1).await?.elements);
            Ok::<Vec<_>, crate::error::Error>(
                elements.map(|(at, it)| list.child(Slot::Element(at), it, None)).collect(),
            )
        };
        let (keys, values) = (column("get:keys").await?, column("get:values").await?);
        let rest = (keys.len() as u64 > MOST_ROWS)
            .then(|| text_row("…".to_owned(), "All entries are under (raw).".to_owned(), 0));
        let rows =
            (0..MOST_ROWS).zip(keys.into_iter().zip(values)).map(async |(at, (key, value))| {
                match key_literal(&key.value()) {
                    Some(literal) => self.inspector.row(&self.view, literal, value, false).await,
                    None => {
                        let text = format!(
                            "{}: {}",
                            preview(&key, self.view.format, false).await,
                            preview(&value, self.view.format, false).await
                        );
                        Variable {
                            value: text,
                            ..self.group(&format!("[{at}]"), Handle::Entry { key, value })
                        }
                    }
                }
            });
        Ok(join_all(rows).await.into_iter().chain(rest).collect())
    }

    pub(super) async fn native(
        &self,
        node: &Rc<Node>,
        is_asked: bool,
    ) -> Result<Option<Vec<Variable>>> {
        let Some(native) = Native::of(node).await else { return Ok(None) };
        let address =
            text_row("address".to_owned(), format!("{:#x}", native.address.unwrap_or_default()), 0);
        Ok(Some(match native.parts(MOST_ROWS, self.view.format, is_asked).await? {
            _ if native.is_pointer() => vec![address],
            Parts::Values(values) => self.rows(values).await,
            Parts::Numbers(numbers) => {
                (0..).zip(numbers).map(|(at, text)| text_row(format!("[{at}]"), text, 0)).collect()
            }
            Parts::Unreadable => vec![address],
            Parts::Unsure => vec![
                address,
                self.group(
                    "(read it, which a wild pointer makes fatal)",
                    Handle::Foreign(node.clone()),
                ),
            ],
        }))
    }
}
