//! Hovers by position, and expressions that must run once or not at all.

use crate::support::*;

const PROGRAM: &str = "class Box { int size = 1; Box? next; }
sealed class Shape {}
class Square extends Shape { final int side = 2; }
class Circle extends Shape { final int radius = 3; }
class Holder {
  final String? _s = 'abc';
  void f(Shape shape, int n) {
    final width = 5, size = 9, box = Box()..next = Box();
    n *= 2;
    switch (shape) {
      case Square(side: final across):
      case Circle(radius: final across):
        if (_s != null) {
          draw(width: across + width + size + n + box.next!.size); // @stop
        }
    }
    box..size = 4; // @cascade
  }
}
var bumps = 0;
int bump() { bumps++; return (1 as dynamic).nope(); }
set slow(int value) { for (final clock = Stopwatch()..start(); clock.elapsedMilliseconds < 100;) {} print('set $value'); }
int get slow => 7;
void draw({int? width}) {}
void main() { Holder().f(Square(), 1); }
";

fn stopped() -> Debug {
    Debug::of_source(Vm::MAIN, PROGRAM, json!({})).until("stop")
}

/// As an editor that has cut out `cut` from the last place where the marked line has it.
fn hover(debug: &mut Debug, marker: &str, cut: &str, path: &str) -> Result<String, String> {
    let line = debug.line(marker);
    let column = PROGRAM.lines().nth(line - 1).unwrap().rfind(cut).unwrap() + 1;
    let arguments = json!({
        "expression": cut.trim_end_matches(':'), "context": "hover", "frameId": debug.top()["id"],
        "source": { "path": path }, "line": line, "column": column,
    });
    debug.try_request("evaluate", arguments).map(|it| text(&it["result"]))
}

#[test]
fn a_hover_shows_what_the_source_has_at_its_place() {
    let mut debug = stopped();
    let local = debug.program.to_string_lossy().into_owned();
    let remote = url::Url::from_file_path(&local)
        .unwrap()
        .as_str()
        .replace("file://", "vscode-remote://ssh-remote%2Bhost");
    for path in [local, remote] {
        assert_eq!(hover(&mut debug, "stop", "size", &path).unwrap(), "1");
        assert_eq!(hover(&mut debug, "cascade", "..size", &path).unwrap(), "1");
        assert_eq!(hover(&mut debug, "stop", "width", &path).unwrap(), "5");
        assert!(hover(&mut debug, "stop", "width:", &path).is_err());
    }
    assert!(debug.rows(&["Locals"]).column("name").iter().all(|name| !name.contains('#')));
}

#[test]
fn an_expression_with_a_promoted_field_runs_once() {
    let mut debug = stopped();
    assert_has(debug.eval_error("_s.length + bump()"), "NoSuchMethodError");
    assert_eq!(debug.eval("bumps"), "1");
}

#[test]
fn an_edit_that_a_continue_follows_says_truly_whether_it_happened() {
    let mut debug = stopped();
    let arguments = json!({ "expression": "slow", "value": "3", "frameId": debug.top()["id"] });
    let edit = debug.send("setExpression", arguments);
    debug.go();
    let is_said_done = debug.response(edit)["success"] == true;
    debug.finish();
    assert_eq!(is_said_done, debug.output("stdout") == "set 3\n");
}

#[test]
fn a_huge_expression_is_refused_and_a_long_line_takes_a_breakpoint() {
    let mut debug = stopped();
    assert_eq!(debug.eval(&["size"; 200].join(" + ")), "1800");
    assert_has(debug.eval_error(&["size"; 5_000].join("+")), "up to 1000 deep");
    assert_has(debug.eval_error(&format!("[{}]", "1,".repeat(500_000))), "up to 128 KiB");
    let source = format!(
        "void main(List<String> args) {{\n  final a = args.length;\n  print({}); // @long\n}}\n",
        ["a"; 1_500].join(" + ")
    );
    Debug::of_source(Vm::MAIN, &source, json!({})).until("long");
}

#[test]
fn a_restarted_frame_says_that_its_argument_may_have_changed() {
    let mut debug = stopped();
    let frame = debug.top()["id"].take();
    debug.request("restartFrame", json!({ "frameId": frame }));
    debug.stop();
    assert_has(debug.output("console"), "assigns to `n`");
}

#[test]
fn a_patterns_field_shows_that_of_the_matched_value() {
    let mut debug = stopped();
    let line = PROGRAM.lines().position(|it| it.contains("case Square")).unwrap();
    let (column, frame) =
        (PROGRAM.lines().nth(line).unwrap().find("side").unwrap(), debug.top()["id"].take());
    let source = json!({ "path": debug.program });
    let arguments = json!({ "expression": "side", "context": "hover", "frameId": frame, "source": source, "line": line + 1, "column": column + 1 });
    assert_eq!(debug.request("evaluate", arguments)["result"], "2");
}

