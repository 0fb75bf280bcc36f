//! Having the VM compile and run an expression, around the ways in which that goes wrong.

use super::evaluate::{LOCALS_ARE_READ_ONLY, Place, Scope};
use super::initializers::check_reads;
use super::lasting::{self, LOCKER};
use super::prelude::{Prelude, failure, reason_in};
use super::resolver::Resolver;
use crate::error::{Error, Result, bail};
use crate::stack::locals;
use crate::syntax::simple_expression::EXCEPTION;
use crate::syntax::{Access, SHARED, Snippet, is_name_char};
use crate::values::node::{Node, type_name};
use crate::vm::{self, Feature, Kind, Target, Value, Variable};

const BOUND_EXCEPTION: &str = "dartDapException";

struct Evaluation<'a> {
    scope: &'a Scope,
    resolver: Resolver,
    /// The names that the expression may take from its scope.
    names: Vec<String>,
    prelude: Prelude,
    bound: Vec<(String, String)>,
}

/// How the frame's locals get to the compiler.
#[derive(Clone, Copy, PartialEq)]
enum Locals {
    InFrame,
    /// In the frame, but declared anew as final and with their real types.
    Retyped,
    /// Bound by their ids, to an evaluation outside the frame.
    Bound {
        are_typed: bool,
    },
}

pub async fn run(scope: &Scope, expression: &str, bound: &[(&str, &str)]) -> Result<Value> {
    let mut outcome = run_once(scope, expression, bound, true).await;
    // This library may have no name for the type of a console variable.
    if matches!(&outcome, Err(Error::Vm(vm::Error::Compile(text))) if text.contains(LOCKER)) {
        outcome = run_once(scope, expression, bound, false).await;
    }
    outcome.map_err(|error| match error {
        Error::Vm(vm::Error::Compile(text)) => vm::Error::Compile(without_wrapping(&text)).into(),
        error => error,
    })
}

/// The compiler quotes a line, and marks a place in it. One that is ours would only confuse.
fn without_wrapping(message: &str) -> String {
    let (mut kept, mut lines) = (Vec::new(), message.lines().peekable());
    let is_mark = |line: &&str| line.trim_start().starts_with('^');
    while let Some(line) = lines.next() {
        let is_ours = line.contains("dartDap") || line.contains(SHARED);
        if !is_ours || lines.next_if(is_mark).is_none() {
            kept.push(line);
        }
    }
    kept.join("\n")
}

