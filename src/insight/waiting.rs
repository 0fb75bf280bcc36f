//! What an isolate waits for: its ports, timers and microtasks.

use std::collections::VecDeque;

use serde::Deserialize;

use crate::error::Result;
use crate::sdk::templates::{MICROTASKS, TIMERS};
use crate::sources::{Origin, Program};
use crate::vm::{FunctionRef, Kind, Value, rpc};

const MOST: u64 = 200;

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
    let list = program.run_template(&TIMERS, "", &[]).await?;
    let elements = program.isolate.instance(&list, 0..3 * MOST).await?.elements;
    let duration = |milliseconds: i64| super::units::duration(milliseconds.saturating_mul(1000));
    let mut all = Vec::new();
    for [callback, left, period] in elements.as_chunks().0 {
        let left = left.as_int().unwrap_or_default();
        let due = if left > 0 { format!("in {}", duration(left)) } else { "due".to_owned() };
        let period =
            period.as_int().map(|it| format!(", every {}", duration(it))).unwrap_or_default();
        let (name, place) = describe(program, callback).await;
        all.push((left, Wait { sort: "Timer", what: format!("{name}, {due}{period}"), place }));
    }
    all.sort_by_key(|(left, _)| *left);
    Ok(all.into_iter().map(|(_, wait)| wait).collect())
}

/// In the order in which they will run.
pub async fn microtasks(program: &Program) -> Result<Vec<Wait>> {
    let (list, mut all) = (program.run_template(&MICROTASKS, "", &[]).await?, Vec::new());
    for callback in program.isolate.instance(&list, 0..MOST).await?.elements {
        let (what, place) = describe(program, &callback).await;
        all.push(Wait { sort: "Microtask", what, place });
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
