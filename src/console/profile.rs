//! `:profile`, and the report of a profile that the program's end has cut short.

use std::path::Path;
use std::rc::Rc;

use super::table::{TOP_ROWS, Table};
use super::{Answer, Call, Target, save};
use crate::error::Result;
use crate::insight::cpu::{self, Function, Profile};
use crate::insight::units;

pub async fn profile(call: Call) -> Result<Answer> {
    let target = call.host.target()?;
    let (action, file) = call.subcommand();
    let file = (!file.is_empty()).then(|| call.path(file));
    match action {
        "start" => {
            target.insight.cpu.start(&target.vm, file).await?;
            poll_while_recording(&target);
            Ok("Profiling until `:profile stop [FILE]`, or the program's end.".into())
        }
        "stop" => {
            let report = |profile: &Profile| {
                let saved = save_to(file.as_deref().or(profile.file.as_deref()), profile)?;
                Ok(summary(profile, saved).into())
            };
            target.insight.cpu.finish(&target.vm, &target.threads, report).await
        }
        _ => Err(call.misuse()),
    }
}

/// There is no second try now, so a file that cannot be written does not cost the table.
pub fn last_profile_report(profile: &Profile) -> String {
    let saved = save_to(profile.file.as_deref(), profile);
    summary(profile, saved.unwrap_or_else(|error| Some(error.to_string())))
}

fn poll_while_recording(target: &Target) {
    let (insight, threads) = (Rc::downgrade(&target.insight), Rc::downgrade(&target.threads));
    tokio::task::spawn_local(async move {
        loop {
            tokio::time::sleep(cpu::POLL_EVERY).await;
            match insight.upgrade().zip(threads.upgrade()) {
                Some((insight, threads)) if insight.cpu.is_running() => {
                    insight.cpu.poll_all(&threads).await
                }
                _ => return,
            }
        }
    });
}

fn save_to(file: Option<&Path>, profile: &Profile) -> Result<Option<String>> {
    let Some(file) = file else { return Ok(None) };
    Ok(Some(match profile.sample_count() {
        // Viewers refuse a profile without samples.
        0 => format!("{} was not written.", file.display()),
        _ => save(file, profile.cpuprofile().to_string().as_bytes())?,
    }))
}

fn summary(profile: &Profile, saved: Option<String>) -> String {
    let lines = [hottest(profile)].into_iter().chain(profile.warnings.iter().cloned()).chain(saved);
    lines.collect::<Vec<_>>().join("\n")
}

fn hottest(profile: &Profile) -> String {
    let mut rows: Vec<_> = profile.functions.iter().zip(profile.times()).collect();
    let all: i64 = rows.iter().map(|(_, (own, _))| own).sum();
    if all == 0 {
        return "The profile has no samples. The program must run while it is recorded.".to_owned();
    }
    let share = |time: i64| units::percent(time as f64, all as f64);
    let row = |&(function, (own, total)): &(&Function, (i64, i64))| {
        [
            units::duration(own),
            share(own),
            units::duration(total),
            share(total),
            function.name.clone(),
            place(function),
        ]
    };
    const HEADINGS: [&str; 6] = [">Self", ">", ">Total", ">", "Function", "Source"];
    let mut text =
        format!("{} samples, {} of CPU time", profile.sample_count(), units::duration(all));
    rows.sort_by_key(|(_, (own, total))| (-total, -own));
    if rows.iter().any(|(function, _)| function.is_users) {
        let users = Table::limited(
            TOP_ROWS / 2,
            HEADINGS,
            rows.iter().filter(|(function, _)| function.is_users).map(row),
        );
        text += &format!("\nYour functions, by total time:\n{users}\nThe hottest path:");
        let path = profile.hottest_path();
        for (at, &(function, time)) in path.iter().enumerate() {
            // Of a run of others' functions, the one that yours has called and the one at the end.
            let is_users =
                |at: usize| path.get(at).is_some_and(|it| profile.functions[it.0].is_users);
            let function = &profile.functions[function];
            if at < 2 * TOP_ROWS && (is_users(at) || is_users(at.saturating_sub(1)))
                || at + 1 == path.len()
            {
                text += format!("\n{:>7}  {}  {}", share(time), function.name, place(function))
                    .trim_end();
            }
        }
    }
    // The event loop is beneath everything, and says nothing.
    let is_plumbing = |file: &str| file.is_empty() || file.starts_with("dart:");
    rows.retain(|(function, (own, _))| *own > 0 || !is_plumbing(&function.file));
    rows.sort_by_key(|(_, (own, total))| (-own, -total));
    format!(
        "{text}\nAll functions, by self time:\n{}",
        Table::limited(TOP_ROWS, HEADINGS, rows.iter().map(row))
    )
}

fn place(function: &Function) -> String {
    function.line.map_or_else(|| function.file.clone(), |line| format!("{}:{line}", function.file))
}
