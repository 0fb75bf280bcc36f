//! Launches that go through other tools, or in which no VM appears.

use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::support::*;

/// A script that does `first`, and then stays as the parent of `dart`.
#[cfg(unix)]
fn wrapper(folder: &Path, first: &str) -> PathBuf {
    write_script(
        folder,
        "dart",
        &format!("{first}\n'{}' \"$@\"\nexit $?", Vm::MAIN.path().display()),
    )
}

#[test]
#[cfg(unix)]
fn a_taken_port_is_an_error_however_it_is_asked_for() {
    let (taken, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), tempfile::tempdir().unwrap());
    let port = taken.local_addr().unwrap().port();
    for asked in [
        json!({ "vmServicePort": port }),
        json!({ "vmServicePort": port, "customTool": wrapper(folder.path(), "") }),
        json!({ "toolArgs": [format!("--observe={port}/127.0.0.1")] }),
    ] {
        let config = merged(
            json!({ "program": fixture("basic.dart"), "dartSdkPath": Vm::MAIN.path() }),
            asked,
        );
        let refusal = Client::initialized(json!({})).refusal("launch", config);
        assert_has(&refusal, &format!("cannot listen on port {port}"));
        assert_has(&refusal, "Choose another `vmServicePort`");
    }
}

#[test]
#[cfg(unix)]
fn early_output_shows_as_it_comes_however_much_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let tool = wrapper(folder.path(), "seq 100000; seq 100000 >&2; read -r _");
    let mut debug = Debug::launch("basic.dart", json!({ "customTool": tool }));
    debug.await_output("stdout", "\n100000\n");
    debug.await_output("stderr", "\n100000\n");
    debug.request("evaluate", json!({ "expression": ":stdin go", "context": "repl" }));
    debug.until("loop");
}

#[test]
#[cfg(unix)]
fn a_vm_that_never_appears_is_given_up_in_the_stated_time() {
    let folder = tempfile::tempdir().unwrap();
    let config =
        json!({ "customTool": wrapper(folder.path(), "read -r _"), "vmStartTimeoutMs": 200 });
    let mut debug = Debug::launch("basic.dart", config);
    debug.run_to_end();
    assert_has(debug.output("console"), "to start the Dart VM's service, for up to 200ms");
    assert_has(debug.output("console"), "did not start in 200ms");
    assert!(!is_alive(&debug.pid()));

    let config = json!({ "vmServiceInfoFile": folder.path().join("never"), "vmStartTimeoutMs": 1 });
    assert_has(Client::initialized(json!({})).refusal("attach", config), "No VM wrote");
}

#[test]
#[cfg(unix)]
fn behind_a_wrapper_terminate_lets_the_handler_finish() {
    let folder = tempfile::tempdir().unwrap();
    let source = "import 'dart:io';\nvoid main() {\n  ProcessSignal.sigterm.watch().listen((_) async {\n    \
                  await Future.delayed(Duration(milliseconds: 400));\n    print('tidy');\n    exit(3);\n  });\n  print('ready');\n}\n";
    let (program, tool) =
        (write_file(folder.path(), "main.dart", source), wrapper(folder.path(), ""));
    for (key, no_debug) in [("customTool", false), ("dartSdkPath", false), ("dartSdkPath", true)] {
        let mut debug = Debug::launch(&program, json!({ key: tool, "noDebug": no_debug }));
        debug.configure();
        debug.await_output("stdout", "ready");
        debug.request("terminate", json!({}));
        let code = debug.finish();
        assert_eq!(debug.output("stdout"), "ready\ntidy\n");
        assert_eq!(code, if no_debug { 143 } else { 3 });
    }
}

#[test]
#[cfg(unix)]
fn replaced_arguments_are_counted_as_the_official_adapter_does() {
    let folder = tempfile::tempdir().unwrap();
    let tool = write_script(folder.path(), "tool", "for word; do echo \"${word%%=*}\"; done");
    let rest = format!("-Dtool\n{}\nown\n", fixture("basic.dart").display());
    for (count, flags) in [
        (4, "--write-service-info\n--pause-isolates-on-start\n"),
        (6, "--pause-isolates-on-start\n"),
        (99, ""),
    ] {
        let config = json!({
            "customTool": tool, "customToolReplacesArgs": count, "vmAdditionalArgs": ["-Dvm=1"],
            "toolArgs": ["-Dtool=1"], "args": ["own"],
        });
        let mut debug = Debug::launch("basic.dart", config);
        debug.run_to_end();
        assert_eq!(debug.output("stdout"), format!("{flags}{rest}"));
    }
}

#[test]
#[cfg(unix)]
fn ipv6_puts_the_service_on_that_loopback() {
    let folder = tempfile::tempdir().unwrap();
    let mut client = Client::spawn_with(|command| command.args(["debug_adapter", "--ipv6"]));
    client.initialize(json!({}));
    let config = json!({ "customTool": wrapper(folder.path(), "echo \"$@\"") });
    let mut debug = Debug::launch_with(client, Vm::MAIN, "basic.dart", config);
    debug.await_output("stdout", "--enable-vm-service=0/::1 ");
    if TcpListener::bind("[::1]:0").is_ok() {
        assert_has(
            text(&debug.until("loop").event("dart.debuggerUris")["vmServiceUri"]),
            "ws://[::1]:",
        );
    }
}

#[test]
fn the_drain_for_a_released_program_reads_to_the_end() {
    let mut drain = Command::new(env!("CARGO_BIN_EXE_dart-dap"))
        .arg("drain")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    drain.stdin.take().unwrap().write_all(&vec![0; 1 << 20]).unwrap();
    assert!(drain.wait().unwrap().success());
}
