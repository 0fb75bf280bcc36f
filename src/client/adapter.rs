//! The adapter as a child process, and the messages to and from it.

use std::collections::{HashSet, VecDeque};
use std::io::{self, BufReader, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use serde_json::{Value as Json, json};

use super::{Log, Result, text};
use crate::dap::framing::{frame, read_frame};
use crate::launch::STDIN_IS_FULL;
use crate::os;

const ENDED: &str = "the adapter has ended";

pub struct Client {
    adapter: Child,
    requests: Arc<Mutex<Requests>>,
    inputs: (mpsc::Sender<Input>, mpsc::Receiver<Input>),
    /// Each message takes a permit, so that a client which does not read holds up the program's output.
    permits: mpsc::Receiver<()>,
    /// What came while a response was awaited.
    early: VecDeque<Input>,
    /// Gets the responses to what `forward_stdin` asks.
    forwarder: Option<mpsc::Sender<Json>>,
    has_ended: bool,
}

/// All that a client waits for comes in one queue.
pub enum Input {
    /// From the adapter. It is null after the last.
    Message(Json),
    /// Ctrl-C
    Interrupt,
    /// `None` at the end of the input.
    Typed(Option<String>),
    Complete {
        line: String,
        answer: mpsc::Sender<(usize, Vec<String>)>,
    },
}

struct Requests {
    pipe: Option<ChildStdin>,
    last_seq: u64,
    forwarded: HashSet<u64>,
}

impl Client {
    /// Starts and initializes it. With `takes_interrupts`, Ctrl-C becomes an input, and ends nothing.
    pub fn start(log: &Log, takes_interrupts: bool) -> Result<Client> {
        let mut command = tokio::process::Command::from(Client::command()?);
        if let Some(file) = log.file {
            command.arg("--log-file").arg(file);
        }
        command.args(log.level.map(|level| format!("--log-level={level}")));
        if takes_interrupts {
            os::lead_new_group(&mut command);
        }
        let mut client = Client::spawn(command.as_std_mut())?;
        if takes_interrupts {
            client.catch_interrupts().map_err(|cause| format!("cannot catch Ctrl-C: {cause}"))?;
        }
        client.request("initialize", json!({ "adapterID": "dart-dap" }))?;
        Ok(client)
    }

    pub fn command() -> Result<Command> {
        std::env::current_exe().map(Command::new).map_err(failed)
    }

    pub fn spawn(command: &mut Command) -> Result<Client> {
        const MOST_UNREAD: usize = 256;
        let mut adapter =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(failed)?;
        let mut replies = BufReader::new(adapter.stdout.take().ok_or("the adapter has no stdout")?);
        let requests =
            Requests { pipe: adapter.stdin.take(), last_seq: 0, forwarded: HashSet::new() };
        let (inputs, (permit, permits)) = (mpsc::channel(), mpsc::sync_channel(MOST_UNREAD));
        let sender = inputs.0.clone();
        std::thread::spawn(move || {
            while let Ok(Some(frame)) = read_frame(&mut replies)
                && let Ok(message) = serde_json::from_str(&String::from_utf8_lossy(&frame))
            {
                drop(permit.send(()).map(|()| sender.send(Input::Message(message))));
            }
            drop(sender.send(Input::Message(Json::Null)));
        });
        Ok(Client {
            adapter,
            requests: Arc::new(requests.into()),
            inputs,
            permits,
            early: VecDeque::new(),
            forwarder: None,
            has_ended: false,
        })
    }

    fn catch_interrupts(&self) -> io::Result<()> {
        let (runtime, inputs) =
            (tokio::runtime::Builder::new_current_thread().enable_io().build()?, self.inputs());
        std::thread::spawn(move || {
            while runtime.block_on(tokio::signal::ctrl_c()).is_ok()
                && inputs.send(Input::Interrupt).is_ok()
            {}
        });
        Ok(())
    }

    pub fn inputs(&self) -> mpsc::Sender<Input> {
        self.inputs.0.clone()
    }

    /// Ctrl-C cancels it.
    pub fn request(&mut self, command: &str, arguments: Json) -> Result<Json> {
        let seq = send(&self.requests, command, arguments, false).ok_or(ENDED)?;
        loop {
            match self.receive(None)? {
                Some(Input::Message(mut response)) if response["request_seq"] == seq => {
                    return if response["success"] == true {
                        Ok(response["body"].take())
                    } else {
                        Err(text(&response["message"]).to_owned())
                    };
                }
                Some(Input::Interrupt) if command == "evaluate" => {
                    send(&self.requests, "cancel", json!({ "requestId": seq }), false);
                }
                // Nothing cancels these, and a VM that never answers would leave no way out.
                Some(Input::Interrupt) if ["launch", "attach"].contains(&command) => {
                    return Err("interrupted.".to_owned());
                }
                other => self.early.extend(other),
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

    /// `None` if nothing has come in that time.
    pub fn input(&mut self, patience: Option<Duration>) -> Result<Option<Input>> {
        self.early.pop_front().map_or_else(|| self.receive(patience), |input| Ok(Some(input)))
    }

    pub fn event(&mut self) -> Result<Json> {
        loop {
            if let Some(Input::Message(event)) = self.input(None)? {
                return Ok(event);
            }
        }
    }

    /// An event that came before the last response.
    pub fn arrived(&mut self) -> Option<Json> {
        match self
            .early
            .remove(self.early.iter().position(|it| matches!(it, Input::Message(_)))?)?
        {
            Input::Message(event) => Some(event),
            _ => None,
        }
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
                    send(&requests, "evaluate", arguments.clone(), true)?;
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

    fn receive(&mut self, patience: Option<Duration>) -> Result<Option<Input>> {
        while !self.has_ended {
            let input = patience.map_or_else(
                || self.inputs.1.recv().ok(),
                |it| self.inputs.1.recv_timeout(it).ok(),
            );
            let Some(Input::Message(message)) = input else { return Ok(input) };
            let _ = self.permits.try_recv();
            let is_forwarded =
                |seq| self.requests.lock().is_ok_and(|mut it| it.forwarded.remove(&seq));
            match &self.forwarder {
                _ if message.is_null() => self.has_ended = true,
                Some(forwarder) if message["request_seq"].as_u64().is_some_and(is_forwarded) => {
                    drop(forwarder.send(message))
                }
                _ => return Ok(Some(Input::Message(message))),
            }
        }
        Err(ENDED.to_owned())
    }
}

fn failed(cause: io::Error) -> String {
    format!("cannot start the adapter: {cause}")
}

/// Gives the request's number.
fn send(
    requests: &Mutex<Requests>,
    command: &str,
    arguments: Json,
    is_forwarded: bool,
) -> Option<u64> {
    let mut requests = requests.lock().ok()?;
    requests.last_seq += 1;
    let seq = requests.last_seq;
    requests.forwarded.extend(is_forwarded.then_some(seq));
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
        while self.receive(None).is_ok() {}
        let _ = self.adapter.wait();
    }
}
