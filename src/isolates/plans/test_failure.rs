//! What is different about an isolate that runs a suite of tests.

use std::path::Path;
use std::rc::Rc;

use super::{Context, Plan, Work};
use crate::breakpoints::Owner;
use crate::dap::events::{StopReason, Stopped};
use crate::error::Result;
use crate::isolates::control::arbiter::Vote;
use crate::isolates::control::pause::{Cause, Pause};
use crate::output::find_location;
use crate::sources::{Catalog, Origin, Program};
use crate::stack::{Stop, locals};
use crate::values::{Node, exception_text};
use crate::vm::{Event, Variable, rpc};

pub const UNNAMED: &str = "test suite";
const INVOKER: &str = "package:test_api/src/backend/invoker.dart";

/// A hidden breakpoint where the runner hears of each failure. The VM does not pause at the
/// `throw` of all of them: not in a timer's callback, for one.
#[derive(Default)]
pub struct TestFailure;

impl Plan for TestFailure {
    fn observe<'a>(&'a mut self, pause: &'a mut Pause, context: &'a mut Context) -> Work<'a> {
        Box::pin(async {
            if context.is_suite && is_after_tests(&pause.event) {
                pause.cause = Cause::Leftover;
                context.services().observer.ending(&context.thread, true).await;
            }
        })
    }

    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            match pause.hidden.contains(&Owner::TestFailure) {
                true => context
                    .at_failure_hook(&pause.stop, &pause.event)
                    .await
                    .map_or(Vote::Pass, Vote::Show),
                false => Vote::Pass,
            }
        })
    }
}

impl Context {
    async fn set_failure_hook(&mut self, catalog: &Catalog) -> Result<()> {
        let (program, Some(invoker)) = (&self.thread.program, catalog.library(INVOKER)) else {
            return Ok(());
        };
        for class in
            program.library(&invoker.id).await?.classes.iter().filter(|it| it.name == "Invoker")
        {
            for handler in program
                .class(&class.id)
                .await?
                .functions
                .iter()
                .filter(|it| it.name == "_handleError")
            {
                self.ledger
                    .breakpoints
                    .add_hidden_at_entry(Owner::TestFailure, invoker, &handler.id)
                    .await;
            }
        }
        Ok(())
    }

    pub async fn meet_suite(&mut self, catalog: &Catalog) {
        let (program, services) = (self.thread.program.clone(), self.services());
        if let Some(file) = catalog.root.as_ref().and_then(|root| services.locator.path(&root.uri))
        {
            services.tests.iter().for_each(|it| it.debugged.borrow_mut().push(file.clone()));
            let name = file.strip_prefix(services.locator.cwd()).unwrap_or(&file);
            self.threads.rename(&self.thread, &name.to_string_lossy());
        }
        if services.observer.has_work_at_exit() {
            pause_after_tests(&program).await;
        }
        if let Err(error) = self.set_failure_hook(catalog).await {
            tracing::debug!("a failure outside a test's own frames will not stop: {error}");
        }
    }

    /// The stop for a failure that has had none yet.
    async fn at_failure_hook(&mut self, stop: &Rc<Stop>, pause: &Event) -> Option<Stopped> {
        let error =
            locals(pause.top_frame.as_deref()?).into_iter().find(|local| local.name == "error")?;
        let text = match error.value.class.name.as_str() {
            "TimeoutException" => {
                Node::local(stop, 0, error).field("message").await.map(|it| it.value().text())
            }
            _ => None,
        };
        if text.is_some_and(|text| text.starts_with("Test timed out")) {
            Box::pin(self.explain_timeout()).await;
        }
        let filters = self.services().breakpoints.exceptions.borrow().clone();
        let reported = reported_by_flutter_test(stop).await;
        // flutter_test puts a string of its own in the place of several errors.
        let is_of_several = reported
            .as_ref()
            .is_some_and(|it| it.value().text().starts_with("Multiple exceptions"));
        let error = reported.unwrap_or_else(|| Node::local(stop, 0, error));
        let (value, earlier) =
            (error.value(), std::mem::take(&mut self.shown_exceptions.in_this_test));
        if !filters.wants_failure(&stop.program, &value).await
            || self.shown_exceptions.has(&value)
            || (is_of_several && earlier > 0)
        {
            return None;
        }
        self.shown_exceptions.add(stop, &value).await;
        self.shown_exceptions.in_this_test = 0;
        stop.late_failure.replace(Some(value));
        let mut stopped = self.failure(&error).await;
        if let Some(place) = users_line(stop).await {
            stopped.text = stopped.text.map(|text| format!("{text}\nIt was thrown at {place}"));
        }
        stopped.description =
            stopped.description.map(|text| format!("{text} (its frames are gone)"));
        Some(stopped)
    }
}

