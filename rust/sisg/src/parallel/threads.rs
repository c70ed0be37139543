//! The one threaded loop that the library uses.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Entries of a vector in one work item. It is fixed, so sums do not depend on the thread count.
pub const CHUNK: usize = 16_384;

/// Entries in one work item of a plain scan, which does so little with each that it needs more of them.
const SCAN_CHUNK: usize = 4 * CHUNK;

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
        self.helpers.get_or_init(|| ThreadPoolBuilder::new().num_threads(self.count - 1).build().ok()).as_ref()
    }

    /// Applies `work` to every item and returns the results in the items' order.
    pub fn map<I, R>(&self, items: I, work: impl Fn(I::Item) -> R + Sync) -> Vec<R>
    where
        I: Iterator + Send,
        R: Send,
    {
        let (_, most_items) = items.size_hint();
        let wanted = most_items.unwrap_or(usize::MAX).min(self.count);
        let pool = if wanted > 1 { self.helpers() } else { None };
        let Some(pool) = pool else { return items.map(work).collect() };
        // Each thread takes the next item as it becomes free, and the results are sorted afterwards.
        let queue = Mutex::new(items.enumerate());
        let done = Mutex::new(Vec::new());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let drain = || {
            let results: Vec<_> = std::iter::from_fn(next).map(|(index, item)| (index, work(item))).collect();
            done.lock().unwrap_or_else(PoisonError::into_inner).extend(results);
        };
        pool.in_place_scope(|scope| {
            (1..wanted).for_each(|_| scope.spawn(|_| drain()));
            drain();
        });
        let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
        done.sort_unstable_by_key(|(index, _)| *index);
        done.into_iter().map(|(_, result)| result).collect()
    }

    /// Applies `work` to consecutive ranges of `step` indices that cover `0..count`.
    pub fn map_ranges<R: Send>(&self, count: usize, step: usize, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        self.map((0..count).step_by(step.max(1)), |start| work(start..count.min(start + step)))
    }

    /// Applies `work` to each chunk of `values`, with the chunk's range.
    pub fn map_chunks<T: Send, R: Send>(
        &self,
        values: &mut [T],
        work: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        self.map(values.chunks_mut(CHUNK).enumerate(), |(index, chunk)| {
            work(index * CHUNK..index * CHUNK + chunk.len(), chunk)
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
    pub fn collect<T: Send + Clone + Default>(&self, count: usize, value: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let mut values = vec![T::default(); count];
        self.fill(&mut values, value);
        values
    }

    /// The first index below `count` that passes `test`.
    pub fn position(&self, count: usize, test: impl Fn(usize) -> bool + Sync) -> Option<usize> {
        self.map_ranges(count, SCAN_CHUNK, |mut range| range.find(|&index| test(index))).into_iter().flatten().next()
    }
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
