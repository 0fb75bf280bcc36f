//! What a program does beyond its variables: data and file formats. `console` shows them.

pub mod code;
pub mod coverage;
pub mod cpu;
pub mod files;
pub mod flutter;
pub mod har;
pub mod heap;
pub mod http;
pub mod io;
mod io_source;
pub mod retainers;
pub mod streams;
pub mod units;
pub mod waiting;

use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use crate::config::Config;
use crate::isolates::{Observer, Thread};
use crate::vm::Vm;
use io::Recorder;

#[derive(Default)]
pub struct Insight {
    pub frames: flutter::Frames,
    pub io: io::Activity,
    pub coverage: coverage::Collector,
    pub cpu: cpu::Profiler,
    pub heap: heap::Census,
    pub code: code::CodeIndex,
    pub streams: streams::Printed,
}

/// What the user has switched on, which a restart carries over.
#[derive(Clone)]
pub struct Switches {
    http: bool,
    sockets: bool,
    streams: Vec<&'static str>,
}

impl Switches {
    pub fn of(config: &Config) -> Switches {
        Switches { http: config.io_profiling, sockets: config.io_profiling, streams: Vec::new() }
    }
}

impl Insight {
    pub fn switches(&self) -> Switches {
        let [http, sockets] =
            [Recorder::Http, Recorder::Sockets].map(|it| self.io.records(it).get());
        Switches { http, sockets, streams: self.streams.all() }
    }

    pub async fn switch_on(&self, vm: &Vm, switches: &Switches) {
        self.io.records(Recorder::Http).set(switches.http);
        self.io.records(Recorder::Sockets).set(switches.sockets);
        for stream in &switches.streams {
            if let Err(error) = self.streams.switch(vm, stream, true).await {
                tracing::warn!("cannot print the {stream} stream again: {error}");
            }
        }
    }
}

/// An isolate takes its records with it, so they are fetched before it goes.
impl Observer for Insight {
    fn starting<'a>(&'a self, thread: &'a Rc<Thread>) -> LocalBoxFuture<'a, ()> {
        self.io.starting(thread).boxed_local()
    }

    fn stopped(&self, thread: &Thread) {
        self.streams.flush_timeline(&thread.program.isolate.vm);
    }

    fn has_work_at_exit(&self) -> bool {
        self.coverage.is_wanted_at_exit.get()
    }

    fn ending<'a>(&'a self, thread: &'a Rc<Thread>, is_last: bool) -> LocalBoxFuture<'a, ()> {
        async move {
            self.stopped(thread);
            self.io.ending(thread).await;
            self.cpu.poll(thread).await;
            if is_last {
                self.cpu.set_has_its_end(true);
            }
            if is_last
                && self.has_work_at_exit()
                && let Err(error) = self.coverage.collect(&thread.program).await
            {
                tracing::warn!("no coverage from an isolate that ends: {error}");
            }
        }
        .boxed_local()
    }
}
