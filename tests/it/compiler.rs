//! The route through the SDK's incremental compiler: never stale, and never to be told from a plain run.

#[cfg(unix)]
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

struct Project {
    folder: tempfile::TempDir,
}

impl Project {
    fn new(main: &str) -> Project {
        let project = Project { folder: tempfile::tempdir().unwrap() };
        project.write("app/bin/main.dart", main);
        project.map_package_to("one");
        project
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A file that exists keeps its date.
    fn write(&self, name: &str, text: &str) {
        let date = self.path(name).metadata().and_then(|file| file.modified());
        let path = write_file(self.folder.path(), name, text);
        date.into_iter().for_each(|date| set_date(&path, date));
    }

    fn map_package_to(&self, folder: &str) {
        let packages = json!([{ "name": "p", "rootUri": format!("../../{folder}/") }]);
        self.write(
            "app/.dart_tool/package_config.json",
            &json!({ "configVersion": 2, "packages": packages }).to_string(),
        );
    }

    fn config(&self, more: Json) -> Json {
        let config = json!({ "program": self.path("app/bin/main.dart"), "cwd": self.path("app"), "dartSdkPath": Vm::MAIN.path() });
        merged(config, more)
    }

    fn launch(&self, config: Json) -> Debug {
        let mut client = Client::spawn_with(|it| {
            it.env("DART_DAP_CACHE", self.path("cache")).arg("--log-file").arg(self.path("log"))
        });
        client.initialize(json!({}));
        Debug::launch_with(client, Vm::MAIN, self.path("app/bin/main.dart"), self.config(config))
    }

    /// Exit code, stdout and stderr.
    fn debugged(&self, config: Json) -> (Json, String, String) {
        let mut debug = self.launch(config);
        debug.request("setExceptionBreakpoints", json!({ "filters": [] }));
        let outcome = (debug.run_to_end(), debug.output("stdout"), debug.output("stderr"));
        debug.disconnect(json!({}));
        outcome
    }

    fn plain(&self, flags: &[String], args: &[&str]) -> (Json, String, String) {
        let mut dart = Command::new(Vm::MAIN.path());
        dart.env("HOME", self.path("home"))
            .env("DASH__SUPPRESS_ANALYTICS", "true")
            .current_dir(self.path("app"));
        let output = dart
            .arg("run")
            .args(flags)
            .arg(self.path("app/bin/main.dart"))
            .args(args)
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        (json!(output.status.code()), text(output.stdout), text(output.stderr))
    }

    fn cached(&self) -> Vec<PathBuf> {
        std::fs::read_dir(self.path("cache"))
            .into_iter()
            .flatten()
            .map(|it| it.unwrap().path())
            .collect()
    }

    fn log(&self) -> String {
        std::fs::read_to_string(self.path("log")).unwrap()
    }

    /// The real SDK, with a stand-in for the program that runs its compiler.
    #[cfg(unix)]
    fn sdk_whose_compiler(&self, does: &str) -> PathBuf {
        let (real, sdk) = (Vm::MAIN.sdk(), self.path("sdk"));
        write_script(&sdk, "bin/dartaotruntime", does);
        if !sdk.join("lib").exists() {
            assert!(
                Command::new("install")
                    .arg(real.join("bin/dart"))
                    .arg(sdk.join("bin"))
                    .status()
                    .unwrap()
                    .success()
            );
            ["lib", "bin/dartvm", "bin/snapshots"]
                .iter()
                .for_each(|it| symlink(real.join(it), sdk.join(it)).unwrap());
        }
        sdk
    }
}

fn compiler_of(debug: &Debug) -> Json {
    let found = Command::new("pgrep")
        .args(["-f", "frontend_server", "-P", &debug.adapter.id().to_string()])
        .output();
    serde_json::from_slice(&found.unwrap().stdout).expect("one compiler runs")
}

const COUNTER: &str =
    "String word() => 'one';\nvoid main() {\n  print(word()); // @first\n  print(word());\n}\n";

#[test]
fn the_vms_banner_is_never_shown_and_the_programs_own_is_whatever_the_flags() {
    let banner = "The Dart VM service is listening on http://127.0.0.1:1/mine=/";
    let project = Project::new(&format!("void main() => print('{banner}');"));
    for flags in [&[][..], &["-DSILENT_VM_SERVICE=true"], &["--enable-vm-service=0"]] {
        assert_eq!(project.debugged(json!({ "vmAdditionalArgs": flags })), project.plain(&[], &[]));
    }
    assert!(!project.cached().is_empty());
}

#[test]
fn the_program_cannot_tell_and_nothing_is_written_into_it() {
    let project = Project::new(
        "import 'dart:io'; import 'dart:isolate';
        Future<String> facts() async => [
          Platform.script, Platform.packageConfig, await Isolate.packageConfig, Directory.current.path,
          await Isolate.resolvePackageUri(Uri.parse('package:p/a.dart')), Isolate.current.debugName,
          const String.fromEnvironment('dart.vm.product'), const bool.fromEnvironment('dart.developer.timeline'),
          const [String.fromEnvironment('dart.vm.asan'), String.fromEnvironment('dart.vm.msan'), String.fromEnvironment('dart.vm.tsan')],
          const [String.fromEnvironment('dart.library.ffi'), String.fromEnvironment('dart.library.mirrors')],
          const String.fromEnvironment('A'), String.fromEnvironment('A'), StackTrace.current,
        ].join(' ');
        void main(List<String> args, [SendPort? parent]) async {
          print('$args ${await facts()} ${await Isolate.run(facts)}');
          if (parent != null) return;
          final ended = ReceivePort();
          await Isolate.spawnUri(Uri.parse('main.dart'), [], ended.sendPort, onExit: ended.sendPort);
          await ended.first;
          assert(false, 'checked');
        }",
    );
    let flags = ["-DA=a $b", "--enable-asserts"].map(String::from);
    let expected = project.plain(&flags, &["x y"]);
    assert_has(&expected.2, "checked");
    for dds in [false, true] {
        assert_eq!(
            project.debugged(json!({ "toolArgs": flags, "args": ["x y"], "dds": dds })),
            expected
        );
    }
    assert_eq!(project.cached().len(), 1);
    assert_eq!(files_in(&project.path("app")).len(), 2);
}

#[test]
fn errors_read_as_they_do_without_it() {
    let project = Project::new(COUNTER);
    let [with, without] = [true, false].map(|is_on| {
        project.write("app/bin/main.dart", COUNTER);
        let config = json!({ "incrementalCompiler": is_on });
        let mut debug = project.launch(config.clone()).until("first");
        let of_expression = debug.eval_error("word(nope");
        write_file(project.folder.path(), "app/bin/main.dart", COUNTER.replace("'one'", "nope"));
        (of_expression, debug.eval_error(":reload"), project.debugged(config))
    });
    assert_eq!(with, without);
    assert_has(with.1, "Undefined name 'nope'");
    assert_eq!(with.2.0, 254);
}

#[test]
fn an_isolate_from_another_file_evaluates_and_reloads() {
    let project = Project::new(
        "import 'dart:isolate';\nvoid main() => Isolate.spawnUri(Uri.parse('other.dart'), [], null, onExit: ReceivePort().sendPort);",
    );
    project.write("app/bin/other.dart", COUNTER);
    let mut debug = project.launch(json!({}));
    debug.program = project.path("app/bin/other.dart");
    let mut debug = debug.until("first");
    assert_eq!(debug.eval("word() * 2"), "\"oneone\"");
    write_file(project.folder.path(), "app/bin/other.dart", COUNTER.replace("one", "two"));
    debug.eval(":reload");
    assert_eq!(debug.eval("word() * 2"), "\"twotwo\"");
}

#[test]
fn devtools_evaluates_and_reloads() {
    let project = Project::new(COUNTER);
    let mut debug = project.launch(json!({})).until("first");
    debug.eval(":devtools");
    let mut devtools =
        VmClient::at(&text(&debug.events("dart.debuggerUris").pop().unwrap()["vmServiceUri"]));
    let isolate = devtools.call("getVM", json!({}))["isolates"][0]["id"].take();
    let reload = devtools.service("reloadSources");
    project.write("app/bin/main.dart", &COUNTER.replace("one", "two"));
    assert_eq!(devtools.call(&reload, json!({ "isolateId": isolate }))["type"], "Success");
    let word = devtools.call(
        "evaluateInFrame",
        json!({ "isolateId": isolate, "frameIndex": 0, "expression": "word()" }),
    );
    assert_eq!(word["valueAsString"], "two");

    project.write("app/bin/main.dart", &COUNTER.replace("one", "six"));
    let call = json!({ "method": "reloadSources", "params": { "isolateId": isolate } });
    assert_eq!(debug.request("callService", call)["success"], true);
    assert_eq!(debug.eval("word()"), "\"six\"");
}

#[test]
#[cfg(unix)]
fn a_bad_cache_costs_only_time() {
    let project = Project::new("void main() => print(const String.fromEnvironment('A'));");
    let run = |word: &str| {
        assert_eq!(project.debugged(json!({ "toolArgs": [format!("-DA={word}")] })).1.trim(), word)
    };
    run("a");
    let own = project.cached().remove(0);
    assert_eq!(project.path("cache").metadata().unwrap().permissions().mode() & 0o077, 0);
    std::thread::scope(|scope| drop(["b", "b"].map(|word| scope.spawn(move || run(word)))));
    let (foreign, whole) =
        (project.cached().into_iter().find(|it| *it != own).unwrap(), std::fs::read(&own).unwrap());
    for bytes in [std::fs::read(foreign).unwrap(), whole[..whole.len() / 2].to_vec(), Vec::new()] {
        std::fs::write(&own, bytes).unwrap();
        run("a");
    }
    let cache = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dart-dap"));
        String::from_utf8(
            command
                .args(arguments)
                .env("DART_DAP_CACHE", project.path("cache"))
                .output()
                .unwrap()
                .stdout,
        )
        .unwrap()
    };
    assert_has(cache(&["cache"]), "cache\n2 compiled programs");
    assert_has(cache(&["cache", "clear"]), "Removed 2");
    std::fs::remove_dir(project.path("cache")).unwrap();
    project.write("cache", "no folder");
    run("a");
    assert_has(project.log(), "is not cached");
}

