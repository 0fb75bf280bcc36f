//! The RPCs that address one isolate.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::{Rc, Weak};
use std::time::Duration;

use futures_util::future::join_all;
use serde::de::DeserializeOwned;

use super::anchor::Anchor;
use super::diagnostics::{above_evaluation, compiler_message, with_original_lines};
use super::ring::Ring;
use super::rpc::{self, GetObject, PauseMode, Report, Rpc, Step};
use super::{
    DartString, Error, Feature, Instance, IsolateInfo, KeptId, Kind, Reply, Result, SourceReport,
    Stack, Value, ValueType, Vm, web,
};
use crate::config::LiveSettings;
use crate::syntax::OneLine;
use crate::syntax::lexical::bare_expression;

pub struct Isolate {
    pub vm: Rc<Vm>,
    pub id: String,
    /// Whether the editor shows it as stopped.
    pub is_stopped: Cell<bool>,
    settings: LiveSettings,
    ring: Ring,
    /// Locked during a renewal, so that no call slips in between its request and its answer.
    renewing: tokio::sync::Mutex<Option<Anchor>>,
    /// Held by each call whose Dart code has yet to return.
    running_calls: RefCell<Vec<Weak<Cell<Patience>>>>,
    code_returned: Rc<tokio::sync::Notify>,
    unattended_runs: Rc<Cell<u64>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Patience {
    Waiting,
    GaveUp,
}

/// Gives up on its call if it is dropped before the outcome is passed on.
struct Caller<'a> {
    call: Weak<Cell<Patience>>,
    unattended_runs: Option<&'a Cell<u64>>,
}

impl Drop for Caller<'_> {
    fn drop(&mut self) {
        self.unattended_runs.inspect(|count| count.update(|count| count + 1));
        if let Some(call) = self.call.upgrade() {
            call.set(Patience::GaveUp);
        }
    }
}

/// Where an expression is evaluated.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    Frame(usize),
    /// The id of a library, class or instance.
    Object(&'a str),
}

impl Isolate {
    pub fn new(vm: Rc<Vm>, id: String, settings: LiveSettings) -> Isolate {
        Isolate {
            vm,
            id,
            settings,
            is_stopped: Cell::default(),
            ring: Ring::default(),
            renewing: tokio::sync::Mutex::default(),
            running_calls: RefCell::default(),
            code_returned: Rc::default(),
            unattended_runs: Rc::default(),
        }
    }

    pub fn call<R: Rpc>(&self, rpc: R) -> Reply<R::Reply> {
        self.vm.send(Some(&self.id), &rpc).reply()
    }

    pub fn command(&self, rpc: impl Rpc) -> Reply<()> {
        self.vm.send(Some(&self.id), &rpc).done()
    }

    /// Waits while the isolate is blocked in a system call.
    pub async fn responds(&self) -> Result<()> {
        if self.is_stopped.get() || self.vm.is_web() {
            return Ok(());
        }
        match self.command(GetObject::<rpc::Done>::whole("objects/null")).await {
            // A refusal is an answer too.
            Err(error) if !error.is_gone() => Ok(()),
            outcome => outcome,
        }
    }

    pub async fn info(&self) -> Result<IsolateInfo> {
        self.call(rpc::GetIsolate {}).await
    }

