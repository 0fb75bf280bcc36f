//! Stand-ins for Flutter's tool, and for the moments that real DDS cannot be made to show.
//! `full_sdk` has the tests on real DDS.

use crate::support::proxy::{self, Act, Proxy, Script};
use crate::support::*;

#[derive(Default)]
struct Dds {
    /// What it replays to a client that subscribes to Stdout.
    history: Vec<Json>,
    is_flutter: bool,
}

impl Script for Dds {
    fn request(&mut self, mut request: Json) -> Vec<Act> {
        let done = proxy::result(&request, json!({ "type": "Success" }));
        let stream = request["params"]["streamId"].as_str().unwrap_or_default().to_owned();
        match text(&request["method"]).as_str() {
            "getDartDevelopmentServiceVersion"
            | "setClientName"
            | "requirePermissionToResume"
            | "requireUserPermissionToResume" => {
                vec![done]
            }
            "readyToResume" => {
                request["method"] = json!("resume");
                proxy::pass(request)
            }
            "streamListen" if stream == "ToolEvent" => {
                let event = json!({ "kind": "Extension", "extensionKind": "navigate", "extensionData": { "line": 3 } });
                vec![done, proxy::event("ToolEvent", event)]
            }
            "streamListen" if stream == "Stdout" => self
                .history
                .drain(..)
                .map(|event| proxy::event("Stdout", event))
                .chain([Act::ToVm(request)])
                .collect(),
            "streamListen" if stream == "Service" && self.is_flutter => {
                let register = |name: &str| {
                    proxy::event(
                        "Service",
                        json!({ "kind": "ServiceRegistered", "service": name, "method": format!("s0.{name}") }),
                    )
                };
                vec![register("reloadSources"), register("hotRestart"), done]
            }
            "s0.reloadSources" => {
                request["method"] = json!("reloadSources");
                proxy::pass(request)
            }
            "s0.hotRestart" => vec![done],
            _ => proxy::pass(request),
        }
    }
}

fn written(text: &str, timestamp: i64) -> Json {
    use base64::Engine;
    json!({ "kind": "WriteEvent", "timestamp": timestamp, "bytes": base64::prelude::BASE64_STANDARD.encode(text) })
}

#[test]
fn a_redirect_to_another_host_is_refused() {
    let vm = proxy::http_server("302 Found\r\nLocation: ws://elsewhere.invalid:1/ws".into());
    assert_has(
        Client::initialized(json!({})).refusal("attach", json!({ "vmServiceUri": vm })),
        "redirects to another host",
    );
}

#[test]
fn dds_can_take_over_in_mid_session_without_doubling_output() {
    let mut program = Running::paused(Vm::MAIN, "echo.dart");
    let direct = Proxy::start(&program.uri, proxy::pass);
    let mut debug = Debug::attach(&direct.uri, "echo.dart", json!({}));
    debug.break_at(&["shout"]);
    program.send_line("one");
    debug.start();
    let now = jiff::Timestamp::now().as_millisecond();
    direct.act(proxy::event("Stdout", written("seen\n", now)));
    let history = vec![written("ready\n", 1), written("seen\n", now), written("missed\n", now)];
    let dds = Proxy::start(&program.uri, Dds { history, ..Dds::default() });
    direct.act(proxy::event(
        "Service",
        json!({ "kind": "DartDevelopmentServiceConnected", "uri": dds.uri }),
    ));
    direct.act(Act::HangUp);
    debug.event("dart.toolEvent");

    assert_eq!(debug.eval("line + '!'"), "\"one!\"");
    program.send_line("two");
    debug.resume();
    assert_eq!(debug.eval("line"), "\"two\"");
    assert_eq!(
        (debug.output("stdout"), debug.events("stopped").len()),
        ("ready\nseen\nmissed\nONE\n".into(), 2)
    );
}

#[test]
fn flutters_services_reload_and_restart_and_its_errors_are_shown() {
    let mut program = Running::paused(Vm::MAIN, "echo.dart");
    let dds = Proxy::start(&program.uri, Dds { is_flutter: true, ..Dds::default() });
    let mut debug = Debug::attach(&dds.uri, "echo.dart", json!({}));
    debug.break_at(&["worker"]);
    debug.configure();
    debug.await_output("stdout", "ready");
    assert_eq!(
        debug.event("dart.serviceRegistered"),
        json!({ "service": "reloadSources", "method": "s0.reloadSources" })
    );
    debug.request("hotReload", json!({}));
    debug.request("hotRestart", json!({}));
    debug.request("restart", json!({}));
    assert_eq!((dds.calls("s0.reloadSources").len(), dds.calls("s0.hotRestart").len()), (1, 2));
    // To the adapter, a hot restart is a new isolate that waits for its breakpoints.
    program.send_line("spawn");
    debug.stop();
    debug.assert_at("worker");

    let error = json!({ "kind": "Extension", "extensionKind": "Flutter.Error", "extensionData": { "renderedErrorText": "A RenderFlex overflowed" } });
    dds.act(proxy::event("Extension", error));
    debug.await_output("stderr", "A RenderFlex overflowed\n");
    dds.act(proxy::event("Service", json!({ "kind": "ServiceUnregistered", "service": "hotRestart", "method": "s0.hotRestart" })));
    debug.event("dart.serviceUnregistered");
}

#[test]
#[cfg(unix)]
fn the_ordinary_route_is_taken_when_asked_for_or_when_dart_refuses_our_flags() {
    let folder = tempfile::tempdir().unwrap();
    let attempts = folder.path().join("attempts");
    let script = format!(
        "echo >>'{}'\ncase \"$*\" in *--disable-dart-dev*) echo 'Unrecognized flags: disable_dart_dev' >&2; exit 255;; esac\n\
         exec '{}' --disable-dart-dev --no-dds \"$@\"",
        attempts.display(),
        Vm::MAIN.path().display()
    );
    let dart = write_script(folder.path(), "dart", &script);
    for (dds, total_attempts) in [(true, 1), (false, 3)] {
        let debug =
            Debug::launch("basic.dart", json!({ "dartSdkPath": dart, "dds": dds })).until("loop");
        assert_eq!(
            (debug.output("stderr").as_str(), std::fs::read(&attempts).unwrap().len()),
            ("", total_attempts)
        );
    }
}
