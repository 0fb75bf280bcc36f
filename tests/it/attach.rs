use crate::support::proxy::{self, Proxy};
use crate::support::*;

on_every_vm! {
    fn detaching_leaves_the_program_as_it_was(vm) {
        let mut program = Running::start(vm, "echo.dart", &[]);
        program.await_line("ready");
        let mut debug = Debug::attach(&program.uri, "echo.dart", json!({}));
        for breakpoint in debug.break_at(&["shout", "worker"]) {
            assert_eq!(debug.settled(&breakpoint)["verified"], true);
        }
        debug.request("setExceptionBreakpoints", json!({ "filters": ["All"] }));
        debug.configure();
        program.send_line("spawn");
        debug.stop();
        debug.assert_at("worker");
        debug.go();
        debug.await_output("stdout", "from worker\n");
        program.send_line("one");
        debug.stop();
        debug.assert_at("shout");
        debug.disconnect(json!({}));

        for line in ["throw", "spawn", "two", "quit"] {
            program.send_line(line);
        }
        for line in ["ONE", "from worker", "TWO", "bye"] {
            program.await_line(line);
        }
        assert_eq!(program.await_exit(), Some(0));
    }
}

#[test]
fn a_waiting_isolate_runs_once_configured_and_needs_no_sdk() {
    let mut program = Running::paused(Vm::MAIN, "echo.dart");
    let mut client = Client::spawn_with(|command| command.env("PATH", ""));
    client.initialize(json!({}));
    let mut debug = Debug::new(client, "echo.dart");
    debug.request("attach", json!({ "vmServiceInfoFile": program.info_file }));
    program.send_line("throw\nquit");
    debug.run_to_end();
    assert_eq!(
        (debug.output("stdout"), debug.output("stderr")),
        ("ready\nbye\n".into(), "recovered\n".into())
    );
    assert_eq!(debug.pid(), program.process.id());
}

#[test]
fn attach_waits_for_the_info_file_and_can_stop_on_entry() {
    let (program, folder) = (Running::paused(Vm::MAIN, "basic.dart"), tempfile::tempdir().unwrap());
    let mut debug = Debug::new(Client::initialized(json!({})), "basic.dart");
    let attach = debug.send(
        "attach",
        json!({ "vmServiceInfoFile": "late.json", "cwd": folder.path(), "stopOnEntry": true }),
    );
    debug.await_output("console", "Waiting for");
    write_file(folder.path(), "late.json", "");
    let mut other = Client::initialized(json!({}));
    let empty =
        other.send("attach", json!({ "vmServiceInfoFile": folder.path().join("late.json") }));
    other.await_output("console", "Waiting for");
    other.disconnect(json!({}));
    assert_eq!(other.response(empty)["success"], false);
    write_file(folder.path(), "late.json", format!("\u{feff}{{\"uri\": \"{}\"}}\r\n", program.uri));
    assert_eq!(debug.response(attach)["success"], true);
    assert_eq!(debug.start()["reason"], "entry");
}

#[test]
fn an_isolate_that_another_client_stopped_or_resumed_shows_as_such() {
    let program = Running::start(Vm::MAIN, "echo.dart", &[]);
    program.await_line("ready");
    program.call("pause", json!({}));
    let mut debug =
        Debug::attach(&format!("{}ws", program.uri.replace("http", "ws")), "echo.dart", json!({}));
    assert_eq!(debug.start()["reason"], "pause");
    program.call("resume", json!({}));
    assert_eq!(debug.event("continued")["threadId"], debug.thread);
    assert_eq!(debug.events("stopped").len(), 1);
}

#[test]
fn detaching_in_the_middle_of_a_step_calls_the_step_off() {
    let mut program = Running::start(Vm::MAIN, "echo.dart", &[]);
    let mut debug = Debug::attach(program.uri.trim_end_matches('/'), "echo.dart", json!({}));
    let breakpoint = debug.break_at(&["block"]).remove(0);
    debug.settled(&breakpoint);
    program.send_line("block");
    debug.start();
    debug.on_thread("next");
    debug.disconnect(json!({}));
    write_file(program.info_file.parent().unwrap(), "go", "");
    program.await_line("unblocked");
}

#[test]
fn an_attached_program_ends_only_when_asked() {
    for (command, arguments) in
        [("terminate", json!({})), ("disconnect", json!({ "terminateDebuggee": true }))]
    {
        let mut program = Running::paused(Vm::MAIN, "echo.dart");
        program.send_line("one");
        let mut debug = Debug::attach(&program.uri, "echo.dart", json!({})).until("shout");
        debug.request(command, arguments);
        debug.finish();
        assert_ne!(program.await_exit(), Some(0));
    }
}

