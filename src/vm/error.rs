use std::time::Duration;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Connect(String),
    #[error("The connection to the Dart VM has closed.")]
    Closed,
    #[error("This Dart VM cannot do that: it has no `{0}`.")]
    Unsupported(String),
    #[error("{details}")]
    Rpc { code: i64, details: String },
    /// The compiler's own message about an expression.
    #[error("{0}")]
    Compile(String),
    /// What evaluated code threw, then the stack.
    #[error("{0}")]
    Threw(String),
    #[error("The VM no longer knows this object. Evaluate it again.")]
    Expired,
    #[error("That object or isolate is gone.")]
    Collected,
    #[error(
        "No result after {0:?}. The isolate is still busy with this code, and the VM cannot \
         interrupt it: wait, or stop the program. `evaluationTimeoutMs` sets the limit."
    )]
    Busy(Duration),
    #[error("Cannot read the VM's answer to `{method}`: {cause}.")]
    Malformed { method: String, cause: String },
}

impl Error {
    pub const METHOD_NOT_FOUND: i64 = -32601;
    pub const INTERNAL: i64 = -32603;
    pub const CANNOT_ADD_BREAKPOINT: i64 = 102;
    pub const ALREADY_SUBSCRIBED: i64 = 103;
    pub const NOT_SUBSCRIBED: i64 = 104;
    pub const MUST_BE_RUNNABLE: i64 = 105;
    pub const MUST_BE_PAUSED: i64 = 106;
    pub const COMPILATION_ERROR: i64 = 113;

    pub fn has_code(&self, wanted: i64) -> bool {
        matches!(self, Error::Rpc { code, .. } if *code == wanted)
    }

    /// The isolate or the whole VM ended, which other events already tell the user.
    pub fn is_gone(&self) -> bool {
        matches!(self, Error::Closed | Error::Collected)
    }
}
