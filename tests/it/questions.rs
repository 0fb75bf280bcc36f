//! Where is it stuck, what leaks, what is slow, and what did it return?

use crate::support::*;

fn launch(source: &str) -> Debug {
    Debug::of_source(Vm::MAIN, source, json!({}))
}

const STUCK: &str = "import 'dart:async';
final gate = Completer<int>(), events = StreamController<int>();
Future<int> leaf() async { return await gate.future; }
Future<void> middle() async { await leaf(); }
Future<void> sleeper() async { await Future.delayed(Duration(hours: 1)); }
Stream<int> relay() async* { await for (final e in events.stream) { yield e; } }
Future<void> reader() async { await for (final e in relay()) { print(e); } }
Future<void> wrapped() async { await gate.future; }
void main(List<String> args) async {
  runZoned(wrapped, zoneSpecification: ZoneSpecification(registerUnaryCallback: <R, T>(_, parent, zone, f) => (T x) => f(x)));
  final all = Future.wait([for (var i = 0; i < int.parse(args[0]); i++) middle(), sleeper(), reader()]);
  Timer.run(() {
    print('ready'); // @stop
  });
  await all;
}
";

fn stuck(calls: usize) -> Debug {
    Debug::of_source(Vm::MAIN, STUCK, json!({ "args": [calls.to_string()] }))
}

/// Without the folder, the columns, the quoted code and the times.
fn outline(debug: &mut Debug, command: &str) -> Vec<String> {
    let folder = format!("{}:", debug.program.display());
    let line = |line: &str| {
        let (call, rest) = line.split_once(&folder)?;
        let awaited =
            rest.split_once("waits for ").map_or("", |(_, it)| it.split(", due").next().unwrap());
        Some(format!("{call}{} {awaited}", rest.split(':').next()?).trim_end().to_owned())
    };
    debug.eval(command).lines().filter_map(line).collect()
}

#[test]
fn each_waiting_call_is_under_its_awaiter_both_stopped_and_running() {
    let mut debug = stuck(10_000).until("stop");
    let expected = [
        "  main  15",
        "    10000 × middle  4",
        "      10000 × leaf  3 a Completer",
        "    reader  7",
        "      relay  6 a stream's next event",
        "    sleeper  5 a timer",
        "  wrapped  8 a Completer",
    ];
    assert_eq!(outline(&mut debug, ":tasks"), expected);
    debug.go();
    debug.await_output("stdout", "ready");
    assert_eq!(outline(&mut debug, ":tasks SLEEP"), ["  main  15", expected[5]]);
    assert_has(debug.eval(":async"), "Suspended async calls: 20005.");
    debug.eval("Timer.run(() => gate.complete(1))");
    eventually(|| (outline(&mut debug, ":tasks").len() == 4).then_some(()));
    assert_eq!(debug.output("stdout"), "ready\n");
}

#[test]
fn a_pause_on_an_idle_isolate_shows_its_waiting_calls_as_frames() {
    let mut debug = stuck(2);
    debug.configure();
    debug.await_output("stdout", "ready");
    let frames = eventually(|| {
        debug.step("pause");
        let frames = debug.frames();
        let is_idle = frames.first().is_some_and(|it| it["presentationHint"] == "label");
        is_idle.then_some(frames).or_else(|| {
            debug.go();
            None
        })
    });
    assert_eq!(frames.column("name")[..4], ["<2 calls waiting>", "leaf", "middle", "main"]);
    assert_eq!(
        (&frames[1]["line"], &frames[1]["source"]["path"]),
        (&json!(3), &json!(debug.program))
    );
    let asked =
        json!({ "expression": "gate.isCompleted", "frameId": frames[1]["id"], "context": "repl" });
    assert_eq!(debug.request("evaluate", asked)["result"], "false");
}

#[test]
fn a_program_that_ends_while_main_waits_says_where() {
    for (wait, after, told) in [
        ("kept.future", "", Some(":5:3")),
        ("Completer<void>().future", "print(2);", Some("did not get past")),
        ("Future.value(1)", "print(2);", None),
        ("Future.value(1)", "if (kept.isCompleted) print(2);", None),
        ("Future.value(1)", "", None),
    ] {
        let mut debug = launch(&format!(
            "import 'dart:async';\nfinal kept = Completer<void>();\nvoid main() async {{\n  print(1);\n  await {wait};\n  {after}\n}}\n"
        ));
        assert_eq!(debug.run_to_end(), 0);
        let console = debug.output("console");
        assert!(
            told.map_or(console.is_empty(), |told| console.contains(told)
                && console.contains("main.dart:5")),
            "{wait} {after}: {console}"
        );
    }
}

#[test]
fn objects_that_listeners_have_leaked_are_found_in_three_commands() {
    let mut debug = launch(
        "import 'dart:async';
final bus = StreamController<int>.broadcast();
class Session {
  Session(this.id) {
    bus.stream.listen((_) => print(id)); // @listens
  }
  final int id;
}
class Other {}
class Cache { final others = [for (var i = 0; i < 99; i++) Other()]; }
final cache = Cache();
void main() {
  cache.others;
  print(0); // @before
  for (var i = 0; i < 30; i++) Session(i);
  print(1); // @after
  print(2);
}
",
    )
    .until("before");
    debug.eval(":heap");
    debug.run_to("after");
    let heap = debug.eval(":heap");
    assert!(
        heap.lines().nth(1).is_some_and(|it| it.contains("+30") && it.contains("Session")),
        "{heap}"
    );
    let link = format!("{}:{}", debug.program.display(), debug.line("listens"));
    let retainers = debug.eval(":retainers Session");
    assert_has(&retainers, &format!("30 held by the closure Session.<anonymous closure>  {link}"));
    assert_has(&retainers, "held by top-level variable bus");
    assert_has(debug.eval(":retainers Other"), "50 held by the field Cache.others");

    let sessions = debug.value(":instances Session");
    assert_eq!(debug.open(&sessions).column("name")[28..], ["$29", "$30"]);

    assert_eq!(debug.eval("[$1, $30].every((it) => it.id < 30)"), "true");
    assert_has(debug.eval(":retainers $2"), "held by top-level variable bus");
    debug.eval(":instances Other");
    debug.eval("cache.others.clear()");
    // The rows beneath the answer hold them until the stop ends.
    debug.step("next");
    debug.eval(":heap");
    assert_has(debug.eval_error("$1.hashCode"), "collected");
}

