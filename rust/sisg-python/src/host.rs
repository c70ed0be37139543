//! Passes the library's callbacks on to Python: `sisg.parallel.Ranks` and a progress function.
//!
//! The library calls these with the context that it was given and with live buffers.

use std::ffi::{CStr, c_char, c_void};
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use numpy::PyArray1;
use numpy::prelude::*;
use pyo3::prelude::*;
use sisg::{SISG_SUM, SisgHost, SisgMessage};

/// Redrawing a progress bar takes longer than an iteration on a small mesh.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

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
            let array = PyArray1::from_slice(py, values);
            self.ranks.call_method1(py, method, (&array,))?;
            values.copy_from_slice(array.readonly().as_slice()?);
            Ok(())
        })
    }
}

unsafe extern "C" fn all_reduce(context: *mut c_void, values: *mut f64, count: usize, reduction: i32) -> i32 {
    let (callbacks, values) = unsafe { (&*context.cast::<Callbacks>(), from_raw_parts_mut(values, count)) };
    callbacks.update(if reduction == SISG_SUM { "sum_in_place" } else { "max_in_place" }, values)
}

unsafe extern "C" fn all_to_all(context: *mut c_void, values: *mut u64) -> i32 {
    let callbacks = unsafe { &*context.cast::<Callbacks>() };
    callbacks.update("all_to_all", unsafe { from_raw_parts_mut(values, callbacks.size as usize) })
}

unsafe extern "C" fn exchange(context: *mut c_void, messages: *const SisgMessage, count: usize) -> i32 {
    let (callbacks, messages) = unsafe { (&*context.cast::<Callbacks>(), from_raw_parts(messages, count)) };
    callbacks.run(|py| {
        let buffers = |message: &SisgMessage| {
            let send = PyArray1::from_slice(py, unsafe { from_raw_parts(message.send, message.send_length) });
            (message.peer, send, PyArray1::<u8>::zeros(py, message.receive_length, false))
        };
        let buffers: Vec<_> = messages.iter().map(buffers).collect();
        callbacks.ranks.call_method1(py, "exchange", (&buffers,))?;
        for (message, (_, _, received)) in messages.iter().zip(&buffers) {
            unsafe { from_raw_parts_mut(message.receive, message.receive_length) }
                .copy_from_slice(received.readonly().as_slice()?);
        }
        Ok(())
    })
}

unsafe extern "C" fn progress(context: *mut c_void, fraction: f64, stage: *const c_char) -> i32 {
    let callbacks = unsafe { &*context.cast::<Callbacks>() };
    match callbacks.last_progress.lock() {
        Ok(mut last) if last.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) => *last = Some(Instant::now()),
        _ => return 0,
    }
    callbacks.run(|py| {
        py.check_signals()?;
        callbacks.progress.call1(py, (fraction, unsafe { CStr::from_ptr(stage) }.to_string_lossy())).map(drop)
    })
}
