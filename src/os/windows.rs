#![expect(unsafe_code, reason = "no crate adopts a process by its id, or ends a job")]

use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
pub use std::os::windows::io::AsHandle as Pipe;
use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};

use win32job::{ExtendedLimitInfo, Job};
use windows_sys::Win32::Foundation::{HANDLE_FLAG_INHERIT, SetHandleInformation};
use windows_sys::Win32::System::JobObjects::TerminateJobObject;
use windows_sys::Win32::System::Threading::{OpenProcess, PROCESS_SET_QUOTA, PROCESS_TERMINATE};

use super::{ProcessId, batch};

thread_local! {
    /// By the id of the process that each was made for.
    static JOBS: RefCell<HashMap<u32, Job>> = RefCell::default();
}

const CREATE_NO_WINDOW: u32 = 0x0800_0000;

pub fn unbuffered_stdout() -> io::Result<std::fs::File> {
    // Else each child would inherit them, and a released program keep the editor's pipes open.
    for stream in
        [io::stdin().as_raw_handle(), io::stdout().as_raw_handle(), io::stderr().as_raw_handle()]
    {
        // SAFETY: The call reads no memory of ours, and fails for a handle that is not open.
        if unsafe { SetHandleInformation(stream, HANDLE_FLAG_INHERIT, 0) } == 0 {
            tracing::debug!("a standard stream stays inheritable: {}", io::Error::last_os_error());
        }
    }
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

/// A console cannot tell that a whole line has been typed, and a read would take the next command.
pub fn typed_line() -> Option<String> {
    None
}

pub fn exit_code(status: ExitStatus) -> i32 {
    status.code().unwrap_or(1)
}

/// A process without a console cannot be asked.
pub fn ask_to_end(process: ProcessId) {
    kill(process);
}

pub fn kill(process: ProcessId) {
    // SAFETY: The job is borrowed for the call, so its handle is open.
    let end = |job: &Job| unsafe { TerminateJobObject(job.handle() as _, 1) };
    if JOBS.with_borrow(|jobs| jobs.get(&process.pid).map(end)) == Some(0) {
        tracing::warn!("cannot end process {}: {}", process.pid, io::Error::last_os_error());
    }
}

/// The job has taken it along.
pub fn kill_stranger(_pid: u32) {}

pub fn add_arguments(
    command: &mut tokio::process::Command,
    arguments: &[String],
) -> Result<(), String> {
    let extension = Path::new(command.as_std().get_program()).extension().unwrap_or_default();
    let is_batch = ["bat", "cmd"].iter().any(|it| extension.eq_ignore_ascii_case(it));
    for argument in arguments {
        match is_batch && argument.contains('"') {
            true => command.raw_arg(batch::spell(argument).ok_or_else(|| {
                format!("A .bat file cannot be given {argument}: it has a line break, or a quote without a partner.")
            })?),
            false => command.arg(argument),
        };
    }
    Ok(())
}

/// Starts the adapter's own binary, to outlive this process.
pub fn run_self_detached(arguments: &[&OsStr]) -> io::Result<()> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(arguments).creation_flags(CREATE_NO_WINDOW);
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(drop)
}

pub fn unread_bytes(_pipe: &impl Pipe) -> Option<usize> {
    None
}

/// Keeps a pipe drained after the adapter has gone, so that the program's writes do not fail.
/// Windows has no `cat`, so a second adapter does it.
pub fn discard_forever(pipe: impl TryInto<Stdio>) {
    let spawn = |pipe: Stdio| {
        let (gate, held) = io::pipe()?;
        // It closes when this process ends, which is what `await_turn_to_drain` waits for.
        std::mem::forget(held);
        let mut drain = Command::new(std::env::current_exe()?);
        drain.arg("drain").creation_flags(CREATE_NO_WINDOW);
        drain.stdin(pipe).stdout(Stdio::null()).stderr(gate).spawn()
    };
    if let Ok(Err(cause)) = pipe.try_into().map(spawn) {
        tracing::warn!("the released program's output is not drained: {cause}");
    }
}

/// The adapter still has a read pending on the pipe, and a second reader would make that abort it.
pub fn await_turn_to_drain() {
    if let Ok(gate) = io::stderr().as_handle().try_clone_to_owned() {
        drop(io::copy(&mut std::fs::File::from(gate), &mut io::sink()));
    }
}

/// An end always takes the whole tree here, so no process is singled out.
pub fn is_in_group(_pid: u32, _leader: ProcessId) -> bool {
    false
}

pub fn is_script(tool: &Path) -> bool {
    tool.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("exe"))
}

/// A job that holds the program and all that it starts. The system ends those when the job's last
/// handle closes, as it does when the adapter is killed.
pub struct Watchdog(u32);

impl Watchdog {
    pub fn guard(process: ProcessId, _scratch: &Path) -> Watchdog {
        match job_around(process.pid) {
            Ok(job) => drop(JOBS.with_borrow_mut(|jobs| jobs.insert(process.pid, job))),
            Err(cause) => tracing::warn!("no job holds the program: {cause}"),
        }
        Watchdog(process.pid)
    }
}

fn job_around(pid: u32) -> io::Result<Job> {
    // SAFETY: The call gives null, or a new handle that nothing else owns.
    let process = unsafe {
        HandleOrNull::from_raw_handle(OpenProcess(PROCESS_SET_QUOTA | PROCESS_TERMINATE, 0, pid))
    };
    let process = OwnedHandle::try_from(process).map_err(|_| io::Error::last_os_error())?;
    let job = Job::create_with_limit_info(ExtendedLimitInfo::new().limit_kill_on_job_close())?;
    job.assign_process(process.as_raw_handle() as isize)?;
    Ok(job)
}

/// What still runs is released.
impl Drop for Watchdog {
    fn drop(&mut self) {
        if let Ok(Some(job)) = JOBS.try_with(|jobs| jobs.borrow_mut().remove(&self.0))
            && let Err(cause) = job.set_extended_limit_info(&ExtendedLimitInfo::new())
        {
            tracing::warn!("the program cannot be released: {cause}");
        }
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
