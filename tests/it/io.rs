use std::path::Path;
use std::process::Command;

use crate::support::proxy::{self, Act, Proxy, pass};
use crate::support::*;

/// Method, status and path of each row of `:http`.
fn requests(debug: &mut Debug) -> Vec<String> {
    let table = debug.eval(":http");
    let row = |line: &str| {
        let cells: Vec<_> = line.split_whitespace().collect();
        format!("{} {} /{}", cells[1], cells[2], cells[cells.len() - 1].rsplit('/').next().unwrap())
    };
    let mut rows: Vec<_> = table.lines().skip(1).map(row).collect();
    rows.sort();
    rows
}

fn details(debug: &mut Debug, path: &str) -> String {
    let table = debug.eval(":http");
    let row = table.lines().find(|line| line.ends_with(path)).unwrap();
    debug.eval(&format!(":http {}", row.split_whitespace().next().unwrap()))
}

/// Reads a report with a tool that others wrote, and returns what that made of it.
pub fn read_back(format: &str, file: &Path) -> Json {
    let output = Command::new("node")
        .arg(repository().join("tests/readers/read.mjs"))
        .arg(format)
        .arg(file)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn check_activity(debug: &mut Debug) {
    let expected = [
        "GET 200 /binary",
        "GET 200 /gzip",
        "GET 200 /json",
        "GET 200 /json?from=worker",
        "GET 200 /moved",
        "GET failed /refused",
        "GET pending /never",
        "POST 200 /json?q=a%20b",
    ];
    assert_eq!(requests(debug), expected);
    let post = details(debug, "/json?q=a%20b");
    for part in [
        "Status: 200 OK",
        "  authorization: Bearer secret-token",
        "Request body: hello",
        "  Waiting (TTFB): at ",
        "\n    \"name\": \"ann\",\n",
    ] {
        assert_has(&post, part);
    }
    assert_has(details(debug, "/gzip"), "Response body: squeezed text");
    assert_has(details(debug, "/binary"), "4 B of binary data: 00 9f 92 96");
    assert_has(details(debug, "/moved"), "Redirects:\n  302: /json");
    assert_has(details(debug, "/refused"), "Connection refused");
    assert_has(details(debug, "from=worker"), "\"ann\"");
    assert_has(debug.eval(":sockets"), "tcp   127.0.0.1:");
    let files = debug.eval(":files");
    let id = files
        .lines()
        .find(|line| line.ends_with("notes.txt"))
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap();
    assert_has(debug.eval(&format!(":files {id}")), "Written     5 B\nWrites      1");
    assert_has(debug.eval(":processes"), "cat -u");
}

on_every_vm! {
    fn io_shows_the_same_stopped_and_running(vm) {
        let (folder, before) = (tempfile::tempdir().unwrap(), jiff::Timestamp::now());
        let mut debug = Debug::launch_on(vm, "network.dart", json!({ "ioProfiling": true, "cwd": folder.path() })).until("ready");
        check_activity(&mut debug);
        assert_eq!(debug.scope("I/O")["expensive"], true);
        assert_eq!(debug.row(&["I/O", "Files", "[0]", "Written"])["value"], "5 B");
        assert_eq!(debug.rows(&["I/O", "HTTP"]).len(), 8);

        debug.eval(":har out/my traffic.har");
        let file = folder.path().join("out/my traffic.har");
        assert!(!std::fs::read_to_string(&file).unwrap().contains("secret-"));
        let entries = list(&read_back("har", &file)["log"]["entries"]);
        let started: jiff::Timestamp = text(&entries[0]["startedDateTime"]).parse().unwrap();
        assert!((before..jiff::Timestamp::now()).contains(&started), "{started}");
        assert_eq!(entries[0]["request"]["queryString"], json!([{ "name": "q", "value": "a b" }]));
        assert_eq!(entries[0]["request"]["postData"]["text"], "hello");
        assert_eq!([1, 2].map(|at| text(&entries[at]["response"]["content"]["text"])), ["squeezed text", "AJ+Slg=="]);
        assert!(!debug.output("stdout").contains("ready"), "the program was not resumed to get answers");

        debug.go();
        debug.await_output("stdout", "ready");
        check_activity(&mut debug);
        debug.eval(":har --secrets \"all.har\"");
        assert_has(std::fs::read_to_string(folder.path().join("all.har")).unwrap(), "secret-cookie");
        debug.eval(":http clear");
        debug.eval(":stdin");
        debug.await_output("stdout", "fetched");
        assert_eq!(requests(&mut debug), ["GET 200 /json?later"]);
    }
}

#[test]
fn recording_is_off_by_default_and_switches_live() {
    let mut debug = Debug::stopped_at("network.dart", "start");
    assert_has(debug.eval(":http"), "Start with `:http on`");
    assert_has(debug.eval(":sockets"), "Start with `:sockets on`");
    assert_eq!(debug.eval(":processes"), "No child process is running.");
    debug.eval(":http on");
    debug.eval(":sockets on");
    debug.go();
    debug.await_output("stdout", "ready");
    assert_has(debug.eval_error(":har /dev/null/a.har"), "Cannot write /dev/null/a.har");
    assert_has(debug.eval_error(":http 99"), "no request 99");
    for line in [":http off", ":sockets off", ":sockets clear", ":stdin"] {
        debug.eval(line);
    }
    debug.await_output("stdout", "fetched");
    assert_eq!(requests(&mut debug).len(), 8);
    assert_has(debug.eval(":sockets"), "No sockets are recorded");
}

#[test]
fn the_old_extension_names_serve_and_a_lost_way_round_shows_the_last_known_data() {
    let mut program = Running::paused(Vm::MAIN, "network.dart");
    let proxy = Proxy::start(&program.uri, |mut request: Json| {
        match text(&request["method"]).trim_start_matches("ext.dart.io.") {
            "httpEnableTimelineLogging" | "socketProfilingEnabled" => {
                return vec![proxy::not_found(&request)];
            }
            "setHttpEnableTimelineLogging" => {
                request["params"]["enabled"] = request["params"]["enable"].take();
                request["method"] = json!("ext.dart.io.httpEnableTimelineLogging");
            }
            "evaluate" => request["params"]["expression"] = json!("_renamedInALaterSdk"),
            _ => {}
        }
        pass(request)
    });
    let mut debug = Debug::attach(&proxy.uri, "network.dart", json!({}));
    debug.configure();
    debug.await_output("stdout", "ready");
    debug.assume_running();
    debug.eval(":http on");
    program.send_line("");
    debug.await_output("stdout", "fetched");
    assert_eq!(requests(&mut debug), ["GET 200 /json?later"]);
    debug.step("pause");
    debug.assume_running();
    let stale = debug.eval(":http");
    assert!(
        stale.contains("work only while the isolate runs") && stale.contains("/json?later"),
        "{stale}"
    );
    proxy.act(Act::HangUp);
    debug.finish();
}

#[test]
fn a_cut_response_and_an_ended_isolates_socket_do_not_look_healthy() {
    let folder = tempfile::tempdir().unwrap();
    let config = json!({ "ioProfiling": true, "cwd": folder.path() });
    let mut debug = Debug::launch("oddities.dart", config).until("ready");
    let cut = details(&mut debug, "/cut");
    assert_has(&cut, "Incomplete: the program has read 4 B of 100 B");
    assert_has(&cut, "Response body: café");
    assert_has(debug.eval(":sockets"), "isolate ended");
    assert_has(debug.eval_error(":har --secret"), "Usage");
    assert!(debug.eval(":har cut.har --secrets").ends_with("cut.har\n1 request."));
}

#[test]
fn recording_survives_a_restart() {
    let mut debug = Debug::launch("oddities.dart", json!({}));
    debug.break_at(&["ready"]);
    debug.start();
    debug.eval(":http on");
    debug.eval(":restart");
    debug.stop();
    assert_has(debug.eval(":http"), "/cut");
}
