//! A DAP client for the real binary.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::{Json, json, merged, schema, text};

/// Only a hang takes this long.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub struct Client {
    pub adapter: Child,
    /// The adapter's TMPDIR.
    pub temp: tempfile::TempDir,
    _cache: tempfile::TempDir,
    pub seen: Vec<Json>,
    pub patience: Duration,
    stdin: Option<ChildStdin>,
    messages: Receiver<Json>,
    last_seq: u64,
    unanswered: HashSet<u64>,
    responses: HashMap<u64, Json>,
    unclaimed: VecDeque<Json>,
}

impl Client {
    pub fn spawn() -> Client {
        Client::spawn_with(|command| command)
    }

    pub fn spawn_with(adjust: impl FnOnce(&mut Command) -> &mut Command) -> Client {
        let [temp, cache] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let mut command = Command::new(env!("CARGO_BIN_EXE_dart-dap"));
        command.env("DASH__SUPPRESS_ANALYTICS", "true").env("HOME", temp.path());
        command.env("DART_DAP_CACHE", cache.path());
        // No test may reach pub.dev.
        command.env("PUB_HOSTED_URL", "http://127.0.0.1:1").env("PUB_MAX_HTTP_RETRIES", "1");
        command
            .env("TMP", temp.path())
            .env("TMPDIR", temp.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut adapter = adjust(&mut command).spawn().unwrap();
        // No buffer, so that a test which does not read is an editor which does not read.
        let (sender, messages) = mpsc::sync_channel(0);
        if let Some(stdout) = adapter.stdout.take() {
            let mut stdout = BufReader::new(stdout);
            std::thread::spawn(move || {
                while read_message(&mut stdout).is_some_and(|message| sender.send(message).is_ok())
                {
                }
            });
        }
        Client {
            stdin: adapter.stdin.take(),
            adapter,
            temp,
            _cache: cache,
            messages,
            seen: Vec::new(),
            patience: PATIENCE,
            last_seq: 0,
            unanswered: HashSet::new(),
            responses: HashMap::new(),
            unclaimed: VecDeque::new(),
        }
    }

    pub fn initialized(capabilities: Json) -> Client {
        let mut client = Client::spawn();
        client.initialize(capabilities);
        client
    }

    pub fn initialize(&mut self, capabilities: Json) -> Json {
        let body = self.request("initialize", merged(json!({ "adapterID": "test" }), capabilities));
        assert_eq!(self.seen.len(), 1, "the response comes before any event");
        self.event("initialized");
        body
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    }

    /// Sends a body in which `SEQ` stands for the next number.
    pub fn send_text(&mut self, body: &str) -> u64 {
        self.last_seq += 1;
        self.unanswered.insert(self.last_seq);
        let body = body.replacen("SEQ", &self.last_seq.to_string(), 1);
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
        self.last_seq
    }

    /// Null arguments are left out, as nvim-dap does.
    pub fn send(&mut self, command: &str, arguments: Json) -> u64 {
        let arguments = if arguments.is_null() {
            String::new()
        } else {
            format!(r#","arguments":{arguments}"#)
        };
        self.send_text(&format!(
            r#"{{"seq":SEQ,"type":"request","command":"{command}"{arguments}}}"#
        ))
    }

    pub fn answer(&mut self, request: &Json, body: Json) {
        let (seq, command) = (&request["seq"], &request["command"]);
        let seq = self.send_text(&format!(r#"{{"seq":SEQ,"type":"response","request_seq":{seq},"command":{command},"success":true,"body":{body}}}"#));
        self.unanswered.remove(&seq);
    }

    #[track_caller]
    pub fn response(&mut self, seq: u64) -> Json {
        loop {
            if let Some(response) = self.responses.remove(&seq) {
                return response;
            }
            assert!(self.receive(), "the adapter ended without answering request {seq}");
        }
    }

    #[track_caller]
    pub fn try_request(&mut self, command: &str, arguments: Json) -> Result<Json, String> {
        let seq = self.send(command, arguments);
        let mut response = self.response(seq);
        if response["success"] == true {
            Ok(response["body"].take())
        } else {
            Err(text(&response["message"]))
        }
    }

    #[track_caller]
    pub fn request(&mut self, command: &str, arguments: Json) -> Json {
        match self.try_request(command, arguments.clone()) {
            Ok(body) => body,
            Err(message) => panic!("{command} {arguments} failed: {message}"),
        }
    }

    #[track_caller]
    pub fn refusal(&mut self, command: &str, arguments: Json) -> String {
        self.try_request(command, arguments).expect_err("the request should fail")
    }

    /// The oldest event or reverse request that matches and that no earlier call has taken.
    #[track_caller]
    pub fn take(&mut self, matches: impl Fn(&Json) -> bool) -> Json {
        let (mut checked, began) = (0, Instant::now());
        loop {
            // An app that prints all the time would keep each single wait short.
            assert!(began.elapsed() < 2 * self.patience, "the awaited event never came");
            if let Some(at) = self.unclaimed.iter().skip(checked).position(&matches) {
                return self.unclaimed.remove(checked + at).unwrap();
            }
            checked = self.unclaimed.len();
            assert!(self.receive(), "the adapter ended before the awaited event");
        }
    }

    #[track_caller]
    pub fn event(&mut self, name: &str) -> Json {
        self.event_where(name, |_| true)
    }

    #[track_caller]
    pub fn event_where(&mut self, name: &str, matches: impl Fn(&Json) -> bool) -> Json {
        let is_it = |message: &Json| message["event"] == name && matches(&message["body"]);
        let message = self.take(|message| is_it(message) || message["event"] == "terminated");
        assert!(is_it(&message), "the session ended before the awaited `{name}`");
        message["body"].clone()
    }

    pub fn events(&self, name: &str) -> Vec<Json> {
        self.seen
            .iter()
            .filter(|message| message["event"] == name)
            .map(|message| message["body"].clone())
            .collect()
    }

    pub fn output(&self, category: &str) -> String {
        let events = self
            .seen
            .iter()
            .filter(|m| m["event"] == "output" && m["body"]["category"] == category);
        let all: String =
            events.map(|message| message["body"]["output"].as_str().unwrap()).collect();
        // Dart ends a printed line as its system does.
        if cfg!(windows) { all.replace("\r\n", "\n") } else { all }
    }

    #[track_caller]
    pub fn await_output(&mut self, category: &str, part: &str) {
        let began = Instant::now();
        while !self.output(category).contains(part) {
            assert!(began.elapsed() < 2 * self.patience, "{part:?} was never printed");
            self.event("output");
        }
    }

    pub fn close_stdin(&mut self) {
        self.stdin.take();
    }

    /// Reads all that is left, and checks what must hold at the end of any session.
    #[track_caller]
    pub fn await_exit(&mut self) -> ExitStatus {
        while self.receive() {}
        let status = self.adapter.wait().unwrap();
        if status.success() {
            assert_eq!(self.unanswered, HashSet::new(), "each request gets a response");
            assert!(self.events("terminated").len() <= 1, "a session ends once");
            let entries = std::fs::read_dir(self.temp.path())
                .unwrap()
                .map(|entry| entry.unwrap().file_name());
            let left: Vec<_> =
                entries.filter(|name| name.to_string_lossy().starts_with("dart-dap")).collect();
            assert!(left.is_empty(), "temporary files are left: {left:?}");
        }
        status
    }

    #[track_caller]
    pub fn disconnect(&mut self, arguments: Json) {
        self.request("disconnect", arguments);
        assert!(self.await_exit().success());
    }

    #[track_caller]
    fn receive(&mut self) -> bool {
        let message = match self.messages.recv_timeout(self.patience) {
            Ok(message) => message,
            Err(RecvTimeoutError::Timeout) => {
                panic!("the adapter sent nothing for {:?}", self.patience)
            }
            Err(RecvTimeoutError::Disconnected) => return false,
        };
        self.seen.push(message.clone());
        assert_eq!(message["seq"], self.seen.len(), "messages are numbered in order");
        schema::check(&message);
        match message["request_seq"].as_u64() {
            Some(seq) => {
                assert!(self.unanswered.remove(&seq), "a second response: {message}");
                self.responses.insert(seq, message);
            }
            None => self.unclaimed.push_back(message),
        }
        true
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.close_stdin();
            if self.adapter.try_wait().unwrap().is_none() {
                assert!(
                    self.await_exit().success(),
                    "the adapter ends cleanly at the end of its input"
                );
            }
            return;
        }
        eprintln!("{:.2000}", self.output("stderr"));
        for message in &self.seen[self.seen.len().saturating_sub(12)..] {
            eprintln!("{:.400}", message.to_string());
        }
        let _ = self.adapter.kill();
        let _ = self.adapter.wait();
    }
}

fn read_message(stdout: &mut impl BufRead) -> Option<Json> {
    let mut header = String::new();
    if stdout.read_line(&mut header).ok()? == 0 {
        return None;
    }
    let length = header
        .strip_prefix("Content-Length: ")
        .expect("only DAP on stdout")
        .trim()
        .parse::<usize>()
        .unwrap();
    let mut body = vec![0; length + 2];
    Read::read_exact(stdout, &mut body).ok()?;
    Some(serde_json::from_slice(&body).unwrap())
}