/// flutter_test catches what fails a widget test, and tells the runner only "Test failed".
async fn reported_by_flutter_test(stop: &Rc<Stop>) -> Option<Rc<Node>> {
    const NEAREST: usize = 20;
    stop.program.catalog().await.ok().filter(|it| it.has_flutter())?;
    let stack = stop.stack(Some(NEAREST)).await.ok()?;
    let (index, details) = stack.frames.iter().enumerate().find_map(|(index, frame)| {
        frame.location.as_ref().filter(|at| at.script.uri.starts_with("package:flutter_test/"))?;
        Some((
            index,
            frame.vars.iter().find(|it| it.value.class.name.starts_with("FlutterErrorDetails"))?,
        ))
    })?;
    Node::local(stop, index, details).field("exception").await
}

/// The first line of the user's code in the trace that the runner has been given.
async fn users_line(stop: &Rc<Stop>) -> Option<String> {
    /// At its entry, the hook's own frame may not have that parameter yet.
    const NEAREST: usize = 8;
    let stack = stop.stack(Some(NEAREST)).await.ok()?;
    let is_trace = |it: &&Variable| {
        it.name.starts_with("stack") && it.value.is_instance() && !it.value.is_null()
    };
    let mut frames = stack.frames.iter().take(NEAREST).enumerate();
    let (index, trace) = frames
        .find_map(|(index, frame)| Some((index, locals(frame).into_iter().find(is_trace)?)))?;
    let (trace, locator) =
        (Node::local(stop, index, trace).interpolated().await.ok()?, &stop.program.locator);
    trace.lines().filter_map(find_location).find_map(|at| {
        let file = match at.file.contains(':') && !Path::new(at.file).is_absolute() {
            true => locator.path(at.file).filter(|_| locator.origin(at.file) == Origin::User)?,
            false => at.spellings().map(|it| locator.absolute(it)).find(|it| it.is_file())?,
        };
        Some(format!("{}:{}", file.display(), at.line))
    })
}

impl Context {
    /// A stop that names the test, and says what was expected and what came.
    pub(super) async fn failure(&self, error: &Rc<Node>) -> Stopped {
        let is_expectation = error.value().class.name == "TestFailure";
        let text = match is_expectation {
            true => error.interpolated().await.ok(),
            false => None,
        };
        let text = match text {
            Some(text) => text.trim_end().to_owned(),
            None => exception_text(error).await,
        };
        let one_line = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let test = self.failing_test().await.map(|name| format!(" \"{name}\"")).unwrap_or_default();
        let description =
            Some(format!("Test{test} failed: {}", one_line.chars().take(300).collect::<String>()));
        Stopped {
            reason: StopReason::Exception,
            description,
            text: Some(text),
            ..Stopped::default()
        }
    }

    async fn failing_test(&self) -> Option<String> {
        let services = self.services();
        // The runner has printed the start of the test by now.
        services.output.flush().await;
        services.tests.as_ref()?.note_failure(
            &services.locator.path(&self.thread.program.root_library().await.ok()?.uri)?,
        )
    }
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
fn is_after_tests(pause: &Event) -> bool {
    let location = pause.top_frame.as_ref().and_then(|frame| frame.location.as_ref());
    pause.pause_breakpoints.is_empty()
        && location.is_some_and(|at| at.script.uri == "package:test_core/src/bootstrap/vm.dart")
}
