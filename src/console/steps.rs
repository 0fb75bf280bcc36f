//! Commands that step, and one that looks back on the steps.

use tokio::sync::oneshot;

use super::table::{MOST_ROWS, Table};
use super::{Answer, Call};
use crate::error::{Result, bail, error};
use crate::isolates::{CallTarget, Command, call_targets};
use crate::syntax::CallSort;

pub async fn into(call: Call) -> Result<Answer> {
    let (thread, name) = (call.thread()?, call.argument().trim_end_matches("()"));
    let targets = call_targets(&thread.stopped()?).await?;
    let is_meant = |it: &&CallTarget| {
        it.call.name == name || it.label == name || it.call.name.split('.').any(|part| part == name)
    };
    if let Some(target) = targets.iter().find(is_meant) {
        thread.send(Command::StepInto { call: target.call.stop, responder: None });
        return Ok(format!("Stepping into {}.", target.label).into());
    }
    let calls: Vec<_> = targets
        .iter()
        .filter(|it| it.call.sort != CallSort::Getter)
        .map(|it| it.call.name.as_str())
        .collect();
    let ahead = match &calls[..] {
        [] => "This line has no call ahead.".to_owned(),
        calls => format!("The calls ahead are {}.", calls.join(", ")),
    };
    if name.is_empty() {
        Ok(ahead.into())
    } else {
        bail!("There is no call of `{name}` here. {ahead}")
    }
}

pub async fn trace(call: Call) -> Result<Answer> {
    let lines =
        call.argument().parse().ok().filter(|&lines| lines > 0).ok_or_else(|| call.misuse())?;
    let (thread, (done, stepped)) = (call.thread()?, oneshot::channel());
    thread.stopped()?;
    thread.send(Command::Trace { lines, done });
    let stepped = stepped.await.map_err(|_| error!("The isolate ended before the trace did."))?;
    Ok(format!(
        "Stepped {stepped} line{}. Step back to go through them.",
        if stepped == 1 { "" } else { "s" }
    )
    .into())
}

pub async fn history(call: Call) -> Result<Answer> {
    let (name, thread, threads) =
        (call.required_argument()?, call.thread()?, call.host.target()?.threads);
    threads.services.history.complete(thread.id).await;
    let moments = threads.services.history.moments(thread.id);
    let present = moments.len() - usize::from(thread.stop().is_some() && !moments.is_empty());
    let rows = moments.iter().enumerate().filter_map(|(at, moment)| {
        let frames = moment.frames.borrow();
        let (top, ago) = (frames.first()?, present - at);
        let (value, (uri, position)) = (moment.find(top.index?, name)?, top.place.as_ref()?);
        let place = format!("{}:{}", call.host.locator().display(uri), position.line);
        Some([
            if ago == 0 { "now".to_owned() } else { ago.to_string() },
            value.text().to_owned(),
            top.name.to_string(),
            place,
        ])
    });
    let mut rows: Vec<_> = rows.collect();
    if rows.is_empty() {
        bail!(
            "No stop on record has `{name}`. Locals, the fields of `this` and watches are recorded, and whatever was shown or evaluated at a stop."
        );
    }
    // A row stands for a change, and the last for the newest value.
    let newest = rows.last().cloned();
    rows.dedup_by(|later, earlier| later[1..3] == earlier[1..3]);
    rows.extend(newest.filter(|newest| rows.last() != Some(newest)));
    let earlier = rows.drain(..rows.len().saturating_sub(MOST_ROWS)).count();
    let table = Table::new([">Stops ago", "Value", "In", "Before the line"], rows);
    Ok(if earlier == 0 { table.to_string() } else { format!("{table}\n… and {earlier} earlier") }
        .into())
}
