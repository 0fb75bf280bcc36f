//! The record of one stop: its frames with their locals, and whatever else the editor was sent.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use futures_util::future::join_all;

use super::seen::Seen;
use crate::dap::Variable;
use crate::dap::events::{StopReason, Stopped};
use crate::error::Result;
use crate::eval::Scope;
use crate::sources::Position;
use crate::stack::{Stop, locals};
use crate::values::objects::declared_fields;
use crate::values::preview::scalar_preview;
use crate::values::{Format, Node, preview, type_name};
use crate::variables::text_row;
use crate::vm::Kind;

const MOST_FRAMES: usize = 20;
/// Of the values that were opened or evaluated at one stop.
const MOST_BYTES: usize = 32 << 10;

pub struct Moment {
    pub(super) thread: u64,
    pub(super) reason: StopReason,
    pub frames: RefCell<Vec<Frame>>,
    pub(super) has_more_frames: Cell<bool>,
    /// With full previews, by the frame's place on the real stack.
    locals: RefCell<Vec<(usize, Vec<Seen>)>>,
    /// By their reference.
    opened: RefCell<BTreeMap<u32, Opened>>,
    evaluated: RefCell<Vec<(usize, Seen)>>,
    bytes: Cell<usize>,
}

/// The frame that rows were reached from, and the rows.
type Opened = (Option<usize>, Vec<Seen>);

pub struct Frame {
    pub name: Box<str>,
    pub place: Option<(Rc<str>, Position)>,
    pub(super) is_gap: bool,
    /// Its place on the real stack, if it was there.
    pub index: Option<usize>,
    /// With the previews that take no call.
    locals: Vec<Seen>,
}

impl Moment {
    pub(super) fn new(event: &Stopped) -> Moment {
        Moment {
            thread: event.thread_id,
            reason: event.reason,
            frames: RefCell::default(),
            has_more_frames: Cell::default(),
            locals: RefCell::default(),
            opened: RefCell::default(),
            evaluated: RefCell::default(),
            bytes: Cell::default(),
        }
    }

    pub(super) async fn note_frames(&self, stop: &Rc<Stop>) -> Result<()> {
        let stack = stop.stack(Some(MOST_FRAMES)).await?;
        let (rows, mut frames) = (stop.shown_rows(&stack), Vec::<Frame>::new());
        for row in rows.iter().take(MOST_FRAMES) {
            let shown = stop
                .program
                .shown(row.frame, stop.shown_at.get().filter(|_| row.index == Some(0)))
                .await;
            let place = row.frame.location.as_ref().zip(shown).map(|(at, shown)| {
                let mut known =
                    frames.iter().filter_map(|it| it.place.as_ref()).map(|(uri, _)| uri);
                (
                    known
                        .find(|uri| ***uri == at.script.uri)
                        .cloned()
                        .unwrap_or_else(|| at.script.uri.as_str().into()),
                    shown.position,
                )
            });
            let locals = match row.index {
                Some(index) => seen_locals(stop, index, row.frame, true).await,
                None => Vec::new(),
            };
            frames.push(Frame {
                name: row.name().into(),
                place,
                is_gap: row.is_gap(),
                index: row.index,
                locals,
            });
        }
        self.has_more_frames.set(stack.truncated || rows.len() > MOST_FRAMES);
        frames.shrink_to_fit();
        self.frames.replace(frames);
        Ok(())
    }

    pub(super) async fn note_top_locals(&self, stop: &Rc<Stop>) -> Result<()> {
        let top = self.frames.borrow().first().and_then(|frame| frame.index);
        if let Some(index) = top.filter(|&index| self.full_locals(index).is_none()) {
            let seen = seen_locals(stop, index, &*stop.frame(index).await?, false).await;
            self.keep_locals(index, seen);
        }
        match top {
            Some(index) => self.note_fields_of_this(stop, index).await,
            None => Ok(()),
        }
    }

    async fn note_fields_of_this(&self, stop: &Rc<Stop>, index: usize) -> Result<()> {
        let seen = self.locals(index).into_iter().find(|it| it.name() == "this");
        let reference = seen.map(|it| it.opens_as).filter(|&it| it > 0 && self.rows(it).is_empty());
        let frame = stop.frame(index).await?;
        let this =
            frame.vars.iter().find(|it| it.name == "this" && it.value.kind == Kind::PlainInstance);
        let Some((reference, this)) = reference.zip(this) else { return Ok(()) };
        let this = Node::local(stop, index, this);
        let instance = this.fetch_fields().await?;
        let row = |at: usize| {
            let (name, value) = (instance.fields[at].name(), &instance.fields[at].value);
            Variable {
                evaluate_name: Some(format!("this.{name}")),
                ..text_row(name.to_owned(), scalar_preview(value, Format::default()), 0)
            }
        };
        let rows: Vec<_> =
            declared_fields(&this, &instance).await.listed().into_iter().map(row).collect();
        self.note_rows(reference, Some(index), &rows);
        Ok(())
    }

