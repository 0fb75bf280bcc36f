//! What a program does beyond its variables: data and file formats. `console` shows them.

pub mod code;
pub mod coverage;
pub mod cpu;
pub mod files;
pub mod har;
pub mod heap;
pub mod http;
pub mod io;
mod io_source;
pub mod retainers;
pub mod streams;
pub mod units;

use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use crate::isolates::{Observer, Thread};

#[derive(Default)]
pub struct Insight {
    pub io: io::Activity,
    pub coverage: coverage::Collector,
    pub cpu: cpu::Profiler,
    pub heap: heap::Census,
    pub code: code::CodeIndex,
    pub streams: streams::Printed,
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
