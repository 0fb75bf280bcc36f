//! What takes a whole SDK: its sources, build hooks, real DDS and DevTools.

use std::io::{Read, Write};

use crate::support::*;

fn sdk() -> std::path::PathBuf {
    dunce::canonicalize(Vm::MAIN.path()).unwrap().ancestors().nth(2).unwrap().to_owned()
}

#[test]
fn build_hooks_run_and_native_code_is_never_stale() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("me@work")).unwrap();
    let package = copy_of("hooked", &folder.path().join("me@work"));
    assert!(pub_get(&package, folder.path()));
    let config = json!({ "cwd": package, "args": ["--help"] });
    let mut debug = Debug::launch(package.join("bin/main.dart"), config).until("print");
    assert_eq!(debug.eval("native"), "42");

    write_file(&package, "answer.c", "int answer(void) { return 43; }\n");
    debug.request("restart", json!({}));
    assert_eq!(debug.finish(), 0);
    assert_eq!(debug.output("stdout"), "43 [--help]\n");
    assert!(!debug.output("stderr").contains("Running build hooks"));
}

#[test]
fn a_breakpoint_in_the_sdk_stops_and_leaves_steps_as_they_were() {
    let print = sdk().join("lib/core/print.dart");
    let source = std::fs::read_to_string(&print).unwrap();
    let line = source.lines().position(|line| line.contains("printToConsole(line)")).unwrap() + 1;
    let mut debug = Debug::stopped_at("app/bin/main.dart", "vendor");
    assert_eq!(debug.break_in(&print, json!([{ "line": line }]))[0]["verified"], true);
    debug.walk(&[("stepIn", "sdk")]);
    assert_eq!(debug.resume()["reason"], "breakpoint");
    let source = debug.top()["source"].take();
    assert_eq!((&source["name"], &source["path"]), (&json!("dart:core/print.dart"), &json!(print)));
    debug.break_in(&print, json!([]));
    debug.run_to("last");
}

#[test]
#[cfg(unix)]
fn flutters_dart_is_only_a_shim_for_the_sdk_in_its_cache() {
    let flutter = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(flutter.path().join("bin/cache")).unwrap();
    std::os::unix::fs::symlink(sdk(), flutter.path().join("bin/cache/dart-sdk")).unwrap();
    write_script(flutter.path(), "bin/dart", "exec \"${0%/*}/cache/dart-sdk/bin/dart\" \"$@\"");
    let config = json!({ "dartSdkPath": flutter.path(), "debugSdkLibraries": true });
    let mut debug = Debug::launch("app/bin/main.dart", config).until("sdk");
    debug.step("stepIn");
    let path = dunce::canonicalize(text(&debug.top()["source"]["path"])).unwrap();
    assert_eq!(path, sdk().join("lib/core/print.dart"));
}

#[test]
fn a_tool_event_arrives_once_with_or_without_dds() {
    for dds in [false, true] {
        let mut debug =
            Debug::launch("app/bin/tooling.dart", json!({ "dds": dds })).until("posted");
        let resolved = url::Url::from_file_path(fixture("app/lib/app.dart")).unwrap().to_string();
        let data = json!({ "uri": "package:app/app.dart", "line": 3, "resolvedUri": resolved });
        assert_eq!(debug.event("dart.toolEvent"), json!({ "kind": "navigate", "data": data }));
        debug.go();
        debug.finish();
        assert_eq!(debug.events("dart.toolEvent").len(), 1);
    }
}

#[test]
fn a_getter_and_the_field_that_it_overrides_have_different_names() {
    let config = json!({ "evaluateGettersInDebugViews": true });
    let rows =
        Debug::launch("app/bin/tooling.dart", config).until("posted").rows(&["Locals", "derived"]);
    assert_eq!(
        (rows.column("name"), rows.column("value")),
        (vec!["size (Base)".into(), "size".into()], vec!["1".into(), "2".into()])
    );
}

#[test]
fn requests_of_other_http_clients_are_listed_at_a_stop() {
    let mut debug = Debug::stopped_at("http_profile.dart", "recorded");
    assert_has(debug.eval(":http"), "PUT     201");
    assert_has(debug.eval(":http 1"), "Response body: stored");
}

