use crate::support::proxy::{Proxy, pass};
use crate::support::*;

#[test]
fn help_lists_the_commands_and_mistakes_get_suggestions() {
    let mut debug = Debug::new(Client::initialized(json!({})), "basic.dart");
    debug.assume_running();
    assert_has(debug.eval(":help"), ":reload ");
    assert_has(debug.eval(" :help :har"), ":har [--secrets] FILE");
    assert_has(debug.eval_error(":relaod"), "Did you mean :reload?");
    assert_has(debug.eval_error(":set debugSdk on"), "Did you mean debugSdkLibraries?");
    assert_has(debug.eval_error(":set debugSdkLibraries maybe"), "either on or off");
    assert_eq!(debug.eval(":set evaluationTimeoutMs 5"), "evaluationTimeoutMs  5");
    assert_eq!(debug.eval_error(":events"), "Usage: :events gc|timeline|extension on|off");
    assert_has(debug.eval_error(":vm"), "There is no program yet");
    assert!(debug.evaluate_in("watch", ":help").is_err(), "a watch runs no command");
}

#[test]
fn stdin_takes_lines_as_typed_and_can_be_closed() {
    let mut debug = Debug::launch("echo.dart", json!({}));
    debug.configure();
    debug.assume_running();
    debug.eval(":stdin  é \"$x\" ");
    debug.eval(":eof");
    assert_has(debug.eval_error(":stdin more"), "stdin is closed");
    debug.finish();
    assert_eq!(debug.output("stdout"), "ready\n É \"$X\" \nbye\n");
}

on_every_vm! {
    fn the_vm_describes_itself_and_prints_its_streams(vm) {
        let mut debug = Debug::stopped_on(vm, "measured.dart", "allocated");
        debug.eval(":name vm night owl");
        debug.await_output("console", "The VM is now named night owl.");
        assert_has(debug.eval(":vm"), &format!("Process   {}\n", debug.pid()));
        let isolates = debug.eval(":isolates");
        let row: Vec<_> = isolates.lines().nth(1).unwrap().split_whitespace().collect();
        assert_eq!((&row[..3], row[row.len() - 1]), (&["1", "main", "stopped"][..], "0"), "{isolates}");
        assert_has(debug.eval(":flags --pause-isolates-on-s"), "pause_isolates_on_start  true");

        for stream in ["gc", "timeline", "extension"] {
            debug.eval(&format!(":events {stream} on"));
        }
        debug.run_to("burnt");
        debug.await_output("console", "[extension] main: cart.changed {\"items\":2}");
        debug.await_output("console", "[timeline] checkout");
        debug.eval(":heap");
        debug.await_output("console", "[gc] main: ");
        debug.eval(":events gc off");
        let printed = debug.output("console");
        debug.eval(":heap");
        assert_eq!(debug.output("console"), printed);
    }
}

/// The manual's table says how each RPC and stream of protocol 3.5 serves a user.
#[test]
fn every_rpc_and_stream_in_the_manuals_table_is_used() {
    let program = Running::paused(Vm::MAIN, "app/bin/main.dart");
    let proxy = Proxy::start(&program.uri, |request: Json| {
        match request["method"] == "setIsolatePauseMode" {
            true => vec![proxy::not_found(&request)],
            false => pass(request),
        }
    });
    let mut debug = Debug::attach(&proxy.uri, "app/bin/main.dart", json!({})).until("own");
    debug.request(
        "setBreakpoints",
        json!({ "source": { "path": "dart:core/print.dart" }, "breakpoints": [{ "line": 1 }] }),
    );
    debug.request("setFunctionBreakpoints", json!({ "breakpoints": [{ "name": "greet" }] }));
    debug.request("evaluate", json!({ "expression": "greet('x')" }));
    for line in [
        "greet('y')",
        ":coverage",
        ":flags",
        ":name a",
        ":name vm b",
        ":events gc on",
        ":events timeline on",
        ":events gc off",
    ] {
        debug.eval(line);
    }
    debug.step("next");
    debug.request("setFunctionBreakpoints", json!({ "breakpoints": [] }));
    let mut used = proxy.methods();
    used.extend(proxy.calls("streamListen").column("streamId"));

    let idle = Running::paused(Vm::MAIN, "echo.dart");
    let proxy = Proxy::start(&idle.uri, pass);
    let mut debug = Debug::attach(&proxy.uri, "echo.dart", json!({}));
    debug.configure();
    idle.await_line("ready");
    let thread = debug.request("threads", json!({}))["threads"][0]["id"].take();
    debug.request("pause", json!({ "threadId": thread }));
    debug.event("stopped");
    used.extend(proxy.methods());

    let manual = std::fs::read_to_string(repository().join("docs/vm-service.md")).unwrap();
    let listed: Vec<_> =
        manual.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    assert_eq!(listed.len(), 21 + 8);
    let unused: Vec<_> = listed.iter().filter(|name| !used.contains(&name.to_string())).collect();
    assert!(unused.is_empty(), "{unused:?}");
}
