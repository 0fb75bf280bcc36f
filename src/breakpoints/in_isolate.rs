//! One isolate's copy of the breakpoints.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashSet, VecDeque};
use std::rc::Rc;

use futures_util::future::join_all;

use super::binding::{Binder, Binding};
use super::wanted::Status;
use super::watched::NOT_ON_THE_WEB;
use super::write_sites::WriteSites;
use super::{Breakpoints, Place, UserBreakpoint, find_functions};
use crate::error::{Error, Result, bail};
use crate::sources::{Position, Program, ScriptText, Site, debuggable};
use crate::stack::Stop;
use crate::syntax::Approach;
use crate::vm::{self, Event, Frame, LibraryRef, PauseMode, ScriptRef, rpc};

pub struct IsolateBreakpoints {
    thread: u64,
    program: Rc<Program>,
    breakpoints: Rc<Breakpoints>,
    generation: u64,
    pause_mode: Option<PauseMode>,
    /// By the id of what the user asked for.
    entries: BTreeMap<u64, Entry>,
    /// Those whose approach took too long, and which are left to the VM.
    given_up: HashSet<u64>,
    /// The adapter's own.
    hidden: Vec<(Owner, Binding)>,
    /// The ids that the VM has given, and may still hold.
    in_vm: RefCell<Vec<String>>,
    /// A hit can still be on its way when its breakpoint is removed.
    recently_removed: VecDeque<String>,
}

/// The plan that a hidden breakpoint or a step is for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Owner {
    Step,
    Approach,
    TestFailure,
    WebErrors,
    Returns,
    Exit,
}

struct Entry {
    wanted: Rc<UserBreakpoint>,
    bindings: Vec<Binding>,
    /// For the frames that were on the stack at a reload, which go on in their old code.
    before_reload: Vec<Binding>,
    /// It was set since the last reload, and so the old code has never had it.
    is_newer_than_code: bool,
    /// Of a watch.
    writes: WriteSites,
}

/// What placing a breakpoint has come to.
#[derive(Default)]
struct Placement {
    bindings: Vec<Binding>,
    writes: WriteSites,
}

const NOT_LOADED: &str = "The program has not loaded this file.";
/// So many of a watch's writes are placed at once, and so many in each later turn.
const FIRST_WRITES: usize = 64;
const LATER_WRITES: usize = 4;

/// One of the user's breakpoints, as met in one script.
#[derive(Clone)]
pub struct Hit {
    pub wanted: Rc<UserBreakpoint>,
    pub script: String,
    pub text: Option<Rc<ScriptText>>,
    pub start: Option<Position>,
    /// With one, it is not hit until that has been followed to its target.
    pub approach: Option<Rc<Approach>>,
    pub receiver: Option<Rc<str>>,
    /// Of a write under way: how many frames the stack has, up to and with its own.
    pub depth: usize,
}

impl Hit {
    /// The receiver, if it is at the anchor what it will be at the write.
    pub fn receiver_at_anchor(&self) -> Option<&str> {
        self.receiver.as_deref().filter(|_| self.approach.as_ref().is_some_and(|it| it.is_direct()))
    }
}

impl Entry {
    fn met(&self, binding: &Binding) -> Hit {
        Hit {
            wanted: self.wanted.clone(),
            script: binding.text.as_ref().map(|text| text.uri.clone()).unwrap_or_default(),
            text: binding.text.clone(),
            start: binding.start,
            approach: binding.approach.clone(),
            receiver: binding.receiver.clone(),
            depth: 0,
        }
    }
}

impl IsolateBreakpoints {
    pub fn new(
        thread: u64,
        program: Rc<Program>,
        breakpoints: Rc<Breakpoints>,
    ) -> IsolateBreakpoints {
        IsolateBreakpoints {
            thread,
            program,
            breakpoints,
            generation: 0,
            pause_mode: None,
            entries: BTreeMap::new(),
            given_up: HashSet::new(),
            hidden: Vec::new(),
            in_vm: RefCell::default(),
            recently_removed: VecDeque::new(),
        }
    }

