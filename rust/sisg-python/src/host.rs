//! Passes the library's callbacks on to Python: `sisg.parallel.Ranks` and a progress function.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use numpy::prelude::*;
use pyo3::prelude::*;
use sisg::{SISG_SUM, SisgHost, SisgMessage};

use crate::convert::copy_of;

/// Redrawing a progress bar takes longer than an iteration on a small mesh.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// `PyBUF_READ` and `PyBUF_WRITE`, which the limited API names only from Python 3.11.
const READ_ONLY: c_int = 0x100;
const WRITABLE: c_int = 0x200;

pub struct Callbacks {
    ranks: Py<PyAny>,
    rank: i32,
    size: i32,
    progress: Py<PyAny>,
    last_progress: Mutex<Option<Instant>>,
    exception: Mutex<Option<PyErr>>,
}

impl Callbacks {
    pub fn new(py: Python, ranks: Py<PyAny>, progress: Py<PyAny>) -> PyResult<Self> {
        let (rank, size) = (ranks.getattr(py, "rank")?.extract(py)?, ranks.getattr(py, "size")?.extract(py)?);
        Ok(Self { ranks, rank, size, progress, last_progress: Mutex::default(), exception: Mutex::default() })
    }

    /// Valid while `self` stays where it is.
    pub fn host(&self) -> SisgHost {
        let context = std::ptr::from_ref(self).cast_mut().cast();
        SisgHost {
            struct_size: size_of::<SisgHost>(),
            rank: self.rank,
            size: self.size,
            communicator: context,
            all_reduce: Some(all_reduce),
            all_to_all: Some(all_to_all),
            exchange: Some(exchange),
            progress_context: context,
            progress: Some(progress),
        }
    }

    pub fn take_exception(&self) -> Option<PyErr> {
        self.exception.lock().ok()?.take()
    }

    fn run(&self, call: impl FnOnce(Python) -> PyResult<()>) -> i32 {
        let Err(error) = Python::attach(call) else { return 0 };
        if let Ok(mut exception) = self.exception.lock() {
            exception.get_or_insert(error);
        }
        1
    }

    /// Calls a method that changes an array in place.
    fn update<T: numpy::Element + Copy>(&self, method: &str, values: &mut [T]) -> i32 {
        self.run(|py| {
            let array = copy_of(py, values)?;
            self.ranks.call_method1(py, method, (&array,))?;
            values.copy_from_slice(array.readonly().as_slice()?);
            Ok(())
        })
    }
}

unsafe extern "C" fn all_reduce(context: *mut c_void, values: *mut f64, count: usize, reduction: i32) -> i32 {
    // SAFETY: the library passes the context of `Callbacks::host`, and a slice of its own to change.
    let (callbacks, values) = unsafe { (&*context.cast::<Callbacks>(), from_raw_parts_mut(values, count)) };
    callbacks.update(if reduction == SISG_SUM { "sum_in_place" } else { "max_in_place" }, values)
}

unsafe extern "C" fn all_to_all(context: *mut c_void, values: *mut u64) -> i32 {
    // SAFETY: the library passes the context of `Callbacks::host`, and one number for each rank to change.
    let (callbacks, values) = unsafe {
        let callbacks = &*context.cast::<Callbacks>();
        (callbacks, from_raw_parts_mut(values, callbacks.size as usize))
    };
    callbacks.update("all_to_all", values)
}

/// Python gets the library's own buffers. A copy could fail on one rank, while the others wait for its message.
unsafe extern "C" fn exchange(context: *mut c_void, messages: *const SisgMessage, count: usize) -> i32 {
    // SAFETY: the library passes the context of `Callbacks::host`, and a slice of its own.
    let (callbacks, messages) = unsafe { (&*context.cast::<Callbacks>(), from_raw_parts(messages, count)) };
    callbacks.run(|py| {
        // SAFETY: the buffers live until this function returns, and `Ranks.exchange` keeps no view of them.
        let view = |data: *const u8, length: usize, access| unsafe {
            let view = pyo3::ffi::PyMemoryView_FromMemory(data.cast_mut().cast(), length as isize, access);
            Bound::from_owned_ptr_or_err(py, view)
        };
        let views = |message: &SisgMessage| {
            let send = view(message.send, message.send_length, READ_ONLY)?;
            Ok((message.peer, send, view(message.receive, message.receive_length, WRITABLE)?))
        };
        let views = messages.iter().map(views).collect::<PyResult<Vec<_>>>()?;
        callbacks.ranks.call_method1(py, "exchange", (views,)).map(drop)
    })
}

unsafe extern "C" fn progress(context: *mut c_void, fraction: f64, stage: *const c_char) -> i32 {
    // SAFETY: the library passes the context of `Callbacks::host`, and a C string.
    let (callbacks, stage) = unsafe { (&*context.cast::<Callbacks>(), CStr::from_ptr(stage)) };
    match callbacks.last_progress.lock() {
        Ok(mut last) if last.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) => *last = Some(Instant::now()),
        _ => return 0,
    }
    callbacks.run(|py| {
        py.check_signals()?;
        callbacks.progress.call1(py, (fraction, stage.to_string_lossy())).map(drop)
    })
}
