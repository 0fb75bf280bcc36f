//! The requests that read and change values.

use std::rc::Rc;

use serde::Deserialize;
use serde_json::json;

use super::Session;
use crate::console;
use crate::dap::{self, Body, ValueFormat, Variable, body};
use crate::error::{Error, Result, bail, error};
use crate::stack::Stop;
use crate::values::{Format, Inspector, Purpose, Scope};

/// That of `dapts` cannot hold the `file:` URI which `context` may be.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct EvaluateArguments {
    expression: String,
    frame_id: Option<u64>,
    #[serde(default)]
    context: String,
    format: Option<ValueFormat>,
}

/// That of `dapts` refuses a negative offset.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ReadMemoryArguments {
    memory_reference: String,
    #[serde(default)]
    offset: i64,
    count: u64,
}

/// Ends a read when the isolate resumes, since its answer would be about another moment.
pub(super) async fn during<T>(stop: &Stop, read: impl Future<Output = Result<T>>) -> Result<T> {
    stop.ended.run_until_cancelled(read).await.unwrap_or(Err(Error::Cancelled))
}

fn format(asked: &Option<ValueFormat>) -> Format {
    Format { hex: asked.as_ref().and_then(|format| format.hex).unwrap_or(false), no_quotes: false }
}

/// A row as the body of a response, which calls its value `key`.
fn row_body(row: Variable, key: &str) -> Result<Body> {
    let mut fields = json!(row);
    if let Some(fields) = fields.as_object_mut() {
        fields.retain(|name, _| !matches!(name.as_str(), "name" | "value" | "evaluateName"));
    }
    fields[key] = json!(row.value);
    body(fields)
}

impl Session {
    pub(super) async fn scopes(&self, arguments: dap::ScopesArguments) -> Result<Body> {
        let frame = self.inspector.frame(arguments.frame_id)?;
        let mut scopes = during(&frame.scope.stop, self.inspector.scopes(&frame)).await?;
        let variables_reference =
            self.inspector.add_tree(&frame.scope, console::io_tree(&self.debuggee()?.target()));
        scopes.push(dap::Scope {
            name: "I/O".to_owned(),
            variables_reference,
            expensive: true,
            ..Inspector::blank_scope()
        });
        body(json!({ "scopes": scopes }))
    }

    pub(super) async fn variables(&self, arguments: dap::VariablesArguments) -> Result<Body> {
        #[derive(serde::Serialize)]
        struct Variables {
            variables: Vec<Variable>,
        }
        let stop = self.inspector.stop_of(arguments.variables_reference.into())?;
        body(Variables { variables: during(&stop, self.inspector.variables(&arguments)).await? })
    }

    /// Editors send 0 for "no frame".
    fn frame_scope(&self, frame_id: Option<u64>) -> Result<Option<Scope>> {
        frame_id.filter(|&id| id > 0).map(|id| Ok(self.inspector.frame(id)?.scope)).transpose()
    }

    /// Without a frame, the library that `context` names, or else the root library.
    async fn scope(&self, frame_id: Option<u64>, context: &str) -> Result<Scope> {
        if let Some(id) = frame_id.filter(|&id| id > 0) {
            let frame = self.inspector.frame(id)?;
            // In the frame's library, a local's name could give a top-level variable's value.
            if frame.index.is_none() {
                bail!(
                    "This frame is only awaiting, so the VM has no variables for it. Select a frame above the gap."
                );
            }
            return Ok(frame.scope);
        }
        let view = self.debuggee()?.threads.current()?.view();
        let program = &view.program;
        if !context.starts_with("file:") {
            return Ok(Scope::library(&view, program.root_library().await?));
        }
        let key = self.locator.key(context);
        let catalog = program.catalog().await?;
        let script = catalog
            .scripts_of(&key)
            .next()
            .ok_or_else(|| error!("The program has not loaded {context}."))?;
        Ok(Scope::library(&view, program.script(&script.id).await?.library.clone()))
    }

