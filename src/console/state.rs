//! Commands about what an isolate holds on to: the console's variables, and what it waits for.

use super::table::Table;
use super::{Answer, Call};
use crate::error::{Result, bail};
use crate::eval::lasting;
use crate::insight::waiting;
use crate::stack::tasks;
use crate::values::{Format, preview};

pub async fn vars(call: Call) -> Result<Answer> {
    let stop = call.scope().await?.stop;
    match call.subcommand() {
        ("", _) => {}
        ("clear", name) => {
            let count =
                lasting::forget(&stop.program, |own| name.is_empty() || own == name).await?;
            if count == 0 && !name.is_empty() {
                bail!("The console has no variable `{name}`. `:vars` lists them.");
            }
            return Ok("Cleared.".into());
        }
        _ => return Err(call.misuse()),
    }
    let mut rows = Vec::new();
    for (name, node) in lasting::variables(&stop).await? {
        rows.push([name, preview(&node, Format::default(), false).await]);
    }
    if rows.is_empty() {
        return Ok("This isolate has no console variables. Declare one, as in `final kept = items.toList()`.".into());
    }
    Ok(Table::new(["Name", "Value"], rows).to_string().into())
}

pub async fn waits(call: Call) -> Result<Answer> {
    let thread = call.thread()?;
    let program = &thread.program;
    let (mut waits, mut notes) = (Vec::new(), String::new());
    for (sort, found) in [
        ("ports", waiting::ports(program).await),
        ("timers", waiting::timers(program).await),
        ("microtasks", waiting::microtasks(program).await),
    ] {
        match found {
            Ok(found) => waits.extend(found),
            Err(error) => {
                notes += &format!(
                    "\nThis VM does not tell its {sort}: {}",
                    error.to_string().lines().next().unwrap_or_default()
                )
            }
        }
    }
    let is_alone = call.host.target()?.threads.group_of(program).len() == 1;
    match tasks::list(program, is_alone).await.map(|all| all.iter().map(|task| task.count).sum()) {
        Ok(0) => {}
        Ok::<usize, _>(count) => {
            notes += &format!(
                "\nSuspended async calls{}: {count}. `:tasks` shows them.",
                if is_alone { "" } else { " in its group" }
            )
        }
        Err(error) => tracing::debug!("the waiting calls are not counted: {error}"),
    }
    let name = thread.name.borrow().clone();
    if waits.is_empty() {
        return Ok(format!("Isolate {name} waits for no port, timer or microtask.{notes}").into());
    }
    let rows =
        waits.into_iter().map(|it| [it.sort.to_owned(), it.what, it.place.unwrap_or_default()]);
    Ok(format!(
        "Isolate {name} lives on for these:\n{}{notes}",
        Table::new(["Kind", "What", "Your code"], rows)
    )
    .into())
}
