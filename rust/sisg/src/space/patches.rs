//! Cells in patches that fit the cache, and the loop over them that every operator uses.
//!
//! A patch owns the nodes that it is the first to touch. It works on a private copy of its nodes,
//! so threads never write to the same place, and sums come out the same for any thread count.

use std::cell::RefCell;
use std::ops::Range;

use hashbrown::HashMap;

use super::order::cell_order;
use super::{Merged, NONE, Selection};
use crate::parallel::Threads;
use crate::vector::{self, Real};

/// A patch's values, by local node. Any `u16` is in bounds, so kernels need no checks.
pub type Local = [f64; 1 << 16];

const MAX_SLOTS: usize = u16::MAX as usize;
/// Consecutive cells add to the same nodes, and each would wait for the last. So they take turns from this many runs.
const RUNS: usize = 4;

pub struct Patch {
    /// All cells are of this kind.
    pub kind: usize,
    pub cells: Vec<u32>,
    /// The local node at each place of each cell: owned nodes first, then borrowed ones.
    pub nodes: Vec<u16>,
    /// Nodes in each cell; 0 for polytopes, which have `starts`.
    pub size: usize,
    starts: Vec<u32>,
    pub owned: Range<usize>,
    pub borrowed: Vec<u32>,
}

impl Patch {
    /// The local nodes of the patch's cell number `slot`.
    #[inline(always)]
    pub fn nodes_of(&self, slot: usize) -> &[u16] {
        match self.size {
            0 => &self.nodes[self.starts[slot] as usize..self.starts[slot + 1] as usize],
            size => &self.nodes[slot * size..][..size],
        }
    }

    /// Where a cell starts in `nodes`.
    #[inline(always)]
    pub fn start_of(&self, slot: usize) -> usize {
        if self.size == 0 { self.starts[slot] as usize } else { slot * self.size }
    }

    pub fn local_count(&self) -> usize {
        self.owned.len() + self.borrowed.len()
    }

    pub fn node(&self, local: u16) -> usize {
        let local = usize::from(local);
        local.checked_sub(self.owned.len()).map_or(self.owned.start + local, |index| self.borrowed[index] as usize)
    }

    fn gather<T: Real>(&self, values: &[T], local: &mut Local) {
        if !values.is_empty() {
            let ((owned, borrowed), own) = (local.split_at_mut(self.owned.len()), &values[self.owned.clone()]);
            vector::combine(owned, own, own, |local, value, _| *local = value.into());
            borrowed.iter_mut().zip(&self.borrowed).for_each(|(value, &node)| *value = values[node as usize].into());
        }
    }
}

pub struct Patches(pub Vec<Patch>);

impl Patches {
    /// Also returns the node of each representative point.
    pub fn new(selection: Selection, merged: &Merged, threads: &Threads) -> (Self, Vec<u32>) {
        let cells = selection.cells;
        let order = cell_order(selection, threads);
        let mut of_point = vec![NONE; cells.points.len()];
        let first = |point: &u32| merged.representative[*point as usize] as usize;
        // Ranges of `order` and of nodes.
        let mut spans = Vec::<(Range<usize>, Range<usize>)>::new();
        let (mut index, mut count) = (0, 0);
        while index < order.len() {
            let (start, first_node, mut slots) = (index, count, 0);
            for &cell in &order[start..] {
                let nodes = cells.nodes(cell as usize);
                slots += nodes.len();
                if slots > MAX_SLOTS || cells.kind_of[cell as usize] != cells.kind_of[order[start] as usize] {
                    break;
                }
                for point in nodes.iter().map(first) {
                    if of_point[point] == NONE {
                        (of_point[point], count) = (count as u32, count + 1);
                    }
                }
                index += 1;
            }
            spans.push((start..index, first_node..count));
        }
        let patches = threads.map(spans.into_iter(), |(members, owned)| {
            let members = interleaved(&order[members]);
            let kind = usize::from(cells.kind_of[members[0] as usize]);
            let size = cells.kinds[kind].element.map_or(0, |element| element.len());
            let (mut global, mut starts) = (Vec::with_capacity(members.len() * size), Vec::new());
            for &cell in &members {
                starts.extend((size == 0).then_some(global.len() as u32));
                global.extend(cells.nodes(cell as usize).iter().map(|point| of_point[first(point)]));
            }
            starts.push(global.len() as u32);
            let mut nodes: Vec<u16> = global.iter().map(|node| node.wrapping_sub(owned.start as u32) as u16).collect();
            let (mut borrowed, mut places) = (Vec::new(), HashMap::with_capacity(owned.len() / 2));
            for (local, &node) in nodes.iter_mut().zip(&global).filter(|(_, node)| (**node as usize) < owned.start) {
                *local = *places.entry(node).or_insert_with(|| {
                    borrowed.push(node);
                    (owned.len() + borrowed.len() - 1) as u16
                });
            }
            Patch { kind, cells: members, nodes, size, starts, owned, borrowed }
        });
        (Self(patches), of_point)
    }

