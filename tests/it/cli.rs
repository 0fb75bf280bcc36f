use std::process::{Command, Output, Stdio};

use crate::support::*;

fn run(arguments: &[&str]) -> (Option<i32>, String, String) {
    run_with(arguments, Stdio::null())
}

fn run_with(arguments: &[&str], stdin: Stdio) -> (Option<i32>, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dart-dap"));
    let cache = tempfile::tempdir().unwrap();
    let Output { status, stdout, stderr } = command
        .env("DART_DAP_CACHE", cache.path())
        .args(arguments)
        .current_dir(fixture(""))
        .env("DART", Vm::MAIN.path())
        .stdin(stdin)
        .output()
        .unwrap();
    // Dart ends a printed line as its system does.
    let text = |bytes| String::from_utf8(bytes).unwrap().replace("\r\n", "\n");
    (status.code(), text(stdout), text(stderr))
}

#[test]
fn trace_prints_each_stop_and_exits_with_the_programs_code() {
    let (after, nothing) = (line_of("basic.dart", "after"), line_of("basic.dart", "nothing"));
    let places = [after, nothing].map(|line| format!("basic.dart:{line}"));
    let (code, stdout, stderr) =
        run(&["trace", "basic.dart", "--break", &places[0], "--break", &places[1], "--", "report"]);
    let expected = format!(
        "before\n\nStopped: breakpoint\n  {after} | final later = 'sum is $sum'; // @after\n  Stack:\n    main (basic.dart:{after})\n  \
         Locals:\n    args = [\"report\"]\n    sum = 385\n"
    );
    assert!(stdout.starts_with(&expected), "{stdout}");
    assert_has(
        stderr,
        &format!("the breakpoint at basic.dart:{nothing} was not set. There is no code"),
    );
    assert_eq!(code, Some(7));
}

#[test]
fn trace_passes_on_its_stdin_and_merges_the_spellings_of_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let input =
        write_file(folder.path(), "input", format!("  a b\n\n:eof\n{}end", "x\n".repeat(3000)));
    let places = [("", "first"), ("./", "last")].map(|(prefix, marker)| {
        format!("{prefix}count_lines.dart:{}", line_of("count_lines.dart", marker))
    });
    let arguments = ["trace", "count_lines.dart", "-b", &places[0], "-b", &places[1]];
    let (code, stdout, _) = run_with(&arguments, std::fs::File::open(input).unwrap().into());
    assert_eq!((code, stdout.matches("Stopped: breakpoint").count()), (Some(0), 2));
    assert!(stdout.ends_with("3004   a b||:eof\n"), "{stdout}");
}

#[test]
fn trace_leaves_a_compile_error_as_the_last_word() {
    let folder = tempfile::tempdir().unwrap();
    let program = write_file(folder.path(), "bad.dart", "void main() => nope;\n");
    let program = program.to_str().unwrap();
    let (code, _, stderr) = run(&["trace", program, "--break", &format!("{program}:1")]);
    assert_eq!((code, stderr.trim_end().lines().last().map(str::trim)), (Some(254), Some("^^^^")));
}

#[test]
fn mistakes_on_the_command_line_are_explained() {
    for (arguments, code, expected) in [
        (&["trace", "nope.dart"][..], 1, "there is no such file"),
        (&["trace", "basic.dart", "--break", "nope.dart:1"], 1, "cannot break in nope.dart"),
        (&["trace", "basic.dart", "--break", "basic.dart"], 2, "expected FILE:LINE"),
        (&["--log-file", "no/such/folder/log"], 1, "cannot write the log to no/such/folder/log"),
    ] {
        let (actual, stdout, stderr) = run(arguments);
        assert_eq!((actual, stdout.as_str()), (Some(code), ""));
        assert_has(stderr, expected);
    }
    assert_eq!(run(&["--version"]).1, concat!("dart-dap ", env!("CARGO_PKG_VERSION"), "\n"));
    assert_has(run(&["--help"]).1, "trace");
}

#[test]
fn the_log_has_all_traffic_and_no_token() {
    let (program, folder) = (Running::paused(Vm::MAIN, "basic.dart"), tempfile::tempdir().unwrap());
    let log = folder.path().join("log");
    let mut client = Client::spawn_with(|command| {
        command.arg("debug_adapter").arg("--log-level=trace").arg("--log-file").arg(&log)
    });
    client.initialize(json!({}));
    let mut debug = Debug::new(client, "basic.dart");
    debug.request("attach", json!({ "vmServiceUri": program.uri }));
    debug.run_to_end();
    debug.disconnect(json!({}));
    let (log, token) =
        (std::fs::read_to_string(log).unwrap(), program.uri.split('/').nth(3).unwrap());
    assert!(
        log.contains("configurationDone") && log.contains("getVersion") && log.contains("<token>")
    );
    assert!(!log.contains(token.trim_end_matches('=')));
}
