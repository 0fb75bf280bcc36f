//! The suspended `async` and `async*` calls of an isolate's group, each with those that await it.

use crate::error::{Error, Result, bail};
use crate::sdk::templates::{IO_COMPLETERS, TASKS, UNWRAPPED_CALLBACK};
use crate::sources::{Origin, Program};
use crate::vm::{self, CodeRef, Frame, FrameKind, Location, Value, rpc};

/// Calls with one stack, that wait for the same sort of thing.
pub struct Task {
    /// The call's own first, and then who awaits it.
    pub stack: Vec<Place>,
    pub count: usize,
    pub awaited: Awaited,
    /// The identities of some of the futures that it waits for.
    pub futures: Vec<i64>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub function: String,
    pub uri: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Awaited {
    Completer,
    Stream,
    Io,
    /// It is a generator at a `yield`.
    Listener,
    /// Another call, a timer, or what cannot be seen.
    Other,
}

pub const UNSEEN: &str =
    "A call that nothing can wake any more is garbage, and the VM does not list it.";

impl Place {
    /// Reads `#1   main (file:///main.dart:3:5)`.
    pub fn parse(line: &str) -> Option<Place> {
        let (function, place) =
            line.split_once(' ')?.1.trim().strip_suffix(')')?.split_once(" (")?;
        let (rest, last) = place.rsplit_once(':')?;
        let with_column = rest
            .rsplit_once(':')
            .and_then(|(uri, line)| Some((uri, line.parse().ok()?, last.parse().ok()?)));
        let (uri, line, column) = with_column.or_else(|| Some((rest, last.parse().ok()?, 1)))?;
        Some(Place { function: function.to_owned(), uri: uri.to_owned(), line, column })
    }

    pub fn is_users(&self, program: &Program) -> bool {
        program.locator.origin(&self.uri) == Origin::User
    }

