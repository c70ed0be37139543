//! Callbacks through which the caller lends its MPI and follows the progress.

use std::ffi::{c_char, c_void};
use std::mem::offset_of;

use sisg_core::{Communicator, Host, Message, Reduction, Result};

use crate::array::versioned;
use crate::status::{bad_argument, c_string};

/// The reduction that adds the ranks' values.
pub const SISG_SUM: i32 = 0;
/// The reduction that takes the largest of the ranks' values.
pub const SISG_MAX: i32 = 1;

/// The traffic with one other rank. A buffer of length 0 is not transferred.
#[repr(C)]
pub struct SisgMessage {
    /// The other rank.
    pub peer: i32,
    /// What it is sent.
    pub send: *const u8,
    /// Bytes to send.
    pub send_length: usize,
    /// Room for what it sends.
    pub receive: *mut u8,
    /// Bytes to receive.
    pub receive_length: usize,
}

/// Callbacks run on the thread that called the library, and return 0 for success. The contexts
/// must outlive the projector. sisg_mpi.h fills in the communicator from an MPI_Comm.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SisgHost {
    /// The size of this struct, by sizeof.
    pub struct_size: usize,
    /// This process's rank.
    pub rank: i32,
    /// The number of ranks; with 0 or 1 the next four members are not used.
    pub size: i32,
    /// The first argument of the next three callbacks.
    pub communicator: *mut c_void,
    /// MPI_Allreduce in place, with SISG_SUM or SISG_MAX.
    pub all_reduce:
        Option<unsafe extern "C" fn(communicator: *mut c_void, values: *mut f64, count: usize, reduction: i32) -> i32>,
    /// MPI_Alltoall in place, of one number for each rank.
    pub all_to_all: Option<unsafe extern "C" fn(communicator: *mut c_void, values: *mut u64) -> i32>,
    /// Starts every send and receive, then waits for them all.
    pub exchange:
        Option<unsafe extern "C" fn(communicator: *mut c_void, messages: *const SisgMessage, count: usize) -> i32>,
    /// The first argument of progress.
    pub progress_context: *mut c_void,
    /// Optional. Told the fraction done and the stage; a result other than 0 cancels the call.
    pub progress: Option<unsafe extern "C" fn(context: *mut c_void, fraction: f64, stage: *const c_char) -> i32>,
}

#[derive(Clone, Copy)]
struct Callbacks(SisgHost);

// SAFETY: the header tells callers that callbacks run on whichever thread uses the projector.
unsafe impl Send for Callbacks {}

/// `given` must be null, or lead to a host whose functions and contexts outlive the result.
pub(crate) unsafe fn read_host(given: *const SisgHost) -> Result<Host> {
    let mut host = Host::default();
    if given.is_null() {
        return Ok(host);
    }
    // SAFETY: a host starts with its size, and all its members may be zero.
    let given = unsafe { versioned(given, 1, offset_of!(SisgHost, progress) + size_of::<usize>(), "the host") }?[0];
    if given.size > 1 {
        if given.all_reduce.is_none() || given.all_to_all.is_none() || given.exchange.is_none() {
            return Err(bad_argument("a host with several ranks needs all_reduce, all_to_all and exchange"));
        }
        host.communicator = Some(Box::new(Callbacks(given)));
    }
    if given.progress.is_some() {
        let callbacks = Callbacks(given);
        host.progress = Some(Box::new(move |fraction, stage| callbacks.progress(fraction, stage)));
    }
    Ok(host)
}

fn outcome(status: Option<i32>) -> std::result::Result<(), String> {
    status.filter(|&status| status != 0).map_or(Ok(()), |status| Err(format!("the host's callback returned {status}")))
}

impl Callbacks {
    fn progress(&self, fraction: f64, stage: &str) -> bool {
        let stage = c_string(stage.into());
        // SAFETY: the caller's function gets its own context, and a C string that outlives the call.
        outcome(self.0.progress.map(|call| unsafe { call(self.0.progress_context, fraction, stage.as_ptr()) })).is_ok()
    }
}

impl Communicator for Callbacks {
    fn rank(&self) -> usize {
        self.0.rank as usize
    }

    fn size(&self) -> usize {
        self.0.size as usize
    }

    fn all_reduce(&self, values: &mut [f64], reduction: Reduction) -> std::result::Result<(), String> {
        let reduction = if reduction == Reduction::Sum { SISG_SUM } else { SISG_MAX };
        let (context, count) = (self.0.communicator, values.len());
        // SAFETY: the caller's function gets its own context, and `count` numbers that it may change.
        outcome(self.0.all_reduce.map(|call| unsafe { call(context, values.as_mut_ptr(), count, reduction) }))
    }

    fn all_to_all(&self, values: &mut [u64]) -> std::result::Result<(), String> {
        // SAFETY: the caller's function gets its own context, and the core passes one number for each rank.
        outcome(self.0.all_to_all.map(|call| unsafe { call(self.0.communicator, values.as_mut_ptr()) }))
    }

    fn exchange(&self, messages: &mut [Message<'_>]) -> std::result::Result<(), String> {
        let describe = |message: &mut Message| SisgMessage {
            peer: message.peer as i32,
            send: message.send.as_ptr(),
            send_length: message.send.len(),
            receive: message.receive.as_mut_ptr(),
            receive_length: message.receive.len(),
        };
        let messages: Vec<SisgMessage> = messages.iter_mut().map(describe).collect();
        // SAFETY: the caller's function gets its own context, and buffers that are borrowed until it returns.
        outcome(self.0.exchange.map(|call| unsafe { call(self.0.communicator, messages.as_ptr(), messages.len()) }))
    }
}
