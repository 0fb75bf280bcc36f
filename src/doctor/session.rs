//! A session of the adapter on a program in a temporary folder.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::{Value as Json, json};

use super::Result;
use crate::client::{Client, text};

const PATIENCE: Duration = Duration::from_secs(90);

pub struct Session {
    pub client: Client,
    program: PathBuf,
    thread: Json,
    frame: Json,
    /// What the program has printed, and the adapter has said.
    pub stdout: String,
    notes: String,
}

impl Session {
    /// Launches the program, with a breakpoint on each line that ends in `// stop`.
    pub fn launch(
        dart: &Path,
        program: &Path,
        is_incremental: bool,
        cache: &Path,
    ) -> Result<Session> {
        let mut command = Client::command()?;
        let mut client =
            Client::spawn(command.env("DART_DAP_CACHE", cache).env("DART_DAP_LOG_LEVEL", "off"))?;
        client.give_up_after(PATIENCE);
        client.request("initialize", json!({ "adapterID": "dart-dap" }))?;
        let [program_path, dart] = [program, dart].map(Path::to_string_lossy);
        let cwd = program.parent().map(Path::to_string_lossy);
        let launch = json!({ "program": program_path, "cwd": cwd, "dartSdkPath": dart, "incrementalCompiler": is_incremental });
        client.request("launch", launch)?;
        let source = std::fs::read_to_string(program).map_err(|cause| cause.to_string())?;
        let marked = source.lines().zip(1..).filter(|(line, _)| line.ends_with("// stop"));
        let breakpoints: Vec<_> = marked.map(|(_, line)| json!({ "line": line })).collect();
        client.request(
            "setBreakpoints",
            json!({ "source": { "path": program_path }, "breakpoints": breakpoints }),
        )?;
        client.request("setExceptionBreakpoints", json!({ "filters": ["Unhandled"] }))?;
        client.request("configurationDone", json!({}))?;
        let (stdout, notes) = Default::default();
        Ok(Session {
            client,
            program: program.to_owned(),
            thread: Json::Null,
            frame: Json::Null,
            stdout,
            notes,
        })
    }

    /// Waits for a stop, and gives its reason and the text of its line.
    pub fn stop(&mut self) -> Result<(String, String)> {
        let stopped = loop {
            let mut event = self.client.event()?;
            let body = event["body"].take();
            match text(&event["event"]) {
                "stopped" => break body,
                "output" if body["category"] == "stdout" => self.stdout += text(&body["output"]),
                "output" => self.notes += text(&body["output"]),
                "terminated" => {
                    return Err(format!("the program ended without a stop. {}", self.notes.trim()));
                }
                _ => {}
            }
        };
        self.thread = stopped["threadId"].clone();
        let stack =
            self.client.request("stackTrace", json!({ "threadId": self.thread, "levels": 1 }))?;
        self.frame = stack["stackFrames"][0]["id"].clone();
        let source = std::fs::read_to_string(&self.program).unwrap_or_default();
        let number = stack["stackFrames"][0]["line"].as_u64().unwrap_or_default() as usize;
        let line = source.lines().nth(number.wrapping_sub(1)).unwrap_or_default();
        Ok((text(&stopped["reason"]).to_owned(), line.trim().to_owned()))
    }

    /// Continues or steps, to the next stop.
    pub fn run(&mut self, command: &str) -> Result<(String, String)> {
        self.client.request(command, json!({ "threadId": self.thread }))?;
        self.stop()
    }

    pub fn evaluate(&mut self, expression: &str) -> Result<String> {
        let arguments =
            json!({ "expression": expression, "frameId": self.frame, "context": "repl" });
        Ok(text(&self.client.request("evaluate", arguments)?["result"]).to_owned())
    }

    pub fn expect(&mut self, expression: &str, expected: &str) -> Result<()> {
        match self.evaluate(expression)? {
            found if found == expected => Ok(()),
            found => Err(format!("`{expression}` gave {found}, not {expected}")),
        }
    }
}

pub fn temporary_folder(parent: &Path) -> Result<(tempfile::TempDir, PathBuf)> {
    let failed = |cause| format!("cannot make a temporary folder: {cause}");
    let folder =
        tempfile::Builder::new().prefix("dart-dap-doctor-").tempdir_in(parent).map_err(failed)?;
    let path = dunce::canonicalize(folder.path()).map_err(failed)?;
    Ok((folder, path))
}

pub fn write(folder: &Path, name: &str, contents: &str) -> Result<PathBuf> {
    let path = folder.join(name);
    let made = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    made.and_then(|()| std::fs::write(&path, contents))
        .map_err(|cause| format!("cannot write {}: {cause}", path.display()))?;
    Ok(path)
}
