//! The loop of edit, rerun and stop around one test, on the real package:test.

use std::cell::Cell;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use serde_json::json;

use crate::adapter::Session;
use crate::{dart, timed, write};

const PUBSPEC: &str = "name: suites\nenvironment:\n  sdk: ^3.0.0\ndependencies:\n  yaml: any\ndev_dependencies:\n  test: any\n";
const BREAKPOINT: usize = 6;

pub struct Suites {
    folder: tempfile::TempDir,
    edits: Cell<usize>,
}

impl Suites {
    /// `None` if the pub cache lacks package:test or package:yaml.
    pub fn resolved() -> Option<Suites> {
        let suites = Suites { folder: tempfile::tempdir().unwrap(), edits: Cell::new(0) };
        write(suites.folder.path(), "pubspec.yaml", PUBSPEC.to_owned());
        suites.edit();
        let run = |arguments: &[&str]| {
            let mut command = Command::new(dart());
            command.args(arguments).current_dir(suites.folder.path());
            command.output().unwrap().status.success()
        };
        (run(&["pub", "get", "--offline"]) && run(&["test"])).then_some(suites)
    }

    pub fn edit(&self) -> PathBuf {
        let edit = self.edits.replace(self.edits.get() + 1);
        let source = format!(
            "import 'package:test/test.dart';\nimport 'package:yaml/yaml.dart';\nvoid main() {{\ntest('reads', () {{\n\
             final read = loadYaml('a: {edit}');\nexpect(read['a'], {edit});\n}});\n}}\n"
        );
        write(self.folder.path(), "test/a_test.dart", source)
    }

    /// After an edit. The session is at the stop.
    pub fn first_stop(&self, command: &[String]) -> (Duration, Session) {
        let (command, mut session) = ([command, &["--test".to_owned()]].concat(), None);
        let (file, config) = (self.edit(), json!({ "cwd": self.folder.path() }));
        let time = timed(|| {
            session.insert(Session::launch_with(&command, &file, config, &[BREAKPOINT])).stop()
        });
        (time, session.unwrap())
    }

    /// The first stop, the first evaluation, and a restart. The peer's restart is a new session.
    pub fn one_loop(&self, command: &[String], can_restart: bool) -> [Duration; 3] {
        let (first_stop, mut session) = self.first_stop(command);
        session.refresh();
        let evaluation = timed(|| drop(session.evaluate("read.keys.join()")));
        if !can_restart {
            return [first_stop, evaluation, first_stop];
        }
        self.edit();
        let restart = timed(|| {
            session.request("restart", json!({}));
            session.stop();
        });
        [first_stop, evaluation, restart]
    }

    /// With no cache, the adapter has the runner compiled in the background. That must slow no other round.
    pub fn await_runner(&self) {
        let helper = format!("prepare-tests.*{}", self.folder.path().display());
        while Command::new("pgrep").args(["-f", &helper]).output().unwrap().status.success() {
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    /// Empties the runner's own cache of compiled suites.
    pub fn clear_cache(&self) {
        drop(std::fs::remove_dir_all(self.folder.path().join(".dart_tool/test")));
    }
}
