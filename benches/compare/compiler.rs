//! The SDK's incremental compiler, driven by hand for the floors of a launch and a restart.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use url::Url;

use crate::dart;

pub struct Compiler {
    process: Child,
    stdout: BufReader<ChildStdout>,
    folder: tempfile::TempDir,
    entry: Url,
}

impl Compiler {
    /// Compiles `program`. `None` if the SDK has no such compiler.
    pub fn of(program: &Path, packages: Option<&Path>) -> Option<Compiler> {
        let sdk = dart().canonicalize().ok()?.parent()?.parent()?.to_owned();
        let snapshot = sdk.join("bin/snapshots/frontend_server_aot.dart.snapshot");
        let folder = tempfile::tempdir().unwrap();
        let mut process = Command::new(sdk.join("bin/dartaotruntime"))
            .arg(snapshot.exists().then_some(snapshot)?)
            .args(["--target=vm", "--incremental", "--no-print-incremental-dependencies"])
            .arg(format!("--sdk-root={}", sdk.display()))
            .arg(format!("--platform={}", uri(&sdk.join("lib/_internal/vm_platform_strong.dill"))))
            .args(packages.map(|file| format!("--packages={}", uri(file))))
            .arg(format!("--output-dill={}", folder.path().join(KERNEL).display()))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let stdout = BufReader::new(process.stdout.take().unwrap());
        let mut compiler = Compiler { process, stdout, folder, entry: uri(program) };
        compiler.ask(&format!("compile {}", compiler.entry));
        Some(compiler)
    }

    pub fn kernel(&self) -> PathBuf {
        self.folder.path().join(KERNEL)
    }

    pub fn recompile(&mut self, edited: &Path) {
        self.ask(&format!("accept\nreset\nrecompile {} END\n{}\nEND", self.entry, uri(edited)));
    }

    fn ask(&mut self, lines: &str) {
        let stdin = self.process.stdin.as_mut().unwrap();
        stdin.write_all(format!("{lines}\n").as_bytes()).unwrap();
        let outcome = (&mut self.stdout).lines().map(Result::unwrap).find(|it| it.contains(KERNEL));
        assert!(outcome.unwrap().ends_with(" 0"), "the program does not compile");
    }
}

const KERNEL: &str = "floor.dill";

fn uri(path: &Path) -> Url {
    Url::from_file_path(path).unwrap()
}

impl Drop for Compiler {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