    pub fn node_count(&self) -> usize {
        self.0.last().map_or(0, |patch| patch.owned.end)
    }

    /// Calls `work` with each patch's index and its part of `x`, which may be empty. `y` becomes the
    /// sum of what `work` adds to its zeroed last argument.
    pub fn sweep<T: Real, R: Send>(
        &self,
        threads: &Threads,
        x: &[T],
        y: &mut [T],
        work: impl Fn(usize, &Local, &mut Local) -> R + Sync,
    ) -> Vec<R> {
        self.fold(threads, x, y, (0.0, |a, b| a + b), work)
    }

    /// [`sweep`](Self::sweep) with another start value and way to combine.
    pub fn fold<T: Real, R: Send>(
        &self,
        threads: &Threads,
        x: &[T],
        y: &mut [T],
        (start, combine): (f64, impl Fn(f64, f64) -> f64),
        work: impl Fn(usize, &Local, &mut Local) -> R + Sync,
    ) -> Vec<R> {
        y[self.node_count()..].fill(T::of(start));
        let mut rest = &mut *y;
        let shares = self.0.iter().enumerate().map(|(index, patch)| {
            (index, patch, rest.split_off_mut(..patch.owned.len()).expect("a vector has an entry for each node"))
        });
        let done = threads.map(shares, |(index, patch, owned)| {
            with_locals(|x_local, y_local| {
                patch.gather(x, x_local);
                y_local[..patch.local_count()].fill(start);
                let result = work(index, x_local, y_local);
                vector::combine(owned, y_local, y_local, |y, sum, _| *y = T::of(sum));
                (result, y_local[owned.len()..patch.local_count()].to_vec())
            })
        });
        let mut results = Vec::with_capacity(done.len());
        for (patch, (result, borrowed)) in self.0.iter().zip(done) {
            patch
                .borrowed
                .iter()
                .zip(borrowed)
                .for_each(|(&node, value)| y[node as usize] = T::of(combine(y[node as usize].into(), value)));
            results.push(result);
        }
        results
    }
}

fn interleaved(cells: &[u32]) -> Vec<u32> {
    let run = cells.len() / RUNS;
    let turns = (0..run * RUNS).map(|turn| cells[turn % RUNS * run + turn / RUNS]);
    turns.chain(cells[run * RUNS..].iter().copied()).collect()
}

fn with_locals<R>(work: impl FnOnce(&mut Local, &mut Local) -> R) -> R {
    thread_local!(static BUFFER: RefCell<Vec<f64>> = RefCell::new(vec![0.0; 2 << 16]));
    BUFFER.with_borrow_mut(|buffer| match buffer.as_chunks_mut().0 {
        [x, y] => work(x, y),
        _ => unreachable!("the buffer holds two arrays"),
    })
}
