//! Evaluating an expression: without the compiler where that is safe, else in the VM.

use std::rc::Rc;

use super::fast_path::Interpreter;
use super::node::{AccessPath, Node};
use super::prelude::Prelude;
use super::simple_expression::{self, EXCEPTION};
use crate::error::{Error, Result, bail};
use crate::sources::is_name_char;
use crate::stack::{Stop, locals};
use crate::vm::{self, Feature, Kind, LibraryRef, Target, Value};

pub const LOCALS_ARE_READ_ONLY: &str = "the Dart VM cannot change a local variable: it would \
    report success and keep the old value. Fields, elements and top-level variables can be set.";

const BOUND_EXCEPTION: &str = "dartDapException";

/// Where names are looked up.
#[derive(Clone)]
pub struct Scope {
    pub stop: Rc<Stop>,
    pub place: Place,
}

#[derive(Clone)]
pub enum Place {
    Frame(usize),
    Library(Rc<LibraryRef>),
}

impl Scope {
    pub fn frame(stop: &Rc<Stop>, index: usize) -> Scope {
        Scope { stop: stop.clone(), place: Place::Frame(index) }
    }

    pub fn library(stop: &Rc<Stop>, library: LibraryRef) -> Scope {
        Scope { stop: stop.clone(), place: Place::Library(library.into()) }
    }

    /// The top frame, or the root library when there is none.
    pub async fn innermost(stop: &Rc<Stop>) -> Result<Scope> {
        if stop.is_paused() && stop.frame(0).await.is_ok() {
            return Ok(Scope::frame(stop, 0));
        }
        Ok(Scope::library(stop, stop.program.root_library().await?))
    }

    pub async fn own_library(&self) -> Result<LibraryRef> {
        match &self.place {
            Place::Frame(index) => {
                self.stop.program.library_of(&*self.stop.frame(*index).await?).await
            }
            Place::Library(library) => Ok((**library).clone()),
        }
    }

    pub async fn evaluate(&self, expression: &str) -> Result<Rc<Node>> {
        self.evaluate_again(expression, false).await
    }

    /// `is_known_to_compile` says that the same expression has worked at this place before.
    pub async fn evaluate_again(
        &self,
        expression: &str,
        is_known_to_compile: bool,
    ) -> Result<Rc<Node>> {
        if expression.trim().is_empty() {
            bail!("The expression is empty.");
        }
        if let Some(node) = self.read(expression, is_known_to_compile).await {
            return Ok(node);
        }
        Ok(Node::kept(&self.stop, self.run(expression, &[]).await?, Some(expression)))
    }

    /// The value, if it can be had without running any code.
    pub async fn read(&self, expression: &str, is_known_to_compile: bool) -> Option<Rc<Node>> {
        let Place::Frame(frame_index) = self.place else { return None };
        let parsed = simple_expression::parse(expression)?;
        let frame = self.stop.frame(frame_index).await.ok()?;
        if let Some(unset) = locals(&frame)
            .into_iter()
            .find(|local| !local.value.is_instance() && local.name == expression.trim())
        {
            return Some(Node::local(&self.stop, frame_index, unset));
        }
        let interpreter =
            Interpreter { stop: &self.stop, frame: &frame, frame_index, is_known_to_compile };
        let node = interpreter.evaluate(&parsed).await?;
        Some(match node.access_path {
            Some(_) => node,
            None => Node::new(
                &self.stop,
                node.route.clone(),
                node.value(),
                AccessPath::exact(expression),
            ),
        })
    }

    /// Has the VM compile and run it. `bound` gives extra names to object ids.
    pub async fn run(&self, expression: &str, bound: &[(&str, &str)]) -> Result<Value> {
        let mut bound = bound.to_vec();
        let exception_id =
            match Node::exception(&self.stop).filter(|_| expression.contains(EXCEPTION)) {
                Some(exception) => Some(exception.live_id().await?),
                None => None,
            };
        bound.extend(exception_id.as_deref().map(|id| (BOUND_EXCEPTION, id)));
        let (target, frame) = match &self.place {
            Place::Frame(index) => (Target::Frame(*index), self.stop.frame(*index).await?),
            Place::Library(library) => (Target::Object(&library.id), Rc::default()),
        };
        let isolate = &self.stop.program.isolate;
        if !isolate.vm.has(Feature::EvaluationBesideLateLocals)
            && let Some(name) = frame.vars.iter().find_map(|v| v.name.strip_suffix("#initializer"))
        {
            bail!(
                "This Dart VM mixes up the locals beside `late {}`, so only simple expressions \
                 work here. Dart 3.1 and later get it right.",
                name.trim_start_matches('#')
            );
        }
        let attempt = async |types_numbers| {
            let mut prelude = Prelude::for_frame(&frame, expression, types_numbers);
            if exception_id.is_some() {
                // The VM refuses to bind a name that starts with `$`.
                prelude.declare("dynamic", EXCEPTION, BOUND_EXCEPTION);
            }
            match isolate.evaluate(target, &prelude.around(expression), &bound).await {
                Err(vm::Error::Compile(message)) => match prelude.assigned_local(&message) {
                    Some(name) => bail!("`{name}` is unchanged, because {LOCALS_ARE_READ_ONLY}"),
                    None => Err(vm::Error::Compile(message).into()),
                },
                outcome => {
                    self.stop.forget_values();
                    Ok(outcome?)
                }
            }
        };
        match attempt(false).await {
            // The VM tells its compiler that an int is a `_Smi`, for which `i + 1` is only a `num`.
            // Valid Dart such as `list[i + 1]` then fails, unless the locals get their real types.
            Err(Error::Vm(vm::Error::Compile(message))) if message.contains("'num'") => {
                attempt(true).await
            }
            outcome => outcome,
        }
    }

    /// The top-level variable that `expression` starts with, if reading it would run its initializer.
    pub async fn uninitialized_global<'a>(&self, expression: &'a str) -> Option<&'a str> {
        let (name, program) = (expression.split(|c| !is_name_char(c)).next()?, &self.stop.program);
        if self.names_hiding_globals().await.iter().any(|hiding| hiding == name) {
            return None;
        }
        let library = program.library(&self.own_library().await.ok()?.id).await.ok()?;
        let field = library.variables.iter().find(|field| field.name == name && !field.is_const)?;
        let value = program.isolate.object::<vm::Field>(&field.id).await.ok()?.static_value?;
        (value.kind == Kind::NotInitialized).then_some(name)
    }

    /// The locals and members that take precedence over top-level names here.
    pub async fn names_hiding_globals(&self) -> Vec<String> {
        let Place::Frame(index) = self.place else { return Vec::new() };
        let Ok(frame) = self.stop.frame(index).await else { return Vec::new() };
        let mut names: Vec<_> = frame.vars.iter().map(|variable| variable.name.clone()).collect();
        if let Some(owner) = frame.function.as_ref().and_then(|function| function.owner.class())
            && let Ok(class) = self.stop.program.class(&owner.id).await
        {
            names.extend(class.fields.iter().map(|field| field.name.clone()));
            names.extend(class.functions.iter().map(|function| function.name.clone()));
        }
        names
    }
}
