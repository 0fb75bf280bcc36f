//! CPU samples, gathered while they are still in the VM's buffer, and the `.cpuprofile` format.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::error::{Result, bail, error};
use crate::isolates::{Thread, Threads};
use crate::sources::{Origin, Program};
use crate::vm::Vm;
use crate::vm::rpc::{self, CpuSamples, SampledFunction};

/// The buffer holds 15 s of deep stacks at the least.
pub const POLL_EVERY: Duration = Duration::from_secs(2);
const MOST_SAMPLES: usize = 2_000_000;

#[derive(Default)]
pub struct Profiler(RefCell<Option<Profile>>);

#[derive(Default)]
pub struct Profile {
    started: i64,
    was_on_before: bool,
    /// Where to save it, unless `:profile stop` names another place.
    pub file: Option<PathBuf>,
    /// Whether the last fetch was made at the program's end.
    has_its_end: bool,
    pub functions: Vec<Function>,
    function_numbers: HashMap<Function, usize>,
    /// A call tree. Each isolate has a root of its own.
    nodes: Vec<Node>,
    node_numbers: HashMap<Node, usize>,
    tracks: BTreeMap<u64, Track>,
    pub warnings: HashSet<String>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Function {
    pub name: String,
    pub file: String,
    pub line: Option<u32>,
    pub is_users: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    parent: Option<usize>,
    function: usize,
}

#[derive(Default)]
struct Track {
    newest: Option<i64>,
    /// A node and the microseconds that its sample stands for.
    samples: Vec<(usize, i64)>,
}

impl Profiler {
    pub fn is_running(&self) -> bool {
        self.0.borrow().is_some()
    }

    pub async fn start(&self, vm: &Vm, file: Option<PathBuf>) -> Result<()> {
        if self.is_running() {
            bail!("A profile is already being recorded. End it with `:profile stop`.");
        }
        let started = vm.call(rpc::GetVmTimelineMicros {}).await?.timestamp;
        let was_on_before = vm.is_flag_on("profiler").await?;
        vm.set_flag("profiler", "true").await?;
        self.0.replace(Some(Profile { started, was_on_before, file, ..Profile::default() }));
        Ok(())
    }

    pub async fn poll_all(&self, threads: &Threads) {
        self.set_has_its_end(false);
        for thread in threads.ready() {
            self.poll(&thread).await;
        }
    }

    /// Leaves the recording in place, so that a failure to save it loses nothing.
    pub async fn finish<T>(
        &self,
        vm: &Vm,
        threads: &Threads,
        keep: impl FnOnce(&Profile) -> Result<T>,
    ) -> Result<T> {
        self.poll_all(threads).await;
        let kept = keep(self.0.borrow().as_ref().ok_or_else(|| {
            error!("No profile is being recorded. Begin with `:profile start`.")
        })?)?;
        self.switch_off(vm).await;
        self.0.take();
        Ok(kept)
    }

    pub async fn switch_off(&self, vm: &Vm) {
        if self.0.borrow().as_ref().is_some_and(|profile| !profile.was_on_before) {
            let _ = vm.set_flag("profiler", "false").await;
        }
    }

    pub fn set_has_its_end(&self, has_its_end: bool) {
        if let Some(profile) = self.0.borrow_mut().as_mut() {
            profile.has_its_end = has_its_end;
        }
    }

    /// A profile that was still being recorded when the VM went.
    pub fn take_unfinished(&self) -> Option<Profile> {
        let mut profile = self.0.take()?;
        if !profile.has_its_end {
            profile.warnings.insert(format!(
                "The last {} s may be missing: the program ended suddenly. Enter `:profile stop` at a breakpoint before that.",
                POLL_EVERY.as_secs()
            ));
        }
        Some(profile)
    }

