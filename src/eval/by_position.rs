//! Values for a place in the source: what a hover there is about, and what to show beside a line.

use std::rc::Rc;

use futures_util::future::join_all;

use super::evaluate::Scope;
use super::resolver::{Meaning, Resolver};
use crate::error::Result;
use crate::sources::{Declared, Position, Program, ScriptText, SourceKey};
use crate::syntax::{Binding, Hovered, Snippet};
use crate::values::{Format, preview};

/// What the file has where an editor has cut out this text. `None` if the text is not there.
pub async fn hovered(
    scope: &Scope,
    cut: Option<&str>,
    file: &SourceKey,
    at: Position,
) -> Option<Hovered> {
    let (cut, (text, offset)) = (cut?, running_offset(&scope.stop.program, file, at).await?);
    let (source, span) = (text.syntax().await?, offset..offset + cut.encode_utf16().count());
    (source.text(span.clone()) == cut).then(|| source.hovered(span))?
}

/// The columns of the expression that a hover here is about, as far as it is on this line.
pub async fn hover_range(
    program: &Program,
    file: &SourceKey,
    at: Position,
) -> Option<std::ops::Range<u32>> {
    let (text, offset) = running_offset(program, file, at).await?;
    let source = text.syntax().await?;
    let span = source.hover_span(offset)?;
    let start = source.lines.column(span.start);
    Some(start..start + span.len() as u32)
}

async fn running_offset(
    program: &Program,
    file: &SourceKey,
    at: Position,
) -> Option<(Rc<ScriptText>, usize)> {
    let text =
        program.script(&program.catalog().await.ok()?.scripts_of(file).next()?.id).await.ok()?;
    let line = text.syntax().await?.lines.span(program.running_line(&text, at.line)?)?;
    Some((text, line.start + (at.column as usize).saturating_sub(1)))
}

/// The first name of `expression` that at this place of a file means something else than in the frame.
pub async fn means_another(
    scope: &Scope,
    expression: &str,
    file: &SourceKey,
    at: Position,
) -> Option<String> {
    let program = &scope.stop.program;
    let (text, offset) = running_offset(program, file, at).await?;
    let (source, resolver) = (text.syntax().await?, Resolver::of(scope).await.ok()?);
    let (own_source, own_offset) = resolver.source().await?;
    let own_text = &resolver.site.as_ref()?.text;
    // A frame from before a reload has other offsets.
    if own_text.uri == text.uri && !own_text.has_text_of(&text) {
        return None;
    }
    let (is_same_file, line) =
        (own_text.uri == text.uri, source.lines.span(source.lines.line(offset))?);
    let is_same_type =
        is_same_file && source.type_around(offset) == own_source.type_around(own_offset);
    let names =
        Snippet::parse(expression)?.accesses().into_iter().filter(|it| it.receiver.is_none());
    for name in names.map(|it| it.name) {
        let Some(bindings) =
            source.resolve(&name, offset).zip(own_source.resolve(&name, own_offset))
        else {
            continue;
        };
        let is_same = match bindings {
            // Where a name is declared, it is not yet in scope.
            (_, Binding::Local(own)) if is_same_file && own.declared_at == offset => true,
            (Binding::Local(there), Binding::Local(own)) => {
                is_same_file && there.declared_at == own.declared_at
            }
            (Binding::Elsewhere, Binding::Local(own)) => {
                is_same_file && line.contains(&own.declared_at)
            }
            (Binding::Local(_), _) | (_, Binding::Local(_)) => false,
            _ if is_same_type => true,
            (there, _) => match (resolver.name(&name).await, there) {
                // In another class, it is the frame's member only if that class is a base of `this`.
                (Meaning::OfThis, _) => {
                    match resolver.this().zip(source.type_name_around(offset)) {
                        Some((this, class)) => program
                            .supertypes(&this.value())
                            .await
                            .is_ok_and(|all| all.contains(&class)),
                        None => false,
                    }
                }
                (_, Binding::Member { .. }) => false,
                (Meaning::Static(own), _) => {
                    matches!(program.declared(&text.library, None, &name).await, Some(Declared::Variable(there)) if there.id == own.id)
                }
                _ => resolver.binding(&name).await == Some(Binding::Elsewhere),
            },
        };
        if !is_same {
            return Some(name);
        }
    }
    None
}

/// `name = value` for each local and field that the frame's function has used so far, with the
/// line of the file on which it was used last.
pub async fn inline_values(scope: &Scope, file: &SourceKey) -> Result<Vec<(u32, String)>> {
    const MOST: usize = 40;
    let (resolver, program) = (Resolver::of(scope).await?, &scope.stop.program);
    let site = resolver.site.as_ref().filter(|site| program.locator.key(&site.text.uri) == *file);
    let Some((site, (source, offset))) = site.zip(resolver.source().await) else {
        return Ok(Vec::new());
    };
    let mut used = source.names_used_before(offset);
    let shown =
        used.split_off(used.len().saturating_sub(MOST)).into_iter().map(async |(name, at)| {
            let node = match resolver.name_or_member(&name).await {
                meaning @ (Meaning::Local(_) | Meaning::Field(..)) => {
                    resolver.value(meaning).await?
                }
                _ => return None,
            };
            let shown = program.in_file(&site.text, Position::of(source, at));
            let is_of_use = node.value().is_instance()
                && node.value().kind != crate::vm::Kind::Closure
                && !shown.is_edited;
            is_of_use.then_some(())?;
            Some((
                shown.position.line,
                format!("{name} = {}", preview(&node, Format::default(), false).await),
            ))
        });
    Ok(join_all(shown).await.into_iter().flatten().collect())
}
