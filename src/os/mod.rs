//! All that differs between operating systems.

#[cfg(any(windows, test))]
mod batch;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod native;

pub use native::*;

/// The rules for spelling paths. A value, so that tests can try each on any machine.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Os {
    Linux,
    Mac,
    Windows,
}

impl Os {
    pub const HOST: Os = if cfg!(windows) {
        Os::Windows
    } else if cfg!(target_os = "macos") {
        Os::Mac
    } else {
        Os::Linux
    };

    pub fn is_same_variable(self, name: &str, other: &str) -> bool {
        name == other || (self == Os::Windows && name.eq_ignore_ascii_case(other))
    }
}

/// What to signal: a process that we started leads a group, one in a terminal does not.
#[derive(Debug, Clone, Copy)]
pub struct ProcessId {
    pub pid: u32,
    #[cfg_attr(windows, expect(dead_code, reason = "a job holds the children"))]
    pub leads_group: bool,
}
