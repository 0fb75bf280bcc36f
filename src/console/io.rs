//! dart:io's activity, as commands and as the I/O scope. Both are built from the same rows.

use futures_util::future::join_all;

use super::table::{MOST_ROWS, Table, facts};
use super::{Answer, Call, Target, switch};
use crate::error::{Result, bail, error};
use crate::insight::http::{Body, Exchange, Message};
use crate::insight::io::{Clock, Listing, OpenFile, Process, Recorder, Socket};
use crate::insight::{har, units};
use crate::values::{Branch, Twigs};

const LONGEST_BODY: usize = 20_000;

pub async fn http(call: Call) -> Result<Answer> {
    let target = call.host.target()?;
    if let Some(answer) = steer(&call, &target, Recorder::Http).await? {
        return Ok(answer);
    }
    let mut listing = target.insight.io.requests(&target.threads).await;
    if !call.argument().is_empty() {
        let number = call.argument().parse().map_err(|_| call.misuse())?;
        return Ok(outline(&request_details(&target, number).await?, 0).trim_end().into());
    }
    let earlier = listing.items.drain(..listing.items.len().saturating_sub(MOST_ROWS)).count();
    // A chunked response declares no size, so its body has to be fetched once.
    let unsized_ones = listing
        .items
        .iter_mut()
        .filter(|(_, exchange)| exchange.response.is_some() && exchange.size().is_none());
    join_all(unsized_ones.map(async |(number, exchange)| {
        exchange.response_size = target
            .insight
            .io
            .request(&target.threads, *number)
            .await
            .ok()
            .and_then(|(whole, _)| whole.size());
    }))
    .await;
    let row = |(number, e): &(u64, Exchange)| {
        [
            number.to_string(),
            e.method.clone(),
            e.status(),
            or_dash(e.duration(), units::duration),
            or_dash(e.size(), units::bytes),
            e.uri.clone(),
        ]
    };
    let table = show(
        &listing,
        &nothing_recorded(&target, Recorder::Http),
        [">ID", "Method", "Status", ">Time", ">Size", "URI"],
        row,
    );
    Ok(if earlier > 0 {
        format!("{table}\n… and {earlier} earlier ones, which `:har` saves too")
    } else {
        table
    }
    .into())
}

pub async fn har(call: Call) -> Result<Answer> {
    let (keeps_secrets, file) = match call.subcommand() {
        ("--secrets", "") | ("", _) => return Err(call.misuse()),
        ("--secrets", file) => (true, file),
        _ => (false, call.argument()),
    };
    let Target { vm, threads, insight } = &call.host.target()?;
    let (listing, clock) = tokio::join!(insight.io.requests(threads), Clock::read(vm));
    if listing.items.is_empty() {
        bail!(
            "{}",
            listing.problem.unwrap_or(nothing_recorded(&call.host.target()?, Recorder::Http))
        );
    }
    let (mut exchanges, mut problem) = (Vec::new(), listing.problem);
    for (number, _) in listing.items {
        let (exchange, trouble) = insight.io.request(threads, number).await?;
        problem = problem.or(trouble);
        exchanges.push((clock.since_epoch(exchange.start_time), exchange));
    }
    let wrote =
        call.save(file, format!("{:#}\n", har::archive(&exchanges, keeps_secrets)).as_bytes())?;
    let masking = if keeps_secrets {
        ""
    } else {
        " Authorization and cookie headers are masked; `--secrets` keeps them."
    };
    Ok(format!(
        "{}{wrote}\n{} requests.{masking}",
        problem.map_or(String::new(), |p| p + "\n"),
        exchanges.len()
    )
    .into())
}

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

