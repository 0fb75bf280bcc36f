//! What an isolate waits for: its ports, timers and microtasks.

use std::collections::{HashMap, VecDeque};

use serde::Deserialize;

use crate::error::Result;
use crate::sdk::templates::{MICROTASKS, TIMERS};
use crate::sources::{Origin, Program};
use crate::stack::tasks::Place;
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
        let frames: Vec<_> = stack.lines().filter_map(Place::parse).collect();
        if port.debug_name == "Timer" && frames.first().is_none_or(|it| it.uri.starts_with("dart:"))
        {
            continue;
        }
        let own = frames.iter().position(|it| it.is_users(program));
        let opener = own
            .and_then(|at| frames.get(at.checked_sub(1)?))
            .map(|it| it.function.trim_start_matches("new "));
        all.push(Wait {
            sort: "Port",
            what: Some(port.debug_name)
                .filter(|it| !it.is_empty())
                .or(opener.map(str::to_owned))
                .unwrap_or_else(|| "unnamed".to_owned()),
            place: own.map(|at| {
                format!("{}:{}", program.locator.display(&frames[at].uri), frames[at].line)
            }),
        });
    }
    Ok(all)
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
        unvisited.extend(
            captured(program, &closure.id).await.into_iter().filter(|it| it.kind == Kind::Closure),
        );
    }
    last
}

async fn captured(program: &Program, closure_id: &str) -> Vec<Value> {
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
    let context = async {
        let context = program
            .isolate
            .object::<Closure>(closure_id)
            .await
            .ok()?
            .closure_context
            .filter(|it| !it.is_instance())?;
        program.isolate.object::<Context>(&context.id).await.ok()
    };
    context.await.into_iter().flat_map(|it| it.variables).map(|it| it.value).collect()
}

/// The futures that a timer is to complete, by their identity, each with words for that timer.
pub async fn timed_futures(program: &Program) -> HashMap<i64, String> {
    const MOST_WRAPPERS: usize = 6;
    let all = async {
        Ok::<_, crate::error::Error>(
            program
                .isolate
                .instance(&program.run_template(&TIMERS, "", &[]).await?, 0..3 * MOST)
                .await?
                .elements,
        )
    };
    let (all, mut found) = (
        all.await.inspect_err(|cause| tracing::debug!("no timers: {cause}")).unwrap_or_default(),
        HashMap::new(),
    );
    for [callback, left, _] in all.as_chunks().0 {
        let mut closures = vec![callback.clone()];
        for _ in 0..MOST_WRAPPERS {
            let Some((closure, function)) =
                closures.pop().and_then(|it| Some((it.id, it.closure_function?)))
            else {
                break;
            };
            let (name, values) = (function.qualified_name(), captured(program, &closure).await);
            let sort =
                [("Future.delayed", "a timer"), ("_Future.timeout", "a future, or its timeout")]
                    .into_iter()
                    .find(|it| name.starts_with(it.0));
            if let Some((_, sort)) = sort {
                let time = super::units::duration(
                    left.as_int().unwrap_or_default().max(0).saturating_mul(1000),
                );
                let futures = values.iter().filter(|it| it.class.name == "_Future");
                found.extend(
                    futures.map(|it| (it.identity_hash_code, format!("{sort}, due in {time}"))),
                );
                break;
            }
            closures.extend(values.into_iter().filter(|it| it.kind == Kind::Closure));
        }
    }
    found
}