#[test]
#[cfg(unix)]
fn a_compiler_that_fails_leaves_the_work_to_the_vm() {
    let project = Project::new(COUNTER);
    for (does, why) in [
        ("exit 1", "has ended"),
        ("echo hello; exec cat >/dev/null", "speaks an unknown protocol"),
        ("read -r _; echo result K; while read -r _; do :; done", "gave no answer"),
    ] {
        let config = json!({ "dartSdkPath": project.sdk_whose_compiler(does), "vmStartTimeoutMs": 6000, "sendCustomProgressEvents": true });
        let mut debug = project.launch(config).until("first");
        assert_eq!(debug.eval("word()"), "\"one\"");
        assert_has(project.log(), &format!("since the incremental compiler {why}"));
        let was_shown =
            debug.events("dart.progressStart").iter().any(|it| it["title"] == "Compiling");
        assert!(was_shown || why != "gave no answer");
    }
}

#[test]
#[cfg(unix)]
fn the_session_outlives_its_compiler_and_no_compiler_outlives_the_adapter() {
    let project = Project::new(COUNTER);
    let mut debug = project.launch(json!({})).until("first");
    kill(compiler_of(&debug));
    assert_eq!(debug.eval("word() * 2"), "\"oneone\"");
    project.write("app/bin/main.dart", &COUNTER.replace("one", "two"));
    debug.eval(":reload");
    assert_eq!(debug.eval("word() * 2"), "\"twotwo\"");

    let (compiler, temp) = (compiler_of(&debug), debug.temp.path().to_owned());
    signal("STOP", &compiler);
    kill(debug.adapter.id());
    eventually(|| (!is_alive(&compiler) && is_empty(&temp)).then_some(()));
}