    /// Has the isolate pause on the exceptions that the filters may want, and at its exit.
    pub async fn set_pause_mode(&mut self, is_suite: bool) -> vm::Result<()> {
        let mode = self.breakpoints.exceptions.borrow().pause_mode(is_suite);
        if self.pause_mode.replace(mode) == Some(mode) {
            return Ok(());
        }
        self.program.isolate.set_pause_mode(mode, true).await
    }

    /// Makes the isolate's breakpoints those that are wanted. `has_just_answered` says that it is
    /// not blocked.
    pub async fn reconcile(&mut self, has_just_answered: bool) {
        self.place_all(has_just_answered).await;
        self.breakpoints.check_exception_types(&self.program).await;
    }

    async fn place_all(&mut self, has_just_answered: bool) {
        let mut wanted = self.breakpoints.all();
        wanted.retain(|wanted| wanted.hit_count.is_ok());
        let ids: HashSet<_> = wanted.iter().map(|wanted| wanted.id).collect();
        self.entries.retain(|id, _| ids.contains(id));
        self.remove_unused().await;
        let is_reloaded = self.generation != self.program.generation();
        wanted.retain(|wanted| is_reloaded || !self.entries.contains_key(&wanted.id));
        // What is sent to a blocked isolate cannot be taken back if the user detaches meanwhile.
        if wanted.is_empty()
            || (!has_just_answered && self.program.isolate.responds().await.is_err())
        {
            return;
        }
        self.generation = self.program.generation();
        let outcomes = join_all(wanted.iter().map(|wanted| self.place(wanted))).await;
        let mut uncompiled = BTreeSet::new();
        for (wanted, outcome) in wanted.into_iter().zip(outcomes) {
            let status = match &outcome {
                Ok(placed) => match wanted.watched() {
                    Some(watched) => placed.writes.status(watched),
                    None if placed.bindings.is_empty() => self.not_loaded(&wanted).await,
                    None => self.status(&placed.bindings).await,
                },
                Err(Error::Vm(error)) if error.is_gone() => return,
                Err(error) => Status::Failed(error.to_string()),
            };
            self.breakpoints.report(&wanted, self.thread, status);
            let Placement { bindings, writes } = outcome.unwrap_or_default();
            let unresolved = breakpoints_of(&bindings).filter(|b| !b.resolved);
            uncompiled.extend(
                unresolved.map(|b| b.location.script.id.clone()).filter(|id| !id.is_empty()),
            );
            let is_newer_than_code = !self.entries.contains_key(&wanted.id);
            let mut before_reload = self.entries.remove(&wanted.id).map_or(Vec::new(), |old| {
                old.bindings.into_iter().chain(old.before_reload).collect()
            });
            for old in &mut before_reload {
                old.breakpoints
                    .retain(|old| !breakpoints_of(&bindings).any(|new| new.id == old.id));
            }
            // An approach serves the calls of its own text, even if the new binding has its anchors.
            let is_of_other_text = |old: &Binding| {
                let is_its = |new: &Binding| {
                    new.text
                        .as_ref()
                        .zip(old.text.as_ref())
                        .is_some_and(|(new, old)| new.has_text_of(old))
                };
                !bindings.iter().any(is_its)
            };
            before_reload.retain(|old| {
                !old.breakpoints.is_empty() || (old.approach.is_some() && is_of_other_text(old))
            });
            // DWDS never finishes a reload if the old code pauses after the resume that ends it.
            if self.program.isolate.vm.is_web() {
                before_reload.clear();
            }
            self.entries.insert(
                wanted.id,
                Entry { wanted, bindings, before_reload, is_newer_than_code, writes },
            );
        }
        self.remove_unused().await;
        // Up to Dart 3.4, a breakpoint resolves only once its function is compiled.
        join_all(
            uncompiled
                .iter()
                .map(|id| self.program.isolate.source_report(rpc::Report::PossibleBreakpoints, id)),
        )
        .await;
    }

