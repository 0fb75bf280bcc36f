//! The rows that a kind of value gives in place of its fields.

use std::rc::Rc;

use futures_util::future::join_all;

use super::children::Lister;
use super::elements::key_literal;
use super::handles::Handle;
use super::inspector::{read_only, text_row};
use crate::dap::Variable;
use crate::error::Result;
use crate::values::kind::{Children, Row, kind_of};
use crate::values::{Node, preview};

impl Lister<'_> {
    pub(super) async fn insides(&self, node: &Rc<Node>) -> Result<Vec<Variable>> {
        let children = match kind_of(node).await {
            Some(kind) => kind.children(node, self.view.format).await?,
            None => Children::Members,
        };
        let mut rows = match children {
            Children::Members => return self.members(node).await,
            Children::Only(rows) => return Ok(self.shown(rows).await),
            Children::Rows(rows) => self.shown(rows).await,
            Children::ElementsOf(collection) => self.page(&collection, None, 0, None).await?,
        };
        rows.push(self.group("(raw)", Handle::Raw(node.clone())));
        Ok(rows)
    }

    pub(super) async fn shown(&self, rows: Vec<Row>) -> Vec<Variable> {
        let shown = rows.into_iter().enumerate().map(async |(at, row)| match row {
            Row::Value(name, node) => self.inspector.row(&self.view, name, node, false).await,
            Row::Summary(name, value, node) => {
                Variable { value, ..self.inspector.row(&self.view, name, node, true).await }
            }
            Row::Text(name, text) => {
                Variable { presentation_hint: Some(read_only()), ..text_row(name, text, 0) }
            }
            Row::Group(name, rows) => self.group(&name, Handle::Group(rows)),
            Row::Entry { key, value } => self.entry_row(at, key, value).await,
        });
        join_all(shown).await
    }

    async fn entry_row(&self, at: usize, key: Rc<Node>, value: Rc<Node>) -> Variable {
        if let Some(literal) = key_literal(&key.value()) {
            return self.inspector.row(&self.view, literal, value, false).await;
        }
        let format = self.view.format;
        let text = format!(
            "{}: {}",
            preview(&key, format, false).await,
            preview(&value, format, false).await
        );
        Variable { value: text, ..self.group(&format!("[{at}]"), Handle::Entry { key, value }) }
    }
}