async fn run_once(
    scope: &Scope,
    expression: &str,
    bound: &[(&str, &str)],
    is_typed: bool,
) -> Result<Value> {
    let resolver = Resolver::of(scope).await?;
    let snippet = Snippet::parse(expression);
    let accesses = snippet.as_ref().map(Snippet::accesses).unwrap_or_default();
    let names: Vec<_> = match snippet {
        Some(_) => {
            accesses.iter().filter(|it| it.receiver.is_none()).map(|it| it.name.clone()).collect()
        }
        None => expression.split(|c| !is_name_char(c) || c == '$').map(str::to_owned).collect(),
    };
    for name in names.iter().filter(|name| *name == "this" || *name == expression.trim()) {
        if let Some(reason) = resolver.lack(name).await {
            return Err(Error::NoValue(reason));
        }
    }
    let (variables, locker) = lasting::used(&resolver, &names, is_typed).await?;
    let mut changes = Vec::new();
    for access in accesses.iter().filter(|access| access.receiver.is_none()) {
        let variable = variables.iter().find(|it| !it.is_final && it.name == access.name);
        changes.extend(variable.map(|it| (access, it.place.clone())));
        changes.extend(resolver.as_extension_member(&access.name).await.map(|text| (access, text)));
    }
    let mut bound: Vec<_> =
        bound.iter().map(|&(name, id)| (name.to_owned(), id.to_owned())).collect();
    if let Some(snippet) = snippet.as_ref().filter(|_| scope.is_only_looking) {
        let reads = Box::pin(check_reads(&resolver, snippet, &accesses)).await;
        for access in reads.uninitialized {
            let reason = format!("`{}` is not initialized.", snippet.text_of(access));
            changes.push((access, failure(&reason)));
        }
        for (access, node) in reads.done {
            let name = format!("dartDapRead{}", bound.len());
            changes.push((access, format!("({name} as dynamic)")));
            bound.push((name, node.value().id));
        }
    }

    let prelude = Prelude::for_names(&resolver, &names).await;
    let mut evaluation = Evaluation { scope, resolver, names, prelude, bound };
    evaluation.bound.extend(locker.map(|id| (LOCKER.to_owned(), id)));
    for variable in variables.iter().filter(|it| it.is_final || snippet.is_none()) {
        evaluation.prelude.borrow_variable(&variable.name, &variable.place);
    }
    if let Some(exception) = Node::exception(&scope.stop).filter(|_| expression.contains(EXCEPTION))
    {
        // The VM refuses to bind a name that starts with `$`.
        evaluation.prelude.declare("final dynamic", EXCEPTION, BOUND_EXCEPTION);
        evaluation.bound.push((BOUND_EXCEPTION.to_owned(), exception.live_id().await?));
    }
    let Some(snippet) = snippet else { return evaluation.run(expression, true).await };
    let outcome = evaluation.run(&snippet.replacing(changes.clone()), snippet.assigns()).await;
    match outcome {
        Err(Error::Vm(vm::Error::Compile(_))) => {}
        Err(Error::Explained(reason))
            if changes.iter().any(|(_, new)| *new == failure(&reason)) =>
        {
            return Err(Error::NoValue(reason));
        }
        outcome => return outcome,
    }
    // The compiler does not know which private final fields are promoted on this line.
    let promotable = evaluation.promotable(&snippet, &accesses).await;
    for is_typed in [true, false].into_iter().filter(|_| !promotable.is_empty()) {
        let casts = promotable.iter().map(|(access, class)| {
            (
                *access,
                format!(
                    "({} as {})",
                    snippet.text_of(access),
                    if is_typed { class } else { "dynamic" }
                ),
            )
        });
        let text = snippet.replacing(changes.iter().cloned().chain(casts));
        match evaluation.run(&text, snippet.assigns()).await {
            Err(Error::Vm(vm::Error::Compile(_))) => {}
            // With `dynamic`, that may be the first error over again. Nothing runs after it.
            Err(Error::Vm(vm::Error::Threw(text)))
                if !is_typed && text.starts_with("NoSuchMethodError") => {}
            promoted => return promoted,
        }
    }
    outcome
}

