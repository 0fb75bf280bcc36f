//! Looking back at earlier stops.

use crate::support::*;

const PROGRAM: &str = "class Cart { var items = <String>[]; int cents = 0; }
void add(Cart cart, int cents) {
  cart.cents += cents; // @add
  print('added $cents');
}
void main() {
  final cart = Cart();
  var n = 1; // @first
  add(cart, n); // @second
  n = 2; // @third
  cart.items.add('tea'); // @fourth
  for (var i = 0; i < 3; i++) {
    n *= 2;
  }
  print(n); // @last
}
";

fn stopped(vm: Vm, config: Json) -> Debug {
    Debug::of_source(vm, PROGRAM, config).until("first")
}

fn past_locals(debug: &mut Debug) -> Vec<Json> {
    let arguments = json!({ "frameId": debug.top()["id"] });
    let scopes = list(&debug.request("scopes", arguments)["scopes"]);
    assert!(scopes.column("name").iter().all(|name| name.contains("in the past")), "{scopes:?}");
    debug.open(&scopes[0])
}

on_oldest_and_newest_vm! {
    fn earlier_stops_show_as_they_were_and_nothing_runs_twice(vm) {
        let mut debug = stopped(vm, json!({}));
        assert_has(debug.refusal("stepBack", json!({ "threadId": 1 })), "earliest stop");
        debug.walk(&[("next", "second")]);
        debug.rows(&["Locals", "cart"]);
        debug.evaluate_in("watch", "n + 100").unwrap();
        debug.run_to("add");
        debug.run_to("fourth");
        // The editor asks for nothing at this stop.
        debug.step("next");
        debug.run_to("last");

        assert_eq!(debug.step("stepBack")["description"], "In the past: 1 stop ago");
        assert_eq!(past_locals(&mut debug).named("cart")["value"], "Cart(items: [\"tea\"], cents: 1)");
        debug.walk(&[("stepBack", "fourth"), ("reverseContinue", "add")]);
        assert_eq!(debug.frames().column("name")[..2], ["add", "main"]);
        let cart = past_locals(&mut debug).named("cart");
        assert_eq!(cart["value"], "Cart(items: [], cents: 0)");
        assert_has(text(&debug.open(&cart)[0]["value"]), "not recorded");

        debug.walk(&[("stepBack", "second")]);
        let cart = past_locals(&mut debug).named("cart");
        assert_eq!(debug.open(&cart).named("cents")["value"], "0");
        assert_eq!(["n", "cart.cents", "n + 100"].map(|it| debug.eval(it)), ["1", "0", "101"]);
        assert_has(debug.eval_error("cart.cents = 9"), "Not recorded");
        assert_has(debug.refusal("evaluate", json!({ "expression": "add" })), "Not recorded");
        assert_has(debug.eval_error(":retainers cart"), "about the present");
        let edit = json!({ "variablesReference": cart["variablesReference"], "name": "cents", "value": "9" });
        assert_has(debug.refusal("setVariable", edit), "cannot be changed");

        debug.walk(&[("next", "add"), ("stepIn", "fourth")]);
        debug.step("next");
        assert_eq!(debug.step("next")["description"], Json::Null);
        assert_eq!(debug.row(&["Locals", "n"])["value"], "16");
        debug.step("stepBack");
        debug.go();
        assert_eq!(debug.finish(), 0);
        assert_eq!(debug.output("stdout"), "added 1\n16\n");
    }
}

#[test]
fn a_trace_records_a_function_and_history_lists_a_variable() {
    let mut debug = stopped(Vm::MAIN, json!({}));
    assert_has(debug.eval(":trace 2"), "Stepped 2 lines");
    debug.stop();
    debug.assert_at("third");
    debug.eval(":trace 100");
    debug.stop();
    assert_eq!(debug.events("stopped").len(), 3);
    let history = debug.eval(":history n");
    let mut values: Vec<_> =
        history.lines().skip(1).map(|row| row.split_whitespace().nth(1).unwrap()).collect();
    values.dedup();
    assert_eq!(values[values.len() - 5..], ["1", "2", "4", "8", "16"], "{history}");
    let now = debug.top()["line"].take();
    assert_has(history, &format!("{}:{now}", debug.program.display()));
    debug.walk(&[("stepBack", "last")]);
    assert_has(debug.eval_error(":history nope"), "No stop on record");
}

#[test]
fn the_record_is_bounded() {
    let mut debug = stopped(Vm::MAIN, json!({ "recordedStops": 2 }));
    debug.walk(&[
        ("next", "second"),
        ("next", "third"),
        ("next", "fourth"),
        ("reverseContinue", "second"),
    ]);
    assert_has(debug.refusal("stepBack", json!({ "threadId": 1 })), "earliest stop");

    let locals: String = (0..200).map(|n| format!("final v{n} = 'x' * 120;")).collect();
    let source = format!(
        "void main() {{ {locals}\nfor (var i = 0; i < 99; i++) {{\nprint(i); // @loop\n}}\n}}"
    );
    let mut debug = Debug::of_source(Vm::MAIN, &source, json!({})).until("loop");
    debug.eval(":trace 40");
    debug.stop();
    let kept: usize = text(&debug.step("reverseContinue")["description"])
        .split(' ')
        .nth(3)
        .unwrap()
        .parse()
        .unwrap();
    assert!((5..30).contains(&kept), "{kept}");
}

#[test]
fn the_past_keeps_fields_and_watched_values_and_its_history_lists_only_changes() {
    let source = "var total = 0;
class Scanner {
  var depth = 0;
  void scan(List<int> seen) {
    var steady = 1; // @start
    depth++;
    seen.add(total += 5);
    depth++;
    print(steady);
    print(steady);
  }
}
void main() => Scanner().scan([]);
";
    let mut debug = Debug::of_source(Vm::MAIN, source, json!({})).until("start");
    debug.eval(":watch --log total");
    debug.evaluate_in("watch", "seen.length").unwrap();
    debug.eval(":trace 5");
    debug.stop();
    let mut values = |name| {
        let table = debug.eval(&format!(":history {name}"));
        table
            .lines()
            .skip(1)
            .map(|row| row.split_whitespace().nth(1).unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    assert_eq!(values("depth"), ["0", "1", "2", "2"]);
    assert_eq!(values("total"), ["0", "5", "5"]);
    assert_eq!(values("seen.length"), ["0", "1", "1"]);
    debug.step("stepBack");
    debug.step("stepBack");
    assert_eq!(debug.evaluate_in("hover", "depth").unwrap()["result"], "1");
}
