//! The GC, Timeline and Extension streams, as lines for the console.

use std::cell::RefCell;
use std::collections::HashSet;

use serde_json::Value as Json;

use super::units;
use crate::error::Result;
use crate::vm::{Event, EventKind, Vm, rpc};

#[derive(Default)]
pub struct Printed(RefCell<HashSet<&'static str>>);

impl Printed {
    pub fn all(&self) -> Vec<&'static str> {
        self.0.borrow().iter().copied().collect()
    }

    pub async fn switch(&self, vm: &Vm, stream: &'static str, on: bool) -> Result<()> {
        if stream == "Timeline" {
            let mut recorded = vm.call(rpc::GetVmTimelineFlags {}).await?.recorded_streams;
            recorded.retain(|name| name != "Dart");
            recorded.extend(on.then(|| "Dart".to_owned()));
            vm.command(rpc::SetVmTimelineFlags { recorded_streams: recorded }).await?;
            self.flush_timeline(vm);
        }
        if on {
            self.0.borrow_mut().insert(stream);
            return Ok(vm.listen(stream).await?);
        }
        // Flutter's errors come on the Extension stream, so that one stays open.
        if stream != "Extension" {
            vm.stop_listening(stream).await?;
        }
        self.0.borrow_mut().remove(stream);
        Ok(())
    }

    /// The VM sends timeline events in blocks of 64; reading the timeline sends the unfinished one.
    pub fn flush_timeline(&self, vm: &Vm) {
        if self.0.borrow().contains("Timeline") {
            drop(vm.command(rpc::GetVmTimeline { time_origin_micros: 0, time_extent_micros: 0 }));
        }
    }

    pub fn describe(&self, event: &Event) -> Option<String> {
        if !self.0.borrow().contains(event.stream.as_str()) {
            return None;
        }
        let isolate = event.isolate.as_ref().map_or("VM", |isolate| &isolate.name);
        let used = |space: &Json| units::bytes(space["used"].as_i64().unwrap_or_default());
        Some(match event.kind {
            EventKind::Gc => {
                let reason = event.reason.as_deref().unwrap_or("collected");
                format!(
                    "[gc] {isolate}: {reason}; new space {}, old space {}",
                    used(&event.new),
                    used(&event.old)
                )
            }
            EventKind::Extension => {
                let kind = event.extension_kind.as_deref().unwrap_or_default();
                format!(
                    "[extension] {isolate}: {kind} {}",
                    without(&event.extension_data, &["__destinationStream"])
                )
            }
            EventKind::TimelineEvents => {
                let lines: Vec<_> = event.timeline_events.iter().map(timeline_line).collect();
                Some(lines.join("\n")).filter(|text| !text.is_empty())?
            }
            _ => return None,
        })
    }
}

fn timeline_line(event: &Json) -> String {
    let phase = match event["ph"].as_str().unwrap_or_default() {
        "B" | "b" => "begins",
        "E" | "e" => "ends",
        _ => "at",
    };
    let arguments = without(&event["args"], &["isolateId", "isolateGroupId"]);
    let seconds = event["ts"].as_f64().unwrap_or_default() / 1e6;
    format!(
        "[timeline] {} {phase} {seconds:.6} {arguments}",
        event["name"].as_str().unwrap_or_default()
    )
}

/// Leaves out the keys that the VM adds to the program's data.
fn without(data: &Json, keys: &[&str]) -> Json {
    let mut data = data.as_object().cloned().unwrap_or_default();
    data.retain(|key, _| !keys.contains(&key.as_str()));
    data.into()
}
