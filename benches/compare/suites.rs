//! From launch to a breakpoint in a test, on the real package:test.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::json;

use crate::adapter::Session;
use crate::{dart, timed};

pub struct Suites(tempfile::TempDir);

impl Suites {
    /// `None` if the pub cache lacks package:test.
    pub fn resolved() -> Option<Suites> {
        let folder = tempfile::tempdir().unwrap();
        let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/suites/.");
        assert!(
            Command::new("cp")
                .arg("-R")
                .arg(fixture)
                .arg(folder.path())
                .status()
                .unwrap()
                .success()
        );
        let run = |arguments: &[&str]| {
            Command::new(dart())
                .args(arguments)
                .current_dir(folder.path())
                .output()
                .unwrap()
                .status
                .success()
        };
        (run(&["pub", "get", "--offline"]) && run(&["test", "test/b_test.dart"]))
            .then(|| Suites(folder))
    }

    pub fn first_breakpoint(&self, command: &[String]) -> Duration {
        let (command, mut session) = ([command, &["--test".to_owned()]].concat(), None);
        let (file, config) =
            (self.0.path().join("test/b_test.dart"), json!({ "cwd": self.0.path() }));
        timed(|| session.insert(Session::launch_with(&command, &file, config, &[6])).stop())
    }
}
