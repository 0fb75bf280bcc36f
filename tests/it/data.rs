//! Data breakpoints.

use crate::support::*;

fn info(debug: &mut Debug, parent: &[&str], name: &str) -> Json {
    let arguments = match parent {
        [] => json!({ "frameId": debug.top()["id"], "name": name }),
        _ => json!({ "variablesReference": debug.row(parent)["variablesReference"], "name": name }),
    };
    debug.request("dataBreakpointInfo", arguments)
}

fn watch(debug: &mut Debug, parent: &[&str], name: &str, more: Json) -> Json {
    let breakpoint = merged(json!({ "dataId": info(debug, parent, name)["dataId"] }), more);
    let set =
        debug.request("setDataBreakpoints", json!({ "breakpoints": [breakpoint] }))["breakpoints"]
            [0]
        .take();
    let set = debug.settled(&set);
    assert_eq!(set["verified"], true, "{set}");
    set
}

/// Each change as `OLD to NEW @marker`.
fn changes(debug: &Debug) -> Vec<String> {
    let change = |line: &str| {
        let (values, place) = line.split_once(" changed from ")?.1.rsplit_once(" at ")?;
        let (file, number) = place.rsplit_once(':')?;
        let source = std::fs::read_to_string(fixture(file)).unwrap();
        let written = source.lines().nth(number.parse::<usize>().unwrap() - 1)?;
        Some(format!("{values} {}", written.rsplit("// ").next()?))
    };
    debug.output("console").lines().filter_map(change).collect()
}

on_every_vm! {
    fn each_form_of_write_is_seen_once_and_no_namesake(vm) {
        let mut debug = Debug::stopped_on(vm, "writes.dart", "start");
        for name in ["mine.balance", "total", "Account.opened", "other.count"] {
            assert!(!debug.eval(&format!(":watch --log {name}")).contains("not at hand"));
        }
        debug.go();
        assert_eq!(debug.finish(), 0);
        let expected = [
            "0 to 5 @plain", "5 to 7 @deposit", "7 to 8 @increment", "8 to 7 @cascade", "7 to 20 @dynamic",
            "20 to 30 @split", "30 to 60 @extension", "60 to 2 @closure", "2 to 3 @await", "3 to 4 @finally",
            "4 to 0 @arrow", "0 to 1 @constant", "1 to 2 @call", "2 to 3 @compound", "3 to 7 @branch",
            "7 to 9 @awaited", "9 to 10 @loop", "10 to 11 @loop", "0 to 1 @static", "null to 4 @prefixed",
            "4 to 5 @bump",
        ];
        assert_eq!(changes(&debug), expected, "{}", debug.output("console"));
    }
}

on_oldest_and_newest_vm! {
    fn the_stop_comes_just_after_the_write_and_disturbs_no_step_or_breakpoint(vm) {
        let mut debug = Debug::stopped_on(vm, "writes.dart", "start");
        let id = watch(&mut debug, &["Locals", "mine"], "balance", json!({}))["id"].take();
        debug.break_at(&["plain"]);
        assert_eq!(debug.step("next")["reason"], "step");
        assert_eq!(debug.resume()["reason"], "breakpoint");
        debug.assert_at("plain");
        let stop = debug.resume();
        assert_eq!((&stop["reason"], &stop["hitBreakpointIds"]), (&json!("data breakpoint"), &json!([id])));
        assert_eq!(stop["description"], format!("mine.balance changed from 0 to 5 at writes.dart:{}", debug.line("plain")));
        debug.assert_at("after");

        debug.request("setDataBreakpoints", json!({ "breakpoints": [] }));
        debug.eval(":watch --log mine.balance");
        debug.walk(&[("next", "increment")]);
        assert_eq!(changes(&debug).last().unwrap(), "5 to 7 @deposit");
        // Set where the write is the very next thing, and the user has changed the value.
        debug.eval(":watch mine.balance");
        debug.eval("mine.balance = 40");
        assert_has(text(&debug.resume()["description"]), "from 40 to 41");
        assert_has(debug.eval(":watch"), "mine.balance        1  stops");
        debug.eval(":unwatch balance");
        debug.go();
        assert_eq!(debug.finish(), 0);
    }
}

#[test]
fn conditions_see_the_objects_fields_and_hits_are_counted() {
    let mut debug = Debug::stopped_at("writes.dart", "start");
    watch(
        &mut debug,
        &[],
        "mine.balance",
        json!({ "condition": "balance > 7 && note != null", "hitCondition": "2" }),
    );
    assert_has(text(&debug.resume()["description"]), "from 20 to 30");
    watch(&mut debug, &["Globals"], "total", json!({ "condition": "total == 7" }));
    assert_has(text(&debug.resume()["description"]), "total changed from 3 to 7");
    debug.eval(":watch Account.opened if opened > 0");
    assert_eq!(debug.resume()["reason"], "data breakpoint");
}

