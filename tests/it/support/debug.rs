//! A debug session in the words of its user.

use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};

use super::{Client, Json, Vm, fixture, json, line_of, list, merged, text};

pub struct Debug {
    client: Client,
    pub program: PathBuf,
    /// Of the last stop.
    pub thread: Json,
    frame: Option<Json>,
    _folder: Option<tempfile::TempDir>,
}

impl Deref for Debug {
    type Target = Client;
    fn deref(&self) -> &Client {
        &self.client
    }
}

impl DerefMut for Debug {
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.client
    }
}

impl Debug {
    pub fn new(client: Client, program: impl AsRef<Path>) -> Debug {
        Debug { client, program: fixture(program), thread: json!(1), frame: None, _folder: None }
    }

    /// Launched, and waiting for `configurationDone`.
    pub fn launch(program: impl AsRef<Path>, config: Json) -> Debug {
        Debug::launch_on(Vm::MAIN, program, config)
    }

    pub fn launch_on(vm: Vm, program: impl AsRef<Path>, config: Json) -> Debug {
        Debug::launch_with(Client::initialized(json!({})), vm, program, config)
    }

    /// As `launch_on`, for a program that the test spells out.
    pub fn of_source(vm: Vm, source: &str, config: Json) -> Debug {
        Debug::of_files(vm, &[("main.dart", source)], config)
    }

    /// The first file is the program.
    pub fn of_files(vm: Vm, files: &[(&str, &str)], config: Json) -> Debug {
        let folder = tempfile::tempdir().unwrap();
        let paths: Vec<_> =
            files.iter().map(|(name, text)| super::write_file(folder.path(), name, text)).collect();
        Debug { _folder: Some(folder), ..Debug::launch_on(vm, &paths[0], config) }
    }

    pub fn launch_with(client: Client, vm: Vm, program: impl AsRef<Path>, config: Json) -> Debug {
        let mut debug = Debug::new(client, program);
        let config = merged(
            json!({ "program": debug.program, "dartSdkPath": vm.path(), "incrementalCompiler": !vm.compiles_for_itself }),
            config,
        );
        debug.request("launch", config);
        debug
    }

    pub fn attach(uri: &str, program: impl AsRef<Path>, config: Json) -> Debug {
        let mut debug = Debug::new(Client::initialized(json!({})), program);
        debug.request("attach", merged(json!({ "vmServiceUri": uri }), config));
        debug
    }

    #[track_caller]
    pub fn stopped_at(program: impl AsRef<Path>, marker: &str) -> Debug {
        Debug::launch(program, json!({})).until(marker)
    }

    #[track_caller]
    pub fn stopped_on(vm: Vm, program: impl AsRef<Path>, marker: &str) -> Debug {
        Debug::launch_on(vm, program, json!({})).until(marker)
    }

    /// Starts the program, runs it to the marker, and removes that breakpoint.
    #[track_caller]
    pub fn until(mut self, marker: &str) -> Debug {
        self.break_at(&[marker]);
        self.start();
        self.assert_at(marker);
        self.break_at(&[]);
        self
    }

    #[track_caller]
    pub fn run_to(&mut self, marker: &str) {
        self.break_at(&[marker]);
        self.resume();
        self.assert_at(marker);
        self.break_at(&[]);
    }

    #[track_caller]
    pub fn line(&self, marker: &str) -> usize {
        line_of(&self.program, marker)
    }

    #[track_caller]
    pub fn break_at(&mut self, markers: &[&str]) -> Vec<Json> {
        self.break_with(&markers.iter().map(|marker| (*marker, json!({}))).collect::<Vec<_>>())
    }

    #[track_caller]
    pub fn break_with(&mut self, breakpoints: &[(&str, Json)]) -> Vec<Json> {
        let breakpoints = breakpoints
            .iter()
            .map(|(marker, more)| merged(json!({ "line": self.line(marker) }), more.clone()));
        self.break_in(self.program.clone(), breakpoints.collect())
    }

    #[track_caller]
    pub fn break_in(&mut self, file: impl AsRef<Path>, breakpoints: Json) -> Vec<Json> {
        let arguments = json!({ "source": { "path": fixture(file) }, "breakpoints": breakpoints });
        list(&self.request("setBreakpoints", arguments)["breakpoints"])
    }

    /// A breakpoint's state once the VM has had its say, in the response or in a later event.
    #[track_caller]
    pub fn settled(&mut self, breakpoint: &Json) -> Json {
        if breakpoint["reason"] != "pending" {
            return breakpoint.clone();
        }
        let is_settled = |body: &Json| {
            body["breakpoint"]["id"] == breakpoint["id"]
                && body["breakpoint"]["reason"] != "pending"
        };
        self.event_where("breakpoint", is_settled)["breakpoint"].take()
    }

    pub fn configure(&mut self) {
        self.request("configurationDone", Json::Null);
    }

    /// Lets the program run to its first stop.
    #[track_caller]
    pub fn start(&mut self) -> Json {
        self.configure();
        self.stop()
    }

    #[track_caller]
    pub fn stop(&mut self) -> Json {
        let stopped = self.event("stopped");
        self.focus(&stopped["threadId"]);
        stopped
    }

    pub fn focus(&mut self, thread: &Json) {
        (self.thread, self.frame) = (thread.clone(), None);
    }

