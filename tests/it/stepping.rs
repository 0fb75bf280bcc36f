use crate::support::*;

on_every_vm! {
    fn steps_go_by_line_and_a_one_line_loop_by_pass(vm) {
        let mut debug = Debug::stopped_on(vm, "steps.dart", "calls");
        debug.walk(&[("next", "one-line")]);
        for pass in ["1", "2", "3"] {
            debug.walk(&[("next", "one-line")]);
            assert_eq!(debug.eval("i"), pass);
        }
        debug.walk(&[("next", "call"), ("stepIn", "add"), ("next", "add-body"), ("stepOut", "call"), ("next", "deep"), ("next", "for-each")]);
        debug.walk(&[("stepIn", "for-each"), ("next", "closure")]);
        assert_eq!(debug.top()["name"], "main.<anonymous closure>");
        debug.walk(&[("stepOut", "before"), ("stepIn", "await")]);
    }

    fn next_stays_in_the_function_across_an_await(vm) {
        let mut debug = Debug::stopped_on(vm, "steps.dart", "before");
        debug.walk(&[("next", "await"), ("next", "after"), ("next", "await-again"), ("next", "fetched"), ("next", "await-for")]);
        debug.walk(&[("next", "await-for-body"), ("next", "await-for"), ("next", "await-for-body"), ("next", "await-for"), ("next", "counting"), ("next", "for-in")]);
        debug.walk(&[("next", "for-in-body"), ("next", "for-in"), ("next", "last"), ("next", "end")]);
        debug.on_thread("next");
        assert_eq!(debug.finish(), 0);
    }

    fn steps_go_into_an_async_function_and_back_to_its_awaiter(vm) {
        let mut debug = Debug::stopped_on(vm, "steps.dart", "await");
        debug.step("stepIn");
        assert_eq!(debug.top()["name"], "fetch");
        debug.run_to("fetch-await");
        debug.walk(&[("next", "fetch-resumed")]);
        assert_eq!(debug.frames().column("name")[..3], ["fetch", "<asynchronous gap>", "main"]);
        debug.walk(&[("next", "fetch-return")]);
        debug.step("next");
        assert_eq!(debug.top()["name"], "main");
        debug.run_to("fetch-resumed");
        debug.step("stepOut");
        assert_eq!(debug.top()["name"], "main");
        assert!(!debug.output("stdout").contains("fetched"));
        debug.run_to("tick");
        debug.walk(&[("next", "tock")]);
        debug.run_to("counting");
        debug.walk(&[("next", "for-in")]);
        debug.step("stepIn");
        assert_eq!(debug.top()["name"], "counts");
    }
}

on_oldest_and_newest_vm! {
    fn a_breakpoint_that_does_not_stop_does_not_end_a_step(vm) {
        let mut debug = Debug::stopped_on(vm, "steps.dart", "call");
        let log = json!({ "logMessage": "passed" });
        let never = json!({ "condition": "false" });
        debug.break_with(&[("add-body", log.clone()), ("depth", never.clone()), ("fetch-body", log.clone()), ("fetch-resumed", log), ("after", never)]);
        debug.walk(&[("next", "deep"), ("stepIn", "depth-entry"), ("next", "depth"), ("next", "recurse"), ("next", "recursed")]);
        assert_eq!(debug.eval("n"), "3");
        debug.walk(&[("stepOut", "deep"), ("next", "for-each"), ("next", "before"), ("next", "await"), ("next", "after")]);
        assert_eq!(debug.output("console"), "passed\n".repeat(3));
    }

    fn a_frame_restarts_at_the_start_of_its_function(vm) {
        let mut debug = Debug::stopped_on(vm, "steps.dart", "recursed");
        for (index, argument) in [(0, "1"), (2, "3")] {
            let frame = debug.frames().remove(index);
            assert_eq!(frame["canRestart"], true);
            debug.request("restartFrame", json!({ "frameId": frame["id"] }));
            assert_eq!(debug.stop()["reason"], "restart");
            assert_eq!((debug.eval("n").as_str(), &debug.top()["name"]), (argument, &json!("depth")));
            assert!(debug.top()["line"].as_u64().unwrap() as usize <= debug.line("depth"));
        }
        debug.run_to("closure");
        assert_eq!(debug.top()["canRestart"], false);
        debug.run_to("fetch-resumed");
        let resumed = debug.top();
        assert_eq!(resumed["canRestart"], false);
        assert_has(debug.refusal("restartFrame", json!({ "frameId": resumed["id"] })), "cannot be restarted");
    }
}

#[test]
fn statement_granularity_gives_each_stop_on_a_line() {
    let mut debug = Debug::stopped_at("steps.dart", "calls");
    let column = debug.top()["column"].clone();
    debug.request("next", json!({ "threadId": 1, "granularity": "statement" }));
    debug.stop();
    debug.assert_at("calls");
    assert_ne!(debug.top()["column"], column);
}

