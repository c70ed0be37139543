//! The one threaded loop that the library uses.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use bytemuck::Zeroable;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::memory;

/// Entries of a vector in one work item. It is fixed, so sums do not depend on the thread count.
pub const CHUNK: usize = 16_384;

/// Entries in one work item of a plain scan, which does so little with each that it needs more of them.
const SCAN_CHUNK: usize = 4 * CHUNK;

/// What is done with one chunk of a vector, given the chunk's range.
type ChunkWork<'a, T, R> = dyn Fn(Range<usize>, &mut [T]) -> R + Sync + 'a;

/// The calling thread and its helpers. The helpers live for one call of the library, so none
/// lingers in a simulation or is lost in a fork.
pub struct Threads {
    count: usize,
    helpers: OnceLock<Option<ThreadPool>>,
}

impl Threads {
    pub fn new(count: Option<usize>) -> Self {
        let count = count.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        Self { count, helpers: OnceLock::new() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Starts the helpers on first use. If the system refuses them, the calling thread works alone.
    fn helpers(&self) -> Option<&ThreadPool> {
        let start = || match memory::threads_with_room(self.count - 1) {
            0 => None,
            count => ThreadPoolBuilder::new().num_threads(count).build().ok(),
        };
        self.helpers.get_or_init(start).as_ref()
    }

    /// Calls `work` with each index below `count`. Each thread takes the next index as it becomes free.
    ///
    /// It is not generic, so that it is compiled once. All other loops are thin shells around it.
    fn run(&self, count: usize, work: &(dyn Fn(usize) + Sync)) {
        let wanted = count.min(self.count);
        let pool = if wanted > 1 { self.helpers() } else { None };
        let Some(pool) = pool else { return (0..count).for_each(work) };
        let next = AtomicUsize::new(0);
        let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&index| index < count);
        let drain = || std::iter::from_fn(take).for_each(work);
        pool.in_place_scope(|scope| {
            (1..wanted).for_each(|_| scope.spawn(|_| drain()));
            drain();
        });
    }

    /// The results of `work` at `0..count`. It is compiled once for each type of result.
    #[inline(never)]
    fn results<R: Send>(&self, count: usize, work: &(dyn Fn(usize) -> R + Sync)) -> Vec<R> {
        let results: Vec<Mutex<Option<R>>> = (0..count).map(|_| Mutex::new(None)).collect();
        self.run(count, &|index| *lock(&results[index]) = Some(work(index)));
        results.iter().filter_map(|result| lock(result).take()).collect()
    }

    /// Applies `work` to every item and returns the results in the items' order.
    pub fn map<I: Send, R: Send>(&self, items: impl Iterator<Item = I>, work: impl Fn(I) -> R + Sync) -> Vec<R> {
        let mut waiting = Vec::new();
        for item in items {
            waiting.push(Mutex::new(Some(item)));
        }
        self.results(waiting.len(), &|index| work(lock(&waiting[index]).take().expect("each item is taken once")))
    }

    /// Applies `work` to consecutive ranges of `step` indices that cover `0..count`.
    pub fn map_ranges<R: Send>(&self, count: usize, step: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        self.results(count.div_ceil(step.max(1)), &|index| work(index * step..count.min((index + 1) * step)))
    }

    /// Applies `work` to each chunk of `values`, with the chunk's range.
    pub fn map_chunks<T: Send, R: Send>(
        &self,
        values: &mut [T],
        work: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        self.map_chunks_of(CHUNK, values, &work)
    }

    /// [`map_chunks`](Self::map_chunks) with chunks of `step` entries. It is compiled once for each pair of types.
    #[inline(never)]
    pub fn map_chunks_of<T: Send, R: Send>(&self, step: usize, values: &mut [T], work: &ChunkWork<T, R>) -> Vec<R> {
        self.map(values.chunks_mut(step).enumerate(), |(index, chunk)| {
            work(index * step..index * step + chunk.len(), chunk)
        })
    }

    /// [`map_chunks`](Self::map_chunks) for several vectors of one length, in chunks of `step`.
    pub fn map_columns<T: Send, R: Send>(
        &self,
        columns: Vec<&mut [T]>,
        step: usize,
        work: impl Fn(Range<usize>, Vec<&mut [T]>) -> R + Sync,
    ) -> Vec<R> {
        let count = columns.first().map_or(0, |column| column.len());
        let mut chunks: Vec<_> = columns.into_iter().map(|column| column.chunks_mut(step)).collect();
        let items = (0..count).step_by(step).map(|start| (start, chunks.iter_mut().flat_map(Iterator::next).collect()));
        self.map(items, |(start, chunks)| work(start..count.min(start + step), chunks))
    }

    /// Sets each entry to `value` of its index.
    pub fn fill<T: Send>(&self, values: &mut [T], value: impl Fn(usize) -> T + Sync) {
        self.map_chunks(values, |range, chunk| range.zip(chunk).for_each(|(index, entry)| *entry = value(index)));
    }

    /// The vector of `value` at `0..count`.
    pub fn collect<T: Send + Zeroable>(&self, count: usize, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let mut values = memory::zeros(count);
        self.fill(&mut values, value);
        values
    }

    /// The first index below `count` that passes `test`.
    pub fn position(&self, count: usize, test: impl Fn(usize) -> bool + Sync) -> Option<usize> {
        self.map_ranges(count, SCAN_CHUNK, |mut range| range.find(|&index| test(index))).into_iter().flatten().next()
    }
}

/// A panic in another work item ends the whole call, so a poisoned lock needs no error of its own.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_the_order_of_the_items_when_the_first_finishes_last() {
        let (sender, receiver) = std::sync::mpsc::channel();
        let receiver = Mutex::new(receiver);
        let squares = Threads::new(Some(3)).map(0..50, |item| {
            match item {
                0 => receiver.lock().unwrap().recv_timeout(std::time::Duration::from_secs(20)).unwrap(),
                49 => sender.send(()).unwrap(),
                _ => {}
            }
            item * item
        });
        assert!(squares.into_iter().eq((0..50).map(|item| item * item)));
    }

    #[test]
    fn chunks_cover_every_index_once() {
        let threads = Threads::new(Some(2));
        let count = 2 * SCAN_CHUNK + 5;
        assert!(threads.collect(count, |index| index).into_iter().eq(0..count));
        assert_eq!(threads.map_ranges(7, 3, |range| range), [0..3, 3..6, 6..7]);
        assert_eq!(threads.position(count, |index| index > SCAN_CHUNK + 7), Some(SCAN_CHUNK + 8));
    }
}