#[track_caller]
fn assert_serves_devtools(answer: &str) -> String {
    let url = url::Url::parse(answer.strip_prefix("DevTools is at ").expect(answer)).unwrap();
    let mut socket = std::net::TcpStream::connect(url.authority()).unwrap();
    write!(socket, "GET {} HTTP/1.0\r\nHost: {}\r\n\r\n", url.path(), url.authority()).unwrap();
    let mut page = String::new();
    socket.read_to_string(&mut page).unwrap();
    assert_has(page, "DevTools");
    url.authority().to_owned()
}

#[test]
fn devtools_starts_on_demand_and_the_session_carries_on() {
    for dds in [false, true] {
        let mut debug = Debug::launch("basic.dart", json!({ "dds": dds }));
        debug.break_at(&["loop"]);
        debug.start();
        let locals = debug.scope("Locals");
        let answer = debug.eval(":devtools");
        let server = assert_serves_devtools(&answer);
        let uris = debug.events("dart.debuggerUris").column("vmServiceUri");
        assert_eq!((uris.len(), uris[0] == uris[1]), (2, dds));
        assert_eq!(debug.eval(":devtools"), answer);

        assert_eq!(debug.open(&locals).named("i")["value"], "1");
        debug.resume();
        assert_eq!((debug.eval("square(i)"), debug.events("stopped").len()), ("4".into(), 2));
        debug.break_at(&[]);
        debug.go();
        assert_eq!(
            (debug.finish(), debug.output("stdout")),
            (json!(0), "before\nsum is 385\n".into())
        );
        eventually(|| std::net::TcpStream::connect(&server).err());
    }
}

#[test]
fn a_program_outlives_the_devtools_that_its_session_started() {
    let mut program = Running::paused(Vm::MAIN, "echo.dart");
    let mut debug =
        Debug::attach(&program.uri, "echo.dart", json!({ "dartSdkPath": Vm::MAIN.path() }));
    debug.configure();
    debug.await_output("stdout", "ready");
    debug.assume_running();
    assert_serves_devtools(&debug.eval(":devtools"));
    program.send_line("spawn");
    debug.await_output("stdout", "from worker\n");
    assert_eq!(debug.output("stdout"), "ready\nfrom worker\n");
    debug.disconnect(json!({}));
    program.send_line("spawn\nquit");
    assert_eq!(program.await_exit(), Some(0));
}

#[test]
fn the_vms_own_address_leads_to_dds() {
    let mut owner = Debug::stopped_at("basic.dart", "loop");
    owner.eval(":devtools");
    owner.run_to("last");
    let uris = owner.events("dart.debuggerUris").column("vmServiceUri");
    let mut guest = Debug::attach(&uris[0], "basic.dart", json!({}));
    assert_eq!(guest.event("dart.debuggerUris")["vmServiceUri"], uris[1]);
    guest.start();
    guest.assert_at("last");
    guest.go();
    guest.await_output("stdout", "sum is 385");
}

#[test]
fn dds_gets_approval_and_keeps_the_users_pauses_after_a_detach() {
    let flags = ["--pause-isolates-on-start", "--pause-isolates-on-exit"];
    let mut program = Running::with_flags(Vm::MAIN, "echo.dart", &flags);
    let mut debug = Debug::attach(&program.uri, "echo.dart", json!({ "sendLogsToClient": true }));
    debug.configure();
    debug.await_output("stdout", "ready");
    let traffic = debug.events("dart.log").column("message").concat();
    assert!(traffic.contains("\"readyToResume\"") && !traffic.contains("\"method\":\"resume\""));
    debug.disconnect(json!({}));

    // The approval of a client that DDS waits for must not be enough any more.
    program.send_line("spawn");
    let mut client = program.client();
    let paused = |client: &mut VmClient, id: &Json| {
        client.call("getIsolate", json!({ "isolateId": id }))["pauseEvent"]["kind"] == "PauseStart"
    };
    let worker = eventually(|| {
        let id = client.call("getVM", json!({}))["isolates"].get_mut(1)?["id"].take();
        paused(&mut client, &id).then_some(id)
    });
    client.call("requirePermissionToResume", json!({ "onPauseStart": true }));
    client.call("readyToResume", json!({ "isolateId": worker }));
    assert!(paused(&mut client, &worker));
}