    /// As the VM would give a frame that only awaits.
    pub async fn as_frame(&self, program: &Program) -> Frame {
        let location = async {
            let script =
                program.catalog().await.ok()?.scripts.iter().find(|it| it.uri == self.uri)?.clone();
            let start =
                program.script(&script.id).await.ok()?.syntax().await?.lines.span(self.line)?.start;
            let (line, column) = (Some(self.line.into()), Some(self.column.into()));
            Some(Location {
                script,
                token_pos: (start + self.column.saturating_sub(1) as usize) as i64,
                end_token_pos: None,
                line,
                column,
            })
        };
        let code = Some(CodeRef { id: String::new(), name: self.function.clone() });
        Frame { kind: FrameKind::Awaiting, code, location: location.await, ..Frame::default() }
    }
}

/// `is_alone` says that no other isolate shares the heap, and so that none of these calls can be running.
pub async fn list(program: &Program, is_alone: bool) -> Result<Vec<Task>> {
    let (isolate, catalog) = (&program.isolate, program.catalog().await?);
    let Some(library) = catalog.library(TASKS.library).filter(|_| !isolate.vm.is_web()) else {
        bail!("Only the Dart VM can list the calls that wait, and a browser cannot.");
    };
    let classes = program.library(&library.id).await?;
    let all_of = async |name: &str| -> Result<Value> {
        let Some(class) = classes.classes.iter().find(|it| it.name == name) else {
            bail!(
                "{}: this SDK's dart:async lacks `{name}`, so that is not available.",
                TASKS.feature
            );
        };
        isolate.spend(2).await;
        Ok(isolate
            .call(rpc::GetInstancesAsList { object_id: &class.id, include_subclasses: true })
            .await?)
    };
    let calls = all_of("_SuspendState").await?;
    if calls.length == Some(0) {
        return Ok(Vec::new());
    }
    let (futures, completers, iterators) =
        tokio::try_join!(all_of("_Future"), all_of("_Completer"), all_of("_StreamIterator"))?;
    let io = optional(program.evaluate_beside(&IO_COMPLETERS, &IO_COMPLETERS.call(""), &[]).await?);
    let unwrapped = if is_alone {
        optional(program.compile_template(&UNWRAPPED_CALLBACK).await?)
    } else {
        None
    };
    let id = |value: &Option<Value>| {
        value.as_ref().map_or("objects/null".to_owned(), |it| it.id.clone())
    };
    let bound = [
        ("calls", &*calls.id),
        ("futures", &futures.id),
        ("completers", &completers.id),
        ("iterators", &iterators.id),
        ("io", &id(&io)),
        ("unwrapped", &id(&unwrapped)),
    ];
    let listing = match program
        .run_template(&TASKS, "calls, futures, completers, iterators, io, unwrapped", &bound)
        .await
    {
        Err(Error::Vm(vm::Error::Threw(text))) => bail!(
            "{}: this SDK's dart:async has changed ({}).",
            TASKS.feature,
            text.lines().next().unwrap_or_default()
        ),
        listing => listing?,
    };
    Ok(parse(&isolate.whole_text(&listing).await?.to_string()))
}

fn optional(outcome: Result<Value, String>) -> Option<Value> {
    outcome
        .inspect_err(|lack| tracing::debug!("the waiting calls are listed with less, since {lack}"))
        .ok()
}

/// Each entry is a line `@ COUNT AWAITED FUTURE...`, and a stack trace whose first frames are the template's.
pub fn parse(listing: &str) -> Vec<Task> {
    let task = |entry: &str| {
        let mut words = entry.lines().next()?.split(' ');
        let count = words.next()?.parse().ok()?;
        let awaited = match words.next()? {
            "completer" => Awaited::Completer,
            "stream" => Awaited::Stream,
            "io" => Awaited::Io,
            "listener" => Awaited::Listener,
            _ => Awaited::Other,
        };
        let frames = entry.lines().skip_while(|line| !line.starts_with("<asynchronous"));
        let stack: Vec<_> = frames.filter_map(Place::parse).collect();
        // A call that is running has no place of its own.
        (!stack.is_empty()).then(|| Task {
            stack,
            count,
            awaited,
            futures: words.filter_map(|it| it.parse().ok()).collect(),
        })
    };
    listing.split("\n@ ").filter_map(task).collect()
}

/// The calls in the user's code that await no other listed call, under labels, for an isolate with no stack.
pub async fn as_frames(program: &Program, mut tasks: Vec<Task>, is_alone: bool) -> Vec<Frame> {
    const MOST_STACKS: usize = 20;
    let label = |name: String| Frame {
        kind: FrameKind::Label,
        code: Some(CodeRef { id: String::new(), name }),
        ..Frame::default()
    };
    let is_innermost: Vec<_> = tasks
        .iter()
        .map(|task| {
            !tasks
                .iter()
                .any(|it| it.stack.len() > task.stack.len() && it.stack.ends_with(&task.stack))
        })
        .collect();
    let mut is_innermost = is_innermost.into_iter();
    tasks.retain(|task| {
        is_innermost.next() == Some(true) && task.stack.iter().any(|it| it.is_users(program))
    });
    tasks.sort_by(|a, b| (b.count, &a.stack).cmp(&(a.count, &b.stack)));
    let (mut frames, others) = (Vec::new(), tasks.len().saturating_sub(MOST_STACKS));
    for task in tasks.iter().take(MOST_STACKS) {
        let whose = if is_alone { "" } else { ", in this isolate or one that shares its heap" };
        frames.push(label(format!(
            "<{} waiting{whose}>",
            if task.count == 1 { "1 call".to_owned() } else { format!("{} calls", task.count) }
        )));
        for place in task.stack.iter().filter(|it| program.locator.origin(&it.uri) != Origin::Sdk) {
            frames.push(place.as_frame(program).await);
        }
    }
    frames
        .extend((others > 0).then(|| label(format!("<{others} more stacks, which :tasks lists>"))));
    frames
}