    /// The watches that some writes can still pass unseen, each as a write at no known place.
    pub fn unfinished_watches(&self) -> Vec<Hit> {
        let unfinished = self.entries.values().filter(|entry| !entry.writes.is_done());
        unfinished.map(|entry| entry.met(&Binding::default())).collect()
    }

    pub async fn place_more_writes(&mut self) -> Result<()> {
        let Some(Entry { wanted, writes, bindings, .. }) =
            self.entries.values_mut().find(|it| !it.writes.is_done())
        else {
            return Ok(());
        };
        let Some(watched) = wanted.watched() else { return Ok(()) };
        bindings.extend(writes.place(LATER_WRITES, &self.program, watched, &self.in_vm).await?);
        if writes.is_done() {
            self.breakpoints.report(wanted, self.thread, writes.status(watched));
        }
        self.remove_unused().await;
        Ok(())
    }

    /// Sends at once; the future only waits for the answers.
    pub fn remove_all(&mut self) -> impl Future<Output = ()> + use<> {
        self.entries.clear();
        self.hidden.clear();
        self.remove_unused()
    }

    pub fn remove_hidden(&mut self, owner: Owner) {
        if self.hidden.extract_if(.., |(own, _)| *own == owner).count() > 0 {
            drop(self.remove_unused());
        }
    }

    /// The VM gives two requests for one place the same id, so one goes only with its last user.
    fn remove_unused(&mut self) -> impl Future<Output = ()> + use<> {
        const REMEMBERED: usize = 1024;
        let entries = self.entries.values().flat_map(|it| [&it.bindings, &it.before_reload]);
        let all = entries.flatten().chain(self.hidden.iter().map(|(_, binding)| binding));
        let all = all.flat_map(|binding| &binding.breakpoints);
        let used: BTreeSet<_> = all.map(|breakpoint| breakpoint.id.clone()).collect();
        let mut unused = BTreeSet::from_iter(self.in_vm.replace(used.iter().cloned().collect()));
        unused.retain(|id| !used.contains(id));
        let remove =
            |id: &String| self.program.isolate.command(rpc::RemoveBreakpoint { breakpoint_id: id });
        let removals = join_all(unused.iter().map(remove));
        self.recently_removed.extend(unused);
        self.recently_removed.drain(..self.recently_removed.len().saturating_sub(REMEMBERED));
        async move { drop(removals.await) }
    }

    /// `position` is one of the running text.
    pub async fn add_hidden(&mut self, owner: Owner, script: &ScriptRef, position: Position) {
        let binder = Binder { program: &self.program, tried: &self.in_vm, script };
        let added = binder.add(position.line, Some(position.column)).await.ok().flatten();
        self.hidden
            .push((owner, Binding { breakpoints: Vec::from_iter(added), ..Binding::default() }));
    }

    pub async fn add_hidden_at_entry(
        &mut self,
        owner: Owner,
        library: &LibraryRef,
        function_id: &str,
    ) {
        let _library = debuggable::open(&self.program, library);
        let added = self.program.isolate.call(rpc::AddBreakpointAtEntry { function_id }).await;
        let added = added
            .inspect_err(|cause| tracing::debug!("no hidden breakpoint for {owner:?}: {cause}"))
            .ok();
        self.in_vm.borrow_mut().extend(added.iter().map(|breakpoint| breakpoint.id.clone()));
        self.hidden.push((
            owner,
            Binding { breakpoints: Vec::from_iter(added), _library, ..Binding::default() },
        ));
    }

    pub fn owners_at(&self, pause: &Event) -> Vec<Owner> {
        self.hidden
            .iter()
            .filter(|(_, binding)| is_hit(binding, pause))
            .map(|(owner, _)| *owner)
            .collect()
    }

