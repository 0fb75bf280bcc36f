//! Dart VMs, fixtures, and programs that a test starts by itself.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use tokio_tungstenite::tungstenite;

use super::{Json, PATIENCE, json, list, text};

#[derive(Clone, Copy, PartialEq)]
pub struct Vm {
    version: Option<&'static str>,
    pub compiles_for_itself: bool,
}

impl Vm {
    /// `$DART`, or else the pinned SDK.
    pub const MAIN: Vm = Vm { version: None, compiles_for_itself: false };
    /// The same, without the incremental compiler.
    pub const PLAIN: Vm = Vm { compiles_for_itself: true, ..Vm::MAIN };

    pub fn pinned(version: &'static str) -> Vm {
        Vm { version: Some(version), ..Vm::MAIN }
    }

    pub fn is_dart_3(self) -> bool {
        self.version.is_none_or(|version| version.starts_with('3'))
    }

    pub fn sdk(self) -> PathBuf {
        self.path().canonicalize().unwrap().ancestors().nth(2).unwrap().to_owned()
    }

    pub fn path(self) -> PathBuf {
        let given = std::env::var_os("DART").filter(|_| self.version.is_none()).map(PathBuf::from);
        let path = given.unwrap_or_else(|| {
            let folder = repository().join(".cache/dart").join(self.version.unwrap_or("3.12.1"));
            let dart = folder.join(if folder.join("bin").is_dir() { "bin/dart" } else { "dart" });
            dart.with_extension(std::env::consts::EXE_EXTENSION)
        });
        assert!(path.is_file(), "{} is missing: run the tests with scripts/test", path.display());
        path
    }
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// An absolute path stays as it is.
pub fn fixture(name: impl AsRef<Path>) -> PathBuf {
    let path = repository().join("tests/fixtures").join(name);
    // The adapter answers with backslashes there.
    if cfg!(windows) { path.components().collect() } else { path }
}

/// The line that ends in `// @marker`.
#[track_caller]
pub fn line_of(file: impl AsRef<Path>, marker: &str) -> usize {
    let source = std::fs::read_to_string(fixture(file)).unwrap();
    source
        .lines()
        .position(|line| line.ends_with(&format!("// @{marker}")))
        .expect("the marker exists")
        + 1
}

pub fn write_file(folder: &Path, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, contents).unwrap();
    path
}

#[cfg(unix)]
pub fn write_script(folder: &Path, name: &str, body: &str) -> PathBuf {
    // A file that this process had open could still be open in another test's fork, and "busy".
    let source = write_file(folder, &format!("{name}.txt"), format!("#!/bin/sh\n{body}\n"));
    assert!(Command::new("install").arg(source).arg(folder.join(name)).status().unwrap().success());
    folder.join(name)
}

/// A copy of a fixture's folder that a test may change.
pub fn copy_of(name: &str, parent: &Path) -> PathBuf {
    copy_folder(&fixture(name), &parent.join(name));
    parent.join(name)
}

/// Files keep their dates, by which pub tells whether a package is resolved.
pub fn copy_folder(from: &Path, to: &Path) {
    for file in files_in(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        std::fs::create_dir_all(copy.parent().unwrap()).unwrap();
        std::fs::copy(&file, &copy).unwrap();
        set_date(&copy, file.metadata().unwrap().modified().unwrap());
    }
}

pub fn set_date(file: &Path, date: std::time::SystemTime) {
    std::fs::File::options().write(true).open(file).unwrap().set_modified(date).unwrap();
}

pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// Resolves a package without the network. `home` takes what `dart` would put in the user's.
pub fn pub_get(package: &Path, home: &Path) -> bool {
    let mut command = Command::new(Vm::MAIN.path());
    command.args(["pub", "get", "--offline"]).current_dir(package);
    command
        .env("HOME", home)
        .env("PUB_CACHE", crate::suites::pub_cache())
        .env("DASH__SUPPRESS_ANALYTICS", "true")
        .output()
        .unwrap()
        .status
        .success()
}

/// For conditions that no event announces, such as the end of another's child.
#[track_caller]
pub fn eventually<T>(mut probe: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "the condition never came true");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[cfg(windows)]
pub fn is_alive(pid: &Json) -> bool {
    let listed = Command::new("tasklist").args(["/fo", "csv", "/nh"]).output().unwrap().stdout;
    String::from_utf8_lossy(&listed).contains(&format!(".exe\",\"{pid}\","))
}

pub fn kill(pid: impl ToString) {
    let words: &[_] =
        if cfg!(windows) { &["taskkill", "/f", "/pid"] } else { &["kill", "-s", "KILL"] };
    assert!(
        Command::new(words[0])
            .args(&words[1..])
            .arg(pid.to_string())
            .output()
            .unwrap()
            .status
            .success()
    );
}

