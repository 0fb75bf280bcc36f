//! What is known about an isolate between a pause and the next resume.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::rc::Rc;

use tokio_util::sync::CancellationToken;

use super::Row;
use crate::error::{Error, Result, error};
use crate::memo::Memo;
use crate::sources::{Origin, Position, Program};
use crate::vm::{self, Event, EventKind, Frame, LibraryRef, Stack, Value, Variable};

/// VS Code asks for 1 frame and then for 19 more. One further frame tells if the last can restart.
const FIRST_FETCH: usize = 21;

pub struct Stop {
    pub program: Rc<Program>,
    pub exception: Option<Value>,
    /// Cancelled when the isolate resumes, which ends every read of this stop.
    pub ended: CancellationToken,
    /// At a breakpoint or after a step, and so where the user meant to be.
    pub is_deliberate: bool,
    /// It was paused between two events.
    pub is_idle: bool,
    /// The start of the statement whose breakpoint this is, where its first work is on a later line.
    pub shown_at: Cell<Option<Position>>,
    /// A test has failed, and the matcher's frames above its own are left out.
    pub starts_at_users_code: Cell<bool>,
    /// What failed a test, when that is learnt only after the `throw`.
    pub late_failure: RefCell<Option<Value>>,
    /// What the function has returned that a step has just left.
    pub returned: RefCell<Option<Value>>,
    /// In place of the empty stack of an isolate that was paused while idle.
    pub waiting_calls: tokio::sync::OnceCell<Rc<Stack>>,
    /// An edit and a resume each hold this, so that no edit is cut short.
    pub editing: tokio::sync::Mutex<()>,
    is_paused: bool,
    top_frame: RefCell<Option<Rc<Frame>>>,
    stack: tokio::sync::Mutex<Option<Rc<Stack>>>,
    depth: Cell<Option<usize>>,
    is_stack_stale: Cell<bool>,
    texts: Memo<String, 256>,
    unattended_runs: Cell<u64>,
}

impl Stop {
    pub fn at(program: Rc<Program>, pause: &Event) -> Rc<Stop> {
        Rc::new(Stop {
            exception: pause.exception.as_deref().cloned(),
            is_deliberate: pause.kind == EventKind::PauseBreakpoint,
            is_paused: pause.kind.is_pause(),
            top_frame: RefCell::new(pause.top_frame.clone()),
            ended: CancellationToken::new(),
            shown_at: Cell::default(),
            starts_at_users_code: Cell::default(),
            late_failure: RefCell::default(),
            returned: RefCell::default(),
            waiting_calls: Default::default(),
            is_idle: pause.kind == EventKind::PauseInterrupted && pause.top_frame.is_none(),
            stack: Default::default(),
            editing: Default::default(),
            depth: Cell::default(),
            is_stack_stale: Cell::default(),
            texts: Memo::default(),
            unattended_runs: program.isolate.unattended_runs().into(),
            program,
        })
    }

    /// The view of an isolate that runs: it has no frames, and caches nothing.
    pub fn none(program: Rc<Program>) -> Rc<Stop> {
        Stop::at(program, &Event::default())
    }

    /// Ends a read when the isolate resumes, since its answer would be about another moment.
    pub fn during<T>(
        &self,
        read: impl Future<Output = Result<T>>,
    ) -> impl Future<Output = Result<T>> {
        // Each future around it would hold another copy.
        let read = self.ended.run_until_cancelled(Box::pin(read));
        async { read.await.unwrap_or(Err(Error::Cancelled)) }
    }

    /// As `during`, but the isolate is not resumed in the middle of it.
    pub async fn edit<T>(&self, write: impl Future<Output = Result<T>>) -> Result<T> {
        let _editing = self.editing.lock().await;
        self.during(write).await
    }

    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    /// Call after anything that may have changed the program's values or expired their ids.
    pub fn forget_values(&self) {
        self.top_frame.take();
        self.is_stack_stale.set(true);
        self.forget_texts();
    }

    /// For code that has no business changing anything, and so is not worth a new stack.
    pub fn forget_texts(&self) {
        self.texts.clear();
    }

    /// Nobody is left to forget the values after code that timed out or was cancelled.
    fn allow_for_unattended_runs(&self) {
        let count = self.program.isolate.unattended_runs();
        if self.unattended_runs.replace(count) != count {
            self.forget_values();
        }
    }

    /// A text that holds until values are forgotten, such as the preview of an object id.
    pub async fn remembered(&self, key: &str, make: impl AsyncFnOnce() -> String) -> Rc<String> {
        if !self.is_paused {
            return make().await.into();
        }
        self.allow_for_unattended_runs();
        let Ok(text) = self.texts.get(key, async || Ok::<_, Infallible>(make().await)).await;
        text
    }

