//! Running what is typed in the console: an expression, statements, or either with an `await`.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::evaluate::Scope;
use super::lasting::remember_result;
use crate::error::{Error, Result, bail, error};
use crate::sdk::templates::{DRIVER, PUBLIC_DRIVER};
use crate::syntax::lexical::{bare_expression, string_literal};
use crate::syntax::{Input, Snippet};
use crate::values::node::Node;
use crate::vm::{self, Target};

/// It imports dart:async, where on the web nothing compiles.
const WITH_ASYNC: &str = "package:flutter/src/foundation/binding.dart";

pub enum Outcome {
    Value(Rc<Node>),
    /// What happened, where there is no value.
    Words(String),
}

/// `patience` is how long an `await` is waited for while the program runs.
pub async fn run(scope: &Scope, text: &str, patience: Option<Duration>) -> Result<Outcome> {
    let is_expression = Snippet::parse(bare_expression(text)).is_some();
    // `{}` is a literal and no block, but `f() {}` a declaration.
    let input = match is_expression {
        true => Input::parse(&format!("(\n{}\n)", bare_expression(text))).filter(Input::awaits),
        false => Input::parse(text).filter(|it| !it.is_one_expression() || it.awaits()),
    };
    let outcome = match input {
        Some(input) => run_statements(scope, &input, text, patience).await?,
        None if !is_expression && bare_expression(text).contains([';', '\n']) => {
            // The compiler says what is wrong with these, and runs what only our parser cannot read.
            Outcome::Value(Node::kept(
                &scope.stop,
                scope.run(&format!("(() {{\n{text}\n;}})()"), &[]).await?,
                None,
            ))
        }
        None => Outcome::Value(scope.evaluate(text).await?),
    };
    if let Outcome::Value(node) = &outcome
        && let Err(error) = remember_result(node).await
    {
        tracing::debug!("the last result is not kept: {error}");
    }
    Ok(outcome)
}

async fn run_statements(
    scope: &Scope,
    input: &Input,
    text: &str,
    patience: Option<Duration>,
) -> Result<Outcome> {
    if input.returns() {
        bail!("The console has no function to return from. Its last expression is the result.");
    }
    let (stop, declarations, body) = (&scope.stop, input.declarations(), input.body("dartDapKeep"));
    let keep = async |expression| {
        Ok::<_, Error>(Node::kept(stop, stop.program.with_locker(expression, &[]).await?, None))
    };
    let mut helpers = Vec::new();
    if !declarations.is_empty() {
        helpers.push(("dartDapKeep", keep("locker").await?));
    }
    if input.awaits() {
        helpers.extend([
            ("dartDapDrive", driver(scope).await?),
            ("dartDapTell", teller(scope, text).await?),
        ]);
    }
    let ids: Vec<_> = helpers.iter().map(|(name, node)| (*name, node.value().id)).collect();
    let bound: Vec<_> = ids.iter().map(|(name, id)| (*name, id.as_str())).collect();
    let expression = match input.awaits() {
        // Without a `catch` of its own, an old VM would pause at an error as unhandled.
        true => format!(
            "(dartDapDrive as dynamic)(() async {{ try {body} catch (dartDapError) {{ return <void>[dartDapError, 0]; }} }}, dartDapTell)"
        ),
        false => format!("((() {body})() as dynamic)[0]"),
    };
    let result = Node::kept(stop, scope.run(&expression, &bound).await?, None);
    let names: Vec<_> = declarations.iter().map(|it| it.name.clone()).collect();
    stop.program
        .locker
        .variables
        .borrow_mut()
        .extend(declarations.into_iter().map(|it| (it.name, it.is_final)));
    let result = if input.awaits() { awaited(&result, patience).await? } else { Some(result) };
    Ok(match result {
        Some(result) if input.has_result() => Outcome::Value(result),
        Some(_) if names.is_empty() => Outcome::Words("Done.".to_owned()),
        Some(_) => Outcome::Words(format!("Declared {}.", names.join(", "))),
        None if stop.program.isolate.is_stopped.get() => Outcome::Words(
            "Pending: it waits for a timer, I/O or the program itself, which cannot go on at a stop. Its outcome is printed when it arrives.".to_owned(),
        ),
        None => Outcome::Words("Still pending. Its outcome is printed when it arrives.".to_owned()),
    })
}

async fn driver(scope: &Scope) -> Result<Rc<Node>> {
    let (program, catalog) = (&scope.stop.program, scope.stop.program.catalog().await?);
    let library = if program.isolate.vm.is_web() {
        catalog.library(WITH_ASYNC).or(catalog.root.as_ref())
    } else {
        match program.compile_template(&DRIVER).await? {
            Ok(driver) => return Ok(Node::kept(&scope.stop, driver, None)),
            Err(lack) => tracing::debug!("`await` goes by public names, since {lack}"),
        }
        catalog.library("dart:async")
    };
    let library =
        library.ok_or_else(|| error!("`await` needs dart:async, which this program lacks."))?;
    let driver = program.isolate.evaluate(Target::Object(&library.id), PUBLIC_DRIVER, &[]).await?;
    Ok(Node::kept(&scope.stop, driver, None))
}

/// Prints an outcome that comes late.
async fn teller(scope: &Scope, text: &str) -> Result<Rc<Node>> {
    let program = &scope.stop.program;
    let catalog = program.catalog().await?;
    let label = string_literal(
        &text.trim().lines().last().unwrap_or_default().chars().take(80).collect::<String>(),
    );
    let (library, tell) = match catalog
        .library("dart:developer")
        .filter(|_| !program.isolate.vm.is_web())
    {
        Some(library) => (
            library.clone(),
            format!(
                "(dynamic parts) {{ log({label} ' ${{parts[0]}}', name: 'await'); inspect(parts[1]); }}"
            ),
        ),
        None => (
            program.plain_library().await?,
            format!(
                "(dynamic parts) {{ print('[await] ' {label} ' ${{parts[0]}} ${{parts[1]}}'); }}"
            ),
        ),
    };
    Ok(Node::kept(
        &scope.stop,
        program.isolate.evaluate(Target::Object(&library.id), &tell, &[]).await?,
        None,
    ))
}

/// `None` if it is left to arrive later.
async fn awaited(outcome: &Rc<Node>, patience: Option<Duration>) -> Result<Option<Rc<Node>>> {
    let (began, isolate) = (Instant::now(), &outcome.stop.program.isolate);
    let mut parts = outcome.fetch(0..2).await?.elements;
    while parts.is_empty() {
        if isolate.is_stopped.get() || patience.is_some_and(|limit| began.elapsed() > limit) {
            outcome.invoke("add", &[0]).await?;
        } else {
            tokio::time::sleep(
                (began.elapsed() / 10).clamp(Duration::from_millis(2), Duration::from_millis(100)),
            )
            .await;
        }
        parts = outcome.fetch(0..2).await?.elements;
    }
    let [how, value] = &parts[..] else { return Ok(None) };
    let value = Node::kept(&outcome.stop, value.clone(), None);
    match &*how.text() {
        "gave" => Ok(Some(value)),
        _ => Err(vm::Error::Threw(value.interpolated().await?).into()),
    }
}
