//! Bringing the VM to stop where a line says, which is not always where it binds a breakpoint.

use std::cell::RefCell;
use std::rc::Rc;

use super::functions::entries_of;
use super::locations::first_line_with_code;
use crate::error::{Error, Result, bail};
use crate::sources::{Opened, Origin, Position, Program, ScriptText, SourceKey, debuggable};
use crate::syntax::{Anchor, Approach, Plan, Source};
use crate::vm::{self, Feature, ScriptRef, rpc};

/// What one of the user's breakpoints has become in one script or function.
#[derive(Default)]
pub struct Binding {
    /// Each is a hit. With an approach, each only begins that approach.
    pub breakpoints: Vec<vm::Breakpoint>,
    pub approach: Option<Rc<Approach>>,
    /// Where its line begins in the running text, if that is known better than from the VM.
    pub start: Option<Position>,
    pub text: Option<Rc<ScriptText>>,
    /// Of a write, an expression for the object that is written to.
    pub receiver: Option<Rc<str>>,
    /// Why it may miss its line.
    pub doubt: Option<&'static str>,
    pub _library: Option<Rc<Opened>>,
}

const PARTIAL: &str = "This Dart VM has no stop that runs each time this line does, so the \
    breakpoint hits only when the line takes its branch. Put it on the line before.";
const UNREACHED: &str = "The VM cannot stop at the start of this line, so the breakpoint may hit \
    inside a closure, or not each time. Put it on a line nearby.";

const REFUSED: &str = "The VM refuses a breakpoint here, although there is code. Use a function \
    breakpoint on its caller, or `debugger()`.";

pub struct Binder<'a> {
    pub program: &'a Program,
    /// The ids of all that was asked of the VM, since some of it turns out to be of no use.
    pub tried: &'a RefCell<Vec<String>>,
    pub script: &'a ScriptRef,
}

