//! Steps, breakpoints, watches and exception stops, where they meet one another.

use crate::support::*;

fn launch(source: &str) -> Debug {
    Debug::of_source(Vm::MAIN, source, json!({}))
}

fn log(message: &str) -> Json {
    json!({ "logMessage": message })
}

/// The reason, or `terminated`.
fn outcome(debug: &mut Debug, command: &str) -> String {
    debug.on_thread(command);
    let end = debug.take(|it| it["event"] == "stopped" || it["event"] == "terminated");
    if end["event"] == "terminated" {
        return "terminated".to_owned();
    }
    debug.focus(&end["body"]["threadId"]);
    text(&end["body"]["reason"])
}

#[test]
fn next_over_an_await_does_not_end_in_another_calls_catch() {
    let mut debug = launch(
        "Future<void> inner(int id) async {
  await Future.delayed(Duration(milliseconds: id == 1 ? 200 : 0)); // @await
  if (id == 2) throw 'no'; // @after
}
Future<void> worker(int id) async {
  try {
    await inner(id);
  } catch (e) {
    print(e);
  }
}
void main() => Future.wait([worker(2), worker(1)]);
",
    );
    debug.request("setExceptionBreakpoints", json!({ "filters": [] }));
    debug.break_with(&[("await", json!({ "condition": "id == 1" }))]);
    debug.start();
    debug.walk(&[("next", "after")]);
    assert_eq!(debug.eval("id"), "1");
}

#[test]
fn next_over_an_await_stays_in_its_call_past_a_quiet_breakpoint() {
    let source = "var next = 0;
Future<void> job(int n) async {
  final id = ++next;
  n = await Future.delayed(Duration(milliseconds: id == 2 ? 200 : 0), () => n + 1); // @await
  print('$id $n'); // @after
}
void main() => Future.wait([job(7), job(7), job(7)]);
";
    for quiet in [log("{id}"), json!({ "condition": "n < 0" })] {
        let mut debug = launch(source);
        debug.break_with(&[("await", json!({ "condition": "id == 2" })), ("after", quiet)]);
        debug.start();
        debug.walk(&[("next", "after")]);
        assert_eq!(debug.eval("[id, n]"), "[2, 8]");
    }
}

#[test]
fn next_from_the_end_of_a_call_passes_its_twin_and_keeps_that_ones_log() {
    let mut debug = launch(
        "Future<void> job(String name) async {
  await null;
  print([1].map((it) => '$name$it')); // @log
  print(name);
} // @end
void main() async {
  await Future.wait([job('a'), job('b')]);
  print('all'); // @all
}
",
    );
    debug.break_with(&[("log", log("log {name}")), ("end", json!({ "condition": "name == 'a'" }))]);
    debug.start();
    debug.walk(&[("next", "all")]);
    assert_eq!(debug.output("console"), "log a\nlog b\n");
}

#[test]
fn a_debugger_call_and_the_end_of_an_awaited_step_keep_their_names() {
    let mut debug = launch(
        "import 'dart:async';
import 'dart:developer';
void main() async {
  final done = Completer<void>();
  Timer.run(() {
    debugger();
    done.complete();
  });
  await done.future; // @await
  print('after'); // @after
}
",
    )
    .until("await");
    assert_eq!(debug.step("next")["description"], "Paused on debugger()");
    assert_eq!(debug.resume()["reason"], "step");
    debug.assert_at("after");
}

#[test]
fn another_clients_step_stops_after_a_closures_line_was_reached() {
    let source = "void main() {\n  print(1);\n  print([1].map((it) => it)); // @closure\n  print(2); // @plain\n  print(3);\n}\n";
    let mut debug = launch(source).until("closure");
    debug.run_to("plain");
    let mut other = VmClient::at(&text(&debug.event("dart.debuggerUris")["vmServiceUri"]));
    let isolate = other.call("getVM", json!({}))["isolates"][0]["id"].take();
    other.call("resume", json!({ "isolateId": isolate, "step": "Over" }));
    assert_eq!(debug.stop()["reason"], "step");
}

