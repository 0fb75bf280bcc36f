//! `dart test`, on package:test itself and on a stand-in for it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::support::*;

const A: &str = "test/a_test.dart";

/// A resolved copy of the fixture `suites`.
pub struct Package(tempfile::TempDir);

pub fn pub_cache() -> PathBuf {
    std::env::var_os("PUB_CACHE")
        .map_or_else(|| std::env::home_dir().unwrap().join(".pub-cache"), PathBuf::from)
}

fn in_package<'a>(command: &'a mut Command, folder: &Path) -> &'a mut Command {
    command
        .current_dir(folder)
        .env("PUB_CACHE", pub_cache())
        .env("HOME", folder)
        .env("DASH__SUPPRESS_ANALYTICS", "true")
}

impl Package {
    /// The first run compiles the runner, so each test gets a copy of a package that has had one.
    pub fn new(is_real: bool) -> Package {
        static PREPARED: [OnceLock<PathBuf>; 2] = [OnceLock::new(), OnceLock::new()];
        let prepared = PREPARED[usize::from(is_real)].get_or_init(|| {
            let parent = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("suites-{is_real}"));
            drop(std::fs::remove_dir_all(&parent));
            std::fs::create_dir_all(&parent).unwrap();
            let folder = copy_of("suites", &parent);
            if !is_real {
                let path = json!(fixture("stand_in_runner/test"));
                write_file(
                    &folder,
                    "pubspec_overrides.yaml",
                    format!("dependency_overrides:\n  test:\n    path: {path}\n"),
                );
            }
            for arguments in [&["pub", "get", "--offline"][..], &["test", "test/b_test.dart"]] {
                let output = in_package(Command::new(Vm::MAIN.path()).args(arguments), &folder)
                    .output()
                    .unwrap();
                assert!(output.status.success(), "run the tests with scripts/test: {output:?}");
            }
            folder
        });
        let folder = tempfile::tempdir().unwrap();
        copy_folder(prepared, folder.path());
        Package(folder)
    }

    fn config(&self, config: Json) -> Json {
        let env = json!({ "PUB_CACHE": pub_cache() });
        merged(
            json!({ "test": true, "cwd": self.0.path(), "env": env, "dartSdkPath": Vm::MAIN.path() }),
            config,
        )
    }

    pub fn launch(&self, config: Json) -> Debug {
        let mut debug = Debug::new(Client::initialized(json!({})), self.0.path().join(A));
        debug.request("launch", self.config(config));
        debug
    }

    fn refusal(&self, config: Json) -> String {
        Client::initialized(json!({})).refusal("launch", self.config(config))
    }
}

/// The console's lines for tests.
fn marks(debug: &Debug) -> Vec<String> {
    debug
        .output("console")
        .lines()
        .filter(|line| line.starts_with(['✓', '✖', '!']))
        .map(str::to_owned)
        .collect()
}

macro_rules! on_both_runners {
    ($(fn $name:ident($package:ident) $body:block)*) => {$(
        mod $name {
            use super::*;
            fn check($package: Package) $body
            #[test] fn stand_in() { check(Package::new(false)) }
            #[test] fn package_test() { check(Package::new(true)) }
        }
    )*};
}

mod full_sdk {
    use super::*;

