//! Steps of each kind, logpoints, a watch, exception stops, pauses and a reload at once, against a twin of the program that
//! records its own lines, calls, writes and throws.

use proptest::prelude::Rng;
use proptest::test_runner::TestRng;

use crate::support::generated::{seeded, seeds};
use crate::support::*;

/// `§` marks a recorded line, `…` more statements, and `#` a number that makes a name unique. Each
/// call has an `id` of its own, though its arguments may equal another's.
const PLAIN: &[&str] = &[
    "§ n += helper(n);",
    "§ final a# = [1, 2].where((p) => p < n).length;",
    "§ box.type = box.type + 1;",
    "§ box.type += [n].map((p) => 1).first;",
    "§ n += n.twice % 3;",
    "§ if (helper(n).isEven) {\n…\n} else {\n…\n}",
    "try {\n§ risky(n++);\n…\n} on StateError {\n§ n += helper(1);\n}",
    "try {\n§ n += helper(n);\n…\n} finally {\n§ n += helper(2);\n}",
    "§ n += counted().length;",
    "for (final g# in counted()) {\n§ n += helper(g#);\n}",
];
const ASYNC: &[&str] = &[
    "§ await pause(n);",
    "§ n = await later(n);",
    "§ await null;",
    "await for (final t# in ticks(n)) {\n§ n += helper(t#);\n}",
    "try {\n§ await failsLater(n++);\n} on StateError {\n§ n += helper(3);\n}",
];
const LIBRARY: &str = "import 'dart:isolate';
var calls = 0;
class Box { int type = 0; }
final box = Box();
void note(Object it) { NOTE }
int helper(int n) => n % 5 + 1;
void risky(int n) { if (n % 2 == 0) { note('throw'); throw StateError('$n'); } }
Iterable<int> counted() sync* { yield 1; yield 2; }
Stream<int> ticks(int n) async* { yield n; await null; yield 2; }
Future<void> pause(int n) async { for (var i = 0; i < n % 4; i++) { await null; } }
Future<int> later(int n) async { await pause(n + calls); return n + 1; }
Future<void> failsLater(int n) async { await null; risky(n); }
extension Twice on int { @pragma('x') int get twice => this * 2; }
";

fn statements(rng: &mut TestRng, forms: &[&str], count: u32, depth: u32) -> String {
    let simple: Vec<_> = forms.iter().filter(|form| depth < 2 || !form.contains('…')).collect();
    let one = |_| {
        let form = simple[rng.next_u32() as usize % simple.len()]
            .replace('#', &rng.next_u32().to_string());
        let lines = form.lines().map(|line| match line {
            "…" => statements(rng, forms, 1, depth + 1),
            line => line.to_owned(),
        });
        lines.collect::<Vec<_>>().join("\n")
    };
    (0..count).map(one).collect::<Vec<_>>().join("\n")
}

/// The ids of the calls in a second isolate are above this.
const ELSEWHERE: u64 = 100;

fn template(rng: &mut TestRng) -> String {
    let other = match rng.next_u32() % 3 {
        0 => format!(
            "Isolate.run(() {{ calls = {ELSEWHERE}; return Future.wait([job(1), job(3)]); }})"
        ),
        _ => "null".to_owned(),
    };
    let body = statements(rng, &[PLAIN, ASYNC, ASYNC].concat(), 8, 0);
    format!(
        "{LIBRARY}Future<void> job(int n) async {{\nfinal id = ++calls;\n§ n += helper(n);\n{body}\n§ helper(id);\n}}\n\
         void main() async {{\nnote(box);\nnote(0); // @start\nfinal dynamic other = {other};\nawait Future.wait([job(1), job(1), job(2)]);\nawait other;\nprint('writes ${{box.type}};');\n}}\n"
    )
}

/// Each line that ran, with its call; how many writes there were; and how many throws.
fn twins_record(template: &str) -> (Vec<(u64, u64)>, usize, usize) {
    let record =
        |(line, number): (&str, usize)| line.replace('§', &format!("note('{number} $id');")) + "\n";
    let twin: String =
        template.replace("NOTE", "print('$it;');").lines().zip(1..).map(record).collect();
    let folder = tempfile::tempdir().unwrap();
    let mut dart = std::process::Command::new(Vm::MAIN.path());
    let output = dart
        .arg("--disable-dart-dev")
        .arg(write_file(folder.path(), "twin.dart", twin))
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let printed = String::from_utf8(output.stdout).unwrap();
    // Two isolates can each print before either ends its line.
    let pairs = printed.split([';', '\n']).filter_map(|line| line.trim().split_once(' '));
    let lines =
        pairs.clone().filter_map(|(line, id)| line.parse().ok().zip(id.parse().ok())).collect();
    let writes = pairs.clone().find(|(word, _)| *word == "writes").unwrap().1.parse().unwrap();
    (lines, writes, printed.matches("throw").count())
}

/// The next stop of the first isolate, or the end. The other one stops only at exceptions.
fn main_stop(debug: &mut Debug, thrown: &mut usize) -> Json {
    loop {
        let end = debug.take(|it| it["event"] == "stopped" || it["event"] == "terminated");
        if end["event"] == "terminated" || end["body"]["threadId"] == 1 {
            debug.focus(&json!(1));
            return end;
        }
        assert_eq!(end["body"]["reason"], "exception");
        *thrown += 1;
        debug.request("continue", json!({ "threadId": end["body"]["threadId"] }));
    }
}

