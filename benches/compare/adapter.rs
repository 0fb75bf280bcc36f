//! The scenarios through DAP, with the requests that VS Code makes.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value as Json, json};

use crate::{Contender, FALSE_HITS, cache, clear_cache, dart, subject, subject_line, timed};

const PAGES_PER_STOP: usize = 10;

pub struct Adapter {
    command: Vec<String>,
    session: Option<Session>,
    pages: usize,
}

pub struct Session {
    child: Child,
    stdout: BufReader<ChildStdout>,
    last_seq: u64,
    events: Vec<Json>,
    thread: Json,
    pub locals: Vec<Json>,
    frame: Json,
}

impl Session {
    pub fn start(command: &[String]) -> Session {
        let mut child = Command::new(&command[0])
            .args(&command[1..])
            .env("DART_DAP_CACHE", cache())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let mut session = Session {
            child,
            stdout,
            last_seq: 0,
            events: Vec::new(),
            thread: Json::Null,
            locals: Vec::new(),
            frame: Json::Null,
        };
        session
            .request("initialize", json!({ "adapterID": "dart", "supportsVariablePaging": true }));
        session
    }

    pub fn launch(command: &[String], program: &Path, args: &[&str], lines: &[usize]) -> Session {
        Session::launch_with(command, program, json!({ "args": args }), lines)
    }

    pub fn launch_with(
        command: &[String],
        program: &Path,
        mut config: Json,
        lines: &[usize],
    ) -> Session {
        let mut session = Session::start(command);
        (config["program"], config["dartSdkPath"]) = (json!(program), json!(dart()));
        session.send("launch", config);
        session.event("initialized");
        session.break_at(program, lines.iter().map(|line| json!({ "line": line })).collect());
        session.request("configurationDone", json!({}));
        session
    }

    pub fn stopped_in_loop(command: &[String], length: usize) -> Session {
        let mut session = Session::launch(
            command,
            &subject(),
            &["loop", &length.to_string()],
            &[subject_line("loop")],
        );
        session.stop();
        session
    }

    pub fn break_at(&mut self, program: &Path, breakpoints: Json) {
        self.request(
            "setBreakpoints",
            json!({ "source": { "path": program }, "breakpoints": breakpoints }),
        );
    }

    /// The official adapter also tells of the pause at each isolate's start.
    pub fn stop(&mut self) {
        let stops = std::iter::repeat_with(|| self.event("stopped"));
        let mut stop = stops.into_iter().find(|stop| stop["reason"] != "entry").unwrap();
        self.thread = stop["threadId"].take();
    }

    pub fn go(&mut self) {
        self.request("continue", json!({ "threadId": self.thread }));
    }

    pub fn step(&mut self, command: &str) {
        self.request(command, json!({ "threadId": self.thread }));
        self.stop();
    }

    pub fn frames(&mut self, start: usize, levels: usize) -> Vec<Json> {
        let mut body = self.request(
            "stackTrace",
            json!({ "threadId": self.thread, "startFrame": start, "levels": levels }),
        );
        serde_json::from_value(body["stackFrames"].take()).unwrap()
    }

    pub fn refresh(&mut self) {
        self.request("threads", json!({}));
        self.frame = self.frames(0, 1)[0]["id"].take();
        self.frames(1, 19);
        let scopes = self.request("scopes", json!({ "frameId": self.frame }));
        let mut locals = self.request(
            "variables",
            json!({ "variablesReference": scopes["scopes"][0]["variablesReference"] }),
        );
        self.locals = serde_json::from_value(locals["variables"].take()).unwrap();
    }

    pub fn evaluate(&mut self, expression: &str) -> String {
        let body = self.request(
            "evaluate",
            json!({ "expression": expression, "frameId": self.frame, "context": "watch" }),
        );
        body["result"].as_str().unwrap().to_owned()
    }

    pub fn command(&mut self, line: &str) {
        self.request(
            "evaluate",
            json!({ "expression": line, "frameId": self.frame, "context": "repl" }),
        );
    }

    fn reference(&self, local: &str) -> Json {
        self.locals.iter().find(|it| it["name"] == local).unwrap()["variablesReference"].clone()
    }

    pub fn open(&mut self, local: &str) {
        assert_ne!(
            self.count_rows("variables", json!({ "variablesReference": self.reference(local) })),
            0
        );
    }

    pub fn page(&mut self, list: &str, start: usize) {
        let reference = self.reference(list);
        let arguments = json!({ "variablesReference": reference, "filter": "indexed", "start": start, "count": 100 });
        assert_eq!(self.count_rows("variables", arguments), 100);
    }

    /// Like the floor, this reads no more of the answer than it must.
    fn count_rows(&mut self, command: &str, arguments: Json) -> usize {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Message {
            request_seq: u64,
            body: Option<Box<Message>>,
            #[serde(alias = "stackFrames")]
            variables: Vec<IgnoredAny>,
        }
        self.send(command, arguments);
        loop {
            let message: Message = self.read();
            if message.request_seq == self.last_seq {
                return message.body.unwrap().variables.len();
            }
        }
    }

