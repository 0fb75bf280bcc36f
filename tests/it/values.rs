use crate::support::*;

/// Writes rows as a tree, and checks that each `evaluateName` gives the value that is shown.
fn describe(debug: &mut Debug, rows: Vec<Json>, depth: usize, tree: &mut String) {
    for row in rows {
        let (name, value) = (text(&row["name"]), text(&row["value"]));
        let spelled = row["evaluateName"]
            .as_str()
            .filter(|_| depth > 0)
            .map(|spelling| format!("    <- {spelling}"));
        let typed = row["type"].as_str().map(|name| format!(": {name}"));
        *tree += format!(
            "{}{name}{} = {value}{}",
            "  ".repeat(depth),
            typed.unwrap_or_default(),
            spelled.unwrap_or_default()
        )
        .trim_end();
        *tree += "\n";
        if let Some(spelling) = row["evaluateName"].as_str().filter(|_| depth > 0) {
            // The brackets keep the adapter from answering without the compiler.
            let again = debug
                .evaluate_in("watch", &format!("[{spelling}][0]"))
                .unwrap_or_else(|error| panic!("{spelling}: {error}"));
            assert_eq!(again["result"], value, "{spelling}");
        }
        const OPENED: [&str; 16] = [
            "derived", "points", "mixed", "names", "byPoint", "byNumber", "set", "cycle", "i16",
            "f4s", "part", "data", "weak", "record", "nested", "single",
        ];
        if row["variablesReference"] != 0
            && !name.starts_with('(')
            && (OPENED.contains(&name.as_str()) || depth == 1)
        {
            let children = debug.open(&row);
            describe(debug, children, depth + 1, tree);
        }
    }
}

fn locals_tree(debug: &mut Debug) -> String {
    let (locals, mut tree) = (debug.rows(&["Locals"]), String::new());
    describe(debug, locals, 0, &mut tree);
    tree
}