    pub async fn poll(&self, thread: &Rc<Thread>) {
        const OVERLAP_MICROS: i64 = 10_000;
        let state = self
            .0
            .borrow()
            .as_ref()
            .map(|p| (p.started, p.tracks.get(&thread.id).and_then(|track| track.newest)));
        let Some((started, newest)) = state else { return };
        let origin = newest.map_or(started, |newest| newest - OVERLAP_MICROS);
        let since = rpc::GetCpuSamples { time_origin_micros: origin, time_extent_micros: 1 << 52 };
        let fetched = thread.program.isolate.call(since).await;

        let mut profile = self.0.borrow_mut();
        let Some(profile) = profile.as_mut().filter(|profile| profile.started == started) else {
            return;
        };
        let name = thread.name.borrow();
        match fetched {
            Ok(fetched) => {
                // The VM does not report loss, but it shows: the overlap with the last poll is gone.
                let oldest = fetched.samples.iter().map(|sample| sample.timestamp).min();
                if newest.zip(oldest).is_some_and(|(newest, oldest)| {
                    oldest > newest && oldest - newest > 5 * fetched.sample_period
                }) {
                    profile.warnings.insert(format!("Samples of {name} may be missing: the VM's buffer filled between two fetches."));
                }
                profile.add(thread.id, &name, &thread.program, fetched);
            }
            Err(error) if error.is_gone() => {}
            Err(error) => {
                profile.warnings.extend([format!("Samples of {name} are missing: {error}")])
            }
        }
    }
}

impl Profile {
    fn add(&mut self, thread: u64, name: &str, program: &Program, mut fetched: CpuSamples) {
        let label =
            |name: String| Function { name, file: String::new(), line: None, is_users: false };
        let root = self.function(label(format!("(isolate {name})")));
        let mut numbers = HashMap::new();
        let mut track = self.tracks.remove(&thread).unwrap_or_default();
        let room = MOST_SAMPLES.saturating_sub(self.sample_count());
        fetched.samples.sort_by_key(|sample| sample.timestamp);
        for sample in fetched.samples {
            if track.newest.is_some_and(|newest| sample.timestamp <= newest) {
                continue;
            }
            // A long gap is a pause or idleness, which is no time spent in this function.
            let gap =
                track.newest.replace(sample.timestamp).map(|previous| sample.timestamp - previous);
            let weight =
                gap.filter(|&gap| gap < 5 * fetched.sample_period).unwrap_or(fetched.sample_period);
            if track.samples.len() >= room {
                self.warnings.insert(format!("Only the first {MOST_SAMPLES} samples were kept."));
                continue;
            }
            let mut node = self.node(None, root);
            if sample.truncated {
                let cut = self.function(label("(stack cut off)".to_owned()));
                node = self.node(Some(node), cut);
            }
            for &index in sample.stack.iter().rev() {
                let Some(SampledFunction { function }) = fetched.functions.get(index) else {
                    continue;
                };
                let number = *numbers.entry(index).or_insert_with(|| {
                    let location = function.location.as_ref();
                    self.function(Function {
                        name: function.qualified_name(),
                        file: location
                            .map(|at| program.locator.display(&at.script.uri))
                            .unwrap_or_default(),
                        line: location.and_then(|at| at.line?.try_into().ok()),
                        is_users: location.is_some_and(|at| {
                            program.locator.origin(&at.script.uri) == Origin::User
                        }),
                    })
                });
                node = self.node(Some(node), number);
            }
            track.samples.push((node, weight));
        }
        self.tracks.insert(thread, track);
    }

    fn function(&mut self, function: Function) -> usize {
        *self.function_numbers.entry(function).or_insert_with_key(|function| {
            self.functions.push(function.clone());
            self.functions.len() - 1
        })
    }

    fn node(&mut self, parent: Option<usize>, function: usize) -> usize {
        *self.node_numbers.entry(Node { parent, function }).or_insert_with_key(|node| {
            self.nodes.push(*node);
            self.nodes.len() - 1
        })
    }

    fn samples(&self) -> impl Iterator<Item = &(usize, i64)> {
        self.tracks.values().flat_map(|track| &track.samples)
    }