fn is_empty(folder: &Path) -> bool {
    std::fs::read_dir(folder).unwrap().next().is_none()
}

/// Each library holds a constant that others copy, so an edit has to reach its dependents too.
fn edit(project: &Project, rng: &mut TestRng, flags: &mut Vec<String>) {
    let (digit, which) = (rng.next_u32() % 10, rng.next_u32() as usize);
    let library = format!("{}/{}.dart", ["one", "two"][which % 2], ["a", "b", "c"][which / 2 % 3]);
    match rng.next_u32() % 13 {
        0..=2 => project.write(&library, &library_text(digit, digit % 3 == 0)),
        3 => project.write(
            &format!("{}/shape.dart", ["one", "two"][which % 2]),
            SHAPES[digit as usize % 4],
        ),
        4 | 10.. => {
            project.write(&format!("{}/piece.dart", ["one", "two"][which % 2]), &piece_text(digit))
        }
        5 | 6 => project.write("app/bin/main.dart", &main_text(which % 2 == 0, digit)),
        7 => project.map_package_to(["one", "two"][which % 2]),
        8 => *flags = vec![format!("-DA={digit}")],
        _ => flags.push(["--enable-asserts", "--enable-experiment=variance"][which % 2].to_owned()),
    }
}

/// A library whose part, export and conditional import come and go.
const SHAPES: [&str; 4] = [
    "import 'dart:math'; part 'piece.dart'; shape() => max(1, 2);",
    "export 'a.dart' show made; shape() => 3;",
    "import 'a.dart' if (dart.library.io) 'b.dart'; shape() => made();",
    "import 'dart:math'; export 'c.dart'; part 'package:p/piece.dart'; shape() => max(3, 4);",
];

