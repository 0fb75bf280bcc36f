//! The conversation with Flutter's tool, on a stand-in that logs it and fails on demand.

use super::{Project, Sdk};
use crate::support::*;

fn flutter_root() -> std::path::PathBuf {
    Sdk::StandIn.root()
}

impl Project {
    fn running(&self, config: Json) -> Debug {
        let mut debug = self.start("launch", config);
        debug.configure();
        debug.await_output("stdout", "says one");
        debug.assume_running();
        debug
    }

    /// The tool's arguments, the process of its VM, and then each request that it got.
    fn log(&self) -> Vec<Json> {
        let log = std::fs::read_to_string(self.folder.join("tool.log")).unwrap();
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

mod full_sdk {
    use super::*;

    #[test]
    fn an_app_stops_reloads_and_restarts_with_its_breakpoints() {
        let project = Project::new(Sdk::StandIn, "lib/main.dart");
        let config = json!({ "program": "lib/main.dart", "deviceId": "linux", "args": ["-d", "macos", "--dart-define=A=b & c"] });
        let mut debug = project.start("launch", config).until("main");
        assert_eq!(
            project.log()[0],
            json!([
                "run",
                "--machine",
                "--start-paused",
                "--target",
                project.program,
                "-d",
                "macos",
                "--dart-define=A=b & c"
            ])
        );
        assert_eq!(debug.event("flutter.appStart")["mode"], "debug");
        debug.event("flutter.appStarted");
        assert!(
            debug.events("progressStart").column("title").contains(&"Syncing files...".to_owned())
        );
        assert_has(debug.eval_error(":widgets"), "has not reached `runApp`");
        debug.run_to("word");
        assert_has(debug.eval_error(":flutter"), "only while the app runs");
        debug.go();
        debug.await_output("stdout", "\"app.stop\",\"params\":{\"appId\":\"x\"}}]\nsays one");

        project.edit("'one'", "1");
        for request in ["hotReload", "hotRestart"] {
            let refusal = debug.refusal(request, json!({}));
            assert!(
                refusal.contains("main.dart:6:10: Error: A value of type 'int'")
                    && !refusal.contains("#0"),
                "{refusal}"
            );
        }
        assert!(!debug.output("stdout").contains("Restarted"));
        project.edit("return 1", "return 'two'");
        debug.break_with(&[("word", json!({ "condition": "'two'.isEmpty" })), ("main", json!({}))]);
        debug.request("hotReload", json!({ "reason": "save" }));
        debug.await_output("stdout", "says two");
        debug.request("restart", json!({}));
        debug.stop();
        debug.assert_at("main");

        debug.request("terminate", json!({}));
        debug.finish();
        assert_eq!(project.log().pop().unwrap()["method"], "app.stop");
        assert_eq!(debug.events("progressStart").len(), debug.events("progressEnd").len());
    }

    #[test]
    fn the_inspector_works_from_the_console_and_an_error_is_printed_once_with_its_link() {
        let project = Project::new(Sdk::StandIn, "lib/main.dart");
        let mut debug = project.running(json!({ "hotReloadOnSave": true }));
        let tree = debug.value(":widgets");
        assert_has(text(&tree["result"]), &format!("\n  Text  {}:7:3", project.program.display()));
        let root = debug.open(&tree).remove(0);
        let reference = debug.open(&root).named("[1] Text")["valueLocationReference"].take();
        assert_eq!(
            debug.request("locations", json!({ "locationReference": reference }))["line"],
            7
        );

        assert_has(debug.eval(":flutter slow on"), "on");
        assert_eq!(
            debug.event("flutter.serviceExtensionStateChanged"),
            json!({ "extension": "ext.flutter.timeDilation", "value": "5.0" })
        );
        assert_has(debug.eval(":flutter brightness dark"), "dark");
        assert_eq!(
            debug.eval(":flutter").split_whitespace().collect::<Vec<_>>(),
            ["paint", "off", "slow", "on", "brightness", "dark"]
        );
        assert_has(debug.eval_error(":flutter platform amiga"), "one of android");
        assert_has(
            debug.eval_error(":flutter overlay on"),
            "has no `ext.flutter.showPerformanceOverlay`",
        );
        assert_has(debug.eval(":frames"), "1 of 3 frames");
        assert_has(debug.eval(":frames 120"), "2 of 3 frames");
        debug.eval(":select");
        assert_eq!(debug.event("dart.toolEvent")["kind"], "navigate");
        let links: Vec<_> = debug
            .events("output")
            .into_iter()
            .filter(|it| it["source"]["path"] == json!(project.program))
            .collect();
        assert_eq!(links.iter().map(|it| &it["line"]).collect::<Vec<_>>(), [1, 7, 6]);
        assert_eq!(debug.output("stderr").matches("RenderFlex").count(), 1);

        project.edit("'one'", "'saved'");
        debug.await_output("stdout", "says saved");
    }

    #[test]
    fn without_the_debugger_an_app_still_reloads_and_reports_its_frames() {
        let project = Project::new(Sdk::StandIn, "lib/main.dart");
        let mut debug =
            project.running(json!({ "noDebug": true, "toolArgs": ["--web-allow-expose-url"] }));
        debug.event("flutter.appStarted");
        assert_eq!(debug.event("flutter.forwardedEvent")["event"], "app.webLaunchUrl");
        let answer = json!({ "id": debug.event("flutter.forwardedRequest")["id"], "result": { "url": "http://localhost:2" } });
        debug.request("flutter.sendForwardedRequestResponse", answer.clone());
        project.edit("'one'", "'two'");
        debug.request("hotReload", json!({}));
        debug.await_output("stdout", "says two");
        assert_eq!((&project.log()[2], &answer["id"]), (&answer, &json!("7")));

        let project = Project::new(Sdk::StandIn, "lib/main.dart");
        let mut debug = project.running(json!({ "flutterMode": "profile" }));
        debug.event("dart.debuggerUris");
        eventually(|| debug.evaluate_in("repl", ":frames").ok());
        assert_has(debug.refusal("hotReload", json!({})), "cannot be hot reloaded");
        assert_eq!(
            project.log()[0],
            json!([
                "run",
                "--machine",
                "--dart-define=flutter.inspector.structuredErrors=false",
                "--profile"
            ])
        );
        assert!(debug.events("thread").is_empty());
    }

    #[test]
    fn no_ending_leaves_the_app_behind() {
        let endings: [fn(&mut Debug); 3] = [
            |debug| debug.disconnect(json!({})),
            |debug| debug.close_stdin(),
            |debug| {
                kill(debug.pid());
                debug.await_output("console", "Flutter's tool ended with code 137");
            },
        ];
        for end in endings {
            let project = Project::new(Sdk::StandIn, "lib/main.dart");
            let mut debug = project.running(json!({ "flutterMode": "release" }));
            end(&mut debug);
            eventually(|| {
                (!is_alive(&project.log()[1]["vm"]) && !is_alive(&debug.pid())).then_some(())
            });
        }
    }

    #[test]
    fn an_attach_goes_through_the_tool_and_lets_the_app_go() {
        let project = Project::new(Sdk::StandIn, "lib/main.dart");
        let app = Running::with_flags(Vm::MAIN, &project.program, &[]);
        app.await_line("says one");
        for config in
            [json!({ "env": { "DISCOVERED": app.uri } }), json!({ "vmServiceUri": app.uri })]
        {
            let mut debug = project.start("attach", config).until("word");
            debug.request("terminate", json!({}));
            debug.finish();
            assert_eq!(project.log().pop().unwrap()["method"], "app.detach");
            assert_eq!(app.call("getIsolate", json!({}))["pauseEvent"]["kind"], "Resume");
        }
        assert_eq!(project.log()[2], json!(["attach", "--machine", "--debug-uri", app.uri]));
    }

    #[test]
    #[cfg(unix)]
    fn the_tool_is_found_in_order_and_a_script_or_a_refusal_stays_on_the_vm() {
        let project = Project::new(Sdk::StandIn, "lib/main.dart");
        let several = |mut env: Json| {
            env["SEVERAL_DEVICES"] = json!("1");
            let mut debug = project.start("launch", json!({ "flutterSdkPath": null, "env": env }));
            assert_eq!(debug.run_to_end(), 1);
            assert_has(debug.output("console"), "set `deviceId` to one of emulator-5554, linux.");
        };
        several(json!({ "FLUTTER_ROOT": "", "PATH": flutter_root().join("bin") }));
        let broken = write_script(&project.folder, "other/bin/flutter", "exit 9");
        several(json!({ "FLUTTER_ROOT": flutter_root(), "PATH": broken.parent() }));
        std::fs::create_dir(project.folder.join(".fvm")).unwrap();
        std::os::unix::fs::symlink(flutter_root(), project.folder.join(".fvm/flutter_sdk"))
            .unwrap();
        several(json!({ "FLUTTER_ROOT": project.folder.join("other") }));

        let on_vm = json!({ "dartSdkPath": Vm::MAIN.path() });
        let mut debug = project
            .start("launch", merged(on_vm.clone(), json!({ "program": "tool/script.dart" })));
        assert_eq!(
            (debug.run_to_end(), debug.output("stdout")),
            (json!(0), "a script\n".to_owned())
        );
        project
            .start("launch", merged(on_vm, json!({ "program": project.program, "flutter": false })))
            .until("main");
        assert_eq!(project.log().len(), 3);
    }

    #[test]
    fn flutters_tests_stop_at_a_failure_and_run_again() {
        let package = crate::suites::Package::new(false);
        let env = json!({ "STAND_IN_DART": Vm::MAIN.path() });
        let config = json!({ "debuggerType": 3, "flutterSdkPath": flutter_root(), "env": env });
        let mut debug = package
            .launch(merged(config.clone(), json!({ "program": "test/a_test.dart?name=calc" })));
        debug.request("setExceptionBreakpoints", json!({ "filters": ["TestFailures"] }));
        debug.start();
        debug.assert_at("fails");
        debug.eval(":restart failed");
        debug.stop();
        debug.assert_at("fails");
        debug.go();
        assert_eq!(debug.finish(), 1);
        assert_has(debug.output("console"), "0 passed, 1 failed in");

        let mut debug = package.launch(config);
        debug.run_to_end();
        assert_has(debug.output("console"), "one test file at a time");
        assert_has(debug.output("console"), "✓ negates");
    }
}
