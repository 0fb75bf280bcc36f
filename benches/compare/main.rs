//! Times dart-dap, the floor of raw VM calls, and optionally another adapter, taking turns.

mod adapter;
mod compiler;
mod duels;
mod floor;
mod large;
mod scale;
mod suites;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use adapter::Adapter;
use clap::Parser;
use floor::Floor;

const STARTS: usize = 21;
const ROUNDS: usize = 101;
const SLOW_ROUNDS: usize = 7;
const FALSE_HITS: u32 = 299;

#[derive(Parser)]
#[command(args_override_self = true)]
struct Options {
    /// Another adapter to measure, such as "dart debug_adapter"
    #[arg(long, value_name = "COMMAND")]
    peer: Option<String>,
    /// Measure how time and memory grow at ten times the size instead, for all jobs or those that start so
    #[arg(long, value_name = "JOB", num_args = 0..=1, default_missing_value = "")]
    scale: Option<String>,
    /// Measure only the rows that have no floor and hold this text
    #[arg(long, value_name = "TEXT")]
    only: Option<String>,
    #[arg(long, hide = true)]
    bench: bool,
}

/// One way to get the answers. Each method returns the time that counts.
trait Contender {
    fn start(&mut self) -> Duration;
    fn first_breakpoint(&mut self) -> Duration;
    fn refresh(&mut self) -> Duration;
    fn page(&mut self, list: &str, start: usize) -> Duration;
    fn false_hits(&mut self) -> Duration;
    fn descend(&mut self);
    fn top_frames(&mut self) -> Duration;
    fn peak_memory(&self) -> Option<f64>;
    fn print(&mut self) -> Duration;
}

fn main() {
    let options = Options::parse();
    let own = [env!("CARGO_BIN_EXE_dart-dap").to_owned(), "debug_adapter".to_owned()];
    println!(
        "{}",
        String::from_utf8_lossy(&Command::new(dart()).arg("--version").output().unwrap().stdout)
    );
    if let Some(job) = &options.scale {
        return scale::run(&own, job);
    }
    let peer =
        options.peer.as_ref().map(|peer| shlex::split(peer).expect("--peer takes a command line"));
    if options.only.is_none() {
        beside_the_floor(&own, peer.as_deref());
    }
    let only = options.only.unwrap_or_default();
    if let Some(peer) = peer {
        duels::against_peer(&own, &peer, &only);
    }
    duels::against_itself(&own, &only);
}

fn beside_the_floor(own: &[String], peer: Option<&[String]>) {
    let mut contenders: Vec<Box<dyn Contender>> =
        vec![Box::new(Adapter::new(own)), Box::<Floor>::default()];
    contenders.extend(peer.map(|peer| Box::new(Adapter::new(peer)) as Box<_>));
    let peer = if peer.is_some() { " Peer | Peer / dart-dap |" } else { "" };
    println!(
        "| Scenario | dart-dap | Floor | dart-dap / floor |{peer}\n|---|---|---|---|{}",
        "---|".repeat(peer.matches('|').count())
    );

    let all = &mut contenders[..];
    row(all, "Spawn to the `initialize` response", ROUNDS, |c, _| c.start());
    row(all, "First stop, no cache", STARTS, |c, _| c.first_breakpoint());
    row(all, "A stop and the editor's refresh", ROUNDS, |c, _| c.refresh());
    row(all, "A page of 100 numbers", ROUNDS, |c, round| c.page("numbers", round * 97));
    row(all, "A page of 100 objects with previews", ROUNDS, |c, round| c.page("cells", round * 97));
    row(all, "A false condition, per hit", SLOW_ROUNDS, |c, _| c.false_hits() / (FALSE_HITS + 1));
    all.iter_mut().for_each(|contender| contender.descend());
    row(all, "The top 20 of 3,000 frames", ROUNDS, |c, _| c.top_frames());
    let memory: Vec<_> = all.iter().map(|contender| contender.peak_memory()).collect();
    row(all, "20,000 printed lines", SLOW_ROUNDS, |c, _| c.print());
    let megabytes =
        |peak: &Option<f64>| peak.map_or("-".to_owned(), |peak| format!("{peak:.1} MB"));
    let peer = memory.get(2).map(|peak| format!(" {} | |", megabytes(peak))).unwrap_or_default();
    println!("| Peak memory, printing aside | {} | | |{peer}", megabytes(&memory[0]));
}

fn row(
    contenders: &mut [Box<dyn Contender>],
    name: &str,
    rounds: usize,
    run: impl Fn(&mut dyn Contender, usize) -> Duration,
) {
    let mut times = vec![Vec::new(); contenders.len()];
    for (side, round) in turns(contenders.len(), rounds) {
        times[side].push(run(&mut *contenders[side], round));
    }
    let medians: Vec<_> = times.into_iter().map(median).collect();
    let peer = medians
        .get(2)
        .map(|peer| format!(" {peer:.2} ms | {:.1} |", peer / medians[0]))
        .unwrap_or_default();
    println!(
        "| {name} | {:.2} ms | {:.2} ms | {:.2} |{peer}",
        medians[0],
        medians[1],
        medians[0] / medians[1]
    );
}

/// Whose turn it is, and in which round. Who goes first changes with each turn.
///
/// The official adapter works on for some milliseconds after its last answer, at the cost of
/// whoever comes next. So where there are many short rounds, a turn is ten of them.
fn turns(sides: usize, rounds: usize) -> impl Iterator<Item = (usize, usize)> {
    let per_turn = if rounds >= ROUNDS { 10 } else { 1 };
    (0..rounds).step_by(per_turn).enumerate().flat_map(move |(turn, first)| {
        let own = first..rounds.min(first + per_turn);
        (turn..turn + sides)
            .flat_map(move |side| own.clone().map(move |round| (side % sides, round)))
    })
}

/// In milliseconds.
fn median(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64() * 1e3
}

fn timed(work: impl FnOnce()) -> Duration {
    let started = Instant::now();
    work();
    started.elapsed()
}

fn dart() -> PathBuf {
    std::env::var_os("DART").expect("scripts/bench sets DART").into()
}

/// Not the user's own, which is left as it is.
fn cache() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench-cache")
}

fn clear_cache() {
    drop(std::fs::remove_dir_all(cache()));
}

fn subject() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/compare/subject.dart")
}

fn subject_line(marker: &str) -> usize {
    include_str!("subject.dart")
        .lines()
        .position(|line| line.ends_with(&format!("// @{marker}")))
        .unwrap()
        + 1
}

/// From a program's first byte to its last, with no debugger.
fn print_to_pipe(arguments: &[&str]) -> Duration {
    let mut child = Command::new(dart())
        .arg("--disable-dart-dev")
        .arg(subject())
        .args(arguments)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdout = child.stdout.take().unwrap();
    let mut buffer = vec![0; 64 << 10];
    stdout.read_exact(&mut buffer[..1]).unwrap();
    let time = timed(|| {
        while let count @ 1.. = stdout.read(&mut buffer).unwrap()
            && !buffer[..count].ends_with(b"end\n")
        {}
    });
    child.wait().unwrap();
    time
}

fn write(folder: &Path, name: &str, contents: String) -> PathBuf {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, contents).unwrap();
    path
}
