//! What configurations and plug-ins written for `dart debug_adapter` rely on, and clients' habits.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::*;

#[test]
fn custom_requests_and_events_work() {
    let config = json!({ "sendCustomProgressEvents": true, "ioProfiling": true });
    let mut debug = Debug::launch("app/bin/main.dart", config).until("own");
    assert!(text(&debug.event("dart.debuggerUris")["vmServiceUri"]).starts_with("ws://127.0.0.1:"));
    assert!(
        text(&debug.event("dart.serviceExtensionAdded")["extensionRPC"]).starts_with("ext.dart.")
    );
    assert_eq!(
        debug.event("dart.progressStart")["progressId"],
        debug.event("dart.progressEnd")["progressId"]
    );

    assert!(debug.events("dart.log").is_empty());
    debug.request("updateSendLogsToClient", json!({ "enabled": true }));
    assert_eq!(debug.request("callService", json!({ "method": "getVM" }))["pid"], debug.pid());
    assert_has(text(&debug.event("dart.log")["message"]), "getVM");
    assert_has(
        debug.refusal("callService", json!({ "method": "nope", "params": {} })),
        "has no `nope`",
    );
    debug.request("_invalidateAreas", json!({ "areas": ["variables"] }));
    assert_eq!(debug.event("invalidated")["areas"], json!(["variables"]));

    let library = url::Url::from_file_path(fixture("app/lib/src/shape.dart")).unwrap().to_string();
    assert_eq!(
        debug.request("evaluate", json!({ "expression": "motto", "context": library }))["result"],
        "\"from the library\""
    );
}

#[test]
#[cfg(unix)]
fn a_custom_tool_replaces_dart_and_its_leading_arguments() {
    let folder = tempfile::tempdir().unwrap();
    let tool = write_script(
        folder.path(),
        "tool",
        &format!("echo \"$1\"; exec '{}' \"$@\"", Vm::MAIN.path().display()),
    );
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let config = json!({
        "customTool": tool, "customToolReplacesArgs": 1, "vmAdditionalArgs": ["dropped", "-Dkept=1"],
        "vmServicePort": port, "sendLogsToClient": true, "dartSdkPath": "/nowhere",
    });
    let mut debug = Debug::launch("basic.dart", config).until("loop");
    assert_eq!(debug.output("stdout"), "-Dkept=1\nbefore\n");
    assert_has(text(&debug.event("dart.debuggerUris")["vmServiceUri"]), &format!(":{port}/"));
    debug.event("dart.log");
}

#[test]
fn a_pause_flag_in_tool_args_is_the_users_to_release() {
    let mut debug = Debug::launch(
        "basic.dart",
        json!({ "toolArgs": ["--pause_isolates_on_start", "--pause-isolates-on-exit"] }),
    );
    assert_eq!(debug.start()["reason"], "entry");
    assert_eq!(debug.resume()["reason"], "exit");
    assert_eq!(debug.request("evaluate", json!({ "expression": "calls" }))["result"], "10");
    debug.go();
    assert_eq!(debug.finish(), 0);
}

#[test]
fn a_terminal_gives_the_program_a_real_stdin() {
    for (console, kind) in [
        ("terminal", "integrated"),
        ("integratedTerminal", "integrated"),
        ("externalTerminal", "external"),
    ] {
        let mut debug = Debug::new(
            Client::initialized(json!({ "supportsRunInTerminalRequest": true })),
            "echo.dart",
        );
        let config =
            json!({ "program": debug.program, "dartSdkPath": Vm::MAIN.path(), "console": console });
        let launch = debug.send("launch", config);
        let request = debug.take(|message| message["command"] == "runInTerminal");
        assert_eq!(request["arguments"]["kind"], kind);
        let words: Vec<_> = list(&request["arguments"]["args"]).iter().map(text).collect();
        let mut terminal = Command::new(&words[0])
            .args(&words[1..])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        debug.answer(&request, json!({ "shellProcessId": 1 }));
        assert_eq!(debug.response(launch)["success"], true);
        if console == "integratedTerminal" {
            // Stopped before the VM is up, it must not be left waiting for a debugger.
            debug.disconnect(json!({}));
            assert!(!terminal.wait().unwrap().success());
            continue;
        }
        terminal.stdin.take().unwrap().write_all(b"typed\n").unwrap();

        let mut debug = debug.until("shout");
        assert_eq!((debug.eval("line").as_str(), debug.pid()), ("\"typed\"", json!(terminal.id())));
        let expected = if kind == "external" {
            debug.disconnect(json!({}));
            "ready\n"
        } else {
            debug.go();
            debug.finish();
            "ready\nTYPED\nbye\n"
        };
        assert_eq!(terminal.wait_with_output().unwrap().stdout, expected.as_bytes());
        assert_eq!(debug.output("stdout"), "");
    }
}

#[test]
#[cfg(unix)]
fn nvim_daps_and_helixs_habits_are_served() {
    let mut debug = Debug::launch("sizes.dart", json!({}));
    debug.break_at(&["ready"]);
    let seq = debug.send_text(
        r#"{"seq":SEQ,"type":"request","command":"configurationDone","arguments":null}"#,
    );
    assert!(debug.response(seq).get("body").is_none());
    debug.stop();
    debug.request("threads", Json::Null);
    let frame = debug.frames().remove(0);
    let scopes = list(&debug.request("scopes", json!({ "frameId": frame["id"] }))["scopes"]);
    let cheap: Vec<_> = scopes.into_iter().filter(|scope| scope["expensive"] == false).collect();
    assert_eq!(cheap.column("name"), ["Locals"]);
    assert_eq!(debug.rows(&["Locals", "cells"]).len(), 30);

    debug.request("terminate", Json::Null);
    assert!(!is_alive(&debug.pid()), "all is cleaned up before the response");
    assert_eq!(debug.events("terminated").len(), 1);
    debug.close_stdin();
    signal("INT", debug.adapter.id());
    assert!(debug.await_exit().success());
}

#[test]
fn the_dart_extensions_console_is_a_console_though_its_context_is_a_file() {
    let mut debug = Debug::stopped_at("basic.dart", "loop");
    let context = format!("file://{}", fixture("kinds.dart").display());
    assert_has(text(&debug.evaluate_in(&context, ":help").unwrap()["result"]), ":reload");
    assert_eq!(text(&debug.evaluate_in(&context, "'a' * 500").unwrap()["result"]).len(), 502);
}

#[test]
fn helix_is_given_the_reason_where_it_looks() {
    let mut client = Client::initialized(json!({ "clientID": "hx" }));
    let seq = client.send("launch", json!({ "program": "/no/such.dart" }));
    assert_has(text(&client.response(seq)["body"]["error"]["format"]), "no such file");
}

#[test]
fn zed_completes_from_column_0_and_its_stop_button_ends_the_program_quietly() {
    let client = Client::initialized(json!({ "clientID": "zed" }));
    let mut debug = Debug::launch_with(client, Vm::MAIN, "basic.dart", json!({})).until("loop");
    let targets =
        list(&debug.request("completions", json!({ "text": ":relo", "column": 5 }))["targets"]);
    assert_eq!(
        (targets.column("label"), &targets[0]["length"]),
        (vec!["reload".to_owned()], &json!(4))
    );
    debug.request("terminateThreads", json!({ "threadIds": [1] }));
    assert_ne!(debug.finish(), 255);
    assert_eq!(debug.output("stderr"), "");
}
