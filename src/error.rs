//! The error that ends a request. Its text is what the user reads.

use crate::vm;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// Names the cause and, where there is one, the cure.
    #[error("{0}")]
    Explained(String),
    /// Why a name has no value to show. A hover shows this in the value's place.
    #[error("{0}")]
    NoValue(String),
    #[error(transparent)]
    Vm(#[from] vm::Error),
    #[error("This is a bug in dart-dap. Please report it, with a log from `--log-file`: {0}")]
    Bug(String),
    /// DAP reserves this exact word, and editors do not show it.
    #[error("cancelled")]
    Cancelled,
}

macro_rules! error {
    ($($format:tt)*) => { $crate::error::Error::Explained(format!($($format)*)) };
}

macro_rules! bail {
    ($($format:tt)*) => { return Err($crate::error::error!($($format)*)) };
}

pub(crate) use {bail, error};
