//! The program's code: which file a URI names, and which line a token position is on.

mod catalog;
mod locator;
pub mod paths;
mod program;
mod text;

pub use catalog::Catalog;
pub use locator::{Locator, Origin, SourceKey};
pub use program::{CodeCache, Program};
pub use text::{Position, ScriptText, is_name_char};
