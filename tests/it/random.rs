//! Random valid requests, sent without waiting, to a program with several isolates.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

const MARKERS: [&str; 5] = ["count", "caught", "round", "wait", "batch"];
const EXPRESSIONS: [&str; 8] = [
    "i",
    "tally",
    "tally.seen.length + 1",
    "'$tally'",
    "nope",
    ":isolates",
    ":http",
    ":function count",
];

fn pick<T: Clone>(rng: &mut TestRng, items: &[T]) -> T {
    items[rng.next_u32() as usize % items.len()].clone()
}

/// A recent value of `key` in the adapter's messages, which may well be stale by now.
fn recent(rng: &mut TestRng, debug: &Debug, list: &str, key: &str) -> Json {
    let bodies = debug.seen.iter().rev().map(|message| &message["body"]);
    let rows = bodies
        .flat_map(|body| body[list].as_array().map_or(std::slice::from_ref(body), Vec::as_slice));
    let values: Vec<_> = rows
        .map(|row| row[key].clone())
        .filter(|value| value.as_u64() > Some(0))
        .take(4)
        .chain([json!(1)])
        .collect();
    pick(rng, &values)
}

fn random_request(rng: &mut TestRng, debug: &Debug) -> (&'static str, Json) {
    let thread = json!({ "threadId": recent(rng, debug, "", "threadId") });
    let frame = recent(rng, debug, "stackFrames", "id");
    match rng.next_u32() % 16 {
        0..=4 => {
            (pick(rng, &["continue", "continue", "next", "stepIn", "stepOut", "pause"]), thread)
        }
        5..=7 => ("stackTrace", merged(thread, json!({ "levels": rng.next_u32() % 3 }))),
        8 => ("scopes", json!({ "frameId": frame })),
        9 | 10 => {
            let parent = pick(rng, &["scopes", "variables"]);
            (
                "variables",
                json!({ "variablesReference": recent(rng, debug, parent, "variablesReference") }),
            )
        }
        11 => (
            "evaluate",
            json!({ "expression": pick(rng, &EXPRESSIONS), "frameId": frame, "context": "repl" }),
        ),
        12 => (
            "cancel",
            json!({ "requestId": debug.seen.last().unwrap()["request_seq"].as_u64().unwrap_or(1) + 1 }),
        ),
        13 => (
            "setExceptionBreakpoints",
            json!({ "filters": [], "filterOptions": [{ "filterId": pick(rng, &["All", "Unhandled"]), "condition": pick(rng, &["", "Error"]) }] }),
        ),
        _ => {
            let kinds = [
                json!({}),
                json!({ "condition": "i % 9 == 0" }),
                json!({ "hitCondition": "% 5" }),
                json!({ "logMessage": "{i}" }),
            ];
            let breakpoints: Vec<_> = (0..3)
                .map(|_| {
                    merged(json!({ "line": debug.line(pick(rng, &MARKERS)) }), pick(rng, &kinds))
                })
                .collect();
            (
                "setBreakpoints",
                json!({ "source": { "path": debug.program }, "breakpoints": breakpoints }),
            )
        }
    }
}

#[test]
fn random_requests_are_each_answered_and_change_no_output() {
    let undebugged = std::process::Command::new(Vm::MAIN.path())
        .arg("--disable-dart-dev")
        .arg(fixture("busy.dart"))
        .output()
        .unwrap();
    assert!(undebugged.status.success());
    for seed in 0..2 {
        let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let mut debug = Debug::launch("busy.dart", json!({}));
        debug.break_at(&["round"]);
        debug.start();
        for _ in 0..200 {
            let burst: Vec<_> = (0..4).map(|_| random_request(&mut rng, &debug)).collect();
            let sent: Vec<_> = burst
                .into_iter()
                .map(|(command, arguments)| debug.send(command, arguments))
                .collect();
            sent.into_iter().for_each(|seq| drop(debug.response(seq)));
        }
        debug.break_at(&[]);
        debug.request("setExceptionBreakpoints", json!({ "filters": [] }));
        loop {
            let event = debug
                .take(|message| message["event"] == "stopped" || message["event"] == "terminated");
            if event["event"] == "terminated" {
                break;
            }
            debug.send("continue", json!({ "threadId": event["body"]["threadId"] }));
        }
        assert_eq!(
            (debug.output("stdout").as_bytes(), debug.output("stderr").as_str()),
            (&undebugged.stdout[..], ""),
            "seed {seed}"
        );
    }
}
