//! Looking back. The VM cannot run backwards, so this keeps what was seen at each stop.
//!
//! Nothing here asks the VM about the past, which is why no present value can pass for a past one.

mod moment;
mod past;
mod seen;

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, VecDeque};
use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, Shared};

use crate::dap::events::{StopReason, Stopped};
use crate::error::{Result, bail};
use crate::stack::Stop;
pub use moment::Moment;
use moment::preview_locals;
pub use past::{NOT_IN_THE_PAST, Past};

pub const USUAL_STOPS: usize = 1_000;
const MOST_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct History {
    most_stops: Cell<usize>,
    /// Those that are over, the oldest first, each with its size.
    moments: RefCell<VecDeque<(Rc<Moment>, usize)>>,
    bytes: Cell<usize>,
    /// By thread.
    present: RefCell<HashMap<u64, Present>>,
    last_reference: Rc<Cell<u32>>,
    /// The expressions that the editor has watched lately, the newest last.
    watches: RefCell<Vec<String>>,
}

struct Present {
    stop: Rc<Stop>,
    event: Stopped,
    moment: Rc<Moment>,
    first_notes: Shared<LocalBoxFuture<'static, ()>>,
    /// What the editor is shown in its place.
    past: Option<Rc<Past>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Travel {
    Back,
    BackToBreakpoint,
    Forward,
    Nowhere,
}

impl History {
    pub fn start_run(&self, most_stops: usize) {
        self.most_stops.set(most_stops);
        self.moments.take();
        self.bytes.take();
        self.present.take();
    }

    /// The editor is about to ask for the same stack and locals, so noting them costs no call, and
    /// has them ready sooner.
    pub fn begin(&self, stop: &Rc<Stop>, event: &Stopped) {
        if self.most_stops.get() == 0 {
            return;
        }
        let moment = Rc::new(Moment::new(event));
        let (noted, read) = (moment.clone(), stop.clone());
        let noting = tokio::task::spawn_local(async move {
            let both = async { tokio::join!(noted.note_frames(&read), preview_locals(&read)).0 };
            read.during(both).await
        });
        let first_notes = noting.map(drop).boxed_local().shared();
        let present =
            Present { stop: stop.clone(), event: event.clone(), moment, first_notes, past: None };
        self.present.borrow_mut().insert(event.thread_id, present);
    }

    /// Notes what the editor has not asked for, before the isolate goes on.
    pub async fn complete(&self, thread: u64) {
        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(1);
        let present = self
            .present
            .borrow()
            .get(&thread)
            .map(|it| (it.stop.clone(), it.moment.clone(), it.first_notes.clone()));
        let Some((stop, moment, first_notes)) = present else { return };
        let noted = async {
            first_notes.await;
            let watches = self.watches.borrow().clone();
            moment.note_top_locals(&stop).await?;
            moment.note_watches(&stop, &watches).await;
            Result::<()>::Ok(())
        };
        if !stop.program.isolate.is_stuck() {
            drop(tokio::time::timeout(PATIENCE, noted).await);
        }
    }

    pub fn add_watch(&self, expression: &str) {
        const MOST: usize = 16;
        let mut watches = self.watches.borrow_mut();
        watches.retain(|known| known != expression);
        watches.push(expression.to_owned());
        let excess = watches.len().saturating_sub(MOST);
        watches.drain(..excess);
    }

    pub fn end(&self, thread: u64) {
        let Some(Present { moment, .. }) = self.present.borrow_mut().remove(&thread) else {
            return;
        };
        let (mut moments, size) = (self.moments.borrow_mut(), moment.size());
        if !moment.frames.borrow().is_empty() {
            moments.push_back((moment, size));
            self.bytes.set(self.bytes.get() + size);
        }
        while moments.len() > self.most_stops.get() || self.bytes.get() > MOST_BYTES {
            self.bytes.set(
                self.bytes.get() - moments.pop_front().map_or(self.bytes.get(), |(_, size)| size),
            );
        }
    }

    /// The record of a stop that is under way.
    pub fn moment_of(&self, stop: &Rc<Stop>) -> Option<Rc<Moment>> {
        let present = self.present.borrow();
        present.values().find(|it| Rc::ptr_eq(&it.stop, stop)).map(|it| it.moment.clone())
    }

    /// All of a thread's, the oldest first and the present one too.
    pub fn moments(&self, thread: u64) -> Vec<Rc<Moment>> {
        let mut all = self.earlier(thread);
        all.extend(self.present.borrow().get(&thread).map(|it| it.moment.clone()));
        all
    }

    fn earlier(&self, thread: u64) -> Vec<Rc<Moment>> {
        let moments = self.moments.borrow();
        moments.iter().map(|(moment, _)| moment).filter(|it| it.thread == thread).cloned().collect()
    }

    /// What a thread shows, if it is not the present.
    pub fn past(&self, thread: u64) -> Option<Rc<Past>> {
        self.present.borrow().get(&thread)?.past.clone()
    }

    /// The past that gave out a frame id or a reference, or that is shown in place of this stop.
    pub fn past_of(&self, number: Option<u64>, stop: Option<&Rc<Stop>>) -> Option<Rc<Past>> {
        let present = self.present.borrow();
        let is_meant = |it: &&Present| {
            stop.is_some_and(|stop| Rc::ptr_eq(&it.stop, stop))
                || it.past.as_ref().zip(number).is_some_and(|(past, number)| past.gave(number))
        };
        present.values().find(is_meant)?.past.clone()
    }

    /// Gives the stop that the editor is to be told of.
    pub fn travel(&self, thread: u64, travel: Travel) -> Result<Stopped> {
        let (earlier, mut all) = (self.earlier(thread), self.present.borrow_mut());
        let Some(present) = all.get_mut(&thread) else {
            bail!("No stops are recorded, since `recordedStops` is 0.")
        };
        let shown = present
            .past
            .as_ref()
            .map(|past| earlier.iter().position(|it| Rc::ptr_eq(it, &past.moment)));
        // Other isolates' stops may have pushed the one that is shown out of the record.
        let (before, after) =
            shown.map_or((earlier.len(), earlier.len()), |at| at.map_or((0, 0), |at| (at, at + 1)));
        let to = match travel {
            Travel::Forward => after,
            Travel::Nowhere => before,
            _ if before == 0 => bail!(
                "This is the earliest stop on record. Only where the program has stopped can it be shown again."
            ),
            Travel::Back => before - 1,
            Travel::BackToBreakpoint => {
                earlier[..before].iter().rposition(|it| it.reason != StopReason::Step).unwrap_or(0)
            }
        };
        let past = |moment: &Rc<Moment>| {
            Past::new(moment.clone(), earlier.len() - to, self.last_reference.clone())
        };
        present.past = earlier.get(to).map(past).map(Rc::new);
        let now = present.event.clone();
        Ok(match &present.past {
            Some(past) => Stopped {
                reason: StopReason::Step,
                description: Some(format!("In the past: {}", past.age())),
                text: None,
                hit_breakpoint_ids: Vec::new(),
                ..now
            },
            None => Stopped { preserve_focus_hint: false, ..now },
        })
    }
}
