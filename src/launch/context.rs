//! What a launcher works with, and where it leaves what has to be cleaned up.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use super::compiler::Compiler;
use super::control::{ByVm, Control};
use super::process::{Process, Scratch};
use crate::config::{Config, Flags};
use crate::dap::{Editor, ProcessEventStartMethod, Progress, events};
use crate::error::Result;
use crate::output::Output;
use crate::sources::Locator;
use crate::testing::{Rerun, Results};

/// Called once, when the program is started or cannot be.
pub type Report = Box<dyn FnOnce(Result<()>)>;

pub struct Context {
    pub config: Rc<Config>,
    pub flags: Flags,
    pub editor: Editor,
    pub locator: Rc<Locator>,
    pub output: Rc<Output>,
    /// Set if tests are run.
    pub tests: OnceCell<Rc<Results>>,
    pub rerun: Rerun,
    pub(super) compiler: Rc<Compiler>,
    pub(super) control: RefCell<Rc<dyn Control>>,
    report: RefCell<Option<Report>>,
    process: RefCell<Option<Rc<Process>>>,
    scratch: RefCell<Option<Rc<Scratch>>>,
}

impl Context {
    pub fn new(
        config: Rc<Config>,
        flags: Flags,
        editor: Editor,
        locator: Rc<Locator>,
        output: Rc<Output>,
        compiler: Rc<Compiler>,
        report: Report,
    ) -> Context {
        Context {
            config,
            flags,
            editor,
            locator,
            output,
            compiler,
            tests: OnceCell::new(),
            rerun: Rerun::default(),
            control: RefCell::new(Rc::new(ByVm)),
            report: RefCell::new(Some(report)),
            process: RefCell::default(),
            scratch: RefCell::default(),
        }
    }

    pub fn continuing(self, rerun: Rerun) -> Context {
        Context { rerun, ..self }
    }

    pub fn progress(&self, title: &str) -> Progress {
        Progress::start(&self.editor, self.config.send_custom_progress_events, title)
    }

    pub fn control(&self) -> Rc<dyn Control> {
        self.control.borrow().clone()
    }

    pub fn process(&self) -> Option<Rc<Process>> {
        self.process.borrow().clone()
    }

    pub fn take_report(&self) -> Option<Report> {
        self.report.take()
    }

    pub fn remove_scratch(&self) {
        self.scratch.take();
    }

    pub(super) fn scratch(&self) -> Result<Rc<Scratch>> {
        let mut slot = self.scratch.borrow_mut();
        match &*slot {
            Some(scratch) => Ok(scratch.clone()),
            None => Ok(slot.insert(Rc::new(Scratch::new()?)).clone()),
        }
    }

    /// From here on the run ends this process, and the launch has succeeded.
    pub(super) fn adopt(&self, process: &Rc<Process>) {
        self.process.replace(Some(process.clone()));
        self.report_started();
    }

    pub(super) fn report_started(&self) {
        self.take_report().into_iter().for_each(|report| report(Ok(())));
    }

    pub(super) fn announce_launch(&self, name: String, pid: Option<u32>) {
        self.editor.send(events::Process {
            name,
            system_process_id: pid.map(u64::from),
            is_local_process: Some(true),
            start_method: Some(ProcessEventStartMethod::Launch),
            pointer_size: None,
        });
    }
}
