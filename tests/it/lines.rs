//! A verified breakpoint stops as its line says, also where the VM would bind it elsewhere.

use crate::support::*;

const CLOSURES: &str = "int seed() => 4;
List<int> cheap(List<int> prices) {
  seed(); // @before
  final found = prices.where((p) => p < 10).toList(); // @where
  return found; // @after
}
int sum(int a, int b) => a + b;
Future<void> load() async {
  final data = await Future.value([1, 2]);
  print(data.map((e) => e * 2).length); // @mapped
}
void main() async {
  cheap([]); // @first
  cheap([1, 20, 3]); // @second
  sum( // @statement
    seed(),
    2,
  );
  await load(); // @load
  print('done'); // @done
}
";

on_every_vm! {
    fn a_line_with_a_closure_stops_once_in_the_function_around_it(vm) {
        let mut debug = Debug::of_source(vm, CLOSURES, json!({}));
        debug.break_at(&["where", "statement", "mapped"]);
        debug.start();
        for (marker, name) in [("where", "cheap"), ("where", "cheap"), ("statement", "main")] {
            debug.assert_at(marker);
            assert_eq!(debug.top()["name"], name);
            debug.resume();
        }
        debug.assert_at("mapped");
        debug.go();
        assert_eq!(debug.finish(), 0);
    }

    fn steps_and_approaches_do_not_disturb_each_other(vm) {
        let mut debug = Debug::of_source(vm, CLOSURES, json!({})).until("first");
        let log = json!({ "logMessage": "hit" });
        debug.break_with(&[("where", log.clone()), ("mapped", log)]);
        debug.walk(&[("next", "second")]);
        debug.break_at(&["before"]);
        debug.resume();
        // The anchor is behind us by now.
        debug.break_at(&["where"]);
        debug.walk(&[("continue", "where"), ("next", "after")]);
        debug.run_to("load");
        debug.break_with(&[("mapped", json!({ "logMessage": "hit" }))]);
        debug.walk(&[("next", "done")]);
        assert_eq!(debug.output("console"), "hit\nhit\n");
    }

    fn a_field_initializer_stops_for_each_constructor(vm) {
        let source = "int seed() => 4;
            class Die {
              final int face = seed(); // @face
              Die();
              Die.other();
            }
            class Plain {
              final int size = seed(); // @size
            }
            void main() { Die(); Die.other(); Plain(); }";
        let mut debug = Debug::of_source(vm, source, json!({}));
        let set = debug.break_at(&["face", "size"]);
        debug.start();
        debug.assert_at("face");
        debug.walk(&[("continue", "face")]);
        match debug.settled(&set[1]) {
            size if size["verified"] == true => debug.walk(&[("continue", "size")]),
            size => assert_has(text(&size["message"]), "The VM"),
        }
    }

    fn function_breakpoints_find_mixins_extensions_and_setters(vm) {
        let source = "mixin Logs { void log() { print(1); } }
            class A with Logs { set size(int n) { print(n); } }
            extension Twice on int { int twice() => this * 2; }
            extension on int { bool get odd => isOdd; }
            void main() { A()..log()..size = 2; 1.twice(); 1.odd; }";
        let mut debug = Debug::of_source(vm, source, json!({}));
        let names = ["Logs.log", "A.size", "Twice.twice", "odd"].map(|name| json!({ "name": name }));
        debug.request("setFunctionBreakpoints", json!({ "breakpoints": names }));
        debug.configure();
        for name in ["Logs.log", "A.size=", "Twice.twice", "odd"] {
            debug.stop();
            assert_eq!(debug.top()["name"], name);
            debug.go();
        }
    }

    fn an_edited_file_is_mapped_to_the_code_that_runs(vm) {
        let source = "void a() {\n  print('a'); // @a\n}\nvoid b() {\n  print('b'); // @b\n}\n\
            void main() {\n  a(); // @first\n  b(); // @second\n  print('end'); // @end\n}\n";
        let mut debug = Debug::of_source(vm, source, json!({})).until("first");
        let edited = format!("// 1\n// 2\n// 3\n{}", source.replace("print('b')", "print('new')"));
        std::fs::write(&debug.program, edited).unwrap();
        let set = debug.break_at(&["a", "b"]);
        assert_eq!(set[0]["line"], debug.line("a"));
        assert_has(text(&set[1]["message"]), "Hot reload");
        debug.walk(&[("continue", "a")]);
        assert_eq!(debug.frames()[1]["line"], debug.line("first"));
        debug.eval(":reload");
        debug.walk(&[("stepOut", "second"), ("continue", "b"), ("stepOut", "end")]);
    }
}

#[test]
fn a_column_still_chooses_the_closure() {
    let mut debug = Debug::of_source(Vm::MAIN, CLOSURES, json!({}));
    debug.break_with(&[("where", json!({ "column": 39 }))]);
    debug.start();
    assert_eq!(debug.eval("p"), "1");
    debug.resume();
    assert_eq!(debug.eval("p"), "20");
}

#[test]
fn a_patterns_variables_have_their_values_on_its_line() {
    let source = "class Rect { final int w = 2, h = 3; }
        int area(Object s) => switch (s) {
          Rect(:final w, :final h) => w * h, // @arm
          _ => 0,
        };
        void main() { area(1); area(Rect()); }";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({}));
    debug.break_with(&[("arm", json!({ "logMessage": "w={w}" }))]);
    debug.run_to_end();
    assert_eq!(debug.output("console"), "w=2\n");
}

#[test]
fn an_approach_that_is_too_long_is_given_up_and_says_so() {
    for slow in ["for (var i = 0; i < 99999; i++) { n += i; }", "n = spin();"] {
        let source = format!(
            "int spin() {{ var n = 0; for (var i = 0; i < 1000000000; i++) {{ n ^= i; }} return n; }}
            void main() {{
              var n = 0;
              {slow}
              print(<int>[].map((e) => n)); // @far
            }}"
        );
        let mut debug = Debug::of_source(Vm::MAIN, &source, json!({}));
        debug.break_at(&["far"]);
        assert_eq!(debug.run_to_end(), 0);
        assert_has(debug.output("console"), "took too long");
        assert_eq!(debug.events("breakpoint").pop().unwrap()["breakpoint"]["verified"], false);
    }
}

#[test]
fn a_wait_that_ends_as_the_approach_is_checked_does_not_lose_the_line() {
    let source = "import 'dart:io';
        void nap() { sleep(Duration(milliseconds: 3100)); for (var i = 0; i < 100; i++) {} }
        void main() {
          nap();
          print(<int>[].map((e) => e)); // @far
        }";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("far");
    assert_eq!(debug.top()["line"], debug.line("far"));
}

#[test]
fn debugger_still_stops_on_the_way_to_a_line() {
    let source = "import 'dart:developer';
        void inner() { debugger(); }
        void main() {
          inner();
          [1].map((e) => e); // @mapped
        }";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({}));
    debug.break_at(&["mapped"]);
    assert_eq!(debug.start()["description"], "Paused on debugger()");
    debug.walk(&[("continue", "mapped")]);
}