    #[track_caller]
    pub fn on_thread(&mut self, command: &str) -> Json {
        let arguments = json!({ "threadId": self.thread });
        self.request(command, arguments)
    }

    /// Sends `next`, `stepIn`, `stepOut`, `continue` or `pause`, and waits for the stop.
    #[track_caller]
    pub fn step(&mut self, command: &str) -> Json {
        self.on_thread(command);
        self.stop()
    }

    #[track_caller]
    pub fn resume(&mut self) -> Json {
        self.step("continue")
    }

    pub fn go(&mut self) {
        self.on_thread("continue");
        self.frame = Some(json!({}));
    }

    /// Takes each step, and checks where it ends.
    #[track_caller]
    pub fn walk(&mut self, steps: &[(&str, &str)]) {
        for (command, marker) in steps {
            self.step(command);
            self.assert_at(marker);
        }
    }

    /// Waits for the end, with no stop on the way, and returns the exit code.
    #[track_caller]
    pub fn finish(&mut self) -> Json {
        let end =
            self.take(|message| message["event"] == "terminated" || message["event"] == "stopped");
        assert_eq!(end["event"], "terminated", "an unexpected stop: {end}");
        self.events("exited").pop().unwrap_or_default()["exitCode"].take()
    }

    #[track_caller]
    pub fn run_to_end(&mut self) -> Json {
        self.configure();
        self.finish()
    }

    #[track_caller]
    pub fn frames(&mut self) -> Vec<Json> {
        list(&self.on_thread("stackTrace")["stackFrames"])
    }

    #[track_caller]
    pub fn top(&mut self) -> Json {
        if self.frame.is_none() {
            let arguments = json!({ "threadId": self.thread, "levels": 1 });
            self.frame = Some(self.request("stackTrace", arguments)["stackFrames"][0].take());
        }
        self.frame.clone().unwrap()
    }

    #[track_caller]
    pub fn assert_at(&mut self, marker: &str) {
        let top = self.top();
        let source = std::fs::read_to_string(top["source"]["path"].as_str().unwrap_or_default())
            .unwrap_or_default();
        let line =
            source.lines().nth(top["line"].as_u64().unwrap() as usize - 1).unwrap_or_default();
        assert!(
            line.ends_with(&format!("// @{marker}")),
            "expected @{marker}, but stopped at {line:?}: {top}"
        );
    }

    #[track_caller]
    pub fn evaluate_in(&mut self, context: &str, expression: &str) -> Result<Json, String> {
        let arguments =
            json!({ "expression": expression, "context": context, "frameId": self.top()["id"] });
        self.try_request("evaluate", arguments)
    }

    #[track_caller]
    pub fn value(&mut self, expression: &str) -> Json {
        match self.evaluate_in("repl", expression) {
            Ok(value) => value,
            Err(message) => panic!("{expression} failed: {message}"),
        }
    }

    /// A line typed in the console, and what it prints.
    #[track_caller]
    pub fn eval(&mut self, expression: &str) -> String {
        text(&self.value(expression)["result"])
    }

    #[track_caller]
    pub fn eval_error(&mut self, expression: &str) -> String {
        self.evaluate_in("repl", expression).expect_err("the evaluation should fail")
    }

    /// Says that there is no frame to evaluate in.
    pub fn assume_running(&mut self) {
        self.frame = Some(json!({}));
    }

    #[track_caller]
    pub fn scope(&mut self, name: &str) -> Json {
        let arguments = json!({ "frameId": self.top()["id"] });
        list(&self.request("scopes", arguments)["scopes"]).named(name)
    }

    #[track_caller]
    pub fn open(&mut self, parent: &Json) -> Vec<Json> {
        list(
            &self.request(
                "variables",
                json!({ "variablesReference": parent["variablesReference"] }),
            )["variables"],
        )
    }

    #[track_caller]
    pub fn page(&mut self, parent: &Json, start: u64, count: u64) -> Vec<Json> {
        let arguments = json!({ "variablesReference": parent["variablesReference"], "filter": "indexed", "start": start, "count": count });
        list(&self.request("variables", arguments)["variables"])
    }

    /// Opens a scope, and then each row on the way.
    #[track_caller]
    pub fn rows(&mut self, path: &[&str]) -> Vec<Json> {
        let parent = self.row(path);
        self.open(&parent)
    }

    #[track_caller]
    pub fn row(&mut self, path: &[&str]) -> Json {
        match path {
            [scope] => self.scope(scope),
            [above @ .., name] => self.rows(above).named(name),
            [] => unreachable!(),
        }
    }

    pub fn pid(&self) -> Json {
        self.events("process").pop().unwrap()["systemProcessId"].take()
    }
}

pub trait Rows {
    fn named(&self, name: &str) -> Json;
    fn column(&self, key: &str) -> Vec<String>;
}

impl Rows for Vec<Json> {
    #[track_caller]
    fn named(&self, name: &str) -> Json {
        let found = self.iter().find(|row| row["name"] == name);
        found.unwrap_or_else(|| panic!("no {name} among {:?}", self.column("name"))).clone()
    }

    fn column(&self, key: &str) -> Vec<String> {
        self.iter().map(|row| text(&row[key])).collect()
    }
}