    pub async fn object<T: DeserializeOwned + 'static>(&self, id: &str) -> Result<T> {
        self.spend(16).await;
        self.call(GetObject::whole(id)).await
    }

    /// `range` selects elements or characters, and means nothing to other objects.
    pub async fn instance(&self, value: &Value, range: Range<u64>) -> Result<Instance> {
        let count = range.end.saturating_sub(range.start);
        self.spend(id_cost(value, count)).await;
        // The VM takes time over each parameter.
        // DWDS would also apply the range to fields.
        let has_only_fields = value.kind == Kind::Record
            || (value.kind == Kind::PlainInstance
                && (self.vm.is_web() || !value.class.is_from_sdk()));
        let get = match has_only_fields {
            true => GetObject::whole(&value.id),
            false => GetObject::part(&value.id, range.start, count),
        };
        self.call(get).await
    }

    /// The whole of a string, or the text of anything else that has a `valueAsString`.
    pub async fn whole_text(&self, value: &Value) -> Result<DartString> {
        if !value.value_as_string_is_truncated {
            return Ok(value.value_as_string.clone().unwrap_or_default());
        }
        Ok(self.object::<Instance>(&value.id).await?.value_as_string.unwrap_or_default())
    }

    pub async fn stack(&self, limit: Option<usize>) -> Result<Stack> {
        let limit = limit.filter(|_| self.vm.has(Feature::StackLimit));
        self.spend(limit.map_or(u64::MAX, |frames| (frames as u64).saturating_mul(40))).await;
        self.call(rpc::GetStack { limit }).await
    }

    /// `getStack` writes out each frame's variables. A rewind past the end of the stack does nothing,
    /// and its refusal tells the bounds. `None` if this VM words that in another way.
    pub async fn count_frames(&self) -> Option<usize> {
        const BEYOND_ANY_STACK: usize = 1 << 30;
        if !self.vm.has(Feature::StackLimit) || self.vm.is_web() {
            return None;
        }
        let refusal = self
            .command(rpc::Resume { step: Some(Step::Rewind), frame_index: Some(BEYOND_ANY_STACK) })
            .await
            .err()?;
        let last: usize =
            refusal.to_string().split_once("[1..")?.1.split_once(']')?.0.parse().ok()?;
        Some(last + 1)
    }

    pub async fn source_report(&self, report: Report, script_id: &str) -> Result<SourceReport> {
        let reports = &[report];
        let (token_pos, end_token_pos) = (None, None);
        self.call(rpc::GetSourceReport {
            reports,
            script_id,
            token_pos,
            end_token_pos,
            force_compile: true,
        })
        .await
    }

    pub async fn resume(&self, step: Option<Step>) -> Result<()> {
        self.release_anchor().await;
        // During an evaluation, the VM looks for the `await` in the evaluation's frame.
        while step == Some(Step::OverAsyncSuspension) && !self.is_stuck() && self.is_running_code()
        {
            let _ = tokio::time::timeout(Duration::from_millis(100), self.code_returned.notified())
                .await;
        }
        match self.command(rpc::Resume { step, frame_index: None }).await {
            // On the web, a plain step crosses an `await`.
            Err(error @ (Error::Rpc { .. } | Error::Unsupported(_)))
                if step == Some(Step::OverAsyncSuspension)
                    && !error.has_code(Error::MUST_BE_PAUSED) =>
            {
                self.command(rpc::Resume { step: Some(Step::Over), frame_index: None }).await
            }
            outcome => outcome,
        }
    }

    /// A VM without `setIsolatePauseMode` cannot be told to pause on exit.
    pub async fn set_pause_mode(&self, mode: PauseMode, on_exit: bool) -> Result<()> {
        let both =
            rpc::SetIsolatePauseMode { exception_pause_mode: mode, should_pause_on_exit: on_exit };
        match self.command(both).await {
            Err(Error::Unsupported(_)) => self.command(rpc::SetExceptionPauseMode { mode }).await,
            outcome => outcome,
        }
    }

    /// `scope` binds extra names to object ids.
    pub async fn evaluate(
        &self,
        target: Target<'_>,
        expression: &str,
        scope: &[(&str, &str)],
    ) -> Result<Value> {
        if !scope.is_empty() && !self.vm.has(Feature::EvaluationScope) {
            return Err(Error::Unsupported("scope in evaluations".to_owned()));
        }
        // DWDS would fail, and say so in the program's output.
        if self.vm.is_web() && matches!(target, Target::Object(id) if id.starts_with("dart:")) {
            return Err(Error::Unsupported("evaluation in the SDK".to_owned()));
        }
        let scope = (!scope.is_empty()).then(|| scope.iter().copied().collect());
        let marked = self.vm.is_web().then(|| web::marking_throws(bare_expression(expression)));
        let (code, disable_breakpoints) =
            (OneLine::of(marked.as_deref().unwrap_or(expression)), true);
        let expression = &code.text;
        let outcome = match target {
            Target::Frame(frame_index) => {
                self.run_code(rpc::EvaluateInFrame {
                    frame_index,
                    expression,
                    scope,
                    disable_breakpoints,
                })
                .await
            }
            Target::Object(target_id) => {
                self.run_code(rpc::Evaluate { target_id, expression, scope, disable_breakpoints })
                    .await
            }
        };
        match outcome {
            Err(Error::Compile(message)) => {
                Err(Error::Compile(with_original_lines(&message, &code)))
            }
            Ok(result) if marked.is_some() => {
                web::marked_throw(&result).map_or(Ok(result), |text| Err(Error::Threw(text)))
            }
            outcome => outcome,
        }
    }

    /// Calls a method, or a getter as `get:name`, without the compiler where the VM allows it.
    pub async fn invoke(&self, target: &str, selector: &str, integers: &[u64]) -> Result<Value> {
        let ids: Vec<_> = integers.iter().map(|n| format!("objects/int-{n}")).collect();
        let invoke = rpc::Invoke {
            target_id: target,
            selector,
            argument_ids: &ids,
            disable_breakpoints: true,
        };
        match self.run_code(invoke).await {
            Err(Error::Unsupported(_)) => {
                let arguments: Vec<_> = integers.iter().map(u64::to_string).collect();
                let expression = match selector.strip_prefix("get:") {
                    Some(getter) => getter.split('@').next().unwrap_or(getter).to_owned(),
                    None => format!("{selector}({})", arguments.join(", ")),
                };
                Box::pin(self.evaluate(Target::Object(target), &expression, &[])).await
            }
            outcome => outcome,
        }
    }

    pub async fn call_closure(&self, id: &str, argument_ids: &[String]) -> Result<Value> {
        self.run_code(rpc::Invoke {
            target_id: id,
            selector: "call",
            argument_ids,
            disable_breakpoints: true,
        })
        .await
    }

    fn is_running_code(&self) -> bool {
        self.running_calls.borrow().iter().any(|call| call.strong_count() > 0)
    }

    /// Whether code that timed out or was cancelled still runs.
    pub fn is_stuck(&self) -> bool {
        let calls = self.running_calls.borrow();
        calls.iter().filter_map(Weak::upgrade).any(|call| call.get() == Patience::GaveUp)
    }

    /// Grows when code is given up on, and when such code returns. Either may have changed values.
    pub fn unattended_runs(&self) -> u64 {
        self.unattended_runs.get()
    }

    pub fn keep(&self, value: &Value) -> Rc<KeptId> {
        self.ring.keep(value.id.clone(), id_cost(value, 1))
    }

    /// Lets the collector have what was kept alive only for the debugger's sake.
    pub async fn release_anchor(&self) {
        let anchor = self.renewing.lock().await.take();
        if let Some(anchor) = anchor {
            let _ = anchor.release(self).await;
        }
    }

    /// Declares that the next call may use up this many object ids.
    pub async fn spend(&self, ids: u64) {
        let mut anchor = self.renewing.lock().await;
        let due = self.ring.spend(ids);
        if !due.is_empty() {
            // Boxed, or the future of every call would have room for it.
            Box::pin(self.renew(due, &mut anchor)).await;
        }
    }

    async fn renew(&self, due: Vec<Rc<KeptId>>, anchor: &mut Option<Anchor>) {
        if self.is_stopped.get() && !self.vm.has(Feature::StrongIds) {
            if anchor.is_none() {
                *anchor = Anchor::make(self).await.ok().flatten();
            }
            anchor
                .iter_mut()
                .for_each(|anchor| due.iter().for_each(|kept| anchor.hold(self, kept)));
        }
        let renewals = due.into_iter().map(|kept| async move {
            if let Ok(renewed) = self.call(GetObject::<Instance>::part(&kept.id(), 0, 1)).await {
                kept.id.replace(renewed.id);
            }
        });
        join_all(renewals).await;
    }

    async fn run_code(&self, rpc: impl Rpc<Reply = Value>) -> Result<Value> {
        self.spend(4).await;
        self.await_code(self.call(rpc)).await
    }

    async fn await_code(&self, call: Reply<Value>) -> Result<Value> {
        let running = Rc::new(Cell::new(Patience::Waiting));
        let mut caller =
            Caller { call: Rc::downgrade(&running), unattended_runs: Some(&self.unattended_runs) };
        self.running_calls.borrow_mut().retain(|call| call.strong_count() > 0);
        self.running_calls.borrow_mut().push(Rc::downgrade(&running));
        let (code_returned, unattended_runs) =
            (self.code_returned.clone(), self.unattended_runs.clone());
        // A task of its own outlives a caller that gives up, as the Dart code does.
        let call = tokio::task::spawn_local(async move {
            let outcome = call.await;
            unattended_runs.update(|count| count + u64::from(running.get() == Patience::GaveUp));
            drop(running);
            code_returned.notify_waiters();
            outcome
        });
        let joined = match self.settings.get().evaluation_timeout() {
            Some(limit) => {
                tokio::time::timeout(limit, call).await.map_err(|_| Error::Busy(limit))?
            }
            None => call.await,
        };
        caller.unattended_runs = None;
        match joined.map_err(|_| Error::Closed)? {
            Err(Error::Rpc { code: Error::COMPILATION_ERROR, details }) => {
                Err(Error::Compile(compiler_message(&details)))
            }
            Ok(value) if value.value_type == ValueType::Error => {
                let message = value.message.unwrap_or_default();
                Err(match message.strip_prefix("Unhandled exception:\n") {
                    Some(thrown) => Error::Threw(above_evaluation(thrown)),
                    None => Error::Compile(compiler_message(&message)),
                })
            }
            outcome => outcome,
        }
    }
}

/// A generous guess at the ids in the answer to `getObject`.
fn id_cost(value: &Value, count: u64) -> u64 {
    let children = match value.kind {
        Kind::Map => count.saturating_mul(2),
        Kind::List => count,
        _ if value.is_set() => count,
        Kind::PlainInstance | Kind::Record => value.length.unwrap_or(12).saturating_mul(2),
        _ => 6,
    };
    children.saturating_add(2)
}
