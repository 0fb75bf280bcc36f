mod client;
mod debug;
pub mod generated;
pub mod proxy;
mod schema;
mod vms;

pub use client::{Client, PATIENCE};
pub use debug::{Debug, Rows};
pub use serde_json::{Value as Json, json};
pub use vms::*;

/// Runs a test on the main VM by both routes, and on each older one in a module named for its version.
macro_rules! on_every_vm {
    ($(fn $name:ident($vm:ident) $body:block)*) => {$(
        mod $name {
            use super::*;
            fn check($vm: Vm) $body
            #[test] fn main_vm() { check(Vm::MAIN) }
            #[test] fn own_compiler() { check(Vm::PLAIN) }
            #[test] fn sdk_3_11() { check(Vm::pinned("3.11.6")) }
            #[test] fn pinned_3_7() { check(Vm::pinned("3.7.3")) }
            #[test] fn pinned_3_4() { check(Vm::pinned("3.4.4")) }
            #[test] fn pinned_3_1() { check(Vm::pinned("3.1.5")) }
            #[test] fn pinned_2_19() { check(Vm::pinned("2.19.6")) }
            #[test] fn pinned_2_17() { check(Vm::pinned("2.17.6")) }
        }
    )*};
}

/// For what the VMs in between are unlikely to do differently.
macro_rules! on_oldest_and_newest_vm {
    ($(fn $name:ident($vm:ident) $body:block)*) => {$(
        mod $name {
            use super::*;
            fn check($vm: Vm) $body
            #[test] fn main_vm() { check(Vm::MAIN) }
            #[test] fn pinned_2_17() { check(Vm::pinned("2.17.6")) }
        }
    )*};
}

#[track_caller]
pub fn assert_has(text: impl AsRef<str>, part: &str) {
    assert!(text.as_ref().contains(part), "expected {part:?} in:\n{}", text.as_ref());
}

#[track_caller]
pub fn text(value: &Json) -> String {
    value.as_str().unwrap_or_else(|| panic!("not a string: {value}")).to_owned()
}

#[track_caller]
pub fn list(value: &Json) -> Vec<Json> {
    value.as_array().unwrap_or_else(|| panic!("not a list: {value}")).clone()
}

pub fn merged(mut base: Json, extra: Json) -> Json {
    base.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    base
}