#[test]
fn just_my_code_is_the_default_and_can_be_changed_live() {
    let mut debug = Debug::stopped_at("app/bin/main.dart", "own");
    debug.walk(&[("stepIn", "greet"), ("stepOut", "vendor"), ("stepIn", "sdk")]);
    debug.eval(":set debugSdkLibraries on");
    debug.step("stepIn");
    assert_eq!(debug.top()["name"], "print");
    debug.request("updateDebugOptions", json!({ "debugSdkLibraries": false }));
    debug.walk(&[("stepOut", "shape")]);

    for config in [
        json!({ "debugExternalPackageLibraries": true }),
        json!({ "additionalProjectPaths": [fixture("vendor")] }),
    ] {
        Debug::launch("app/bin/main.dart", config).until("vendor").walk(&[("stepIn", "wrap")]);
    }
}

#[test]
fn pause_is_not_lost_among_pauses_that_the_editor_does_not_see() {
    let mut debug = Debug::stopped_at("measured.dart", "allocated");
    debug.break_with(&[("hot", json!({ "logMessage": "tick" }))]);
    debug.go();
    debug.await_output("console", "tick");
    assert_eq!(debug.step("pause")["reason"], "pause");
}

#[test]
fn an_idle_program_pauses_and_steps_to_its_next_code() {
    let mut debug = Debug::launch("echo.dart", json!({}));
    debug.configure();
    debug.await_output("stdout", "ready");
    assert_has(debug.refusal("next", json!({ "threadId": 1 })), "is running. Pause it first");
    assert_eq!(debug.step("pause")["allThreadsStopped"], true);
    debug.assume_running();
    assert_eq!(debug.eval("count"), "0");
    debug.eval(":stdin x");
    debug.step("stepIn");
    assert_eq!(debug.top()["source"]["name"], "echo.dart");
}

on_every_vm! {
    fn only_calls_that_the_vm_survives_repeating_can_restart(vm) {
        let mut debug = Debug::launch_on(vm, "calls.dart", json!({}));
        debug.break_at(&["run"]);
        debug.start();
        for (call, can_restart) in [("by name", true), ("dynamic", true), ("local", false), ("field", false), ("parameter", false)] {
            let frame = debug.top();
            assert_eq!((debug.eval("how,nq").as_str(), &frame["canRestart"]), (call, &json!(can_restart)));
            if can_restart {
                debug.request("restartFrame", json!({ "frameId": frame["id"] }));
                debug.stop();
                debug.resume();
            }
            debug.go();
            if call != "parameter" {
                debug.stop();
            }
        }
        assert_eq!(debug.finish(), 0);
    }
}

on_oldest_and_newest_vm! {
    fn steps_keep_to_their_call_and_miss_nothing_on_the_way(vm) {
        let mut debug = Debug::stopped_on(vm, "tangles.dart", "call");
        assert_eq!(debug.evaluate_in("hover", "lazy.length").unwrap()["result"], "<lazy is not initialized>");
        let log = json!({ "logMessage": "passed" });
        debug.break_with(&[("noted", log.clone())]);
        debug.step("next");
        assert_eq!(debug.top()["name"], "noted");

        debug.run_to("gate");
        debug.break_with(&[("job", log.clone()), ("job-done", log)]);
        debug.walk(&[("next", "job-done")]);
        assert_eq!(debug.eval("id"), "1");

        debug.run_to("return");
        let awaiting = debug.frames().named("main");
        assert_has(debug.refusal("evaluate", json!({ "expression": "total", "frameId": awaiting["id"] })), "only awaiting");
        debug.walk(&[("next", "finally")]);
        debug.run_to("last");
        debug.on_thread("stepOut");
        assert_eq!(debug.finish(), 0);
        assert!(!debug.output("stdout").contains("initialized"));
    }
}

#[test]
fn among_many_libraries_a_step_passes_a_package_on_its_way_to_a_callback() {
    let (folder, count) = (tempfile::tempdir().unwrap(), 150);
    for n in 0..count {
        let text = match n + 1 {
            next if next < count => {
                format!("import 'l{next}.dart' as next;\nvoid run(f) {{\n  next.run(f);\n}}")
            }
            _ => "void run(f) {\n  f();\n  f();\n}".to_owned(),
        };
        write_file(folder.path(), &format!("many/l{n}.dart"), text);
    }
    let packages =
        json!({ "configVersion": 2, "packages": [{ "name": "many", "rootUri": "../../many/" }] });
    write_file(folder.path(), "app/.dart_tool/package_config.json", packages.to_string());
    let main = "import 'package:many/l0.dart';\nvoid back() { // @back\n} // @end\nvoid main() {\n  run(back); // @run\n  print(1); // @last\n}";
    let mut debug = Debug::stopped_at(write_file(folder.path(), "app/main.dart", main), "run");
    debug.walk(&[("stepIn", "back"), ("next", "end"), ("next", "back"), ("stepOut", "last")]);
}