    /// A call that was under way at a reload runs on in its old code, where the VM binds no new
    /// breakpoint. So one on a line of that call is reached by stepping.
    pub async fn approach_old_code(&mut self, stop: &Stop) {
        if self.program.generation() == 0 || self.program.isolate.vm.is_web() {
            return;
        }
        let (program, stack) = (&self.program, stop.stack(Some(1)).await.unwrap_or_default());
        let is_replaced = |frame: &&Frame| {
            frame.function.as_ref().is_some_and(|it| it.id.starts_with("objects/"))
        };
        for frame in stack.frames.iter().filter(is_replaced) {
            let Some(Site { text, offset }) = program.site(frame).await else { continue };
            let Some(syntax) = text.syntax().await else { continue };
            for entry in self
                .entries
                .values_mut()
                .filter(|it| it.is_newer_than_code && it.before_reload.is_empty())
            {
                let Place::Line { source, line, .. } = entry.wanted.place() else { continue };
                let line = program
                    .running_line(&text, *line)
                    .filter(|_| *source == program.locator.key(&text.uri));
                if let Some(approach) =
                    line.and_then(|line| syntax.approach_within_call(offset, line))
                {
                    let start = Some(Position::of(syntax, approach.first));
                    let (approach, text) = (Some(approach.into()), Some(text.clone()));
                    entry.before_reload.push(Binding {
                        approach,
                        start,
                        text,
                        ..Binding::default()
                    });
                }
            }
        }
    }

    /// Leaves a breakpoint to the VM's own binding from now on.
    pub async fn give_up_approach(&mut self, wanted: &UserBreakpoint) {
        self.given_up.insert(wanted.id);
        self.entries.remove(&wanted.id);
        self.place_all(false).await;
    }

    pub async fn resolved(&mut self, breakpoint: &vm::Breakpoint) {
        let mut changed = Vec::new();
        for (id, entry) in &mut self.entries {
            let all = entry.bindings.iter_mut().flat_map(|binding| &mut binding.breakpoints);
            for known in all.filter(|known| known.id == breakpoint.id) {
                *known = vm::Breakpoint { resolved: true, ..breakpoint.clone() };
                changed.push(*id);
            }
        }
        for entry in changed
            .iter()
            .filter_map(|id| self.entries.get(id))
            .filter(|it| it.wanted.watched().is_none())
        {
            self.breakpoints.report(&entry.wanted, self.thread, self.status(&entry.bindings).await);
        }
    }

    /// The user's breakpoints at this pause, and those whose approach begins here.
    pub fn hits_at(&self, pause: &Event) -> Vec<Hit> {
        let top = pause.top_frame.as_ref().and_then(|frame| frame.location.as_ref());
        let met = self.entries.values().flat_map(|entry| {
            // Older VMs also put an old breakpoint on its old line of the new code.
            let is_new_code = breakpoints_of(&entry.bindings)
                .any(|it| top.is_some_and(|top| it.location.script.id == top.script.id));
            let old = entry.before_reload.iter().filter(|_| !is_new_code);
            // Two writes can be approached from one place.
            let most = if entry.wanted.watched().is_some() { usize::MAX } else { 1 };
            let hit = entry.bindings.iter().chain(old).filter(|binding| is_hit(binding, pause));
            hit.take(most).map(|binding| entry.met(binding)).collect::<Vec<_>>()
        });
        met.collect()
    }

    /// Those that are reached by an approach.
    pub fn approached(&self) -> Vec<Hit> {
        let all = self
            .entries
            .values()
            .flat_map(|it| it.bindings.iter().chain(&it.before_reload).map(move |b| (it, b)));
        all.filter(|(_, binding)| binding.approach.is_some()).map(|(it, b)| it.met(b)).collect()
    }

    pub fn has(&self, wanted: &UserBreakpoint) -> bool {
        self.entries.contains_key(&wanted.id)
    }

