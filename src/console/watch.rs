//! Data breakpoints, for editors that have no button for them.

use super::table::Table;
use super::{Answer, Call};
use crate::breakpoints::{Status, UserBreakpoint, Watched};
use crate::error::{Result, bail};

pub async fn watch(call: Call) -> Result<Answer> {
    let (only_logs, rest) = match call.subcommand() {
        ("", _) => return list(&call),
        ("--log", "") => return Err(call.misuse()),
        ("--log", rest) => (true, rest),
        _ => (false, call.argument()),
    };
    let (expression, condition) =
        rest.split_once(" if ").map_or((rest, None), |(it, test)| (it, Some(test.to_owned())));
    let watched = Watched::of(call.scope().await?.storage(expression).await?).await?;
    let (threads, label) = (call.host.target()?.threads, watched.label.clone());
    let wanted = threads.services.breakpoints.add_watch(watched, condition, only_logs);
    threads.reconcile().await;
    Ok(match wanted.status() {
        Status::Watching { places, blind_spots } => {
            format!("Watching {label}, which {} can write. {blind_spots}", count(places))
        }
        Status::Failed(why) => {
            threads.services.breakpoints.remove_watches(|it| it.id == wanted.id);
            bail!("{why}")
        }
        _ => format!("Watching {label}, as soon as its writes are found."),
    }
    .into())
}

fn count(places: usize) -> String {
    match places {
        0 => "no place in the program".to_owned(),
        1 => "1 place".to_owned(),
        many => format!("{many} places"),
    }
}

fn list(call: &Call) -> Result<Answer> {
    let all = call.host.target()?.threads.services.breakpoints.all();
    let row = |wanted: &UserBreakpoint| {
        let action = if wanted.log.is_some() { "prints" } else { "stops" };
        let does = match wanted.status() {
            Status::Failed(why) | Status::Pending(why) => why,
            _ => wanted.condition().map_or(action.to_owned(), |test| format!("{action} if {test}")),
        };
        Some([
            wanted.id.to_string(),
            wanted.watched()?.label.clone(),
            wanted.hits.get().to_string(),
            does,
        ])
    };
    let rows: Vec<_> = all.iter().filter_map(|wanted| row(wanted)).collect();
    if rows.is_empty() {
        return Ok("Nothing is watched. `:watch cart.total` stops when that changes.".into());
    }
    Ok(Table::new([">Id", "Watched", ">Changes", "On a change"], rows).to_string().into())
}

pub async fn unwatch(call: Call) -> Result<Answer> {
    let (name, threads) = (call.required_argument()?, call.host.target()?.threads);
    let is_meant = |it: &UserBreakpoint| {
        it.watched().is_some_and(|watched| {
            [&*watched.label, &watched.name, &it.id.to_string(), "all"].contains(&name)
        })
    };
    let breakpoints = &threads.services.breakpoints;
    match breakpoints.remove_watches(is_meant) {
        0 if breakpoints.all().iter().any(|it| is_meant(it)) => {
            bail!("That is the editor's breakpoint. Remove it there.")
        }
        0 => bail!("{name} is not watched. `:watch` lists what is."),
        count => {
            threads.reconcile().await;
            Ok(format!("Removed {count} of the watches.").into())
        }
    }
}
