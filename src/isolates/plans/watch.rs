//! Telling whether a write has changed a watched value. It is read before each write that may
//! concern it, and at each pause of the step across that write.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::{Context, Plan, Work};
use crate::breakpoints::{Hit, Owner, Verdict, Watched, judge};
use crate::dap::events::{StopReason, Stopped};
use crate::dap::{OutputEvent, OutputEventCategory};
use crate::error::Result;
use crate::eval::Scope;
use crate::isolates::control::arbiter::Vote;
use crate::isolates::control::pause::Pause;
use crate::stack::Stop;
use crate::values::{Format, Node, preview};
use crate::variables::text_row;
use crate::vm::{self, Kind, Value, rpc};

#[derive(Default)]
pub struct Watches {
    /// By the id of the breakpoint, and for one on every object, the identity of that.
    under_way: BTreeMap<(u64, i64), Before>,
    /// The latest id of each watched object, by its key.
    ids: HashMap<String, String>,
}

struct Before {
    write: Hit,
    /// For a watch on every object.
    object: Option<Value>,
    value: Value,
    text: String,
}

pub struct Change {
    pub write: Hit,
    /// Says the old value and the new.
    pub text: String,
    pub verdict: Verdict,
}

impl Plan for Watches {
    fn vote<'a>(&'a mut self, pause: &'a Pause, context: &'a mut Context) -> Work<'a, Vote> {
        Box::pin(async {
            let is_awaiting =
                context.ledger.is_waiting(Owner::Approach) || pause.event.at_async_suspension;
            let writes =
                [context.ledger.breakpoints.unfinished_watches(), pause.writes.clone()].concat();
            let changes = self.compare(&pause.stop, writes, is_awaiting).await;
            context.report(changes, &pause.stop).await.map_or(Vote::Pass, Vote::Show)
        })
    }
}

impl Watches {
    /// `writes` are those under way after this pause, the innermost last. `is_awaiting` says that
    /// some other may have been left at an `await`.
    async fn compare(
        &mut self,
        stop: &Rc<Stop>,
        writes: Vec<Hit>,
        is_awaiting: bool,
    ) -> Vec<Change> {
        let mut changes = Vec::new();
        for (key, mut before) in std::mem::take(&mut self.under_way) {
            let Some(watched) = before.write.wanted.watched() else { continue };
            let Ok(now) = self.read(stop, watched, before.object.as_mut()).await else { continue };
            let mut text = before.text.clone();
            if !is_same(stop, &before.value, &now).await {
                text = shown(stop, &now).await;
                let object = watched
                    .object
                    .as_ref()
                    .and_then(|it| self.ids.get(&it.key()))
                    .or(before.object.as_ref().map(|it| &it.id));
                if let Ok(scope) = watched.scope(stop, object.map(String::as_str)).await {
                    changes.push(Change {
                        text: format!("{} changed from {} to {text}", watched.label, before.text),
                        verdict: judge(scope, vec![before.write.wanted.clone()]).await,
                        write: before.write.clone(),
                    });
                }
            }
            if is_awaiting || writes.iter().any(|it| it.wanted.id == key.0) {
                self.under_way.insert(key, Before { value: now, text, ..before });
            }
        }
        self.expect(stop, writes).await;
        changes
    }

    /// At the end of a stop, in which the user may have changed the value.
    pub async fn begin_anew(&mut self, stop: &Rc<Stop>, writes: Vec<Hit>) {
        let earlier =
            std::mem::take(&mut self.under_way).into_values().map(|before| before.write).collect();
        self.expect(stop, [earlier, writes].concat()).await;
    }

    async fn expect(&mut self, stop: &Rc<Stop>, writes: Vec<Hit>) {
        for write in writes {
            let Some(watched) = write.wanted.watched() else { continue };
            for mut object in objects_of(&write, watched, stop).await {
                let key = (write.wanted.id, object.as_ref().map_or(0, |it| it.identity_hash_code));
                if let Some(before) = self.under_way.get_mut(&key) {
                    before.write = write.clone();
                } else if let Ok(value) = self.read(stop, watched, object.as_mut()).await {
                    let text = shown(stop, &value).await;
                    self.under_way
                        .insert(key, Before { write: write.clone(), object, value, text });
                }
            }
        }
    }

    /// Puts each watched value in the record of a stop.
    pub async fn record(&mut self, stop: &Rc<Stop>, context: &Context) {
        let Some(moment) = context.services().history.moment_of(stop) else { return };
        for wanted in context.services().breakpoints.all() {
            if let Some(watched) = wanted.watched().filter(|it| it.every.is_none())
                && let Ok(value) = self.read(stop, watched, None).await
            {
                moment.note_evaluation(
                    0,
                    &watched.label,
                    &text_row(String::new(), shown(stop, &value).await, 0),
                );
            }
        }
    }

    pub fn retain(&mut self, is_wanted: impl Fn(&Hit) -> bool) {
        self.under_way.retain(|_, before| is_wanted(&before.write));
    }

