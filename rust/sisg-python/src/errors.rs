//! One exception class for each status of the C ABI.

use std::ffi::CStr;

use pyo3::create_exception;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sisg::*;

create_exception!(sisg, SisgError, PyValueError, "Bad input or a failed solve. The message names the cause.");

macro_rules! error_kinds {
    ($($status:ident => $class:ident: $text:literal,)*) => {
        $(create_exception!(sisg, $class, SisgError, $text);)*

        fn exception(status: i32, message: String) -> PyErr {
            match status {
                $($status => $class::new_err(message),)*
                _ => SisgError::new_err(message),
            }
        }

        pub fn add_to(module: &Bound<PyModule>) -> PyResult<()> {
            $(module.add(stringify!($class), module.py().get_type::<$class>())?;)*
            module.add("SisgError", module.py().get_type::<SisgError>())
        }
    };
}

error_kinds! {
    SISG_ERROR_ARGUMENT => ArgumentError: "An argument has the wrong type or shape.",
    SISG_ERROR_MESH => MeshError: "The mesh's arrays contradict each other.",
    SISG_ERROR_FIELD => FieldError: "An array is missing, or does not fit the mesh or the operation.",
    SISG_ERROR_OPTIONS => OptionsError: "An option is unknown or out of range.",
    SISG_ERROR_UNSUPPORTED => UnsupportedError: "The input is valid, but beyond what the library does.",
    SISG_ERROR_CONVERGENCE => ConvergenceError: "The solver did not reach the tolerance.",
    SISG_ERROR_MEMORY => OutOfMemoryError: "The request needs more memory than is free.",
    SISG_ERROR_COMMUNICATION => CommunicationError: "The ranks cannot communicate.",
    SISG_ERROR_CANCELLED => CancelledError: "The progress function of some rank stopped the work.",
    SISG_ERROR_INTERNAL => InternalError: "A fault in the library itself.",
}

/// Raises the failure that `status` stands for, with this thread's last message.
pub fn check(status: i32) -> PyResult<()> {
    if status == SISG_OK {
        return Ok(());
    }
    // SAFETY: the message is a C string that lasts until this thread's next failure.
    let message = unsafe { CStr::from_ptr(sisg_last_error()) };
    Err(exception(status, message.to_string_lossy().into_owned()))
}
