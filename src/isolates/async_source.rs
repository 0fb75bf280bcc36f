//! The VM marks neither async functions nor their returns, so these read the source.

use crate::sources::{Program, is_name_char};
use crate::vm::{Frame, Step};

/// An async function's text, cut at the frame's position.
struct Cut {
    body_token: i64,
    /// From the `{` or `=>` on.
    before: String,
    after: String,
}

async fn cut(program: &Program, frame: &Frame) -> Option<Cut> {
    let (here, function) = (frame.location.as_ref()?, frame.function.as_ref()?.location.as_ref()?);
    let text = program.script(&here.script.id).await.ok()?;
    let before = text.between(function.token_pos, here.token_pos)?;
    let after = text.between(here.token_pos, function.end_token_pos?.saturating_add(1))?;
    before.match_indices("async").find_map(|(at, word)| {
        let (head, body) =
            (&before[..at], before[at + word.len()..].trim_start_matches('*').trim_start());
        // An `async` inside the body belongs to a closure.
        let is_own = head.matches('{').count() == head.matches('}').count() && !head.contains("=>");
        let body_token = function.token_pos + head.encode_utf16().count() as i64;
        (is_own && (body.starts_with('{') || body.starts_with("=>"))).then(|| Cut {
            body_token,
            before: body.to_owned(),
            after: after.clone(),
        })
    })
}

/// If the frame is about to leave an async function, the step that leads to whoever awaits it.
pub async fn leaving_step(program: &Program, frame: &Frame) -> Option<Step> {
    let Cut { before, after, .. } = cut(program, frame).await?;
    let is_return =
        after.strip_prefix("return").is_some_and(|rest| !rest.starts_with(is_name_char));
    let is_last_line =
        before.trim_end() == "=>" && !after.contains('\n') && !after.contains("await");
    match is_return || is_last_line || after == "}" {
        // `Out` would skip the `finally`.
        true if after.contains("finally") => Some(Step::Into),
        true => Some(Step::Out),
        false => None,
    }
}

/// What tells one call of an async function from another.
pub async fn arguments(program: &Program, frame: &Frame) -> Vec<String> {
    let Some(Cut { body_token, .. }) = cut(program, frame).await else { return Vec::new() };
    let start = frame
        .function
        .as_ref()
        .and_then(|function| function.location.as_ref())
        .map_or(0, |at| at.token_pos);
    let is_argument =
        |name: &str, token: i64| name == "this" || (start..body_token).contains(&token);
    let arguments =
        frame.vars.iter().filter(|v| is_argument(&v.name, v.declaration_token_pos.unwrap_or(-1)));
    arguments.map(|v| format!("{} {}", v.value.identity_hash_code, v.value.text())).collect()
}
