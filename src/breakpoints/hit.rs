//! Deciding what a hit comes to: condition, then hit count, then log or stop.

use std::rc::Rc;

use super::UserBreakpoint;
use super::log_message::Part;
use crate::error::{Error, Result, bail};

use crate::eval::Scope;
use crate::syntax::lexical::bare_expression;
use crate::values::{Format, preview};
use crate::vm::{self, Kind};

#[derive(Default)]
pub struct Verdict {
    pub stopping: Vec<Rc<UserBreakpoint>>,
    /// What logpoints print.
    pub logs: Vec<String>,
    /// Why conditions failed.
    pub complaints: Vec<String>,
}

pub async fn judge(scope: Scope, hit: Vec<Rc<UserBreakpoint>>) -> Verdict {
    let scope = scope.only_looking();
    let mut verdict = Verdict::default();
    for wanted in hit {
        match holds(&scope, &wanted).await {
            Ok(true) => {}
            Ok(false) | Err(Error::Vm(vm::Error::Closed)) => continue,
            Err(error) => {
                let condition = wanted.condition().unwrap_or_default();
                verdict
                    .complaints
                    .push(format!("The breakpoint's condition `{condition}` failed: {error}"));
                verdict.stopping.push(wanted);
                continue;
            }
        }
        wanted.hits.set(wanted.hits.get() + 1);
        if matches!(wanted.hit_count, Ok(Some(count)) if !count.accepts(wanted.hits.get())) {
            continue;
        }
        match &wanted.log {
            Some(parts) => verdict.logs.push(interpolate(&scope, parts).await),
            None => verdict.stopping.push(wanted),
        }
    }
    verdict
}

async fn holds(scope: &Scope, wanted: &UserBreakpoint) -> Result<bool> {
    let Some(condition) = wanted.condition() else { return Ok(true) };
    let generation = Some(scope.stop.program.generation());
    let condition = bare_expression(condition);
    let node = scope.evaluate_often(condition, wanted.compiled_in.get() == generation).await?;
    wanted.compiled_in.set(generation);
    let value = node.value();
    match value.kind {
        Kind::Bool => Ok(value.text() == "true"),
        Kind::Int | Kind::Double => Ok(value.text().parse() != Ok(0.0)),
        // As `cart?.isEmpty` gives.
        Kind::Null => Ok(false),
        _ => bail!(
            "it gave {}, which is neither a bool nor a number.",
            preview(&node, Format::default(), false).await
        ),
    }
}

async fn interpolate(scope: &Scope, parts: &[Part]) -> String {
    let mut line = String::new();
    for part in parts {
        match part {
            Part::Text(text) => line += text,
            Part::Code(code) => {
                match async { scope.evaluate_often(code, false).await?.interpolated().await }.await
                {
                    Ok(text) => line += &text,
                    Err(error) => line += &crate::values::failure_text(&error),
                }
            }
        }
    }
    line
}
