//! The console as a place for real Dart: statements, variables that last, `await` and completion.

use crate::support::*;

on_oldest_and_newest_vm! {
    fn statements_run_and_their_variables_last(vm) {
        let mut debug = Debug::stopped_on(vm, "input.dart", "first");
        assert_eq!(debug.eval("var t = 0; for (final x in xs) { t += x; } t * n"), "12");
        assert_eq!(debug.eval("$_ + 1"), "13");
        assert_eq!(debug.eval("final kept = xs.toList()"), "Declared kept.");
        debug.eval("var calls = 0;\nint count() => ++calls; // so far\nfinal shared = 1;");
        debug.eval("calls = 10");
        assert_eq!(debug.eval("[count(), calls, kept.summed, '$t', shared]"), "[11, 11, 6, \"6\", \"the program\"]");
        assert_eq!(debug.eval("$_.length"), "5");
        assert_has(debug.eval_error("var a = 1; if (a > 0) { n = 3; } a"), "`n` is unchanged");
        assert_has(debug.eval_error("kept = []"), "final variable 'kept'");
        for wrong in ["var a = 1;\nvar b = a + nope; b", "var a = ; a"] {
            let error = debug.eval_error(wrong);
            assert!(error.contains('^') && !error.contains("dartDap"), "{error}");
        }
        debug.eval(":heap");
        debug.break_with(&[("loop", json!({ "condition": "i == kept.length - 1" }))]);
        debug.eval(":stdin");
        debug.resume();
        assert_eq!(debug.evaluate_in("watch", "kept[i] + t").unwrap()["result"], "9");
        assert_has(debug.eval(":vars"), "kept    [1, 2, 3]");
        debug.eval(":vars clear kept");
        assert_has(debug.eval_error("kept"), "kept");
        debug.go();
        assert_eq!(debug.finish(), 0);
    }
}

on_oldest_and_newest_vm! {
    fn an_await_runs_none_of_the_programs_microtasks(vm) {
        let mut debug = Debug::stopped_on(vm, "input.dart", "first");
        assert_eq!(debug.eval("await price(n) + 1"), "21");
        assert_eq!(debug.eval("final p = await price(1); p * 2"), "20");
        assert_has(debug.eval_error("await Future.error('no')"), "no");
        assert!(debug.evaluate_in("hover", "await price(n)").is_err());
        assert_has(debug.eval("final late1 = await slow(false); late1"), "Pending");
        assert_has(debug.eval("await slow(true)"), "Pending");
        assert_eq!(debug.output("stdout"), "");
        debug.go();
        debug.await_output("console", "late1 gave\n77\n");
        debug.await_output("console", "slow(true) threw\nBad state: late\n");
        assert_eq!(debug.eval("await slow(false) + late1 + p"), "164");
        debug.eval(":stdin");
        assert_eq!(debug.finish(), 0);
        assert_eq!(debug.output("stdout").matches("own microtask").count(), 1);
    }
}

#[test]
fn variables_go_on_detach() {
    let running = Running::paused(Vm::MAIN, "input.dart");
    let mut debug = Debug::attach(&running.uri, "input.dart", json!({})).until("first");
    debug.eval("final kept = UnsupportedError('kept'); 0");
    debug.step("next");
    let is_held = || {
        let classes = list(&running.call("getAllocationProfile", json!({ "gc": true }))["members"]);
        classes
            .iter()
            .any(|it| it["class"]["name"] == "UnsupportedError" && it["instancesCurrent"] != 0)
    };
    // The VM's ring of recent ids holds objects too.
    let flush_ring = || {
        let mut client = running.client();
        let isolate = client.call("getVM", json!({}))["isolates"][0]["id"].take();
        client.call("invalidateIdZone", json!({ "isolateId": isolate, "idZoneId": "zones/0" }));
    };
    flush_ring();
    assert!(is_held());
    debug.disconnect(json!({}));
    flush_ring();
    assert!(!is_held());
}

#[test]
fn completion_knows_extensions_parameters_and_console_variables() {
    let mut debug = Debug::stopped_at("input.dart", "first");
    debug.eval("final mine = Shop()");
    for (line, expected) in [
        ("xs.summ", &["summed"][..]),
        ("shop.name.summ", &["summary"]),
        ("shop.order(1, express: true, ext", &["extra:"]),
        ("mine.order(1, expr", &["express:"]),
        ("Shop(opens", &["opens:"]),
        ("mine", &["mine"]),
        ("mine..na", &["name"]),
        ("shop.next?.or", &["order"]),
        ("shop.next!.or", &["order"]),
    ] {
        let arguments =
            json!({ "text": line, "column": line.len() + 1, "frameId": debug.top()["id"] });
        assert_eq!(
            list(&debug.request("completions", arguments)["targets"]).column("label"),
            expected,
            "{line}"
        );
    }
}

on_oldest_and_newest_vm! {
    fn what_keeps_an_isolate_alive_is_listed_with_the_users_lines(vm) {
        let mut debug = Debug::stopped_on(vm, "input.dart", "first");
        let answer = debug.eval(":async");
        for (start, marker) in [("Port       orders", "port"), ("Timer      tick, in ", "tick"), ("Microtask  main.<", "microtask")] {
            let row = answer.lines().find(|row| row.starts_with(start));
            assert!(row.is_some_and(|row| row.ends_with(&format!("input.dart:{}", debug.line(marker)))), "{answer}");
        }
        assert_eq!(answer.lines().count(), 5, "{answer}");
    }
}
