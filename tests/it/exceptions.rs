use crate::support::*;

on_oldest_and_newest_vm! {
    fn an_unhandled_exception_in_the_sdk_leads_to_the_users_frame(vm) {
        let mut debug = Debug::launch_on(vm, "throws.dart", json!({}));
        let stopped = debug.start();
        assert_eq!(stopped["reason"], "exception");
        assert_has(text(&stopped["text"]), "FormatException: Invalid radix-10 number");
        let shown = debug.frames().into_iter().find(|frame| frame["source"]["presentationHint"] != "deemphasize").unwrap();
        assert_eq!(shown["line"], debug.line("unhandled"));
        let info = debug.on_thread("exceptionInfo");
        assert_eq!((&info["exceptionId"], &info["breakMode"]), (&json!("FormatException"), &json!("unhandled")));
        assert_has(text(&info["details"]["stackTrace"]), &format!("throws.dart:{})", debug.line("unhandled")));
        assert_eq!(debug.row(&["Exceptions", "FormatException", "source"])["value"], "\"nope\"");
        assert_eq!(debug.eval("$_threadException.source.toUpperCase()"), "\"NOPE\"");
        debug.go();
        assert_eq!(debug.finish(), 255);
    }
}

fn stops(filters: Json) -> Vec<String> {
    let mut debug = Debug::launch("throws.dart", json!({}));
    debug.request("setExceptionBreakpoints", merged(json!({ "filters": [] }), filters));
    debug.configure();
    let mut messages = Vec::new();
    while debug.take(|message| message["event"] == "stopped" || message["event"] == "terminated")["event"]
        == "stopped"
    {
        messages.push(
            text(&debug.on_thread("exceptionInfo")["description"]).chars().take(15).collect(),
        );
        debug.go();
    }
    messages
}

#[test]
fn filters_choose_exceptions_by_type_and_subtype() {
    let all = |condition: &str| json!({ "filterOptions": [{ "filterId": "All", "condition": condition }] });
    assert_eq!(stops(json!({})), [] as [&str; 0]);
    assert_eq!(
        stops(json!({ "filters": ["All"] })),
        ["Bad state: firs", "custom trouble", "RangeError: thi", "FormatException"]
    );
    assert_eq!(stops(all("FormatException")), ["custom trouble", "FormatException"]);
    assert_eq!(stops(all("Error, !StateError")), ["RangeError: thi"]);
    assert_eq!(
        stops(merged(all("StateError"), json!({ "filters": ["Unhandled"] }))),
        ["Bad state: firs", "Unhandled excep"]
    );
}

#[test]
fn a_skipped_exception_does_not_end_a_step_and_a_bad_filter_says_why() {
    let mut debug = Debug::stopped_at("throws.dart", "first");
    let set = |condition: &str| json!({ "filters": [], "filterOptions": [{ "filterId": "All", "condition": condition }] });
    assert_has(
        text(&debug.request("setExceptionBreakpoints", set("e is X"))["breakpoints"][0]["message"]),
        "not a class name",
    );
    debug.request("setExceptionBreakpoints", set("TlsException, Exception, !FormatExeption"));
    debug.await_output("console", "lists `FormatExeption`, but the program has no such class");
    assert_eq!(debug.output("console").matches("no such class").count(), 1);
    debug.request("setExceptionBreakpoints", set("RangeError"));
    debug.walk(&[("next", "second")]);
}
