//! The breakpoints that the user has asked for. These are the truth; isolates hold copies.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::exceptions::{ExceptionFilters, unknown_types};
use super::hit_count::HitCount;
use super::log_message::{self, Part};
use super::watched::Watched;
use crate::dap::{
    self, BreakpointReason, Editor, SetBreakpointsArguments, SetFunctionBreakpointsArguments,
};
use crate::error::{Result, bail};
use crate::sources::{Locator, Position, Program, SourceKey};

pub const NO_PROGRAM_YET: &str = "Waiting for the program.";

pub struct Breakpoints {
    editor: Editor,
    locator: Rc<Locator>,
    last_id: Cell<u64>,
    groups: RefCell<BTreeMap<Group, Vec<Rc<UserBreakpoint>>>>,
    pub exceptions: RefCell<ExceptionFilters>,
}

/// The breakpoints that are replaced together.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Group {
    Source(SourceKey),
    Functions,
    Data,
    /// Those of `:watch`, which the editor does not know of.
    Console,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Place {
    Line { source: SourceKey, line: u32, column: Option<u32> },
    Function(String),
    Data(Box<Watched>),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Asked {
    place: Place,
    condition: Option<String>,
    hit_condition: Option<String>,
    log_message: Option<String>,
}

pub struct UserBreakpoint {
    pub id: u64,
    asked: Asked,
    pub hit_count: Result<Option<HitCount>, String>,
    pub log: Option<Vec<Part>>,
    pub hits: Cell<u64>,
    /// The generation of the code in which its condition last compiled.
    pub compiled_in: Cell<Option<u64>>,
    /// By thread.
    statuses: RefCell<BTreeMap<u64, Status>>,
    /// What the editor was last told. Until the response has gone out, there are no events.
    told: RefCell<Option<Status>>,
}

/// Ordered from worst to best: the editor hears the best that any isolate managed.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Pending(String),
    Failed(String),
    Watching { places: usize, blind_spots: String },
    Set { uri: String, position: Option<Position> },
}

impl UserBreakpoint {
    pub fn place(&self) -> &Place {
        &self.asked.place
    }

    pub fn watched(&self) -> Option<&Watched> {
        match self.place() {
            Place::Data(watched) => Some(watched),
            _ => None,
        }
    }

    pub fn condition(&self) -> Option<&str> {
        self.asked.condition.as_deref()
    }

    pub fn stops_always(&self) -> bool {
        self.asked.condition.is_none()
            && self.asked.hit_condition.is_none()
            && self.log.is_none()
            && self.watched().is_none()
    }

    pub fn status(&self) -> Status {
        match &self.hit_count {
            Err(reason) => Status::Failed(reason.clone()),
            Ok(_) => (self.statuses.borrow().values().max().cloned())
                .unwrap_or_else(|| Status::Pending(NO_PROGRAM_YET.to_owned())),
        }
    }
}

impl Breakpoints {
    pub fn new(editor: Editor, locator: Rc<Locator>) -> Breakpoints {
        Breakpoints {
            editor,
            locator,
            last_id: Cell::new(0),
            groups: RefCell::default(),
            exceptions: RefCell::default(),
        }
    }

    pub fn all(&self) -> Vec<Rc<UserBreakpoint>> {
        self.groups.borrow().values().flatten().cloned().collect()
    }

    /// Whether the program can pause somewhere without the user seeing it.
    pub fn may_pause_unseen(&self) -> bool {
        self.exceptions.borrow().may_skip()
            || self.groups.borrow().values().flatten().any(|w| !w.stops_always())
    }

    pub fn set_lines(&self, arguments: SetBreakpointsArguments) -> Result<Vec<Rc<UserBreakpoint>>> {
        let (source, conventions) =
            (self.locator.identify(&arguments.source)?, self.editor.conventions());
        let place = |line, column: Option<u32>| Place::Line {
            source: source.clone(),
            line: conventions.line_in(line),
            column: column.map(|column| conventions.column_in(column)),
        };
        let asked = match (arguments.breakpoints, arguments.lines) {
            (Some(breakpoints), _) => (breakpoints.into_iter())
                .map(|b| {
                    Asked::new(place(b.line, b.column), b.condition, b.hit_condition, b.log_message)
                })
                .collect(),
            (None, lines) => (lines.into_iter().flatten())
                .map(|line| {
                    Asked::new(place(line.try_into().unwrap_or(u32::MAX), None), None, None, None)
                })
                .collect(),
        };
        Ok(self.replace(Group::Source(source), asked))
    }

    pub fn set_functions(
        &self,
        arguments: SetFunctionBreakpointsArguments,
    ) -> Vec<Rc<UserBreakpoint>> {
        let asked = arguments.breakpoints.into_iter();
        self.replace(
            Group::Functions,
            asked
                .map(|b| Asked::new(Place::Function(b.name), b.condition, b.hit_condition, None))
                .collect(),
        )
    }

    /// Answers for each, in its place.
    pub fn set_data(
        &self,
        breakpoints: Vec<dap::DataBreakpoint>,
    ) -> Vec<Result<Rc<UserBreakpoint>>> {
        let ask = |it: dap::DataBreakpoint| {
            if !matches!(it.access_type, None | Some(dap::DataBreakpointAccessType::Write)) {
                bail!("Only a change can be watched, and not a read.");
            }
            let place = Place::Data(Watched::from_id(&it.data_id)?.into());
            Ok(Asked::new(place, it.condition, it.hit_condition, None))
        };
        let asked: Vec<Result<Asked>> = breakpoints.into_iter().map(ask).collect();
        let mut set =
            self.replace(Group::Data, asked.iter().flatten().cloned().collect()).into_iter();
        asked.into_iter().filter_map(|asked| asked.map(|_| set.next()).transpose()).collect()
    }