#[test]
fn a_failed_attach_names_cause_and_cure() {
    let program = Running::paused(Vm::MAIN, "basic.dart");
    let origin = program.uri.trim_end_matches('/').rsplit_once('/').unwrap().0.to_owned();
    // Bound but not listening, so that nothing else can take the port.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let ancient = Proxy::start(&program.uri, |request| {
        vec![proxy::result(&request, json!({ "major": 2, "minor": 1 }))]
    });
    let stranger = Proxy::start(&program.uri, |request| vec![proxy::not_found(&request)]);
    let mut client = Client::initialized(json!({}));
    for (uri, expected) in [
        (String::new(), "Give `vmServiceUri`"),
        ("main.dart".to_owned(), "is not a VM service URI"),
        (
            format!("http://{}/", closed.local_addr().unwrap()),
            "the connection was refused. Check that",
        ),
        (origin.clone(), "the VM wants its auth token.\nUse the whole URI"),
        (format!("{origin}/Wrong123456=/"), "the auth token is wrong"),
        (proxy::http_server("200 OK".into()), "is not a Dart VM service"),
        (stranger.uri.clone(), "is not a Dart VM service"),
        (ancient.uri.clone(), "service protocol 2.1, and dart-dap needs 3 or later"),
    ] {
        assert_has(client.refusal("attach", json!({ "vmServiceUri": uri })), expected);
    }
    assert_has(
        client.refusal("attach", json!({ "vmServiceInfoFile": fixture("basic.dart") })),
        "it is not JSON",
    );
}

#[test]
fn detaching_waits_for_a_step_across_an_await() {
    let mut program = Running::paused(Vm::MAIN, "tangles.dart");
    let mut debug =
        Debug::attach(&program.uri, "tangles.dart", json!({ "sendLogsToClient": true }));
    debug.start();
    debug.run_to("wait");
    debug.on_thread("next");
    debug.event_where("dart.log", |body| text(&body["message"]).contains("OverAsyncSuspension"));
    debug.disconnect(json!({}));
    assert_eq!(program.await_exit(), Some(0));
}

#[test]
fn what_a_blocked_isolate_has_not_taken_up_does_not_outlast_a_detach() {
    let mut program = Running::paused(Vm::MAIN, "blocked.dart");
    let mut debug = Debug::attach(&program.uri, "blocked.dart", json!({}));
    debug.configure();
    debug.await_output("stdout", "reading");
    // Unanswered, this shows that the isolate has reached its system call.
    while debug.break_at(&["read"])[0]["reason"] != "pending" {
        debug.break_at(&[]);
    }
    debug.on_thread("pause");
    debug.disconnect(json!({}));
    program.send_line("go");
    assert_eq!(program.await_exit(), Some(0));
}

on_oldest_and_newest_vm! {
    fn a_pause_at_exit_that_the_user_asked_for_stays_theirs(vm) {
        let flags = ["--pause-isolates-on-start", "--pause-isolates-on-exit"];
        let mut program = Running::start(vm, "basic.dart", &flags);
        let mut debug = Debug::attach(&program.uri, "basic.dart", json!({}));
        assert_eq!(debug.start()["reason"], "exit");
        debug.disconnect(json!({}));
        assert_eq!(program.call("getIsolate", json!({}))["pauseEvent"]["kind"], "PauseExit");
        program.call("resume", json!({}));
        assert_eq!(program.await_exit(), Some(0));
    }

    fn a_detach_lets_go_of_an_isolate_that_has_called_exit(vm) {
        let folder = tempfile::tempdir().unwrap();
        let source = "import 'dart:io';\nimport 'dart:isolate';\nvoid main(List<String> a) async {\n  final port = ReceivePort();\n  \
                      await Isolate.spawn((SendPort to) => Isolate.exit(to, 1), port.sendPort);\n  await port.first;\n  File(a[0]).createSync();\n  exit(0);\n}\n";
        let (program, proof) = (write_file(folder.path(), "main.dart", source), folder.path().join("proof"));
        let config = json!({ "args": [proof], "toolArgs": ["--pause-isolates-on-exit"] });
        let mut debug = Debug::launch_on(vm, program, config);
        assert_eq!(debug.start()["reason"], "exit");
        debug.disconnect(json!({ "terminateDebuggee": false }));
        eventually(|| (proof.exists() && !is_alive(&debug.pid())).then_some(()));
    }
}

#[test]
fn terminate_can_be_told_to_detach() {
    let mut program = Running::paused(Vm::MAIN, "echo.dart");
    program.send_line("one");
    let mut debug = Debug::attach(&program.uri, "echo.dart", json!({ "detachOnTerminate": true }))
        .until("shout");
    debug.request("terminate", json!({}));
    debug.finish();
    program.send_line("quit");
    program.await_line("ONE");
    assert_eq!(program.await_exit(), Some(0));
}
