//! One isolate's copy of the breakpoints.

use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};
use std::rc::Rc;

use futures_util::future::join_all;

use super::locations::first_line_with_code;
use super::wanted::Status;
use super::{Breakpoints, Place, Wanted, find_functions};
use crate::error::{Error, Result, bail};
use crate::sources::{Opened, Origin, Program, SourceKey, debuggable};
use crate::vm::{self, Event, PauseMode, ScriptRef, rpc};

pub struct Placed {
    thread: u64,
    program: Rc<Program>,
    breakpoints: Rc<Breakpoints>,
    generation: u64,
    pause_mode: Option<PauseMode>,
    /// By the id of what the user asked for.
    entries: BTreeMap<u64, Entry>,
    /// A hit can still be on its way when its breakpoint is removed.
    recently_removed: VecDeque<String>,
}

struct Entry {
    wanted: Rc<Wanted>,
    copies: Vec<VmCopy>,
    /// For the frames that were on the stack at a reload, which go on in their old code.
    before_reload: Vec<VmCopy>,
}

struct VmCopy {
    breakpoint: vm::Breakpoint,
    _library: Option<Rc<Opened>>,
}

impl Placed {
    pub fn new(thread: u64, program: Rc<Program>, breakpoints: Rc<Breakpoints>) -> Placed {
        Placed {
            thread,
            program,
            breakpoints,
            generation: 0,
            pause_mode: None,
            entries: BTreeMap::new(),
            recently_removed: VecDeque::new(),
        }
    }

    /// Has the isolate pause on the exceptions that the filters may want, and at its exit.
    pub async fn set_pause_mode(&mut self) -> vm::Result<()> {
        let mode = self.breakpoints.exceptions.borrow().pause_mode();
        if self.pause_mode.replace(mode) == Some(mode) {
            return Ok(());
        }
        self.program.isolate.set_pause_mode(mode, true).await
    }

    /// Makes the isolate's breakpoints those that are wanted.
    pub async fn reconcile(&mut self) {
        self.place_all().await;
        self.breakpoints.check_exception_types(&self.program).await;
    }

    async fn place_all(&mut self) {
        let mut wanted = self.breakpoints.all();
        wanted.retain(|wanted| wanted.hit_count.is_ok());
        let ids: HashSet<_> = wanted.iter().map(|wanted| wanted.id).collect();
        self.remove_unless_in(&ids).await;
        let is_reloaded = self.generation != self.program.generation();
        wanted.retain(|wanted| is_reloaded || !self.entries.contains_key(&wanted.id));
        // What is sent to a blocked isolate cannot be taken back if the user detaches meanwhile.
        if wanted.is_empty() || self.program.isolate.responds().await.is_err() {
            return;
        }
        self.generation = self.program.generation();
        let outcomes = join_all(wanted.iter().map(|wanted| self.place(wanted.place()))).await;
        let mut uncompiled = BTreeSet::new();
        for (wanted, outcome) in wanted.into_iter().zip(outcomes) {
            let status = match &outcome {
                Ok(copies) => self.status(copies).await,
                Err(Error::Vm(error)) if error.is_gone() => return,
                Err(error) => Status::Failed(error.to_string()),
            };
            self.breakpoints.report(&wanted, self.thread, status);
            let copies = outcome.unwrap_or_default();
            let unresolved = copies.iter().map(|copy| &copy.breakpoint).filter(|b| !b.resolved);
            uncompiled.extend(
                unresolved.map(|b| b.location.script.id.clone()).filter(|id| !id.is_empty()),
            );
            let mut before_reload = self.entries.remove(&wanted.id).map_or(Vec::new(), |old| {
                old.copies.into_iter().chain(old.before_reload).collect()
            });
            before_reload
                .retain(|old| !copies.iter().any(|new| new.breakpoint.id == old.breakpoint.id));
            self.entries.insert(wanted.id, Entry { wanted, copies, before_reload });
        }
        // Up to Dart 3.4, a breakpoint resolves only once its function is compiled.
        join_all(
            uncompiled
                .iter()
                .map(|id| self.program.isolate.source_report(rpc::Report::PossibleBreakpoints, id)),
        )
        .await;
    }

    /// Sends at once; the future only waits for the answers.
    pub fn remove_all(&mut self) -> impl Future<Output = ()> + use<> {
        self.remove_unless_in(&HashSet::new())
    }

    fn remove_unless_in(&mut self, kept: &HashSet<u64>) -> impl Future<Output = ()> + use<> {
        const REMEMBERED: usize = 1024;
        let mut unused: BTreeSet<_> =
            self.copies().map(|copy| copy.breakpoint.id.clone()).collect();
        self.entries.retain(|id, _| kept.contains(id));
        // The VM gives two requests for one place the same id.
        for copy in self.copies() {
            unused.remove(&copy.breakpoint.id);
        }
        let remove =
            |id: &String| self.program.isolate.command(rpc::RemoveBreakpoint { breakpoint_id: id });
        let removals = join_all(unused.iter().map(remove));
        self.recently_removed.extend(unused);
        self.recently_removed.drain(..self.recently_removed.len().saturating_sub(REMEMBERED));
        async move { drop(removals.await) }
    }