on_oldest_and_newest_vm! {
    fn every_kind_of_value_reads_at_a_glance(vm) {
        insta::assert_snapshot!("kinds", locals_tree(&mut Debug::stopped_on(vm, "kinds.dart", "all")));
    }

    fn looking_runs_no_user_code_until_a_getter_is_asked_for(vm) {
        let mut debug = Debug::stopped_on(vm, "objects.dart", "main");
        let globals = debug.rows(&["Globals"]);
        assert_eq!(globals.column("name"), ["counter", "fixed", "answer", "untouched", "runs"]);
        assert_eq!(globals.column("value")[2..], ["42", "<not initialized>", "0"]);
        let fields = debug.rows(&["Locals", "account"]);
        assert_eq!(fields.column("name"), ["owner", "_cents", "rate", "history", "partner", "limit", "(getters)", "(static)"]);
        assert_eq!(debug.open(&fields.named("(static)")).column("evaluateName"), ["Account.opened"]);
        let getters = debug.open(&fields.named("(getters)"));
        assert!(getters.iter().all(|getter| getter["presentationHint"]["lazy"] == true));
        assert_eq!(debug.eval("runs"), "0");

        let values: Vec<_> = getters.iter().flat_map(|getter| debug.open(getter)).collect();
        assert_eq!(values.column("value"), ["5", "6", "<threw Bad state: no balance>"]);
        assert_eq!(debug.eval("runs"), "1");
        assert!(debug.row(&["Locals", "other", "_private"])["evaluateName"].is_null());
        assert!(debug.row(&["Locals", "overriding", "rate"])["evaluateName"].is_null());
    }

    fn hash_maps_trees_and_queues_show_their_contents(vm) {
        let mut debug = Debug::stopped_on(vm, "pitfalls.dart", "set");
        let locals = [debug.rows(&["Locals"]), debug.rows(&["Globals"])].concat();
        for (name, preview) in [
            ("hashed", r#"HashMap({Key(id: 1): "a"})"#),
            ("sorted", "SplayTreeMap({Key(id: 1): 1, Key(id: 2): 2})"),
            ("queue", "ListQueue([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, …] (50))"),
            ("set", "HashSet({Key(id: 3)})"),
            ("identity", "{4}"),
            ("buffer", r#"StringBuffer("a\nb")"#),
        ] {
            assert_eq!(locals.named(name)["value"], preview);
        }
        assert_eq!(debug.eval("calls"), "0");
        assert_eq!(debug.row(&["Locals", "queue", "(elements)", "(elements)", "[49]"])["value"], "49");
        let entry = debug.row(&["Locals", "hashed", "(entries)", "(entries)", "[0]"]);
        assert_eq!(entry["value"], r#"MapEntry(Key(id: 1): "a")"#);
    }

    fn locals_are_those_in_scope_with_this_first(vm) {
        let mut debug = Debug::stopped_on(vm, "objects.dart", "method");
        let locals = debug.rows(&["Locals"]);
        assert_eq!(locals.column("name"), ["this", "counter", "depth"]);
        assert_eq!(locals.named("depth")["value"], "\"inner\"");
        assert_eq!((debug.eval("depth"), debug.eval("_cents")), ("\"inner\"".into(), "255".into()));
        assert!(debug.row(&["Globals", "counter"])["evaluateName"].is_null(), "the local hides it");
    }
}

#[test]
fn records_read_as_they_are_written() {
    insta::assert_snapshot!("records", locals_tree(&mut Debug::stopped_at("records.dart", "all")));
}

#[test]
fn the_view_options_run_more_and_a_throw_spoils_one_row() {
    let mut debug =
        Debug::launch("objects.dart", json!({ "showGettersInDebugViews": true })).until("main");
    assert_eq!(debug.row(&["Locals", "account", "euros"])["presentationHint"]["lazy"], true);
    debug.eval(":set evaluateGettersInDebugViews on");
    assert_eq!(
        debug.rows(&["Locals", "account"]).column("value")[6..9],
        ["5", "6", "<threw Bad state: no balance>"]
    );
    debug.eval(":set evaluateToStringInDebugViews on");
    let locals = debug.rows(&["Locals"]);
    assert!(text(&locals.named("account")["value"]).ends_with(") (Account of ann 5)"));
    assert_eq!(locals.named("grumpy")["value"], "Grumpy() (<threw Bad state: not today>)");
    assert_eq!(locals.named("other")["value"], "Other(_private: 1, _weight: 1.0)");
}

#[test]
fn a_closure_leads_to_its_source_and_typed_data_to_its_bytes() {
    let mut debug = Debug::stopped_at("kinds.dart", "all");
    let locals = debug.rows(&["Locals"]);
    let location = debug.request(
        "locations",
        json!({ "locationReference": locals.named("tearOff")["valueLocationReference"] }),
    );
    assert_eq!(location["line"], debug.line("manhattan"));
    for (name, offset, count, data) in [
        ("i16", 0, 99, "/v8DAA=="),
        ("i16", 1, 2, "/wM="),
        ("i16", 9, 1, ""),
        ("part", -1, 2, "Aw=="),
        ("data", 0, 1, "/w=="),
    ] {
        let arguments = json!({ "memoryReference": locals.named(name)["memoryReference"], "offset": offset, "count": count });
        assert_eq!(debug.request("readMemory", arguments)["data"], data, "{name} {offset}");
    }
}

#[test]
fn a_locals_preview_is_fetched_once_at_a_stop_and_again_after_a_change() {
    let source = "void main() {\n  final items = [1];\n  print(items); // @ready\n}\n";
    let mut debug =
        Debug::of_source(Vm::MAIN, source, json!({ "sendLogsToClient": true })).until("ready");
    let fetches = |debug: &Debug| {
        let traffic = debug.events("dart.log").column("message");
        traffic.iter().filter(|it| it.starts_with("==>") && it.contains(r#""count":10"#)).count()
    };
    // Nobody has asked for it yet.
    debug.event_where("dart.log", |body| text(&body["message"]).contains(r#""count":10"#));
    assert_eq!(debug.row(&["Locals", "items"])["value"], "[1]");
    assert_eq!(debug.evaluate_in("watch", "items").unwrap()["result"], "[1]");
    assert_eq!(fetches(&debug), 1);
    debug.eval("items.add(2)");
    assert_eq!(debug.row(&["Locals", "items"])["value"], "[1, 2]");
}

const COUNTER: &str = "import 'dart:io';
    class Counter {
      int count = 0;
      void add(String go) { count++; print('begun'); while (!File(go).existsSync()) {} count++; }
      String toString() => 'shown ${++count}';
    }
    void main() {
      final counter = Counter();
      print(counter); // @ready
    }";

#[test]
fn a_preview_follows_code_that_runs_on_after_it_is_cancelled() {
    let folder = tempfile::tempdir().unwrap();
    let mut debug = Debug::of_source(Vm::MAIN, COUNTER, json!({})).until("ready");
    let (frame, locals) = (debug.top()["id"].clone(), debug.scope("Locals"));
    assert_eq!(debug.open(&locals)[0]["value"], "Counter(count: 0)");
    let expression = format!("counter.add(r'{}')", folder.path().join("go").display());
    let seq = debug.send("evaluate", json!({ "expression": expression, "frameId": frame }));
    debug.await_output("stdout", "begun");
    debug.request("cancel", json!({ "requestId": seq }));
    assert_eq!(debug.response(seq)["success"], false);
    assert_eq!(debug.open(&locals).named("counter")["value"], "Counter(count: 1)");
    write_file(folder.path(), "go", "");
    eventually(|| {
        (debug.open(&locals).named("counter")["value"] == "Counter(count: 2)").then_some(())
    });
}

#[test]
fn a_preview_follows_a_to_string_that_changes_its_object() {
    let config = json!({ "evaluateToStringInDebugViews": true });
    let mut debug = Debug::of_source(Vm::MAIN, COUNTER, config).until("ready");
    for expected in ["Counter(count: 0) (shown 1)", "Counter(count: 1) (shown 2)"] {
        assert_eq!(debug.row(&["Locals", "counter"])["value"], expected);
    }
}
