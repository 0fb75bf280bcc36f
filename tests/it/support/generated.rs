//! Seeded Dart programs that cover the language's statements, and can count their own lines.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

/// `§` marks a counted line and where its count goes, and `«…»` a counted expression. A line of
/// `…` stands for more statements. `#` becomes a number that makes a name unique.
const STATEMENTS: &[&str] = &[
    "§ n += step(n);",
    "§ final a# = xs.where((p) => p < n % 5).toList();",
    "§ final b# = <int>[].map((p) => p * 2).length;",
    "§ xs.forEach((e) {\n§ total += step(e);\n});",
    "§ note(\nstep(n),\nstep(n + 1),\n);",
    "§ final c# = xs\n.map((e) => e + n)\n.fold<int>(0, (a, b) => a + b);",
    "§ if (step(n).isEven) {\n…\n} else {\n…\n}",
    "§ if (xs.any((e) => e == n % 4)) {\n…\n}",
    "§ if (n > 3 && step(n) > 4) note(n, n);",
    "§ for (var i# = 0; i# < 2; i#++) {\n…\n}",
    "§ for (final x# in xs.take(2)) {\n§ total += xs.where((e) => e > x#).length;\n…\n}",
    "§ for (final x# in counted(3)) {\n§ if (x# == 1) continue;\n…\n}",
    "§ var w# = 0;\nwhile (w# < 2) {\n§ w#++;\n…\n}",
    "§ var d# = 0;\ndo {\n…\n§ d#++;\n} while (d# < 2);",
    "try {\n§ risky(n);\n…\n} on StateError {\n§ n++;\n} finally {\n§ total += step(n);\n}",
    "§ total += tidy(n++);",
    "§ total += Box<int>(n).each((v) => v + 1);",
    "§ total += Die().roll() + n.twice;",
    "switch (step(n) % 3) {\ncase 0:\n…\nbreak;\ndefault:\n…\n}",
    "int local#(int q) {\n§ return xs.where((e) => e > q).length;\n}\n§ total += local#(n);",
    "§ final list# = [for (final e in xs) if (e.isOdd) step(e)];",
    "§ late final late# = step(n);\n§ total += lazy;",
];
const ASYNC: &[&str] = &[
    "§ final r# = await later(n);\n§ total += xs.map((e) => e + r#).length;",
    "try {\n§ await failsLater(n);\n} catch (e) {\n§ n++;\n} finally {\n§ total += step(n);\n}",
    "await for (final s# in ticks(2)) {\n§ total += xs.where((e) => e > s#).length;\n}",
];
const DART_3: &[&str] = &[
    "§ final (p#, q: q#) = (step(n), q: xs.map((e) => e).length);",
    "§ if (shape(n) case Rect(:final w) when w > 1) {\n…\n}",
    "total += switch (shape(n)) {\nRect(:final w, :final h) => «w * h»,\nDot(:final r) => «step(r)»,\n};",
    "switch (shape(n)) {\ncase Rect(:final w): § total += step(w);\ncase Dot():\n…\n}",
];
const SHAPES: &str = "sealed class Shape {}
final class Rect extends Shape { final int w, h; Rect(this.w, this.h); }
final class Dot extends Shape { final int r; Dot(this.r); }
Shape shape(int n) => n.isEven ? Rect(n, 2) : Dot(n);";
const LIBRARY: &str = "var total = 0;
final lazy = () { print('lazy at $total'); return 1; }();
final counts = <int, int>{};
void hit(int line) { counts[line] = (counts[line] ?? 0) + 1; }
T via<T>(int line, T Function() value) { hit(line); return value(); }
int step(int n) => n % 7 + 1;
void note(int a, int b) { total += a + b; }
void risky(int n) { if (n % 3 == 0) throw StateError('no'); }
int tidy(int n) {
try {
§ if (n % 3 == 0) return 1;
§ if (n % 3 == 1) throw 'no';
} catch (_) {
§ return step(n);
} finally {
§ total += step(n);
}
§ return 3;
}
Iterable<int> counted(int n) sync* {
§ for (var i = 0; i < n; i++) {
§ yield [i].map((e) => e).first;
}
}
Stream<int> ticks(int n) async* {
§ for (var i = 0; i < n; i++) {
§ yield step(i);
}
}
Future<int> later(int n) async {
§ await null;
§ return [n].map((e) => e % 3).first;
}
Future<void> failsLater(int n) async {
§ await null;
§ risky(n);
}
class Box<T> {
final T item;
Box(this.item);
int each(int Function(T) visit) {
§ return [item].map((e) => visit(e)).first;
}
}
mixin Rolls {
int roll() {
§ return step(total);
}
}
class Die with Rolls {
final int face = «step(2)»;
Die();
}
extension Twice on int {
int get twice {
§ return [this].map((e) => e * 2).first;
}
}";

