//! The fewest raw VM calls that give the same answers, reading no more of them than it must.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value as Json, json};
use tokio_tungstenite::tungstenite::{self, WebSocket, stream::MaybeTlsStream};

use crate::compiler::Compiler;
use crate::{Contender, FALSE_HITS, dart, print_to_pipe, subject, subject_line, timed};

#[derive(Default)]
pub struct Floor(Option<Vm>);

struct Vm {
    process: Child,
    socket: WebSocket<MaybeTlsStream<TcpStream>>,
    isolate: String,
    pause: Option<Object>,
    locals: Vec<Object>,
}

/// The few fields that matter here, of any message or object.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Object {
    id: Json,
    kind: String,
    name: Json,
    result: Option<Box<Object>>,
    params: Option<Box<Object>>,
    event: Option<Box<Object>>,
    isolate: Option<Box<Object>>,
    top_frame: Option<Box<Object>>,
    value: Option<Box<Object>>,
    isolates: Vec<Object>,
    vars: Vec<Object>,
    elements: Vec<Object>,
}

impl Vm {
    /// Runs to a line of `program`, from its kernel if there is a compiler.
    fn launch(program: &Path, line: usize, compiler: Option<&Compiler>) -> Vm {
        let mut process = Command::new(dart())
            .args([
                "--disable-dart-dev",
                "--no-dds",
                "--enable-vm-service=0",
                "--pause-isolates-on-start",
            ])
            .arg(compiler.map_or(program.to_owned(), Compiler::kernel))
            .args(["loop", "10000"])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let banner =
            BufReader::new(process.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        let uri = format!("ws{}ws", banner.split_once("http").unwrap().1);
        let (socket, _) = tungstenite::connect(uri).unwrap();
        if let MaybeTlsStream::Plain(stream) = socket.get_ref() {
            stream.set_nodelay(true).unwrap();
        }
        let mut vm =
            Vm { process, socket, isolate: String::new(), pause: None, locals: Vec::new() };
        vm.call("streamListen", json!({ "streamId": "Debug" }));
        // An isolate that starts from a kernel has paused before anyone listens.
        let known = vm.call("getVM", json!({})).isolates.pop().filter(|_| compiler.is_some());
        let isolate = known.unwrap_or_else(|| *vm.await_pause().isolate.unwrap());
        vm.isolate = isolate.id.as_str().unwrap().to_owned();
        vm.break_at(program, line);
        vm.pause = None;
        vm.resume();
        vm
    }

    fn break_at(&mut self, file: &Path, line: usize) {
        let uri = url::Url::from_file_path(file).unwrap().to_string();
        self.call("addBreakpointWithScriptUri", json!({ "scriptUri": uri, "line": line }));
    }

    fn resume(&mut self) {
        self.call("resume", json!({}));
        self.locals = self.await_pause().top_frame.unwrap().vars;
    }

    fn local(&self, name: &str) -> Json {
        self.locals
            .iter()
            .find(|local| local.name == name)
            .unwrap()
            .value
            .as_ref()
            .unwrap()
            .id
            .clone()
    }

    /// Fetches a part of a list, and then all at once the first `opened` of those elements.
    fn list(&mut self, id: Json, offset: usize, count: usize, opened: usize) {
        let list =
            self.call("getObject", json!({ "objectId": id, "offset": offset, "count": count }));
        assert_eq!(list.elements.len(), count);
        self.calls(
            "getObject",
            list.elements[..opened]
                .iter()
                .map(|element| json!({ "objectId": element.id }))
                .collect(),
        );
    }

    fn call(&mut self, method: &str, params: Json) -> Object {
        self.calls(method, vec![params]).remove(0)
    }

    fn calls(&mut self, method: &str, all: Vec<Json>) -> Vec<Object> {
        let count = all.len();
        for (id, mut params) in all.into_iter().enumerate() {
            if !self.isolate.is_empty() {
                params["isolateId"] = json!(self.isolate);
            }
            self.socket
                .write(
                    json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params })
                        .to_string()
                        .into(),
                )
                .unwrap();
        }
        self.socket.flush().unwrap();
        std::iter::repeat_with(|| self.read()).flatten().take(count).collect()
    }

    fn await_pause(&mut self) -> Object {
        while self.pause.is_none() {
            self.read();
        }
        self.pause.take().unwrap()
    }

    /// A result, or `None` for an event.
    fn read(&mut self) -> Option<Object> {
        let message: Object =
            serde_json::from_str(self.socket.read().unwrap().to_text().unwrap()).unwrap();
        let Some(event) = message.params.and_then(|params| params.event) else {
            return Some(*message.result.expect("the call succeeds"));
        };
        if event.kind.starts_with("Pause") {
            self.pause = Some(*event);
        }
        None
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// With a warm compiler, and no old VM to end.
pub fn restart(
    mut compiler: Option<&mut Compiler>,
    edited: &Path,
    program: &Path,
    line: usize,
) -> Duration {
    let mut vm = None;
    timed(|| {
        compiler.iter_mut().for_each(|compiler| compiler.recompile(edited));
        vm = Some(Vm::launch(program, line, compiler.as_deref()));
    })
}

impl Floor {
    fn vm(&mut self) -> &mut Vm {
        self.0.as_mut().unwrap()
    }
}

impl Contender for Floor {
    /// The least that any program on stdio takes to answer.
    fn start(&mut self) -> Duration {
        let mut child = None;
        let time = timed(|| {
            let cat = child.insert(
                Command::new("cat").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap(),
            );
            cat.stdin.take().unwrap().write_all(b"?").unwrap();
            cat.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        });
        child.unwrap().wait().unwrap();
        time
    }

    fn first_breakpoint(&mut self) -> Duration {
        self.0 = None;
        let mut compiler = None;
        timed(|| {
            compiler = Compiler::of(&subject(), None);
            self.0 = Some(Vm::launch(&subject(), subject_line("loop"), compiler.as_ref()));
        })
    }

    fn refresh(&mut self) -> Duration {
        let vm = self.vm();
        timed(|| {
            vm.resume();
            vm.call("getStack", json!({ "limit": 20 }));
            let previews =
                ["cells", "numbers"].map(|name| json!({ "objectId": vm.local(name), "count": 10 }));
            let cells = vm.calls("getObject", previews.into()).remove(0).elements;
            vm.calls(
                "getObject",
                cells[..3].iter().map(|cell| json!({ "objectId": cell.id })).collect(),
            );
        })
    }

    fn page(&mut self, list: &str, start: usize) -> Duration {
        let vm = self.vm();
        // Gives the list an id that has not expired.
        vm.resume();
        timed(|| vm.list(vm.local(list), start, 100, if list == "cells" { 100 } else { 0 }))
    }

    fn false_hits(&mut self) -> Duration {
        timed(|| (0..=FALSE_HITS).for_each(|_| self.vm().resume()))
    }

    fn descend(&mut self) {
        let vm = self.vm();
        vm.call("evaluateInFrame", json!({ "frameIndex": 0, "expression": "looping = false" }));
        vm.break_at(&subject(), subject_line("bottom"));
        vm.resume();
    }

    fn top_frames(&mut self) -> Duration {
        self.vm().resume();
        timed(|| drop(self.vm().call("getStack", json!({ "limit": 20 }))))
    }

    fn peak_memory(&self) -> Option<f64> {
        None
    }

    fn print(&mut self) -> Duration {
        print_to_pipe(&["print", "20000"])
    }
}
