//! `dart test`, on package:test itself and on a stand-in for it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::support::*;

const A: &str = "test/a_test.dart";

/// A resolved copy of the fixture `suites`, and whether one file runs through the incremental compiler.
pub struct Package(tempfile::TempDir, bool);

/// It has the runner's snapshot, as after a first session.
fn shared_cache() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("suites-cache")
}

fn client() -> Client {
    let mut client = Client::spawn_with(|command| command.env("DART_DAP_CACHE", shared_cache()));
    client.initialize(json!({}));
    client
}

pub fn pub_cache() -> PathBuf {
    std::env::var_os("PUB_CACHE")
        .map_or_else(|| std::env::home_dir().unwrap().join(".pub-cache"), PathBuf::from)
}

fn in_package<'a>(command: &'a mut Command, folder: &Path) -> &'a mut Command {
    command
        .current_dir(folder)
        .env("PUB_CACHE", pub_cache())
        .env("HOME", folder)
        .env("DART_DAP_CACHE", shared_cache())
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
                // Each by its whole path, so that the package config holds in a copy too.
                let by_path = |name| {
                    format!(
                        "  {name}: {{path: {}}}\n",
                        json!(fixture("stand_in_runner").join(name))
                    )
                };
                let overrides =
                    ["test", "test_api", "test_core", "stream_channel"].map(by_path).concat();
                write_file(
                    &folder,
                    "pubspec_overrides.yaml",
                    format!("dependency_overrides:\n{overrides}"),
                );
            }
            for arguments in [&["pub", "get", "--offline"][..], &["test", "test/b_test.dart"]] {
                let output = in_package(Command::new(Vm::MAIN.path()).args(arguments), &folder)
                    .output()
                    .unwrap();
                assert!(output.status.success(), "run the tests with scripts/test: {output:?}");
            }
            for flags in
                [&["--no-prune-dead-locals"][..], &["--no-prune-dead-locals", "--no-use-osr"]]
            {
                let mut command = Command::new(env!("CARGO_BIN_EXE_dart-dap"));
                command
                    .args(["prepare-tests", "--dart"])
                    .arg(Vm::MAIN.path())
                    .arg("--packages")
                    .arg(folder.join(".dart_tool/package_config.json"));
                let output = in_package(command.arg("--").args(flags), &folder).output().unwrap();
                assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            }
            folder
        });
        let folder = tempfile::tempdir().unwrap();
        copy_folder(prepared, folder.path());
        Package(folder, true)
    }

    fn by_runner(self) -> Package {
        Package(self.0, false)
    }

    fn config(&self, config: Json) -> Json {
        let env = json!({ "PUB_CACHE": pub_cache() });
        merged(
            json!({ "test": true, "cwd": self.0.path(), "env": env, "dartSdkPath": Vm::MAIN.path(), "incrementalCompiler": self.1 }),
            config,
        )
    }

    pub fn launch(&self, config: Json) -> Debug {
        let mut debug = Debug::new(client(), self.0.path().join(A));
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
            #[test] fn stand_in_runner() { check(Package::new(false).by_runner()) }
            #[test] fn package_test() { check(Package::new(true)) }
            #[test] fn package_test_runner() { check(Package::new(true).by_runner()) }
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
            assert_eq!(debug.start()["description"], r#"Test "calc fails & says so" failed: Expected: <4> Actual: <3>"#);
            debug.assert_at("fails");
            assert_eq!(debug.row(&["Locals", "sum"])["value"], "3");
            assert_has(text(&debug.resume()["text"]), "FormatException");
            debug.assert_at("throws");
            assert_eq!(debug.eval("text"), r#""x""#);
            assert_has(text(&debug.resume()["description"]), "Bad state: late");
            assert_eq!(debug.on_thread("exceptionInfo")["exceptionId"], "StateError");

            debug.request("setExceptionBreakpoints", json!({ "filters": [] }));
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
            let mut client = Client::spawn_with(|command| command.args(["debug_adapter", "--test"]).env("DART_DAP_CACHE", shared_cache()));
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

        fn an_edit_is_reloaded_and_its_frame_restarted_where_the_editor_is_told_so(package) {
            let calc = package.0.path().join("lib/calc.dart");
            let mut debug = package.launch(json!({ "program": format!("{A}?name=fails"), "coverage": "lcov.info" }));
            debug.break_in(&calc, json!([{ "line": line_of(&calc, "add") }]));
            debug.start();
            assert_eq!(debug.event("dart-dap.canReload")["canReload"], package.1);
            assert_eq!(list(&debug.request("threads", json!({}))["threads"]).column("name"), [Path::new("test").join("a_test.dart").to_string_lossy()]);
            debug.break_in(&calc, json!([]));
            if package.1 {
                std::fs::write(&calc, std::fs::read_to_string(&calc).unwrap().replace("a + b", "a + b + 1")).unwrap();
                assert_has(debug.eval(":reload"), "Reloaded in");
                let frame = debug.top()["id"].take();
                debug.request("restartFrame", json!({ "frameId": frame }));
                debug.stop();
            }
            debug.go();
            assert_eq!(debug.finish(), u8::from(!package.1));
            assert_has(std::fs::read_to_string(package.0.path().join("lcov.info")).unwrap(), "calc.dart");
        }

        fn a_save_runs_the_failures_and_then_the_rest_and_the_session_waits(package) {
            let tests = |b| format!("import 'package:test/test.dart';\nvoid main() {{ test('a', () {{}}); test('b (1)', () => expect({b}, 2)); test('c', () {{}}); }}");
            write_file(package.0.path(), A, tests(1));
            let mut debug = package.launch(json!({ "program": A, "rerunOnSave": true }));
            debug.configure();
            for edit in [Some(tests(3)), Some(tests(2)), Some(tests(2) + "\n"), None] {
                debug.event_where("output", |it| it["output"] == "Waiting for a save.\n");
                edit.map(|text| write_file(package.0.path(), A, text));
            }
            assert_eq!(marks(&debug).join("").replace(" (1)", "").replace(' ', ""), "✓a✖b✓c✖b✓a✓c✓b✓a✓c✓a✓b✓c");
            assert!(debug.events("terminated").is_empty());
            debug.request("terminate", json!({}));
            debug.finish();
        }

        fn a_line_selects_what_is_declared_around_it_whatever_the_call_is_named(package) {
            let source = "import 'package:test/test.dart';
void scenario(String name, void Function() body) => test(name, body);
void main() => group('g', () {
  scenario('adds', () {
    expect(RegExp('(a)').firstMatch('a')!.group(1), 'a'); // @inside
  });
  scenario('other', () {});
});
";
            let line = line_of(write_file(package.0.path(), A, source), "inside");
            let mut debug = package.launch(json!({ "program": format!("{A}?line={line}") }));
            assert_eq!((debug.run_to_end(), marks(&debug)), (json!(0), vec!["✓ g adds".to_owned()]));
        }

        fn a_failure_in_set_up_names_its_test_and_its_line_and_is_rerun_twice(package) {
            let file = "test/my cases/a_test.dart";
            let source = "import 'package:test/test.dart';
void main() {
  setUp(() => throw StateError('no')); // @throws
  test('one', () {});
}
";
            let path = write_file(package.0.path(), file, source);
            let mut debug = package.launch(json!({ "program": file }));
            debug.request("setExceptionBreakpoints", json!({ "filters": ["Unhandled"] }));
            let stopped = debug.start();
            assert_has(text(&stopped["description"]), "Test \"one\" failed: Bad state: no");
            let is_on_top = debug.top()["source"]["path"] == json!(path) && debug.top()["line"] == 3;
            assert!(is_on_top || text(&stopped["text"]).contains(&format!("{}:3", path.display())), "{stopped}");
            debug.break_in(&path, json!([{ "line": 4 }]));
            for _ in 0..2 {
                assert_has(debug.eval(":restart failed"), "the 1 that failed");
                debug.stop();
            }
            debug.request("setExceptionBreakpoints", json!({ "filters": [] }));
            debug.break_in(&path, json!([]));
            debug.go();
            debug.event_where("output", |it| it["category"] == "stderr" && it["source"]["path"] == json!(path));
        }

        fn a_test_that_times_out_says_where_it_was_waiting(package) {
            let source = "import 'dart:async';
import 'package:test/test.dart';
final gate = Completer<void>();
Future<void> enter() async => await gate.future; // @waits
void main() => test('hangs', () async { await enter(); }, timeout: const Timeout(Duration(milliseconds: 300)));
";
            let line = line_of(write_file(package.0.path(), A, source), "waits");
            let mut debug = package.launch(json!({ "program": A, "keepTestTimeouts": true }));
            assert_eq!(debug.run_to_end(), 1);
            assert_has(debug.output("console"), &format!("enter  {}:{line}:", debug.program.display()));
        }

        fn a_suite_that_runs_elsewhere_goes_through_the_runner_and_says_so(package) {
            write_file(package.0.path(), "dart_test.yaml", "compilers: [exe]");
            let mut debug = package.launch(json!({ "program": "test/b_test.dart" }));
            assert_eq!(debug.run_to_end(), 0);
            assert_has(debug.output("console"), "outside the debugger's VM");
            assert_eq!(debug.events("dart.testNotification").column("type").iter().filter(|it| *it == "start").count(), 1);
        }
    }

    #[test]
    fn a_first_session_goes_through_the_runner_and_prepares_the_next() {
        let (package, cache) = (Package::new(false), tempfile::tempdir().unwrap());
        let can_reload = || {
            let mut client =
                Client::spawn_with(|command| command.env("DART_DAP_CACHE", cache.path()));
            client.initialize(json!({}));
            let mut debug = Debug::new(client, A);
            debug.request("launch", package.config(json!({ "program": "test/b_test.dart" })));
            assert_eq!(debug.run_to_end(), 0);
            (debug.event("dart-dap.canReload")["canReload"] == true, debug)
        };
        // The snapshot is made in that session's temporary folder.
        let first = can_reload();
        assert!(!first.0);
        let is_snapshot = |file: &PathBuf| {
            file.extension().is_some_and(|it| it == "kernel")
                && file.metadata().is_ok_and(|it| it.len() > 1000)
        };
        let snapshot = eventually(|| files_in(cache.path()).into_iter().find(is_snapshot));
        assert!(can_reload().0);
        std::fs::write(snapshot, [7; 2000]).unwrap();
        assert!(!can_reload().0);
    }

    #[test]
    fn a_workspaces_root_names_the_packages_that_have_tests() {
        let package = Package::new(false);
        let root = package.0.path().join("root");
        write_file(&root, "pubspec.yaml", "name: root\nworkspace: [a, b, c]\n");
        for member in ["a", "c"] {
            write_file(&root, &format!("{member}/test/a_test.dart"), "");
        }
        assert_has(package.refusal(json!({ "cwd": root })), "Set `cwd` to one of a, c.");
    }
}

#[test]
fn a_test_file_is_a_program_unless_tests_are_asked_for() {
    let mut debug =
        Debug::of_files(Vm::MAIN, &[("a_test.dart", "void main() => print('plain');")], json!({}));
    assert_eq!((debug.run_to_end(), debug.output("stdout")), (json!(0), "plain\n".to_owned()));
}
