//! Which frames can restart.
//!
//! A restart rewinds to the caller, which makes the call again. The VM accepts a rewind to a call
//! of a closure and then crashes, so only calls that name their function are offered.

use super::Row;
use crate::sources::{Origin, Program};
use crate::vm::{Frame, Kind};

pub async fn can_restart(program: &Program, callee: &Row<'_>, caller: &Row<'_>) -> bool {
    caller.index.is_some()
        && !program.isolate.vm.is_web()
        && is_called_by_name(program, callee.frame, caller.frame).await == Some(true)
}

async fn is_called_by_name(program: &Program, callee: &Frame, caller: &Frame) -> Option<bool> {
    let (function, call) = (callee.function.as_ref()?, caller.location.as_ref()?);
    // An optimized caller may no longer hold the arguments.
    if function.is_closure()
        || caller.vars.iter().any(|variable| variable.value.kind == Kind::OptimizedOut)
    {
        return Some(false);
    }
    if program.locator.origin(&call.script.uri) == Origin::Sdk {
        return Some(false);
    }
    let written = program.site(caller).await?.word();
    let is_its_name = function.name.trim_end_matches('=').split('.').any(|part| part == written);
    Some(is_its_name && !caller.vars.iter().any(|variable| variable.name == written))
}
