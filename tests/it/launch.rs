use crate::support::*;

on_every_vm! {
    fn a_program_stops_steps_evaluates_and_ends(vm) {
        let mut debug = Debug::launch_on(vm, "basic.dart", json!({}));
        let breakpoint = debug.break_at(&["loop"]).remove(0);
        let stopped = debug.start();
        assert_eq!((&stopped["reason"], &stopped["hitBreakpointIds"]), (&json!("breakpoint"), &json!([breakpoint["id"]])));
        assert_eq!(stopped["allThreadsStopped"], true);
        assert_eq!(debug.output("stdout"), "before\n", "output comes before the stop");
        assert_eq!(debug.settled(&breakpoint)["verified"], true);
        assert_eq!(debug.rows(&["Locals"]).column("name"), ["args", "sum", "i"]);
        assert_eq!(debug.eval("square(i + 2)"), "9");
        debug.break_at(&[]);
        debug.run_to("after");
        debug.walk(&[("next", "last")]);
        assert_eq!(debug.eval("later"), "\"sum is 385\"");
        debug.go();
        assert_eq!(debug.finish(), 0);
        assert_eq!((debug.output("stdout"), debug.output("stderr")), ("before\nsum is 385\n".into(), "".into()));
        assert_eq!(debug.events("stopped").len(), 3);
    }
}

on_oldest_and_newest_vm! {
    fn stop_on_entry_stops_in_main(vm) {
        let mut debug = Debug::launch_on(vm, "basic.dart", json!({ "stopOnEntry": true }));
        assert_eq!(debug.start()["reason"], "entry");
        assert_eq!(debug.top()["name"], "main");
        debug.walk(&[("next", "first")]);
    }

    fn a_compile_error_gives_the_compilers_text_and_a_clean_end(vm) {
        let folder = tempfile::tempdir().unwrap();
        let program = write_file(folder.path(), "bad.dart", "void main() { nope(); } // @bad\n");
        let mut debug = Debug::launch_on(vm, &program, json!({}));
        debug.break_at(&["bad"]);
        assert_eq!(debug.run_to_end(), 254);
        assert_has(debug.output("stderr"), "Method not found: 'nope'");
        assert_eq!(debug.output("console"), "Exited (254).\n");
    }
}

#[test]
fn arguments_environment_and_exit_code_get_through_with_and_without_debugging() {
    let cwd = dunce::canonicalize(fixture("")).unwrap();
    for no_debug in [false, true] {
        let config = json!({
            "program": "basic.dart", "cwd": cwd, "args": ["report", 80, "a b", "$HOME; \"x\""], "env": { "GREETING": "hé" },
            "vmAdditionalArgs": ["-Da=1"], "toolArgs": ["-Db=2"], "noDebug": no_debug, "__sessionId": 3, "vmServiceUri": null,
        });
        let mut debug = Debug::launch("basic.dart", config);
        debug.break_at(if no_debug { &["loop"] } else { &[] });
        assert_eq!(debug.run_to_end(), 7);
        let expected =
            format!("before\nsum is 385\nreport|80|a b|$HOME; \"x\"\nhé\n{}\n12\n", cwd.display());
        assert_eq!(
            (debug.output("stdout"), debug.output("stderr")),
            (expected, "to stderr".into())
        );
        let names: Vec<_> =
            debug.seen.iter().filter_map(|message| message["event"].as_str()).collect();
        assert_eq!(names[1], "process");
        assert_eq!(names[names.len() - 2..], ["exited", "terminated"]);
    }
}

#[test]
fn the_vm_starts_at_launch_but_the_program_waits_for_its_configuration() {
    let mut debug = Debug::launch("basic.dart", json!({}));
    let first = debug.break_at(&["last"]).remove(0);
    assert_eq!(debug.settled(&first)["verified"], true);
    debug.break_at(&["first"]);
    debug.start();
    debug.assert_at("first");
}

#[test]
fn dart_is_found_on_the_path() {
    let folder = Vm::MAIN.path().parent().unwrap().to_owned();
    let mut client = Client::spawn_with(|command| command.env("PATH", folder));
    client.initialize(json!({}));
    assert_eq!(
        Debug::launch_with(client, Vm::MAIN, "basic.dart", json!({ "dartSdkPath": null }))
            .run_to_end(),
        0
    );
}

