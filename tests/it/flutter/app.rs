//! A day's work on an app. Each test runs on the stand-ins and on the real SDK.

use super::{Project, Sdk};
use crate::support::*;

/// Nothing of ours has failed where the user can see it.
#[track_caller]
fn assert_quiet(debug: &Debug) {
    let output = ["console", "stdout", "stderr"].map(|it| debug.output(it)).concat();
    assert!(!output.contains("ChromeProxyService") && !output.contains("Isolate "), "{output}");
}

on_targets! {
    [full_sdk: StandIn "flutter-tester", full_sdk_web: StandIn "chrome", real_flutter: Real "flutter-tester", real_flutter_web: Real "chrome"]

    fn values_read_at_a_glance_and_can_be_changed(project) {
        let mut debug = project.launch(json!({ "stopOnEntry": true }));
        assert_eq!(debug.start()["reason"], "entry");
        assert!(debug.top()["line"].as_u64().unwrap().abs_diff(debug.line("main") as u64) <= 1);
        debug.run_to("build");
        let locals = debug.rows(&["Locals"]);
        for (name, expected) in [
            ("this", "_HomeState(count: 0, depth: 0, cart: Cart(items: […] (1)))"),
            ("context", r#"BuildContext of Home(title: "Shop")"#),
            ("theme", "Color(0xFF2196F3)"),
            ("size", "Size(800 × 600)"),
            ("padding", "EdgeInsets.symmetric(horizontal: 8, vertical: 4)"),
            ("box", "BoxConstraints(0 ≤ w ≤ 300, 0 ≤ h ≤ ∞)"),
            ("key", "ValueKey(7)"),
            ("notifier", r#"ValueNotifier("v")"#),
            ("field", r#"TextEditingController("hello")"#),
            ("label", r#"Text("hi")"#),
            ("mood", "Mood.cross"),
        ] {
            assert_eq!(locals.named(name)["value"], expected);
        }
        assert_eq!(debug.rows(&["Locals", "this"]).column("name")[..4], ["count", "depth", "cart", "mistake"]);
        assert_eq!(debug.rows(&["Locals", "record"]).column("name"), ["$1", "label"]);
        assert_eq!(debug.row(&["Locals", "mood", "index"])["value"], "1");
        assert_has(text(&debug.rows(&["Locals", "context", "(ancestors)"])[0]["value"]), "of Directionality");
        assert_eq!(debug.evaluate_in("hover", "widget").unwrap()["result"], r#"Home(title: "Shop")"#);
        assert_has(debug.eval(":widgets"), "\n  Home  ");

        let this = &locals.named("this")["variablesReference"];
        let edit = json!({ "variablesReference": this, "name": "count", "value": "39 + // one\n1" });
        assert_eq!(debug.request("setVariable", edit)["value"], "40");
        assert_eq!(debug.eval("count + 1"), "41");
        assert_eq!(debug.eval("cart.items\n  // it's\n  .map((it) => '''\n$it\n!''')\n  .toList()"), r#"["tea\n!"]"#);
        assert_eq!(debug.eval("$_.length"), "1");
        assert_eq!(debug.eval("var kept = [count];\nkept.length"), "1");
        assert_eq!(debug.eval("await Future.value(count)"), "40");
        assert_has(debug.eval_error("int.parse('x')"), "FormatException");
        assert_eq!(debug.eval("'Error: none'"), r#""Error: none""#);
        debug.run_to("print");
        assert_eq!(debug.eval("kept[0] + count"), "81");

        if project.is_web() {
            let refused = debug.request("setFunctionBreakpoints", json!({ "breakpoints": [{ "name": "word" }] }));
            assert_has(text(&refused["breakpoints"][0]["message"]), "cannot break at a function");
            assert_has(debug.eval_error(":watch count"), "web's debug service");
            for _ in 0..2 {
                assert_has(debug.eval_error(":heap"), "does not work in a web app");
            }
            debug.request("setExceptionBreakpoints", json!({ "filters": ["All"] }));
        }
        debug.eval("mistake = 'throw'");
        assert_eq!(debug.resume()["text"], "Bad state: boom");
        assert_quiet(&debug);
    }

    fn breakpoints_logpoints_and_watches_hold_through_a_run_of_reloads(project) {
        let mut debug = project.launch(json!({})).until("add");
        if !project.is_web() {
            debug.eval(":watch --log count");
        }
        let set = |debug: &mut Debug, word: &str| {
            let condition = json!({ "condition": format!("word() == '{word}'") });
            debug.break_with(&[("add", json!({ "logMessage": "log {word()}" })), ("print", condition)])
        };
        let mut reloads = Vec::new();
        for (old, new) in [("one", "two"), ("two", "three"), ("three", "four")] {
            set(&mut debug, new);
            debug.go();
            // The tool answers only once the app has run on.
            reloads.drain(..).for_each(|reload| assert_eq!(debug.response(reload)["success"], true));
            // The first edit moves no line, so the editor sends no breakpoint anew.
            project.edit(&format!("'{old}';"), &format!("'{new}';{}", if old == "one" { "" } else { "\n" }));
            if old != "one" {
                set(&mut debug, new);
            }
            reloads.push(debug.send("hotReload", json!({})));
            debug.stop();
            debug.resume();
            debug.assert_at("print");
            assert_has(debug.output("console"), &format!("log {new}\n"));
            let change = format!(" to {} at ", debug.eval("count"));
            assert!(project.is_web() || debug.output("console").contains(&change));
        }
        debug.break_at(&["tree"]);
        for _ in 0..2 {
            debug.resume();
            debug.assert_at("tree");
            assert_has(text(&debug.top()["name"]), "closure");
        }
        debug.break_at(&["main"]);
        debug.go();
        debug.request("hotRestart", json!({}));
        debug.stop();
        debug.assert_at("main");
        assert_quiet(&debug);
    }

    fn steps_go_by_line_and_stay_in_the_users_code(project) {
        let mut debug = project.launch(json!({})).until("add");
        debug.break_at(&[]);
        for marker in ["throw", "print"] {
            assert_eq!(debug.step("next")["reason"], "step");
            debug.assert_at(marker);
        }
                for command in ["stepIn", "stepOut", "stepOut"] {
            assert_eq!(debug.step(command)["reason"], "step");
            assert!(!project.is_web() || debug.top()["canRestart"] == false);

            assert_eq!(debug.top()["source"]["path"], json!(project.program), "{command}");
        }
    }

    fn an_error_in_a_tap_handler_is_one_stop_that_names_its_line(project) {
        let mut debug = project.launch(json!({})).until("add");
        debug.break_at(&[]);
        debug.eval("mistake = 'throw'");
        let stopped = debug.resume();
        assert_eq!(stopped["reason"], "exception");
        assert_has(text(&stopped["text"]), "boom");
        let line = debug.line("throw");
        assert!(debug.top()["line"] == line || [":", " "].iter().any(|it| text(&stopped["text"]).contains(&format!("shop.dart{it}{line}:"))), "{stopped}");
        debug.run_to("add");
    }

    fn an_async_error_stops_as_an_exception(project) {
        let mut debug = project.launch(json!({})).until("add");
        debug.eval("mistake = 'async'");
        let stopped = debug.resume();
        assert_eq!(stopped["reason"], "exception");
        assert_has(text(&stopped["text"]), if project.is_web() { "asynchronous error" } else { "later" });
    }

    fn the_tree_is_listed_at_any_depth_both_stopped_and_running(project) {
        let mut debug = project.launch(json!({})).until("add");
        debug.eval("depth = 80");
        debug.run_to("build");
        debug.run_to("add");
        let stopped = debug.eval(":widgets");
        assert_has(&stopped, &format!("Text  \"add\"  {}:", project.program.display()));
        assert_has(&stopped, "83: Text  \"count ");
        debug.go();
        assert_has(debug.eval(":widgets Text"), ": Text  \"count ");
        assert_has(debug.eval(":flutter slow"), "off");
        eventually(|| debug.evaluate_in("repl", ":frames").ok().filter(|it| text(&it["result"]).contains("Not counted: ")));
    }
}

on_targets! {
    [full_sdk: StandIn "flutter-tester", real_flutter: Real "flutter-tester"]

    fn a_failed_layout_stops_once_and_each_error_names_its_widget(project) {
        let mut debug = project.launch(json!({})).until("add");
        debug.eval("mistake = 'list'");
        assert_eq!(debug.resume()["text"], "Vertical viewport was given unbounded height.");
        debug.run_to("tick");
        let line = debug.line("list");
        debug.event_where("output", |it| it["line"] == line && text(&it["output"]).contains("widget was: ListView"));
    }

    fn a_widget_test_shows_its_screen_and_stops_once_for_each_failure(project) {
        let project = Project { program: project.folder.join("test/shop_test.dart"), ..project };
        let mut debug = project.start("launch", json!({ "program": project.program, "test": true }));
        debug.request("setExceptionBreakpoints", json!({ "filters": ["TestFailures"] }));
        let mut debug = debug.until("look");
        assert_eq!(debug.eval("finder"), r#"find.text("count 0")"#);
        assert_has(debug.eval(":widgets Text"), "Text  \"count 0\"");
        assert_eq!(debug.eval("await tester.pump(); 1"), "1");
        debug.resume();
        debug.assert_at("fails");
        assert_eq!(debug.resume()["text"], "Bad state: no build");
        debug.assert_at("broken");
        debug.await_output("console", "✓ expects an error");
        assert_eq!(debug.resume()["text"], "Bad state: no build");
        debug.go();
        assert_eq!(debug.finish(), 1);
        assert_has(debug.output("console"), "1 passed, 3 failed");
    }
}
