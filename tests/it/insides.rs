//! Values that show their contents, and not their wrapping.

use crate::support::*;

on_oldest_and_newest_vm! {
    fn views_and_forwarding_collections_show_what_they_hold_and_run_no_code(vm) {
        let mut debug = Debug::stopped_on(vm, "wrappers.dart", "stop");
        let locals = debug.rows(&["Locals"]);
        let both = r#"{"a": 1, "b": 2}"#;
        for (name, preview, rows) in [
            ("cast", "[1, 2]", &["[0]", "[1]"][..]),
            ("castMap", both, &["\"a\"", "\"b\""]),
            ("keys", r#"("a", "b")"#, &["[0]", "[1]"]),
            ("values", "(1, 2)", &["[0]", "[1]"]),
            ("custom", both, &["\"a\"", "\"b\""]),
            ("frozen", both, &["\"a\"", "\"b\""]),
            ("frozenSet", "{3}", &["[0]"]),
            ("row", "Row([1, 2])", &["[0]", "[1]"]),
            ("forwarding", "Forwarding([1, 2])", &["[0]", "[1]"]),
            ("table", r#"Table({"a": 1})"#, &["\"a\""]),
        ] {
            assert_eq!(locals.named(name)["value"], preview);
            assert_eq!(debug.open(&locals.named(name)).column("name"), [rows, &["(raw)"]].concat(), "{name}");
        }
        assert_eq!(debug.row(&["Locals", "row", "(raw)", "_cells"])["value"], "[1, 2]");
        assert_eq!(
            ["doubled", "entry", "file", "completer", "match", "timer", "watch"].map(|it| text(&locals.named(it)["value"])),
            ["Doubled(_cells: [1, 2])", r#"MapEntry("a": 1)"#, r#"File("a.txt")"#, "Completer(pending)", r#"Match("bb" at 1)"#, "Timer(5000 ms)", "Stopwatch(0:00:00.000000, stopped)"]
        );
        assert_eq!(locals.named("cookie")["value"], r#"Cookie(name: "id", value: "7")"#);
        assert_eq!(locals.named("events")["value"], "StreamController(no listener)");
        assert_eq!(debug.eval("ran"), "0");
    }

    fn a_lazy_iterable_reads_as_its_call_and_runs_only_when_asked(vm) {
        let mut debug = Debug::stopped_on(vm, "wrappers.dart", "stop");
        let locals = debug.rows(&["Locals"]);
        assert_eq!(
            ["chain", "backwards", "endless"].map(|it| text(&locals.named(it)["value"])),
            ["[1, 2, 3].where(…).map(…)", "[1, 2].reversed", "Iterable(sync*)"]
        );
        let listing = debug.row(&["Locals", "chain", "(first 100)"]);
        assert_eq!(debug.eval("ran"), "0");
        assert_eq!(debug.open(&listing).column("value"), ["[20, 30]"]);
        let listing = debug.row(&["Locals", "endless", "(first 100)"]);
        assert!(debug.open(&listing).column("value")[0].ends_with("(100)"));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn foreign_memory_is_shown_and_a_wild_pointer_harms_nothing() {
    let mut debug =
        Debug::launch("native.dart", json!({ "evaluateGettersInDebugViews": true })).until("stop");
    let locals = debug.rows(&["Locals"]);
    assert_has(text(&locals.named("pointer")["value"]), "Pointer<Shape>(0x");
    assert_eq!(
        ["onHeap", "wild", "lost"].map(|name| text(&locals.named(name)["value"])),
        ["Point(x: 0, y: 1.5)", "Pointer<Point>(0x10)", "Point(unreadable at 0x10)"]
    );
    assert_eq!(
        debug.open(&locals.named("shape")).column("value"),
        [
            "Point(x: 7, y: 0.0)",
            "[0, -2, 0]",
            "[Point(x: 0, y: 0.0), Point(x: 5, y: 0.0)]",
            "Either(low: 2, both: 258)",
            "Pointer<Point>(0x0)",
            ""
        ]
    );
    debug.rows(&["Locals", "lost", "(raw)"]);
    for (name, offset, data) in [
        ("pointer", 0, "BwAAAA=="),
        ("shape", 18, "/v8AAA=="),
        ("onHeap", 14, "+D8="),
        ("wild", 0, ""),
    ] {
        let arguments = json!({ "memoryReference": locals.named(name)["memoryReference"], "offset": offset, "count": 4 });
        assert_eq!(debug.request("readMemory", arguments)["data"], data, "{name}");
    }
    debug.go();
    assert_eq!(debug.finish(), 0);
}

#[test]
fn real_packages_show_their_contents_through_any_wrappers() {
    let packages = ["shelf", "collection", "built_collection", "yaml", "fixnum"];
    let parent = tempfile::tempdir().unwrap();
    let folder = copy_of("real_packages", parent.path());
    let imports = packages.map(|name| format!("import 'package:{name}/{name}.dart';\n")).concat();
    let main = "void main() {
  final headers = Request('GET', Uri.parse('http://a/'), headers: {'X-Id': '7'}).headers;
  final queue = QueueList.from([1, 2, 3])..removeFirst(), indexed = ['x'].asMap(), built = BuiltMap({'k': 1});
  final yaml = loadYaml('a: [1, b]'), big = Int64(1) << 40, other = CombinedListView([[1], [2]]);
  var deep = {'k': 2};
  for (var i = 0; i < 12; i++) deep = DelegatingMap(deep);
  print(0); // @stop
}
";
    assert!(pub_get(&folder, parent.path()));
    let mut debug = Debug::stopped_at(write_file(&folder, "main.dart", imports + main), "stop");
    let previews = [
        r#"CaseInsensitiveMap({"X-Id": "7", "content-length": "0"})"#,
        "QueueList([2, 3])",
        r#"["x"]"#,
        r#"_BuiltMap({"k": 1})"#,
        r#"YamlMap({"a": YamlList([1, "b"])})"#,
        "Int64(1099511627776)",
    ];
    assert_eq!(debug.rows(&["Locals"]).column("value")[..6], previews);
    for (name, first) in [
        ("headers", r#""7""#),
        ("queue", "2"),
        ("indexed", r#""x""#),
        ("built", "1"),
        ("deep", "2"),
    ] {
        assert_eq!(debug.rows(&["Locals", name])[0]["value"], first, "{name}");
    }
    assert_eq!(debug.rows(&["Locals", "other", "(elements)"])[0]["value"], "[1, 2]");
}

#[test]
fn a_collection_with_code_of_its_own_lists_its_elements_when_asked() {
    let source = "import 'dart:collection';
class Squares extends ListBase<int> {
  int length = 3;
  int operator [](int at) { print('ran'); return at * at; }
  void operator []=(int at, int value) {}
}
void main() {
  final squares = Squares();
  squares.length; // @stop
}
";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("stop");
    let listing = debug.row(&["Locals", "squares", "(elements)"]);
    assert_eq!(debug.output("stdout"), "");
    assert_eq!(debug.open(&listing)[0]["value"], "[0, 1, 4]");
}
