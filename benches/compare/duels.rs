//! The rows that have no floor: two sides take turns, and their ratio is the result.

use std::cell::LazyCell;
use std::time::Duration;

use serde_json::json;

use crate::adapter::Session;
use crate::large::Large;
use crate::suites::Suites;
use crate::{ROUNDS, SLOW_ROUNDS, clear_cache, median, subject, subject_line, timed, turns, write};

const LARGE_ROUNDS: usize = 3;

struct Table<'a> {
    only: &'a str,
}

impl Table<'_> {
    fn wants(&self, name: &str) -> bool {
        name.contains(self.only)
    }

    /// `run` gets the side, 0 or 1.
    fn row(&self, name: &str, rounds: usize, mut run: impl FnMut(usize) -> Duration) {
        self.rows([name], rounds, |side| [run(side)]);
    }

    /// For rows that share a run.
    fn rows<const N: usize>(
        &self,
        names: [&str; N],
        rounds: usize,
        mut run: impl FnMut(usize) -> [Duration; N],
    ) {
        if !names.iter().any(|name| self.wants(name)) {
            return;
        }
        let mut times = [Vec::new(), Vec::new()];
        for (side, _) in turns(2, rounds) {
            times[side].push(run(side));
        }
        for (at, name) in names.iter().enumerate() {
            let [first, second] =
                times.each_ref().map(|runs| median(runs.iter().map(|run| run[at]).collect()));
            println!("| {name} | {first:.2} ms | {second:.2} ms | {:.2} |", second / first);
        }
    }
}

pub fn against_peer(own: &[String], peer: &[String], only: &str) {
    println!("\n| Scenario | dart-dap | Peer | Peer / dart-dap |\n|---|---|---|---|");
    let (table, commands, large) =
        (Table { only }, [own, peer], LazyCell::new(|| Large::of(1_000)));
    table.row("First stop, large program, no cache", LARGE_ROUNDS, |side| {
        clear_cache();
        large.first_stop(commands[side])
    });
    let cached = LazyCell::new(|| large.first_stop(own));
    let firsts = [
        "First stop, large program, a new session after an edit",
        "The first opening of a value, large program",
        "The first step, large program",
        "The steps to the next line, large program",
    ];
    table.rows(firsts, 3 * LARGE_ROUNDS, |side| {
        LazyCell::force(&cached);
        large.edit();
        large.first_minute(commands[side])
    });

    let (mut sessions, mut start) = ([None, None], 0);
    table.row("A page of 100 previews, against its `toString`", ROUNDS, |side| {
        let session = sessions[side].get_or_insert_with(|| {
            let config =
                json!({ "args": ["loop", "10000"], "evaluateToStringInDebugViews": side == 1 });
            let mut session =
                Session::launch_with(commands[side], &subject(), config, &[subject_line("loop")]);
            session.stop();
            session.refresh();
            session
        });
        // The peer's object ids expire within a long stop.
        start += 47;
        session.step("continue");
        session.refresh();
        timed(|| session.page("cells", start))
    });
    drop(sessions);
    table.row("A new isolate", SLOW_ROUNDS, |side| {
        let breakpoints = [subject_line("bottom")];
        Session::launch(commands[side], &subject(), &["isolates", "20"], &breakpoints).time_output()
            / 20
    });

    if table.wants("Tests: ") {
        tests(&table, commands);
    }
    if table.wants("Peak memory") {
        clear_cache();
        let [own, peer] = commands.map(|command| memory(large.stopped(command)));
        let row = |name, own: f64, peer: f64| {
            println!(
                "| Peak memory, large program: {name} | {own:.1} MB | {peer:.1} MB | {:.2} |",
                peer / own
            )
        };
        row("the adapter", own.adapter, peer.adapter);
        println!("| Peak memory, large program: the compiler | {:.1} MB | | |", own.compiler);
        row("all processes", own.all, peer.all);
    }
}

fn tests(table: &Table, commands: [&[String]; 2]) {
    let Some(suites) = Suites::resolved() else {
        return eprintln!(
            "Not run: the rows for tests. To fill the pub cache: dart pub get -C tests/fixtures/suites"
        );
    };
    table.row("Tests: first stop, no cache", LARGE_ROUNDS, |side| {
        clear_cache();
        suites.clear_cache();
        let time = suites.first_stop(commands[side]).0;
        suites.await_runner();
        time
    });

    for command in commands {
        suites.one_loop(command, false);
        suites.await_runner();
    }
    let names = [
        "Tests: first stop, a new session after an edit",
        "Tests: the first evaluation",
        "Tests: a restart after an edit, against its new session",
    ];
    table.rows(names, SLOW_ROUNDS, |side| suites.one_loop(commands[side], side == 0));
}

