use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::proxy::{Proxy, pass};
use crate::support::*;

fn expressions() -> impl Strategy<Value = String> {
    let numbers = prop::sample::select(
        &[
            "i",
            "ratio",
            "min",
            "0",
            "3",
            "-1",
            "0x10",
            "0.5",
            "account._cents",
            "account.rate",
            "overriding.rate",
            "account.limit",
            "account.limit!",
            "numbers[1]",
            "numbers.length",
            "word.length",
            "account.history[0]",
            "account.partner!._cents",
            "9007199254740993",
        ][..],
    );
    let others = prop::sample::select(
        &[
            "word",
            "'hi'",
            "flag",
            "true",
            "null",
            "nothing",
            "account",
            "account.partner",
            "account.partner.owner",
            "numbers[3]",
            "prices.isEmpty",
            "other._private",
            "nope",
            "(account.partner as dynamic).owner",
        ][..],
    );
    let binary = |operand: BoxedStrategy<String>, operators: &'static [&str]| {
        (operand.clone(), prop::sample::select(operators), operand)
            .prop_map(|(a, operator, b)| format!("{a} {operator} {b}"))
    };
    let number = numbers.prop_map(String::from).prop_recursive(2, 4, 2, move |inner| {
        prop_oneof![
            binary(inner.clone(), &["+", "-", "*", "/", "~/", "%"]),
            inner.prop_map(|e| format!("-({e})"))
        ]
    });
    let any = prop_oneof![3 => number.clone(), 1 => others.prop_map(String::from)].boxed();
    let comparison = binary(any.clone(), &["==", "!=", "<", "<=", ">", ">="]).boxed();
    prop_oneof![
        any,
        comparison.clone(),
        binary(comparison.clone(), &["&&", "||"]),
        comparison.prop_map(|e| format!("!({e})"))
    ]
}

on_oldest_and_newest_vm! {
    fn the_fast_path_agrees_with_the_compiler(vm) {
        let program = Running::paused(vm, "objects.dart");
        let proxy = Proxy::start(&program.uri, pass);
        let mut debug = Debug::attach(&proxy.uri, "objects.dart", json!({})).until("main");
        let (mut runner, strategy, mut compared) = (TestRunner::deterministic(), expressions(), 0);
        for _ in 0..if vm == Vm::MAIN { 250 } else { 100 } {
            let expression = strategy.new_tree(&mut runner).unwrap().current();
            let compilations = proxy.calls("evaluateInFrame").len();
            let ours = debug.evaluate_in("watch", &expression);
            if proxy.calls("evaluateInFrame").len() == compilations {
                // A comment is more than the fast path reads, so this goes to the VM.
                let theirs = debug.evaluate_in("watch", &format!("{expression} /**/"));
                assert_eq!(ours.map(|mut body| body["result"].take()), theirs.map(|mut body| body["result"].take()), "{expression}");
                compared += 1;
            }
        }
        assert!(compared > 30, "only {compared} took the fast path");
    }
}

on_every_vm! {
    fn a_late_local_without_a_value_is_an_error_and_no_crash(vm) {
        let mut debug = Debug::launch_on(vm, "pitfalls.dart", json!({}));
        debug.break_with(&[("unset", json!({ "condition": "n > 0" }))]);
        let complaint = text(&debug.start()["text"]);
        assert_eq!(debug.eval("n"), "<not initialized>");
        assert_eq!(complaint, "The breakpoint's condition `n > 0` failed: `n` is not initialized.");
        assert_eq!(debug.evaluate_in("hover", "s.length").unwrap_err(), "`s` is not initialized.");
        assert_eq!(debug.eval_error("'${[n]}'"), "`n` is not initialized.");
        assert_eq!(debug.eval("x == 2 && n > 0"), "false");
        assert_eq!(debug.eval("[3].map((n) => n + x).first"), "4");
        debug.run_to("set");
        assert_eq!(debug.eval("n.isEven"), "true");
        assert_has(debug.eval_error("n = 2"), "cannot change a local variable");
        debug.run_to("lazy");
        assert_eq!(debug.eval("x + y"), "3");
        if vm == Vm::pinned("2.17.6") || vm == Vm::pinned("2.19.6") {
            assert_has(debug.eval_error("[x, y]"), "beside `late lazy`");
        } else {
            assert_eq!(debug.eval("[x, y]"), "[1, 2]");
            assert_eq!(debug.eval_error("lazy + 1"), "`lazy` is not initialized.");
        }
    }
}

#[test]
fn an_extension_type_keeps_its_own_meaning_of_a_member() {
    let mut debug = Debug::stopped_at("records.dart", "all");
    assert_eq!(
        (debug.eval("padded.length"), debug.eval("backwards < 5")),
        ("99".into(), "false".into())
    );
    let locals = debug.rows(&["Locals"]);
    for name in ["padded", "masked"] {
        for row in debug.open(&locals.named(name)) {
            let compiled = format!("[{}][0]", text(&row["evaluateName"]));
            assert_eq!(debug.eval(&compiled), row["value"], "{compiled}");
        }
    }
}

