//! The calls that a step can be sent into.

use std::rc::Rc;

use crate::error::Result;
use crate::eval::Scope;
use crate::sources::Position;
use crate::stack::Stop;
use crate::syntax::{Call, CallSort};
use crate::vm::Kind;

pub struct CallTarget {
    pub call: Call,
    pub label: String,
    /// In the file as it is now.
    pub start: Position,
    pub end: Position,
}

/// Those that the top frame's statement has yet to make.
pub async fn call_targets(stop: &Rc<Stop>) -> Result<Vec<CallTarget>> {
    const LONGEST_LABEL: usize = 60;
    let (program, frame) = (&stop.program, stop.frame(0).await?);
    let Some((site, location)) = program.site(&frame).await.zip(frame.location.as_ref()) else {
        return Ok(Vec::new());
    };
    let source = site.syntax().await;
    let Some((source, code)) = source.and_then(|it| Some((it, it.code_around(site.offset)?)))
    else {
        return Ok(Vec::new());
    };
    let (stops, mut targets) = (program.stops(&location.script.id, code).await?, Vec::new());
    for call in source.calls_ahead(site.offset, &stops) {
        let written = match &call.sort {
            CallSort::Operator(operand) if is_built_in(stop, operand).await => continue,
            CallSort::Operator(_) => format!("operator {}", call.name),
            _ => source.text(call.span.clone()).split_whitespace().collect::<Vec<_>>().join(" "),
        };
        let label = match written.char_indices().nth(LONGEST_LABEL) {
            Some((cut, _)) => format!("{}…", &written[..cut]),
            None => written,
        };
        let [start, end] = [call.span.start, call.span.end]
            .map(|at| program.in_file(&site.text, Position::of(source, at)).position);
        targets.push(CallTarget { call, label, start, end });
    }
    Ok(targets)
}

/// The operators of numbers, strings and lists have no code of the user's to step into.
async fn is_built_in(stop: &Rc<Stop>, operand: &str) -> bool {
    let value = Scope::frame(stop, 0).read(operand, true).await.map(|node| node.value());
    value.is_some_and(|it| it.is_scalar() || matches!(it.kind, Kind::List | Kind::Map))
        && !stop.program.may_redefine("operator").await
}
