//! The program's HTTP requests, sockets, files and child processes, gathered over its isolates.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use futures_util::future::join_all;
use serde::Deserialize;

use super::http::Exchange;
pub use super::io_source::Recorder;
use super::io_source::{Resource, Source};
use super::units;
use crate::error::{Result, bail};
use crate::isolates::{Thread, Threads};
use crate::vm::{Vm, rpc};

const MOST_REQUESTS: usize = 10_000;
/// Of the bodies that are saved from isolates as they end.
const MOST_SAVED_BYTES: usize = 64 << 20;

#[derive(Default)]
pub struct Activity {
    records_http: Cell<bool>,
    records_sockets: Cell<bool>,
    requests: RefCell<Requests>,
    sockets: LastKnown<Socket>,
    files: LastKnown<OpenFile>,
    processes: LastKnown<Process>,
}

#[derive(Default)]
struct Requests {
    /// The VM's ids are long and random, so requests get numbers of their own.
    last_number: u64,
    by_number: BTreeMap<u64, (u64, Exchange)>,
    numbers: HashMap<(u64, String), u64>,
    seen_until: HashMap<u64, i64>,
    saved_bytes: usize,
}

/// By thread.
type LastKnown<T> = RefCell<BTreeMap<u64, Vec<T>>>;

/// What is known, and what kept it from being up to date.
pub struct Listing<T> {
    pub items: Vec<T>,
    pub problem: Option<String>,
}

#[derive(Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Socket {
    pub address: String,
    pub port: u16,
    pub socket_type: String,
    pub start_time: i64,
    pub end_time: Option<i64>,
    pub last_read_time: Option<i64>,
    pub last_write_time: Option<i64>,
    pub read_bytes: i64,
    pub write_bytes: i64,
    /// Not in the VM's record. Its isolate has ended, so that nothing more is known of it.
    pub is_orphan: bool,
}

impl Socket {
    /// dart:io keeps its records by memory address, so a new socket can take over a closed one's.
    fn forget_predecessor(&mut self) {
        for time in [&mut self.end_time, &mut self.last_read_time, &mut self.last_write_time] {
            time.take_if(|time| *time < self.start_time);
        }
    }

    pub fn peer(&self) -> String {
        // Up to Dart 3.4 the address reads InternetAddress('127.0.0.1', IPv4).
        let host = self.address.split('\'').nth(1).unwrap_or(&self.address);
        if host.contains(':') {
            format!("[{host}]:{}", self.port)
        } else {
            format!("{host}:{}", self.port)
        }
    }
}

#[derive(Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct OpenFile {
    pub id: i64,
    pub name: String,
    pub read_bytes: i64,
    pub write_bytes: i64,
    pub read_count: i64,
    pub write_count: i64,
    /// Milliseconds since the epoch; 0 for never.
    pub last_read_time: i64,
    pub last_write_time: i64,
}

#[derive(Default, Clone, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Process {
    pub id: i64,
    pub name: String,
    pub pid: i64,
    pub started_at: i64,
    pub arguments: Vec<String>,
    pub working_directory: String,
}

/// Turns dart:io's times, which by version and kind count from the epoch or from boot, into one.
#[derive(Clone, Copy)]
pub struct Clock(i64);

impl Clock {
    pub async fn read(vm: &Vm) -> Clock {
        let now = vm.call(rpc::GetVmTimelineMicros {}).await;
        Clock(now.map_or(0, |monotonic| units::now_micros().saturating_sub(monotonic.timestamp)))
    }

    pub fn since_epoch(self, micros: i64) -> i64 {
        const LONGER_THAN_ANY_UPTIME: i64 = 30 * 365 * 86_400 * 1_000_000;
        if micros < LONGER_THAN_ANY_UPTIME { micros.saturating_add(self.0) } else { micros }
    }
}

impl Activity {
    pub fn records(&self, recorder: Recorder) -> &Cell<bool> {
        match recorder {
            Recorder::Http => &self.records_http,
            Recorder::Sockets => &self.records_sockets,
        }
    }

    pub async fn switch(&self, threads: &Threads, recorder: Recorder, on: bool) -> Result<()> {
        self.records(recorder).set(on);
        everywhere(threads, async |thread| Source::of(thread).switch(recorder, on).await).await
    }

    pub async fn clear(&self, threads: &Threads, recorder: Recorder) -> Result<()> {
        everywhere(threads, async |thread| Source::of(thread).clear(recorder).await).await?;
        match recorder {
            Recorder::Http => drop(self.requests.replace_with(|old| Requests {
                last_number: old.last_number,
                ..Requests::default()
            })),
            Recorder::Sockets => self.sockets.borrow_mut().clear(),
        }
        Ok(())
    }

    /// The switches belong to an isolate, and a new one does not inherit them.
    pub async fn starting(&self, thread: &Thread) {
        for recorder in [Recorder::Http, Recorder::Sockets] {
            if self.records(recorder).get()
                && let Err(error) = Source::paused(thread).switch(recorder, true).await
            {
                tracing::warn!("cannot record an isolate's I/O: {error}");
            }
        }
    }

