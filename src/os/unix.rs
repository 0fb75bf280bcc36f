use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io::{self, Read};
pub use std::os::fd::AsFd as Pipe;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, SystemTime};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tokio::signal::unix::{SignalKind, signal};

use super::ProcessId;

/// `io::stdout` would split each frame in two writes, at the header's newline.
pub fn unbuffered_stdout() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

/// Whether a write of this length is sure not to block. Making the stream non-blocking would also
/// change it for whoever shares it.
pub fn takes_at_once(sink: &File, length: usize) -> bool {
    let mut polled = [PollFd::new(sink, PollFlags::OUT)];
    length <= rustix::pipe::PIPE_BUF
        && poll(&mut polled, Some(&Timespec::default())).is_ok()
        && polled[0].revents() == PollFlags::OUT
}

/// Listens from now on, not from the first poll.
pub fn told_to_quit() -> impl Future<Output = ()> {
    let kinds = [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()];
    let mut signals: Vec<_> = kinds.into_iter().filter_map(|kind| signal(kind).ok()).collect();
    std::future::poll_fn(move |context| {
        match signals.iter_mut().any(|signal| signal.poll_recv(context).is_ready()) {
            true => std::task::Poll::Ready(()),
            false => std::task::Poll::Pending,
        }
    })
}

pub fn lead_new_group(command: &mut tokio::process::Command) {
    command.process_group(0);
}

pub fn add_arguments(
    command: &mut tokio::process::Command,
    arguments: &[String],
) -> Result<(), String> {
    command.args(arguments);
    Ok(())
}

/// Starts the adapter's own binary, to outlive this process.
pub fn run_self_detached(arguments: &[&OsStr]) -> io::Result<()> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(arguments).process_group(0);
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(drop)
}

/// Death by a signal reads as it does in a shell.
pub fn exit_code(status: ExitStatus) -> i32 {
    status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or_default())
}

pub fn ask_to_end(process: ProcessId) {
    send(process.pid, process.leads_group, Signal::TERM);
}

pub fn is_in_group(pid: u32, leader: ProcessId) -> bool {
    let pid = i32::try_from(pid).ok().filter(|&pid| pid > 0).and_then(Pid::from_raw);
    let group = pid.and_then(|pid| rustix::process::getpgid(Some(pid)).ok());
    group.is_some_and(|group| u32::try_from(group.as_raw_nonzero().get()) == Ok(leader.pid))
}

pub fn is_script(tool: &Path) -> bool {
    let mut start = [0; 2];
    File::open(tool).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *b"#!"
}

pub fn kill(process: ProcessId) {
    send(process.pid, process.leads_group, Signal::KILL);
}

/// Kills a process that no watchdog guards.
pub fn kill_stranger(pid: u32) {
    send(pid, false, Signal::KILL);
}

fn send(pid: u32, to_group: bool, signal: Signal) {
    if let Some(pid) = i32::try_from(pid).ok().filter(|&pid| pid > 1).and_then(Pid::from_raw) {
        // It may have ended already.
        let _ = if to_group { kill_process_group(pid, signal) } else { kill_process(pid, signal) };
    }
}

/// How much is waiting in a pipe, where the system can tell.
pub fn unread_bytes(pipe: &impl Pipe) -> Option<usize> {
    rustix::io::ioctl_fionread(pipe).ok()?.try_into().ok()
}

/// Keeps a pipe drained after the adapter has gone, so that the program's writes do not fail.
pub fn discard_forever(pipe: impl TryInto<Stdio>) {
    if let Ok(pipe) = pipe.try_into() {
        let mut cat = Command::new("cat");
        let _ =
            cat.stdin(pipe).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0).spawn();
    }
}

pub fn await_turn_to_drain() {}

/// Kills the program and removes its scratch folder if the adapter dies without a word, as under
/// SIGKILL. Unlike Linux's parent-death signal, this also works on macOS and can be called off.
pub struct Watchdog(Option<Child>);

impl Watchdog {
    pub fn guard(process: ProcessId, scratch: &Path) -> Watchdog {
        let target = format!("{}{}", if process.leads_group { "-" } else { "" }, process.pid);
        let script = r#"read -r _ || { kill -s KILL -- "$1"; rm -rf -- "$2"; }"#;
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", script, "dart-dap-watchdog", &target]).arg(scratch).process_group(0);
        let shell = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        Watchdog(shell.inspect_err(|cause| tracing::warn!("no watchdog: {cause}")).ok())
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Some(mut shell) = self.0.take() {
            let _ = shell.kill();
            let _ = shell.wait();
        }
    }
}

/// Only this user may read the folder.
pub fn private<'a, 'b, 'c>(
    folder: &'c mut tempfile::Builder<'a, 'b>,
) -> &'c mut tempfile::Builder<'a, 'b> {
    folder.permissions(PermissionsExt::from_mode(0o700))
}

/// Creates the folder if need be, and fails unless it is this user's alone afterwards.
pub fn make_private_folder(folder: &Path) -> io::Result<()> {
    std::fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let found = folder.metadata()?;
    if found.uid() != rustix::process::geteuid().as_raw() {
        return Err(io::Error::other(format!("{} is another user's", folder.display())));
    }
    match found.mode() & 0o077 {
        0 => Ok(()),
        _ => std::fs::set_permissions(folder, PermissionsExt::from_mode(found.mode() & 0o700)),
    }
}

/// Unlike the date of a file's last write, this one cannot be set back.
pub fn changed_at(file: &Metadata) -> Option<SystemTime> {
    let since_epoch =
        Duration::new(file.ctime().try_into().ok()?, file.ctime_nsec().try_into().ok()?);
    SystemTime::UNIX_EPOCH.checked_add(since_epoch)
}

/// A whole line that has been typed at the terminal, without waiting for one. It is empty for Ctrl-D.
pub fn typed_line() -> Option<String> {
    let (stdin, mut line) = (io::stdin(), [0; 4096]);
    let mut polled = [PollFd::new(&stdin, PollFlags::IN)];
    poll(&mut polled, Some(&Timespec::default()))
        .ok()
        .filter(|_| polled[0].revents() == PollFlags::IN)?;
    let length = rustix::io::read(&stdin, &mut line).ok()?;
    Some(String::from_utf8_lossy(&line[..length]).into_owned())
}
