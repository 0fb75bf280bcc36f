//! Hovers over each name of generated programs, in which three names are declared in every kind of
//! scope. Each declaration has a value of its own, and the program prints what each line reads.

use std::collections::HashMap;

use proptest::prelude::Rng;
use proptest::test_runner::TestRng;

use crate::support::generated::{seeded, seeds};
use crate::support::*;

/// `¤` is one of the names, the same within a form. `#` is a new number, and `…` more statements.
const SCOPES: &[&str] = &[
    "{\nfinal ¤ = opaque(#);\n…\n}",
    "{\nconst ¤ = #;\n…\n}",
    "for (final ¤ in [#]) {\n…\n}",
    "try {\nthrow #;\n} on int catch (¤) {\n…\n}",
    "if ((#,) case (final ¤,)) {\n…\n}",
    "switch (Box(#)) {\ncase Box(a: final ¤):\n…\n}",
    "[#].forEach((¤) {\n…\n});",
    "{\nlate final ¤ = lazy(#);\n…\n}",
    "named(¤: #, () {\n…\n});",
];
/// Each with the last name in it, which is the one to hover over.
const READS: &[&str] = &[
    "¤",
    "¤",
    "¤",
    "box.¤",
    "box!.¤",
    "(box).¤",
    "box?.¤",
    "boxes.first.¤",
    "Statics.¤",
    "Alias.¤",
    "Extras.¤",
];
const PROGRAM: &str = "int opaque(int n) => n;
int lazy(int n) { print('lazy $n'); return n; }
void named(void Function() body, {int? a, int? b, int? c}) => body();
void use(int line, Object? value) => print('$line $value');
var a = #, b = lazy(#), c = opaque(#);
class Box { Box(this.a); final int a; late int b = lazy(#); int get c => #; }
class Statics { static var a = #, b = lazy(#); static const c = #; }
typedef Alias = Statics;
extension Extras on String { static var a = lazy(#), b = #, c = lazy(#); }
final Box box = Box(#), boxes0 = Box(#);
final boxes = [boxes0];
class Base { var ¤ = #; }
class Own extends Base {
static var ¤ = #;
void method() {
…
}
}
class Other { var ¤ = #;
void method(int ¤) {
…
}
}
extension on int {
int get ¤ => #;
void member() {
…
}
}
void function() {
…
}
void main() {
box.a; boxes.length;
Own().method();
Other().method(#);
1.member();
function();
}";

fn expand(rng: &mut TestRng, form: &str, depth: u32) -> String {
    let mut pick = |count: usize| rng.next_u32() as usize % count;
    let (first, mut lines) = (pick(3), Vec::new());
    for (at, line) in form.lines().enumerate() {
        // A static cannot have the name of an inherited field.
        let name = ["a", "b", "c"][if depth == 0 { first + at } else { first } % 3];
        if line != "…" {
            lines.push(line.replace('¤', name));
            continue;
        }
        for _ in 0..2 {
            let read = READS[rng.next_u32() as usize % READS.len()];
            lines.push(expand(rng, &format!("use(LINE, {read});"), 1));
            if depth < 2 {
                let scope = SCOPES[rng.next_u32() as usize % SCOPES.len()];
                lines.push(expand(rng, scope, depth + 1));
            }
        }
    }
    lines.join("\n")
}

fn check(seed: u32) {
    let mut numbers = 1000..;
    let numbered = |(line, at): (&str, usize)| {
        let pieces = line
            .split_inclusive('#')
            .map(|it| it.replace('#', &numbers.next().unwrap().to_string()));
        pieces.collect::<String>().replace("LINE", &at.to_string()) + "\n"
    };
    let source: String =
        expand(&mut seeded(seed), PROGRAM, 0).lines().zip(1..).map(numbered).collect();
    let mut plain = Debug::of_source(Vm::MAIN, &source, json!({ "noDebug": true }));
    assert_eq!(plain.run_to_end(), 0, "{}\n{source}", plain.output("stderr"));
    let printed = plain.output("stdout");
    let pairs = printed.lines().filter_map(|line| line.split_once(' '));
    let read: HashMap<u64, &str> =
        pairs.filter_map(|(line, value)| Some((line.parse().ok()?, value))).collect();

    let mut debug = Debug::of_source(Vm::MAIN, &source, json!({}));
    debug
        .break_in(debug.program.clone(), read.keys().map(|line| json!({ "line": line })).collect());
    debug.configure();
    let (mut shown_at_stop, mut rng) = (0, seeded(seed));
    for _ in 0..read.len() {
        debug.stop();
        let stopped = debug.top()["line"].as_u64().unwrap();
        for (&line, expected) in &read {
            if line.abs_diff(stopped) > 6 && !rng.next_u32().is_multiple_of(16) {
                continue;
            }
            let text = source.lines().nth(line as usize - 1).unwrap();
            let (path, frame) = (json!({ "path": debug.program }), debug.top()["id"].take());
            let place = json!({ "source": path, "line": line, "column": text.len() - 2 });
            let columns = debug.request("dart-dap.hoverRange", place.clone())["columns"].take();
            let [start, end] = [0, 1].map(|at| columns[at].as_u64().unwrap() as usize);
            let hover = json!({ "context": "hover", "expression": text[start - 1..end - 1], "column": start, "frameId": frame });
            let shown = debug
                .try_request("evaluate", merged(place, hover))
                .map(|it| crate::support::text(&it["result"]));
            if let Some(shown) = shown.ok().filter(|it| !it.starts_with('<')) {
                assert_eq!(
                    shown, *expected,
                    "seed {seed}: line {line} at a stop on {stopped} of\n{source}"
                );
                shown_at_stop += usize::from(line == stopped);
            }
        }
        debug.go();
    }
    debug.finish();
    assert_eq!(debug.output("stdout"), printed, "seed {seed}\n{source}");
    assert!(
        shown_at_stop * 4 > read.len() * 3,
        "only {shown_at_stop} of {} had a value",
        read.len()
    );
}

#[test]
fn a_hover_shows_what_its_line_reads_or_nothing_and_runs_no_initializer() {
    seeds(3).for_each(check);
}