pub fn io_tree(target: &Target) -> Twigs {
    fn section<F: Future<Output = Vec<Branch>> + 'static>(
        name: &str,
        target: &Target,
        rows: fn(Target) -> F,
    ) -> Branch {
        let target = target.clone();
        let twigs = Twigs::later(move || futures_util::FutureExt::map(rows(target.clone()), Ok));
        Branch { twigs: Some(twigs), ..Branch::leaf(name, "") }
    }
    let sections = [
        section("HTTP", target, |target| async move {
            let listing = target.insight.io.requests(&target.threads).await;
            branches(
                &listing,
                &nothing_recorded(&target, Recorder::Http),
                |_, (number, exchange)| {
                    let (target, number) = (target.clone(), *number);
                    let twigs = Twigs::later(move || {
                        let target = target.clone();
                        async move { request_details(&target, number).await }
                    });
                    let text =
                        format!("{} {} {}", exchange.method, exchange.uri, exchange.status());
                    Branch { twigs: Some(twigs), ..Branch::leaf(format!("[{number}]"), text) }
                },
            )
        }),
        section("Sockets", target, |target| async move {
            let (listing, clock) =
                tokio::join!(target.insight.io.sockets(&target.threads), Clock::read(&target.vm));
            branches(&listing, &nothing_recorded(&target, Recorder::Sockets), |at, socket| {
                record(at, socket.peer(), SOCKET_HEADINGS, socket_row(socket, clock))
            })
        }),
        section("Files", target, |target| async move {
            let listing = target.insight.io.files(&target.threads).await;
            branches(&listing, "No file is open.", |at, file| {
                record(at, file.name.clone(), FILE_HEADINGS, file_row(file))
            })
        }),
        section("Processes", target, |target| async move {
            let listing = target.insight.io.processes(&target.threads).await;
            branches(&listing, "No child process is running.", |at, p| {
                record(at, p.name.clone(), PROCESS_HEADINGS, process_row(p))
            })
        }),
    ];
    Twigs::Known(sections.into())
}

const SOCKET_HEADINGS: [&str; 8] =
    ["Type", "Address", "State", ">Age", ">Read", ">Written", ">Last read", ">Last write"];
const FILE_HEADINGS: [&str; 8] =
    [">ID", ">Read", ">Reads", ">Written", ">Writes", ">Last read", ">Last write", "Path"];
const PROCESS_HEADINGS: [&str; 5] = [">ID", ">PID", ">Started", "Folder", "Command"];

fn socket_row(socket: &Socket, clock: Clock) -> [String; 8] {
    let when = |time: Option<i64>| or_dash(time, |time| ago(clock.since_epoch(time)));
    let end = socket.end_time.map_or_else(units::now_micros, |end| clock.since_epoch(end));
    [
        socket.socket_type.clone(),
        socket.peer(),
        if socket.end_time.is_some() { "closed" } else { "open" }.to_owned(),
        units::duration(end.saturating_sub(clock.since_epoch(socket.start_time))),
        units::bytes(socket.read_bytes),
        units::bytes(socket.write_bytes),
        when(socket.last_read_time),
        when(socket.last_write_time),
    ]
}

fn file_row(file: &OpenFile) -> [String; 8] {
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

fn process_row(process: &Process) -> [String; 5] {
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

fn or_dash(value: Option<i64>, show: impl Fn(i64) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), show)
}