/// Half of them declare nothing, and the others hide `max`.
fn piece_text(digit: u32) -> String {
    let code =
        if digit.is_multiple_of(2) { String::new() } else { format!("max(a, b) => {digit};") };
    format!("part of 'shape.dart'; {code}")
}

fn library_text(digit: u32, is_in_body: bool) -> String {
    let (constant, body) = if is_in_body { (0, digit) } else { (digit, 0) };
    format!("const fixed = {constant}; int start = {constant}; int made() => {body};")
}

fn main_text(imports_c: bool, digit: u32) -> String {
    let names = if imports_c { &["a", "b", "c"][..] } else { &["a", "b"] };
    let imports: String =
        names.iter().map(|it| format!("import 'package:p/{it}.dart' as {it}; ")).collect();
    let uses: String = names.iter().map(|it| format!("{it}.fixed, {it}.made(), ")).collect();
    format!(
        "{imports}import 'package:p/shape.dart';\nString now() => [{uses}shape(), {digit}].join();\nvoid main() {{\n  var checks = false; assert(checks = true);\n  \
         print('${{now()}} ${{a.start}} $checks ${{const String.fromEnvironment('A')}}');\n  now(); // @end\n}}\n"
    )
}

#[test]
fn random_edits_reloads_restarts_and_sessions_run_what_dart_run_would() {
    let seeds = std::env::var("DART_DAP_SEEDS").map_or(1, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let (project, mut flags) = (Project::new(&main_text(true, 0)), Vec::new());
        for name in ["one/a", "one/b", "one/c", "two/a", "two/b", "two/c"] {
            project.write(&format!("{name}.dart"), &library_text(rng.next_u32() % 10, false));
        }
        for folder in ["one", "two"] {
            project.write(&format!("{folder}/shape.dart"), SHAPES[0]);
            project.write(&format!("{folder}/piece.dart"), &piece_text(0));
        }
        let start = |flags: &[String]| {
            let mut debug = project.launch(json!({ "toolArgs": flags }));
            debug.break_at(&["end"]);
            debug.start();
            debug
        };
        let mut debug = start(&flags);
        for round in 0..16 {
            let is_broken_first = rng.next_u32().is_multiple_of(4);
            if is_broken_first {
                project.write("app/bin/main.dart", &(main_text(true, 0) + "broken"));
                debug.eval_error(":reload");
                project.write("app/bin/main.dart", &main_text(round % 2 == 0, 1));
            }
            (0..=rng.next_u32() % 3).for_each(|_| edit(&project, &mut rng, &mut flags));
            let expected = project.plain(&flags, &[]).1;
            match rng.next_u32() % 3 {
                0 => {
                    debug.eval(":reload");
                    let now = format!("{:?}", expected.split(' ').next().unwrap());
                    assert_eq!(debug.eval("now()"), now, "seed {seed}, round {round}");
                    continue;
                }
                1 => {
                    debug.request(
                        "restart",
                        json!({ "arguments": project.config(json!({ "toolArgs": flags })) }),
                    );
                    debug.stop();
                }
                _ => debug = start(&flags),
            }
            assert_eq!(
                debug.output("stdout").lines().last(),
                expected.lines().last(),
                "seed {seed}, round {round}"
            );
            assert!(cfg!(windows) || is_alive(&compiler_of(&debug)));
        }
    }
}

