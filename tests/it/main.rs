//! The real binary against real Dart VMs. `scripts/test` fetches the VMs and runs this.

// What serves only the tests about Unix.
#![cfg_attr(windows, allow(dead_code, unused_imports))]

#[macro_use]
mod support;

mod attach;
mod breakpoints;
mod cli;
mod compiler;
mod console;
mod data;
mod dds;
mod drop_in;
mod editing;
mod exceptions;
mod expressions;
mod faults;
mod flow;
mod flutter;
mod full_sdk;
mod hover_oracle;
mod hovers;
mod input;
mod insides;
mod io;
mod isolates;
mod launch;
mod lines;
mod manual;
mod names;
mod old_protocol;
mod oracle;
mod output;
mod past;
mod performance;
mod promises;
mod prompt;
mod protocol;
mod questions;
mod random;
mod reload;
mod remote;
mod sdk;
mod sizes;
mod sources;
mod start_up;
mod stepping;
mod suites;
mod targets;
mod together;
mod values;
