//! Evaluating an expression: without the compiler where that is safe, else in the VM.

use std::rc::Rc;

use super::fast_path::Interpreter;
use crate::error::{Error, Result, bail};
use crate::stack::{Stop, locals};
use crate::syntax::{check_size, simple_expression};
use crate::values::node::{AccessPath, Node};
use crate::vm::{Frame, LibraryRef, Value};

pub const LOCALS_ARE_READ_ONLY: &str = "the Dart VM cannot change a local variable: it would \
    report success and keep the old value. Fields, elements and top-level variables can be set.";

/// Where names are looked up.
#[derive(Clone)]
pub struct Scope {
    pub stop: Rc<Stop>,
    pub place: Place,
    /// The user has not asked for anything to run, so no variable is to be initialized.
    pub is_only_looking: bool,
}

#[derive(Clone)]
pub enum Place {
    Frame(usize),
    Library(Rc<LibraryRef>),
    /// In a call that only awaits. The VM has its place, and none of its variables.
    Awaiting(Rc<Frame>, Rc<LibraryRef>),
    /// Inside the object or the class that has this id.
    Within(Rc<str>, Rc<LibraryRef>),
}

impl Scope {
    pub fn frame(stop: &Rc<Stop>, index: usize) -> Scope {
        Scope { stop: stop.clone(), place: Place::Frame(index), is_only_looking: false }
    }

    pub fn library(stop: &Rc<Stop>, library: LibraryRef) -> Scope {
        Scope { stop: stop.clone(), place: Place::Library(library.into()), is_only_looking: false }
    }

    pub fn within(stop: &Rc<Stop>, id: &str, library: LibraryRef) -> Scope {
        Scope { place: Place::Within(id.into(), library.into()), ..Scope::frame(stop, 0) }
    }

    pub fn awaiting(stop: &Rc<Stop>, frame: Frame, library: LibraryRef) -> Scope {
        Scope { place: Place::Awaiting(frame.into(), library.into()), ..Scope::frame(stop, 0) }
    }

    pub fn frame_index(&self) -> Option<usize> {
        match self.place {
            Place::Frame(index) => Some(index),
            _ => None,
        }
    }

    pub fn only_looking(self) -> Scope {
        Scope { is_only_looking: true, ..self }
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
            Place::Library(library) | Place::Awaiting(_, library) | Place::Within(_, library) => {
                Ok((**library).clone())
            }
        }
    }

    pub async fn evaluate(&self, expression: &str) -> Result<Rc<Node>> {
        check(expression)?;
        match self.read(expression, false).await {
            Some(node) => Ok(node),
            None => Ok(Node::kept(&self.stop, self.run(expression, &[]).await?, Some(expression))),
        }
    }

    /// For an expression that is evaluated at each hit. `is_known_to_compile` says that it has
    /// worked at this place before.
    pub async fn evaluate_often(
        &self,
        expression: &str,
        is_known_to_compile: bool,
    ) -> Result<Rc<Node>> {
        if !is_known_to_compile {
            check(expression)?;
        }
        if let Some(node) = self.read(expression, is_known_to_compile).await {
            return Ok(node);
        }
        match super::reusable::call(self, expression).await {
            Some(outcome) => outcome,
            None => Ok(Node::kept(&self.stop, self.run(expression, &[]).await?, Some(expression))),
        }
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
        let interpreter = Interpreter {
            scope: self,
            stop: &self.stop,
            frame: &frame,
            frame_index,
            is_known_to_compile,
        };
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
        super::compiled::run(self, expression, bound).await
    }
}

fn check(expression: &str) -> Result<()> {
    if expression.trim().is_empty() {
        bail!("The expression is empty.");
    }
    check_size(expression).map_err(Error::Explained)
}
