use std::io::Read;
use std::process::Stdio;

use crate::support::proxy::{self, Act, Proxy};
use crate::support::*;

#[test]
#[cfg(unix)]
fn a_killed_vm_fails_pending_requests_and_ends_the_session_once() {
    let mut debug = Debug::stopped_at("objects.dart", "main");
    let arguments =
        json!({ "expression": "[noisy('first'), spin()]", "frameId": debug.top()["id"] });
    let pending = debug.send("evaluate", arguments);
    debug.await_output("stdout", "ran first");
    kill(debug.pid());
    assert_eq!(debug.response(pending)["success"], false);
    assert_eq!(debug.finish(), 137);
    assert_has(debug.refusal("continue", json!({ "threadId": 1 })), "has ended");

    for stage in ["process", "dart.debuggerUris", "thread"] {
        let mut debug = Debug::launch("basic.dart", json!({}));
        debug.event(stage);
        kill(debug.pid());
        assert_eq!(debug.finish(), 137, "{stage}");
    }
}

#[test]
fn the_socket_can_drop_at_any_call() {
    let program = Running::start(Vm::MAIN, "echo.dart", &[]);
    program.await_line("ready");
    for last_call in 1.. {
        let mut calls = 0;
        let proxy = Proxy::start(&program.uri, move |request| {
            calls += 1;
            if calls == last_call { vec![Act::HangUp] } else { proxy::pass(request) }
        });
        let mut debug = Debug::new(Client::initialized(json!({})), "echo.dart");
        if debug.try_request("attach", json!({ "vmServiceUri": proxy.uri })).is_err() {
            continue;
        }
        debug.configure();
        debug.break_at(&["shout"]);
        let is_complete = debug.try_request("evaluate", json!({ "expression": "count" })).is_ok();
        proxy.act(Act::HangUp);
        debug.finish();
        if is_complete {
            return assert!(last_call > 10);
        }
    }
}

#[test]
#[cfg(unix)]
fn a_launched_program_does_not_outlive_the_adapter() {
    for way in ["stdin", "INT", "TERM", "KILL"] {
        let mut debug = Debug::stopped_at("basic.dart", "loop");
        match way {
            "stdin" => debug.close_stdin(),
            name => signal(name, debug.adapter.id()),
        }
        assert_eq!(debug.await_exit().success(), way != "KILL");
        let is_clean = || {
            std::fs::read_dir(debug.temp.path())
                .unwrap()
                .all(|entry| !entry.unwrap().file_name().to_string_lossy().starts_with("dart-dap"))
        };
        eventually(|| (!is_alive(&debug.pid()) && is_clean()).then_some(()));
    }
}

#[test]
#[cfg(unix)]
fn an_attached_program_is_released_when_the_editor_goes_away() {
    for way in ["stdin", "INT", "TERM"] {
        let mut program = Running::paused(Vm::MAIN, "basic.dart");
        let mut debug = Debug::attach(&program.uri, "basic.dart", json!({}));
        debug.break_at(&["loop", "square"]);
        // Once, the editor goes before the program has even started.
        match way {
            "stdin" => debug.close_stdin(),
            name => {
                debug.start();
                signal(name, debug.adapter.id());
            }
        }
        assert!(debug.await_exit().success());
        assert_eq!(program.await_exit(), Some(0), "{way}");
    }
}

#[test]
fn a_broken_pipe_ends_the_adapter_and_its_program() {
    let (reader, writer) = std::io::pipe().unwrap();
    let mut client = Client::spawn_with(|command| command.stdout(writer));
    client.send("initialize", json!({}));
    client
        .send("launch", json!({ "program": fixture("echo.dart"), "dartSdkPath": Vm::MAIN.path() }));
    let mut bytes = std::io::BufReader::new(reader).bytes().map(Result::unwrap);
    let mut seen = Vec::new();
    while !seen.ends_with(b"\"systemProcessId\":") {
        seen.extend(bytes.next());
    }
    let pid =
        serde_json::from_slice(&bytes.take_while(u8::is_ascii_digit).collect::<Vec<_>>()).unwrap();
    client.send("threads", Json::Null);
    assert!(eventually(|| client.adapter.try_wait().unwrap()).success());
    assert!(!is_alive(&pid));
}

