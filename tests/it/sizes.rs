use crate::support::*;

on_every_vm! {
    fn nothing_expires_while_the_isolate_stays_stopped(vm) {
        let mut debug = Debug::stopped_on(vm, "sizes.dart", "ready");
        let locals = debug.rows(&["Locals"]);
        let early_cell = debug.open(&locals.named("early")).remove(0);
        let made = debug.value("make()");
        let made_cell = debug.open(&made).remove(0);
        // On the older VMs, a third of the objects turns the ring of ids several times too.
        for start in (0..if vm == Vm::MAIN { 30_000 } else { 10_000 }).step_by(5_000) {
            let page = debug.page(&locals.named("cells"), start, 5_000);
            assert_eq!(page.len(), 5_000);
            assert_eq!(page[0]["value"], format!("Cell(n: {start}, label: <not initialized>, around: [1, 2])"));
        }
        assert_eq!(debug.open(&early_cell)[0]["value"], "7");
        assert_eq!(debug.open(&made_cell)[0]["value"], "-1");
        assert_eq!(debug.open(&made).len(), 1);
        assert_eq!(debug.eval("made"), "1", "the expression ran once");
        assert_eq!(debug.page(&locals.named("map"), 4_999, 9).column("name"), ["4999"]);
        assert_eq!(debug.page(&locals.named("set"), 4_998, 9).column("value"), ["4998", "4999"]);

        debug.step("next");
        assert_has(debug.refusal("variables", json!({ "variablesReference": made["variablesReference"] })), "from an earlier stop");
    }
}

#[test]
fn a_client_that_does_not_page_reaches_the_last_of_a_hundred_million() {
    let mut debug = Debug::launch("sizes.dart", json!({ "args": ["huge"] })).until("ready");
    assert_eq!(debug.rows(&["Locals", "set"]).column("name")[..2], ["[0..999]", "[1000..1999]"]);
    for name in ["bytes", "plain"] {
        let mut row = debug.row(&["Locals", name]);
        assert_eq!(row["indexedVariables"], 100_000_000);
        while row["variablesReference"] != 0 {
            let rows = debug.open(&row);
            assert!(
                rows.len() <= 1_000 && rows.column("name").is_sorted(),
                "nvim-dap sorts by name"
            );
            row = rows.last().unwrap().clone();
        }
        assert_eq!((&row["name"], &row["value"]), (&json!("[99999999]"), &json!("9")));
    }
}

#[test]
fn a_long_string_is_cut_in_views_and_whole_elsewhere() {
    let mut debug = Debug::stopped_at("sizes.dart", "ready");
    let whole = "a".repeat(127) + &"😀".repeat(50_000);
    assert_eq!(debug.row(&["Locals", "text"])["value"], format!("\"{}\"… (100127)", &whole[..127]));
    assert_eq!(debug.eval("text"), format!("\"{whole}\""));
    assert_eq!(debug.evaluate_in("clipboard", "text").unwrap()["result"], whole);
}

#[test]
fn a_deep_stack_comes_in_pages_and_each_frame_keeps_its_values() {
    let mut debug = Debug::launch("sizes.dart", json!({}));
    debug.break_with(&[("bottom", json!({ "condition": "n == 0" }))]);
    debug.start();
    let page = debug.request("stackTrace", json!({ "threadId": 1, "startFrame": 1, "levels": 19 }));
    assert_eq!((list(&page["stackFrames"]).len(), &page["totalFrames"]), (19, &Json::Null));
    let frames = debug.frames();
    assert_eq!(frames[3001]["name"], "main");
    for (index, n) in [(0, 1), (50, 51), (2500, 2501)] {
        let locals =
            list(&debug.request("scopes", json!({ "frameId": frames[index]["id"] }))["scopes"])
                .remove(0);
        let cell = debug.open(&locals).named("cell");
        assert_has(text(&cell["value"]), &format!("Cell(n: {n},"));
    }
}

#[test]
fn a_value_that_was_replaced_is_never_passed_off_as_the_old_one() {
    let mut debug = Debug::stopped_at("sizes.dart", "ready");
    let (old, cells) = (debug.row(&["Locals", "early", "[0]"]), debug.row(&["Locals", "cells"]));
    debug.eval("early[0] = Cell(8)");
    debug.page(&cells, 0, 4_000);
    assert_has(
        debug.refusal("variables", json!({ "variablesReference": old["variablesReference"] })),
        "has been replaced",
    );
}

#[test]
fn a_page_has_each_element_once_and_in_order_wherever_the_list_ends_by_now() {
    let source = "void main() {\n  final items = [for (var i = 0; i < 150; i++) i < 20 ? i : [i]];\n  \
        print(items); // @ready\n}\n";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("ready");
    let items = debug.row(&["Locals", "items"]);
    for length in [150, 100, 45, 21, 20, 5] {
        debug.eval(&format!("items.removeRange({length}, items.length)"));
        for (start, count) in [(0, 100), (3, 39), (3, 40), (10, 140)] {
            let expected = (start..length.min(start + count))
                .map(|at| if at < 20 { at.to_string() } else { format!("[{at}]") });
            let page = debug.page(&items, start, count);
            assert_eq!(
                page.column("value"),
                Vec::from_iter(expected),
                "{length}, {start}, {count}"
            );
        }
    }
}