#[test]
fn what_cannot_be_seen_is_said() {
    let mut debug = Debug::stopped_at("writes.dart", "main");
    for (parent, name, reason) in [
        (&["Locals"][..], "local", "is a local"),
        (&[], "local", "is a local"),
        (&["Locals", "mine"], "id", "is final"),
        (&[], "mine.entries.length", "collection's elements"),
        (&[], "mine.hashCode", "If it is a getter"),
        (&[], "1 +", "no field or variable"),
    ] {
        let info = info(&mut debug, parent, name);
        assert_eq!(info["dataId"], Json::Null, "{name}");
        assert_has(text(&info["description"]), reason);
    }
    assert_has(
        text(&watch(&mut debug, &[], "mine.entries", json!({}))["message"]),
        "not a change inside the List",
    );
    let set = debug.request("setDataBreakpoints", json!({ "breakpoints": [{ "dataId": "x" }] }));
    assert_has(text(&set["breakpoints"][0]["message"]), "set it again");
}

#[test]
fn a_variables_watch_outlasts_a_restart_and_an_objects_says_that_it_does_not() {
    let mut debug = Debug::stopped_at("writes.dart", "start");
    let ids = ["total", "mine.balance"]
        .map(|name| json!({ "dataId": info(&mut debug, &[], name)["dataId"] }));
    debug.request("setDataBreakpoints", json!({ "breakpoints": ids }));
    debug.request("restart", json!({}));
    assert_has(text(&debug.stop()["description"]), "total changed from 0 to 1");
    assert_has(debug.eval(":watch"), "has ended");
}

on_oldest_and_newest_vm! {
    fn a_watch_survives_collections_and_reloads_and_leaves_with_the_adapter(vm) {
        let folder = tempfile::tempdir().unwrap();
        let source = std::fs::read_to_string(fixture("writes.dart")).unwrap().replace("args.isEmpty)", "args.isNotEmpty)");
        let program = write_file(folder.path(), "writes.dart", &source);
        std::fs::copy(fixture("writes_other.dart"), folder.path().join("writes_other.dart")).unwrap();
        let mut running = Running::paused(vm, &program);
        let mut debug = Debug::attach(&running.uri, &program, json!({})).until("main");
        debug.eval(":watch mine.balance");
        debug.eval(":heap");
        debug.go();
        running.send_line("");
        assert_has(text(&debug.stop()["description"]), "from 0 to 1");

        write_file(folder.path(), "writes.dart", format!("\n\n{}", source.replace("+= cents", "+= cents * 10")));
        let later = std::time::SystemTime::now() + std::time::Duration::from_secs(2);
        std::fs::File::open(&program).unwrap().set_modified(later).unwrap();
        debug.eval(":reload");
        debug.go();
        running.await_line("paid 1");
        running.send_line("");
        assert_has(text(&debug.stop()["description"]), &format!("from 1 to 11 at writes.dart:{}", debug.line("deposit")));

        debug.disconnect(json!({}));
        running.await_line("paid 11");
        running.send_line("");
        running.await_line("paid 21");
        assert_eq!(running.call("getIsolate", json!({}))["breakpoints"], json!([]));
        assert_eq!(running.evaluate("dart:async", "_RootZone._rootMap.length"), "0");
    }
}

#[test]
fn a_watch_on_a_class_sees_each_of_its_objects_and_lasts_through_a_restart() {
    let source = "class Scanner { int depth = 0; void enter() { depth++; } }
class Sub extends Scanner { void leap() { depth += 10; } }
class Other { int depth = 0; void enter() { depth++; } }
final kept = Scanner();
Scanner find() => kept;
void main() {
  final all = [Scanner(), Sub()]; // @start
  for (final it in all) {
    it.enter();
  }
  Other()..enter()..depth = 7;
  (all[1] as Sub).leap();
  all[0].depth = 1;
  find().depth = 5;
  Scanner()..depth = 6;
  print(0); // @end
}
";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("start");
    assert_has(debug.eval(":watch --log Scanner.depth"), "Watching Scanner.depth");
    debug.run_to("end");
    debug.break_at(&["end"]);
    debug.request("restart", json!({}));
    debug.stop();
    let console = debug.output("console");
    let changes: Vec<_> = console
        .lines()
        .filter_map(|it| it.strip_prefix("Scanner.depth changed from ")?.split(" at ").next())
        .collect();
    assert_eq!(changes, ["0 to 1", "0 to 1", "1 to 11", "0 to 5", "0 to 6"].repeat(2), "{console}");
}
