//! Routes the VM's events. It never waits for the VM, whose answers queue behind these events.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use tokio::sync::mpsc;

use super::debuggee::Debuggee;
use crate::dap::{Editor, dart};
use crate::insight::flutter;
use crate::os::Os;
use crate::output::{Channel, Output, Sink, Writer};
use crate::sources::paths;
use crate::vm::{Event, EventKind};

const TOOL_EVENT: &str = "ToolEvent";
const DESTINATION: &str = "__destinationStream";

pub struct Router {
    debuggee: Rc<Debuggee>,
    editor: Editor,
    output: Rc<Output>,
    stdout: Writer,
    stderr: Writer,
    history: HashMap<String, Seen>,
}

/// How far a stream has got. DDS replays its history to a client that subscribes again.
#[derive(Default)]
struct Seen {
    timestamp: i64,
    /// Timestamps are in milliseconds, so several events can share the last.
    at_that_time: usize,
    /// During a replay, how many of those are still to come.
    repeats_left: Option<usize>,
}

impl Seen {
    fn is_repeat(&mut self, timestamp: i64) -> bool {
        match &mut self.repeats_left {
            Some(_) if timestamp < self.timestamp => return true,
            Some(left @ 1..) if timestamp == self.timestamp => {
                *left -= 1;
                return true;
            }
            _ => self.repeats_left = None,
        }
        self.at_that_time = if timestamp == self.timestamp { self.at_that_time + 1 } else { 1 };
        self.timestamp = timestamp;
        false
    }
}

impl Router {
    pub fn new(debuggee: Rc<Debuggee>) -> Router {
        let services = &debuggee.threads.services;
        Router {
            editor: services.editor.clone(),
            output: services.output.clone(),
            stdout: services.output.writer(Channel::Stdout),
            stderr: services.output.writer(Channel::Stderr),
            history: HashMap::new(),
            debuggee,
        }
    }

    pub async fn route(mut self, mut events: mpsc::Receiver<Event>) {
        while let Some(event) = events.recv().await {
            let has_history =
                matches!(event.stream.as_str(), "Stdout" | "Stderr" | "Logging" | "Extension");
            if has_history
                && self.history.entry(event.stream.clone()).or_default().is_repeat(event.timestamp)
            {
                continue;
            }
            if has_history {
                self.wait_for_editor().await;
            }
            self.handle(event);
        }
        self.stdout.finish();
        self.stderr.finish();
        self.debuggee.closed.set();
    }

    async fn wait_for_editor(&self) {
        const LOOK_UP_EVERY: Duration = Duration::from_millis(50);
        while !self.debuggee.is_parting.get()
            && tokio::time::timeout(LOOK_UP_EVERY, self.editor.has_room()).await.is_err()
        {}
    }

    fn forward_tool_event(&self, event: Event) {
        let mut data = event.extension_data.as_object().cloned().unwrap_or_default();
        data.shift_remove(DESTINATION);
        for (key, resolved) in [("uri", "resolvedUri"), ("fileUri", "resolvedFileUri")] {
            let uri =
                data.get(key).and_then(|uri| uri.as_str()).filter(|uri| !uri.starts_with("file:"));
            if let Some(path) = uri.and_then(|uri| self.debuggee.threads.services.locator.find(uri))
            {
                data.insert(
                    resolved.to_owned(),
                    paths::to_uri(Os::HOST, &path.to_string_lossy()).into(),
                );
            }
        }
        if event.extension_kind.as_deref() == Some("navigate") {
            let file = ["resolvedFileUri", "resolvedUri", "fileUri", "uri"]
                .iter()
                .find_map(|key| data.get(*key)?.as_str());
            if let Some((file, line)) = file.zip(data.get("line")) {
                let column = data.get("column").and_then(|it| it.as_u64()).unwrap_or(1);
                self.output
                    .writer(Channel::Console)
                    .print(&format!("Selected {file}:{line}:{column}\n"));
            }
        }
        self.editor.send(dart::ToolEvent {
            kind: event.extension_kind.unwrap_or_default(),
            data: data.into(),
        });
    }

    fn handle(&mut self, event: Event) {
        let debuggee = self.debuggee.clone();
        if let Some(line) = debuggee.insight.streams.describe(&event) {
            self.editor.say(line);
        }
        debuggee.insight.frames.observe(&event);
        match event.kind {
            EventKind::WriteEvent => {
                let bytes =
                    BASE64_STANDARD.decode(event.bytes.unwrap_or_default()).unwrap_or_default();
                if event.stream == "Stderr" { &mut self.stderr } else { &mut self.stdout }
                    .write(&bytes);
            }
            EventKind::Logging | EventKind::Inspect => {
                // DDS replays the logs of isolates that the adapter has not met, or never will.
                let thread = event
                    .isolate
                    .as_ref()
                    .and_then(|isolate| debuggee.threads.of_isolate(&isolate.id));
                self.output.print_developer_event(
                    thread.map(|thread| thread.while_running.clone()),
                    event,
                );
            }
            // DDS moves such an event to a stream of that name, and the VM alone does not.
            EventKind::Extension
                if event.stream == TOOL_EVENT
                    || event.extension_data[DESTINATION] == TOOL_EVENT =>
            {
                self.forward_tool_event(event)
            }
            EventKind::Extension => {
                let data = &event.extension_data;
                match event.extension_kind.as_deref().unwrap_or_default() {
                    "Flutter.Error" => self.stderr.print(&flutter::error_text(data)),

                    "Flutter.ServiceExtensionStateChanged" => {
                        self.editor.send(dart::ExtensionStateChanged {
                            extension: data["extension"].clone(),
                            value: data["value"].clone(),
                        })
                    }
                    _ => {}
                }
            }
            EventKind::ServiceExtensionAdded => {
                self.editor.send(dart::ServiceExtensionAdded {
                    extension_rpc: event.extension_rpc.unwrap_or_default(),
                    isolate_id: event.isolate.unwrap_or_default().id,
                });
            }
            EventKind::ServiceRegistered | EventKind::ServiceUnregistered => {
                let Some((service, method)) = event.service.zip(event.method) else { return };
                match event.kind == EventKind::ServiceRegistered {
                    true => self.editor.send(dart::ServiceRegistered { service, method }),
                    false => self.editor.send(dart::ServiceUnregistered { service, method }),
                }
            }
            EventKind::VmUpdate => self.editor.say(format!(
                "The VM is now named {}.",
                event.vm["name"].as_str().unwrap_or_default()
            )),
            EventKind::Reconnected => {
                self.history
                    .values_mut()
                    .for_each(|seen| seen.repeats_left = Some(seen.at_that_time));

                tokio::task::spawn_local(async move { debuggee.join_in().await });
            }
            _ => debuggee.threads.route(event),
        }
    }
}
