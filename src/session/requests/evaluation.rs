//! The requests about what the user types: expressions and console commands.

use std::rc::Rc;

use super::past;
use super::values::edited;
use crate::dap::own::{HoverRange, InlineValue, InlineValueList, SourceInFrame, SourcePosition};
use crate::dap::requests::EvaluateArguments;
use crate::error::{Error, Result, bail};
use crate::eval::Scope;
use crate::session::Session;
use crate::sources::Position;
use crate::syntax::{Hovered, check_size};
use crate::variables::Purpose;
use crate::{console, dap};

/// Editors send 0 for "no frame".
fn frame_scope(session: &Rc<Session>, frame_id: Option<u64>) -> Result<Option<Scope>> {
    frame_id.filter(|&id| id > 0).map(|id| Ok(session.inspector.frame(id)?.scope)).transpose()
}

/// Without a frame, the library that `context` names, or else the root library.
pub async fn scope(session: &Rc<Session>, frame_id: Option<u64>, context: &str) -> Result<Scope> {
    let frame_id = frame_id.filter(|&id| id > 0);
    // nvim-dap goes on sending its last frame while the program runs. A hover is about a name in
    // the source, which may be a local's, so it gets no namesake from the library.
    let earlier =
        frame_id.and_then(|id| session.inspector.earlier_frame(id)).filter(|_| context != "hover");
    if let Some(earlier) = earlier {
        let threads = &session.debuggee()?.threads;
        let (thread, library) = match threads.of_isolate(&earlier.isolate_id) {
            Some(thread) => (thread, earlier.library.clone()),
            None => (threads.current()?, None),
        };
        if thread.stop().is_none() {
            let library = match library {
                Some(library) => library,
                None => thread.program.root_library().await?,
            };
            return Ok(Scope::library(&thread.while_running, library));
        }
    }
    if let Some(id) = frame_id {
        return Ok(session.inspector.frame(id)?.scope);
    }
    let view = session.debuggee()?.threads.current()?.view();
    let program = &view.program;
    if !context.starts_with("file:") {
        return Ok(Scope::library(&view, program.root_library().await?));
    }
    let key = session.locator.key(context);
    let catalog = program.catalog().await?;
    Ok(Scope::library(
        &view,
        match catalog.scripts_of(&key).next() {
            Some(script) => program.script(&script.id).await?.library.clone(),
            // The file that happens to be open need not be part of the program.
            None => program.root_library().await?,
        },
    ))
}

pub async fn evaluate(
    session: &Rc<Session>,
    arguments: EvaluateArguments,
) -> Result<dap::EvaluateResponse> {
    let EvaluateArguments { expression, frame_id, context, .. } = &arguments;
    // The Dart extension puts the open file in the place of `repl`.
    let is_typed = context == "repl" || context.starts_with("file:");
    let past = past::shown(session, *frame_id);
    // Editors evaluate watches and hovers by themselves, so those must not run commands.
    if expression.trim_start().starts_with(':') && (is_typed || context.is_empty()) {
        let frame = frame_scope(session, *frame_id).ok().flatten();
        let answer = console::run(session.clone(), frame, past.is_some(), expression).await?;
        let reference =
            answer.values.map_or(0, |(scope, values)| session.inspector.add_tree(&scope, values));
        return Ok(dap::EvaluateResponse {
            result: answer.text,
            variables_reference: reference,
            ..Default::default()
        });
    }
    check_size(expression).map_err(Error::Explained)?;
    if let Some(past) = past {
        return past.evaluate(*frame_id, expression).map(evaluated);
    }
    let purpose = match context.as_str() {
        _ if is_typed => Purpose::Console,
        "clipboard" => Purpose::Clipboard,
        "hover" => Purpose::Hover,
        "watch" => Purpose::Watch,
        _ => Purpose::View,
    };
    let scope = scope(session, *frame_id, context).await?;
    let (stop, frame) = (scope.stop.clone(), scope.frame_index());
    let hovered = match purpose {
        Purpose::Hover => hovered_expression(session, &scope, &arguments).await?,
        _ => None,
    };
    let row = stop
        .during(session.inspector.evaluate(
            scope,
            hovered.as_ref().unwrap_or(expression),
            arguments.format.clone().into(),
            purpose,
        ))
        .await;
    if purpose == Purpose::Console {
        session.run()?.context.output.flush().await;
    }
    match row {
        Ok(row) => {
            if let Some((moment, frame)) = session.history.moment_of(&stop).zip(frame) {
                moment.note_evaluation(frame, expression, &row);
            }
            if purpose == Purpose::Watch {
                session.history.add_watch(expression);
            }
            Ok(evaluated(row))
        }
        // A watch has one line.
        Err(error @ Error::Vm(_)) if context == "watch" => {
            bail!("{}", error.to_string().lines().next().unwrap_or_default())
        }
        Err(error) => Err(error),
    }
}

