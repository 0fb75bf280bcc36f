use crate::support::*;

fn launch(vm: Vm, mode: &str) -> Debug {
    Debug::launch_on(vm, "prints.dart", json!({ "args": [mode] }))
}

on_every_vm! {
    fn log_is_whole_even_just_before_exit(vm) {
        let mut debug = launch(vm, "log-and-exit");
        assert_eq!(debug.run_to_end(), 4);
        let expected = format!("[log] short\n[net] {}\n[net] detail {}\n[net] #0      main (file:", "x".repeat(300), "y".repeat(200));
        assert!(debug.output("console").starts_with(&expected), "{}", debug.output("console"));
    }
}

#[test]
fn log_is_whole_just_before_main_returns() {
    let mut debug = launch(Vm::MAIN, "log");
    debug.run_to_end();
    assert_has(debug.output("console"), &"y".repeat(200));
}

#[test]
fn inspect_prints_a_value_that_opens() {
    let mut debug = launch(Vm::MAIN, "inspect").until("inspected");
    let printed = debug.event_where("output", |body| body["category"] == "console");
    assert_eq!(printed["output"], "Detail(id: 7)\n");
    let value = debug.open(&printed).remove(0);
    assert_eq!(debug.open(&value).named("id")["value"], "7");
}

#[test]
fn a_location_links_to_its_source_and_foreign_frames_can_be_dimmed() {
    let mut debug =
        Debug::launch("prints.dart", json!({ "args": ["links"], "allowAnsiColorOutput": true }));
    debug.run_to_end();
    let events = debug.events("output");
    assert_eq!(events[0], json!({ "category": "stdout", "output": "plain\n" }));
    assert_eq!(
        (&events[1]["source"]["path"], &events[1]["line"]),
        (&json!(debug.program), &json!(debug.line("trace")))
    );
    assert!(
        text(&events[1]["output"]).starts_with("#0")
            && text(&events[2]["output"]).starts_with("\x1b[2m#1")
    );
}

#[test]
fn split_characters_bad_bytes_and_a_missing_newline_come_out_right() {
    // The stop makes the adapter read the first half of a character alone.
    let mut debug = launch(Vm::MAIN, "bytes").until("split");
    assert_eq!(debug.output("stdout"), "\u{feff}a");
    debug.go();
    debug.finish();
    assert_eq!(debug.output("stdout"), "\u{feff}a😀\u{fffd}\r\nb\u{fffd}");
}

#[test]
fn many_lines_arrive_in_order_in_batches_and_before_the_stop() {
    let debug = launch(Vm::MAIN, "lines").until("printed");
    assert!(
        debug.output("stdout") == (0..20_000).map(|n| format!("line {n}\n")).collect::<String>()
    );
    assert!(debug.events("output").len() < 10_000);
}

#[test]
fn one_line_of_fifty_megabytes_arrives_whole() {
    let mut debug = launch(Vm::MAIN, "line");
    debug.run_to_end();
    assert!(debug.output("stdout") == "z".repeat(50_000_000));
}

#[test]
#[cfg(unix)]
#[cfg(target_os = "linux")]
fn a_flood_waits_for_a_slow_editor_and_stop_still_works() {
    let mut debug = launch(Vm::MAIN, "flood");
    debug.configure();
    debug.event("output");
    // Nothing reads from here on, so the program must come to rest in a write to its full pipe.
    let pid = debug.pid();
    let written = || {
        std::fs::read_to_string(format!("/proc/{pid}/io"))
            .unwrap()
            .lines()
            .nth(1)
            .unwrap()
            .to_owned()
    };
    let mut samples = Vec::new();
    eventually(|| {
        samples.push(written());
        (samples.len() > 20 && samples[samples.len() - 20] == samples[samples.len() - 1])
            .then_some(())
    });
    let seq = debug.send("disconnect", json!({}));
    eventually(|| (!is_alive(&pid)).then_some(()));
    debug.response(seq);
    assert!(debug.output("stdout").len() < 2_000_000, "the adapter's backlog is bounded");
}

#[test]
fn a_grandchild_that_keeps_the_pipe_open_does_not_keep_the_session() {
    let mut debug = launch(Vm::MAIN, "grandchild");
    assert_eq!(debug.run_to_end(), 0);
    kill(debug.output("stdout").trim());

    for command in ["disconnect", "terminate"] {
        let mut debug = launch(Vm::MAIN, "grandchild").until("grandchild");
        debug.request(command, json!({}));
        let grandchild = serde_json::from_str(&debug.output("stdout")).unwrap();
        eventually(|| (!is_alive(&grandchild)).then_some(()));
    }
}

#[test]
fn short_answers_that_the_editor_does_not_read_hold_nothing_up_and_keep_their_order() {
    let source = "import 'dart:io';\nvoid main() {\n  \
        File.fromUri(Platform.script.resolve('ran')).createSync(); // @ready\n}\n";
    let folder = tempfile::tempdir().unwrap();
    let program = write_file(folder.path(), "main.dart", source);
    let mut debug = Debug::launch(program, json!({}));
    debug.break_at(&["ready"]);
    let thread = debug.start()["threadId"].clone();
    // More than a pipe holds.
    let asked: Vec<_> = (0..2_000).map(|_| debug.send("threads", json!({}))).collect();
    let resumed = debug.send("continue", json!({ "threadId": thread }));
    eventually(|| folder.path().join("ran").exists().then_some(()));
    let answers = asked.into_iter().chain([resumed]).map(|seq| debug.response(seq)["seq"].as_u64());
    assert!(answers.collect::<Vec<_>>().is_sorted());
}

#[test]
fn a_dependencys_log_just_before_exit_is_whole_and_the_code_is_told() {
    let packages = r#"{"configVersion":2,"packages":[{"name":"dep","rootUri":"../../dep/"}]}"#;
    let folder = tempfile::tempdir().unwrap();
    write_file(folder.path(), "app/.dart_tool/package_config.json", packages);
    write_file(
        folder.path(),
        "dep/dep.dart",
        "import 'dart:developer';\nvoid note() => log('x' * 5000 + 'end');",
    );
    let main =
        "import 'dart:io';\nimport 'package:dep/dep.dart';\nvoid main() { note(); exit(3); }";
    let program = write_file(folder.path(), "app/main.dart", main);
    for _ in 0..4 {
        let mut debug = Debug::launch(&program, json!({ "cwd": folder.path().join("app") }));
        assert_eq!(debug.run_to_end(), 3);
        assert_has(debug.output("console"), "xend\nExited (3).\n");
    }
}
