use std::io;
pub use std::os::windows::io::AsHandle as Pipe;
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};

use super::ProcessId;

const CREATE_NO_WINDOW: u32 = 0x0800_0000;

pub fn unbuffered_stdout() -> io::Result<std::fs::File> {
    io::stdout().as_handle().try_clone_to_owned().map(Into::into)
}

/// An anonymous pipe does not tell.
pub fn takes_at_once(_sink: &std::fs::File, _length: usize) -> bool {
    false
}

pub async fn told_to_quit() {
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}

pub fn lead_new_group(command: &mut tokio::process::Command) {
    command.creation_flags(CREATE_NO_WINDOW);
}

pub fn exit_code(status: ExitStatus) -> i32 {
    status.code().unwrap_or(1)
}

/// A process without a console cannot be asked.
pub fn ask_to_end(process: ProcessId) {
    kill(process);
}

pub fn kill(process: ProcessId) {
    let mut taskkill = Command::new("taskkill");
    taskkill.args(["/F", "/T", "/PID", &process.pid.to_string()]);
    let _ = taskkill.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).status();
}

pub fn unread_bytes(_pipe: &impl Pipe) -> Option<usize> {
    None
}

/// Keeps a pipe drained after the adapter has gone, so that the program's writes do not fail.
/// Windows has no `cat`, so a second adapter does it.
pub fn discard_forever(pipe: impl TryInto<Stdio>) {
    if let (Ok(pipe), Ok(adapter)) = (pipe.try_into(), std::env::current_exe()) {
        let mut drain = Command::new(adapter);
        drain.arg("drain").creation_flags(CREATE_NO_WINDOW);
        if let Err(cause) = drain.stdin(pipe).stdout(Stdio::null()).stderr(Stdio::null()).spawn() {
            tracing::warn!("the released program's output is not drained: {cause}");
        }
    }
}

/// An end always takes the whole tree here, so no process is singled out.
pub fn is_in_group(_pid: u32, _leader: ProcessId) -> bool {
    false
}

pub fn is_script(tool: &Path) -> bool {
    tool.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("exe"))
}

/// Windows has none: there, a program outlives an adapter that is killed outright.
pub struct Watchdog;

impl Watchdog {
    pub fn guard(_process: ProcessId, _scratch: &Path) -> Watchdog {
        Watchdog
    }
}

/// The temporary folder is already inside the user's profile.
pub fn private<'a, 'b, 'c>(
    folder: &'c mut tempfile::Builder<'a, 'b>,
) -> &'c mut tempfile::Builder<'a, 'b> {
    folder
}

/// The cache's folder is inside the user's profile too.
pub fn make_private_folder(folder: &Path) -> io::Result<()> {
    std::fs::create_dir_all(folder)
}

pub fn changed_at(file: &std::fs::Metadata) -> Option<std::time::SystemTime> {
    file.modified().ok().max(file.created().ok())
}
