//! How time and memory grow when the job is ten times as large.

use std::time::Duration;

use serde_json::json;

use crate::adapter::Session;
use crate::{median, subject, subject_line, timed, write};

type Job = fn(&[String], usize) -> (Duration, Session);

const JOBS: [(&str, usize, Job); 7] = [
    ("List length: 20 pages from its end", 100_000, list),
    ("Stack depth: all frames", 300, stack),
    ("Isolates, one after another", 100, isolates),
    ("Breakpoints, set at once", 100, breakpoints),
    ("Libraries: launch, stop and step", 100, libraries),
    ("Printed lines", 200_000, output),
    ("Steps in a row, each with its refresh", 1_000, steps),
];

pub fn run(command: &[String], only: &str) {
    println!(
        "| Job | Size | Time | At ten times the size | Memory | At ten times the size |\n|---|---|---|---|---|---|"
    );
    for (name, size, job) in JOBS.into_iter().filter(|(name, ..)| name.starts_with(only)) {
        let (mut times, mut peaks) = ([Vec::new(), Vec::new()], [0.0; 2]);
        for which in [0, 1, 0, 1, 0, 1] {
            let (time, session) = job(command, size * [1, 10][which]);
            times[which].push(time);
            peaks[which] = session.peak_memory().unwrap_or(f64::NAN);
        }
        let [small, large] = times.map(median);
        println!(
            "| {name} | {size} | {small:.0} ms | {:.1} times | {:.1} MB | {:.1} times |",
            large / small,
            peaks[0],
            peaks[1] / peaks[0]
        );
    }
}

fn list(command: &[String], length: usize) -> (Duration, Session) {
    let mut session = Session::stopped_in_loop(command, length);
    session.refresh();
    (timed(|| (1..=20).for_each(|page| session.page("cells", length - 100 * page))), session)
}

fn stack(command: &[String], depth: usize) -> (Duration, Session) {
    let mut session = Session::stopped_in_loop(command, 1);
    session.descend(depth);
    (timed(|| assert!(session.frames(0, 0).len() > depth)), session)
}

fn isolates(command: &[String], count: usize) -> (Duration, Session) {
    let mut session = Session::launch(
        command,
        &subject(),
        &["isolates", &count.to_string()],
        &[subject_line("bottom")],
    );
    (session.time_output(), session)
}

fn output(command: &[String], lines: usize) -> (Duration, Session) {
    let mut session = Session::launch(command, &subject(), &["print", &lines.to_string()], &[]);
    (session.time_output(), session)
}

fn steps(command: &[String], count: usize) -> (Duration, Session) {
    let mut session = Session::stopped_in_loop(command, 1);
    let step = |_| {
        session.step("next");
        session.refresh();
    };
    (timed(|| (0..count).for_each(step)), session)
}

fn breakpoints(command: &[String], count: usize) -> (Duration, Session) {
    let folder = tempfile::tempdir().unwrap();
    let functions: String = (0..count).map(|n| format!("int f{n}() => {n};\n")).collect();
    let program = write(
        folder.path(),
        "main.dart",
        format!("void main() {{ print(0);\nprint(1); }}\n{functions}"),
    );
    let mut session = Session::launch(command, &program, &[], &[1]);
    session.stop();
    let all = (0..count).map(|n| json!({ "line": n + 3 })).collect();
    // A step waits until the isolate has them all.
    let set = || {
        session.break_at(&program, all);
        session.step("stepIn");
    };
    (timed(set), session)
}

fn libraries(command: &[String], count: usize) -> (Duration, Session) {
    let folder = tempfile::tempdir().unwrap();
    let packages =
        json!({ "configVersion": 2, "packages": [{ "name": "many", "rootUri": "../../many/" }] });
    write(folder.path(), "app/.dart_tool/package_config.json", packages.to_string());
    let import = |n| {
        write(folder.path(), &format!("many/l{n}.dart"), format!("int f{n}() => {n};"));
        format!("import 'package:many/l{n}.dart'; ")
    };
    let imports: String = (0..count).map(import).collect();
    let program = write(
        folder.path(),
        "app/main.dart",
        format!("{imports}\nvoid main() {{ print(f0());\nprint(1); }}"),
    );
    let mut session = None;
    let time = timed(|| {
        let session = session.insert(Session::launch(command, &program, &[], &[2]));
        session.stop();
        session.step("stepIn");
    });
    (time, session.unwrap())
}