#[test]
fn a_bad_launch_names_cause_and_cure_and_can_be_corrected() {
    let folder = tempfile::tempdir().unwrap();
    let flutter =
        write_file(folder.path(), "lib/main.dart", "import 'package:flutter/material.dart';");
    let mut client = Client::spawn_with(|command| command.env("PATH", folder.path()));
    client.initialize(json!({}));
    let program = fixture("basic.dart");
    for (config, expected) in [
        (json!({}), "`program` is missing"),
        (json!({ "program": program }), "Cannot find `dart` on PATH. Install"),
        (
            json!({ "program": program, "dartSdkPath": folder.path() }),
            "Set `dartSdkPath` to the folder that holds",
        ),
        (json!({ "program": "nope.dart" }), "nope.dart: there is no such file"),
        (json!({ "program": program, "cwd": "/no/such/folder" }), "Correct `cwd`"),
        (
            json!({ "program": program, "args": "one" }),
            "Bad value for `args` in `launch`: invalid type: string \"one\", expected a sequence",
        ),
        (json!({ "program": program, "env": { "A": [] } }), "`env.A`"),
        (json!({ "program": flutter, "flutterSdkPath": "." }), "Set `flutterSdkPath`"),
    ] {
        assert_has(client.refusal("launch", config), expected);
    }
    assert_eq!(client.events("process"), [] as [Json; 0]);
    assert_eq!(Debug::launch_with(client, Vm::MAIN, "basic.dart", json!({})).run_to_end(), 0);
}

#[test]
fn disconnect_kills_the_program_unless_told_not_to() {
    let mut debug = Debug::stopped_at("basic.dart", "loop");
    debug.disconnect(Json::Null);
    assert!(!is_alive(&debug.pid()));
    assert_eq!(debug.output("stdout"), "before\n");

    let folder = tempfile::tempdir().unwrap();
    let source = "import 'dart:io';\nvoid main(List<String> a) async {\n  print(1); // @first\n  await Future.delayed(Duration(milliseconds: 300));\n  stdout.writeln(2);\n  await stdout.flush();\n  File(a[0]).createSync();\n}\n";
    let (program, proof) =
        (write_file(folder.path(), "main.dart", source), folder.path().join("proof"));
    let mut debug = Debug::launch(program, json!({ "args": [proof] })).until("first");
    debug.disconnect(json!({ "terminateDebuggee": false }));
    eventually(|| (proof.exists() && !is_alive(&debug.pid())).then_some(()));
}

#[test]
#[cfg(unix)]
fn terminate_lets_a_stopped_program_clean_up() {
    let mut debug = Debug::launch("echo.dart", json!({}));
    debug.break_at(&["shout"]);
    debug.configure();
    debug.assume_running();
    debug.eval(":stdin trap");
    debug.await_output("stdout", "trapped");
    debug.eval(":stdin x");
    debug.stop();
    debug.request("terminate", json!({}));
    assert_eq!(debug.finish(), 3);
    assert_has(debug.output("stdout"), "cleaning up");
}

#[test]
fn progress_is_reported_only_to_clients_that_take_it() {
    let client = Client::initialized(json!({ "supportsProgressReporting": true }));
    let mut debug = Debug::launch_with(client, Vm::MAIN, "basic.dart", json!({})).until("loop");
    debug.eval(":reload");
    assert_eq!(debug.events("progressStart").column("title"), ["Launching", "Hot reloading"]);
    assert_eq!(
        debug.events("progressEnd").column("progressId"),
        debug.events("progressStart").column("progressId")
    );
    assert!(Debug::stopped_at("basic.dart", "loop").events("progressStart").is_empty());
}

#[test]
fn asserts_are_checked_only_when_asked_for() {
    let source = "void main() {\nassert(1 > 2); // @assert\n}";
    assert_eq!(Debug::of_source(Vm::MAIN, source, json!({})).run_to_end(), 0);
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({ "enableAsserts": true }));
    assert_eq!(debug.start()["reason"], "exception");
    assert!(debug.frames().iter().any(|frame| frame["name"] == "main" && frame["line"] == 2));
}

#[test]
fn an_env_file_is_read_and_a_bad_line_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let source =
        "import 'dart:io'; void main() => print(['A', 'B'].map((it) => Platform.environment[it]));";
    write_file(folder.path(), ".env", "\u{feff}export A=\"one two\" # why\r\nB=file\r\n");
    let config = json!({ "cwd": folder.path(), "envFile": ".env", "env": { "B": "own" } });
    let mut debug = Debug::of_source(Vm::MAIN, source, config.clone());
    debug.run_to_end();
    assert_eq!(debug.output("stdout"), "(one two, own)\n");

    write_file(folder.path(), ".env", "A=1\n\nsecret\n");
    let config =
        merged(config, json!({ "program": debug.program, "dartSdkPath": Vm::MAIN.path() }));
    let refusal = Client::initialized(json!({})).refusal("launch", config);
    assert!(refusal.contains(".env:3 is not") && !refusal.contains("secret"), "{refusal}");
}