#[test]
fn a_fresh_checkout_has_its_packages_resolved_or_pub_says_why_not() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| write_file(folder.path(), name, text);
    let pubspec =
        |name: &str, more: &str| format!("name: {name}\nenvironment: {{sdk: ^3.0.0}}\n{more}");
    write("dep/pubspec.yaml", &pubspec("dep", ""));
    write("dep/lib/dep.dart", "const word = 'resolved';");
    let program =
        write("app/bin/main.dart", "import 'package:dep/dep.dart';\nvoid main() => print(word);");
    let launch = |path: &str| {
        write(
            "app/pubspec.yaml",
            &pubspec("app", &format!("dependencies: {{dep: {{path: ../{path}}}}}")),
        );
        let mut debug = Debug::launch(&program, json!({}));
        debug.configure();
        debug.event("terminated");
        debug
    };
    assert_has(launch("missing").output("console"), "could not find package dep");
    assert_eq!(launch("dep").output("stdout"), "resolved\n");
    write("other/pubspec.yaml", &pubspec("dep", ""));
    write("other/lib/dep.dart", "const word = 'moved';");
    assert_eq!(launch("other").output("stdout"), "moved\n");
}

#[test]
fn a_kernel_file_is_refused_a_reload() {
    let folder = tempfile::tempdir().unwrap();
    let source = write_file(
        folder.path(),
        "main.dart",
        "import 'dart:developer';\nvoid main() { debugger(); print(1); }",
    );
    let mut compile = std::process::Command::new(Vm::MAIN.path());
    compile
        .env("HOME", folder.path())
        .args(["--suppress-analytics", "compile", "kernel"])
        .arg(&source);
    assert!(compile.output().unwrap().status.success());
    let mut debug = Debug::launch(source.with_extension("dill"), json!({}));
    debug.start();
    assert_eq!(debug.eval("[1].map((it) => it + 1).first"), "2");
    assert_has(debug.eval_error(":reload"), "Launch its .dart file");
    debug.go();
    assert_eq!(debug.finish(), 0);
}

#[test]
fn an_attach_can_follow_a_detach_at_once_behind_dds() {
    let running = Running::with_flags(Vm::MAIN, "echo.dart", &[]);
    running.await_line("ready");
    let mut debug = Debug::attach(&running.uri, "echo.dart", json!({}));
    debug.configure();
    for _ in 0..15 {
        debug.request("restart", json!({}));
    }
    assert_eq!(list(&debug.request("threads", json!({}))["threads"]).len(), 1);
}

#[test]
fn a_program_of_the_dart_extension_restarts_only_as_a_new_session() {
    let mut debug = Debug::launch("basic.dart", json!({ "debuggerType": 0 })).until("loop");
    assert_eq!(debug.event("capabilities")["capabilities"]["supportsRestartRequest"], false);
    debug.request("hotRestart", json!({}));
    assert_eq!(debug.events("process").len(), 1);
    debug.assert_at("loop");
}

#[test]
#[cfg(unix)]
fn a_frozen_dds_ends_with_the_session() {
    let mut debug = Debug::launch("basic.dart", json!({ "dds": true })).until("loop");
    let uri = text(&debug.event("dart.debuggerUris")["vmServiceUri"]);
    let port = url::Url::parse(&uri).unwrap().port().unwrap();
    let dds = json!(listeners::get_process_by_port(port, listeners::Protocol::TCP).unwrap().pid);
    assert_ne!(dds, debug.pid());
    signal("STOP", &dds);
    debug.disconnect(json!({}));
    eventually(|| (!is_alive(&dds)).then_some(()));
}

#[test]
fn a_raw_reload_that_crashes_the_vms_compiler_is_explained() {
    let source = "void main() {\n  print(1); // @stop\n}\n";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("stop");
    set_date(&debug.program, std::time::SystemTime::now() + PATIENCE);
    let mut client = VmClient::at(&text(&debug.event("dart.debuggerUris")["vmServiceUri"]));
    let isolate = client.call("getVM", json!({}))["isolates"][0]["id"].take();
    client.send("reloadSources", json!({ "isolateId": isolate }));
    debug.await_output("stderr", "Set `incrementalCompiler` to false, and restart.");
}