    pub(super) async fn evaluate(self: &Rc<Self>, arguments: EvaluateArguments) -> Result<Body> {
        let EvaluateArguments { expression, frame_id, context, .. } = &arguments;
        // Editors evaluate watches and hovers by themselves, so those must not run commands.
        if expression.trim_start().starts_with(':') && matches!(context.as_str(), "repl" | "") {
            let frame = self.frame_scope(*frame_id).ok().flatten();
            let answer = console::run(self.clone(), frame, expression).await?;
            let reference =
                answer.values.map_or(0, |(scope, values)| self.inspector.add_tree(&scope, values));
            return body(json!({ "result": answer.text, "variablesReference": reference }));
        }
        let purpose = match context.as_str() {
            "repl" => Purpose::Console,
            "clipboard" => Purpose::Clipboard,
            "hover" => Purpose::Hover,
            _ => Purpose::View,
        };
        let scope = self.scope(*frame_id, context).await?;
        let stop = scope.stop.clone();
        let row = during(
            &stop,
            self.inspector.evaluate(scope, expression, format(&arguments.format), purpose),
        )
        .await;
        if purpose == Purpose::Console {
            self.run()?.output.flush().await;
        }
        match row {
            Ok(row) => row_body(row, "result"),
            // A watch has one line.
            Err(error @ Error::Vm(_)) if context == "watch" => {
                bail!("{}", error.to_string().lines().next().unwrap_or_default())
            }
            Err(error) => Err(error),
        }
    }

    pub(super) async fn set_variable(&self, arguments: dap::SetVariableArguments) -> Result<Body> {
        let dap::SetVariableArguments { variables_reference, name, value, .. } = &arguments;
        let stop = self.inspector.stop_of((*variables_reference).into())?;
        row_body(
            during(
                &stop,
                self.inspector.set_variable(
                    *variables_reference,
                    name,
                    value,
                    format(&arguments.format),
                ),
            )
            .await?,
            "value",
        )
    }

    pub(super) async fn set_expression(
        &self,
        arguments: dap::SetExpressionArguments,
    ) -> Result<Body> {
        let scope = self.scope(arguments.frame_id, "").await?;
        let stop = scope.stop.clone();
        let set = self.inspector.set_expression(
            scope,
            &arguments.expression,
            &arguments.value,
            format(&arguments.format),
        );
        row_body(during(&stop, set).await?, "value")
    }

    pub(super) async fn completions(&self, arguments: dap::CompletionsArguments) -> Result<Body> {
        let conventions = self.editor.conventions();
        let line = arguments.line.map_or(0, |line| conventions.line_in(line).saturating_sub(1));
        let line = arguments.text.split('\n').nth(line as usize).unwrap_or_default();
        let before: Vec<_> = line
            .encode_utf16()
            .take(conventions.column_in(arguments.column).saturating_sub(1) as usize)
            .collect();
        let text = String::from_utf16_lossy(&before);
        let (word, options): (_, Vec<_>) = if text.trim_start().starts_with(':') {
            let (word, options) = console::complete(&text);
            (
                word,
                options
                    .into_iter()
                    .map(|(label, detail)| {
                        (label.to_owned(), dap::CompletionItemType::Keyword, detail)
                    })
                    .collect(),
            )
        } else {
            let scope = self.scope(arguments.frame_id, "").await?;
            let (word, names) = during(&scope.stop, crate::values::complete(&scope, &text)).await?;
            (word, names.into_iter().map(|(label, sort)| (label, sort, "")).collect())
        };
        // Clients disagree on what `start` counts from, and all can replace the word themselves.
        let length = word.encode_utf16().count();
        let item = |(label, sort, detail): (String, _, &str)| json!({ "label": label, "type": sort, "detail": detail, "length": length });
        body(json!({ "targets": options.into_iter().map(item).collect::<Vec<_>>() }))
    }

    pub(super) async fn read_memory(&self, arguments: ReadMemoryArguments) -> Result<Body> {
        use base64::Engine;
        let reference =
            arguments.memory_reference.strip_prefix("data:").and_then(|number| number.parse().ok());
        let reference = reference
            .ok_or_else(|| error!("Only typed data, such as a Uint8List, has memory to read."))?;
        let stop = self.inspector.stop_of(reference)?;
        let offset = arguments.offset.max(0).unsigned_abs();
        let count = arguments.count.saturating_sub(arguments.offset.min(0).unsigned_abs());
        let bytes = during(&stop, self.inspector.read_memory(reference, offset, count)).await?;
        body(
            json!({ "address": format!("{offset:#x}"), "data": base64::prelude::BASE64_STANDARD.encode(bytes) }),
        )
    }
}
