//! Sockets, files and processes, and what all of dart:io's lists have in common.

use super::table::{Table, facts};
use super::{Answer, Call, Target, switch};
use crate::error::{Result, error};
use crate::insight::io::{Clock, Listing, OpenFile, Process, Recorder, Socket};
use crate::insight::units;

pub async fn sockets(call: Call) -> Result<Answer> {
    let target = call.host.target()?;
    match steer(&call, &target, Recorder::Sockets).await? {
        Some(answer) => return Ok(answer),
        None if !call.argument().is_empty() => return Err(call.misuse()),
        None => {}
    }
    let (mut listing, clock) =
        tokio::join!(target.insight.io.sockets(&target.threads), Clock::read(&target.vm));
    listing.items.sort_by_key(|socket| (socket.end_time.is_some(), -socket.start_time));
    let empty = nothing_recorded(&target, Recorder::Sockets);
    Ok(show(&listing, &empty, SOCKET_HEADINGS, |socket| socket_row(socket, clock)).into())
}

pub async fn files(call: Call) -> Result<Answer> {
    let target = call.host.target()?;
    list_or_detail(
        &call,
        target.insight.io.files(&target.threads).await,
        "No file is open.",
        FILE_HEADINGS,
        file_row,
    )
}

pub async fn processes(call: Call) -> Result<Answer> {
    let target = call.host.target()?;
    let listing = target.insight.io.processes(&target.threads).await;
    list_or_detail(&call, listing, "No child process is running.", PROCESS_HEADINGS, process_row)
}

pub(super) const SOCKET_HEADINGS: [&str; 8] =
    ["Type", "Address", "State", ">Age", ">Read", ">Written", ">Last read", ">Last write"];
pub(super) const FILE_HEADINGS: [&str; 8] =
    [">ID", ">Read", ">Reads", ">Written", ">Writes", ">Last read", ">Last write", "Path"];
pub(super) const PROCESS_HEADINGS: [&str; 5] = [">ID", ">PID", ">Started", "Folder", "Command"];

pub(super) fn socket_row(socket: &Socket, clock: Clock) -> [String; 8] {
    let when = |time: Option<i64>| or_dash(time, |time| ago(clock.since_epoch(time)));
    let end = socket.end_time.map_or_else(units::now_micros, |end| clock.since_epoch(end));
    let state = match socket.end_time {
        Some(_) => "closed",
        None if socket.is_orphan => "isolate ended",
        None => "open",
    };
    [
        socket.socket_type.clone(),
        socket.peer(),
        state.to_owned(),
        units::duration(end.saturating_sub(clock.since_epoch(socket.start_time))),
        units::bytes(socket.read_bytes),
        units::bytes(socket.write_bytes),
        when(socket.last_read_time),
        when(socket.last_write_time),
    ]
}

pub(super) fn file_row(file: &OpenFile) -> [String; 8] {
    let when = |millis: i64| or_dash((millis > 0).then(|| millis.saturating_mul(1000)), ago);
    [
        file.id.to_string(),
        units::bytes(file.read_bytes),
        file.read_count.to_string(),
        units::bytes(file.write_bytes),
        file.write_count.to_string(),
        when(file.last_read_time),
        when(file.last_write_time),
        file.name.clone(),
    ]
}

pub(super) fn process_row(process: &Process) -> [String; 5] {
    let word = |word: &String| {
        if word.is_empty() || word.contains(char::is_whitespace) {
            format!("{word:?}")
        } else {
            word.clone()
        }
    };
    let command: Vec<_> = [&process.name].into_iter().chain(&process.arguments).map(word).collect();
    let started = ago(process.started_at.saturating_mul(1000));
    [
        process.id.to_string(),
        process.pid.to_string(),
        started,
        process.working_directory.clone(),
        command.join(" "),
    ]
}

fn ago(epoch_micros: i64) -> String {
    format!("{} ago", units::duration(units::now_micros().saturating_sub(epoch_micros).max(0)))
}

pub(super) fn or_dash(value: Option<i64>, show: impl Fn(i64) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), show)
}

/// Handles `on`, `off` and `clear`.
pub(super) async fn steer(
    call: &Call,
    target: &Target,
    recorder: Recorder,
) -> Result<Option<Answer>> {
    let what = if recorder == Recorder::Http { "HTTP requests" } else { "sockets" };
    let text = match (call.argument(), switch(call.argument())) {
        ("clear", _) => target
            .insight
            .io
            .clear(&target.threads, recorder)
            .await
            .map(|()| format!("Cleared the recorded {what}."))?,
        (_, Some(on)) => {
            target.insight.io.switch(&target.threads, recorder, on).await?;
            format!("{} new {what}.", if on { "Recording" } else { "No longer recording" })
        }
        _ => return Ok(None),
    };
    Ok(Some(text.into()))
}

pub(super) fn nothing_recorded(target: &Target, recorder: Recorder) -> String {
    let (what, command) =
        if recorder == Recorder::Http { ("HTTP requests", "http") } else { ("sockets", "sockets") };
    match target.insight.io.records(recorder).get() {
        true => format!("No {what} since recording began."),
        false => format!(
            "No {what} are recorded. Start with `:{command} on`, or launch with \"ioProfiling\": true."
        ),
    }
}

pub(super) fn show<T, const N: usize>(
    listing: &Listing<T>,
    empty: &str,
    headings: [&'static str; N],
    row: impl Fn(&T) -> [String; N],
) -> String {
    match (&listing.problem, listing.items.is_empty()) {
        (Some(problem), true) => format!("{problem} There is none."),
        (Some(problem), false) => {
            format!("{problem}\n{}", Table::new(headings, listing.items.iter().map(row)))
        }
        (None, true) => empty.to_owned(),
        (None, false) => Table::new(headings, listing.items.iter().map(row)).to_string(),
    }
}

/// The first column is the id. Each isolate counts its own, so several rows may have it.
fn list_or_detail<T, const N: usize>(
    call: &Call,
    listing: Listing<T>,
    empty: &str,
    headings: [&'static str; N],
    row: impl Fn(&T) -> [String; N],
) -> Result<Answer> {
    let id = call.argument();
    if id.is_empty() {
        return Ok(show(&listing, empty, headings, row).into());
    }
    let labels = headings.map(|heading| heading.trim_start_matches('>'));
    let matches = listing.items.iter().map(row).filter(|cells| cells[0] == id);
    let details: Vec<_> = matches
        .map(|cells| facts(labels.into_iter().zip(cells.iter().map(String::as_str))))
        .collect();
    if details.is_empty() {
        return Err(error!("Nothing has the id {id}. Give no id to see the list."));
    }
    Ok(listing.problem.into_iter().chain(details).collect::<Vec<_>>().join("\n\n").into())
}
