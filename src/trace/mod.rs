//! `dart-dap trace`: a small DAP client for the adapter itself.

pub mod client;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde_json::{Value as Json, json};
use tracing::level_filters::LevelFilter;

use crate::breakpoints::NO_PROGRAM_YET;
use crate::sources::PackageConfig;
use client::Client;

const SHOWN_FRAMES: usize = 10;

#[derive(clap::Args)]
pub struct Options {
    /// The Dart file that has `main`, or tests: a _test.dart file, a folder, or FILE?line=N
    program: PathBuf,

    /// Run it as tests whatever its name is, and stop at each failure
    #[arg(long)]
    test: bool,

    /// Stop here. May be given several times
    #[arg(long = "break", short, value_name = "FILE:LINE", value_parser = parse_breakpoint)]
    breakpoints: Vec<(PathBuf, u32)>,

    /// The Dart SDK, or the `dart` executable [default: `dart` on PATH]
    #[arg(long, env = "DART", value_name = "PATH")]
    dart: Option<PathBuf>,

    /// Arguments for the program
    #[arg(last = true)]
    args: Vec<String>,
}

fn parse_breakpoint(text: &str) -> Result<(PathBuf, u32), String> {
    let parsed = text
        .rsplit_once(':')
        .and_then(|(file, line)| Some((file.into(), line.parse().ok().filter(|&l| l > 0)?)));
    parsed.ok_or_else(|| "expected FILE:LINE, such as bin/main.dart:12".to_owned())
}

type Result<T, E = String> = std::result::Result<T, E>;

pub fn run(
    options: &Options,
    log_file: Option<&Path>,
    log_level: Option<LevelFilter>,
) -> Result<ExitCode> {
    // One request has to carry all of a file's breakpoints, however each spells its path.
    let mut by_file = BTreeMap::new();
    for (file, line) in &options.breakpoints {
        let Some(real) = dunce::canonicalize(file).ok().filter(|real| real.is_file()) else {
            return Err(format!("cannot break in {}: there is no such file.", file.display()));
        };
        let (_, lines) = by_file.entry(real).or_insert((file.to_string_lossy(), Vec::new()));
        lines.push(json!({ "line": line }));
    }
    let mut client = Client::start(log_file, log_level)?;
    client.request("initialize", json!({ "adapterID": "dart-dap" }))?;
    // A bare name means what it does in a shell.
    let dart =
        options.dart.as_ref().map(|dart| which::which(dart).unwrap_or_else(|_| dart.clone()));
    let dart = dart.map(|dart| dart.to_string_lossy().into_owned());
    let test = options.test || names_tests(&options.program);
    let program = options.program.to_string_lossy();
    let launch = json!({ "program": program, "args": options.args, "dartSdkPath": dart, "test": test, "keepTestTimeouts": true });
    client.request("launch", launch)?;
    client
        .request("setExceptionBreakpoints", json!({ "filters": ["Unhandled", "TestFailures"] }))?;

    let mut breakpoints = BTreeMap::new();
    for (file, lines) in by_file.into_values() {
        let set = client.request(
            "setBreakpoints",
            json!({ "source": { "path": file }, "breakpoints": lines }),
        )?;
        for breakpoint in items(&set["breakpoints"]) {
            breakpoints.insert(
                breakpoint["id"].as_u64(),
                (format!("{file}:{}", breakpoint["line"]), breakpoint.clone()),
            );
        }
    }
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
            "breakpoint" => {
                let changed = &body["breakpoint"];
                breakpoints
                    .entry(changed["id"].as_u64())
                    .and_modify(|(_, known)| *known = changed.clone());
            }
            "stopped" => {
                print(&client.describe_stop(body)?)?;
                client.request("continue", json!({ "threadId": body["threadId"] }))?;
            }
            "exited" => exit_code = body["exitCode"].as_i64().unwrap_or(1),
            "terminated" => break,
            _ => {}
        }
    }
    // If the program never started, the compiler has said why.
    let has_failed = |breakpoint: &Json| {
        breakpoint["verified"] == false && breakpoint["message"] != NO_PROGRAM_YET
    };
    for (place, breakpoint) in breakpoints.values().filter(|(_, breakpoint)| has_failed(breakpoint))
    {
        crate::complain(format!(
            "the breakpoint at {place} was not set. {}",
            text(&breakpoint["message"])
        ));
    }
    Ok(ExitCode::from(u8::try_from(exit_code).unwrap_or(u8::MAX)))
}