    /// At least `depth` frames, or all of them for `None`.
    pub async fn stack(&self, depth: Option<usize>) -> vm::Result<Rc<Stack>> {
        let mut cached = self.stack.lock().await;
        self.allow_for_unattended_runs();
        if self.is_stack_stale.take() {
            *cached = None;
        }
        let known = cached.as_ref().map_or(0, |stack| stack.frames.len());
        if let Some(stack) = &*cached
            && (!stack.truncated || depth.is_some_and(|depth| depth <= stack.depth_asked))
        {
            return Ok(stack.clone());
        }
        // The VM always starts from the top, so doubling keeps paging linear.
        let limit =
            depth.map(|depth| depth.max(FIRST_FETCH).max(known * 2)).filter(|&l| l < 1 << 24);
        let mut stack = self.program.isolate.stack(limit).await?;
        stack.depth_asked = limit.unwrap_or(usize::MAX);
        for frame in stack.frames.iter_mut().filter(|_| self.program.isolate.vm.is_web()) {
            self.program.restore_local_names(frame).await;
        }
        Ok(cached.insert(Rc::new(stack)).clone())
    }

    /// How many frames the stack has, without reading them.
    pub async fn depth(&self) -> usize {
        if let Some(depth) = self.known_depth() {
            return depth;
        }
        let depth = match self.program.isolate.count_frames().await {
            Some(depth) => depth,
            None => self.stack(None).await.map_or(0, |stack| stack.frames.len()),
        };
        self.depth.set(Some(depth));
        depth
    }

    pub fn known_depth(&self) -> Option<usize> {
        let stack = self.stack.try_lock().ok().and_then(|stack| stack.clone());
        self.depth.get().or(stack.filter(|it| !it.truncated).map(|it| it.frames.len()))
    }

    /// The rows that the user sees.
    pub fn shown_rows<'a>(&self, stack: &'a Stack) -> Vec<Row<'a>> {
        let (locator, mut rows) = (&self.program.locator, super::rows(stack));
        let is = |row: &Row, test: &dyn Fn(&str) -> bool| {
            row.frame.location.as_ref().is_some_and(|at| test(&at.script.uri))
        };
        rows.retain(|row| !is(row, &|uri| locator.is_bootstrap(uri)));
        let first = rows.iter().position(|row| is(row, &|uri| locator.origin(uri) == Origin::User));
        rows.split_off(first.filter(|_| self.starts_at_users_code.get()).unwrap_or(0))
    }

    /// That of the top frame, or the root library when there is none.
    pub async fn innermost_library(&self) -> Result<LibraryRef> {
        if self.is_paused
            && let Ok(top) = self.frame(0).await
        {
            return self.program.library_of(&top).await;
        }
        self.program.root_library().await
    }

    /// A frame of the real stack. The top one comes with the pause, at no cost.
    pub async fn frame(&self, index: usize) -> Result<Rc<Frame>> {
        self.allow_for_unattended_runs();
        let top = self.top_frame.borrow().clone();
        if let Some(mut top) = top.filter(|_| index == 0) {
            if self.program.isolate.vm.is_web() {
                self.program.restore_local_names(Rc::make_mut(&mut top)).await;
            }
            return Ok(top);
        }
        // At a hidden pause, nobody is about to ask for the frames below.
        let isolate = &self.program.isolate;
        if index == 0
            && self.is_paused
            && !isolate.is_stopped.get()
            && !isolate.vm.is_web()
            && let Some(top) = isolate.stack(Some(1)).await?.frames.into_iter().next()
        {
            return Ok(self.top_frame.borrow_mut().insert(top.into()).clone());
        }
        let frame = self.stack(Some(index + 1)).await?.frames.get(index).cloned();
        frame.map(Rc::new).ok_or_else(|| error!("The stack has no frame {index}."))
    }
}

/// The variables in scope at the frame's position, `this` first.
pub fn locals(frame: &Frame) -> Vec<&Variable> {
    let here = frame.location.as_ref().map(|location| location.token_pos).filter(|&at| at >= 0);
    let mut visible: Vec<&Variable> = Vec::new();
    for variable in &frame.vars {
        let is_the_compilers = (variable.name.starts_with([':', '#']) && variable.name != "#this")
            || variable.name.contains("#case#");
        let is_declared_later =
            here.zip(variable.declaration_token_pos).is_some_and(|(here, at)| at > here);
        if is_the_compilers || (is_declared_later && variable.name != "this") {
            continue;
        }
        match visible.iter_mut().find(|other| other.name == variable.name) {
            Some(outer) if outer.declaration_token_pos < variable.declaration_token_pos => {
                *outer = variable
            }
            Some(_) => {}
            None => visible.push(variable),
        }
    }
    visible.sort_by_key(|variable| (variable.name != "this", variable.declaration_token_pos));
    visible
}