#[test]
fn code_that_never_returns_ends_by_limit_or_cancel_and_blocks_nothing() {
    let mut debug =
        Debug::launch("objects.dart", json!({ "evaluationTimeoutMs": 200 })).until("main");
    assert_has(debug.eval_error("spin()"), "The isolate is still busy");
    debug.request("threads", Json::Null);
    assert_has(debug.eval(":isolates"), "busy evaluating");
    debug.request("terminate", json!({}));
    debug.finish();

    let mut debug =
        Debug::launch("objects.dart", json!({ "evaluationTimeoutMs": 0 })).until("main");
    let arguments =
        json!({ "expression": "[noisy('first'), spin()]", "frameId": debug.top()["id"] });
    let stuck = debug.send("evaluate", arguments);
    debug.await_output("stdout", "ran first");
    debug.request("cancel", json!({ "requestId": stuck }));
    assert_eq!(debug.response(stuck)["message"], "cancelled");
    debug.await_output("console", "still busy");
    assert_eq!(debug.eval("i"), "7");
    assert_eq!(debug.row(&["Locals", "numbers"])["value"], "[10, 20, 30]");
    debug.disconnect(json!({}));
    assert!(!is_alive(&debug.pid()));
}

#[test]
fn a_bad_request_gets_an_error_and_the_session_goes_on() {
    let mut client = Client::spawn();
    assert_has(client.refusal("threads", Json::Null), "Send `initialize` first");
    client.request("initialize", json!({}));
    assert_has(client.refusal("initialize", json!({})), "already");
    assert_has(client.refusal("teleport", json!({})), "no request `teleport`");
    assert_has(
        client.refusal("stackTrace", json!({ "threadId": 1 })),
        "Send `launch` or `attach` first",
    );
    assert_has(
        client.refusal("stackTrace", json!({ "threadId": "one" })),
        "Bad value for `threadId`",
    );
    assert_has(client.refusal("variables", json!({ "variablesReference": 5 })), "no reference 5");
    let deep = format!(
        r#"{{"seq":SEQ,"type":"request","command":"evaluate","arguments":{}{}}}"#,
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    for body in [
        r#"{"seq":SEQ,"type":"request","command":"threads","#,
        r#"{"seq":SEQ,"type":"request","command":"evaluate","arguments":{"expression":"\ud800"}}"#,
        &deep,
    ] {
        let seq = client.send_text(body);
        assert_eq!(client.response(seq)["success"], false);
    }
    client.write(b"Content-Length: 2\r\n\r\n\xff[");
    client.await_output("console", "not valid DAP");
    assert_eq!(client.request("threads", Json::Null)["threads"], json!([]));
}

#[test]
fn broken_framing_gets_one_line_and_exit_code_one() {
    for (bytes, expected) in [
        (&b"Content-Length: 99999999999\r\n"[..], "over the limit"),
        (b"Content-Length: -1\r\n", "expected a DAP header"),
        (b"{\"seq\":1}", "expected a DAP header"),
        (b"Content-Type: json\r\n\r\n", "no Content-Length"),
        (&[b'x'; 5000], "longer than 4096 bytes"),
    ] {
        let mut client = Client::spawn_with(|command| command.stderr(Stdio::piped()));
        client.write(bytes);
        assert_eq!(client.await_exit().code(), Some(1));
        let stderr = std::io::read_to_string(client.adapter.stderr.take().unwrap()).unwrap();
        assert!(stderr.contains(expected) && stderr.lines().count() == 1, "{stderr}");
    }
}

#[test]
fn nonsense_from_the_vm_fails_one_request_at_most() {
    let program = Running::paused(Vm::MAIN, "basic.dart");
    let proxy = Proxy::start(&program.uri, |request: Json| {
        match request["params"]["expression"].as_str() {
            Some("deep()") => {
                let value =
                    format!("{}{{}}{}", r#"{"pattern":"#.repeat(100_000), "}".repeat(100_000));
                vec![Act::RawToAdapter(format!(r#"{{"id":{},"result":{value}}}"#, request["id"]))]
            }
            Some("odd()") => vec![
                Act::RawToAdapter("not json".into()),
                proxy::result(&request, json!({ "id": 5 })),
            ],
            _ => proxy::pass(request),
        }
    });
    let mut debug = Debug::attach(&proxy.uri, "basic.dart", json!({})).until("loop");
    for expression in ["deep()", "odd()"] {
        assert_has(
            debug.eval_error(expression),
            "Cannot read the VM's answer to `evaluateInFrame`",
        );
    }
    assert_eq!(debug.eval("square(3)"), "9");
}
