//! A client for the Dart VM Service. Knows nothing of DAP.

mod about;
mod address;
mod anchor;
mod client;
mod code;
mod diagnostics;
mod error;
mod event;
mod isolate;
mod offers;
mod repeats;
mod reply;
mod ring;
pub mod rpc;
mod socket;
mod text;
mod turnstile;
mod value;
pub mod web;

pub use address::Address;
pub use client::{Feature, Reply, Vm};
pub use code::{
    Breakpoint, Class, ClassRef, CodeRef, Coverage, Dependency, Field, Frame, FrameKind,
    FunctionRef, IsolateInfo, IsolateRef, Library, LibraryRef, Location, Owner, Script, ScriptRef,
    SourceReport, Stack, TypeRef, Variable,
};
pub use error::{Error, Result};
pub use event::{Event, EventKind, LogRecord};
pub use isolate::{Isolate, Target};
pub use ring::KeptId;
pub use rpc::{PauseMode, Step};
pub use text::{DartString, parse_json};
pub use value::{Association, BoundField, Instance, Kind, Value, ValueType};
