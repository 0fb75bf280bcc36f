//! The adapter as a child process, and the messages to and from it.

use std::collections::VecDeque;
use std::io::{self, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use serde_json::{Value as Json, json};
use tracing::level_filters::LevelFilter;

use super::{Result, text};
use crate::dap::framing::{frame, read_frame};
use crate::launch::STDIN_IS_FULL;

pub struct Client {
    adapter: Child,
    requests: Arc<Mutex<Requests>>,
    replies: BufReader<ChildStdout>,
    events: VecDeque<Json>,
    /// Gets the responses to what `forward_stdin` asks.
    forwarder: Option<mpsc::Sender<Json>>,
}

struct Requests {
    pipe: Option<ChildStdin>,
    last_seq: u64,
}

impl Client {
    pub fn start(log_file: Option<&Path>, log_level: Option<LevelFilter>) -> Result<Client> {
        let mut command = Client::command()?;
        if let Some(file) = log_file {
            command.arg("--log-file").arg(file);
        }
        command.args(log_level.map(|level| format!("--log-level={level}")));
        Client::spawn(&mut command)
    }

    pub fn command() -> Result<Command> {
        std::env::current_exe().map(Command::new).map_err(failed)
    }

    pub fn spawn(command: &mut Command) -> Result<Client> {
        let mut adapter =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(failed)?;
        let replies = BufReader::new(adapter.stdout.take().ok_or("the adapter has no stdout")?);
        let requests = Arc::new(Mutex::new(Requests { pipe: adapter.stdin.take(), last_seq: 0 }));
        Ok(Client { adapter, requests, replies, events: VecDeque::new(), forwarder: None })
    }

    pub fn request(&mut self, command: &str, arguments: Json) -> Result<Json> {
        let seq = send(&self.requests, command, arguments).ok_or("the adapter has ended")?;
        loop {
            let mut message = self.read()?;
            match (message["request_seq"] == seq, message["success"] == true) {
                (true, true) => return Ok(message["body"].take()),
                (true, false) => return Err(text(&message["message"]).to_owned()),
                (false, _) => self.events.push_back(message),
            }
        }
    }

    /// Then the adapter's input ends, and with it the program and any wait.
    pub fn give_up_after(&self, limit: Duration) {
        let requests = self.requests.clone();
        std::thread::spawn(move || {
            std::thread::sleep(limit);
            requests.lock().ok()?.pipe.take()
        });
    }

    pub fn event(&mut self) -> Result<Json> {
        self.events.pop_front().map_or_else(|| self.read(), Ok)
    }

    /// Passes this process's stdin on to the program, a line at a time, and then its end.
    pub fn forward_stdin(&mut self) {
        let (requests, (sender, responses)) = (self.requests.clone(), mpsc::channel::<Json>());
        self.forwarder = Some(sender);
        std::thread::spawn(move || {
            let lines = io::BufRead::split(io::stdin().lock(), b'\n').map_while(io::Result::ok);
            let commands = lines.map(|line| format!(":stdin {}", String::from_utf8_lossy(&line)));
            for command in commands.chain([":eof".to_owned()]) {
                let arguments = json!({ "expression": command, "context": "repl" });
                loop {
                    send(&requests, "evaluate", arguments.clone())?;
                    match responses.recv().ok()? {
                        response if response["success"] == true => break,
                        response if response["message"] != STDIN_IS_FULL => return None,
                        _ => std::thread::sleep(Duration::from_millis(10)),
                    }
                }
            }
            Some(())
        });
    }

    fn read(&mut self) -> Result<Json> {
        loop {
            let frame = read_frame(&mut self.replies)
                .map_err(|cause| cause.to_string())?
                .ok_or("the adapter has ended")?;
            let message: Json = serde_json::from_str(&String::from_utf8_lossy(&frame))
                .map_err(|cause| cause.to_string())?;
            match &self.forwarder {
                Some(forwarder) if message["command"] == "evaluate" => {
                    drop(forwarder.send(message))
                }
                _ => return Ok(message),
            }
        }
    }
}

fn failed(cause: io::Error) -> String {
    format!("cannot start the adapter: {cause}")
}

/// Gives the request's number.
fn send(requests: &Mutex<Requests>, command: &str, arguments: Json) -> Option<u64> {
    let mut requests = requests.lock().ok()?;
    requests.last_seq += 1;
    let seq = requests.last_seq;
    let request =
        json!({ "seq": seq, "type": "request", "command": command, "arguments": arguments });
    requests.pipe.as_mut()?.write_all(&frame(request.to_string().as_bytes())).ok().map(|()| seq)
}

/// At the end of its input, the adapter stops the program and cleans up.
impl Drop for Client {
    fn drop(&mut self) {
        if let Ok(mut requests) = self.requests.lock() {
            requests.pipe.take();
        }
        let _ = io::copy(&mut self.replies, &mut io::sink());
        let _ = self.adapter.wait();
    }
}
