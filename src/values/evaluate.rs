//! Evaluating an expression: without the compiler where that is safe, else in the VM.

use std::rc::Rc;

use super::interpret::Interpreter;
use super::node::{Node, Spelling, type_name};
use super::syntax::{self, EXCEPTION};
use crate::error::{Error, Result, bail};
use crate::sources::is_name_char;
use crate::stack::{Stop, locals};
use crate::vm::{self, Kind, LibraryRef, Target, Value};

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
        self.refuse_local_assignment(expression).await?;
        Ok(Node::kept(&self.stop, self.run(expression, &[]).await?, Some(expression)))
    }

    /// The value, if it can be had without running any code.
    pub async fn read(&self, expression: &str, is_known_to_compile: bool) -> Option<Rc<Node>> {
        let Place::Frame(frame_index) = self.place else { return None };
        let parsed = syntax::parse(expression)?;
        let frame = self.stop.frame(frame_index).await.ok()?;
        let interpreter =
            Interpreter { stop: &self.stop, frame: &frame, frame_index, is_known_to_compile };
        let node = interpreter.evaluate(&parsed).await?;
        Some(match node.spelling {
            Some(_) => node,
            None => {
                Node::new(&self.stop, node.route.clone(), node.value(), Spelling::exact(expression))
            }
        })
    }

    /// Has the VM compile and run it. `bound` gives extra names to object ids.
    pub async fn run(&self, expression: &str, bound: &[(&str, &str)]) -> Result<Value> {
        let mut bound = bound.to_vec();
        let mut parameters = Vec::new();
        let exception_id;
        if let Some(exception) =
            Node::exception(&self.stop).filter(|_| expression.contains(EXCEPTION))
        {
            // The VM refuses to bind a name that starts with `$`.
            exception_id = exception.live_id().await?;
            bound.push((BOUND_EXCEPTION, &exception_id));
            parameters.push((format!("dynamic {EXCEPTION}"), BOUND_EXCEPTION.to_owned()));
        }
        let target = match &self.place {
            Place::Frame(index) => Target::Frame(*index),
            Place::Library(library) => Target::Object(&library.id),
        };
        let isolate = &self.stop.program.isolate;
        let mut outcome =
            isolate.evaluate(target, &with_parameters(expression, &parameters), &bound).await;
        // The VM tells its compiler that an int is a `_Smi`, for which `i + 1` is only a `num`.
        // Valid Dart such as `list[i + 1]` then fails, unless the locals get their real types.
        if let (Err(vm::Error::Compile(message)), Place::Frame(index)) = (&outcome, &self.place)
            && message.contains("'num'")
        {
            let frame = self.stop.frame(*index).await?;
            let numbers = locals(&frame)
                .into_iter()
                .filter(|local| matches!(local.value.kind, Kind::Int | Kind::Double));
            parameters.extend(numbers.map(|local| {
                (format!("{} {}", type_name(&local.value), local.name), local.name.clone())
            }));
            match isolate.evaluate(target, &with_parameters(expression, &parameters), &bound).await
            {
                // The first message quotes the expression as the user wrote it.
                Err(vm::Error::Compile(_)) => {}
                retried => outcome = retried,
            }
        }
        if !matches!(outcome, Err(vm::Error::Compile(_))) {
            self.stop.forget_values();
        }
        outcome.map_err(Error::from)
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

    pub async fn refuse_local_assignment(&self, expression: &str) -> Result<()> {
        let assigned = syntax::assigned_names(expression);
        if let (Place::Frame(index), false) = (&self.place, assigned.is_empty()) {
            let frame = self.stop.frame(*index).await?;
            if let Some(local) =
                locals(&frame).iter().find(|local| assigned.contains(&local.name.as_str()))
            {
                bail!("`{}` is unchanged, because {LOCALS_ARE_READ_ONLY}", local.name);
            }
        }
        Ok(())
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

/// Evaluates `expression` inside a function. Each parameter is a declaration and its argument.
fn with_parameters(expression: &str, parameters: &[(String, String)]) -> String {
    let (declarations, arguments): (Vec<_>, Vec<_>) = parameters.iter().cloned().unzip();
    match parameters {
        [] => expression.to_owned(),
        _ => {
            format!("(({}) =>\n{expression}\n)({})", declarations.join(", "), arguments.join(", "))
        }
    }
}
