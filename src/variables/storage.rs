//! The field or the variable that a row or an expression stands for.

use std::rc::Rc;

use super::children::{field_label, static_fields};
use super::handles::Handle;
use super::inspector::Inspector;
use crate::error::{Error, Result, bail, error};
use crate::eval::evaluate::{Place, Scope};
use crate::eval::meaning::Meanings;
use crate::sources::Declared;
use crate::stack::locals;
use crate::syntax::{Binding, Snippet};
use crate::values::is_collection;
use crate::values::members::plain_field;
use crate::values::node::Node;
use crate::vm::Field;

pub struct Storage {
    pub scope: Scope,
    pub field: Field,
    /// A static or top-level variable has none.
    pub object: Option<Rc<Node>>,
}

fn local(name: &str) -> Error {
    error!(
        "`{name}` is a local, which lives only in its own call. Set a conditional breakpoint in that function."
    )
}

fn no_field(name: &str) -> Error {
    error!("`{name}` is no field or variable. If it is a getter, name the field behind it.")
}

fn element() -> Error {
    error!(
        "A collection's elements change inside the SDK, out of sight. Name the field that holds it, or one of an element's."
    )
}

impl Inspector {
    pub async fn storage(&self, reference: u32, name: &str) -> Result<Storage> {
        let entry = self.entry(reference)?;
        let (scope, program) = (entry.view.scope.clone(), &entry.stop().program);
        let among = |fields: &[Field]| fields.iter().find(|field| field.name == name).cloned();
        let (field, object) = match &entry.handle {
            Handle::Locals(_) => return Err(local(name)),
            Handle::Globals(library) => {
                (among(&program.library(&library.id).await?.variables), None)
            }
            Handle::Statics(node) => {
                (among(&static_fields(&program.ancestry(&node.value().class.id).await?)), None)
            }
            Handle::Value(node) | Handle::Raw(node) if !is_collection(&node.value()) => {
                let (instance, ancestry) =
                    (node.fetch(0..1).await?, program.ancestry(&node.value().class.id).await?);
                let is_it = |&index: &usize| {
                    [None, Some(&ancestry[..])]
                        .iter()
                        .any(|&it| field_label(&instance, index, it) == name)
                };
                let index = (0..instance.fields.len()).find(is_it);
                (
                    index.and_then(|index| instance.fields[index].decl.as_deref().cloned()),
                    Some(node.clone()),
                )
            }
            Handle::Value(_) | Handle::Elements(..) | Handle::Entry { .. } => return Err(element()),
            _ => (None, None),
        };
        Ok(Storage { scope, field: field.ok_or_else(|| no_field(name))?, object })
    }
}

impl Scope {
    pub async fn storage(&self, expression: &str) -> Result<Storage> {
        let expression = expression.trim();
        let snippet = Snippet::parse(expression);
        let whole = snippet
            .and_then(|it| it.accesses().pop().filter(|last| it.text_of(last) == expression));
        let Some(access) = whole else {
            return Err(if expression.ends_with(']') { element() } else { no_field(expression) });
        };
        let found = match &access.receiver {
            None => self.storage_of_name(&access.name).await?,
            Some(receiver) => self.storage_of_member(receiver, &access.name).await?,
        };
        found.ok_or_else(|| no_field(expression))
    }

    async fn storage_of_name(&self, name: &str) -> Result<Option<Storage>> {
        let Place::Frame(index) = self.place else { return self.top_level(None, name).await };
        let meanings = Meanings::at(&self.stop.program, self.stop.frame(index).await?).await;
        let class = meanings.frame.function.as_ref().and_then(|function| function.owner.class());
        let has =
            |name| locals(&meanings.frame).iter().any(|it| it.name.trim_start_matches('#') == name);
        match (meanings.binding(name).await, class) {
            (binding, _) if has(name) || matches!(binding, Some(Binding::Local(_))) => {
                Err(local(name))
            }
            (Some(Binding::Member { is_static: true }), Some(class)) => {
                self.static_of(&class.id, name).await
            }
            (Some(Binding::Member { is_static: false }), _) => {
                self.storage_of_member("this", name).await
            }
            _ => match self.top_level(None, name).await? {
                None if has("this") => self.storage_of_member("this", name).await,
                found => Ok(found),
            },
        }
    }

    async fn storage_of_member(&self, receiver: &str, name: &str) -> Result<Option<Storage>> {
        let (program, library) = (&self.stop.program, self.own_library().await?);
        let (prefix, last) = receiver
            .split_once('.')
            .map_or((None, receiver), |(prefix, last)| (Some(prefix), last));
        if self.read(prefix.unwrap_or(last), false).await.is_none() {
            match program.declared(&library, prefix, last).await {
                Some(Declared::Class(id)) => return self.static_of(&id, name).await,
                Some(Declared::Prefix) => return self.top_level(Some(last), name).await,
                _ => {}
            }
        }
        let object = self.clone().only_looking().evaluate(receiver).await?;
        if is_collection(&object.value()) {
            return Err(element());
        }
        let field = plain_field(&program.ancestry(&object.value().class.id).await?, name).cloned();
        Ok(field.map(|field| Storage { scope: self.clone(), field, object: Some(object) }))
    }

    async fn top_level(&self, prefix: Option<&str>, name: &str) -> Result<Option<Storage>> {
        let program = &self.stop.program;
        Ok(match program.declared(&self.own_library().await?, prefix, name).await {
            Some(Declared::Variable(id)) => Some(Storage {
                scope: self.clone(),
                field: program.isolate.object(&id).await?,
                object: None,
            }),
            _ => None,
        })
    }

    async fn static_of(&self, class_id: &str, name: &str) -> Result<Option<Storage>> {
        let class = self.stop.program.class(class_id).await?;
        let Some(field) = class.fields.iter().find(|field| field.name == name) else {
            return Ok(None);
        };
        if !field.is_static {
            bail!("Each {} has its own `{name}`. Name one object's.", class.name);
        }
        Ok(Some(Storage { scope: self.clone(), field: field.clone(), object: None }))
    }
}