    /// For a stop that the editor has not seen, and so has not evaluated its watches at.
    pub(super) async fn note_watches(&self, stop: &Rc<Stop>, expressions: &[String]) {
        for expression in expressions.iter().filter(|it| self.find(0, it).is_none()) {
            if let Some(node) = Scope::frame(stop, 0).read(expression, false).await {
                let text = preview(&node, Format::default(), false).await;
                self.note_evaluation(0, expression, &text_row(String::new(), text, 0));
            }
        }
    }

    pub fn note_locals(&self, frame: usize, rows: &[Variable]) {
        self.keep_locals(frame, rows.iter().map(Seen::of).collect());
    }

    fn keep_locals(&self, frame: usize, seen: Vec<Seen>) {
        let mut locals = self.locals.borrow_mut();
        locals.retain(|(own, _)| *own != frame);
        locals.reserve_exact(1);
        locals.push((frame, seen));
    }

    fn full_locals(&self, frame: usize) -> Option<Vec<Seen>> {
        self.locals.borrow().iter().find(|(own, _)| *own == frame).map(|(_, seen)| seen.clone())
    }

    pub fn note_rows(&self, reference: u32, frame: Option<usize>, rows: &[Variable]) {
        let mut opened = self.opened.borrow_mut();
        let is_lazy = |row: &&Variable| {
            row.presentation_hint.as_ref().is_some_and(|it| it.lazy == Some(true))
        };
        for seen in
            rows.iter().filter(|row| !is_lazy(row)).map(Seen::of).take_while(|it| self.has_room(it))
        {
            let (_, known) = opened.entry(reference).or_insert((frame, Vec::new()));
            match known.iter_mut().find(|it| it.name() == seen.name()) {
                Some(older) => *older = seen,
                None => known.push(seen),
            }
        }
        opened.entry(reference).and_modify(|(_, known)| known.shrink_to_fit());
    }

    pub fn note_evaluation(&self, frame: usize, expression: &str, row: &Variable) {
        let seen = Seen::new(expression.trim(), None, row);
        if self.has_room(&seen) {
            self.evaluated.borrow_mut().push((frame, seen));
        }
    }

    fn has_room(&self, seen: &Seen) -> bool {
        self.bytes.set(self.bytes.get() + seen.size());
        self.bytes.get() <= MOST_BYTES
    }

    /// `frame` is a place on the real stack.
    pub(super) fn locals(&self, frame: usize) -> Vec<Seen> {
        let brief =
            || Some(self.frames.borrow().iter().find(|it| it.index == Some(frame))?.locals.clone());
        self.full_locals(frame).or_else(brief).unwrap_or_default()
    }

    pub(super) fn rows(&self, reference: u32) -> Vec<Seen> {
        self.opened.borrow().get(&reference).map(|(_, rows)| rows.clone()).unwrap_or_default()
    }

    /// What an expression gave in a frame, if that is on record.
    pub fn find(&self, frame: usize, expression: &str) -> Option<Seen> {
        let (expression, evaluated, opened) =
            (expression.trim(), self.evaluated.borrow(), self.opened.borrow());
        let is_it = |it: &&Seen| it.path().unwrap_or(it.name()) == expression;
        let results = evaluated.iter().rev().filter(|(own, _)| *own == frame).map(|(_, seen)| seen);
        let rows =
            opened.values().filter(|(own, _)| *own == Some(frame)).flat_map(|(_, rows)| rows);
        // In a method, a field goes by its name alone too.
        let field = format!("this.{expression}");
        let mut reached =
            rows.filter(|it| it.path().is_some_and(|path| path == expression || path == field));
        self.locals(frame).iter().chain(results).find(is_it).or_else(|| reached.next()).cloned()
    }

    pub(super) fn size(&self) -> usize {
        let (frames, locals) = (self.frames.borrow(), self.locals.borrow());
        let all_locals =
            frames.iter().flat_map(|it| &it.locals).chain(locals.iter().flat_map(|(_, seen)| seen));
        let of_frames: usize =
            frames.iter().map(|it| size_of::<Frame>() + it.name.len() + 64).sum();
        size_of::<Moment>()
            + of_frames
            + all_locals.map(Seen::size).sum::<usize>()
            + self.bytes.get().min(MOST_BYTES)
    }
}

/// The stop remembers the previews for as long as they hold.
pub(super) async fn preview_locals(stop: &Rc<Stop>) -> Result<()> {
    seen_locals(stop, 0, &*stop.frame(0).await?, false).await;
    Ok(())
}

async fn seen_locals(
    stop: &Rc<Stop>,
    index: usize,
    frame: &crate::vm::Frame,
    is_brief: bool,
) -> Vec<Seen> {
    /// No rows were asked for under these.
    const UNOPENED: u32 = u32::MAX;
    const UNOPENED_THIS: u32 = UNOPENED - 1;
    let seen = locals(frame).into_iter().map(async |local| {
        let value = &local.value;
        let text = preview(&Node::local(stop, index, local), Format::default(), is_brief).await;
        let unopened = if local.name == "this" && !is_brief { UNOPENED_THIS } else { UNOPENED };
        let reference = if value.is_instance() && !value.is_scalar() { unopened } else { 0 };
        Seen::of(&Variable {
            ty: value.is_instance().then(|| type_name(value).into()),
            ..text_row(local.name.trim_start_matches('#').to_owned(), text, reference)
        })
    });
    join_all(seen).await
}