#[test]
fn a_step_leaves_a_line_that_updates_a_field() {
    let source = "class A {\n  int count = 0;\n  void f() {\n    count++; // @one\n    final id = ++count; // @two\n    count += id; // @three\n    print(id); // @four\n  }\n}\nvoid main() => A().f();\n";
    for step in ["next", "stepIn"] {
        launch(source).until("one").walk(&[(step, "two"), (step, "three"), (step, "four")]);
    }
}

#[test]
fn next_goes_through_a_finally_to_whoever_awaits() {
    let mut debug = launch(
        "Future<int> f() async {
  try {
    await null;
    return 1; // @return
  } finally {
    print('last'); // @finally
  }
}
void main() async {
  await f();
  print('after'); // @after
}
",
    )
    .until("return");
    debug.walk(&[("next", "finally")]);
    while debug.top()["name"] == "f" {
        assert_eq!(outcome(&mut debug, "next"), "step");
    }
    debug.assert_at("after");
}

#[test]
fn next_off_the_end_of_a_call_that_nobody_awaits_stops_in_no_later_one() {
    let mut debug = launch(
        "import 'dart:async';
Future<void> tap() async {
  await null;
} // @end
void main() {
  Timer.run(tap);
  Timer(Duration(milliseconds: 50), () => print('later'));
}
",
    )
    .until("end");
    assert_eq!(outcome(&mut debug, "next"), "terminated");
}

#[test]
fn a_worker_that_slept_through_a_stop_does_not_pause_afterwards() {
    let source = "import 'dart:io';
import 'dart:isolate';
void main() async {
  final port = ReceivePort(), sender = port.sendPort;
  final work = Isolate.run(() { sender.send(0); stdin.readLineSync(); for (var i = 0; i < 1e8; i++) {} });
  await port.first;
  await Future.delayed(Duration(milliseconds: 200));
  print('stop'); // @stop
  await work;
}
";
    let mut debug =
        Debug::of_source(Vm::MAIN, source, json!({ "stopAllIsolates": true })).until("stop");
    debug.go();
    debug.eval(":stdin");
    assert_eq!(
        debug.take(|it| it["event"] == "stopped" || it["event"] == "terminated")["event"],
        "terminated"
    );
}

#[test]
fn a_line_that_is_never_reached_falls_back_to_the_vm_and_says_so() {
    for body in [
        "if (i < 0) {\n§\n}",
        "try {\nsum += i;\n} catch (e) {\n§\n}",
        "try {\nsum += i;\n} finally {\nif (i < 0) {\n§\n}\n}",
    ] {
        let body = body.replace('§', "print([i].map((x) => x + 1)); // @never");
        let mut debug = launch(&format!(
            "var sum = 0;\nvoid f(int i) {{\n{body}\n}}\nvoid main() {{ for (var i = 0; i < 100000; i++) f(i); }}\n"
        ));
        debug.break_at(&["never"]);
        assert_eq!(debug.run_to_end(), 0);
        assert_eq!(
            debug.output("console").matches("slowed the many calls that do not reach it").count(),
            1
        );
        assert_eq!(debug.events("breakpoint").last().unwrap()["breakpoint"]["verified"], false);
    }
}

#[test]
fn lines_of_extensions_and_constructors_stop() {
    let mut debug = launch(
        "extension X on int {
  @pragma('x')
  int twice() {
    return this * 2; // @annotated
  }
  @pragma('x')
  int mapped() {
    return [this].map((it) => it).first; // @closure
  }
  Iterable<int> upTo() sync* {
    print(this); // @generator
    yield 1;
  }
}
class A {
  final int a, b = 1;
  A(this.a) {
    print(a); // @body
  }
  A.listed(int c)
    : a = c + 1, // @list
      assert(c > 0);
  A.sent() : this(int.parse('1')); // @sent
  factory A.made() {
    return A.listed(1); // @factory
  }
}
void main() {
  1.twice() + 1.mapped() + 1.upTo().length;
  A.made();
  A.sent();
}
",
    );
    let markers = ["annotated", "closure", "generator", "factory", "list", "sent", "body"];
    debug.break_with(&markers.map(|marker| (marker, log(marker))));
    debug.run_to_end();
    assert_eq!(debug.output("console"), markers.join("\n") + "\n");
}

