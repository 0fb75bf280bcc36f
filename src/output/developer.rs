//! `log()` and `inspect()` of dart:developer. Their values take calls, so they queue in order.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::sync::{mpsc, oneshot};

use super::Writer;
use super::pipes::{self, Pipe};
use crate::dap::{Editor, OutputEvent, OutputEventCategory};
use crate::eval::Scope;
use crate::stack::Stop;
use crate::values::{Format, Node, preview};
use crate::variables::{Children, Inspector};
use crate::vm::{Event, Kind, LogRecord, Value};

const MOST_QUEUED: usize = 20_000;
/// The VM expires ids as the program logs on, so many records are fetched at once.
const BATCH: usize = 256;
/// An isolate that is blocked in a system call cannot give the rest of a long message.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Developer {
    queue: mpsc::Sender<Item>,
    dropped: Rc<Cell<u64>>,
}

enum Item {
    Log(Option<Rc<Stop>>, Box<LogRecord>),
    Inspect(Rc<Node>),
    Flush(#[expect(dead_code, reason = "dropping it is the signal")] oneshot::Sender<()>),
}

impl Developer {
    pub fn start(
        editor: Editor,
        writer: Writer,
        inspector: Rc<Inspector>,
        pipes: Rc<RefCell<Vec<Pipe>>>,
    ) -> Developer {
        let (queue, mut items) = mpsc::channel(MOST_QUEUED);
        let dropped = Rc::<Cell<u64>>::default();
        let unreported = dropped.clone();
        tokio::task::spawn_local(async move {
            let mut batch = Vec::new();
            while items.recv_many(&mut batch, BATCH).await > 0 {
                let texts = join_all(batch.iter().map(async |item| match item {
                    Item::Log(isolate, record) => log_text(isolate.as_ref(), record).await,
                    _ => String::new(),
                }));
                let texts = texts.await;
                pipes::drain(&pipes).await;
                for (item, text) in batch.drain(..).zip(texts) {
                    match item {
                        Item::Log(..) => writer.print(&text),
                        Item::Inspect(node) => inspect(&editor, &inspector, node).await,
                        Item::Flush(_) => {}
                    }
                }
                if let count @ 1.. = unreported.take() {
                    editor.say(format!("{count} log() messages were dropped, because they came faster than they could be shown."));
                }
            }
        });
        Developer { queue, dropped }
    }

    pub fn push(&self, isolate: Option<Rc<Stop>>, event: Event) {
        let item = match (event.log_record, event.inspectee, isolate) {
            (Some(record), _, isolate) => Item::Log(isolate, record),
            (_, Some(value), Some(isolate)) => Item::Inspect(Node::kept(&isolate, *value, None)),
            _ => return,
        };
        if self.queue.try_send(item).is_err() {
            self.dropped.set(self.dropped.get() + 1);
        }
    }

    pub async fn flush(&self) {
        let (sender, flushed) = oneshot::channel();
        if self.queue.send(Item::Flush(sender)).await.is_ok() {
            let _ = flushed.await;
        }
    }
}

async fn log_text(isolate: Option<&Rc<Stop>>, record: &LogRecord) -> String {
    let name = Some(record.logger_name.text())
        .filter(|name| !name.is_empty() && !record.logger_name.is_null());
    let name = name.as_deref().unwrap_or("log");
    let is_given = |value: &&Value| value.is_instance() && !value.is_null();
    let parts = [&record.message, &record.error, &record.stack_trace].into_iter().filter(is_given);
    let parts = join_all(parts.map(|part| whole_text(isolate, part))).await;
    let lines = parts.iter().flat_map(|part| part.strip_suffix('\n').unwrap_or(part).split('\n'));
    lines.map(|line| format!("[{name}] {line}\n")).collect()
}

async fn whole_text(isolate: Option<&Rc<Stop>>, value: &Value) -> String {
    if value.kind == Kind::StackTrace || (value.is_scalar() && !value.value_as_string_is_truncated)
    {
        return value.text();
    }
    let Some(isolate) = isolate else { return format!("{}…", value.text()) };
    // The program has asked for this to be printed, so its `toString` may run.
    let node = Node::kept(isolate, value.clone(), None);
    match tokio::time::timeout(PATIENCE, node.interpolated()).await {
        Ok(Ok(text)) => text,
        _ => preview(&node, Format { no_quotes: true, hex: false }, true).await,
    }
}

async fn inspect(editor: &Editor, inspector: &Inspector, node: Rc<Node>) {
    let text = match tokio::time::timeout(PATIENCE, preview(&node, Format::default(), false)).await
    {
        Ok(text) => text,
        Err(_) => preview(&node, Format::default(), true).await,
    };
    let scope = Scope::innermost(&node.stop).await.ok();
    editor.send(OutputEvent {
        category: Some(OutputEventCategory::Console),
        output: format!("{text}\n"),
        variables_reference: scope
            .map(|scope| inspector.add_tree(&scope, Children::Values([node].into()))),
        ..Default::default()
    });
}
