//! The allocator of all large buffers. A shortage is an error, where Rust's own vectors would end the host process.
//!
//! A failed allocation unwinds with its [`Error`], which [`Context::run`](crate::parallel::Context::run) returns on
//! all ranks. So these functions return plain vectors, and can be called from any thread and any depth.

mod limits;

use bytemuck::Zeroable;

use crate::error::{Error, ErrorKind, Result};

/// Requests of fewer bytes are not worth the system calls that tell the free memory.
const CHECKED_FROM: f64 = 32e6;

/// `count` zeros. The system provides their pages when they are first touched, so threads share that cost.
pub fn zeros<T: Zeroable>(count: usize) -> Vec<T> {
    allocate::<T, _>(count, || bytemuck::try_zeroed_vec(count).ok())
}

/// An empty vector with room for `count` entries.
pub fn with_capacity<T>(count: usize) -> Vec<T> {
    let mut values = Vec::new();
    allocate::<T, _>(count, || values.try_reserve_exact(count).ok());
    values
}

/// `count` copies of `value`.
pub fn filled<T: Clone>(value: T, count: usize) -> Vec<T> {
    let mut values = with_capacity(count);
    values.resize(count, value);
    values
}

/// Makes room for `count` more entries.
pub fn reserve<T>(values: &mut Vec<T>, count: usize) {
    if values.capacity() - values.len() < count {
        allocate::<T, _>(count.max(values.len()), || values.try_reserve(count).ok());
    }
}

/// The vector of `items`.
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let items = items.into_iter();
    let mut values = with_capacity(items.size_hint().0);
    items.for_each(|item| {
        reserve(&mut values, 1);
        values.push(item);
    });
    values
}

/// The `parts` one after another.
pub fn concat<T: Clone>(parts: &[Vec<T>]) -> Vec<T> {
    let mut values = with_capacity(parts.iter().map(Vec::len).sum());
    parts.iter().for_each(|part| values.extend_from_slice(part));
    values
}

/// What `attempt` gives, which allocates `count` entries of type `T`.
fn allocate<T, R>(count: usize, attempt: impl FnOnce() -> Option<R>) -> R {
    let bytes = count as f64 * size_of::<T>() as f64;
    is_free(bytes).then(attempt).flatten().unwrap_or_else(|| unwind(bytes))
}

#[cold]
fn unwind(bytes: f64) -> ! {
    std::panic::resume_unwind(Box::new(shortage(bytes, "the next step")))
}

/// Fails unless about `bytes` more can be allocated. `purpose` names what needs them, for the message.
pub fn require(bytes: f64, purpose: &str) -> Result<()> {
    if bytes < CHECKED_FROM {
        return Ok(());
    }
    // A trial allocation fails at a limit on the address space.
    let mut trial = Vec::<u8>::new();
    let granted = trial.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(&mut trial);
    if granted && is_free(bytes) { Ok(()) } else { Err(shortage(bytes, purpose)) }
}

/// A system that overcommits grants a request even without the memory, and kills the process later.
fn is_free(bytes: f64) -> bool {
    bytes < CHECKED_FROM || limits::free_bytes().is_none_or(|free| bytes <= free)
}

fn shortage(bytes: f64, purpose: &str) -> Error {
    let text = format!(
        "out of memory: {purpose} needs about {:.2} GB more; use a lower degree, a smaller mesh or more ranks",
        bytes / 1e9
    );
    Error::new(ErrorKind::Memory, text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Host;
    use crate::parallel::Context;

    #[test]
    fn a_request_beyond_any_machine_is_refused_by_name() {
        let error = require(1e18, "the test").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Memory);
        assert!(error.to_string().contains("the test needs"));
    }

    #[test]
    fn a_failed_allocation_on_any_thread_is_the_error_of_the_call() {
        let failure = Context::run(&Host::default(), Some(3), |context| {
            Ok(context.threads.map(0..8, |item| zeros::<f64>(if item == 5 { usize::MAX / 64 } else { 1 }).len()))
        });
        assert_eq!(failure.unwrap_err().kind(), ErrorKind::Memory);
    }
}