    async fn read(
        &mut self,
        stop: &Stop,
        watched: &Watched,
        object: Option<&mut Value>,
    ) -> Result<Value> {
        let program = &stop.program;
        if let Some(object) = object {
            let instance = program.isolate.object::<vm::Instance>(&object.id).await?;
            object.id.clone_from(&instance.id);
            return watched.field_in(instance);
        }
        let Some(key) = watched.object.as_ref().map(|it| it.key()) else {
            return watched.read_static(program).await;
        };
        let known = match self.ids.get(&key) {
            Some(id) => program.isolate.object::<vm::Instance>(id).await.ok(),
            None => None,
        };
        let instance = match known {
            Some(instance) => instance,
            None => program.isolate.object(&program.recall_weak(&key).await?.id).await?,
        };
        self.ids.insert(key, instance.id.clone());
        watched.field_in(instance)
    }
}

impl Context {
    /// Prints each change that counts, and gives the stop for those that want one.
    async fn report(&self, changes: Vec<Change>, stop: &Stop) -> Option<Stopped> {
        let (services, mut stopped) = (self.services(), None::<Stopped>);
        for Change { write, text, verdict } in changes {
            if verdict.stopping.is_empty() && verdict.logs.is_empty() {
                continue;
            }
            let line = saved_line(stop, &write);
            let said_with = |file: &str| match line {
                Some(line) => format!("{text} at {file}:{line}"),
                None => format!("{text} during this step, before all of its writes were found"),
            };
            let said = said_with(&services.locator.display(&write.script));
            services.output.flush().await;
            verdict.complaints.iter().for_each(|complaint| services.editor.say(complaint));
            services.editor.has_room().await;
            services.editor.send(OutputEvent {
                category: Some(OutputEventCategory::Console),
                output: format!("{said}\n"),
                source: line.map(|_| services.locator.source(&write.script)),
                line: line.map(|line| services.editor.conventions().line_out(line)),
                ..OutputEvent::default()
            });
            if !verdict.stopping.is_empty() {
                let file = write.script.rsplit('/').next().unwrap_or_default();
                let stopped = stopped.get_or_insert_with(|| Stopped {
                    reason: StopReason::DataBreakpoint,
                    description: Some(said_with(file)),
                    text: Some(said),
                    ..Stopped::default()
                });
                stopped.hit_breakpoint_ids.push(write.wanted.id);
            }
        }
        stopped
    }
}

/// One `None` for a watch on one variable.
async fn objects_of(write: &Hit, watched: &Watched, stop: &Rc<Stop>) -> Vec<Option<Value>> {
    if watched.every.is_none() {
        return vec![None];
    }
    let frame = Scope::frame(stop, stop.depth().await.saturating_sub(write.depth));
    let found = watched.candidates(write.receiver.as_deref(), &frame).await;
    found
        .inspect_err(|cause| tracing::debug!("cannot tell what a write is to: {cause}"))
        .into_iter()
        .flatten()
        .map(Some)
        .collect()
}

/// Leaves out the writes that are plainly to another object, which spares a step across each.
pub async fn concerned(stop: &Rc<Stop>, anchored: Vec<Hit>) -> Vec<Hit> {
    let mut kept = Vec::new();
    for met in anchored {
        match met.wanted.watched().zip(met.receiver_at_anchor()) {
            Some((watched, receiver)) if !watched.may_be(receiver, stop).await => {}
            _ => kept.push(met),
        }
    }
    kept
}

fn saved_line(stop: &Stop, write: &Hit) -> Option<u32> {
    Some(stop.program.in_file(write.text.as_ref()?, write.start?).position.line)
}

async fn shown(stop: &Rc<Stop>, value: &Value) -> String {
    preview(&Node::kept(stop, value.clone(), None), Format::default(), false).await
}

/// Equal numbers and strings are the same. Other objects are only if they are identical.
async fn is_same(stop: &Stop, old: &Value, new: &Value) -> bool {
    let is_told_by_text = old.is_scalar() && !old.value_as_string_is_truncated;
    let is_same_sort = if old.kind == Kind::PlainInstance {
        old.class.name == new.class.name
    } else {
        old.kind == new.kind
    };
    is_same_sort
        && old.value_as_string == new.value_as_string
        && (is_told_by_text
            || (old.identity_hash_code == new.identity_hash_code
                && is_identical(stop, old, new).await != Some(false)))
}

/// The VM gives lists, maps, sets and strings no hash code. `None` if the old one's id has expired.
async fn is_identical(stop: &Stop, old: &Value, new: &Value) -> Option<bool> {
    if old.identity_hash_code != 0 {
        return Some(true);
    }
    let (catalog, both) = (stop.program.catalog().await.ok()?, [old.id.clone(), new.id.clone()]);
    let (target_id, selector, argument_ids) = match old.kind {
        Kind::String => (&old.id, "==", &both[1..]),
        _ => (&catalog.library("dart:core")?.id, "identical", &both[..]),
    };
    let answer = stop
        .program
        .isolate
        .call(rpc::Invoke { target_id, selector, argument_ids, disable_breakpoints: true })
        .await;
    Some(
        answer
            .inspect_err(|cause| tracing::debug!("cannot compare a watched value: {cause}"))
            .ok()?
            .text()
            != "false",
    )
}