    pub fn add_watch(
        &self,
        watched: Watched,
        condition: Option<String>,
        only_logs: bool,
    ) -> Rc<UserBreakpoint> {
        self.remove_watches(|it| it.watched() == Some(&watched));
        let log = only_logs.then(|| "changed".to_owned());
        let wanted = self.create(Asked::new(Place::Data(watched.into()), condition, None, log));
        self.groups.borrow_mut().entry(Group::Console).or_default().push(wanted.clone());
        wanted
    }

    /// Of those that `add_watch` has set.
    pub fn remove_watches(&self, is_meant: impl Fn(&UserBreakpoint) -> bool) -> usize {
        let mut groups = self.groups.borrow_mut();
        groups.entry(Group::Console).or_default().extract_if(.., |it| is_meant(it)).count()
    }

    /// A breakpoint that has not changed keeps its id and its count of hits.
    fn replace(&self, group: Group, asked: Vec<Asked>) -> Vec<Rc<UserBreakpoint>> {
        let old = self.groups.borrow_mut().remove(&group).unwrap_or_default();
        let mut by_request = HashMap::new();
        for wanted in old {
            // An editor sends a breakpoint that was moved back with its new line.
            if let (
                Some(Status::Set { position: Some(at), .. }),
                Place::Line { source, column, .. },
            ) = (&*wanted.told.borrow(), wanted.place())
            {
                let place = Place::Line {
                    source: source.clone(),
                    line: at.line,
                    column: column.map(|_| at.column),
                };
                by_request.entry(Asked { place, ..wanted.asked.clone() }).or_insert(wanted.clone());
            }
            by_request.insert(wanted.asked.clone(), wanted);
        }
        let mut taken = std::collections::HashSet::new();
        let current: Vec<_> = (asked.into_iter())
            .map(|asked| {
                by_request
                    .remove(&asked)
                    .filter(|w| taken.insert(w.id))
                    .unwrap_or_else(|| self.create(asked))
            })
            .collect();
        self.groups.borrow_mut().insert(group, current.clone());
        current
    }

    fn create(&self, asked: Asked) -> Rc<UserBreakpoint> {
        self.last_id.set(self.last_id.get() + 1);
        let hit_count = asked.hit_condition.as_deref().map(HitCount::parse).transpose();
        let log = asked.log_message.as_deref().map(log_message::parse);
        Rc::new(UserBreakpoint {
            id: self.last_id.get(),
            asked,
            hit_count,
            log,
            hits: Cell::new(0),
            compiled_in: Cell::new(None),
            statuses: RefCell::default(),
            told: RefCell::default(),
        })
    }

    /// Tells the user of types in the exception filters that would match nothing.
    pub(super) async fn check_exception_types(&self, program: &Program) {
        let types = self.exceptions.borrow_mut().take_unchecked_types();
        for name in unknown_types(program, types).await {
            self.editor.say(format!(
                "The exception filter lists `{name}`, but the program has no such class. \
                 Check its spelling, and write a class in place of a typedef."
            ));
        }
    }

    pub fn start_run(&self) {
        for wanted in self.all() {
            wanted.hits.set(0);
            wanted.compiled_in.set(None);
            wanted.statuses.take();
        }
    }

    pub fn forget_thread(&self, thread: u64) {
        for wanted in self.groups.borrow().values().flatten() {
            wanted.statuses.borrow_mut().remove(&thread);
        }
    }

    pub(super) fn report(&self, wanted: &UserBreakpoint, thread: u64, status: Status) {
        wanted.statuses.borrow_mut().insert(thread, status);
        if wanted.told.borrow().as_ref().is_some_and(|told| *told != wanted.status()) {
            let reason = dap::BreakpointEventReason::Changed;
            self.editor
                .send(dap::events::BreakpointChanged { reason, breakpoint: self.tell(wanted) });
        }
    }

    /// The breakpoint as it now stands, for a response or an event.
    pub fn tell(&self, wanted: &UserBreakpoint) -> dap::Breakpoint {
        let (status, conventions) = (wanted.status(), self.editor.conventions());
        wanted.told.replace(Some(status.clone()));
        let (asked_line, has_column) = match wanted.place() {
            Place::Line { line, column, .. } => (Some(*line), column.is_some()),
            Place::Function(_) | Place::Data(_) => (None, false),
        };
        let line = asked_line.map(|line| conventions.line_out(line));
        let asked = dap::Breakpoint { id: Some(wanted.id), line, ..Default::default() };
        match status {
            Status::Pending(why) => dap::Breakpoint {
                message: Some(why),
                reason: Some(BreakpointReason::Pending),
                ..asked
            },
            Status::Failed(why) => dap::Breakpoint {
                message: Some(why),
                reason: Some(BreakpointReason::Failed),
                ..asked
            },
            Status::Watching { blind_spots, .. } => {
                dap::Breakpoint { verified: true, message: Some(blind_spots), ..asked }
            }
            Status::Set { uri, position } => dap::Breakpoint {
                verified: true,
                source: Some(self.locator.source(&uri)),
                line: position.map(|at| conventions.line_out(at.line)).or(line),
                // A column would make the editor draw a line breakpoint as an inline one.
                column: position.filter(|_| has_column).map(|at| conventions.column_out(at.column)),
                ..asked
            },
        }
    }
}

impl Asked {
    fn new(
        place: Place,
        condition: Option<String>,
        hit_condition: Option<String>,
        log: Option<String>,
    ) -> Asked {
        let given = |text: Option<String>| text.filter(|text| !text.trim().is_empty());
        Asked {
            place,
            condition: given(condition),
            hit_condition: given(hit_condition),
            log_message: given(log),
        }
    }
}
