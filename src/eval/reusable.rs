//! Conditions and logpoints, compiled once.
//!
//! The VM compiles each expression anew, which on Flutter takes a trip to another process. So the
//! first hit makes a closure that has the expression's locals as its parameters, and each hit calls it.
//! For `name.endsWith(suffix)`, with a local `name` and a field `suffix`, the closure is
//! `(name, dartDapThis) => name.endsWith(dartDapThis.suffix)`.

use std::rc::Rc;

use super::evaluate::Scope;
use super::initializers::check_reads;
use super::resolver::{Meaning, Resolver};
use crate::error::Result;
use crate::sources::{Program, Reusable};
use crate::stack::locals;
use crate::syntax::lexical::mentions;
use crate::syntax::{Binding, Snippet};
use crate::values::{Node, type_name};
use crate::vm::{self, Frame, Kind};

const THIS: &str = "dartDapThis";
/// The closure's answer to a value of another type than it was compiled for.
const MISFIT: &str = "dart-dap: misfit";

/// One class with other type arguments, as `List<int>` and `List<String>`, needs another closure.
const MOST_VARIANTS: usize = 4;

/// `None` if nothing has run, and the expression has to be compiled for this hit.
pub async fn call(scope: &Scope, expression: &str) -> Option<Result<Rc<Node>>> {
    let (stop, program) = (&scope.stop, &scope.stop.program);
    let frame =
        stop.frame(scope.frame_index().filter(|_| !program.isolate.vm.is_web())?).await.ok()?;
    let key = key(&frame, expression, program.generation())?;
    let mut known = program.reusable.borrow_mut().get(&key).cloned().unwrap_or(Some(Vec::new()))?;
    let (mut at, mut has_compiled) = (0, false);
    let outcome = loop {
        if at == known.len() {
            let made = if std::mem::replace(&mut has_compiled, true) {
                None
            } else {
                Box::pin(compile(scope, expression)).await
            };
            let Some(made) = made else { break None };
            known.push(made.into());
        }
        match invoke(program, &frame, &known[at]).await? {
            Ok(value) if value.kind == Kind::String && value.text() == MISFIT => at += 1,
            Err(vm::Error::Expired | vm::Error::Collected) => drop(known.remove(at)),
            Err(cause @ (vm::Error::Rpc { .. } | vm::Error::Unsupported(_))) => {
                tracing::debug!("`{expression}` is compiled at each hit: {cause}");
                break None;
            }
            outcome => break Some(outcome),
        }
    };
    known.drain(..known.len().saturating_sub(MOST_VARIANTS));
    program.reusable.borrow_mut().put(key, outcome.is_some().then_some(known));
    let outcome = outcome?;
    stop.forget_values();
    Some(outcome.map(|value| Node::kept(stop, value, None)).map_err(Into::into))
}

/// `None` if one of its locals has no value.
async fn invoke(
    program: &Program,
    frame: &Frame,
    reusable: &Reusable,
) -> Option<vm::Result<vm::Value>> {
    let visible = locals(frame);
    let argument = |name: &String| {
        let local = visible.iter().find(|it| it.name == *name && it.value.is_instance())?;
        Some(local.value.id.clone())
    };
    let arguments = reusable.parameters.iter().map(argument).collect::<Option<Vec<_>>>()?;
    // The event of each pause uses up ids too.
    program.isolate.spend(4 * frame.vars.len() as u64).await;
    Some(program.isolate.call_closure(&reusable.closure.id(), &arguments).await)
}

/// The compiler takes each local to be of its value's class, so those classes are part of it.
fn key(frame: &Frame, expression: &str, generation: u64) -> Option<String> {
    let mut key = format!(
        "{generation} {} {} {expression}",
        frame.function_key(),
        frame.location.as_ref()?.token_pos
    );
    for variable in frame
        .vars
        .iter()
        .filter(|it| it.name.ends_with("this") || mentions(expression, &it.name).next().is_some())
    {
        key.extend([" ", &variable.value.class.id]);
    }
    Some(key)
}