/// Where the editor says what is hovered over, the source has the last word on what that is. `None`
/// leaves the editor's text as it is.
async fn hovered_expression(
    session: &Session,
    scope: &Scope,
    arguments: &EvaluateArguments,
) -> Result<Option<String>> {
    let (Some(source), Some(line)) = (&arguments.source, arguments.line) else { return Ok(None) };
    let (Ok(key), conventions) = (session.locator.identify(source), session.editor.conventions())
    else {
        return Ok(None);
    };
    let position = Position {
        line: conventions.line_in(line),
        column: arguments.column.map_or(1, |column| conventions.column_in(column)),
    };
    let cut = Some(&*arguments.expression).filter(|_| arguments.column.is_some());
    let hovered = match crate::eval::hovered(scope, cut, &key, position).await {
        Some(Hovered::Nothing) => bail!("This has no value that can be read without running code."),
        Some(Hovered::Expression(text)) => Some(text),
        None => None,
    };
    match crate::eval::means_another(
        scope,
        hovered.as_ref().unwrap_or(&arguments.expression),
        &key,
        position,
    )
    .await
    {
        Some(name) => bail!("This `{name}` is not in scope in the selected frame."),
        None => Ok(hovered),
    }
}

pub async fn hover_range(session: &Rc<Session>, arguments: SourcePosition) -> Result<HoverRange> {
    let (key, conventions) =
        (session.locator.identify(&arguments.source)?, session.editor.conventions());
    let at = Position {
        line: conventions.line_in(arguments.line),
        column: conventions.column_in(arguments.column),
    };
    let mut found = None;
    for thread in session.debuggee()?.threads.all().iter().filter(|it| it.stop().is_some()) {
        found = found.or(crate::eval::hover_range(&thread.program, &key, at).await);
    }
    Ok(HoverRange {
        columns: found.map(|it| [it.start, it.end].map(|it| conventions.column_out(it))),
    })
}

pub async fn inline_values(
    session: &Rc<Session>,
    arguments: SourceInFrame,
) -> Result<InlineValueList> {
    if past::shown(session, Some(arguments.frame_id)).is_some() {
        return Ok(InlineValueList { values: Vec::new() });
    }
    let (key, scope) = (
        session.locator.identify(&arguments.source)?,
        session.inspector.frame(arguments.frame_id)?.scope,
    );
    let found = scope.stop.during(crate::eval::inline_values(&scope, &key)).await?;
    let shown =
        |(line, text)| InlineValue { line: session.editor.conventions().line_out(line), text };
    Ok(InlineValueList { values: found.into_iter().map(shown).collect() })
}

pub async fn set_expression(
    session: &Rc<Session>,
    arguments: dap::SetExpressionArguments,
) -> Result<dap::SetExpressionResponse> {
    check_size(&arguments.expression)
        .and(check_size(&arguments.value))
        .map_err(Error::Explained)?;
    past::require_present(session, arguments.frame_id)?;
    let scope = scope(session, arguments.frame_id, "").await?;
    let stop = scope.stop.clone();
    let set = session.inspector.set_expression(
        scope,
        &arguments.expression,
        &arguments.value,
        arguments.format.into(),
    );
    stop.edit(set).await.map(edited)
}

pub async fn completions(
    session: &Rc<Session>,
    arguments: dap::CompletionsArguments,
) -> Result<dap::CompletionsResponse> {
    let conventions = session.editor.conventions();
    let line = arguments.line.map_or(0, |line| conventions.line_in(line).saturating_sub(1));
    let line = arguments.text.split('\n').nth(line as usize).unwrap_or_default();
    let before: Vec<_> = line
        .encode_utf16()
        .take(conventions.completion_column(arguments.column).saturating_sub(1) as usize)
        .collect();
    let text = String::from_utf16_lossy(&before);
    let (word, options): (_, Vec<_>) = if text.trim_start().starts_with(':') {
        let (word, options) = console::complete(&text);
        (
            word,
            options
                .into_iter()
                .map(|(label, detail)| (label.to_owned(), dap::CompletionItemType::Keyword, detail))
                .collect(),
        )
    } else if past::shown(session, arguments.frame_id).is_some() {
        ("", Vec::new())
    } else {
        let scope = scope(session, arguments.frame_id, "").await?;
        let (word, names) = scope.stop.during(crate::eval::complete(&scope, &text)).await?;
        (word, names.into_iter().map(|(label, sort)| (label, sort, "")).collect())
    };
    let length = word.encode_utf16().count();
    let start = conventions.completion_start((before.len() - length + 1) as u32).map(u64::from);
    let length = start.map(|_| length as u64);
    let item = |(label, sort, detail): (String, _, &str)| dap::CompletionItem {
        label,
        ty: Some(sort),
        detail: Some(detail.to_owned()),
        length,
        start,
        text: None,
        sort_text: None,
        selection_start: None,
        selection_length: None,
    };
    Ok(dap::CompletionsResponse { targets: options.into_iter().map(item).collect() })
}

fn evaluated(row: dap::Variable) -> dap::EvaluateResponse {
    dap::EvaluateResponse {
        result: row.value,
        ty: row.ty,
        presentation_hint: row.presentation_hint,
        variables_reference: row.variables_reference,
        named_variables: row.named_variables,
        indexed_variables: row.indexed_variables,
        memory_reference: row.memory_reference,
        value_location_reference: row.value_location_reference,
    }
}
