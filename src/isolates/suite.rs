//! What is different about an isolate that runs a suite of tests.

use std::rc::Rc;

use super::controller::Controller;
use crate::breakpoints::Errand;
use crate::dap::events::{StopReason, Stopped};
use crate::error::Result;
use crate::sources::{Catalog, Opened, Program, debuggable};
use crate::stack::{Stop, locals};
use crate::values::{Format, Node, preview};
use crate::vm::{Event, rpc};

pub const UNNAMED: &str = "test suite";
const INVOKER: &str = "package:test_api/src/backend/invoker.dart";

/// A hidden breakpoint where the runner hears of each failure. The VM does not pause at the
/// `throw` of all of them: not in a timer's callback, for one.
pub struct FailureHook {
    _library: Option<Rc<Opened>>,
    pub breakpoint_id: String,
}

impl FailureHook {
    async fn set(program: &Program, catalog: &Catalog) -> Result<Option<FailureHook>> {
        let Some(invoker) = catalog.library(INVOKER) else { return Ok(None) };
        let library = program.library(&invoker.id).await?;
        let Some(class) = library.classes.iter().find(|class| class.name == "Invoker") else {
            return Ok(None);
        };
        let class = program.class(&class.id).await?;
        let Some(handler) = class.functions.iter().find(|it| it.name == "_handleError") else {
            return Ok(None);
        };
        let _library = debuggable::open(program, invoker);
        let breakpoint =
            program.isolate.call(rpc::AddBreakpointAtEntry { function_id: &handler.id }).await?;
        Ok(Some(FailureHook { _library, breakpoint_id: breakpoint.id }))
    }
}

impl Controller {
    pub(super) async fn meet_suite(&mut self, catalog: &Catalog) {
        let (program, services) = (self.thread.program.clone(), self.services());
        if let Some(file) = catalog.root.as_ref().and_then(|root| services.locator.path(&root.uri))
        {
            let name = file.strip_prefix(services.locator.cwd()).unwrap_or(&file);
            self.threads.rename(&self.thread, &name.to_string_lossy());
        }
        if services.observer.has_work_at_exit() {
            pause_after_tests(&program).await;
        }
        self.failure_hook = FailureHook::set(&program, catalog).await.ok().flatten();
    }

    /// Has a step end at the suite's `main`, which the runner reaches only after many turns.
    pub(super) async fn aim_at_suites_main(&mut self) -> Result<()> {
        let program = self.thread.program.clone();
        let library = program.library(&program.root_library().await?.id).await?;
        for main in library.functions.iter().filter(|function| function.name == "main") {
            self.placed.add_temporary_at_entry(Errand::EndsStep, &main.id).await;
        }
        Ok(())
    }

    /// The stop for a failure that has had none yet.
    pub(super) async fn at_failure_hook(
        &mut self,
        stop: &Rc<Stop>,
        pause: &Event,
    ) -> Option<Stopped> {
        let error =
            locals(pause.top_frame.as_deref()?).into_iter().find(|local| local.name == "error")?;
        let filters = self.services().breakpoints.exceptions.borrow().clone();
        if !filters.wants_failure(&stop.program, &error.value).await
            || self.shown_exceptions.has(&error.value)
        {
            return None;
        }
        self.shown_exceptions.add(&error.value);
        stop.late_failure.replace(Some(error.value.clone()));
        let mut stopped = failure(&Node::local(stop, 0, error)).await;
        stopped.description =
            stopped.description.map(|text| format!("{text} (its frames are gone)"));
        Some(stopped)
    }
}

/// A stop that says what was expected and what came.
pub(super) async fn failure(error: &Rc<Node>) -> Stopped {
    let is_expectation = error.value().class.name == "TestFailure";
    let text = match is_expectation {
        true => error.interpolated().await.ok(),
        false => None,
    };
    let text = match text {
        Some(text) => text.trim_end().to_owned(),
        None => preview(error, Format::default(), false).await,
    };
    let one_line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let description =
        Some(format!("Test failed: {}", one_line.chars().take(300).collect::<String>()));
    Stopped { reason: StopReason::Exception, description, text: Some(text), ..Stopped::default() }
}

/// Else the runner ends the VM while the last suite's coverage is being read.
async fn pause_after_tests(program: &Program) {
    let vm = &program.isolate.vm;
    let system = vm.info().await.map(|info| info.system_isolates).unwrap_or_default();
    for runner in system.iter().filter(|isolate| isolate.name == "main") {
        if let Err(error) = vm.command(rpc::PauseAfterTests { isolate_id: &runner.id }).await {
            tracing::debug!("the runner cannot pause after its tests: {error}");
        }
    }
}

/// Whether this is the `debugger()` that `pause_after_tests` has asked for.
pub(super) fn is_after_tests(pause: &Event) -> bool {
    let location = pause.top_frame.as_ref().and_then(|frame| frame.location.as_ref());
    pause.pause_breakpoints.is_empty()
        && location.is_some_and(|at| at.script.uri == "package:test_core/src/bootstrap/vm.dart")
}