    pub async fn resolved(&mut self, breakpoint: &vm::Breakpoint) {
        let mut changed = Vec::new();
        for (id, entry) in &mut self.entries {
            for copy in entry.copies.iter_mut().filter(|copy| copy.breakpoint.id == breakpoint.id) {
                copy.breakpoint = vm::Breakpoint { resolved: true, ..breakpoint.clone() };
                changed.push(*id);
            }
        }
        for entry in changed.iter().filter_map(|id| self.entries.get(id)) {
            self.breakpoints.report(&entry.wanted, self.thread, self.status(&entry.copies).await);
        }
    }

    /// The user's breakpoints at this pause. The VM may name only one of several at a place.
    pub fn hit_by(&self, pause: &Event) -> Vec<Rc<Wanted>> {
        let is_hit = |copy: &VmCopy| {
            let (ours, at) = (&copy.breakpoint, &copy.breakpoint.location);
            pause.pause_breakpoints.iter().any(|hit| {
                hit.id == ours.id
                    || (ours.resolved
                        && hit.location.token_pos == at.token_pos
                        && hit.location.script.uri == at.script.uri)
            })
        };
        let script = pause
            .top_frame
            .as_ref()
            .and_then(|frame| frame.location.as_ref())
            .map(|at| &at.script.id);
        let is_entry_hit = |entry: &&Entry| {
            // Older VMs also put an old breakpoint on its old line of the new code.
            let is_new_code =
                entry.copies.iter().any(|copy| Some(&copy.breakpoint.location.script.id) == script);
            entry.copies.iter().any(is_hit)
                || (!is_new_code && entry.before_reload.iter().any(is_hit))
        };
        self.entries.values().filter(is_entry_hit).map(|entry| entry.wanted.clone()).collect()
    }

    /// Whether it is or was this adapter's.
    pub fn knows(&self, id: &str) -> bool {
        self.recently_removed
            .iter()
            .chain(self.copies().map(|copy| &copy.breakpoint.id))
            .any(|known| known == id)
    }

    fn copies(&self) -> impl Iterator<Item = &VmCopy> {
        self.entries.values().flat_map(|entry| entry.copies.iter().chain(&entry.before_reload))
    }

    async fn status(&self, copies: &[VmCopy]) -> Status {
        match copies.iter().find(|copy| copy.breakpoint.resolved) {
            Some(VmCopy { breakpoint: vm::Breakpoint { location, .. }, .. }) => Status::Set {
                uri: location.script.uri.clone(),
                position: self.program.position(location).await,
            },
            None if copies.is_empty() => {
                Status::Pending("The program has not loaded this file.".to_owned())
            }
            None => Status::Pending("The VM has not compiled this code yet.".to_owned()),
        }
    }

    async fn place(&self, place: &Place) -> Result<Vec<VmCopy>> {
        let catalog = self.program.catalog().await?;
        let outcomes = match place {
            Place::Line { source, line, column } => {
                join_all(
                    catalog.scripts_of(source).map(|script| self.at_line(script, *line, *column)),
                )
                .await
            }
            Place::Function(name) => {
                let functions = find_functions(&self.program, name).await?;
                join_all(functions.into_iter().map(async |(library, function)| {
                    let _library = debuggable::open(&self.program, &library);
                    let at_entry = rpc::AddBreakpointAtEntry { function_id: &function.id };
                    let breakpoint = self.program.isolate.call(at_entry).await?;
                    Ok(VmCopy { breakpoint, _library })
                }))
                .await
            }
        };
        match outcomes.iter().any(Result::is_ok) {
            true => Ok(outcomes.into_iter().flatten().collect()),
            false => outcomes.into_iter().collect(),
        }
    }

    async fn at_line(&self, script: &ScriptRef, line: u32, column: Option<u32>) -> Result<VmCopy> {
        let (isolate, locator) = (&self.program.isolate, &self.program.locator);
        let add = |line, column| match locator.key(&script.uri) {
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
        let _library = match locator.origin(&script.uri) {
            Origin::User => None,
            _ => debuggable::open(&self.program, &self.program.script(&script.id).await?.library),
        };
        let mut outcome = add(line, column).await;
        let is_refused = |error: &vm::Error| error.has_code(vm::Error::CANNOT_ADD_BREAKPOINT);
        if outcome.as_ref().is_err_and(is_refused) {
            let Some(found) = first_line_with_code(&self.program, &script.id, line).await? else {
                bail!("There is no code to stop at here. Move the breakpoint to a statement.");
            };
            // Older VMs move a breakpoint off a blank line by themselves.
            outcome = add(found, None).await;
        }
        match outcome {
            Ok(breakpoint) => Ok(VmCopy { breakpoint, _library }),
            Err(error) if is_refused(&error) => bail!(
                "The VM refuses a breakpoint here, although there is code. Dart 3.7 does that in \
                 a top-level function that stands above an `enum`. Move the enum up, or use a \
                 function breakpoint or `debugger()`."
            ),
            Err(error) => Err(error.into()),
        }
    }
}