    pub async fn ending(&self, thread: &Thread) {
        let source = Source::paused(thread);
        if self.records_sockets.get()
            && let Ok(mut sockets) = source.sockets::<Socket>().await
            && !sockets.is_empty()
        {
            sockets.iter_mut().for_each(|socket| socket.is_orphan = true);
            self.sockets.borrow_mut().insert(thread.id, sockets);
        }
        if !self.records_http.get() || self.update_requests(thread, &source).await.is_err() {
            return;
        }
        let own: Vec<_> = (self.requests.borrow().by_number.iter())
            .filter(|(_, (owner, _))| *owner == thread.id)
            .map(|(number, (_, exchange))| (*number, exchange.id.clone()))
            .collect();
        for (number, id) in own {
            if self.requests.borrow().saved_bytes < MOST_SAVED_BYTES
                && let Ok(whole) = source.request_with_bodies(&id).await
            {
                let mut requests = self.requests.borrow_mut();
                requests.saved_bytes += whole
                    .request_body
                    .iter()
                    .chain(&whole.response_body)
                    .map(Vec::len)
                    .sum::<usize>();
                requests.by_number.insert(number, (thread.id, whole));
            }
        }
        self.requests.borrow_mut().seen_until.remove(&thread.id);
    }

    pub async fn requests(&self, threads: &Threads) -> Listing<(u64, Exchange)> {
        let outcome = everywhere(threads, async |thread| {
            self.update_requests(thread, &Source::of(thread)).await
        })
        .await;
        let requests = self.requests.borrow();
        let mut all: Vec<_> = requests
            .by_number
            .iter()
            .map(|(number, (_, exchange))| (*number, exchange.clone()))
            .collect();
        all.sort_by_key(|(_, exchange)| exchange.start_time);
        Listing::new(all, outcome)
    }

    /// With its bodies, or as last known if they cannot be had.
    pub async fn request(
        &self,
        threads: &Threads,
        number: u64,
    ) -> Result<(Exchange, Option<String>)> {
        let Some((owner, known)) = self.requests.borrow().by_number.get(&number).cloned() else {
            bail!("There is no request {number}. `:http` lists them.");
        };
        let Ok(thread) = threads.get(owner) else { return Ok((known, None)) };
        match Source::of(&thread).request_with_bodies(&known.id).await {
            Ok(whole) => {
                if let Some((_, listed)) = self.requests.borrow_mut().by_number.get_mut(&number) {
                    listed.response_size = whole.size();
                }
                Ok((whole, None))
            }
            Err(error) => Ok((known, Some(error.to_string()))),
        }
    }

    pub async fn sockets(&self, threads: &Threads) -> Listing<Socket> {
        let mut listing =
            refresh(&self.sockets, threads, async |thread| Source::of(thread).sockets().await)
                .await;
        listing.items.iter_mut().for_each(Socket::forget_predecessor);
        listing
    }

    pub async fn files(&self, threads: &Threads) -> Listing<OpenFile> {
        self.files.borrow_mut().retain(|thread, _| threads.get(*thread).is_ok());
        refresh(&self.files, threads, async |thread| {
            Source::of(thread).resources(Resource::Files).await
        })
        .await
    }

    pub async fn processes(&self, threads: &Threads) -> Listing<Process> {
        self.processes.borrow_mut().retain(|thread, _| threads.get(*thread).is_ok());
        refresh(&self.processes, threads, async |thread| {
            Source::of(thread).resources(Resource::Processes).await
        })
        .await
    }

    async fn update_requests(&self, thread: &Thread, source: &Source<'_>) -> Result<()> {
        let since = self.requests.borrow().seen_until.get(&thread.id).copied().unwrap_or_default();
        let (mut changed, until) = source.requests(since).await?;
        changed.sort_by_key(|exchange| exchange.start_time);
        let requests = &mut *self.requests.borrow_mut();
        requests.seen_until.insert(thread.id, until);
        for exchange in changed {
            let number = *requests
                .numbers
                .entry((thread.id, exchange.id.to_string()))
                .or_insert_with(|| {
                    requests.last_number += 1;
                    requests.last_number
                });
            requests.by_number.insert(number, (thread.id, exchange));
        }
        while requests.by_number.len() > MOST_REQUESTS
            && let Some((_, (owner, oldest))) = requests.by_number.pop_first()
        {
            requests.numbers.remove(&(owner, oldest.id.to_string()));
        }
        Ok(())
    }
}

impl<T> Listing<T> {
    fn new(items: Vec<T>, outcome: Result<()>) -> Listing<T> {
        Listing {
            items,
            problem: outcome.err().map(|error| format!("{error}\nThis is the last known data.")),
        }
    }
}

async fn everywhere(threads: &Threads, act: impl AsyncFn(&Rc<Thread>) -> Result<()>) -> Result<()> {
    let threads = threads.ready();
    let outcomes = join_all(threads.iter().map(async |thread| {
        thread.while_running.ended.run_until_cancelled(act(thread)).await.unwrap_or(Ok(()))
    }));
    outcomes.await.into_iter().collect()
}

async fn refresh<T: Clone>(
    known: &LastKnown<T>,
    threads: &Threads,
    fetch: impl AsyncFn(&Thread) -> Result<Vec<T>>,
) -> Listing<T> {
    let outcome = everywhere(threads, async |thread| {
        let items = fetch(thread).await?;
        known.borrow_mut().insert(thread.id, items);
        Ok(())
    });
    let outcome = outcome.await;
    Listing::new(known.borrow().values().flatten().cloned().collect(), outcome)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_socket_that_ended_before_it_began_is_open() {
        let times = serde_json::json!({ "startTime": 5, "endTime": 4, "lastReadTime": 3, "lastWriteTime": 6 });
        let mut socket: Socket = serde_json::from_value(times).unwrap();
        socket.forget_predecessor();
        assert_eq!(
            [socket.end_time, socket.last_read_time, socket.last_write_time],
            [None, None, Some(6)]
        );
    }
}
