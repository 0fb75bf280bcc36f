//! What a name means on a frame's line, where the VM would take it for something else.

use std::rc::Rc;

use super::evaluate::{Place, Scope};
use super::prelude::Prelude;
use crate::sources::{Position, Program, ScriptText, Site, SourceKey};
use crate::stack::locals;
use crate::syntax::{Binding, Hovered, Local, Snippet, Source};
use crate::vm::{Frame, Kind};

pub struct Meanings {
    pub frame: Rc<Frame>,
    pub site: Option<Site>,
}

impl Meanings {
    pub async fn at(program: &Program, frame: Rc<Frame>) -> Meanings {
        Meanings { site: program.site(&frame).await, frame }
    }

    pub async fn source(&self) -> Option<(&Source, usize)> {
        let site = self.site.as_ref()?;
        Some((site.syntax().await?, site.offset))
    }

    pub async fn binding(&self, name: &str) -> Option<Binding> {
        let (source, offset) = self.source().await?;
        source.resolve(name, offset)
    }

    /// Why the VM has no value for what this name means here.
    pub async fn lack(&self, name: &str) -> Option<String> {
        let variable = locals(&self.frame).into_iter().find(|variable| variable.name == name);
        let has_this = self.frame.vars.iter().any(|it| matches!(&*it.name, "this" | "#this"));
        let is_in_closure = self.frame.function.as_ref().is_some_and(|it| it.is_closure());
        let state = match (variable.map(|it| &it.value), self.binding(name).await) {
            (_, Some(Binding::Local(Local { constant: Some(_), .. }))) => return None,
            (_, Some(Binding::Local(local))) if local.is_declared_later => "is not declared yet",
            (Some(value), _) if value.is_instance() => return None,
            (Some(value), _) if value.kind == Kind::OptimizedOut => "is optimized out",
            (Some(_), _) => "is not initialized",
            (None, Some(Binding::Local(local))) if local.is_outer => {
                "is not captured by this closure, so only its own function's frame has it"
            }
            (None, Some(Binding::Local(_))) => "has no value in the VM at this point",
            (None, binding)
                if is_in_closure
                    && !has_this
                    && (name == "this"
                        || binding == Some(Binding::Member { is_static: false })) =>
            {
                "needs `this`, which this closure has not captured"
            }
            (None, _)
                if self.frame.vars.iter().any(|it| it.name == name && !it.value.is_instance()) =>
            {
                "is not declared yet"
            }
            (None, _) => return None,
        };
        Some(format!("`{name}` {state}."))
    }

    /// Declares what the VM lacks of these names.
    pub async fn prelude(&self, names: &[String]) -> Prelude {
        let mut prelude = Prelude::default();
        for name in names.iter().filter(|name| *name != "this") {
            if prelude.declares(name) {
                continue;
            }
            if let Some(reason) = self.lack(name).await {
                prelude.fail_on_use(name, &reason);
            } else if let Some((source, offset)) = self.source().await
                && !locals(&self.frame).iter().any(|it| it.name == *name && it.value.is_instance())
            {
                declare_constant(&mut prelude, source, name, offset);
            }
        }
        prelude
    }
}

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

/// The first name of `expression`, if at this place of a file it is a local other than the frame's,
/// or no local where the frame has one.
pub async fn means_another(
    scope: &Scope,
    expression: &str,
    file: &SourceKey,
    at: Position,
) -> Option<String> {
    let (Place::Frame(index), program) = (&scope.place, &scope.stop.program) else { return None };
    let name =
        Snippet::parse(expression)?.accesses().into_iter().find(|it| it.receiver.is_none())?.name;
    let (text, offset) = running_offset(program, file, at).await?;
    let source = text.syntax().await?;
    let line = source.lines.span(source.lines.line(offset))?;
    let declaration = |binding, uri: &str| match binding {
        Binding::Local(local) => Some((local.declared_at, uri.to_owned())),
        _ => None,
    };
    let hovered = declaration(source.resolve(&name, offset)?, &text.uri);
    let meanings = Meanings::at(program, scope.stop.frame(*index).await.ok()?).await;
    let in_frame = declaration(meanings.binding(&name).await?, &meanings.site.as_ref()?.text.uri);
    // A frame from before a reload has other offsets.
    let is_comparable = meanings
        .site
        .as_ref()
        .is_some_and(|it| it.text.uri != text.uri || it.text.source == text.source);
    // Where a name is declared, it is not yet in scope.
    let is_its_declaration =
        in_frame.as_ref().is_some_and(|(at, uri)| line.contains(at) && *uri == text.uri);
    (hovered != in_frame && !is_its_declaration && is_comparable).then_some(name)
}

/// Older compilers leave nothing of a local constant.
fn declare_constant(prelude: &mut Prelude, source: &Source, name: &str, offset: usize) {
    let Some(Binding::Local(Local { constant: Some(constant), declared_at, .. })) =
        source.resolve(name, offset)
    else {
        return;
    };
    if declared_at >= offset || prelude.declares(name) {
        return;
    }
    let used = Snippet::parse(&constant.value).map(|value| value.accesses()).unwrap_or_default();
    for access in used.iter().filter(|access| access.receiver.is_none()) {
        declare_constant(prelude, source, &access.name, declared_at);
    }
    prelude.declare(&format!("const {}", constant.written_type), name, &constant.value);
}
