//! Running and completing the Dart that the user types.

mod compiled;
mod complete;
pub mod evaluate;
mod fast_path;
mod initializers;
pub mod input;
pub mod lasting;
pub mod meaning;
mod prelude;
mod signatures;

pub use complete::complete;
pub use evaluate::Scope;
pub use meaning::{hovered, means_another};
