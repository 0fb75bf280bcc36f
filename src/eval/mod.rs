//! Running and completing the Dart that the user types.

mod by_position;
mod compiled;
mod complete;
pub mod evaluate;
mod fast_path;
mod initializers;
pub mod input;
pub mod lasting;
mod prelude;
mod resolver;
mod reusable;
mod signatures;

pub use by_position::{hover_range, hovered, inline_values, means_another};
pub use complete::complete;
pub use evaluate::Scope;
pub use resolver::{Meaning, Resolver};