pub struct Generated {
    template: String,
    line_ending: &'static str,
}

pub fn seeded(seed: u32) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(8))
}

/// `DART_DAP_SEEDS=100` runs the seeded tests for longer, and `DART_DAP_SEEDS=84..85` repeats one seed.
pub fn seeds(usual: u32) -> std::ops::Range<u32> {
    let Ok(given) = std::env::var("DART_DAP_SEEDS") else { return 0..usual };
    let (first, end) = given.split_once("..").unwrap_or(("0", &given));
    first.parse().unwrap()..end.parse().unwrap()
}

impl Generated {
    pub fn new(rng: &mut TestRng, is_dart_3: bool) -> Generated {
        let forms = [STATEMENTS, if is_dart_3 { DART_3 } else { &[] }].concat();
        let with_await = [&forms[..], ASYNC, ASYNC].concat();
        let mut template = format!("{LIBRARY}\n{}\n", if is_dart_3 { SHAPES } else { "" });
        for (head, forms) in [
            ("void plain(int n, List<int> xs)", &forms),
            ("Future<void> waiting(int n, List<int> xs) async", &with_await),
        ] {
            template += &format!("{head} {{\n{}\n}}\n", statements(rng, forms, 9, 0));
        }
        template += "void main() async {\nplain(1, [1, 2, 3]); // @start\nawait waiting(2, [4, 1]);\n\
                     await Future.wait([waiting(3, [2]), waiting(4, [])]);\nprint(total);\n\
                     counts.forEach((line, count) => print('$line $count'));\n}\n";
        Generated {
            template,
            line_ending: if rng.next_u32().is_multiple_of(2) { "\n" } else { "\r\n" },
        }
    }

    pub fn counted_lines(&self) -> Vec<usize> {
        let lines = self.template.lines().zip(1..);
        lines.filter(|(line, _)| line.contains(['§', '«'])).map(|(_, number)| number).collect()
    }

    pub fn plain(&self) -> String {
        self.template.replace("§ ", "").replace(['«', '»'], "").replace('\n', self.line_ending)
    }

    pub fn counting(&self) -> String {
        let count = |(line, number): (&str, usize)| {
            let line = line.replace('§', &format!("hit({number});"));
            line.replace('«', &format!("via({number}, () => ")).replace('»', ")") + "\n"
        };
        self.template.lines().zip(1..).map(count).collect()
    }
}

fn statements(rng: &mut TestRng, forms: &[&str], count: u32, depth: u32) -> String {
    let one = |_| {
        let form = loop {
            let form = forms[rng.next_u32() as usize % forms.len()];
            if depth < 2 || !form.contains('…') {
                break form.replace('#', &(rng.next_u32() % 1_000_000).to_string());
            }
        };
        let lines = form.lines().map(|line| match line {
            "…" => {
                let count = 1 + rng.next_u32() % 2;
                statements(rng, forms, count, depth + 1)
            }
            line => line.to_owned(),
        });
        lines.collect::<Vec<_>>().join("\n")
    };
    (0..count).map(one).collect::<Vec<_>>().join("\n")
}
