use crate::support::*;

/// The values of `i` at which the loop of basic.dart stops.
fn stops(debug: &mut Debug) -> Vec<String> {
    let mut values = Vec::new();
    debug.configure();
    loop {
        let event =
            debug.take(|message| message["event"] == "stopped" || message["event"] == "terminated");
        if event["event"] == "terminated" {
            return values;
        }
        debug.focus(&event["body"]["threadId"]);
        values.push(debug.eval("i"));
        debug.go();
    }
}

on_oldest_and_newest_vm! {
    fn breakpoints_move_fail_or_wait_and_say_why(vm) {
        let mut debug = Debug::stopped_on(vm, "basic.dart", "first");
        let [moved, nowhere, uncompiled] = &debug.break_at(&["comment", "nothing", "square"])[..] else { panic!() };
        assert_eq!(debug.settled(moved)["line"], debug.line("comment") + 1);
        assert_eq!(debug.settled(uncompiled)["verified"], true);
        assert_has(text(&debug.settled(nowhere)["message"]), "no code to stop at");
        let unloaded = debug.break_in("steps.dart", json!([{ "line": 1 }])).remove(0);
        assert_eq!((&unloaded["verified"], &unloaded["message"]), (&json!(false), &json!("The program has not loaded this file.")));
    }

    fn two_breakpoints_at_one_place_both_work_and_part_cleanly(vm) {
        let mut debug = Debug::launch_on(vm, "basic.dart", json!({}));
        let log = json!({ "logMessage": "n={n}" });
        let above = json!({ "line": debug.line("square") - 1, "condition": "n > 1" });
        debug.break_with(&[("square", log.clone()), ("square", json!({ "condition": "n == 2" })), ("square", above.clone())]);
        debug.start();
        assert_eq!(debug.eval("n"), "2");
        debug.break_with(&[("square", log)]);
        debug.go();
        debug.finish();
        let expected: String = (1..=10).map(|n| format!("n={n}\n")).collect();
        assert_eq!(debug.output("console"), expected);
    }

    fn packages_parts_and_hidden_libraries_take_breakpoints(vm) {
        let mut debug = Debug::launch_on(vm, "app/bin/main.dart", json!({}));
        let places = [("app/lib/app.dart", "greet-body"), ("vendor/lib/vendor.dart", "wrap-body"), ("app/lib/src/shape.dart", "scaled-body")];
        for (file, marker) in places {
            debug.break_in(file, json!([{ "line": line_of(file, marker) }]));
        }
        debug.start();
        debug.assert_at("greet-body");
        debug.step("stepOut");
        debug.resume();
        debug.assert_at("wrap-body");
        assert_eq!(debug.top()["source"]["path"], json!(fixture("vendor/lib/vendor.dart")));
        assert!(debug.top()["presentationHint"].is_null(), "the editor must show where the user chose to stop");
        debug.walk(&[("next", "wrap-return"), ("continue", "scaled-body")]);
    }

    fn function_breakpoints_find_every_kind_of_function(vm) {
        let mut debug = Debug::launch_on(vm, "app/bin/main.dart", json!({}));
        let names = ["greet", "package:vendor/vendor.dart wrap", "Shape.square", "Shape.area", "app.dart::Shape", "scaled", "missing"];
        let breakpoints: Vec<_> = names.iter().map(|name| json!({ "name": name })).collect();
        let set = list(&debug.request("setFunctionBreakpoints", json!({ "breakpoints": breakpoints }))["breakpoints"]);
        assert_eq!(debug.start()["reason"], "function breakpoint");
        assert_has(text(&debug.settled(&set[6])["message"]), "no function `missing`");
        let mut reached = vec![debug.top()];
        for _ in 0..5 {
            debug.resume();
            reached.push(debug.top());
        }
        assert_eq!(reached.column("name"), ["greet", "wrap", "Shape.square", "Shape.area", "Shape", "Shape.scaled"]);
    }
}

#[test]
fn conditions_and_hit_counts_combine() {
    for (breakpoint, expected) in [
        (json!({ "condition": "i % 4 == 0" }), &["4", "8"][..]),
        (json!({ "condition": "i.isOdd && square(i) > 60;" }), &["9"]),
        (json!({ "condition": "i ~/ 10" }), &["10"]),
        (json!({ "hitCondition": "5" }), &["5"]),
        (json!({ "hitCondition": ">= 9" }), &["9", "10"]),
        (json!({ "hitCondition": "% 2", "condition": "i > 5" }), &["7", "9"]),
    ] {
        let mut debug = Debug::launch("basic.dart", json!({}));
        debug.break_with(&[("loop", breakpoint.clone())]);
        assert_eq!(stops(&mut debug), expected, "{breakpoint}");
    }
}

