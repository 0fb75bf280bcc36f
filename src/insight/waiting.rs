//! What an isolate waits for: its ports, timers and microtasks.

use std::collections::VecDeque;

use serde::Deserialize;

use crate::error::Result;
use crate::sources::{Origin, Program};
use crate::vm::{Field, FunctionRef, Kind, Target, Value, rpc};

const MOST: usize = 200;

pub struct Wait {
    pub sort: &'static str,
    pub what: String,
    /// A link to the user's code that is behind it, if any is known to be.
    pub place: Option<String>,
}

/// Those that keep it alive, less the one that serves all its timers.
pub async fn ports(program: &Program) -> Result<Vec<Wait>> {
    let mut all = Vec::new();
    for port in program.isolate.call(rpc::GetPorts {}).await?.ports {
        let stack = program
            .isolate
            .whole_text(&port.allocation_location)
            .await
            .unwrap_or_default()
            .to_string();
        let frames: Vec<_> = stack.lines().filter_map(frame_of).collect();
        if port.debug_name == "Timer"
            && frames.first().is_none_or(|(_, uri, _)| uri.starts_with("dart:"))
        {
            continue;
        }
        let own = frames.iter().position(|(_, uri, _)| program.locator.origin(uri) == Origin::User);
        let opener = own
            .and_then(|at| frames.get(at.checked_sub(1)?))
            .map(|(name, ..)| name.trim_start_matches("new "));
        all.push(Wait {
            sort: "Port",
            what: Some(port.debug_name)
                .filter(|it| !it.is_empty())
                .or(opener.map(str::to_owned))
                .unwrap_or_else(|| "unnamed".to_owned()),
            place: own
                .map(|at| format!("{}:{}", program.locator.display(frames[at].1), frames[at].2)),
        });
    }
    Ok(all)
}

/// The function, the URI and the line of `#1   main (file:///main.dart:3:5)`.
fn frame_of(line: &str) -> Option<(&str, &str, u32)> {
    let (name, place) = line.split_once(' ')?.1.trim().strip_suffix(')')?.split_once(" (")?;
    let (rest, last) = place.rsplit_once(':')?;
    let with_column =
        rest.rsplit_once(':').and_then(|(uri, line)| Some((name, uri, line.parse().ok()?)));
    with_column.or_else(|| Some((name, rest, last.parse().ok()?)))
}

/// The soonest first.
pub async fn timers(program: &Program) -> Result<Vec<Wait>> {
    let (isolate, catalog) = (&program.isolate, program.catalog().await?);
    let Some(library) = catalog.library("dart:isolate") else { return Ok(Vec::new()) };
    // The heap holds those of the group's other isolates too, so this walks the isolate's own queues.
    let listing = "() { final all = <Object?>[VMLibraryHooks.timerMillisecondClock()]; \
        for (var it = _Timer._firstZeroTimer; it != null; it = it._indexOrNext as _Timer?) all.add(it); \
        return all..addAll(_Timer._heap._list.take(_Timer._heap._used)); }()";
    let list = isolate.evaluate(Target::Object(&library.id), listing, &[]).await?;
    let elements = isolate.instance(&list, 0..MOST as u64).await?.elements;
    let Some((now, timers)) = elements.split_first() else { return Ok(Vec::new()) };
    let mut all = Vec::new();
    for timer in
        futures_util::future::try_join_all(timers.iter().map(|it| isolate.instance(it, 0..1)))
            .await?
    {
        let number = |name| timer.field(name).and_then(Value::as_int).unwrap_or_default();
        let Some(callback) = timer.field("_callback").filter(|it| !it.is_null()) else { continue };
        let left = number("_wakeupTime").saturating_sub(now.as_int().unwrap_or_default());
        let due = if left > 0 {
            format!("in {}", super::units::duration(left.saturating_mul(1000)))
        } else {
            "due".to_owned()
        };
        let period = match timer.field("_repeating").is_some_and(|it| it.text() == "true") {
            true => format!(
                ", every {}",
                super::units::duration(number("_milliSeconds").saturating_mul(1000))
            ),
            false => String::new(),
        };
        let (name, place) = describe(program, callback).await;
        all.push((left, Wait { sort: "Timer", what: format!("{name}, {due}{period}"), place }));
    }
    all.sort_by_key(|(left, _)| *left);
    Ok(all.into_iter().map(|(_, wait)| wait).collect())
}

/// In the order in which they will run.
pub async fn microtasks(program: &Program) -> Result<Vec<Wait>> {
    let (isolate, catalog, mut all) = (&program.isolate, program.catalog().await?, Vec::new());
    let Some(library) = catalog.library("dart:async") else { return Ok(all) };
    let library = program.library(&library.id).await?;
    let Some(first) = library.variables.iter().find(|it| it.name == "_nextCallback") else {
        return Ok(all);
    };
    let mut next = isolate.object::<Field>(&first.id).await?.static_value.map(|it| *it);
    while let Some(entry) = next.filter(|it| it.is_instance() && !it.is_null() && all.len() < MOST)
    {
        let entry = isolate.instance(&entry, 0..1).await?;
        let (what, place) =
            describe(program, &entry.field("callback").cloned().unwrap_or_default()).await;
        all.push(Wait { sort: "Microtask", what, place });
        next = entry.field("next").cloned();
    }
    Ok(all)
}

async fn describe(program: &Program, callback: &Value) -> (String, Option<String>) {
    let Some(function) = innermost(program, callback).await else {
        return ("a callback".to_owned(), None);
    };
    let own = function
        .location
        .as_ref()
        .filter(|at| program.locator.origin(&at.script.uri) != Origin::Sdk);
    match own {
        Some(location) => (function.qualified_name(), Some(program.link(location).await)),
        None => (function.qualified_name().replace(".<anonymous closure>", ""), None),
    }
}

/// The SDK wraps a callback in closures of its own, each of which has captured the next.
async fn innermost(program: &Program, callback: &Value) -> Option<FunctionRef> {
    const MOST_WRAPPERS: usize = 8;
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Closure {
        closure_context: Option<Value>,
    }
    #[derive(Deserialize)]
    struct Context {
        variables: Vec<Captured>,
    }
    #[derive(Deserialize)]
    struct Captured {
        value: Value,
    }
    let (mut unvisited, mut last) = (VecDeque::from([callback.clone()]), None);
    for _ in 0..MOST_WRAPPERS {
        let Some(closure) = unvisited.pop_front() else { break };
        let function = last.insert(*closure.closure_function?);
        if function
            .location
            .as_ref()
            .is_some_and(|at| program.locator.origin(&at.script.uri) != Origin::Sdk)
        {
            break;
        }
        let context = program.isolate.object::<Closure>(&closure.id).await.ok()?.closure_context;
        if let Some(context) = context.filter(|it| !it.is_instance())
            && let Ok(Context { variables }) = program.isolate.object(&context.id).await
        {
            unvisited.extend(
                variables.into_iter().map(|it| it.value).filter(|it| it.kind == Kind::Closure),
            );
        }
    }
    last
}