#[test]
fn a_breakpoint_set_after_a_reload_stops_the_call_that_was_under_way() {
    let source = "int word() => 1;\nvoid main() async {\n  print(word()); // @first\n  await null;\n  print(word());\n  print(word()); // @later\n}\n";
    let mut debug = launch(source).until("first");
    std::fs::write(&debug.program, format!("// new\n{}", source.replace("=> 1", "=> 2"))).unwrap();
    debug.eval(":reload");
    debug.run_to("later");
    assert_eq!(debug.output("stdout").lines().count(), 2);
}

#[test]
fn a_column_before_a_closure_stops_in_the_function_around_it() {
    let line = "  final cheap = prices.where((p) => p < 10).toList();";
    let mut debug = launch(&format!(
        "void main() {{\n  final prices = [1, 20];\n{line}\n  print(cheap);\n}}\n"
    ));
    let column = line.find("where").unwrap() + 1;
    debug.break_in(debug.program.clone(), json!([{ "line": 3, "column": column }]));
    debug.start();
    assert_eq!(
        (text(&debug.top()["name"]), debug.top()["column"].take()),
        ("main".to_owned(), json!(column))
    );
    assert_eq!(outcome(&mut debug, "continue"), "terminated");
}

#[test]
fn a_watch_sees_each_new_collection_in_a_field_of_any_name() {
    for name in ["items", "type", "on", "base", "when"] {
        let writes = [
            "[4, 5, 6]",
            "[4, 5, 6]",
            "{1: 2}",
            "{1: 2}",
            "{1}",
            "{1}",
            "'x' * 500 + 'a'",
            "'x' * 500 + 'b'",
        ];
        let unchanged = ["'x' * 500 + 'b'", &format!("c.{name}")].map(str::to_owned);
        let all = writes.iter().map(|it| it.to_string()).chain(unchanged);
        let body: String = all.map(|value| format!("  c.{name} = {value};\n")).collect();
        let source = format!(
            "class C {{ Object {name} = [1, 2, 3]; }}\nvoid main() {{\n  final c = C();\n  print(0); // @start\n{body}}}\n"
        );
        let mut debug = launch(&source).until("start");
        debug.eval(&format!(":watch --log c.{name}"));
        debug.go();
        debug.finish();
        assert_eq!(
            debug.output("console").matches(" changed from ").count(),
            writes.len(),
            "{name}: {}",
            debug.output("console")
        );
    }
}

#[test]
fn calls_by_a_contextual_keyword_or_a_shorthand_are_step_in_targets() {
    let source = "class C {\n  int get(int key) => key;\n  static C make(int n) => C();\n}\nint key() => 1;\nvoid use(int a, C b) {}\n\
                  void main() {\n  final cache = C();\n  use(cache.get(key()), .make(1)); // @line\n}\n";
    let mut debug = launch(source).until("line");
    let frame = debug.top()["id"].take();
    let targets = list(&debug.request("stepInTargets", json!({ "frameId": frame }))["targets"]);
    let labels: Vec<_> =
        targets.iter().map(|it| text(&it["label"]).split('(').next().unwrap().to_owned()).collect();
    assert_eq!(labels, ["key", "get", ".make", "use"]);
}

#[test]
fn a_hidden_pause_does_not_read_a_deep_stack() {
    let folder = tempfile::tempdir().unwrap();
    let source = "var total = 0;\nvoid down(int n) {\n  if (n > 0) return down(n - 1);\n  for (var i = 0; i < 5; i++) total++;\n}\nvoid main() {\n  down(500); // @start\n}\n";
    let path = write_file(folder.path(), "main.dart", source);
    let running = Running::paused(Vm::MAIN, &path);
    let proxy = proxy::Proxy::start(&running.uri, proxy::pass);
    let mut debug = Debug::attach(&proxy.uri, &path, json!({})).until("start");
    debug.eval(":watch --log total");
    debug.go();
    debug.await_output("console", "from 4 to 5");
    assert!(proxy.calls("getStack").len() < 4, "{:?}", proxy.calls("getStack"));
}