#[test]
fn a_logpoints_text_stays_text_and_keeps_its_place_in_the_output() {
    let mut debug = Debug::launch("basic.dart", json!({}));
    let message = r#"it's {i} of $5, "${sum}" \{x} {{'k': '}'}['k']} {args} {nope}"#;
    debug.break_with(&[("loop", json!({ "logMessage": message, "hitCondition": "== 2" }))]);
    debug.run_to_end();
    let all = debug.events("output").column("output").concat().replace("\r\n", "\n");
    assert_eq!(all, "before\nit's 2 of $5, \"1\" {x} } [] <Undefined name 'nope'.>\nsum is 385\n");
}

#[test]
fn a_condition_that_fails_stops_and_says_why() {
    let mut debug = Debug::stopped_at("basic.dart", "first");
    for (condition, expected) in [
        ("i > 99 && nope", "Undefined name 'nope'"),
        ("args[0] == ''", "RangeError"),
        ("args", "neither a bool nor a number"),
    ] {
        debug.break_with(&[("loop", json!({ "condition": condition }))]);
        assert_has(text(&debug.resume()["text"]), expected);
        assert_has(debug.output("console"), expected);
    }
    let bad = debug.break_with(&[("loop", json!({ "hitCondition": "often" }))]).remove(0);
    assert_has(text(&bad["message"]), "is not a hit count");
}

#[test]
fn an_unchanged_breakpoint_keeps_its_id_and_its_count() {
    let mut debug = Debug::launch("basic.dart", json!({}));
    let every_third = ("loop", json!({ "hitCondition": "% 3" }));
    let before =
        debug.break_with(&[every_third.clone(), ("square", json!({ "condition": "n == 2" }))]);
    debug.start();
    assert_eq!(debug.break_with(&[every_third])[0]["id"], before[0]["id"]);
    debug.resume();
    assert_eq!(debug.eval("i"), "3");
}

#[test]
fn inline_breakpoints_go_where_breakpoint_locations_offers() {
    let mut debug = Debug::stopped_at("steps.dart", "calls");
    let line = debug.line("one-line");
    let arguments = json!({ "source": { "path": debug.program }, "line": line });
    let offered = list(&debug.request("breakpointLocations", arguments)["breakpoints"]);
    assert!(offered.len() >= 3 && offered.iter().all(|place| place["line"] == line), "{offered:?}");
    let body = offered.last().unwrap();
    assert_eq!(debug.break_with(&[("one-line", body.clone())])[0]["column"], body["column"]);
    for expected in ["0", "1", "2"] {
        debug.resume();
        assert_eq!((&debug.top()["column"], debug.eval("i").as_str()), (&body["column"], expected));
    }
}

#[test]
fn a_call_of_debugger_stops() {
    let mut debug = Debug::launch("basic.dart", json!({ "args": ["debugger"] }));
    assert_eq!(debug.start()["description"], "Paused on debugger()");
    assert_eq!(debug.top()["name"], "main");
    assert!(!debug.output("stdout").contains("resumed"));
}

#[test]
fn a_function_breakpoint_finds_an_extensions_member_by_its_bare_name() {
    let mut debug = Debug::launch("pitfalls.dart", json!({}));
    debug.request("setFunctionBreakpoints", json!({ "breakpoints": [{ "name": "twice" }] }));
    assert_eq!(debug.start()["reason"], "function breakpoint");
    assert_has(text(&debug.top()["name"]), "twice");
}

on_every_vm! {
    fn a_line_above_an_enum_stops(vm) {
        Debug::stopped_on(vm, "above_enum.dart", "above");
    }

    fn a_breakpoint_in_a_dependency_stops_after_a_step_has_closed_it(vm) {
        let mut debug = Debug::stopped_on(vm, "app/bin/main.dart", "own");
        debug.walk(&[("next", "vendor")]);
        let file = "vendor/lib/vendor.dart";
        let breakpoint = debug.break_in(file, json!([{ "line": line_of(file, "wrap-return") }])).remove(0);
        assert_eq!(debug.settled(&breakpoint)["verified"], true);
        // A step does not enter the dependency for the breakpoint's sake, but does meet it.
        assert_eq!(debug.step("stepIn")["reason"], "breakpoint");
        debug.assert_at("wrap-return");
    }
}