    pub fn sample_count(&self) -> usize {
        self.tracks.values().map(|track| track.samples.len()).sum()
    }

    /// Self and total microseconds, in the order of `functions`.
    pub fn times(&self) -> Vec<(i64, i64)> {
        let mut by_node = vec![0; self.nodes.len()];
        self.samples().for_each(|(node, weight)| by_node[*node] += weight);
        let mut times = vec![(0, 0); self.functions.len()];
        for (leaf, &time) in self.nodes.iter().zip(&by_node).filter(|(_, time)| **time > 0) {
            times[leaf.function].0 += time;
            let stack = std::iter::successors(Some(leaf), |node| Some(&self.nodes[node.parent?]));
            // A recursive function counts once.
            for function in stack.map(|node| node.function).collect::<HashSet<_>>() {
                times[function].1 += time;
            }
        }
        times
    }

    /// From the user's function with the most time in one place of the tree, always into the callee
    /// with the most. Each is an index into `functions`, with its microseconds on this path.
    pub fn hottest_path(&self) -> Vec<(usize, i64)> {
        let mut totals = vec![0; self.nodes.len()];
        self.samples().for_each(|(node, weight)| totals[*node] += weight);
        let mut heaviest: Vec<Option<usize>> = vec![None; self.nodes.len()];
        // A node comes after its parent.
        for (number, parent) in self
            .nodes
            .iter()
            .enumerate()
            .rev()
            .filter_map(|(number, node)| Some((number, node.parent?)))
        {
            totals[parent] += totals[number];
            if heaviest[parent].is_none_or(|other| totals[other] < totals[number]) {
                heaviest[parent] = Some(number);
            }
        }
        let users = (0..self.nodes.len())
            .rev()
            .filter(|&it| self.functions[self.nodes[it].function].is_users);
        let is_worth = |&node: &usize, above: usize| totals[node] * 5 >= totals[above];
        let path = std::iter::successors(users.max_by_key(|&it| totals[it]), |&above| {
            heaviest[above].filter(|node| is_worth(node, above))
        });
        let mut path: Vec<_> = path.map(|node| (self.nodes[node].function, totals[node])).collect();
        path.dedup_by_key(|(function, _)| *function);
        path
    }

    /// The format has one time line, so isolates follow one another on it.
    pub fn cpuprofile(&self) -> Json {
        const ROOT_ID: usize = 1;
        let id = |node: usize| node + ROOT_ID + 1;
        let mut children = vec![Vec::new(); id(self.nodes.len())];
        for (number, node) in self.nodes.iter().enumerate() {
            children[node.parent.map_or(ROOT_ID, id)].push(id(number));
        }
        let node = |id: usize, name: &str, url: &str, line: Option<u32>| {
            let line = line.map_or(-1, |line| i64::from(line) - 1);
            let frame = json!({ "functionName": name, "scriptId": "0", "url": url, "lineNumber": line, "columnNumber": line.min(0) });
            json!({ "id": id, "callFrame": frame, "children": children[id] })
        };
        let mut nodes = vec![node(ROOT_ID, "(root)", "", None)];
        for (number, function) in
            self.nodes.iter().map(|node| &self.functions[node.function]).enumerate()
        {
            let url = url::Url::from_file_path(&function.file)
                .map_or_else(|()| function.file.clone(), String::from);
            nodes.push(node(id(number), &function.name, &url, function.line));
        }
        // A delta is the time before its sample, which is the length of the one before.
        let deltas: Vec<_> =
            [0].into_iter().chain(self.samples().map(|(_, weight)| *weight)).collect();
        json!({
            "nodes": nodes,
            "startTime": self.started,
            "endTime": self.started + deltas.iter().sum::<i64>(),
            "samples": self.samples().map(|(node, _)| id(*node)).collect::<Vec<_>>(),
            "timeDeltas": deltas[..deltas.len() - 1],
        })
    }
}
