//! Objects and records, which read as their fields.

use super::kind::{Pending, ValueKind};
use super::node::{Slot, type_name};
use super::preview::Previewer;
use crate::vm::Instance;

pub struct Object;

impl ValueKind for Object {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let (value, instance) = (previewer.node.value(), previewer.fetch().await?);
            if let Some(text) = Box::pin(previewer.well_known(&value, &instance)).await? {
                return Ok(text);
            }
            let all = 0..instance.fields.len();
            let shown: Vec<_> =
                all.filter(|&at| instance.fields[at].name() != "_stackTrace").collect();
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

impl Previewer<'_> {
    /// As many of the fields at these indices as fit, each with its name.
    pub(super) async fn fields(&self, instance: &Instance, indices: &[usize]) -> String {
        let shown = &indices[..indices.len().min(self.items() as usize)];
        let values = shown.iter().map(|&at| (Slot::Field(at, None), &instance.fields[at].value));
        let items = shown.iter().zip(self.nested(values).await).map(|(&at, text)| {
            let field = &instance.fields[at];
            let is_positional = field.decl.is_none() && field.name().starts_with('$');
            if is_positional { text } else { format!("{}: {text}", field.name()) }
        });
        self.join(items.collect(), indices.len() as u64).0
    }
}