    pub fn descend(&mut self, depth: usize) {
        self.refresh();
        self.evaluate(&format!("[looping = false, depth = {depth}]"));
        self.break_at(&subject(), json!([{ "line": subject_line("bottom") }]));
        self.step("continue");
    }

    /// From the program's "begin" to its "end".
    pub fn time_output(&mut self) -> Duration {
        while self.event("output")["category"] != "stdout" {}
        timed(|| while !self.event("output")["output"].as_str().unwrap().ends_with("end\n") {})
    }

    /// In megabytes, on Linux.
    pub fn peak_memory(&self) -> Option<f64> {
        peak_memory(&self.child.id().to_string())
    }

    /// The peak of each process under the adapter, with its name.
    pub fn peaks_below(&self) -> Vec<(String, f64)> {
        let (mut unvisited, mut found) = (vec![self.child.id().to_string()], Vec::new());
        while let Some(parent) = unvisited.pop() {
            let children =
                Command::new("pgrep").args(["-l", "-P", &parent]).output().unwrap().stdout;
            for (pid, name) in
                String::from_utf8_lossy(&children).lines().filter_map(|it| it.split_once(' '))
            {
                found.extend(peak_memory(pid).map(|peak| (name.to_owned(), peak)));
                unvisited.push(pid.to_owned());
            }
        }
        found
    }

    pub fn event(&mut self, name: &str) -> Json {
        let mut found = self
            .events
            .iter()
            .position(|event| event["event"] == name)
            .map(|at| self.events.remove(at));
        while found.is_none() {
            let message: Json = self.read();
            assert_ne!(message["event"], "terminated", "the program ended before `{name}`");
            found = Some(message).filter(|message| message["event"] == name);
        }
        found.unwrap()["body"].take()
    }

    fn send(&mut self, command: &str, arguments: Json) {
        self.last_seq += 1;
        let body = json!({ "seq": self.last_seq, "type": "request", "command": command, "arguments": arguments }).to_string();
        let _ = self
            .child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    pub fn request(&mut self, command: &str, arguments: Json) -> Json {
        self.send(command, arguments);
        loop {
            let mut message: Json = self.read();
            if message["request_seq"] == self.last_seq {
                assert_eq!(message["success"], true, "{message}");
                return message["body"].take();
            }
            self.events.push(message);
        }
    }

    fn read<T: DeserializeOwned>(&mut self) -> T {
        let headers =
            (&mut self.stdout).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let length =
            headers.filter_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok()).last();
        let mut body = vec![0; length.expect("the adapter has ended")];
        self.stdout.read_exact(&mut body).unwrap();
        serde_json::from_slice(&body).unwrap()
    }
}

fn peak_memory(pid: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let kibibytes: f64 = status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

impl Drop for Session {
    fn drop(&mut self) {
        self.send("disconnect", json!({ "terminateDebuggee": true }));
        self.child.stdin.take();
        let _ = std::io::copy(&mut self.stdout, &mut std::io::sink());
        let _ = self.child.wait();
    }
}

impl Adapter {
    pub fn new(command: &[String]) -> Adapter {
        Adapter { command: command.to_vec(), session: None, pages: 0 }
    }

    fn session(&mut self) -> &mut Session {
        self.session.as_mut().unwrap()
    }
}

impl Contender for Adapter {
    fn start(&mut self) -> Duration {
        self.session = None;
        timed(|| self.session = Some(Session::start(&self.command)))
    }

    fn first_breakpoint(&mut self) -> Duration {
        self.session = None;
        clear_cache();
        timed(|| self.session = Some(Session::stopped_in_loop(&self.command, 10_000)))
    }

    fn refresh(&mut self) -> Duration {
        let session = self.session();
        timed(|| {
            session.step("continue");
            session.refresh();
            assert_eq!(
                ["sum", "i", "cells.length"].map(|watch| session.evaluate(watch))[2],
                "10000"
            );
        })
    }

    fn page(&mut self, list: &str, start: usize) -> Duration {
        self.pages += 1;
        if self.pages.is_multiple_of(PAGES_PER_STOP) {
            self.refresh();
        }
        timed(|| self.session().page(list, start))
    }

    fn false_hits(&mut self) -> Duration {
        let session = self.session();
        session.refresh();
        let target = session.evaluate("i").parse::<u32>().unwrap() + FALSE_HITS + 1;
        session.break_at(
            &subject(),
            json!([{ "line": subject_line("loop"), "condition": format!("i == {target}") }]),
        );
        timed(|| session.step("continue"))
    }

    fn descend(&mut self) {
        self.session().descend(3_000);
    }

    fn top_frames(&mut self) -> Duration {
        self.session().step("continue");
        let arguments = json!({ "threadId": self.session().thread, "levels": 20 });
        timed(|| assert_eq!(self.session().count_rows("stackTrace", arguments), 20))
    }

    fn peak_memory(&self) -> Option<f64> {
        self.session.as_ref()?.peak_memory()
    }

    fn print(&mut self) -> Duration {
        Session::launch(&self.command, &subject(), &["print", "20000"], &[]).time_output()
    }
}
