//! A launched program: our own child, or one in the editor's terminal.

use std::cell::{Cell, RefCell};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::rc::Rc;

use tokio::io::AsyncWriteExt;
use tokio::process::{ChildStderr, ChildStdout, Command};
use tokio::sync::mpsc;

use super::command::Invocation;
use crate::config::Config;
use crate::error::{Result, bail, error};
use crate::latch::Latch;
use crate::os::{self, ProcessId, Watchdog};
use crate::output::{Output, Sink};

pub const STDIN_IS_FULL: &str = "The program is not reading its stdin. Let it run first.";

/// A private folder for the service info file, which holds the auth token.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Result<Scratch> {
        let folder = os::private(tempfile::Builder::new().prefix("dart-dap-")).tempdir();
        // A VM that cannot write its address there would wait for ever.
        let has_room =
            |it: tempfile::TempDir| tempfile::tempfile_in(&it)?.write_all(&[0; 4096]).map(|()| it);
        folder.and_then(has_room).map(Scratch).map_err(|cause| {
            let folder = std::env::temp_dir();
            error!(
                "Cannot create a temporary folder in {}: {cause}. Make room there, or set TMPDIR.",
                folder.display()
            )
        })
    }

    pub fn info_file(&self) -> PathBuf {
        self.path().join("service.json")
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }
}

#[derive(Default)]
pub struct Process {
    /// In a terminal, this is known only once the VM tells it.
    id: Cell<Option<ProcessId>>,
    is_child: bool,
    /// The child is a script or another tool, and the VM may be a process further down.
    is_wrapper: bool,
    vm_pid: Cell<Option<u32>>,
    /// What the child has started is not to outlive it.
    pub takes_its_group_along: Cell<bool>,
    was_asked_to_end: Cell<bool>,
    /// Set when nothing holds the child's stdout open any more.
    fell_silent: Latch,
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
        os::add_arguments(&mut command, arguments).map_err(|cause| error!("{cause}"))?;
        invocation.set_environment(command.current_dir(&invocation.cwd));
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
            is_wrapper: os::is_script(&invocation.tool) || config.custom_tool.is_some(),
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
            // On Windows, `os::kill` needs a job, which the system can refuse.
            if watched.killed.interrupting(child.wait()).await.is_none() {
                let _ = child.start_kill();
            }
            watched.exit_code.set(child.wait().await.ok().map(os::exit_code));
            // Stop means its children too, but not before it has had the chance to end them itself.
            if let Some(group) = watched.id.get().filter(|_| watched.was_asked_to_end.get()) {
                if watched.hides_its_vm() {
                    watched.killed.interrupting(watched.fell_silent.wait()).await;
                }
                os::kill(group);
            }
            watched
                .id
                .get()
                .filter(|_| watched.takes_its_group_along.get())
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

    /// A VM that is not in the child's group, as one in a container, has an id that means nothing.
    pub fn learn_vm_pid(&self, pid: Option<u32>) {
        self.vm_pid
            .set(pid.filter(|&pid| self.id.get().is_some_and(|group| os::is_in_group(pid, group))));
    }

    fn hides_its_vm(&self) -> bool {
        self.is_wrapper && self.vm_pid.get().is_none()
    }

    /// A wrapper dies of the signal without passing it on, so the VM itself has to get it.
    pub fn ask_to_end(&self) {
        let Some(id) = self.id.get() else { return };
        self.was_asked_to_end.set(true);
        let pid = self.vm_pid.get().unwrap_or(id.pid);
        os::ask_to_end(ProcessId { pid, leads_group: self.hides_its_vm() });
    }

    pub async fn kill(&self) {
        self.id.get().into_iter().for_each(os::kill);
        self.killed.set();
        if self.is_child {
            self.exited().await;
        }
    }

    pub fn send_output_to(
        &self,
        output: &Output,
        stdout: impl Sink + 'static,
        stderr: impl Sink + 'static,
    ) {
        let (out, err) = self.pipes.take();
        if let Some((out, err)) = out.zip(err) {
            output.read_pipe(out, stdout, self.fell_silent.clone());
            output.read_pipe(err, stderr, Latch::default());
        }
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

    /// For a tool that takes its requests there, and must get nothing else.
    pub fn take_stdin(&self) -> Option<mpsc::Sender<String>> {
        self.stdin.take()
    }

    pub fn close_stdin(&self) {
        self.stdin.take();
    }
}
