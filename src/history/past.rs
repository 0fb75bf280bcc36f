//! An earlier stop, as the editor is shown it.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use super::moment::Moment;
use super::seen::Seen;
use crate::dap::{self, Conventions, StackFramePresentationHint, Variable};
use crate::error::{Result, bail, error};
use crate::sources::Locator;
use crate::variables::{Inspector, read_only, text_row};

pub const NOT_IN_THE_PAST: &str = "This is the record of an earlier stop, which cannot be changed or run. Step forward to the present first.";

/// Far above the numbers of the present.
const FIRST_REFERENCE: u32 = 1 << 30;

pub struct Past {
    pub(super) moment: Rc<Moment>,
    stops_ago: usize,
    last_reference: Rc<Cell<u32>>,
    given: RefCell<HashMap<u64, Meaning>>,
}

#[derive(Clone, Copy)]
enum Meaning {
    /// With its place on the real stack, if it was there.
    Frame(Option<usize>),
    Locals(usize),
    Rows {
        reference: u32,
        length: u32,
    },
}

impl Past {
    pub(super) fn new(moment: Rc<Moment>, stops_ago: usize, last_reference: Rc<Cell<u32>>) -> Past {
        Past { moment, stops_ago, last_reference, given: RefCell::default() }
    }

    pub(super) fn age(&self) -> String {
        format!("{} stop{} ago", self.stops_ago, if self.stops_ago == 1 { "" } else { "s" })
    }

    pub(super) fn gave(&self, number: u64) -> bool {
        self.given.borrow().contains_key(&number)
    }

    fn give(&self, meaning: Meaning) -> u32 {
        self.last_reference.set(self.last_reference.get() % (FIRST_REFERENCE - 1) + 1);
        let number = FIRST_REFERENCE + self.last_reference.get();
        self.given.borrow_mut().insert(number.into(), meaning);
        number
    }

    /// Any id but one of its own stands for the top frame.
    fn frame(&self, id: Option<u64>) -> Option<usize> {
        match id.and_then(|id| self.given.borrow().get(&id).copied()) {
            Some(Meaning::Frame(index)) => index,
            _ => self.moment.frames.borrow().first()?.index,
        }
    }

    pub fn frames(&self, locator: &Locator, conventions: Conventions) -> Vec<dap::StackFrame> {
        let label = |name: &str, index| dap::StackFrame {
            id: self.give(Meaning::Frame(index)).into(),
            name: name.to_owned(),
            presentation_hint: Some(StackFramePresentationHint::Label),
            can_restart: Some(false),
            source: None,
            line: 0,
            column: 0,
            end_line: None,
            end_column: None,
            instruction_pointer_reference: None,
            module_id: None,
        };
        let frames = self.moment.frames.borrow();
        let shown = frames.iter().map(|frame| dap::StackFrame {
            source: frame.place.as_ref().map(|(uri, _)| locator.source(uri)),
            line: frame.place.as_ref().map_or(0, |(_, at)| conventions.line_out(at.line)),
            column: frame.place.as_ref().map_or(0, |(_, at)| conventions.column_out(at.column)),
            presentation_hint: frame.is_gap.then_some(StackFramePresentationHint::Label),
            ..label(&frame.name, frame.index)
        });
        shown
            .chain(
                self.moment
                    .has_more_frames
                    .get()
                    .then(|| label("<deeper frames were not recorded>", None)),
            )
            .collect()
    }

    pub fn scopes(&self, frame_id: u64) -> Vec<dap::Scope> {
        Vec::from_iter(self.frame(Some(frame_id)).map(|index| dap::Scope {
            name: format!("Locals in the past ({})", self.age()),
            variables_reference: self.give(Meaning::Locals(index)),
            presentation_hint: Some(dap::ScopePresentationHint::Locals),
            ..Inspector::blank_scope()
        }))
    }

    pub fn variables(&self, reference: u32) -> Result<Vec<Variable>> {
        let meaning = self.given.borrow().get(&reference.into()).copied();
        let (seen, is_whole) = match meaning {
            Some(Meaning::Locals(frame)) => (self.moment.locals(frame), true),
            Some(Meaning::Rows { reference, length }) => {
                let rows = self.moment.rows(reference);
                let is_whole = rows.len() >= (length as usize).max(1);
                (rows, is_whole)
            }
            _ => bail!("That is a value of the present. Step forward to it first."),
        };
        let rest = (!is_whole).then(|| {
            text_row("…".to_owned(), "<not recorded: it was not opened at that stop>".to_owned(), 0)
        });
        Ok(seen.iter().map(|seen| self.row(seen)).chain(rest).collect())
    }

    pub fn evaluate(&self, frame_id: Option<u64>, expression: &str) -> Result<Variable> {
        let seen = self.frame(frame_id).and_then(|frame| self.moment.find(frame, expression));
        seen.map(|seen| self.row(&seen)).ok_or_else(|| {
            error!("Not recorded {}. In the past, only locals and what was shown then have a value. Step forward to the present to evaluate or edit.", self.age())
        })
    }

    fn row(&self, seen: &Seen) -> Variable {
        let rows = Meaning::Rows { reference: seen.opens_as, length: seen.length };
        Variable {
            ty: seen.type_name().map(str::to_owned),
            presentation_hint: Some(read_only()),
            ..text_row(
                seen.name().to_owned(),
                seen.text().to_owned(),
                if seen.opens_as > 0 { self.give(rows) } else { 0 },
            )
        }
    }
}