/// Handles `on`, `off` and `clear`.
async fn steer(call: &Call, target: &Target, recorder: Recorder) -> Result<Option<Answer>> {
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

fn nothing_recorded(target: &Target, recorder: Recorder) -> String {
    let (what, command) =
        if recorder == Recorder::Http { ("HTTP requests", "http") } else { ("sockets", "sockets") };
    match target.insight.io.records(recorder).get() {
        true => format!("No {what} since recording began."),
        false => format!(
            "No {what} are recorded. Start with `:{command} on`, or launch with \"ioProfiling\": true."
        ),
    }
}

fn show<T, const N: usize>(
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

fn branches<T>(
    listing: &Listing<T>,
    empty: &str,
    branch: impl Fn(usize, &T) -> Branch,
) -> Vec<Branch> {
    const MOST: usize = 1_000;
    let skipped = listing.items.len().saturating_sub(MOST);
    let earlier = (skipped > 0).then(|| format!("{skipped} earlier ones are not shown."));
    let note =
        listing.problem.clone().or(earlier).or(listing.items.is_empty().then(|| empty.to_owned()));
    let rows = listing.items.iter().enumerate().skip(skipped).map(|(at, item)| branch(at, item));
    note.map(|note| Branch::leaf("note", note.replace('\n', " "))).into_iter().chain(rows).collect()
}

fn record<const N: usize>(
    at: usize,
    text: String,
    headings: [&str; N],
    cells: [String; N],
) -> Branch {
    let fields = headings
        .iter()
        .zip(cells)
        .map(|(heading, cell)| Branch::leaf(heading.trim_start_matches('>'), cell));
    Branch::leaf(format!("[{at}]"), text).with(fields.collect())
}

async fn request_details(target: &Target, number: u64) -> Result<Vec<Branch>> {
    let ((exchange, problem), clock) =
        (target.insight.io.request(&target.threads, number).await?, Clock::read(&target.vm).await);
    let response = exchange.response.as_ref();
    let reason =
        response.and_then(|response| response.reason_phrase.as_deref()).unwrap_or_default();
    let mut rows = vec![
        Branch::leaf("Request", format!("{} {}", exchange.method, exchange.uri)),
        Branch::leaf("Status", format!("{} {reason}", exchange.status()).trim_end()),
        Branch::leaf("Started", units::instant(clock.since_epoch(exchange.start_time))),
    ];
    rows.extend(problem.map(|problem| Branch::leaf("Last known data", problem)));
    rows.extend(exchange.error().map(|error| Branch::leaf("Error", error)));
    rows.extend(response.map(|r| &r.connection_info).filter(|info| info.is_object()).map(|info| {
        Branch::leaf(
            "Server",
            format!(
                "{} port {}",
                info["remoteAddress"].as_str().unwrap_or_default(),
                info["remotePort"]
            ),
        )
    }));
    let after_start =
        |time: i64| format!("at {}", units::duration(time.saturating_sub(exchange.start_time)));
    let timings = exchange
        .milestones()
        .map(|milestone| Branch::leaf(&milestone.event, after_start(milestone.timestamp)));
    rows.push(
        Branch::leaf("Time", or_dash(exchange.duration(), units::duration)).with(timings.collect()),
    );
    let redirects: Vec<_> = response
        .iter()
        .flat_map(|r| &r.redirects)
        .map(|to| Branch::leaf(to.status_code, &to.location))
        .collect();
    rows.extend((!redirects.is_empty()).then(|| Branch::leaf("Redirects", "").with(redirects)));
    rows.extend(message_details("Request", exchange.request.as_ref(), &exchange.request_body));
    rows.extend(message_details("Response", response, &exchange.response_body));
    Ok(rows)
}

fn message_details(side: &str, message: Option<&Message>, body: &Option<Vec<u8>>) -> Vec<Branch> {
    let headers: Vec<_> = message
        .into_iter()
        .flat_map(Message::headers)
        .map(|(name, value)| Branch::leaf(name, value))
        .collect();
    let headers =
        (!headers.is_empty()).then(|| Branch::leaf(format!("{side} headers"), "").with(headers));
    let body = body.as_ref().filter(|bytes| !bytes.is_empty()).map(|bytes| {
        let mut text = Body::decode(bytes, message).readable();
        if let Some((cut, _)) = text.char_indices().nth(LONGEST_BODY) {
            text.replace_range(cut.., "\n… (`:har` saves all of it)");
        }
        Branch::leaf(format!("{side} body"), text)
    });
    headers.into_iter().chain(body).collect()
}

fn outline(branches: &[Branch], depth: usize) -> String {
    let indent = "  ".repeat(depth);
    let lines = branches.iter().map(|branch| {
        let text = if branch.text.contains('\n') {
            format!("\n{}", branch.text).replace('\n', "\n  ")
        } else {
            format!(" {}", branch.text)
        };
        let beneath = if let Some(Twigs::Known(twigs)) = &branch.twigs {
            outline(twigs, depth + 1)
        } else {
            String::new()
        };
        format!("{indent}{}:{}\n{beneath}", branch.name, text.trim_end())
    });
    lines.collect()
}
