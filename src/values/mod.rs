//! Dart values as the editor shows them: previews, children, evaluation, editing, completion.

mod children;
mod complete;
mod contents;
mod edit;
mod elements;
mod evaluate;
mod handles;
mod inspector;
mod interpret;
mod literal;
mod members;
mod node;
mod prelude;
mod preview;
pub mod syntax;
mod typed_data;

pub use complete::complete;
pub use evaluate::Scope;
pub use handles::{Branch, FrameHandle, Twigs};
pub use inspector::{Inspector, Purpose, failure_text};
pub use literal::{Format, quoted};
pub use node::{Node, type_name};
pub use preview::preview;
