//! The allocator of all large buffers. A shortage is an error, where Rust's own vectors would end the host process.
//!
//! A failed allocation unwinds with its [`Error`], which `Context::run` returns on
//! all ranks. So these functions return plain vectors, and can be called from any thread and any depth.
//!
//! Small vectors stay Rust's own. Under a limit on the address space, every buffer leaves [`headroom`] for them.

mod headroom;
mod limits;

use std::hash::Hash;
use std::mem::needs_drop;

use bytemuck::Zeroable;
use hashbrown::{HashMap, HashSet};
use petgraph::graph::IndexType;
use petgraph::unionfind::UnionFind;
use rstar::{RTree, RTreeNode, RTreeObject};

use crate::error::{Error, ErrorKind, Result};
pub use headroom::threads_with_room;

/// Requests of fewer bytes are not worth the system calls that tell the free memory.
const CHECKED_FROM: f64 = 32e6;

/// A guess at the small vectors that an entry owns. It only sets how often the headroom is checked as they add up.
const OWNED_BYTES: usize = 256;

/// Fails if a call of the library has too little room even for its small vectors.
pub fn begin_call() -> Result<()> {
    headroom::begin_call().map_err(|bytes| shortage(bytes, "the next step"))
}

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

/// A copy of `values`.
pub fn copy<T: Clone>(values: &[T]) -> Vec<T> {
    let mut copy = with_capacity(values.len());
    copy.extend_from_slice(values);
    copy
}

/// A container that can be asked for room, and that can refuse.
pub trait Growing {
    type Entry;

    /// The entries that it holds, and those that it can hold without growing.
    fn length_and_capacity(&self) -> (usize, usize);

    fn try_grow(&mut self, count: usize) -> Option<()>;
}

macro_rules! growing {
    ($container:ty, $entry:ty, $($parameters:tt)*) => {
        impl<$($parameters)*> Growing for $container {
            type Entry = $entry;

            fn length_and_capacity(&self) -> (usize, usize) {
                (self.len(), self.capacity())
            }

            fn try_grow(&mut self, count: usize) -> Option<()> {
                self.try_reserve(count).ok()
            }
        }
    };
}

growing!(Vec<T>, T, T);
// A table that grows is built anew beside the old one, so each entry counts three times.
growing!(HashMap<K, V>, [(K, V); 3], K: Eq + Hash, V);
growing!(HashSet<K>, [K; 3], K: Eq + Hash);

/// Makes room for `count` more entries.
#[inline]
pub fn reserve<C: Growing>(container: &mut C, count: usize) {
    if needs_drop::<C::Entry>() {
        expect(OWNED_BYTES);
    }
    let (length, capacity) = container.length_and_capacity();
    if capacity - length < count {
        grow(count.max(length) as f64 * size_of::<C::Entry>() as f64, &mut || container.try_grow(count));
    }
}

/// `container`, with room for one more entry.
#[inline]
pub fn with_room<C: Growing>(container: &mut C) -> &mut C {
    reserve(container, 1);
    container
}

/// Adds `value` to the end of `values`.
#[inline]
pub fn push<T>(values: &mut Vec<T>, value: T) {
    with_room(values).push(value);
}

/// Adds `items` to the end of `values`.
#[inline]
pub fn extend<T>(values: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    let items = items.into_iter();
    let (least, most) = items.size_hint();
    reserve(values, least);
    let fits = most == Some(least) && !needs_drop::<T>();
    if fits { values.extend(items) } else { items.for_each(|item| push(values, item)) }
}

/// The vector of `items`.
pub fn collect<T>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut values = Vec::new();
    extend(&mut values, items);
    values
}

/// The search tree of `items`.
pub fn tree<T: RTreeObject>(items: impl IntoIterator<Item = T>) -> RTree<T> {
    let items = collect(items);
    // rstar cannot refuse. It copies the items as it splits them, and then puts each in a node.
    let bytes = items.len() * (2 * size_of::<T>() + 2 * size_of::<RTreeNode<T>>());
    expect(bytes);
    RTree::bulk_load(items)
}

/// `count` sets of one member each.
pub fn disjoint_sets<K: IndexType>(count: usize) -> UnionFind<K> {
    expect(count * (size_of::<K>() + 1));
    UnionFind::new(count)
}

/// Makes sure of `bytes` that are about to be taken by something that cannot refuse.
pub fn expect(bytes: usize) {
    require(bytes as f64, "the next step").unwrap_or_else(|error| unwind(error));
}

/// Lengthens or shortens `values` to `count` entries. New ones are copies of `value`.
pub fn resize<T: Clone>(values: &mut Vec<T>, count: usize, value: T) {
    reserve(values, count.saturating_sub(values.len()));
    values.resize(count, value);
}

/// The `parts` one after another.
pub fn concat<T: Clone>(parts: &[Vec<T>]) -> Vec<T> {
    let mut values = with_capacity(parts.iter().map(Vec::len).sum());
    parts.iter().for_each(|part| values.extend_from_slice(part));
    values
}

/// What `attempt` gives, which allocates `count` entries of type `T`.
fn allocate<T, R>(count: usize, attempt: impl FnOnce() -> Option<R>) -> R {
    let (mut attempt, mut result) = (Some(attempt), None);
    grow(count as f64 * size_of::<T>() as f64, &mut || {
        result = attempt.take()?();
        result.as_ref().map(|_| ())
    });
    result.expect("a failure unwinds")
}

/// Makes an `attempt` to allocate `bytes`, if they can be spared. It is not generic, so that it is compiled once.
fn grow(bytes: f64, attempt: &mut dyn FnMut() -> Option<()>) {
    let outcome = if is_free(bytes) { headroom::allocate(bytes, attempt) } else { Err(bytes) };
    outcome.unwrap_or_else(|needed| unwind(shortage(needed, "the next step")));
}

#[cold]
fn unwind(error: Error) -> ! {
    std::panic::resume_unwind(Box::new(error))
}

/// Fails unless about `bytes` more can be allocated. `purpose` names what needs them, for the message.
///
/// It is for the buffers of libraries that cannot refuse, and for work that is better refused before it starts.
pub fn require(bytes: f64, purpose: &str) -> Result<()> {
    headroom::require(bytes).map_err(|needed| shortage(needed, purpose))?;
    // A trial allocation finds the limits that the system does not tell.
    let is_granted = || std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes as usize).is_ok();
    if bytes < CHECKED_FROM || (is_free(bytes) && is_granted()) { Ok(()) } else { Err(shortage(bytes, purpose)) }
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