    /// Whether it is or was this adapter's.
    pub fn knows(&self, id: &str) -> bool {
        self.recently_removed.iter().chain(self.in_vm.borrow().iter()).any(|known| known == id)
    }

    async fn not_loaded(&self, wanted: &UserBreakpoint) -> Status {
        let advice = match (wanted.place(), self.program.catalog().await) {
            (Place::Line { source, .. }, Ok(catalog)) => self
                .program
                .locator
                .advice(source, catalog.scripts.iter().map(|it| it.uri.as_str())),
            _ => None,
        };
        Status::Pending(
            [NOT_LOADED.to_owned()].into_iter().chain(advice).collect::<Vec<_>>().join(" "),
        )
    }

    async fn status(&self, bindings: &[Binding]) -> Status {
        if let Some(doubt) = bindings.iter().find_map(|binding| binding.doubt) {
            return Status::Failed(doubt.to_owned());
        }
        let mut all = bindings.iter().flat_map(|it| it.breakpoints.iter().map(move |b| (it, b)));
        let Some((binding, vm::Breakpoint { location, .. })) = all.find(|(_, b)| b.resolved) else {
            return Status::Pending(match bindings {
                [] => NOT_LOADED.to_owned(),
                _ => "The VM has not compiled this code yet.".to_owned(),
            });
        };

        let mut position = binding.start.or(self.program.position(location).await);
        if let Some(text) = &binding.text {
            position = position.map(|at| self.program.in_file(text, at).position);
        }
        Status::Set { uri: location.script.uri.clone(), position }
    }

    async fn place(&self, wanted: &UserBreakpoint) -> Result<Placement> {
        let (program, catalog) = (&*self.program, self.program.catalog().await?);
        let outcomes = match wanted.place() {
            Place::Line { source, line, column } => {
                join_all(catalog.scripts_of(source).map(async |script| {
                    let binder = Binder { program, tried: &self.in_vm, script };
                    binder.bind(*line, *column, !self.given_up.contains(&wanted.id)).await
                }))
                .await
            }
            Place::Data(_) if program.isolate.vm.is_web() => bail!("{NOT_ON_THE_WEB}"),
            Place::Data(watched) => {
                let mut writes = WriteSites::find(program, watched).await?;
                let bindings = writes.place(FIRST_WRITES, program, watched, &self.in_vm).await?;
                return Ok(Placement { bindings, writes });
            }
            Place::Function(_) if program.isolate.vm.is_web() => bail!(
                "The web's debug service cannot break at a function. Set a breakpoint on its first line."
            ),
            Place::Function(name) => {
                let functions = find_functions(program, name).await?;
                join_all(functions.into_iter().map(async |(library, function)| {
                    let _library = debuggable::open(program, &library);
                    let at_entry = rpc::AddBreakpointAtEntry { function_id: &function.id };
                    let breakpoint = program.isolate.call(at_entry).await?;
                    self.in_vm.borrow_mut().push(breakpoint.id.clone());
                    Ok(Binding { breakpoints: vec![breakpoint], _library, ..Binding::default() })
                }))
                .await
            }
        };
        let bindings = match outcomes.iter().any(Result::is_ok) {
            true => outcomes.into_iter().flatten().collect(),
            false => outcomes.into_iter().collect::<Result<_>>()?,
        };
        Ok(Placement { bindings, ..Placement::default() })
    }
}

fn breakpoints_of(bindings: &[Binding]) -> impl Iterator<Item = &vm::Breakpoint> {
    bindings.iter().flat_map(|binding| &binding.breakpoints)
}

/// The VM may name only one of several breakpoints at a place.
fn is_hit(binding: &Binding, pause: &Event) -> bool {
    binding.breakpoints.iter().any(|ours| {
        pause.pause_breakpoints.iter().any(|hit| {
            hit.id == ours.id
                || (ours.resolved
                    && hit.location.token_pos == ours.location.token_pos
                    && hit.location.script.uri == ours.location.script.uri)
        })
    })
}