fn stops(source: &str, filter: &str) -> Vec<Json> {
    let mut debug = launch(source);
    debug.request("setExceptionBreakpoints", json!({ "filters": [filter] }));
    debug.configure();
    let mut all = Vec::new();
    loop {
        let mut end = debug.take(|it| it["event"] == "stopped" || it["event"] == "terminated");
        if end["event"] == "terminated" {
            return all;
        }
        debug.request("continue", json!({ "threadId": end["body"]["threadId"] }));
        all.push(end["body"].take());
    }
}

#[test]
fn an_error_that_a_zone_throws_anew_names_its_first_throw() {
    let found = stops(
        "void boom(int n) {\n  throw StateError('$n');\n}\nvoid main() {\n  Stream.value(1).listen((n) => boom(n));\n}\n",
        "Unhandled",
    );
    assert_eq!(found.len(), 1);
    assert_has(text(&found[0]["text"]), "main.dart:2:3");
}

#[test]
fn an_early_throw_whose_future_gets_a_handler_is_not_unhandled() {
    let program = |call: &str| {
        format!(
            "Future<int> check(int n) async {{\n  throw 'no';\n}}\nvoid main() async {{\n  await check(-1){call};\n}}\n"
        )
    };
    let counts =
        [".catchError((_) => 0)", ".then((it) => it).onError((_, _) => 0)", ".then((it) => it)"];
    assert_eq!(counts.map(|call| stops(&program(call), "Unhandled").len()), [0, 0, 1]);
}

#[test]
fn each_failed_future_is_one_stop() {
    let rounds = "void main() async {\n  for (var i = 0; i < 3; i++) {\n    try {\n      await Future.error(const FormatException('c'));\n    } catch (_) {}\n  }\n}\n";
    assert_eq!(stops(rounds, "All").len(), 3);
    let many = "Future<void> fail(int i) async => throw StateError('$i');\nvoid main() async {\n  final all = [for (var i = 0; i < 100; i++) fail(i)..ignore()];\n  \
                for (final one in all) {\n    try {\n      await one;\n    } catch (_) {}\n  }\n}\n";
    assert_eq!(stops(many, "All").len(), 100);
}

#[test]
fn a_stack_overflow_announces_no_stop_that_is_none() {
    let source = "int down(int n) => down(n + 1) + 1;\nvoid main() {\n  try {\n    down(0);\n  } on StackOverflowError {\n    print('caught'); // @caught\n  }\n}\n";
    let mut debug = launch(source);
    debug.request("setExceptionBreakpoints", json!({ "filters": ["All"] }));
    debug.break_at(&["caught"]);
    if debug.start()["reason"] == "exception" {
        assert_eq!(debug.top()["name"], "down");
        debug.resume();
    }
    debug.assert_at("caught");
}

#[test]
fn a_line_that_the_vm_refuses_is_not_said_to_have_no_code() {
    let source = "extension type T(int v) {\n  T.n(this.v) {\n    print(v); // @body\n  }\n}\nvoid main() {\n  T.n(1); // @main\n}\n";
    let mut debug = launch(source).until("main");
    let set = debug.break_at(&["body"]).remove(0);
    match set["verified"] == true {
        true => assert_eq!(debug.resume()["reason"], "breakpoint"),
        false => assert_has(text(&set["message"]), "although there is code"),
    }
}

#[test]
fn a_step_goes_ahead_of_a_watch_with_many_writes_and_still_tells_of_a_change() {
    let writers: String =
        (0..1500).map(|at| format!("void w{at}() {{\n  total = {at};\n}}\n")).collect();
    let mut debug = launch(&format!(
        "var total = -1;\n{writers}void main() {{\n  print(total);\n  w1499(); // @start\n  w1400(); // @next\n}}\n"
    ))
    .until("start");
    assert_has(debug.eval(":watch total"), "1500 places");
    assert_has(text(&debug.step("next")["text"]), "from -1 to 1499 during this step");
    debug.assert_at("next");
    assert_has(text(&debug.resume()["text"]), "from 1499 to 1400 at ");
}
