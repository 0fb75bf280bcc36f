//! Dart values as the editor shows them: previews, children, evaluation, editing, completion.

mod children;
mod compiled;
mod complete;
mod contents;
mod edit;
mod elements;
mod evaluate;
mod fast_path;
mod handles;
mod initializers;
mod inspector;
mod layout;
mod literal;
mod meaning;
mod members;
mod node;
mod prelude;
mod preview;
pub mod simple_expression;
mod storage;
mod typed_data;

pub use complete::complete;
pub use evaluate::Scope;
pub use handles::{Branch, Children, FrameHandle};
pub use inspector::{Inspector, Purpose, failure_text, read_only, text_row};
pub use literal::{Format, quoted};
pub use meaning::means_another;
pub use node::{Node, type_name};
pub use preview::preview;
pub use storage::Storage;
