//! The promises about breakpoints, steps and looking, on generated programs and on the SDK's code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proptest::prelude::Rng;
use proptest::test_runner::TestRng;

use crate::support::generated::{Generated, seeded, seeds};
use crate::support::*;

fn printed_by(vm: Vm, program: &Path) -> String {
    let mut command = std::process::Command::new(vm.path());
    let output = command.arg("--disable-dart-dev").arg(program).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// How often each of these lines was logged, for those that stay verified on their own line.
fn count_with_logpoints(debug: &mut Debug, file: &Path, lines: &[usize]) -> BTreeMap<usize, usize> {
    let logpoints =
        lines.iter().map(|line| json!({ "line": line, "logMessage": format!("L{line}") }));
    let set = debug.break_in(file, logpoints.collect());
    assert_eq!(debug.run_to_end(), 0, "{}", debug.output("stderr"));
    let (changes, logged) = (debug.events("breakpoint"), debug.output("console"));
    let holds = |&(line, first): &(&usize, &Json)| {
        let last = changes.iter().map(|it| &it["breakpoint"]).rfind(|it| it["id"] == first["id"]);
        last.unwrap_or(first)["verified"] == true && last.unwrap_or(first)["line"] == *line
    };
    let count = |line| logged.lines().filter(|logged| *logged == format!("L{line}")).count();
    lines.iter().zip(&set).filter(holds).map(|(&line, _)| (line, count(line))).collect()
}

/// Steps at random from the current stop to the end, hovering over each name of each line.
fn wander(debug: &mut Debug, rng: &mut TestRng, steps: usize) {
    let mut hovered = BTreeSet::new();
    for _ in 0..steps {
        let top = debug.top();
        let source = std::fs::read_to_string(text(&top["source"]["path"])).unwrap();
        let line = source.lines().nth(top["line"].as_u64().unwrap() as usize - 1).unwrap();
        let names = line.split(|c: char| !c.is_ascii_alphanumeric() && !"_.".contains(c));
        if hovered.insert(line.to_owned()) {
            for name in names.filter(|name| name.starts_with(char::is_alphabetic)).chain(["lazy"]) {
                if let Err(message) = debug.evaluate_in("hover", name) {
                    assert!(
                        !message.contains("closed") && !message.contains("bug"),
                        "{name}: {message}"
                    );
                }
            }
        }
        let is_users = |it: &Json| it["source"].is_object() && it["source"]["origin"].is_null();
        let is_outermost = !debug.frames()[1..].iter().any(is_users);
        let commands = ["next", "next", "next", "stepIn", "stepIn", "stepIn", "stepIn", "stepOut"];
        let command =
            commands[rng.next_u32() as usize % (commands.len() - usize::from(is_outermost))];
        debug.on_thread(command);
        let end = debug.take(|it| it["event"] == "stopped" || it["event"] == "terminated");
        if end["event"] == "terminated" {
            // Only a function that no code of the user's called or awaits has no next line.
            return assert!(is_outermost, "{command} from {line:?} lost the program: {top}");
        }
        debug.focus(&end["body"]["threadId"]);
    }
    debug.go();
    // A step across an `await` that another flow interrupted still ends in a stop.
    while debug.take(|it| it["event"] == "stopped" || it["event"] == "terminated")["event"]
        == "stopped"
    {
        debug.go();
    }
}

on_every_vm! {
    fn logpoints_count_what_the_program_counts(vm) {
        for seed in seeds(1) {
            let folder = tempfile::tempdir().unwrap();
            let generated = Generated::new(&mut seeded(seed), vm.is_dart_3());
            let counting = printed_by(vm, &write_file(folder.path(), "counting.dart", generated.counting()));
            let pairs = counting.lines().filter_map(|line| line.split_once(' '));
            let own: BTreeMap<usize, usize> = pairs.filter_map(|(line, count)| line.parse().ok().zip(count.parse().ok())).collect();

            let program = write_file(folder.path(), "plain.dart", generated.plain());
            let (mut debug, lines) = (Debug::launch_on(vm, &program, json!({})), generated.counted_lines());
            let logged = count_with_logpoints(&mut debug, &program, &lines);
            let source: Vec<_> = generated.plain().lines().map(str::to_owned).collect();
            let wrong = logged.iter().filter(|(line, count)| own.get(line).unwrap_or(&0) != *count);
            let wrong: Vec<_> = wrong.map(|(line, count)| format!("{:?} logged {count}, ran {:?}", &source[line - 2..*line], own.get(line))).collect();
            assert!(wrong.is_empty(), "seed {seed}, kept in {:?}:\n{}", folder.keep(), wrong.join("\n"));
            let unverified: Vec<_> = lines.iter().filter(|line| !logged.contains_key(line)).map(|line| &source[line - 1]).collect();
            assert!(unverified.len() * 7 <= lines.len() * usize::from(vm != Vm::MAIN), "seed {seed}: {unverified:#?}");
            assert!(counting.starts_with(&debug.output("stdout")));
        }
    }

    fn a_random_walk_with_hovers_changes_nothing_and_never_loses_the_program(vm) {
        for seed in seeds(1) {
            let (folder, mut rng) = (tempfile::tempdir().unwrap(), seeded(seed));
            let program = write_file(folder.path(), "plain.dart", Generated::new(&mut rng, vm.is_dart_3()).plain());
            let mut debug = Debug::stopped_on(vm, &program, "start");
            debug.step("stepIn");
            wander(&mut debug, &mut rng, 120);
            assert_eq!((debug.output("stdout"), debug.output("stderr")), (printed_by(vm, &program), String::new()), "seed {seed}");
        }
    }
}

mod full_sdk {
    use super::*;

    const PROGRAM: &str = "import 'dart:collection';
import 'dart:convert';
void main() {
  final map = SplayTreeMap<String, Object?>.from(jsonDecode('{\"b\": [1], \"a\": 2}')); // @start
  print(const JsonEncoder.withIndent(' ').convert(map));
  print(LineSplitter().convert('a\\nb\\r\\nc'));
}
";

    #[test]
    fn a_walk_through_the_sdk_changes_nothing() {
        for seed in seeds(1) {
            let folder = tempfile::tempdir().unwrap();
            let program = write_file(folder.path(), "main.dart", PROGRAM);
            let mut debug =
                Debug::launch(&program, json!({ "debugSdkLibraries": true })).until("start");
            debug.step("stepIn");
            wander(&mut debug, &mut seeded(seed), 80);
            assert_eq!(debug.output("stdout"), printed_by(Vm::MAIN, &program), "seed {seed}");
        }
    }

    /// The same code, copied into the program, is compiled anew and so is a second witness.
    #[test]
    fn logpoints_on_every_line_of_an_sdk_file_count_as_in_a_copy_of_it() {
        let folder = tempfile::tempdir().unwrap();
        let file = Vm::MAIN.sdk().join("lib/convert/line_splitter.dart");
        let original = std::fs::read_to_string(&file).unwrap();
        let part = original.lines().find(|line| line.starts_with("part of")).unwrap();
        let head = "import 'dart:async'; import 'dart:convert' hide LineSplitter;";
        let copy = write_file(
            folder.path(),
            "copy.dart",
            original.replace(part, head).replace("@Since", "// "),
        );
        let lines: Vec<_> = (1..=original.lines().count()).collect();
        let counts = [("dart:convert", &file), ("copy.dart", &copy)].map(|(import, file)| {
            let main = format!(
                "import '{import}'; void main() => print(LineSplitter().convert('a\\nb\\r\\nc'));"
            );
            let mut debug = Debug::launch(write_file(folder.path(), "main.dart", main), json!({}));
            let mut counts = count_with_logpoints(&mut debug, file, &lines);
            counts.retain(|_, count| *count > 0);
            counts
        });
        assert!(counts[0].len() > 8, "{counts:?}");
        assert_eq!(counts[0], counts[1]);
    }
}
