//! SDKs that lack what dart-dap assumes, and `dart-dap doctor`.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::proxy::{self, Act, Proxy};
use crate::support::*;

const PROGRAM: &str = "import 'dart:async';
import 'dart:io';
class Box { int n = 0; }
void main() async {
  final box = Box(), timer = Timer.periodic(Duration(hours: 1), (_) {}), done = Future.value(1);
  final file = File(Platform.resolvedExecutable).openSync(), clock = Stopwatch()..start();
  await done;
  scheduleMicrotask(() {});
  box.n++; // @stop
  print([timer, done, file, clock, box]);
}
";

fn attach_through(script: impl proxy::Script) -> (Debug, impl Sized) {
    let folder = tempfile::tempdir().unwrap();
    let path = write_file(folder.path(), "main.dart", PROGRAM);
    let running = Running::paused(Vm::MAIN, &path);
    let proxy = Proxy::start(&running.uri, script);
    (Debug::attach(&proxy.uri, &path, json!({})).until("stop"), (proxy, running, folder))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
}

fn private_names(file: &str) -> BTreeSet<String> {
    let source = std::fs::read_to_string(repository().join("src/sdk").join(file)).unwrap();
    let names = words(&source).filter(|it| it.starts_with('_') && it.len() > 3);
    names.map(str::to_owned).collect()
}

#[test]
fn each_private_name_can_go_and_costs_only_its_own_feature() {
    let gone = std::sync::Arc::new(std::sync::Mutex::new(String::from("nothing")));
    let taken = gone.clone();
    let (mut debug, _guards) = attach_through(move |mut request: Json| {
        let name = taken.lock().unwrap();
        if let Some(code) =
            request["params"]["expression"].as_str().filter(|it| words(it).any(|it| it == *name))
        {
            request["params"]["expression"] = json!(code.replace(&*name, &format!("{name}Gone")));
        }
        proxy::pass(request)
    });
    let intact = [":async", ":files", ":sockets", ":http"].map(|it| (it, debug.eval(it)));
    let names = private_names("templates.rs");
    assert!(names.len() > 20 && names.contains("_rootMap"), "{names:?}");
    for name in names {
        gone.lock().unwrap().clone_from(&name);
        debug.eval("var kept = box;");
        assert_eq!(debug.eval("await Future.value(kept.n + 20)"), "20", "{name}");
        assert_eq!(debug.eval("$_ + 1"), "21", "{name}");
        for (command, before) in &intact {
            let now =
                debug.evaluate_in("repl", command).map_or_else(|it| it, |it| text(&it["result"]));
            let lacks = now.lines().filter(|line| line.contains("this SDK's dart:")).count();
            assert!(lacks == 1 || now.lines().count() == before.lines().count(), "{name}: {now}");
        }
    }
    gone.lock().unwrap().replace_range(.., "_nextCallback");
    let report = debug.eval(":sdk");
    assert_has(&report, "`await` at a stop: works by a fallback: this SDK's dart:async");
    assert_has(&report, "The microtasks of `:async`: does not work");
    assert_has(&report, "The timers of `:async`: works\n");
    debug.eval(":watch box.n");
    assert_eq!(debug.resume()["reason"], "data breakpoint");
}

#[test]
fn a_preview_says_nothing_that_a_missing_field_would_make_false() {
    struct Renaming(String);
    impl proxy::Script for Renaming {
        fn reply(&mut self, message: Json) -> Vec<Act> {
            vec![Act::RawToAdapter(
                message.to_string().replace(&format!("\"{}\"", self.0), "\"renamed\""),
            )]
        }
    }
    for name in private_names("fields.rs") {
        let (mut debug, _guards) = attach_through(Renaming(name.clone()));
        let shown =
            ["done", "timer", "clock", "FileMode.append"].map(|it| debug.eval(it)).join(" ");
        for wrong in
            ["pending", "Timer(over)", "Timer(3600000", " 0 ms", "stopped", "FileMode.read"]
        {
            assert!(!shown.contains(wrong), "without {name}: {shown}");
        }
    }
}

fn doctor(dart: impl AsRef<std::ffi::OsStr>) -> (bool, String) {
    let home = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_dart-dap"));
    command
        .env("HOME", home.path())
        .env("DART_DAP_CACHE", home.path())
        .env("DASH__SUPPRESS_ANALYTICS", "true");
    let output = command.args(["doctor", "--dart"]).arg(dart).output().unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap())
}

mod full_sdk {
    use super::*;

    fn all_works(vm: Vm) {
        let (is_well, report) = doctor(vm.path());
        let features: Vec<_> = report.split_once("\n\n").unwrap().1.lines().collect();
        assert!(is_well && features.len() > 15, "{report}");
        assert!(features.iter().all(|line| line.ends_with(": works")), "{report}");
        assert_has(&report, "Dart SDK version: 3.");
    }

    #[test]
    fn the_doctor_finds_all_well() {
        all_works(Vm::MAIN);
    }

    #[test]
    fn sdk_3_11_passes_the_compilers_self_check() {
        all_works(Vm::pinned("3.11.6"));
    }
}

#[test]
#[cfg(unix)]
fn the_doctor_fails_where_nothing_can_be_debugged() {
    let folder = tempfile::tempdir().unwrap();
    let (is_well, report) = doctor(write_script(folder.path(), "dart", "echo broken >&2; exit 1"));
    assert!(!is_well);
    assert_has(report, "Breakpoints: does not work: the program ended without a stop. broken");
}
