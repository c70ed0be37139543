//! Lists of different lengths in one vector, and the one counting sort that makes them.

use std::ops::Range;

use crate::memory;
use crate::parallel::{CHUNK, Threads};

/// Stands for a missing point, node or cell.
pub const NONE: u32 = u32::MAX;

/// List `k` is `items[starts[k]..starts[k + 1]]`.
#[derive(Clone)]
pub struct Lists<T> {
    pub starts: Vec<u32>,
    pub items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T> Lists<T> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a list is in `items`.
    #[inline(always)]
    pub fn span(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> &[T] {
        &self.items[self.span(list)]
    }

    /// Cuts `items`, of lists that begin at `starts`, into the parts of `step` lists each, for threads to fill.
    pub fn chunks_mut<'a>(
        starts: &[u32],
        mut items: &'a mut [T],
        step: usize,
    ) -> impl Iterator<Item = (Range<usize>, &'a mut [T])> {
        let count = starts.len() - 1;
        (0..count).step_by(step).map(move |first| {
            let lists = first..count.min(first + step);
            let length = (starts[lists.end] - starts[first]) as usize;
            (lists, items.split_off_mut(..length).expect("the lists fill the items"))
        })
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        memory::extend(&mut self.items, list);
        memory::reserve(&mut self.starts, 1);
        self.starts.push(u32::try_from(self.items.len()).expect("the lists have fewer than 2³² items"));
    }
}

impl Lists<u32> {
    /// Copies of `count` lists, which `list` gives by index.
    pub fn gathered<'a>(count: usize, threads: &Threads, list: &(dyn Fn(usize) -> &'a [u32] + Sync)) -> Self {
        let mut starts = threads.collect(count + 1, |index| if index < count { list(index).len() as u32 } else { 0 });
        let total = starts.iter_mut().fold(0, |total, start| total + std::mem::replace(start, total));
        let mut items = memory::zeros(total as usize);
        threads.map(Self::chunks_mut(&starts, &mut items, CHUNK / 8), |(lists, mut rest)| {
            for own in lists.map(list) {
                rest.split_off_mut(..own.len()).expect("the lists fill the chunk").copy_from_slice(own);
            }
        });
        Self { starts, items }
    }

    /// For each key below `key_count`, the indices in `keys` that hold it, in rising order. [`NONE`] is left out.
    ///
    /// Each thread takes a range of the keys, so none writes to another's lists. It reads only the chunks of
    /// `keys` that reach into its range, which in an ordered mesh are few more than its share.
    pub fn indices_by_key(keys: &[u32], key_count: usize, threads: &Threads) -> Self {
        let reaches = threads.map_ranges(keys.len(), CHUNK, |chunk| reach(&keys[chunk]));
        let workers = threads.count().min(reaches.len()).max(1);
        let keys_per_worker = key_count.div_ceil(workers).max(1);
        let chunks_for = |own: Range<usize>| {
            let meets = move |reach: &Range<usize>| reach.start < own.end && own.start < reach.end;
            (0..).step_by(CHUNK).zip(keys.chunks(CHUNK)).zip(&reaches).filter(move |(_, reach)| meets(reach))
        };

        // Entry k + 1 first counts key k, then tells where its next index goes, and ends as the end of its list.
        let mut starts: Vec<u32> = memory::zeros(key_count + 1);
        let totals = threads.map_chunks_of(keys_per_worker, &mut starts[1..], &|own, counts| {
            for ((_, chunk), _) in chunks_for(own.clone()) {
                for &key in chunk {
                    if let Some(count) = counts.get_mut((key as usize).wrapping_sub(own.start)) {
                        *count += 1;
                    }
                }
            }
            counts.iter_mut().fold(0, |total, count| total + std::mem::replace(count, total)) as usize
        });

        let mut items: Vec<u32> = memory::zeros(totals.iter().sum());
        let (mut rest, mut passed) = (&mut items[..], 0);
        let shares = totals.iter().map(|&total| {
            passed += total;
            (passed - total, rest.split_off_mut(..total).expect("the totals add up to the length"))
        });
        let parts = starts[1..].chunks_mut(keys_per_worker).zip(shares).enumerate();
        threads.map(parts, |(worker, (next, (first_item, items)))| {
            let first_key = worker * keys_per_worker;
            for ((first_index, chunk), _) in chunks_for(first_key..first_key + next.len()) {
                for (index, &key) in (first_index as u32..).zip(chunk) {
                    if let Some(next) = next.get_mut((key as usize).wrapping_sub(first_key)) {
                        items[*next as usize] = index;
                        *next += 1;
                    }
                }
            }
            next.iter_mut().for_each(|end| *end += first_item as u32);
        });
        Self { starts, items }
    }
}

/// The range that holds all `keys` but [`NONE`], which wraps around to zero when one is added.
fn reach(keys: &[u32]) -> Range<usize> {
    let (low, end) = keys.iter().fold((NONE, 0), |(low, end), &key| (low.min(key), end.max(key.wrapping_add(1))));
    low as usize..end as usize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash::mix;

    #[test]
    fn indices_by_key_equal_a_stable_sort_on_any_number_of_threads() {
        let (count, key_count) = (5 * CHUNK + 3, 1000);
        let shuffled = |index: usize| (mix(index as u64) % 900) as u32;
        let ordered = |index: usize| if index.is_multiple_of(7) { NONE } else { (index * key_count / count) as u32 };
        for keys in [(0..count).map(shuffled).collect::<Vec<_>>(), (0..count).map(ordered).collect(), Vec::new()] {
            let mut sorted: Vec<u32> = (0..keys.len() as u32).filter(|&index| keys[index as usize] != NONE).collect();
            sorted.sort_by_key(|&index| keys[index as usize]);
            for threads in [1, 2, 5] {
                let lists = Lists::indices_by_key(&keys, key_count, &Threads::new(Some(threads)));
                assert_eq!((lists.len(), &lists.items), (key_count, &sorted));
                assert!(
                    (0..key_count).all(|key| lists.get(key).iter().all(|&index| keys[index as usize] == key as u32))
                );
            }
        }
    }
}
