//! The rows that the editor shows for scopes and values, their handles, and edits of them.

mod children;
mod edit;
mod elements;
mod handles;
mod insides;
mod inspector;
mod storage;

pub use handles::{Branch, Children, FrameHandle};
pub use inspector::{Inspector, Purpose, read_only, text_row};
pub use storage::{Holder, Storage};
