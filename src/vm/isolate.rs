//! The RPCs that address one isolate.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::{Rc, Weak};
use std::time::Duration;

use futures_util::future::join_all;
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value as Json, json};

use super::anchor::Anchor;
use super::ring::Ring;
use super::{
    DartString, Error, Feature, Instance, IsolateInfo, KeptId, Kind, Result, SourceReport, Stack,
    Value, ValueType, Vm,
};
use crate::config::LiveSettings;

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
}

#[derive(Clone, Copy, PartialEq)]
enum Patience {
    Waiting,
    GaveUp,
}

struct GiveUpOnDrop(Weak<Cell<Patience>>);

impl Drop for GiveUpOnDrop {
    fn drop(&mut self) {
        if let Some(call) = self.0.upgrade() {
            call.set(Patience::GaveUp);
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Step {
    Into,
    Over,
    Out,
    OverAsyncSuspension,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum PauseMode {
    None,
    Unhandled,
    All,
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
        let (is_stopped, ring, renewing, running_calls, code_returned) = Default::default();
        Isolate { vm, id, is_stopped, settings, ring, renewing, running_calls, code_returned }
    }

    pub fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        mut params: Json,
    ) -> impl Future<Output = Result<T>> + use<T> {
        if let Some(params) = params.as_object_mut() {
            params.retain(|_, value| !value.is_null());
            params.insert("isolateId".to_owned(), self.id.clone().into());
        }
        self.vm.call(method, params)
    }

    pub fn command(&self, method: &str, params: Json) -> impl Future<Output = Result<()>> + use<> {
        let call = self.call::<IgnoredAny>(method, params);
        async move { call.await.map(drop) }
    }

    /// Waits while the isolate is blocked in a system call.
    pub async fn responds(&self) -> Result<()> {
        if self.is_stopped.get() {
            return Ok(());
        }
        self.command("getObject", json!({ "objectId": "objects/null" })).await
    }

    pub async fn info(&self) -> Result<IsolateInfo> {
        self.call("getIsolate", json!({})).await
    }

    pub async fn object<T: DeserializeOwned>(&self, id: &str) -> Result<T> {
        self.spend(16).await;
        self.call("getObject", json!({ "objectId": id })).await
    }

    /// `range` selects elements or characters, and means nothing to other objects.
    pub async fn instance(&self, value: &Value, range: Range<u64>) -> Result<Instance> {
        let count = range.end.saturating_sub(range.start);
        self.spend(id_cost(value, count)).await;
        // The VM takes a count of 0 to mean everything.
        let params = json!({ "objectId": value.id, "offset": range.start, "count": count.max(1) });
        self.call("getObject", params).await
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
        self.call("getStack", json!({ "limit": limit })).await
    }

    pub async fn source_report(&self, report: &str, script_id: &str) -> Result<SourceReport> {
        let params = json!({ "reports": [report], "scriptId": script_id, "forceCompile": true });
        self.call("getSourceReport", params).await
    }

    pub async fn resume(&self, step: Option<Step>) -> Result<()> {
        self.release_anchor().await;
        // During an evaluation, the VM looks for the `await` in the evaluation's frame.
        while step == Some(Step::OverAsyncSuspension) && !self.is_stuck() && self.is_running_code()
        {
            let _ = tokio::time::timeout(Duration::from_millis(100), self.code_returned.notified())
                .await;
        }
        self.command("resume", json!({ "step": step })).await
    }

    /// A VM without `setIsolatePauseMode` cannot be told to pause on exit.
    pub async fn set_pause_mode(&self, mode: PauseMode, on_exit: bool) -> Result<()> {
        let params = json!({ "exceptionPauseMode": mode, "shouldPauseOnExit": on_exit });
        match self.command("setIsolatePauseMode", params).await {
            Err(Error::Unsupported(_)) => {
                self.command("setExceptionPauseMode", json!({ "mode": mode })).await
            }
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
        let mut params = json!({ "expression": expression, "disableBreakpoints": true });
        for (name, id) in scope {
            if !self.vm.has(Feature::EvaluationScope) {
                return Err(Error::Unsupported("scope in evaluations".to_owned()));
            }
            params["scope"][name] = json!(id);
        }
        let (method, key, target) = match target {
            Target::Frame(index) => ("evaluateInFrame", "frameIndex", json!(index)),
            Target::Object(id) => ("evaluate", "targetId", json!(id)),
        };
        params[key] = target;
        self.run_code(method, params).await
    }

    /// Calls a method, or a getter as `get:name`, without the compiler where the VM allows it.
    pub async fn invoke(&self, target: &str, selector: &str, integers: &[u64]) -> Result<Value> {
        let ids: Vec<_> = integers.iter().map(|n| format!("objects/int-{n}")).collect();
        let params = json!({
            "targetId": target, "selector": selector, "argumentIds": ids, "disableBreakpoints": true
        });
        match self.run_code("invoke", params).await {
            Err(Error::Unsupported(_)) => {
                let arguments: Vec<_> = integers.iter().map(u64::to_string).collect();
                let expression = match selector.strip_prefix("get:") {
                    Some(getter) => getter.split('@').next().unwrap_or(getter).to_owned(),
                    None => format!("{selector}({})", arguments.join(", ")),
                };
                self.evaluate(Target::Object(target), &expression, &[]).await
            }
            outcome => outcome,
        }
    }

    fn is_running_code(&self) -> bool {
        self.running_calls.borrow().iter().any(|call| call.strong_count() > 0)
    }

    /// Whether code that timed out or was cancelled still runs.
    pub fn is_stuck(&self) -> bool {
        let calls = self.running_calls.borrow();
        calls.iter().filter_map(Weak::upgrade).any(|call| call.get() == Patience::GaveUp)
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
        if !due.is_empty() && self.is_stopped.get() && !self.vm.has(Feature::StrongIds) {
            if anchor.is_none() {
                *anchor = Anchor::make(self).await.ok().flatten();
            }
            anchor
                .iter_mut()
                .for_each(|anchor| due.iter().for_each(|kept| anchor.hold(self, kept)));
        }
        let renewals = due.into_iter().map(|kept| async move {
            let params = json!({ "objectId": kept.id(), "count": 1 });
            if let Ok(renewed) = self.call::<Instance>("getObject", params).await {
                kept.id.replace(renewed.id);
            }
        });
        join_all(renewals).await;
    }

    async fn run_code(&self, method: &str, params: Json) -> Result<Value> {
        self.spend(4).await;
        let call = self.call::<Value>(method, params);
        let running = Rc::new(Cell::new(Patience::Waiting));
        let _caller = GiveUpOnDrop(Rc::downgrade(&running));
        self.running_calls.borrow_mut().retain(|call| call.strong_count() > 0);
        self.running_calls.borrow_mut().push(Rc::downgrade(&running));
        let code_returned = self.code_returned.clone();
        // A task of its own outlives a caller that gives up, as the Dart code does.
        let call = tokio::task::spawn_local(async move {
            let outcome = call.await;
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

/// Drops the expression's own frame, and the paused program's beneath it.
fn above_evaluation(thrown: &str) -> String {
    let is_ours =
        |line: &str| line.starts_with('#') && line.contains("Eval") && line.ends_with(" ()");
    thrown.trim_end().lines().take_while(|line| !is_ours(line)).collect::<Vec<_>>().join("\n")
}

/// Drops the made-up file name and position that the compiler gives an expression.
fn compiler_message(details: &str) -> String {
    let lines = details.trim_end().lines().map(|line| match line.split_once(": Error: ") {
        Some((place, message)) if place.contains("synthetic_debug_expression") => message,
        _ => line,
    });
    lines.collect::<Vec<_>>().join("\n")
}
