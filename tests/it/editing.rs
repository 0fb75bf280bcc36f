use crate::support::*;

fn set(debug: &mut Debug, parent: &[&str], name: &str, value: &str) -> Result<String, String> {
    let reference = debug.row(parent)["variablesReference"].take();
    debug.open(&json!({ "variablesReference": reference }));
    let body = debug.try_request(
        "setVariable",
        json!({ "variablesReference": reference, "name": name, "value": value }),
    )?;
    Ok(text(&body["value"]))
}

on_oldest_and_newest_vm! {
    fn edits_reach_the_program(vm) {
        let mut debug = Debug::stopped_on(vm, "objects.dart", "main");
        for (parent, name, value, shown) in [
            (&["Locals", "account"][..], "_cents", "i + 1", "8"),
            (&["Locals", "account"], "rate", "2.0", "2.0"),
            (&["Locals", "account", "history"], "[1]", "9", "9"),
            (&["Locals", "account", "(static)"], "opened", "2", "2"),
            (&["Locals", "other"], "_private", "account._cents", "8"),
            (&["Locals", "other"], "_weight", "3", "3.0"),
            (&["Locals", "other", "(static)"], "_shared", "i", "7"),
            (&["Locals", "prices"], r#""a\$\"b""#, "5", "5"),
            (&["Locals", "byKey", "[0]"], "value", "6", "6"),
            (&["Locals", "bytes"], "[0]", "65537", "1"),
            (&["Globals"], "counter", "40", "40"),
        ] {
            assert_eq!(set(&mut debug, parent, name, value).as_deref(), Ok(shown), "{name}");
        }
        let arguments = json!({ "expression": "prices['tea']", "value": "counter + 2", "frameId": debug.top()["id"] });
        assert_eq!(debug.request("setExpression", arguments)["value"], "42");
        debug.go();
        debug.finish();
        assert_has(debug.output("stdout"), r#"[8, 2.0, [1, 9], 8 3.0 7, {tea: 42, a$"b: 5}, [1, 258, 3], 40, 2, 7]"#);
    }
}

#[test]
fn what_cannot_be_set_is_marked_and_refused_with_the_reason() {
    let mut debug = Debug::stopped_at("objects.dart", "main");
    let is_read_only = |row: Json| row["presentationHint"]["attributes"] == json!(["readOnly"]);
    assert!(
        is_read_only(debug.row(&["Locals", "i"]))
            && is_read_only(debug.row(&["Locals", "account", "owner"]))
    );
    assert!(!is_read_only(debug.row(&["Locals", "account", "rate"])));

    let local = "cannot change a local variable";
    assert_has(set(&mut debug, &["Locals"], "i", "1").unwrap_err(), local);
    assert_has(debug.eval_error("i = 1"), local);
    assert_has(debug.eval_error("i++"), local);
    let arguments = json!({ "expression": "i", "value": "1", "frameId": debug.top()["id"] });
    assert_has(debug.refusal("setExpression", arguments), local);
    assert_has(set(&mut debug, &["Locals", "account"], "owner", "'bo'").unwrap_err(), "is final");
    assert_has(
        set(&mut debug, &["Locals", "overriding"], "rate", "1.0").unwrap_err(),
        "overrides `rate`",
    );
    assert_has(set(&mut debug, &["Locals", "account"], "_cents", "'text'").unwrap_err(), "String");
    assert_eq!(debug.eval("account._cents"), "255");
}

on_oldest_and_newest_vm! {
    fn a_new_value_takes_the_type_of_its_place(vm) {
        let mut debug = Debug::stopped_on(vm, "pitfalls.dart", "set");
        for (parent, name, value, shown) in [
            ("box", "ratio", "2", "2.0"),
            ("box", "items", "[] // none", "[]"),
            ("box", "content", "x + y", "3"),
            ("ratios", "[0]", "2", "2.0"),
            ("prices", "\"tea\"", "2", "2.0"),
            ("grid", "[0]", "[]", "[]"),
        ] {
            assert_eq!(set(&mut debug, &["Locals", parent], name, value).as_deref(), Ok(shown), "{name}");
        }
        for wrong in ["hello", "'text'"] {
            let message = set(&mut debug, &["Locals", "box"], "ratio", wrong).unwrap_err();
            assert!(!message.contains("dartDap") && !message.contains("#0"), "{message}");
        }
        let arguments = json!({ "expression": "grid[next++]", "value": "[9]", "frameId": debug.top()["id"] });
        assert_eq!(debug.request("setExpression", arguments)["value"], "[9]");
        assert_eq!((debug.eval("next"), debug.eval("grid")), ("1".into(), "[[9], [2]]".into()));
    }
}

#[test]
fn only_a_true_assignment_to_a_local_is_refused() {
    let mut debug = Debug::stopped_at("pitfalls.dart", "unset");
    for assignment in ["(x, y) = (y, x)", "[x] = [7]", "'${x = 5}'", "n = 1", "next = x++;"] {
        assert_has(debug.eval_error(assignment), "cannot change a local variable");
    }
    assert_has(
        set(&mut debug, &["Locals", "box"], "content", "y = 5").unwrap_err(),
        "`y` is unchanged",
    );
    assert_eq!(debug.eval("next"), "0", "nothing of a refused expression runs");
    assert_eq!(debug.eval("() { int? x = 4; x += y; return x; }()"), "6");
    assert_eq!(debug.eval("'x = 1'.length"), "5");
    assert_eq!(debug.eval("box.content = box.twice() + x;"), "3");
}