pub fn against_itself(own: &[String], only: &str) {
    println!("\n| Scenario | First | Second | Second / first |\n|---|---|---|---|");
    let (table, medium, large) =
        (Table { only }, LazyCell::new(|| Large::of(200)), LazyCell::new(|| Large::of(1_000)));
    let restarts = [
        "A restart after an edit, and a launch with no cache: 200 libraries",
        "The floor of that restart, and the same launch",
    ];
    let mut warm = None;
    table.rows(restarts, SLOW_ROUNDS, |side| {
        if side == 1 {
            clear_cache();
            return [medium.first_stop(own); 2];
        }
        let (session, compiler) =
            warm.get_or_insert_with(|| (medium.stopped(own), medium.compiler()));
        [medium.restart(session), medium.floor_of_restart(compiler.as_mut())]
    });
    drop(warm);
    table.row(
        "Five isolates, with no function breakpoint and with one: large program",
        LARGE_ROUNDS,
        |side| large.five_isolates(&mut large.stopped(own), [None, Some("spread700")][side]),
    );
    table.row("Setting a watch, and a launch with no cache: large program", LARGE_ROUNDS, |side| {
        if side == 1 {
            clear_cache();
            return large.first_stop(own);
        }
        let mut session = large.stopped(own);
        session.refresh();
        timed(|| session.command(":watch order.balance"))
    });

    let mut sessions = [None, None];
    table.row(
        "A false condition, and a write to another object than the watched",
        SLOW_ROUNDS,
        |side| {
            let session = sessions[side].get_or_insert_with(|| {
                let mut session =
                    Session::launch(own, &subject(), &["pay", "0"], &[subject_line("round")]);
                session.stop();
                session.refresh();
                let never = json!({ "line": subject_line("write"), "condition": "i < 0" });
                match side {
                    0 => session
                        .break_at(&subject(), json!([{ "line": subject_line("round") }, never])),
                    _ => session.command(":watch mine.balance"),
                }
                session
            });
            timed(|| session.step("continue")) / 300
        },
    );
    let folder = tempfile::tempdir().unwrap();
    let source = "void main() {\nfor (var i = 0; ; i++) {\nvar name = 'n';\nif (i % 300 == 0) {\nname = 'x';\n}\n}\n}\n";
    let program = write(folder.path(), "conditions.dart", source.to_owned());
    let mut sessions = [None, None];
    table.row("A false condition that is simple, and one with a call", SLOW_ROUNDS, |side| {
        let session = sessions[side].get_or_insert_with(|| {
            let mut session = Session::launch(own, &program, &[], &[5]);
            session.stop();
            let condition = ["i < 0", "name.endsWith('x')"][side];
            session
                .break_at(&program, json!([{ "line": 4, "condition": condition }, { "line": 5 }]));
            session.step("continue");
            session
        });
        timed(|| session.step("continue")) / 300
    });
    drop(sessions);
    let program = folder.path().join("unreached.dart");
    let source = "void f(int i) {\nif (i < 0) {\nprint([i].map((x) => x));\n}\n}\nvoid main() {\nprint(0);\n\
                  for (var i = 0; i < 100000; i++) f(i);\nprint(1);\n}\n";
    std::fs::write(&program, source).unwrap();
    table.row(
        "100,000 calls with no breakpoint, and past one that is not reached",
        SLOW_ROUNDS,
        |side| {
            let mut session = Session::launch(own, &program, &[], &[7, 9, 3][..2 + side]);
            session.stop();
            session.refresh();
            timed(|| session.step("continue"))
        },
    );
    let mut sessions = [None, None];
    table.row("A stop and its refresh, without recording and with it", 5 * ROUNDS, |side| {
        let session = sessions[side].get_or_insert_with(|| {
            let config = json!({ "args": ["loop", "10000"], "recordedStops": 1_000 * side });
            let mut session =
                Session::launch_with(own, &subject(), config, &[subject_line("loop")]);
            session.stop();
            session
        });
        timed(|| {
            session.step("continue");
            session.refresh();
            session.evaluate("cells.length");
        })
    });
}

/// In megabytes.
struct Memory {
    adapter: f64,
    compiler: f64,
    all: f64,
}

fn memory(mut session: Session) -> Memory {
    session.refresh();
    session.evaluate("sum.toString()");
    let (adapter, below) = (session.peak_memory().unwrap_or(f64::NAN), session.peaks_below());
    let sum =
        |name: &str| below.iter().filter(|it| it.0.contains(name)).map(|it| it.1).sum::<f64>();
    Memory { adapter, compiler: sum("frontend") + sum("dartaotruntime"), all: adapter + sum("") }
}