#[test]
fn inline_values_stand_at_the_last_use_of_each_variable() {
    let mut debug = stopped();
    let arguments = json!({ "frameId": debug.top()["id"], "source": { "path": debug.program } });
    let values = list(&debug.request("dart-dap.inlineValues", arguments)["values"]);
    let stop = debug.line("stop");
    for (text, line) in
        [("n = 2", stop), ("_s = \"abc\"", stop - 1), ("shape = Square(side: 2)", stop - 4)]
    {
        assert!(values.contains(&json!({ "line": line, "text": text })), "{text}: {values:?}");
    }
}

#[test]
fn a_frame_that_only_awaits_evaluates_what_needs_none_of_its_variables() {
    let source = "var n = 1, m = 2;
Future<void> inner() async {
  await null;
  print(0); // @stop
}
void main() async { final n = m + 5; await inner(); print(n); }
";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("stop");
    let frame = debug.frames().named("main")["id"].take();
    let mut ask = |text| {
        debug.try_request(
            "evaluate",
            json!({ "expression": text, "frameId": frame, "context": "repl" }),
        )
    };
    assert_eq!(ask("m + 1").unwrap()["result"], "3");
    assert_has(ask("n + 1").unwrap_err(), "only awaiting");
}

#[test]
fn locals_are_alive_in_a_function_that_has_run_often() {
    let source = "@pragma('vm:never-inline')
void helper(int i) {
  final twice = i * 2, next = twice + 1;
  if (next == 3000001) throw 'no';
}
void main() { for (var i = 0; ; i++) helper(i); }
";
    let mut debug =
        Debug::of_source(Vm::MAIN, source, json!({ "vmAdditionalArgs": ["--no-use-osr"] }));
    assert_eq!(debug.start()["reason"], "exception");
    assert_eq!(debug.rows(&["Locals"]).column("value"), ["1500000", "3000000", "3000001"]);
}

#[test]
fn lines_that_end_in_a_lone_return_are_counted() {
    let source = "void main() {\r  var a = 1;\r  print(a);\r  print(2);\n  print(3);\r}\r";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({}));
    debug.break_in(debug.program.clone(), json!([{ "line": 3 }, { "line": 5 }]));
    debug.start();
    for (line, command) in [(3, "next"), (4, "continue"), (5, "next")] {
        assert_eq!(debug.top()["line"], line);
        debug.step(command);
    }
}

#[test]
fn a_condition_is_compiled_once_and_is_right_for_each_object_type_and_reload() {
    let source = "\
String mark() => 'one';
class Tag<T> {
  Tag(this.suffix);
  final String suffix;
  void see(String name, List<T> all) {
    name.length; // @see
  }
}
void round() {
  for (var i = 0; i < 200; i++) {
    final name = 'n$i', tag = '${i % 7}';
    i.isEven ? Tag<int>(tag).see(name, [i]) : Tag<String>(tag).see(name, [name]);
  }
}
void main() {
  round();
  print(1); // @between
  round();
}
";
    let folder = tempfile::tempdir().unwrap();
    let (program, log) =
        (write_file(folder.path(), "main.dart", source), folder.path().join("log"));
    let mut client = Client::spawn_with(|it| {
        it.env("DART_DAP_LOG_FILE", &log).env("DART_DAP_LOG_LEVEL", "trace")
    });
    client.initialize(json!({}));
    let mut debug = Debug::launch_with(client, Vm::MAIN, &program, json!({}));
    let logpoint = json!({ "condition": "name.endsWith(suffix)", "logMessage": "{name} {all.runtimeType} {mark()} {all.toList()}" });
    debug.break_with(&[("see", logpoint), ("between", json!({}))]);
    debug.start();
    std::fs::write(&program, source.replace("'one'", "'two'")).unwrap();
    debug.eval(":reload");
    debug.go();
    debug.finish();
    let line = |mark, i: u32| match i % 2 {
        0 => format!("n{i} List<int> {mark} [{i}]"),
        _ => format!("n{i} List<String> {mark} [n{i}]"),
    };
    let round = |mark| (0..200).filter(|i| i % 10 == i % 7).map(move |i| line(mark, i));
    let console = debug.output("console");
    assert_eq!(
        Vec::from_iter(console.lines().filter(|it| it.starts_with('n'))),
        Vec::from_iter(round("one").chain(round("two")))
    );
    let compiles =
        std::fs::read_to_string(log).unwrap().matches(r#""method":"evaluateInFrame""#).count();
    assert!(compiles < 20, "{compiles}");
}
