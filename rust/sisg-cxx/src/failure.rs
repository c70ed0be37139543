//! Errors on their way to becoming exceptions, and the guard that makes errors of panics.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Once;

use sisg::{Error, ErrorKind};

/// In the order of sisg.h's status codes, which start at 1.
const KINDS: [ErrorKind; 10] = [
    ErrorKind::Argument,
    ErrorKind::Mesh,
    ErrorKind::Field,
    ErrorKind::Options,
    ErrorKind::Unsupported,
    ErrorKind::Convergence,
    ErrorKind::Memory,
    ErrorKind::Communication,
    ErrorKind::Cancelled,
    ErrorKind::Internal,
];

/// cxx carries only text, so this reads "status:message".
pub struct Failure(Error);

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let status = KINDS.iter().position(|&kind| kind == self.0.kind()).map_or(KINDS.len(), |index| index + 1);
        write!(formatter, "{status}:{}", self.0)
    }
}

pub fn kind_of(status: i32) -> ErrorKind {
    (1..).zip(KINDS).find(|&(code, _)| code == status).map_or(ErrorKind::Internal, |(_, kind)| kind)
}

pub fn bad_argument(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Argument, message)
}

/// Without this, cxx would abort on a panic.
pub fn guard<T>(call: impl FnOnce() -> sisg::Result<T>) -> Result<T, Failure> {
    // The library has its own copy of Rust's runtime, so this silences no one else.
    static SILENCE: Once = Once::new();
    SILENCE.call_once(|| std::panic::set_hook(Box::new(|_| {})));
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|payload| Err(Error::from_panic(&*payload))).map_err(Failure)
}
