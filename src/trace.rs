//! `dart-dap trace`: a small DAP client for the adapter itself.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, ExitCode, Stdio};

use serde_json::{Value as Json, json};
use tracing::level_filters::LevelFilter;

use crate::breakpoints::NO_PROGRAM_YET;
use crate::dap::framing::{frame, read_frame};

const SHOWN_FRAMES: usize = 10;

#[derive(clap::Args)]
pub struct Options {
    /// The Dart file that has `main`
    program: PathBuf,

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
    let mut by_file = BTreeMap::<_, Vec<_>>::new();
    for (file, line) in &options.breakpoints {
        if !file.is_file() {
            return Err(format!("cannot break in {}: there is no such file.", file.display()));
        }
        by_file.entry(file.to_string_lossy()).or_default().push(json!({ "line": line }));
    }
    let mut client = Client::start(log_file, log_level)?;
    client.request("initialize", json!({ "adapterID": "dart-dap" }))?;
    // A bare name means what it does in a shell.
    let dart =
        options.dart.as_ref().map(|dart| which::which(dart).unwrap_or_else(|_| dart.clone()));
    let dart = dart.map(|dart| dart.to_string_lossy().into_owned());
    client.request("launch", json!({ "program": options.program.to_string_lossy(), "args": options.args, "dartSdkPath": dart }))?;

    let mut breakpoints = BTreeMap::new();
    for (file, lines) in by_file {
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

    let mut exit_code = 1;
    loop {
        let event = client.event()?;
        let body = &event["body"];
        match text(&event["event"]) {
            "output" if body["category"] == "stdout" => print(text(&body["output"]))?,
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

struct Client {
    adapter: Child,
    replies: BufReader<ChildStdout>,
    events: VecDeque<Json>,
    last_seq: u64,
}

impl Client {
    fn start(log_file: Option<&Path>, log_level: Option<LevelFilter>) -> Result<Client> {
        let failed = |cause: io::Error| format!("cannot start the adapter: {cause}");
        let mut command = Command::new(std::env::current_exe().map_err(failed)?);
        if let Some(file) = log_file {
            command.arg("--log-file").arg(file);
        }
        command.args(log_level.map(|level| format!("--log-level={level}")));
        let mut adapter =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(failed)?;
        let replies = BufReader::new(adapter.stdout.take().ok_or("the adapter has no stdout")?);
        Ok(Client { adapter, replies, events: VecDeque::new(), last_seq: 0 })
    }

    fn request(&mut self, command: &str, arguments: Json) -> Result<Json> {
        self.last_seq += 1;
        let request = json!({ "seq": self.last_seq, "type": "request", "command": command, "arguments": arguments });
        let stdin = self.adapter.stdin.as_mut().ok_or("the adapter has no stdin")?;
        stdin
            .write_all(&frame(request.to_string().as_bytes()))
            .map_err(|_| "the adapter has ended")?;
        loop {
            let mut message = self.read()?;
            match (message["request_seq"] == self.last_seq, message["success"] == true) {
                (true, true) => return Ok(message["body"].take()),
                (true, false) => return Err(text(&message["message"]).to_owned()),
                (false, _) => self.events.push_back(message),
            }
        }
    }

    fn event(&mut self) -> Result<Json> {
        self.events.pop_front().map_or_else(|| self.read(), Ok)
    }

    fn read(&mut self) -> Result<Json> {
        let frame = read_frame(&mut self.replies)
            .map_err(|cause| cause.to_string())?
            .ok_or("the adapter has ended")?;
        serde_json::from_slice(&frame).map_err(|cause| cause.to_string())
    }

    fn describe_stop(&mut self, stopped: &Json) -> Result<String> {
        let trace = self.request(
            "stackTrace",
            json!({ "threadId": stopped["threadId"], "levels": SHOWN_FRAMES + 1 }),
        )?;
        let frames = items(&trace["stackFrames"]);
        let mut lines = vec![format!("\nStopped: {}", text(&stopped["reason"]))];
        lines.extend(stopped["text"].as_str().map(|detail| format!("  {detail}")));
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

/// At the end of its input, the adapter stops the program and cleans up.
impl Drop for Client {
    fn drop(&mut self) {
        self.adapter.stdin.take();
        let _ = io::copy(&mut self.replies, &mut io::sink());
        let _ = self.adapter.wait();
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

fn text(value: &Json) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &Json) -> &[Json] {
    value.as_array().map_or(&[], Vec::as_slice)
}