#[test]
fn a_profile_leads_with_the_users_functions_and_their_hottest_path() {
    let mut debug = launch(
        "void slow() { for (final clock = Stopwatch()..start(); clock.elapsedMilliseconds < 400;) { List.generate(999, (i) => '$i').sort(); } }
void handle() { slow(); }
void main() {
  handle(); // @start
  print(0); // @end
}
",
    )
    .until("start");
    debug.eval(":profile start");
    debug.run_to("end");
    let report = debug.eval(":profile stop");
    let (users, path) =
        report.split_once("All functions").unwrap().0.split_once("The hottest path:").unwrap();
    assert!(users.contains(" handle ") && !users.contains("sort"), "{report}");
    let names: Vec<_> = path.lines().filter_map(|line| line.split_whitespace().nth(1)).collect();
    assert!(names.starts_with(&["main", "handle", "slow"]) && names.len() > 3, "{report}");
}

const RETURNS: &str = "var calls = 0;
class Point { Point(this.x); final int x; int get loud { calls++; return x; } }
int sum(int a, int b) {
  final c = a + b; // @sum
  if (c > 9) return 9;
  return c * 2; // @sums
}
Object pair(Point p) => (p.x, name: p); // @pair
int impure(Point p) {
  return p.loud; // @impure
}
int overruled() {
  try {
    return 1; // @overruled
  } finally {
    if (calls > 0) return 2;
  }
}
int depth(int n) {
  if (n == 0) return n; // @depth
  final below = depth(n - 1);
  return below + 1;
}
Future<String> later() async {
  await null;
  return '${++calls}'; // @later
}
void main() async {
  final all = [sum(1, 2), sum(2, 2), pair(Point(4)), impure(Point(5)), overruled(), depth(3)];
  print([all, await later()]);
  print(calls);
}
";

#[test]
fn a_step_out_of_a_function_shows_what_it_returned_where_that_is_known() {
    let mut debug = launch(RETURNS).until("sums");
    let mut returned = |marker: &str, command| {
        if !marker.is_empty() {
            debug.run_to(marker);
        }
        debug.step(command);
        let rows = debug.rows(&["Locals"]);
        rows.first().filter(|it| it["name"] == "(returned)").map(|it| text(&it["value"]))
    };
    assert_eq!(returned("", "next").unwrap(), "6");
    assert_eq!(returned("sum", "stepOut").unwrap(), "8");
    assert_eq!(returned("pair", "next").unwrap(), "(4, name: Point(x: 4))");
    assert_eq!(returned("impure", "next"), None);
    assert_eq!(returned("overruled", "stepOut").unwrap(), "2");
    assert_ne!(returned("depth", "stepOut").unwrap_or("3".to_owned()), "0");
    assert_eq!(returned("later", "next").unwrap(), r#""2""#);
    assert_eq!(returned("", "next"), None);
    debug.go();
    debug.finish();
    assert_eq!(debug.output("stdout"), "[[6, 8, (4, name: Instance of 'Point'), 5, 2, 3], 2]\n2\n");
}

#[test]
fn user_unhandled_stops_at_the_throw_of_what_no_catch_of_the_users_takes() {
    let main = "import 'package:server/server.dart';
void fail(String why) => throw StateError(why);
Future<void> later(String why) async { await null; fail(why); }
Future<void> early(String why) async => fail(why);
void main() async {
  await serve(() => fail('sync'));
  await serve(() => later('async'));
  await serve(() { try { fail('caught'); } on StateError {} });
  await serve(() async { try { await later('awaited and caught'); } catch (_) {} });
  await serve(() { try { fail('other type'); } on FormatException {} });
  await serve(() { try { fail('rethrown'); } catch (_) { rethrow; } });
  await serve(() async { await later('by catchError').catchError((_) {}); });
  await serve(() async { final soon = early('awaited later'); try { await soon; } catch (_) {} });
  try { await serve(() => fail('taken by the server')); } catch (_) {}
  await serve(probe);
}
";
    let server = "Future<void> serve(dynamic Function() handler) async { try { await handler(); } catch (e) { print(e); } }
void probe() { try { throw 'inside'; } catch (_) {} }";
    let folder = tempfile::tempdir().unwrap();
    write_file(folder.path(), "server/server.dart", server);
    let config = json!({ "configVersion": 2, "packages": [{ "name": "server", "rootUri": "../../server/" }] });
    write_file(folder.path(), "app/.dart_tool/package_config.json", config.to_string());
    let mut debug = Debug::launch(write_file(folder.path(), "app/main.dart", main), json!({}));
    debug.request("setExceptionBreakpoints", json!({ "filters": ["Unhandled", "UserUnhandled"] }));
    debug.configure();
    for why in ["sync", "async", "other type", "rethrown", "taken by the server"] {
        assert_eq!(debug.stop()["text"], format!("Bad state: {why}"));
        assert_eq!(debug.top()["name"], "fail");
        debug.go();
    }
    assert_eq!(debug.finish(), 0);
}