#[cfg(unix)]
pub fn is_alive(pid: &Json) -> bool {
    let state =
        Command::new("ps").args(["-o", "stat=", "-p", &pid.to_string()]).output().unwrap().stdout;
    !state.trim_ascii().is_empty() && !state.trim_ascii().starts_with(b"Z")
}

#[cfg(unix)]
pub fn signal(name: &str, pid: impl ToString) {
    assert!(Command::new("kill").args(["-s", name, &pid.to_string()]).status().unwrap().success());
}

/// A program with a VM service, for the adapter to attach to.
pub struct Running {
    pub process: Child,
    pub uri: String,
    pub info_file: PathBuf,
    lines: Receiver<String>,
    _folder: tempfile::TempDir,
}

impl Running {
    pub fn paused(vm: Vm, program: impl AsRef<Path>) -> Running {
        Running::start(vm, program, &["--pause-isolates-on-start"])
    }

    pub fn start(vm: Vm, program: impl AsRef<Path>, flags: &[&str]) -> Running {
        Running::with_flags(vm, program, &[&["--disable-dart-dev", "--no-dds"], flags].concat())
    }

    /// Behind real DDS, unless the flags say otherwise.
    pub fn with_flags(vm: Vm, program: impl AsRef<Path>, flags: &[&str]) -> Running {
        let folder = tempfile::tempdir().unwrap();
        let info_file = folder.path().join("info.json");
        let mut command = Command::new(vm.path());
        command.args([
            "--enable-vm-service=0",
            "-DSILENT_VM_SERVICE=true",
            "-DSILENT_OBSERVATORY=true",
        ]);
        command
            .arg(format!("--write-service-info={}", info_file.display()))
            .args(flags)
            .arg(fixture(program));
        let mut process = command
            .env("TMP", folder.path())
            .env("TMPDIR", folder.path())
            .env("HOME", folder.path())
            .env("DASH__SUPPRESS_ANALYTICS", "true")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (sender, lines) = mpsc::channel();
        let stdout = BufReader::new(process.stdout.take().unwrap());
        std::thread::spawn(move || {
            stdout.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let info: Json =
            eventually(|| serde_json::from_slice(&std::fs::read(&info_file).ok()?).ok());
        Running { process, uri: text(&info["uri"]), info_file, lines, _folder: folder }
    }

    #[track_caller]
    pub fn await_line(&self, wanted: &str) {
        while self.lines.recv_timeout(PATIENCE).expect("the program prints the line") != wanted {}
    }

    pub fn send_line(&mut self, line: &str) {
        writeln!(self.process.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    #[track_caller]
    pub fn await_exit(&mut self) -> Option<i32> {
        eventually(|| self.process.try_wait().unwrap()).code()
    }

    pub fn client(&self) -> VmClient {
        VmClient::at(&format!("{}ws", self.uri.replacen("http", "ws", 1)))
    }

    /// As another client of the VM.
    pub fn evaluate(&self, library: &str, expression: &str) -> Json {
        let libraries = list(&self.call("getIsolate", json!({}))["libraries"]);
        let target = &libraries.iter().find(|it| it["uri"] == library).unwrap()["id"];
        self.call("evaluate", json!({ "targetId": target, "expression": expression }))["valueAsString"].take()
    }

    /// One RPC as another client of the VM, about the first isolate.
    pub fn call(&self, method: &str, mut params: Json) -> Json {
        let mut client = self.client();
        params["isolateId"] = client.call("getVM", json!({}))["isolates"][0]["id"].take();
        client.call(method, params)
    }
}

/// Another client of the VM, beside the adapter.
pub struct VmClient(
    tungstenite::WebSocket<tungstenite::stream::MaybeTlsStream<std::net::TcpStream>>,
);

impl VmClient {
    pub fn at(websocket: &str) -> VmClient {
        VmClient(tungstenite::connect(websocket).unwrap().0)
    }

    /// The method under which some client offers a service.
    pub fn service(&mut self, name: &str) -> String {
        let listen = json!({ "jsonrpc": "2.0", "id": 0, "method": "streamListen", "params": { "streamId": "Service" } });
        self.0.send(listen.to_string().into()).unwrap();
        text(
            &self.read_until(|message| message["params"]["event"]["service"] == name)["params"]["event"]
                ["method"],
        )
    }

    fn read_until(&mut self, is_it: impl Fn(&Json) -> bool) -> Json {
        let messages = std::iter::repeat_with(|| {
            serde_json::from_str(self.0.read().unwrap().to_text().unwrap()).unwrap()
        });
        messages.into_iter().find(is_it).unwrap()
    }

    pub fn send(&mut self, method: &str, params: Json) {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        self.0.send(request.to_string().into()).unwrap();
    }

    pub fn call(&mut self, method: &str, params: Json) -> Json {
        self.send(method, params);
        self.read_until(|message| message["id"] == 1)["result"].take()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
