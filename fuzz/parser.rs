//! Usage: PARSER=framing cargo fuzz run --sanitizer none parser -- -max_total_time=30
//! `src/properties.rs` names the parsers.
#![no_main]

use std::sync::LazyLock;

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").expect("PARSER is set"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| dart_dap::properties::check(&PARSER, bytes));
