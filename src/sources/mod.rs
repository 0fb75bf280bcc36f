//! The program's code: which file a URI names, and which line a token position is on.

mod catalog;
pub mod debuggable;
mod locator;
mod package_config;
pub mod paths;
mod program;
mod text;

pub use catalog::Catalog;
pub use locator::{Locator, Origin, SourceKey};
pub use package_config::PackageConfig;
pub use program::{CodeCache, Opened, Program};
pub use text::{Position, ScriptText, is_name_char};
