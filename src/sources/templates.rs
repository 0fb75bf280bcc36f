//! Evaluating the templates of `sdk`.

use super::Program;
use crate::error::{Error, Result, error};
use crate::sdk::Template;
use crate::vm::{self, Target, Value};

impl Program {
    /// `bound` gives names to objects, for the arguments to use.
    pub async fn run_template(
        &self,
        template: &Template,
        arguments: &str,
        bound: &[(&str, &str)],
    ) -> Result<Value> {
        let outcome = self.evaluate_beside(template, &template.call(arguments), bound).await?;
        outcome.map_err(|lack| refusal(template, &lack))
    }

    /// The function, or what the SDK lacks. This is the probe: it runs nothing.
    pub async fn compile_template(&self, template: &Template) -> Result<Result<Value, String>> {
        self.evaluate_beside(template, template.code, &[]).await
    }

    /// Evaluates in the template's library.
    pub async fn evaluate_beside(
        &self,
        template: &Template,
        expression: &str,
        bound: &[(&str, &str)],
    ) -> Result<Result<Value, String>> {
        let catalog = self.catalog().await?;
        let Some(library) = catalog.library(template.library) else {
            return Ok(Err(format!("this VM has no {}", template.library)));
        };
        let evaluate = || self.isolate.evaluate(Target::Object(&library.id), expression, bound);
        let outcome = match evaluate().await {
            // Up to Dart 3.4, the first evaluation in dart:_http fails, whatever it is.
            Err(vm::Error::Compile(_)) if template.library == "dart:_http" => evaluate().await,
            outcome => outcome,
        };
        match outcome {
            Err(vm::Error::Compile(complaint)) => Ok(Err(template.lack(&complaint))),
            outcome => Ok(Ok(outcome?)),
        }
    }
}

pub(super) fn refusal(template: &Template, lack: &str) -> Error {
    let rest = template.fallback.unwrap_or("that is not available");
    error!("{}: {lack}, so {rest}.", template.feature)
}
