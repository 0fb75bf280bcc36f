//! `dart-dap trace`: runs a program with no prompt, and prints each of its stops.

use std::io::{self, Write};
use std::process::ExitCode;

use serde_json::{Value as Json, json};

use crate::client::view::{describe_frame, is_users};
use crate::client::{Breakpoint, Breakpoints, Client, LaunchOptions, Log, Result, text};

const SHOWN_FRAMES: usize = 10;

#[derive(clap::Args)]
pub struct Options {
    /// Stop here: FILE:LINE, a package: URI with a line, or a function, and perhaps `if CONDITION`. May be given several times
    #[arg(long = "break", short, value_name = "PLACE", value_parser = Breakpoint::parse)]
    breakpoints: Vec<Breakpoint>,

    /// Evaluate this at each stop. May be given several times
    #[arg(long = "print", short, value_name = "EXPR")]
    expressions: Vec<String>,

    #[command(flatten)]
    launch: LaunchOptions,
}

pub fn run(options: &Options, log: &Log) -> Result<ExitCode> {
    let (mut client, mut breakpoints) =
        (Client::start(log, false)?, Breakpoints::new(Some(&options.launch.program)));
    for breakpoint in &options.breakpoints {
        let place = breakpoints.resolve(breakpoint.place.clone(), None, &mut client)?;
        breakpoints.add(Breakpoint { place, ..breakpoint.clone() }, true, &mut client)?;
    }
    client.request("launch", options.launch.configuration(json!({ "keepTestTimeouts": true }))?)?;
    client
        .request("setExceptionBreakpoints", json!({ "filters": ["Unhandled", "TestFailures"] }))?;
    client.request("configurationDone", json!({}))?;
    client.forward_stdin();

    let mut exit_code = 1;
    loop {
        let event = client.event()?;
        let body = &event["body"];
        match text(&event["event"]) {
            "output" if body["category"] == "stdout" => print(text(&body["output"]))?,
            // The exit code says that here.
            "output"
                if body["category"] == "console"
                    && text(&body["output"]).starts_with("Exited (") => {}
            "output" => drop(io::stderr().write_all(text(&body["output"]).as_bytes())),
            "breakpoint" => drop(breakpoints.update(&body["breakpoint"])),
            "stopped" => {
                print(
                    &(describe_stop(&mut client, body, &options.expressions)?.join("\n") + "\n"),
                )?;
                client.request("continue", json!({ "threadId": body["threadId"] }))?;
            }
            "exited" => exit_code = body["exitCode"].as_i64().unwrap_or(1),
            "terminated" => break,
            _ => {}
        }
    }
    // If the program never started, the compiler has said why.
    for (entry, problem) in breakpoints.entries.iter().filter_map(|it| Some((it, it.problem()?))) {
        crate::complain(format!(
            "the breakpoint at {} was not set. {problem}",
            entry.breakpoint.place
        ));
    }
    Ok(ExitCode::from(u8::try_from(exit_code).unwrap_or(u8::MAX)))
}

fn describe_stop(
    client: &mut Client,
    stopped: &Json,
    expressions: &[String],
) -> Result<Vec<String>> {
    let frames = client.frames(&stopped["threadId"], SHOWN_FRAMES + 1)?;
    let mut lines = vec![format!("\nStopped: {}", text(&stopped["reason"]))];
    lines.extend(text(&stopped["text"]).lines().map(|detail| format!("  {detail}")));
    let Some(shown) = frames.iter().find(|it| is_users(it)).or(frames.first()) else {
        return Ok(lines);
    };

    let (source, number) = (
        client.source_text(&shown["source"]).unwrap_or_default(),
        shown["line"].as_u64().unwrap_or_default() as usize,
    );
    lines.extend(
        source
            .lines()
            .nth(number.wrapping_sub(1))
            .map(|line| format!("  {number} | {}", line.trim())),
    );

    lines.push("  Stack:".to_owned());
    // What lies beneath the user's outermost frame is the SDK's start-up.
    let depth = frames.iter().rposition(is_users).map_or(frames.len(), |last| last + 1);
    lines.extend(
        frames
            .iter()
            .take(depth.min(SHOWN_FRAMES))
            .map(|frame| format!("    {}", describe_frame(frame))),
    );
    lines.extend((depth > SHOWN_FRAMES).then(|| "    …".to_owned()));

    let locals = client.locals(shown)?;
    lines.extend((!locals.is_empty()).then(|| "  Locals:".to_owned()));
    lines.extend(
        locals
            .iter()
            .map(|local| format!("    {} = {}", text(&local["name"]), text(&local["value"]))),
    );
    lines.extend((!expressions.is_empty()).then(|| "  Printed:".to_owned()));
    for expression in expressions {
        let value = client.request(
            "evaluate",
            json!({ "expression": expression, "frameId": shown["id"], "context": "watch" }),
        );
        lines.push(format!(
            "    {expression} = {}",
            value.map_or_else(|why| format!("<{why}>"), |it| text(&it["result"]).to_owned())
        ));
    }
    Ok(lines)
}

fn print(output: &str) -> Result<()> {
    let mut stdout = io::stdout();
    stdout
        .write_all(output.as_bytes())
        .and_then(|()| stdout.flush())
        .map_err(|cause| format!("cannot print: {cause}"))
}