#[test]
fn a_refresh_and_a_false_condition_ask_the_vm_for_little() {
    let program = Running::paused(Vm::MAIN, "basic.dart");
    let proxy = Proxy::start(&program.uri, pass);
    let mut debug = Debug::attach(&proxy.uri, "basic.dart", json!({})).until("first");
    debug.break_with(&[("loop", json!({ "condition": "i == 9" }))]);
    debug.rows(&["Locals"]);
    let before = proxy.methods().len();
    debug.resume();
    debug.request("stackTrace", json!({ "threadId": 1, "startFrame": 1, "levels": 19 }));
    debug.rows(&["Locals"]);
    for watch in ["sum", "i", "args", "args.length"] {
        debug.evaluate_in("watch", watch).unwrap();
    }
    assert_eq!(
        proxy.methods()[before..],
        [["resume"; 9].as_slice(), &["getStack", "getObject"]].concat()
    );
}

#[test]
fn errors_come_in_the_compilers_words_and_formats_are_inherited() {
    let mut debug = Debug::stopped_at("objects.dart", "main");
    assert_eq!(debug.eval_error("nope + 1"), "Undefined name 'nope'.\nnope + 1\n^^^^");
    assert_eq!(debug.evaluate_in("watch", "nope").unwrap_err(), "Undefined name 'nope'.");
    assert!(debug.eval_error("account.broken").starts_with("Bad state: no balance\n#0"));
    assert_eq!(debug.evaluate_in("hover", "account.owner").unwrap()["result"], "\"ann\"");
    assert_eq!(debug.eval("[\n  i, // seven\n  2,\n].length;"), "2");
    assert_eq!(
        ["i * 3,h", "i,d", "word,nq"].map(|expression| debug.eval(expression)),
        ["0x15", "7", "hi"]
    );
    let hex = debug.value("numbers,h");
    assert_eq!(debug.open(&hex).column("value"), ["0xa", "0x14", "0x1e"]);
    let arguments =
        json!({ "expression": "-255", "frameId": debug.top()["id"], "format": { "hex": true } });
    assert_eq!(debug.request("evaluate", arguments)["result"], "-0xff");
    debug.eval("numbers.add(40)");
    assert_eq!(debug.eval("numbers.length"), "4", "what an evaluation changed is read afresh");
}

#[test]
fn completions_know_locals_members_libraries_and_keywords() {
    let mut debug = Debug::stopped_at("objects.dart", "main");
    for (typed, expected) in [
        ("1 + acc", &["account"][..]),
        ("f(account.partner!.h", &["hashCode", "history"]),
        ("account._", &["_cents", "_hidden"]),
        ("other._", &[]),
        ("'😀' + numbers[0].isE", &["isEven"]),
        ("math.sq", &["sqrt", "sqrt1_2", "sqrt2"]),
        ("Account.", &["opened"]),
        ("Uint16", &["Uint16List"]),
        ("tru", &["true"]),
        ("noisy('x').", &[]),
        (":he", &["help", "heap"]),
        (":set debugSdkLibraries o", &["on", "off"]),
    ] {
        assert_eq!(completions(&mut debug, typed).column("label"), expected, "{typed}");
    }
    assert_eq!(debug.eval("runs"), "0");
}

fn completions(debug: &mut Debug, typed: &str) -> Vec<Json> {
    let column = typed.encode_utf16().count() + 1;
    let arguments = json!({ "text": typed, "column": column, "frameId": debug.top()["id"] });
    list(&debug.request("completions", arguments)["targets"])
}

#[test]
fn completions_know_records_enums_and_an_extensions_receiver() {
    let mut debug = Debug::stopped_at("records.dart", "all");
    assert_eq!(completions(&mut debug, "record.").column("label"), ["$1", "label"]);
    let mut debug = Debug::stopped_at("pitfalls.dart", "extension");
    for (typed, expected) in
        [("this.ra", &["ratio"][..]), ("ite", &["items"]), ("Mood.", &["calm", "cross", "values"])]
    {
        assert_eq!(completions(&mut debug, typed).column("label"), expected, "{typed}");
    }
    assert_eq!(debug.eval("ratio = content / 4"), "0.25");
}

#[test]
fn a_running_program_evaluates_in_its_root_library() {
    let mut debug = Debug::launch("echo.dart", json!({}));
    debug.configure();
    debug.await_output("stdout", "ready");
    debug.assume_running();
    let list = debug.value("[shout('a'), count]");
    assert_eq!(debug.open(&list).column("value"), ["\"A\"", "1"]);
}
