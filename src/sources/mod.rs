//! The program's code: which file a URI names, and which line a token position is on.

mod catalog;
pub mod debuggable;
mod edits;

mod locator;
mod locker;
mod namespace;
mod package_config;
pub mod paths;
mod program;
pub mod pubspec;
pub mod remote;
mod search;
mod site;
mod survey;
mod templates;
mod text;
mod web;

pub use catalog::Catalog;
pub use locator::{Locator, Origin, SourceKey};
pub use namespace::Declared;
pub use package_config::PackageConfig;
pub use program::{CodeCache, Opened, Program, Reusable};
pub use remote::Mapping;
pub use site::Site;
pub use text::{Position, ScriptText};
