//! The field or the variable that a row or an expression stands for.

use std::rc::Rc;

use super::children::{field_label, static_fields};
use super::handles::Handle;
use super::inspector::Inspector;
use crate::error::{Error, Result, error};
use crate::eval::evaluate::Scope;
use crate::eval::{Meaning, Resolver};
use crate::syntax::Snippet;
use crate::values::is_collection;
use crate::values::members::plain_field;
use crate::values::node::Node;
use crate::vm::{Field, rpc};

pub struct Storage {
    pub scope: Scope,
    pub field: Field,
    pub holder: Holder,
}

/// Whose field it is.
pub enum Holder {
    /// It is a static or top-level variable.
    Static,
    Object(Rc<Node>),
    /// Each object of the class of this name.
    Every(String),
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
        Ok(Storage {
            scope,
            field: field.ok_or_else(|| no_field(name))?,
            holder: object.map_or(Holder::Static, Holder::Object),
        })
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
        let (resolver, name) = (Resolver::of(self).await?, &access.name);
        let meaning = match &access.receiver {
            None => resolver.name_or_member(name).await,
            Some(receiver) => match resolver.path(receiver).await {
                Meaning::Class(id) => {
                    return self
                        .storage_in_class(&id, name)
                        .await?
                        .ok_or_else(|| no_field(expression));
                }
                meaning @ (Meaning::Extension { .. } | Meaning::Prefix(_)) => {
                    resolver.member(meaning, name).await
                }
                meaning => {
                    if matches!(meaning, Meaning::Unknown)
                        && let Some(id) = self.class_anywhere(receiver).await
                    {
                        return self
                            .storage_in_class(&id, name)
                            .await?
                            .ok_or_else(|| no_field(expression));
                    }
                    // Evaluated, so that the object has the user's own words as its name.
                    let object = self.clone().only_looking().evaluate(receiver).await?;
                    if is_collection(&object.value()) {
                        return Err(element());
                    }
                    resolver.member(Meaning::Value(object), name).await
                }
            },
        };
        let (field, holder) = match meaning {
            Meaning::Local(_) | Meaning::AbsentLocal => return Err(local(name)),
            Meaning::Field(object, field) => (field, Holder::Object(object)),
            Meaning::Static(field) => (field, Holder::Static),
            _ => return Err(no_field(expression)),
        };
        Ok(Storage { scope: self.clone(), field: (*field).clone(), holder })
    }

    async fn storage_in_class(&self, class_id: &str, name: &str) -> Result<Option<Storage>> {
        let ancestry = self.stop.program.ancestry(class_id).await?;
        let of_class =
            ancestry[0].fields.iter().find(|field| field.name == name && field.is_static);
        let found = match of_class {
            Some(field) => Some((field, Holder::Static)),
            None => plain_field(&ancestry, name)
                .map(|field| (field, Holder::Every(ancestry[0].name.clone()))),
        };
        Ok(found.map(|(field, holder)| Storage {
            scope: self.clone(),
            field: field.clone(),
            holder,
        }))
    }

    /// The one class of this name, though the scope does not import it.
    async fn class_anywhere(&self, name: &str) -> Option<String> {
        name.trim_start_matches('_').starts_with(char::is_uppercase).then_some(())?;
        let all = self.stop.program.isolate.call(rpc::GetClassList {}).await.ok()?.classes;
        let mut found = all.into_iter().filter(|class| class.name == name && !class.is_from_sdk());
        found.next().filter(|_| found.next().is_none()).map(|class| class.id)
    }
}
