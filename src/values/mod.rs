//! Dart values: how each was reached, how it reads, and what is inside it.

mod built_in;
pub mod contents;
mod flutter;
pub mod kind;
pub mod layout;
pub mod literal;
pub mod members;
pub mod native;
pub mod node;
pub mod objects;
mod pipelines;
pub mod preview;
pub mod typed_data;
mod well_known;
mod wrappers;

pub use literal::{Format, quoted};
pub use node::{Node, is_collection, type_name};
pub use preview::{exception_text, failure_text, preview};
