//! Requests that cross the program's own moves, and the finer points of the DAP schema.

use crate::support::*;

#[test]
fn a_frame_of_an_earlier_stop_stands_for_its_library_while_the_program_runs() {
    let mut debug = Debug::launch("echo.dart", json!({}));
    debug.request("evaluate", json!({ "expression": ":stdin one", "context": "repl" }));
    let mut debug = debug.until("shout");
    debug.on_thread("continue");
    debug.await_output("stdout", "ONE");
    assert_eq!(debug.eval("count + 1"), "2");
    assert_has(debug.evaluate_in("hover", "count").unwrap_err(), "earlier stop");
}

#[test]
fn requests_for_an_isolate_that_has_just_ended_are_no_errors() {
    let mut debug = Debug::launch("echo.dart", json!({}));
    debug.request("evaluate", json!({ "expression": ":stdin spawn", "context": "repl" }));
    let mut debug = debug.until("worker");
    debug.go();
    debug.event_where("thread", |thread| thread["reason"] == "exited");
    assert_eq!(debug.on_thread("continue")["allThreadsContinued"], false);
    assert_eq!(debug.on_thread("stackTrace"), json!({ "stackFrames": [], "totalFrames": 0 }));
    debug.on_thread("next");
    assert_has(debug.refusal("continue", json!({ "threadId": 99 })), "no thread 99");
}

#[test]
fn isolates_go_on_one_at_a_time_unless_all_are_asked_for() {
    let capabilities = Client::spawn().initialize(json!({}));
    assert_eq!(capabilities["supportsSingleThreadExecutionRequests"], true);
    let mut debug = Debug::launch("isolates.dart", json!({}));
    debug.break_at(&["reply"]);
    debug.start();
    let arguments = json!({ "threadId": debug.stop()["threadId"], "singleThread": false });
    debug.break_at(&[]);
    assert_eq!(debug.request("continue", arguments)["allThreadsContinued"], true);
    assert_eq!(debug.finish(), 0);
}

#[test]
fn a_frames_name_takes_the_format_that_is_asked_for() {
    let mut debug = Debug::stopped_at("app/bin/main.dart", "own");
    debug.step("stepIn");
    let line = debug.top()["line"].take();
    let mut name = |format: Json| {
        let arguments = json!({ "threadId": debug.thread, "format": format });
        text(&debug.request("stackTrace", arguments)["stackFrames"][0]["name"])
    };
    assert_eq!(
        name(json!({ "module": true, "line": true })),
        format!("package:app/app.dart greet Line {line}")
    );
    assert_eq!(name(json!({ "line": false })), "greet");
}

#[test]
fn a_completion_says_where_its_word_starts() {
    for (capabilities, column, start, length) in [
        (json!({}), 13, json!(11), json!(2)),
        (json!({ "columnsStartAt1": false }), 12, json!(10), json!(2)),
        (json!({ "clientID": "neovim" }), 13, Json::Null, Json::Null),
    ] {
        let arguments = json!({ "text": ":events g of", "column": column });
        let item = Client::initialized(capabilities).request("completions", arguments)["targets"]
            [0]
        .take();
        assert_eq!(
            [&item["label"], &item["start"], &item["length"]],
            [&json!("off"), &start, &length]
        );
    }
}
