//! A launched program: our own child, or one in the editor's terminal.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::rc::Rc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{ChildStderr, ChildStdout, Command};
use tokio::sync::mpsc;

use super::command::Invocation;
use crate::config::Config;
use crate::error::{Result, bail, error};
use crate::latch::Latch;
use crate::os::{self, ProcessId, Watchdog};
use crate::output::Output;

pub const STDIN_IS_FULL: &str = "The program is not reading its stdin. Let it run first.";

/// A private folder for the service info file, which holds the auth token.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Result<Scratch> {
        let folder = os::private(tempfile::Builder::new().prefix("dart-dap-")).tempdir();
        folder
            .map(Scratch)
            .map_err(|cause| error!("Cannot create a temporary folder: {cause}. Check TMPDIR."))
    }

    pub fn info_file(&self) -> PathBuf {
        self.path().join("service.json")
    }

    fn path(&self) -> &Path {
        self.0.path()
    }
}

#[derive(Default)]
pub struct Process {
    /// In a terminal, this is known only once the VM tells it.
    id: Cell<Option<ProcessId>>,
    is_child: bool,
    was_asked_to_end: Cell<bool>,
    exit_code: Cell<Option<i32>>,
    exited: Latch,
    killed: Latch,
    stdin: RefCell<Option<mpsc::Sender<String>>>,
    pipes: RefCell<(Option<ChildStdout>, Option<ChildStderr>)>,
    watchdog: RefCell<Option<Watchdog>>,
}

impl Process {
    pub fn spawn(
        invocation: &Invocation,
        arguments: &[String],
        config: &Config,
        scratch: &Scratch,
    ) -> Result<Rc<Process>> {
        let mut command = Command::new(&invocation.tool);
        command.args(arguments).current_dir(&invocation.cwd);
        for (name, value) in &config.env {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        os::lead_new_group(
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()),
        );
        let mut child = command.spawn().map_err(|cause| {
            error!(
                "Cannot run {}: {cause}. Check that it runs in a terminal.",
                invocation.tool.display()
            )
        })?;

        let (lines, mut unwritten) = mpsc::channel::<String>(1024);
        let process = Rc::new(Process {
            is_child: true,
            stdin: RefCell::new(Some(lines)),
            pipes: RefCell::new((child.stdout.take(), child.stderr.take())),
            ..Process::default()
        });
        if let Some(pid) = child.id() {
            process.guard(ProcessId { pid, leads_group: true }, scratch);
        }
        if let Some(mut stdin) = child.stdin.take() {
            tokio::task::spawn_local(async move {
                while let Some(line) = unwritten.recv().await
                    && stdin.write_all(line.as_bytes()).await.is_ok()
                {}
            });
        }
        let watched = process.clone();
        tokio::task::spawn_local(async move {
            // On Windows, `os::kill` is an outside command, and that can fail.
            if watched.killed.interrupting(child.wait()).await.is_none() {
                let _ = child.start_kill();
            }
            watched.exit_code.set(child.wait().await.ok().map(os::exit_code));
            // Stop means its children too, but not before it has had the chance to end them itself.
            watched
                .id
                .get()
                .filter(|_| watched.was_asked_to_end.get())
                .into_iter()
                .for_each(os::kill);
            watched.forget();
            watched.exited.set();
        });
        Ok(process)
    }

    /// From now on, the program does not outlive the adapter.
    pub fn guard(&self, id: ProcessId, scratch: &Scratch) {
        self.id.set(Some(id));
        self.watchdog.replace(Some(Watchdog::guard(id, scratch.path())));
    }

    /// Its id may soon belong to another process, or it is to run on alone.
    pub fn forget(&self) {
        self.id.take();
        self.watchdog.take();
    }

    pub fn is_child(&self) -> bool {
        self.is_child
    }

    pub fn pid(&self) -> Option<u32> {
        self.id.get().map(|id| id.pid)
    }

    /// Never returns for a program in a terminal.
    pub async fn exited(&self) {
        self.exited.wait().await;
    }

    pub fn exit_code(&self) -> Option<i32> {
        self.exit_code.get()
    }

    pub fn ask_to_end(&self) {
        self.was_asked_to_end.set(true);
        self.id.get().into_iter().for_each(os::ask_to_end);
    }

    pub async fn kill(&self) {
        self.id.get().into_iter().for_each(os::kill);
        self.killed.set();
        if self.is_child {
            self.exited().await;
        }
    }

    pub fn send_output_to(&self, output: &Output) {
        let (stdout, stderr) = self.pipes.take();
        output.read_pipes(stdout, stderr);
    }

    /// What a process that ended before its service came up has to say.
    pub async fn last_words(&self) -> Vec<u8> {
        const PATIENCE: Duration = Duration::from_millis(200);
        let mut words = Vec::new();
        let stderr = self.pipes.borrow_mut().1.take();
        if let Some(stderr) = stderr {
            let _ =
                tokio::time::timeout(PATIENCE, stderr.take(1 << 20).read_to_end(&mut words)).await;
        }
        words
    }

    pub fn write_line(&self, line: &str) -> Result<()> {
        let stdin = self.stdin.borrow();
        match stdin.as_ref().map(|stdin| stdin.try_send(format!("{line}\n"))) {
            Some(Ok(())) => Ok(()),
            Some(Err(mpsc::error::TrySendError::Full(_))) => {
                bail!("{STDIN_IS_FULL}")
            }
            _ => bail!("The program's stdin is closed."),
        }
    }

    pub fn close_stdin(&self) {
        self.stdin.take();
    }
}
