//! Finding the reads in an expression that would run a variable's initializer.

use std::rc::Rc;

use super::resolver::{Meaning, Resolver};
use crate::syntax::{Access, Snippet};
use crate::values::Node;
use crate::vm::{Field, Kind};

#[derive(Default)]
pub struct Reads<'a> {
    pub uninitialized: Vec<&'a Access>,
    /// The reads of a `late` field whose object only a getter could give. That has run, and must
    /// not run again, so here is what the field holds.
    pub done: Vec<(&'a Access, Rc<Node>)>,
}

pub async fn check_reads<'a>(
    resolver: &Resolver,
    snippet: &Snippet,
    accesses: &'a [Access],
) -> Reads<'a> {
    let mut reads = Reads::default();
    for access in accesses.iter().filter(|access| !access.is_assigned) {
        let (meaning, has_run) = match &access.receiver {
            None => (resolver.name_or_member(&access.name).await, false),
            Some(text) => match resolver.path(text).await {
                Meaning::Code | Meaning::Unknown => {
                    let is_whole = snippet.is_all(access) && reads.uninitialized.is_empty();
                    let Some(object) =
                        late_fields_object(resolver, text, &access.name, is_whole).await
                    else {
                        continue;
                    };
                    (resolver.member(Meaning::Value(object), &access.name).await, true)
                }
                receiver => (resolver.member(receiver, &access.name).await, false),
            },
        };
        let (Meaning::Field(_, field) | Meaning::Static(field)) = meaning.clone() else { continue };
        let Some(node) = resolver.value(meaning).await else { continue };
        if !matches!(node.value().kind, Kind::NotInitialized | Kind::BeingInitialized) {
            reads.done.extend(has_run.then_some((access, node)));
        } else if !starts_as_literal(resolver, &field).await {
            reads.uninitialized.push(access);
        }
    }
    reads
}

/// Runs `receiver`, if some class has a `late` field of this name. One with a call in it runs only
/// if `is_sure` says that the expression would run it too.
async fn late_fields_object(
    resolver: &Resolver,
    receiver: &str,
    name: &str,
    is_sure: bool,
) -> Option<Rc<Node>> {
    let scope = &resolver.scope;
    if !scope.stop.program.may_be_late(name).await || (!is_sure && receiver.contains('(')) {
        return None;
    }
    Box::pin(scope.evaluate(receiver))
        .await
        .inspect_err(|cause| tracing::debug!("cannot look ahead at a receiver: {cause}"))
        .ok()
}

async fn starts_as_literal(resolver: &Resolver, field: &Field) -> bool {
    let Some(at) = &field.location else { return false };
    let Ok(text) = resolver.scope.stop.program.script(&at.script.id).await else { return false };
    let source = text.syntax().await.zip(usize::try_from(at.token_pos).ok());
    let name = field.name.rsplit('.').next().unwrap_or_default();
    source.is_some_and(|(source, offset)| source.starts_as_literal(offset, name))
}
