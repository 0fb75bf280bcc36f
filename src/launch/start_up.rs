//! A child's output while its VM starts. It is shown as it comes, and tells why no VM appears.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::command::Route;
use crate::latch::Latch;
use crate::output::{Sink, Writer};

/// `dart run` prints this with no newline, so it would stand in front of the program's first line.
const HOOKS_BANNER: &str = "Running build hooks...";

const RAW_RELOAD: &str = "\nThe VM's compiler has crashed, as it does when another client calls the VM's own \
    `reloadSources` on a precompiled program. Set `incrementalCompiler` to false, and restart.\n";

#[derive(Default)]
pub struct StartUp {
    /// While this is set, a complaint about the direct route's flags is held back.
    pub may_retry: Cell<bool>,
    pub refusal: RefCell<Vec<u8>>,
    /// DDS could not start, and the VM is held at its start for ever.
    pub service_failed: Latch,
}

pub struct Stderr {
    pub runs_hooks: bool,
    pub runs_kernel: bool,
    pub start_up: Rc<StartUp>,
    pub writer: Writer,
}

impl Sink for Stderr {
    fn write(&mut self, bytes: &[u8]) {
        let text = String::from_utf8_lossy(bytes);
        if text.contains("Could not start the VM service") {
            self.start_up.service_failed.set();
        }
        match self.start_up.may_retry.get() && Route::is_refusal(&text) {
            true => self.start_up.refusal.borrow_mut().extend(bytes),
            false if self.runs_hooks && text.contains(HOOKS_BANNER) => {
                self.writer.write(text.replace(HOOKS_BANNER, "").as_bytes())
            }
            false => self.writer.write(bytes),
        }
        if self.runs_kernel && text.contains("kernel-service: Error") {
            self.writer.print(RAW_RELOAD);
        }
    }

    fn finish(&mut self) {
        self.writer.finish();
    }
}
