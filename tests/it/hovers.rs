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
