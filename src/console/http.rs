//! HTTP requests: the list, the details of one, and `:har`.

use futures_util::future::join_all;

use super::io::{nothing_recorded, or_dash, show, steer};
use super::table::MOST_ROWS;
use super::{Answer, Call, Target, save};
use crate::error::{Result, bail};
use crate::insight::http::{Body, Exchange, Message};
use crate::insight::io::{Clock, Recorder};
use crate::insight::{har, units};
use crate::variables::{Branch, Children};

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
    let all = call.argument();
    let beside = all.strip_prefix("--secrets ").or(all.strip_suffix(" --secrets"));
    let (keeps_secrets, file) = (beside.is_some(), beside.unwrap_or(all).trim());
    if file.is_empty() || file.split_whitespace().any(|word| word.starts_with("--")) {
        return Err(call.misuse());
    }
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
    let wrote = save(
        &call.path(file),
        format!("{:#}\n", har::archive(&exchanges, keeps_secrets)).as_bytes(),
    )?;
    let masking = if keeps_secrets {
        ""
    } else {
        " Authorization and cookie headers are masked; `--secrets` keeps them."
    };
    let problem = problem.map_or(String::new(), |problem| problem + "\n");
    let (count, plural) = (exchanges.len(), if exchanges.len() == 1 { "" } else { "s" });
    Ok(format!("{problem}{wrote}\n{count} request{plural}.{masking}").into())
}

pub(super) async fn request_details(target: &Target, number: u64) -> Result<Vec<Branch>> {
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
    rows.extend(exchange.shortfall().map(|(read, declared)| {
        let (read, declared) = (units::bytes(read), units::bytes(declared));
        Branch::leaf("Incomplete", format!("the program has read {read} of {declared}"))
    }));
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
        let mut text = Body::decode(bytes, message).in_charset_of(message).readable();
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
        let beneath = if let Some(Children::Known(children)) = &branch.children {
            outline(children, depth + 1)
        } else {
            String::new()
        };
        format!("{indent}{}:{}\n{beneath}", branch.name, text.trim_end())
    });
    lines.collect()
}
