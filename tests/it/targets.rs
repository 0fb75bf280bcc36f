//! Step-in targets.

use crate::support::*;

fn targets(debug: &mut Debug) -> Vec<Json> {
    let arguments = json!({ "frameId": debug.top()["id"] });
    list(&debug.request("stepInTargets", arguments)["targets"])
}

/// The name of the function that the step ends in.
fn step_into(debug: &mut Debug, label: &str) -> String {
    let all = targets(debug);
    let target = all.iter().find(|it| text(&it["label"]).starts_with(label));
    let id = &target.unwrap_or_else(|| panic!("no {label} among {all:?}"))["id"];
    let arguments = json!({ "threadId": debug.thread, "targetId": id });
    debug.request("stepIn", arguments);
    assert_eq!(debug.stop()["reason"], "step");
    text(&debug.top()["name"])
}

on_every_vm! {
    fn a_step_lands_in_the_chosen_call_past_its_arguments(vm) {
        let mut debug = Debug::stopped_on(vm, "targets.dart", "plain");
        let all = targets(&mut debug);
        assert_eq!(all.column("label"), ["width()", "height()", "area(width(), height())"]);
        assert_eq!(all.iter().map(|it| it["column"].as_u64().unwrap()).collect::<Vec<_>>(), [18, 27, 13]);
        assert_eq!(step_into(&mut debug, "area"), "area");
        assert_eq!(debug.eval("w * h"), "6");
        for (marker, label, function) in [
            ("chain", "grow", "Box.grow"),
            ("operator", "operator +", "Box.+"),
            ("awaited", "area", "area"),
            ("lines", "height", "height"),
        ] {
            debug.run_to(marker);
            assert_eq!(step_into(&mut debug, label), function);
        }
        debug.run_to("never");
        step_into(&mut debug, "height");
        debug.assert_at("last");
    }
}

#[test]
fn constructors_awaited_calls_and_getters_are_entered_from_the_console() {
    let mut debug = Debug::stopped_at("targets.dart", "plain");
    for (marker, name, function) in
        [("chain", "Box", "Box"), ("operator", "twice", "Box.twice"), ("awaited", "later", "later")]
    {
        debug.run_to(marker);
        debug.eval(&format!(":into {name}"));
        debug.stop();
        assert_eq!(debug.top()["name"], function);
    }
    debug.break_at(&["chain", "operator"]);
    debug.request("restart", json!({}));
    debug.stop();
    assert_eq!(debug.eval(":into"), "The calls ahead are width, Box, grow.");
    assert_has(debug.eval_error(":into nope"), "no call of `nope`");
    debug.resume();
    debug.eval(":into size");
    debug.stop();
    assert_eq!(debug.top()["name"], "Box.size");
}
