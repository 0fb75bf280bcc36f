//! Finding the reads in an expression that would run a variable's initializer.

use std::collections::HashMap;

use super::evaluate::Scope;
use super::meaning::Meanings;
use crate::sources::Declared;
use crate::stack::locals;
use crate::syntax::{Access, Binding, Snippet};
use crate::values::members::plain_field;
use crate::vm::{Field, Kind, Value};

/// What a chain of names has led to, with no code run.
#[derive(Clone)]
enum Reached {
    Value(Value),
    Class(String),
    Prefix(String),
    Uninitialized(Box<Field>),
}

pub async fn uninitialized<'a>(
    scope: &Scope,
    meanings: &Meanings,
    snippet: &Snippet,
    accesses: &'a [Access],
) -> Vec<&'a Access> {
    let (mut reached, mut found) = (HashMap::<String, Reached>::new(), Vec::new());
    let reader = Reader { scope, meanings };
    for access in accesses.iter().filter(|access| !access.is_assigned) {
        let outcome = match access.receiver.as_deref().map(|text| text.trim_end_matches('!')) {
            None => reader.name(&access.name).await,
            Some(text) => {
                let receiver = match reached.get(text.trim_matches(['(', ')'])) {
                    None => scope.read(text, false).await.map(|node| Reached::Value(node.value())),
                    known => known.cloned(),
                };
                reader.member(receiver, &access.name).await
            }
        };
        match outcome {
            Some(Reached::Uninitialized(field)) if !reader.starts_as_literal(&field).await => {
                found.push(access)
            }
            Some(outcome) => drop(reached.insert(snippet.text_of(access), outcome)),
            None => {}
        }
    }
    found
}

struct Reader<'a> {
    scope: &'a Scope,
    meanings: &'a Meanings,
}

impl Reader<'_> {
    async fn name(&self, name: &str) -> Option<Reached> {
        let frame = &self.meanings.frame;
        let local = |name: &str| {
            let variable =
                locals(frame).into_iter().find(|it| it.name.trim_start_matches('#') == name)?;
            Some(Reached::Value(variable.value.clone()))
        };
        if let Some(local) = local(name) {
            return Some(local);
        }
        let class = frame.function.as_ref().and_then(|function| function.owner.class());
        match (self.meanings.binding(name).await, class) {
            (Some(Binding::Local(_)), _) => None,
            (Some(Binding::Member { is_static: true }), Some(class)) => {
                self.member(Some(Reached::Class(class.id.clone())), name).await
            }
            (Some(Binding::Member { is_static: false }), _) => {
                self.member(local("this"), name).await
            }
            _ => match self.top_level(None, name).await {
                None => self.member(local("this"), name).await,
                found => found,
            },
        }
    }

    async fn top_level(&self, prefix: Option<&str>, name: &str) -> Option<Reached> {
        let library = self.scope.own_library().await.ok()?;
        match self.scope.stop.program.declared(&library, prefix, name).await? {
            Declared::Variable(id) => self.static_value(&id).await,
            Declared::Class(id) => Some(Reached::Class(id)),
            Declared::Prefix => Some(Reached::Prefix(name.to_owned())),
            Declared::Function => None,
        }
    }

    async fn member(&self, receiver: Option<Reached>, name: &str) -> Option<Reached> {
        let program = &self.scope.stop.program;
        match receiver? {
            Reached::Prefix(prefix) => self.top_level(Some(&prefix), name).await,
            Reached::Class(id) => {
                let class = program.class(&id).await.ok()?;
                self.static_value(
                    &class.fields.iter().find(|it| it.is_static && it.name == name)?.id,
                )
                .await
            }
            Reached::Value(value) if value.is_instance() && value.kind == Kind::PlainInstance => {
                let ancestry = program.ancestry(&value.class.id).await.ok()?;
                let field = plain_field(&ancestry, name)?;
                let all = program.instance(&value, 0..1).await.ok()?.fields;
                let bound = all
                    .into_iter()
                    .find(|it| it.decl.as_ref().is_some_and(|d| d.id == field.id))?;
                Some(reached(field, bound.value))
            }
            _ => None,
        }
    }

    async fn static_value(&self, field_id: &str) -> Option<Reached> {
        let mut field: Field = self.scope.stop.program.isolate.object(field_id).await.ok()?;
        let value =
            *field.static_value.take().filter(|value| value.is_instance() || !field.is_const)?;
        Some(reached(&field, value))
    }

    async fn starts_as_literal(&self, field: &Field) -> bool {
        let Some(at) = &field.location else { return false };
        let Ok(text) = self.scope.stop.program.script(&at.script.id).await else { return false };
        let source = text.syntax().await.zip(usize::try_from(at.token_pos).ok());
        source.is_some_and(|(source, offset)| source.starts_as_literal(offset, &field.name))
    }
}

fn reached(field: &Field, value: Value) -> Reached {
    match value.kind {
        Kind::NotInitialized | Kind::BeingInitialized => {
            Reached::Uninitialized(field.clone().into())
        }
        _ => Reached::Value(value),
    }
}