/// A test file in a package without package:test is a program like any other.
fn names_tests(program: &Path) -> bool {
    let packages = std::path::absolute(program).ok().and_then(|path| PackageConfig::above(&path));
    let is_file_of_tests =
        program.to_string_lossy().split('?').next().is_some_and(|it| it.ends_with("_test.dart"));
    program.is_dir()
        || (is_file_of_tests
            && packages.is_some_and(|it| it.get("test").or(it.get("flutter_test")).is_some()))
}

impl Client {
    fn describe_stop(&mut self, stopped: &Json) -> Result<String> {
        let trace = self.request(
            "stackTrace",
            json!({ "threadId": stopped["threadId"], "levels": SHOWN_FRAMES + 1 }),
        )?;
        let frames = items(&trace["stackFrames"]);
        let mut lines = vec![format!("\nStopped: {}", text(&stopped["reason"]))];
        lines.extend(text(&stopped["text"]).lines().map(|detail| format!("  {detail}")));
        let is_users = |frame: &&Json| frame["presentationHint"].is_null();
        let Some(shown) = frames.iter().find(is_users).or(frames.first()) else {
            return Ok(lines.join("\n") + "\n");
        };

        let source = std::fs::read(text(&shown["source"]["path"])).unwrap_or_default();
        let number = shown["line"].as_u64().unwrap_or_default() as usize;
        let line = String::from_utf8_lossy(&source)
            .lines()
            .nth(number.wrapping_sub(1))
            .map(|line| line.trim().to_owned());
        lines.extend(line.map(|line| format!("  {number} | {line}")));

        lines.push("  Stack:".to_owned());
        // What lies beneath the user's outermost frame is the SDK's start-up.
        let depth =
            frames.iter().rposition(|frame| is_users(&frame)).map_or(frames.len(), |last| last + 1);
        lines.extend(
            frames
                .iter()
                .take(depth.min(SHOWN_FRAMES))
                .map(|frame| format!("    {}", describe_frame(frame))),
        );
        lines.extend((depth > SHOWN_FRAMES).then(|| "    …".to_owned()));

        let scopes = self.request("scopes", json!({ "frameId": shown["id"] }))?;
        for scope in items(&scopes["scopes"]).iter().filter(|scope| scope["name"] == "Locals") {
            let locals = self.request(
                "variables",
                json!({ "variablesReference": scope["variablesReference"] }),
            )?;
            let locals = items(&locals["variables"]);
            lines.extend((!locals.is_empty()).then(|| "  Locals:".to_owned()));
            lines.extend(
                locals.iter().map(|local| {
                    format!("    {} = {}", text(&local["name"]), text(&local["value"]))
                }),
            );
        }
        Ok(lines.join("\n") + "\n")
    }
}

fn describe_frame(frame: &Json) -> String {
    let (name, source) = (text(&frame["name"]), &frame["source"]);
    let Some(file) = source["path"].as_str().or(source["name"].as_str()).map(Path::new) else {
        return name.to_owned();
    };
    let file =
        std::env::current_dir().ok().and_then(|cwd| file.strip_prefix(cwd).ok()).unwrap_or(file);
    format!("{name} ({}:{})", file.display(), frame["line"])
}

fn print(output: &str) -> Result<()> {
    let mut stdout = io::stdout();
    stdout
        .write_all(output.as_bytes())
        .and_then(|()| stdout.flush())
        .map_err(|cause| format!("cannot print: {cause}"))
}

pub fn text(value: &Json) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &Json) -> &[Json] {
    value.as_array().map_or(&[], Vec::as_slice)
}
