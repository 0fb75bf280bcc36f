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

#[test]
fn isolates_have_distinct_names_and_can_stop_together() {
    let source = "import 'dart:isolate';
        void idle(SendPort ready) { ReceivePort().listen(print); ready.send(0); }
        void main() async {
          final ready = ReceivePort();
          for (var i = 0; i < 3; i++) { await Isolate.spawn(idle, ready.sendPort); }
          await ready.take(3).toList();
          print('all'); // @all
          ReceivePort().listen(print);
        }";
    let mut debug =
        Debug::of_source(Vm::MAIN, source, json!({ "stopAllIsolates": true })).until("all");
    let names = list(&debug.request("threads", json!({}))["threads"]).column("name");
    assert_eq!(names, ["main", "idle", "idle #3", "idle #4"]);
    let others = [(); 3].map(|()| debug.event("stopped"));
    assert!(others.iter().all(|stop| stop["preserveFocusHint"] == true));
    assert_eq!(others[2]["allThreadsStopped"], true);
    debug.go();
    for _ in others {
        debug.event("continued");
    }
    assert_has(debug.eval(":pause all"), "Pausing 4");
    debug.event_where("stopped", |stop| stop["allThreadsStopped"] == true);
}
