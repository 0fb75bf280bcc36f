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
mod input;
mod insides;
mod inspector;
pub mod lasting;
mod layout;
mod literal;
mod meaning;
mod members;
mod native;
mod node;
mod prelude;
mod preview;
mod signatures;
pub mod simple_expression;
mod storage;
mod typed_data;
mod wrappers;

pub use complete::complete;
pub use evaluate::Scope;
pub use handles::{Branch, Children, FrameHandle};
pub use inspector::{Inspector, Purpose, failure_text, read_only, text_row};
pub use literal::{Format, quoted};
pub use meaning::means_another;
pub use node::{Node, type_name};
pub use preview::preview;
pub use storage::Storage;
