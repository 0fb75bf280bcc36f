use crate::support::*;

fn thread_names(debug: &mut Debug) -> Vec<String> {
    list(&debug.request("threads", Json::Null)["threads"]).column("name")
}

on_every_vm! {
    fn each_isolate_has_its_breakpoints_and_stops_by_itself(vm) {
        let mut debug = Debug::launch_on(vm, "isolates.dart", json!({}));
        debug.break_at(&["worker", "joined"]);
        let stops = [debug.start(), debug.stop()];
        assert!(stops.iter().all(|stop| stop["allThreadsStopped"] == false));
        assert_eq!(thread_names(&mut debug), ["main", "ann", "bo"]);
        let mut names = Vec::new();
        for stop in &stops {
            debug.focus(&stop["threadId"]);
            debug.walk(&[("next", "reply")]);
            names.push(debug.eval("name"));
            assert_eq!(debug.on_thread("continue")["allThreadsContinued"], false);
        }
        names.sort();
        assert_eq!(names, ["\"ann\"", "\"bo\""]);
        debug.stop();
        debug.assert_at("joined");
    }

    fn an_isolate_that_exits_after_an_await_delivers_its_result(vm) {
        let mut debug = Debug::launch_on(vm, "exits_late.dart", json!({}));
        assert_eq!(debug.run_to_end(), 0);
        assert_eq!((debug.output("stdout"), debug.output("stderr")), ("result\n".into(), "".into()));
    }
}

#[test]
fn an_isolate_can_be_renamed_and_terminated() {
    let mut debug = Debug::launch("isolates.dart", json!({ "args": ["idle"] }));
    debug.request("setFunctionBreakpoints", json!({ "breakpoints": [{ "name": "idle" }] }));
    let thread = debug.start()["threadId"].clone();
    debug.eval(":name night shift");
    eventually(|| (thread_names(&mut debug) == ["main", "night shift"]).then_some(()));
    debug.request("terminateThreads", json!({ "threadIds": [thread] }));
    assert_eq!(debug.finish(), 0);
    assert_eq!(debug.output("stdout"), "idle ended\n");
}

#[test]
fn a_thousand_short_isolates_leave_nothing_behind() {
    let mut debug = Debug::launch("many_isolates.dart", json!({}));
    debug.break_with(&[("work", json!({ "hitCondition": "1000" })), ("done", json!({}))]);
    debug.start();
    assert_eq!(debug.eval("n"), "999");
    debug.resume();
    for _ in 0..1000 {
        debug.event_where("thread", |body| body["reason"] == "exited");
    }
    assert_eq!(thread_names(&mut debug), ["main"]);
    assert_eq!((debug.eval("sum").as_str(), debug.events("stopped").len()), ("500500", 2));
    assert_eq!(debug.output("console"), "");
}