impl Binder<'_> {
    /// `line` is one of the file as it is now.
    pub async fn bind(
        &self,
        line: u32,
        column: Option<u32>,
        may_approach: bool,
    ) -> Result<Binding> {
        let program = self.program;
        let text = program.script(&self.script.id).await?;
        let Some(line) = program.running_line(&text, line) else {
            bail!(
                "This line has changed since the program loaded the file. Hot reload (`:reload`) \
                 or restart to stop here."
            );
        };
        let _library = match program.locator.origin(&self.script.uri) {
            Origin::User => None,
            _ => debuggable::open(program, &text.library),
        };
        let binding = match text.syntax().await.filter(|_| text.has_offsets) {
            Some(source) => {
                // In an extension's member, the VM may grant only the first request: that compiles
                // the member's tear-off, in which it then looks for each line.
                let is_in_extension =
                    source.code_at(line).is_some_and(|code| source.is_in_extension(code.start));
                let first = if is_in_extension { self.add(line, column).await? } else { None };
                match (self.plan(source, line, column).await?, first) {
                    (Some(plan), first) => {
                        self.follow(source, plan, first, &text, may_approach).await?
                    }
                    (None, Some(first)) => {
                        Binding { breakpoints: vec![first], ..Binding::default() }
                    }
                    (None, None) => self.as_the_vm_says(line, column).await?,
                }
            }
            None => match closure_body(&text, line).await.filter(|_| column.is_none()) {
                Some(body) => self.as_the_vm_says(body.line, Some(body.column)).await?,
                None => self.as_the_vm_says(line, column).await?,
            },
        };
        Ok(Binding { text: Some(text.clone()), _library, ..binding })
    }

    async fn plan(&self, source: &Source, line: u32, column: Option<u32>) -> Result<Option<Plan>> {
        let Some(code) = source.code_at(line) else { return Ok(None) };
        match self.program.stops(&self.script.id, code).await {
            Ok(stops) => Ok(match column {
                Some(column) => source.plan_column(line, column, &stops),
                None => source.plan(line, &stops),
            }),
            Err(error) if error.is_gone() => Err(error.into()),
            Err(_) => Ok(None),
        }
    }

    async fn follow(
        &self,
        source: &Source,
        plan: Plan,
        first: Option<vm::Breakpoint>,

        text: &ScriptText,
        may_approach: bool,
    ) -> Result<Binding> {
        let planned = Binding {
            start: Some(Position::of(source, plan.start)),
            doubt: plan.is_partial.then_some(PARTIAL),
            ..Binding::default()
        };
        let is_accepted = |offset| plan.accepted.contains(&offset);
        if let Some(exact) = first.clone().filter(|it| offset_of(it).is_some_and(is_accepted)) {
            return Ok(Binding { breakpoints: vec![exact], ..planned });
        }
        if !plan.accepted.is_empty()
            && let Some(exact) = self.add_at(source, plan.stop, is_accepted).await?
        {
            return Ok(Binding { breakpoints: vec![exact], ..planned });
        }
        let natural = self.add(source.lines.line(plan.stop), None).await?;
        // Then it binds the member's entry in the tear-off too.
        let is_lost_in_tear_off = natural.is_none() && source.is_in_extension(plan.stop);
        let natural = natural.or(first);
        for approach in plan.approaches.into_iter().filter(|_| may_approach) {
            let Some(mut breakpoints) = self.anchors(source, &approach, text).await? else {
                continue;
            };
            // In a `finally`, this catches one way through even for a call that is under way.
            let is_at_line = |it: &vm::Breakpoint| offset_of(it) == Some(plan.stop);
            breakpoints.extend(natural.filter(is_at_line));
            let waits =
                || approach.region.iter().any(|code| source.text(code.clone()).contains("await"));
            let is_unsure = approach.is_broken
                || is_lost_in_tear_off
                || (!self.program.isolate.vm.has(Feature::SoundAwaitSteps) && waits());
            let doubt = planned.doubt.or(is_unsure.then_some(UNREACHED));
            return Ok(Binding { breakpoints, approach: Some(approach.into()), doubt, ..planned });
        }
        match natural {
            Some(natural) => {
                Ok(Binding { breakpoints: vec![natural], doubt: Some(UNREACHED), ..planned })
            }
            None => bail!("{REFUSED}"),
        }
    }

    /// `None` unless each can be had.
    pub async fn anchors(
        &self,
        source: &Source,
        approach: &Approach,
        text: &ScriptText,
    ) -> Result<Option<Vec<vm::Breakpoint>>> {
        let mut all = Vec::new();
        for anchor in &approach.anchors {
            let mut added = Vec::new();
            if let Anchor::Stop { stop, within } = anchor {
                added.push(self.add_at(source, *stop, |at| within.contains(&at)).await?);
            }
            for function in entries_of(self.program, text, anchor).await? {
                let at_entry = rpc::AddBreakpointAtEntry { function_id: &function.id };
                let at_entry = self.noted(self.program.isolate.call(at_entry).await)?;
                // Up to Dart 3.4, a constructor that nobody wrote never gets its breakpoint.
                added.push(at_entry.filter(|it| it.resolved || !function.implicit));
            }
            if added.is_empty() || added.iter().any(Option::is_none) {
                return Ok(None);
            }
            all.extend(added.into_iter().flatten());
        }
        Ok(Some(all))
    }

    async fn add_at(
        &self,
        source: &Source,
        stop: usize,
        is_right: impl Fn(usize) -> bool,
    ) -> Result<Option<vm::Breakpoint>> {
        let Position { line, column } = Position::of(source, stop);
        for column in [None, Some(column)] {
            let added = self.add(line, column).await?;
            // An old VM resolves one in a variable's initializer only when that runs.
            if added.as_ref().is_some_and(|it| offset_of(it).is_none_or(&is_right)) {
                return Ok(added);
            }
        }
        Ok(None)
    }

    async fn as_the_vm_says(&self, line: u32, column: Option<u32>) -> Result<Binding> {
        let mut added = self.add(line, column).await?;
        // Older VMs move a breakpoint off a blank line by themselves.
        if added.is_none()
            && let Some(found) = first_line_with_code(self.program, &self.script.id, line).await?
        {
            added = self.add(found, None).await?;
        }
        match added {
            Some(added) => Ok(Binding { breakpoints: vec![added], ..Binding::default() }),
            None if self.has_statement_on(line).await => bail!("{REFUSED}"),
            None => bail!("There is no code to stop at here. Move the breakpoint to a statement."),
        }
    }

    async fn has_statement_on(&self, line: u32) -> bool {
        let Ok(text) = self.program.script(&self.script.id).await else { return false };
        text.syntax().await.is_some_and(|source| source.begins_statement(line))
    }

    /// `None` if the VM refuses.
    pub async fn add(&self, line: u32, column: Option<u32>) -> Result<Option<vm::Breakpoint>> {
        let (isolate, script) = (&self.program.isolate, self.script);
        let (line, column) = self.program.script(&script.id).await?.as_the_vm_counts(line, column);
        let added = match self.program.locator.key(&script.uri) {
            SourceKey::File(_) => isolate.call(rpc::AddBreakpointWithScriptUri {
                script_uri: &script.uri,
                line,
                column,
            }),
            // The editor shows the text that the VM gave for this very script.
            SourceKey::Uri(_) => {
                isolate.call(rpc::AddBreakpoint { script_id: &script.id, line, column })
            }
        };
        self.noted(added.await)
    }

    fn noted(&self, added: vm::Result<vm::Breakpoint>) -> Result<Option<vm::Breakpoint>> {
        match added {
            Ok(breakpoint) => {
                self.tried.borrow_mut().push(breakpoint.id.clone());
                Ok(Some(breakpoint))
            }
            Err(error) if error.has_code(vm::Error::CANNOT_ADD_BREAKPOINT) => Ok(None),
            Err(error) => Err(Error::Vm(error)),
        }
    }
}

/// DWDS binds a line at its first position, which in a widget tree is not the callback's.
async fn closure_body(text: &ScriptText, line: u32) -> Option<Position> {
    let source = text.syntax().await?;
    Some(Position::of(source, source.closure_body_on(line)?))
}

fn offset_of(breakpoint: &vm::Breakpoint) -> Option<usize> {
    usize::try_from(breakpoint.location.token_pos).ok().filter(|_| breakpoint.resolved)
}
