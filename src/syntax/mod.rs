//! The one reader of Dart. It answers questions about source text, with no VM and no I/O.
//!
//! Offsets count UTF-16 units, as the VM's token positions do. Where the tree has errors, an
//! answer is `None`, and the caller falls back on the VM's word.

mod approach;
mod calls;
mod classes;
mod flow;
mod functions;
mod hover;
mod input;
mod kinds;
pub mod lexical;
mod limits;
mod lines;
mod members;
mod names;
mod one_line;
mod order;
mod outline;
mod returns;
pub mod simple_expression;
mod snippet;
mod suite;
mod tones;
mod top_level;
mod tree;
mod used_names;
mod waits;
mod writes;

pub use approach::{Anchor, Approach};
pub use calls::{Call, CallSort};
pub use classes::{ClassOutline, Member, MemberSort};
pub use flow::{Departure, Handler};
pub use hover::Hovered;
pub use input::{Input, SHARED};
pub use lexical::is_name_char;
pub use limits::check_size;
pub use lines::Plan;
pub use names::{Binding, Local};
pub use one_line::OneLine;
pub use returns::{Effects, Return};
pub use snippet::{Access, Snippet};
pub use tones::Tone;
pub use top_level::TopLevel;
pub use tree::{Source, Span};
pub use writes::{Holder, Receiver, Write, may_write};