/// `None` unless each name is sure to mean the same in a later call of the frame's function.
async fn compile(scope: &Scope, expression: &str) -> Option<Reusable> {
    let (program, resolver) = (&scope.stop.program, Resolver::of(scope).await.ok()?);
    let snippet = Snippet::parse(expression).filter(|it| !it.assigns())?;
    let (source, offset) = resolver.source().await?;
    let is_mentioned = |name: &str| mentions(expression, name).next().is_some();
    if is_mentioned("super") || source.type_parameters_at(offset).iter().any(|it| is_mentioned(it))
    {
        return None;
    }
    let (accesses, mut parameters, mut changes) =
        (snippet.accesses(), Vec::<vm::Variable>::new(), Vec::new());
    let is_in_extension = source.is_in_extension(offset);
    for access in &accesses {
        let name = &access.name;
        // Each object has its own, which a later hit would have to leave uninitialized.
        if program.may_be_late(name).await
            && !matches!(resolver.name(name).await, Meaning::Local(_) if access.receiver.is_none())
        {
            return None;
        }
        if access.receiver.is_some() {
            continue;
        }
        let is_constant = matches!(resolver.binding(name).await, Some(Binding::Local(it)) if it.constant.is_some());
        let local = match resolver.name(name).await {
            _ if is_constant => continue,
            Meaning::Local(local) if name == "this" && !is_in_extension => {
                changes.push((access, THIS.to_owned()));
                local
            }
            Meaning::Local(local) if name != "this" => local,
            Meaning::OfThis if !is_in_extension => {
                changes.push((access, format!("{THIS}.{name}")));
                resolver.frame.vars.iter().find(|it| it.name == "this")?.clone()
            }
            Meaning::Unknown if is_of_the_sdk(&resolver, name).await => continue,
            Meaning::Static(_)
            | Meaning::Class(_)
            | Meaning::Extension { .. }
            | Meaning::Prefix(_)
            | Meaning::Code => continue,
            _ => return None,
        };
        local.value.is_instance().then_some(())?;
        if parameters.iter().all(|it| it.name != local.name) {
            parameters.push(local);
        }
    }
    if !check_reads(&resolver, &snippet, &accesses).await.uninitialized.is_empty() {
        return None;
    }
    let maker = closure_maker(&parameters, &snippet.replacing(changes));
    let made = Scope { is_only_looking: false, ..scope.clone() }.run(&maker, &[]).await;
    let closure = made
        .inspect_err(|cause| tracing::debug!("`{expression}` makes no closure: {cause}"))
        .ok()?;
    Some(Reusable {
        closure: program.isolate.keep(&closure),
        parameters: parameters.into_iter().map(|it| it.name).collect(),
    })
}

/// Otherwise it may be the console's, or an extension's member, which would hold on to one `this`.
async fn is_of_the_sdk(resolver: &Resolver, name: &str) -> bool {
    let is_consoles = name.starts_with('$')
        || resolver.scope.stop.program.locker.variables.borrow().contains_key(name);
    let is_cores = name.starts_with(char::is_uppercase)
        || ["int", "double", "num", "bool", "identical", "identityHashCode"].contains(&name);
    !is_consoles && (is_cores || resolver.this().is_none())
}

/// The parameters get their types by inference from the locals, since many types cannot be written here.
fn closure_maker(parameters: &[vm::Variable], body: &str) -> String {
    let each = |piece: &dyn Fn(usize, &vm::Variable) -> String| -> String {
        parameters.iter().enumerate().map(|(at, it)| piece(at, it)).collect()
    };
    let types = each(&|at, _| format!("A{at}, "));
    let fits = each(&|at, _| format!("a{at} is A{at} && "));
    let (samples, untyped) =
        (each(&|at, _| format!("A{at} sample{at}, ")), each(&|at, _| format!("dynamic a{at}, ")));
    let passed = each(&|at, _| format!("a{at}, "));
    let locals = each(&|_, it| match it.value.kind {
        Kind::Int | Kind::Double => format!("{} as {}, ", it.name, type_name(&it.value)),
        _ => format!("{}, ", it.name),
    });
    let names = each(&|_, it| format!("{}, ", if it.name == "this" { THIS } else { &it.name }));
    format!(
        "(<{types}Unused>({samples}Object? Function({types}) body) => ({untyped}) => {fits}true ? body({passed}) : '{MISFIT}')\
         ({locals}({names}) =>\n{body}\n)"
    )
}
