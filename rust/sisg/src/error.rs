//! What can go wrong, told apart by cause.

/// A failure. The message says what is wrong, where, and what to do about it.
#[derive(Clone, Debug, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A foreign caller passed a null pointer, or an array of the wrong type.
    Argument,
    /// The mesh's arrays contradict each other.
    Mesh,
    /// A field does not fit the mesh or the operation.
    Field,
    /// An option is unknown or out of range.
    Options,
    /// The input is valid, but beyond what the library does.
    Unsupported,
    /// The solver did not reach the tolerance.
    Convergence,
    /// The request needs more memory than is free.
    Memory,
    /// The host's communicator failed.
    Communication,
    /// The host's progress callback asked to stop.
    Cancelled,
    /// A fault in the library itself.
    Internal,
}

/// The result of every fallible call.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// An error of the given cause.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The error that stands for a caught panic.
    pub fn from_panic(payload: &(dyn std::any::Any + Send)) -> Self {
        // A failed allocation unwinds with its error.
        if let Some(error) = payload.downcast_ref::<Self>() {
            return error.clone();
        }
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("unknown cause");
        Self::new(ErrorKind::Internal, format!("internal error, please report it: {text}"))
    }

    /// The same error, with the place where it happened before its message.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{place}: {}", self.message))
    }
}

/// Returns an error of the named kind with a formatted message.
macro_rules! fail {
    ($kind:ident, $($message:tt)*) => {
        return Err($crate::Error::new($crate::ErrorKind::$kind, format!($($message)*)))
    };
}
pub(crate) use fail;
