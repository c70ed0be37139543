//! Keeps room for small vectors under a limit on the address space, such as `ulimit -v` sets.
//!
//! Rust ends the process when one of those is refused. So a buffer is refused instead, while there is still room.
//! An error here gives the bytes that were needed. Without a limit, all this costs one comparison for each buffer.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::limits;

/// The least room for all that is allocated between two checks.
const LEAST_HEADROOM: f64 = 12e6;

/// Small buffers are checked together, once they add up to this many bytes.
const CHECK_INTERVAL: f64 = 1e6;

/// A thread's stack, and the addresses that glibc takes for a moment to give the thread a heap.
/// Without a heap of its own, a thread would map a page for every small vector.
const BYTES_PER_THREAD: f64 = 140e6;

static IS_LIMITED: AtomicBool = AtomicBool::new(false);

/// Its lock also keeps two threads from counting on the same room.
static LEDGER: Mutex<Ledger> = Mutex::new(Ledger::NEW);

/// The buffers of the present call.
struct Ledger {
    /// The bytes since the last check.
    unchecked: f64,
    /// The bytes of the largest. The scratch space of a sort and the like grows with the mesh as this does.
    largest: f64,
}

impl Ledger {
    const NEW: Self = Self { unchecked: 0.0, largest: 0.0 };

    fn check(&mut self, bytes: f64) -> Result<(), f64> {
        self.unchecked += bytes;
        if self.unchecked >= CHECK_INTERVAL {
            let needed = bytes + LEAST_HEADROOM + self.largest;
            if limits::free_addresses().is_some_and(|free| free < needed) {
                return Err(needed);
            }
            self.unchecked = 0.0;
        }
        Ok(())
    }
}

fn with_ledger(action: impl FnOnce(&mut Ledger) -> Result<(), f64>) -> Result<(), f64> {
    action(&mut LEDGER.lock().unwrap_or_else(PoisonError::into_inner))
}

/// Looks for a limit, which the host may have changed since the last call.
pub fn begin_call() -> Result<(), f64> {
    let free = limits::free_addresses();
    IS_LIMITED.store(free.is_some(), Ordering::Relaxed);
    with_ledger(|ledger| {
        *ledger = Ledger::NEW;
        if free.is_some_and(|free| free < LEAST_HEADROOM) { Err(LEAST_HEADROOM) } else { Ok(()) }
    })
}

/// Makes an `attempt` to allocate `bytes`, if they leave the headroom.
pub fn allocate(bytes: f64, attempt: &mut dyn FnMut() -> Option<()>) -> Result<(), f64> {
    if !IS_LIMITED.load(Ordering::Relaxed) {
        return attempt().ok_or(bytes);
    }
    with_ledger(|ledger| {
        ledger.largest = ledger.largest.max(bytes);
        ledger.check(bytes)?;
        attempt().ok_or(bytes)
    })
}

/// Fails unless `bytes` would leave the headroom.
pub fn require(bytes: f64) -> Result<(), f64> {
    if IS_LIMITED.load(Ordering::Relaxed) { with_ledger(|ledger| ledger.check(bytes)) } else { Ok(()) }
}

/// How many of `wanted` new threads can start, and leave at least half of the room to the work.
pub fn threads_with_room(wanted: usize) -> usize {
    limits::free_addresses().map_or(wanted, |free| wanted.min((0.5 * free / BYTES_PER_THREAD) as usize))
}
