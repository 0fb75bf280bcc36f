//! The table behind `variablesReference`, frame ids and location references.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use futures_util::future::LocalBoxFuture;

use crate::error::{Result, bail};
use crate::eval::evaluate::Scope;
use crate::stack::Stop;
use crate::values::kind::{Group, Listing};
use crate::values::literal::Format;
use crate::values::node::{AccessPath, Node};
use crate::vm::{Field, LibraryRef, Location};

/// Past this many, the oldest go. It takes paging through that many objects in one stop.
const MOST_HANDLES: usize = 500_000;

/// There is one for each row that opens, so the rare and large kinds are boxed.
pub enum Handle {
    Frame(Box<FrameHandle>),
    Locals(usize),
    Exception,
    Globals(Box<LibraryRef>),
    Value(Rc<Node>),
    /// Some of a collection's elements, for a client that does not page.
    Elements(Rc<Node>, Range<u64>),
    /// A map entry whose key cannot serve as a name.
    Entry {
        key: Rc<Node>,
        value: Rc<Node>,
    },
    /// The fields of a value whose contents are shown in their place.
    Raw(Rc<Node>),
    Group(Group),
    Getters(Rc<Node>),
    Statics(Rc<Node>),
    Lazy(Box<Lazy>),
    Location(Box<Location>),
    Tree(Children),
}

#[derive(Clone)]
pub struct FrameHandle {
    pub scope: Scope,
    /// Its place on the real stack, if it is there.
    pub index: Option<usize>,
    pub can_restart: bool,
    pub library: Option<LibraryRef>,
}

/// A row whose value takes running code.
pub enum Lazy {
    Getter { target: Rc<Node>, name: String, selector: String, access_path: Option<AccessPath> },
    Listing { of: Rc<Node>, listing: Listing },
    Constant { field: Box<Field>, access_path: Option<AccessPath> },
}

/// A row that is no Dart value, such as an HTTP request.
#[derive(Clone)]
pub struct Branch {
    pub name: String,
    pub text: String,
    pub children: Option<Children>,
    /// The source that it stands for.
    pub location: Option<Box<Location>>,
}

#[derive(Clone)]
pub enum Children {
    Known(Rc<[Branch]>),
    Later(Rc<dyn Fn() -> LocalBoxFuture<'static, Result<Vec<Branch>>>>),
    Values(Rc<[Rc<Node>]>),
}

impl Branch {
    pub fn leaf(name: impl ToString, text: impl ToString) -> Branch {
        Branch { name: name.to_string(), text: text.to_string(), children: None, location: None }
    }

    pub fn with(mut self, children: Vec<Branch>) -> Branch {
        self.children = (!children.is_empty()).then(|| Children::Known(children.into()));
        self
    }
}

impl Children {
    pub fn later<F: Future<Output = Result<Vec<Branch>>> + 'static>(
        fetch: impl Fn() -> F + 'static,
    ) -> Children {
        Children::Later(Rc::new(move || Box::pin(fetch())))
    }
}

/// What a row passes on to the rows beneath it.
#[derive(Clone)]
pub struct View {
    pub scope: Scope,
    pub format: Format,
}

pub struct Entry {
    pub view: View,
    pub handle: Handle,
    /// The rows shown from this handle that `setVariable` can name, where the name does not tell.
    pub shown_keys: RefCell<BTreeMap<String, u64>>,
}

impl Entry {
    pub fn stop(&self) -> &Rc<Stop> {
        &self.view.scope.stop
    }
}

/// Numbers are never used twice, so a stale one cannot name another object.
#[derive(Default)]
pub struct Handles {
    last: Cell<u32>,
    last_stop_began: Cell<u32>,
    entries: RefCell<BTreeMap<u32, Rc<Entry>>>,
    earlier_frames: RefCell<BTreeMap<u64, Rc<EarlierFrame>>>,
}

/// What is left of a frame once its isolate has run on.
#[derive(PartialEq)]
pub struct EarlierFrame {
    pub isolate_id: String,
    pub library: Option<LibraryRef>,
}

impl Handles {
    pub fn add(&self, view: &View, handle: Handle) -> u32 {
        let number = self.last.get().saturating_add(1);
        self.last.set(number);
        let mut entries = self.entries.borrow_mut();
        if entries.len() >= MOST_HANDLES {
            entries.pop_first();
        }
        entries.insert(
            number,
            Rc::new(Entry { view: view.clone(), handle, shown_keys: RefCell::default() }),
        );
        number
    }

    pub fn get(&self, number: u64) -> Result<Rc<Entry>> {
        let entry = u32::try_from(number).ok().and_then(|n| self.entries.borrow().get(&n).cloned());
        match entry {
            Some(entry) if !entry.stop().ended.is_cancelled() => Ok(entry),
            _ if (1..=self.last.get().into()).contains(&number) => {
                bail!(
                    "That is from an earlier stop, and the program has moved on. Look it up again."
                )
            }
            _ => bail!("This session has given out no reference {number}."),
        }
    }

    pub fn earlier_frame(&self, id: u64) -> Option<Rc<EarlierFrame>> {
        self.earlier_frames.borrow().get(&id).cloned()
    }

    pub fn drop_ended(&self) {
        const REMEMBERED_FRAMES: usize = 1_000;
        /// Most stops have the libraries of the one before.
        const ALIKE_WITHIN: usize = 20;
        let mut earlier = self.earlier_frames.borrow_mut();
        self.entries.borrow_mut().retain(|&id, entry| {
            let has_ended = entry.stop().ended.is_cancelled();
            if let (true, Handle::Frame(frame)) = (has_ended, &entry.handle) {
                let isolate_id = entry.stop().program.isolate.id.clone();
                let left = EarlierFrame { isolate_id, library: frame.library.clone() };
                let same =
                    earlier.values().rev().take(ALIKE_WITHIN).find(|it| ***it == left).cloned();
                earlier.insert(id.into(), same.unwrap_or_else(|| left.into()));
            }
            !has_ended
        });
        // The top frames of the latest stop have the lowest numbers of its own, and must stay.
        let stop_began = self.last_stop_began.replace(self.last.get());
        while earlier.len() > REMEMBERED_FRAMES
            && earlier.first_key_value().is_some_and(|(&id, _)| id <= stop_began.into())
        {
            earlier.pop_first();
        }
    }
}