#[test]
fn a_part_that_was_empty_is_read_again() {
    let project = Project::new(
        "import 'dart:math';\npart 'p.dart';\nvoid main() {\n  print(max(1, 2));\n}\n",
    );
    for (code, printed) in [
        ("", "2\n"),
        ("max(a, b) => 'mine';", "mine\n"),
        ("// gone", "2\n"),
        ("max(a, b) => a;", "1\n"),
    ] {
        project.write("app/bin/p.dart", &format!("part of 'main.dart';\n{code}"));
        assert_eq!(project.debugged(json!({})).1, printed);
    }
}

#[test]
fn an_unknown_sdk_is_checked_after_its_first_session_and_then_used() {
    let project = Project::new(COUNTER);
    let run = || {
        let mut client = Client::spawn_with(|it| {
            it.env("DART_DAP_CACHE", project.path("cache")).env("DART_DAP_CHECK_COMPILER", "1")
        });
        client.initialize(json!({}));
        let mut debug =
            Debug::launch_with(client, Vm::MAIN, project.path("app/bin/main.dart"), json!({}));
        debug.run_to_end();
        debug.disconnect(json!({}));
        debug
    };
    let has = |kind: &str| {
        project.cached().into_iter().find(|it| it.extension().is_some_and(|it| it == kind))
    };
    let first = run();
    assert_has(first.output("console"), "this SDK is new to dart-dap");
    assert_eq!(has("kernel"), None);
    let verdict = eventually(|| has("verdict"));
    assert_eq!((run().output("console"), has("kernel").is_some()), (String::new(), true));
    std::fs::write(verdict, "a program saw a difference").unwrap();
    assert_has(run().output("console"), "failed its self-check on this SDK: a program saw");
}

#[test]
fn a_program_that_reloads_itself_keeps_the_vms_compiler() {
    let project = Project::new(
        "import 'package:p/vm_service.dart';\nvoid main() => print('$rpc reloadSources');",
    );
    project.write("one/vm_service.dart", "const rpc = 1;");
    let mut debug = project.launch(json!({}));
    assert_eq!(debug.run_to_end(), 0);
    assert_has(debug.output("console"), "the program may reload itself");
}
