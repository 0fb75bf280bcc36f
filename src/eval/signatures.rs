//! The completions that only a declaration's source gives: extensions' members and named parameters.

use std::rc::Rc;

use crate::sources::{Program, ScriptText};
use crate::vm::{FunctionRef, Library};

async fn declaration(program: &Program, function: &FunctionRef) -> Option<(Rc<ScriptText>, usize)> {
    let at = function.location.as_ref()?;
    Some((program.script(&at.script.id).await.ok()?, usize::try_from(at.token_pos).ok()?))
}

pub async fn named_parameters(program: &Program, function: &FunctionRef) -> Option<Vec<String>> {
    let (text, offset) = declaration(program, function).await?;
    Some(text.syntax().await?.named_parameters(offset))
}

/// The members that begin with `word`, of the extensions in `libraries` that are on one of `types`.
pub async fn extension_members(
    program: &Program,
    libraries: &[Rc<Library>],
    types: &[String],
    word: &str,
) -> Vec<(String, FunctionRef)> {
    let mut found = Vec::new();
    for (index, library) in libraries.iter().enumerate() {
        for function in &library.functions {
            // The VM has them as top-level functions, named `Extension.member`.
            let Some((extension, member)) = function.name.split_once('.') else { continue };
            let is_visible = index == 0 || !(extension.starts_with('_') || member.starts_with('_'));
            if !is_visible || !member.starts_with(word) {
                continue;
            }
            let Some((text, offset)) = declaration(program, function).await else { continue };
            if text
                .syntax()
                .await
                .and_then(|it| it.extended_class(offset))
                .is_some_and(|class| types.contains(&class))
            {
                found.push((member.to_owned(), function.clone()));
            }
        }
    }
    found
}
