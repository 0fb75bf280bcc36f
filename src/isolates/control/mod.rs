//! Who owns a pause. `pause` works out its cause, from what `ledger` has on record; each plan then
//! votes, and `arbiter` turns the votes into a stop or a resume.

pub mod arbiter;
pub mod ledger;
pub mod pause;
pub mod same_call;