impl Evaluation<'_> {
    async fn run(&self, expression: &str, may_assign: bool) -> Result<Value> {
        let (vm, frame) = (&self.scope.stop.program.isolate.vm, &self.resolver.frame);
        if !vm.has(Feature::EvaluationBesideLateLocals)
            && let Some(name) = frame.vars.iter().find_map(|v| v.name.strip_suffix("#initializer"))
        {
            bail!(
                "This Dart VM mixes up the locals beside `late {}`, so only simple expressions \
                 work here. Dart 3.1 and later get it right.",
                name.trim_start_matches('#')
            );
        }
        let mut locals = match may_assign {
            _ if !vm.has(Feature::EvaluationInGenericClasses)
                && self.is_in_generic_class().await =>
            {
                Locals::Bound { are_typed: true }
            }
            _ if !vm.has(Feature::EvaluationWithoutThis) && self.has_lost_this() => {
                Locals::Bound { are_typed: true }
            }
            // The VM's compiler skips such a name and not its value, and so mixes up the later locals.
            _ if frame.vars.iter().any(|it| it.name.contains("#case#")) => {
                Locals::Bound { are_typed: true }
            }
            true => Locals::Retyped,
            false => Locals::InFrame,
        };
        loop {
            let outcome = self.attempt(expression, locals).await;
            let Err(Error::Vm(vm::Error::Compile(message))) = &outcome else { return outcome };
            let is_compilers_own =
                message.contains("is not indexed") || message.contains("Crash when");
            locals = match locals {
                Locals::InFrame | Locals::Retyped if is_compilers_own => {
                    Locals::Bound { are_typed: true }
                }
                Locals::InFrame if message.contains("'num'") => Locals::Retyped,
                Locals::Bound { are_typed: true } => Locals::Bound { are_typed: false },
                _ => return outcome,
            };
        }
    }

    fn has_lost_this(&self) -> bool {
        let frame = &self.resolver.frame;
        frame.function.as_ref().is_some_and(|it| it.is_closure() && it.owner.class().is_some())
            && !frame.vars.iter().any(|variable| variable.name == "this")
    }

    async fn is_in_generic_class(&self) -> bool {
        let function = self.resolver.frame.function.as_ref();
        function.is_some_and(|function| function.owner.class().is_some())
            && self.resolver.source().await.is_none_or(|(source, at)| source.is_in_generic_type(at))
    }

    async fn attempt(&self, expression: &str, how: Locals) -> Result<Value> {
        let (stop, mut prelude, mut bound) =
            (&self.scope.stop, self.prelude.clone(), self.bound.clone());
        let frame = match self.scope.place {
            // An earlier attempt may have used up ids.
            Place::Frame(index) if how != Locals::InFrame => stop.frame(index).await?,
            _ => self.resolver.frame.clone(),
        };
        let visible = locals(&frame);
        let is_used = |it: &&&Variable| {
            it.name != "this" && self.names.contains(&it.name) && !self.prelude.declares(&it.name)
        };
        for local in visible.iter().filter(is_used) {
            match how {
                Locals::InFrame => {}
                Locals::Retyped => prelude.make_final(local),
                Locals::Bound { are_typed } => {
                    let name = format!("dartDapBound{}", bound.len());
                    let written = if are_typed {
                        self.type_of(&local.value).await
                    } else {
                        "dynamic".to_owned()
                    };
                    prelude.declare("final", &local.name, &format!("{name} as {written}"));
                    bound.push((name, local.value.id.clone()));
                }
            }
        }
        let this = visible.iter().find(|it| it.name == "this" && it.value.is_instance());
        let class = frame.function.as_ref().and_then(|function| function.owner.class());
        let library = self.scope.own_library().await?;
        let target = match (&self.scope.place, how) {
            (Place::Frame(index), Locals::InFrame | Locals::Retyped) => Target::Frame(*index),
            (Place::Within(id, _), _) => Target::Object(id),
            _ => Target::Object(
                this.map(|it| &it.value.id).or(class.map(|it| &it.id)).unwrap_or(&library.id),
            ),
        };
        let bound: Vec<_> = bound.iter().map(|(name, id)| (name.as_str(), id.as_str())).collect();
        match stop.program.isolate.evaluate(target, &prelude.around(expression), &bound).await {
            Err(vm::Error::Compile(message)) => match prelude.assigned_local(&message) {
                Some(name) => bail!("`{name}` is unchanged, because {LOCALS_ARE_READ_ONLY}"),
                None => Err(vm::Error::Compile(message).into()),
            },
            outcome => {
                stop.forget_values();
                match &outcome {
                    Err(vm::Error::Threw(text)) if reason_in(text).is_some() => {
                        Err(Error::Explained(reason_in(text).unwrap_or_default().to_owned()))
                    }
                    _ => Ok(outcome?),
                }
            }
        }
    }

    /// The value's own type, as far as that can be written without running the user's code.
    async fn type_of(&self, value: &Value) -> String {
        match value.kind {
            Kind::List | Kind::Map | Kind::Set => {
                let node = Node::kept(&self.scope.stop, value.clone(), None);
                let arguments =
                    node.runtime_type().await.split_once('<').map(|(_, it)| format!("<{it}"));
                format!("{}{}", type_name(value), arguments.unwrap_or_default())
            }
            Kind::Null | Kind::Closure | Kind::Record => "dynamic".to_owned(),
            _ => type_name(value).to_owned(),
        }
    }

    /// The private fields that the expression reads, each with the class of what it holds.
    async fn promotable<'a>(
        &self,
        snippet: &Snippet,
        accesses: &'a [Access],
    ) -> Vec<(&'a Access, String)> {
        let mut found = Vec::new();
        for access in accesses.iter().filter(|it| it.name.starts_with('_') && !it.is_assigned) {
            let text = snippet.text_of(access);
            let mut node = self.scope.read(&text, false).await;
            if node.is_none() && access.receiver.is_none() {
                node = self.scope.read(&format!("this.{text}"), false).await;
            }
            if let Some(value) = node.map(|node| node.value()).filter(|value| !value.is_null()) {
                found.push((access, self.type_of(&value).await));
            }
        }
        found
    }
}
