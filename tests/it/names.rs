//! A name shows what it means on its line, or says why it cannot. Looking harms nothing.

use crate::support::*;

fn shown(debug: &mut Debug, context: &str, expression: &str) -> String {
    debug.evaluate_in(context, expression).map_or_else(|why| why, |it| text(&it["result"]))
}

on_every_vm! {
    fn evaluating_in_a_generic_class_does_not_abort_the_vm(vm) {
        let source = "class Box<T> {
              final T item;
              Box(this.item);
              factory Box.of(List<T> source) {
                return Box(source.first); // @factory
              }
              void each(void Function(T) visit, List<int> _ns) {
                visit(item); // @each
              }
            }
            void main() { Box.of(['a']).each((s) => print(s), [1, 2]); }";
        let mut debug = Debug::of_source(vm, source, json!({})).until("factory");
        assert_eq!(shown(&mut debug, "watch", "[source].length"), "1");
        debug.run_to("each");
        assert_eq!(shown(&mut debug, "watch", "item.toString()"), r#""a""#);
        assert_eq!(shown(&mut debug, "watch", "_ns.map((n) => n + 1).last"), "3");
        assert_has(debug.eval_error("_ns = []"), "is unchanged");
        debug.go();
        assert_eq!((debug.finish(), debug.output("stdout")), (json!(0), "a\n".to_owned()));
    }

    fn looking_runs_no_initializer(vm) {
        let source = "import 'other.dart' as other;
            import 'other.dart';
            int noisy() { print('ran'); return 1; }
            final lazy = noisy(), plain = <int>[7];
            class A {
              static final shared = noisy();
              late final own = noisy();
              void m(List<A> all) {
                late int n;
                print('here'); // @here
                n = 1;
                print(n);
              }
            }
            void main() { A().m([A()]); }";
        let files = [("main.dart", source), ("other.dart", "final far = () { print('ran'); }();")];
        let mut debug = Debug::of_files(vm, &files, json!({}));
        debug.break_with(&[("here", json!({ "condition": "all.isEmpty && lazy > 0 || true" }))]);
        debug.start();
        let reads = ["(lazy)", "1 + lazy", "'$lazy'", "A.shared", "shared", "own", "this.own", "all[0].own", "far", "other.far", "'is $n'"];
        for expression in reads {
            for context in ["hover", "watch"] {
                assert_has(shown(&mut debug, context, expression), "is not initialized");
            }
        }
        assert_eq!(shown(&mut debug, "watch", "plain.first"), "7");
        assert_has(shown(&mut debug, "hover", "plain[0]++"), "changes nothing");
        assert_eq!(debug.output("stdout"), "");
        assert_eq!(debug.eval("lazy"), "1");
    }

    fn a_name_is_never_its_namesake(vm) {
        let source = "const rate = 1;
            var limit = -1, size = -1, later = -1;
            class A {
              var size = 5;
              void m() {
                const base = 10, rate = base * 2;
                var limit = 10;
                print(limit + rate); // @plain
                [1].forEach((e) {
                  print(e); // @closure
                  var later = e;
                  print(later);
                });
              }
            }
            void main() { print(limit + size + later); A().m(); }";
        let mut debug = Debug::of_source(vm, source, json!({})).until("plain");
        assert_eq!(shown(&mut debug, "hover", "rate"), "20");
        assert_eq!(shown(&mut debug, "watch", "rate + limit"), "30");
        debug.run_to("closure");
        for (name, why) in [("limit", "not captured"), ("limit + 1", "not captured"), ("later", "not declared yet")] {
            assert_has(shown(&mut debug, "hover", name), why);
        }
        let size = shown(&mut debug, "hover", "size");
        assert!(size == "5" || size.contains("needs this"), "{size}");
    }
}

#[test]
fn promoted_fields_evaluate() {
    let source = "class Dog { final tricks = 3; }
            extension on String { int get twice => length * 2; }
            class Home {
              final Object _pet = Dog();
              final String? _name = 'rex';
              void m(Home other) {
                if (_pet is Dog && _name != null && other._name != null) {
                  print(_pet.tricks + _name.twice); // @inside
                }
              }
            }
            void main() { Home().m(Home()); }";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("inside");
    let values = ["_pet.tricks", "_name.length", "_name.twice", "other._name.length"];
    assert_eq!(values.map(|it| shown(&mut debug, "hover", it)), ["3", "3", "6", "3"]);
    assert_has(debug.eval_error("_name.nope"), "nope");
}

#[test]
fn a_hover_in_another_function_does_not_show_this_frames_namesake() {
    let source = "void other(int n) {\nprint(n); // @other\n}\nvoid main() {\nvar n = 1; // @declared\nprint(n); // @here\n}";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("here");
    let mut hover = |marker, column| {
        let arguments = json!({
            "expression": "n", "context": "hover", "frameId": debug.top()["id"],
            "source": { "path": debug.program }, "line": debug.line(marker), "column": column,
        });
        debug.try_request("evaluate", arguments).map_or_else(|why| why, |it| text(&it["result"]))
    };
    assert_eq!([hover("here", 7), hover("declared", 5)], ["1", "1"]);
    assert_has(hover("other", 7), "not in scope");
}

#[test]
fn extensions_and_extension_types_are_read_through_comments() {
    let source = "extension /* c */ type Id(List<int> all) { int get length => 42; }
        extension on List<int> {
          void show(Id id) {
            print(this.length + id.length); // @inside
          }
        }
        void main() { [1, 2].show(Id([1])); }";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("inside");
    assert_eq!(debug.eval("id.length"), "42");
    let element = debug.row(&["Locals", "this", "[1]"]);
    assert_eq!(debug.eval(&text(&element["evaluateName"])), "2");
    for typed in ["this?.len", "this..len", "this!.len", "f('.', this.len"] {
        let arguments =
            json!({ "text": typed, "column": typed.len() + 1, "frameId": debug.top()["id"] });
        assert_eq!(
            list(&debug.request("completions", arguments)["targets"]).column("label"),
            ["length"]
        );
    }
}

#[test]
fn a_frames_name_can_have_its_parameters() {
    let source = "void f(int n, {String? tag}) {\nprint(n); // @inside\n}\nvoid main() { f(255, tag: 'a'); }";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("inside");
    let format =
        json!({ "parameters": true, "parameterTypes": true, "parameterValues": true, "hex": true });
    let arguments = json!({ "threadId": debug.thread, "format": format });
    let name = &debug.request("stackTrace", arguments)["stackFrames"][0]["name"];
    assert_eq!(name, r#"f(int n = 0xff, String? tag = "a")"#);
}