fn check(seed: u32) {
    let mut rng = seeded(seed);
    let template = template(&mut rng);
    let (ran, writes, throws) = twins_record(&template);
    let source = template.replace("NOTE", "").replace("§ ", "");
    let recorded: Vec<u64> =
        template.lines().zip(1..).filter(|it| it.0.contains('§')).map(|it| it.1).collect();
    let context = |debug: &Debug| {
        format!(
            "seed {seed}\n{}\n{}",
            source
                .lines()
                .zip(1..)
                .map(|(line, at)| format!("{at} {line}\n"))
                .skip(LIBRARY.lines().count())
                .collect::<String>(),
            debug.output("console")
        )
    };

    // One call is stepped from its first line to its last. Half of the other lines have logpoints.
    let (followed, stops_at_throws) = (1 + u64::from(rng.next_u32() % 3), seed.is_multiple_of(3));
    let logged: Vec<_> =
        recorded[1..].iter().copied().filter(|_| rng.next_u32().is_multiple_of(2)).collect();
    let mut debug = Debug::of_source(Vm::MAIN, &source, json!({})).until("start");
    debug.eval(":watch --log box.type");
    debug.request(
        "setExceptionBreakpoints",
        json!({ "filters": if stops_at_throws { vec!["All"] } else { vec![] } }),
    );
    let logpoints =
        logged.iter().map(|line| json!({ "line": line, "logMessage": format!("L{line} {{id}}") }));
    let first = json!({ "line": recorded[0], "condition": format!("id == {followed}") });
    debug.break_in(debug.program.clone(), logpoints.chain([first]).collect());

    let (mut landed, mut thrown, mut command) = (Vec::new(), 0, "continue");
    loop {
        match command {
            ":trace 1" => drop(debug.eval(command)),
            _ => drop(debug.on_thread(command)),
        }
        if command == "continue" && rng.next_u32().is_multiple_of(2) {
            debug.send("pause", json!({ "threadId": 1 }));
        }
        let end = main_stop(&mut debug, &mut thrown);
        if end["event"] == "terminated" {
            break;
        }
        let reason = &end["body"]["reason"];
        let top = if reason == "pause" { Json::Null } else { debug.top() };
        command = if reason == "exception" || reason == "pause" {
            thrown += usize::from(reason == "exception");
            "continue"
        } else if top["name"] == "job" {
            assert_eq!(
                debug.eval("id"),
                followed.to_string(),
                "at {}: {}",
                top["line"],
                context(&debug)
            );
            landed.push(top["line"].as_u64().unwrap());
            if rng.next_u32().is_multiple_of(5) && landed.len() > 1 {
                for command in ["stepBack", "next"] {
                    debug.on_thread(command);
                    main_stop(&mut debug, &mut thrown);
                }
                assert_eq!(debug.top()["line"], top["line"], "{}", context(&debug));
            }
            if seed % 6 == 1 && landed.len() == 3 {
                std::fs::write(&debug.program, format!("{source}// An edit.\n")).unwrap();
                debug.eval(":reload");
            }
            match rng.next_u32() % 6 {
                _ if landed.last() == recorded.last() => "continue",
                0 | 1 if !stops_at_throws => "stepIn",
                2 if !stops_at_throws => ":trace 1",
                _ => "next",
            }
        } else {
            assert!(
                ["stepIn", "stepOut"].contains(&command),
                "{command} ended in {top}: {}",
                context(&debug)
            );
            "stepOut"
        };
    }
    landed.retain(|line| recorded.contains(line));
    landed.dedup();
    let mut own: Vec<_> =
        ran.iter().filter(|(_, id)| *id == followed).map(|(line, _)| *line).collect();
    own.dedup();
    // An exception's stop ends a step that does not wait.
    let is_whole = if stops_at_throws {
        own.starts_with(&landed) && !landed.is_empty()
    } else {
        own == landed
    };
    assert!(
        is_whole,
        "the call ran {own:?}, and its steps ended at {landed:?}: {}",
        context(&debug)
    );

    let console = debug.output("console");
    let mut expected: Vec<_> =
        ran.iter().copied().filter(|(line, _)| logged.contains(line)).collect();
    let logs = console.lines().filter_map(|line| line.strip_prefix('L')?.split_once(' '));
    let mut logs: Vec<(u64, u64)> =
        logs.map(|(line, id)| (line.parse().unwrap(), id.parse().unwrap())).collect();
    for list in [&mut expected, &mut logs] {
        list.sort_by_key(|(_, id)| *id > ELSEWHERE);
    }
    assert_eq!(logs, expected, "{}", context(&debug));
    let changes: Vec<_> = console
        .lines()
        .filter_map(|line| line.split_once(" changed from ")?.1.split(' ').next())
        .collect();
    assert_eq!(
        changes,
        (0..writes).map(|it| it.to_string()).collect::<Vec<_>>(),
        "{}",
        context(&debug)
    );
    assert_eq!(thrown, if stops_at_throws { throws } else { 0 }, "{}", context(&debug));
}

fn check_half(half: u32) {
    let seeds = seeds(24).filter(|seed| seed % 2 == half);
    let failed: Vec<_> =
        seeds.filter(|&seed| std::panic::catch_unwind(|| check(seed)).is_err()).collect();
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
}

#[test]
fn even_seeds_agree_with_their_twins() {
    check_half(0);
}

#[test]
fn odd_seeds_agree_with_their_twins() {
    check_half(1);
}
