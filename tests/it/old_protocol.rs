//! A VM that speaks only protocol 3.5, and one from the future.

use crate::support::proxy::{self, Act, Proxy, Script};
use crate::support::*;

const RPCS: [&str; 21] = [
    "addBreakpoint",
    "addBreakpointWithScriptUri",
    "addBreakpointAtEntry",
    "evaluate",
    "evaluateInFrame",
    "getFlagList",
    "getIsolate",
    "getObject",
    "getStack",
    "getSourceReport",
    "getVersion",
    "getVM",
    "pause",
    "removeBreakpoint",
    "resume",
    "setExceptionPauseMode",
    "setLibraryDebuggable",
    "setName",
    "setVMName",
    "streamCancel",
    "streamListen",
];

struct Protocol35;

impl Script for Protocol35 {
    fn request(&mut self, mut request: Json) -> Vec<Act> {
        let method = text(&request["method"]);
        if method == "getVersion" {
            return vec![proxy::result(
                &request,
                json!({ "type": "Version", "major": 3, "minor": 5 }),
            )];
        }
        if !RPCS.contains(&method.as_str()) {
            return vec![proxy::not_found(&request)];
        }
        if matches!(request["params"]["streamId"].as_str(), Some("Logging" | "Service")) {
            return vec![proxy::failure(&request, -32602, "Invalid params")];
        }
        let params = request["params"].as_object_mut().unwrap();
        params.retain(|name, _| !["limit", "scope", "disableBreakpoints"].contains(&name.as_str()));
        proxy::pass(request)
    }

    fn reply(&mut self, mut message: Json) -> Vec<Act> {
        strip_later_fields(&mut message);
        vec![Act::ToAdapter(message)]
    }
}

fn strip_later_fields(value: &mut Json) {
    let later: &[&str] = match value["type"].as_str().unwrap_or_default() {
        "SourceLocation" => &["line", "column"],
        "@Class" => &["library", "location"],
        "@Function" | "@Field" => &["location"],
        "@Instance" if value["kind"] == "PlainInstance" => &["identityHashCode", "length"],
        "@Instance" => &["identityHashCode"],
        "Stack" => &["asyncCausalFrames", "truncated"],
        "Frame" => &["kind"],
        "@Isolate" | "Isolate" => &["isolateGroupId", "isSystemIsolate"],
        _ => &[],
    };
    match value {
        Json::Object(fields) => {
            fields.retain(|name, _| !later.contains(&name.as_str()));
            fields.values_mut().for_each(strip_later_fields);
        }
        Json::Array(items) => items.iter_mut().for_each(strip_later_fields),
        _ => {}
    }
}

#[test]
fn protocol_3_5_debugs_the_old_way_and_names_what_it_lacks() {
    let program = Running::paused(Vm::MAIN, "app/bin/main.dart");
    let proxy = Proxy::start(&program.uri, Protocol35);
    let mut debug = Debug::attach(&proxy.uri, "app/bin/main.dart", json!({})).until("own");
    debug.walk(&[("stepIn", "greet"), ("next", "greet-body")]);
    assert_eq!(debug.frames().column("name")[..2], ["greet", "main"]);
    assert_eq!(debug.eval("name.toUpperCase()"), "\"ANN\"");
    debug.break_in(
        "app/lib/src/shape.dart",
        json!([{ "line": line_of("app/lib/src/shape.dart", "scaled-body") }]),
    );
    debug.walk(&[("continue", "scaled-body")]);
    assert_eq!(debug.row(&["Locals", "this"])["value"], "Shape(side: 1)");
    let getter = debug.row(&["Locals", "this", "(getters)", "area"]);
    assert_eq!(debug.open(&getter)[0]["value"], "1");
    assert_eq!(
        debug.eval_error(":reload"),
        "This Dart VM cannot do that: it has no `reloadSources`."
    );
    debug.go();
    debug.finish();
    assert_eq!(
        (debug.output("stdout"), debug.output("console")),
        ("[hello ann]\n9\n".into(), "".into())
    );
}

struct Future;

impl Script for Future {
    fn reply(&mut self, message: Json) -> Vec<Act> {
        let renamed = message
            .to_string()
            .replace("\"PlainInstance\"", "\"Hologram\",\"sparkle\":[1]")
            .replace("\"major\":4", "\"major\":9");
        vec![
            proxy::event("Debug", json!({ "type": "Event", "kind": "Teleported" })),
            Act::RawToAdapter(renamed),
        ]
    }
}

#[test]
fn unknown_kinds_fields_and_events_are_tolerated() {
    let program = Running::paused(Vm::MAIN, "objects.dart");
    let proxy = Proxy::start(&program.uri, Future);
    let mut debug = Debug::attach(&proxy.uri, "objects.dart", json!({})).until("main");
    assert_eq!(debug.eval("other"), "Other(_private: 1, _weight: 1.0)");
}
