//! The errors that Flutter's framework catches, and has the VM pause at all the same.

use std::rc::Rc;

use crate::sources::{Origin, Site};
use crate::stack::{self, Stop};
use crate::syntax::lexical::mentions;
use crate::values::{Node, exception_text};
use crate::vm::Frame;

/// A widget test's stack is as deep as its tree.
const DEEPEST: usize = 1_000;

fn script_of(frame: &Frame) -> &str {
    frame.location.as_ref().map_or("", |at| &at.script.uri)
}

/// Whether the running widget test may take the error from the framework, and so pass.
pub async fn may_be_taken_by_test(stop: &Stop) -> bool {
    let program = &stop.program;
    let Some(catalog) = program.catalog().await.ok().filter(|it| it.has_flutter()) else {
        return false;
    };
    let mut takers = Vec::new();
    for script in catalog.user_scripts().filter(|it| it.uri.starts_with("file:")) {
        let Ok(text) = program.script(&script.id).await else { continue };
        let code = text.source.as_ref().map(ToString::to_string).unwrap_or_default();
        let found =
            ["takeException", "FlutterError.onError"].iter().flat_map(|name| mentions(&code, name));
        takers.extend(
            found.map(|at| Site { text: text.clone(), offset: code[..at].encode_utf16().count() }),
        );
    }
    if takers.is_empty() {
        return false;
    }
    let stack = stop.stack(Some(DEEPEST)).await.unwrap_or_default();
    if !stack.frames.iter().any(|frame| script_of(frame).starts_with("package:flutter/")) {
        return false;
    }
    let suite = catalog.root.as_ref().map_or("", |root| &root.uri);
    let running = match stack::rows(&stack).iter().rfind(|row| script_of(row.frame) == suite) {
        Some(row) => program.site(row.frame).await,
        None => None,
    };
    for taker in takers {
        let test = taker.syntax().await.and_then(|source| source.test_at(taker.offset));
        // One that stands in no test is in a helper, which any test may call.
        if test.zip(running.as_ref()).is_none_or(|(test, running)| test.contains(&running.offset)) {
            return true;
        }
    }
    false
}

/// Whether the render tree is at work, with none of the user's code on top of it.
pub async fn is_in_rendering(stop: &Stop) -> bool {
    const NEAREST: usize = 8;
    let stack = stop.stack(Some(NEAREST)).await.unwrap_or_default();
    let mut scripts = stack.frames.iter().take(NEAREST).map(script_of);
    let is_rendering = |uri: &str| uri.starts_with("package:flutter/src/rendering/");
    scripts
        .find(|uri| is_rendering(uri) || stop.program.locator.origin(uri) == Origin::User)
        .is_some_and(is_rendering)
}

/// After a layout has failed, each box around it trips over the missing size. An error that Flutter
/// has written out for its users is a mistake of its own.
pub async fn follows_from_failed_layout(stop: &Rc<Stop>) -> bool {
    const OF_MISSING_SIZE: [&str; 3] = ["not laid out", "no size", "never been laid out"];
    let Some(exception) = Node::exception(stop) else { return false };
    if exception.value().class.name != "FlutterError" {
        return is_in_rendering(stop).await;
    }
    let text = exception_text(&exception).await;
    OF_MISSING_SIZE.iter().any(|words| text.contains(words))
}
