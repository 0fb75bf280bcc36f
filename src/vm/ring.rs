//! Keeping object ids alive.
//!
//! The VM hands ids out of a ring of 8,192 and forgets the oldest. Id zones would avoid that, but
//! they crash the program on Dart 3.7. So calls declare how many ids they may use, and the ids
//! that cannot be had again are renewed before the ring comes round.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

/// These two, and one call's worth of slack, must fit in the ring.
const RENEW_AFTER: u64 = 2_500;
const RENEWAL_BUDGET: u64 = 4_000;

/// An id that is renewed for as long as this is held.
#[derive(Debug)]
pub struct KeptId {
    pub(super) id: RefCell<String>,
    renewal_cost: u64,
    /// If there are too many to renew, these come first.
    pub is_favoured: Cell<bool>,
}

impl KeptId {
    pub fn id(&self) -> String {
        self.id.borrow().clone()
    }
}

#[derive(Default)]
pub struct Ring {
    kept: RefCell<Vec<Weak<KeptId>>>,
    spent: Cell<u64>,
}

impl Ring {
    pub fn keep(&self, id: String, renewal_cost: u64) -> Rc<KeptId> {
        let kept =
            Rc::new(KeptId { id: RefCell::new(id), renewal_cost, is_favoured: Cell::default() });
        let mut all = self.kept.borrow_mut();
        all.retain(|kept| kept.strong_count() > 0);
        all.push(Rc::downgrade(&kept));
        kept
    }

    /// Books `cost` ids, and returns those to renew before that.
    pub fn spend(&self, cost: u64) -> Vec<Rc<KeptId>> {
        self.spent.set(self.spent.get().saturating_add(cost));
        if self.spent.get() < RENEW_AFTER {
            return Vec::new();
        }
        self.spent.set(cost.min(RENEW_AFTER));
        let mut total = 0;
        let mut due: Vec<_> = self.kept.borrow().iter().rev().filter_map(Weak::upgrade).collect();
        due.sort_by_key(|kept| !kept.is_favoured.get());
        due.retain(|kept| {
            total += kept.renewal_cost;
            total <= RENEWAL_BUDGET
        });
        due.reverse();
        due
    }
}