    on_both_runners! {
               fn a_step_passes_a_reported_failure_and_ends_with_a_failed_test(package) {
                                  let launch = |tests: &str| {
                       write_file(package.0.path(), A, format!("import 'package:test/test.dart';\nvoid main() {{\n{tests}}}\n"));
                       package.launch(json!({ "program": A }))
                   };
                   let mut debug = launch("test('a', () {\nregisterException('no'); // @report\nprint(1); // @after\n});\n");
    debug.request("setExceptionBreakpoints", json!({ "filters": [] }));
                   debug.until("report").walk(&[("next", "after")]);

                   let mut debug = launch("test('b', () {\nexpect(1, 2);\n});\ntest('c', () {\nprint(2); // @log\n});\n");
                   debug.request("setExceptionBreakpoints", json!({ "filters": ["TestFailures"] }));
                   debug.break_with(&[("log", json!({ "logMessage": "logged" }))]);
                   assert_eq!(debug.start()["reason"], "exception");
                   debug.on_thread("next");
                   assert_eq!(debug.take(|it| it["event"] == "stopped" || it["event"] == "terminated")["event"], "terminated");
                   assert_has(debug.output("console"), "logged");
               }


               fn a_whole_package_is_reported_and_covered_though_a_suite_does_not_compile(package) {
                   write_file(package.0.path(), "test/broken_test.dart", "void main() { int x = 's'; }");
                   let mut debug = package.launch(json!({ "coverage": "lcov.info" }));
                   assert_eq!(debug.run_to_end(), 1);
                   let lines = marks(&debug);
                   for line in ["✓ calc adds", "✖ calc fails & says so", "! calc is skipped", "✓ writes", "✓ negates", "✖ loading test/broken_test.dart"] {
                       assert!(lines.contains(&line.to_owned()), "{line} in {lines:?}");
                   }
                   assert_has(debug.output("console"), "4 passed, 4 failed, 1 skipped in ");
                   assert_has(debug.output("stderr"), "can't be assigned");
                   assert_has(debug.output("stdout"), "sum is 3\n");
                   assert_has(debug.output("stdout"), "no newline {");
                   let is_link = |it: &Json| it["category"] == "stderr" && it["line"] == debug.line("fails") && it["source"]["path"] == json!(debug.program);
                   assert!(debug.events("output").iter().any(is_link));
                   let events = debug.events("dart.testNotification").column("type");
                   let count = |name| events.iter().filter(|it| *it == name).count();
                   assert_eq!((count("testStart"), count("testDone"), count("done")), (11, 11, 1));

                   let (lcov, calc) = (std::fs::read_to_string(package.0.path().join("lcov.info")).unwrap(), package.0.path().join("lib/calc.dart"));
                   let record = lcov.split("end_of_record").find(|it| it.contains("calc.dart")).unwrap();
                   for (marker, hits) in [("add", 1), ("negate", 1), ("unused", 0)] {
                       assert_has(record, &format!("DA:{},{hits}", line_of(&calc, marker)));
                   }
                   assert_eq!(lcov.matches("SF:").count(), 3, "{lcov}");
               }

               fn each_suite_has_its_breakpoints_and_its_name_and_no_timeout(package) {
                   let mut debug = package.launch(json!({ "program": "test" }));
                   let other = package.0.path().join("test/b_test.dart");
                   debug.break_at(&["in-group", "adds"]);
                   debug.break_in(&other, json!([{ "line": line_of(&other, "negates") }]));
                   debug.configure();
                   for _ in 0..3 {
                       debug.stop();
                       let threads = list(&debug.request("threads", json!({}))["threads"]);
                       let name = &threads.iter().find(|it| it["id"] == debug.thread).unwrap()["name"];
                       assert_eq!(package.0.path().join(text(name)), Path::new(&text(&debug.top()["source"]["path"])));
                       assert!(threads.iter().all(|it| it["name"] != "main"));
                       assert!(debug.frames().iter().all(|it| it["source"]["name"] != "test.dart" || !it["source"]["origin"].is_null()));
                       if debug.top()["line"] == debug.line("adds") {
                           debug.step("stepIn");
        debug.walk(&[("next", "add")]);
                           // It takes longer than the test's own limit.
                           assert_eq!(debug.eval("() { final w = Stopwatch()..start(); while (w.elapsedMilliseconds < 1100) {} return a + b; }()"), "3");
                           assert_has(debug.eval(":tests"), "… calc adds");
                           assert_has(debug.eval_error(":reload"), ":restart");
                       }
                       debug.go();
                   }
                   debug.finish();
                   assert!(marks(&debug).contains(&"✓ calc adds".to_owned()));
               }

               fn a_failure_stops_in_its_test_and_only_failures_run_again(package) {
                   let mut debug = package.launch(json!({ "program": A }));
                   debug.request("setExceptionBreakpoints", json!({ "filters": ["Unhandled", "TestFailures"] }));
                   assert_eq!(debug.start()["description"], "Test failed: Expected: <4> Actual: <3>");
                   debug.assert_at("fails");
                   assert_eq!(debug.row(&["Locals", "sum"])["value"], "3");
                   assert_has(text(&debug.resume()["text"]), "FormatException");
                   debug.assert_at("throws");
                   assert_eq!(debug.eval("text"), r#""x""#);
                   assert_has(text(&debug.resume()["description"]), "Bad state: late");
                   assert_eq!(debug.on_thread("exceptionInfo")["exceptionId"], "StateError");

                   debug.request("setExceptionBreakpoints", json!({ "filters": ["Unhandled"] }));
                   debug.await_output("console", "✖ throws\n");
                   let before = marks(&debug).len();
                   assert_has(debug.eval(":restart failed"), "the 3 that failed");
                   assert_eq!(debug.finish(), 1);
                   assert_eq!(marks(&debug)[before..], ["✖ calc fails & says so", "✖ throws", "✖ throws in a timer"]);
                   assert_has(debug.eval(":tests timer"), "a_test.dart:");
               }

               fn a_line_inside_a_test_or_a_name_selects_it(package) {
                   let line = |marker| format!("{A}?line={}", line_of(package.0.path().join(A), marker));
                   for (config, count) in [
                       (json!({ "program": line("prints"), "test": null, "debuggerType": 1 }), 1),
                       (json!({ "program": package.0.path().join(line("in-group")), "cwd": null, "noDebug": true }), 4),
                       (json!({ "program": format!("{A}?name=^throws") }), 2),
                   ] {
                       let mut debug = package.launch(config);
                       debug.run_to_end();
                       assert_eq!(marks(&debug).len(), count);
                   }
                   let mut debug = package.launch(json!({ "program": line("main") }));
                   assert_eq!(debug.run_to_end(), 79);
                   assert_has(debug.output("console"), "No test matched test/a_test.dart?line=");
               }

               fn the_flag_of_the_official_adapter_chooses_tests_and_stop_ends_them(package) {
                   let mut client = Client::spawn_with(|command| command.args(["debug_adapter", "--test"]));
                   client.initialize(json!({}));
                   let mut debug = Debug::new(client, package.0.path().join(A));
                   debug.request("launch", package.config(json!({ "program": A, "test": null, "stopOnEntry": true })));
                   debug.break_at(&["adds", "fails"]);
                   assert_eq!(debug.start()["reason"], "entry");
                   debug.assert_at("main");
                   debug.walk(&[("continue", "adds")]);
                   debug.request("terminate", json!({}));
                   debug.finish();
                   assert!(!is_alive(&debug.pid()));
               }

               fn trace_prints_the_locals_at_each_failure(package) {
                   let mut command = Command::new(env!("CARGO_BIN_EXE_dart-dap"));
                   let output = in_package(command.args(["trace", A, "--dart"]).arg(Vm::MAIN.path()), package.0.path()).output().unwrap();
                   let printed = String::from_utf8_lossy(&output.stdout);
                   assert_eq!((output.status.code(), printed.matches("Stopped: exception").count()), (Some(1), 3));
                   for part in ["  Expected: <4>", "expect(sum, 4);", "sum = 3", "text = \"x\""] {
                       assert_has(&printed, part);
                   }
               }

               fn each_error_names_its_cause_and_its_cure(package) {
                   let mut debug = package.launch(json!({ "toolArgs": ["--no-such-option"] }));
                   assert_eq!(debug.run_to_end(), 64);
                   assert_has(debug.output("console"), "Correct `toolArgs`");

                   let mut debug = package.launch(json!({ "program": A })).until("adds");
                   kill(debug.pid());
                   debug.event("terminated");
                   assert_has(debug.output("console"), "before the tests did: 0 passed, 1 not finished");

                   assert_has(package.refusal(json!({ "args": ["-p", "chrome"] })), "on chrome cannot be debugged");
                   assert_has(package.refusal(json!({ "program": "test/no_test.dart?line=3" })), "no such file");
                   std::fs::remove_dir_all(package.0.path().join(".dart_tool")).unwrap();
                   write_file(package.0.path(), "pubspec.yaml", "name: suites\ndev_dependencies: {test: any}\n");
                   let mut debug = package.launch(json!({}));
                   debug.event("terminated");
                   assert_has(debug.output("console"), "`dart pub get` says:\npubspec.yaml has no lower-bound SDK constraint");
                   write_file(package.0.path(), "pubspec.yaml", "name: suites\n# test: any\n");
                   assert_has(package.refusal(json!({})), "dart pub add dev:test");
               }
           }
}

#[test]
fn a_test_file_is_a_program_unless_tests_are_asked_for() {
    let mut debug =
        Debug::of_files(Vm::MAIN, &[("a_test.dart", "void main() => print('plain');")], json!({}));
    assert_eq!((debug.run_to_end(), debug.output("stdout")), (json!(0), "plain\n".to_owned()));
}
