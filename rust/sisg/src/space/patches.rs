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

/// A patch's values, by local node. Any `u16` is in bounds, so kernels need no checks.
pub type Local = [f64; 1 << 16];

const MAX_SLOTS: usize = u16::MAX as usize;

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

    pub fn local_count(&self) -> usize {
        self.owned.len() + self.borrowed.len()
    }

    pub fn node(&self, local: u16) -> usize {
        let local = usize::from(local);
        local.checked_sub(self.owned.len()).map_or(self.owned.start + local, |index| self.borrowed[index] as usize)
    }

    fn gather(&self, values: &[f64], local: &mut Local) {
        if !values.is_empty() {
            let (owned, borrowed) = local.split_at_mut(self.owned.len());
            owned.copy_from_slice(&values[self.owned.clone()]);
            borrowed.iter_mut().zip(&self.borrowed).for_each(|(value, &node)| *value = values[node as usize]);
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
                    let is_new = of_point[point] == NONE;
                    of_point[point] = of_point[point].min(count as u32);
                    count += usize::from(is_new);
                }
                index += 1;
            }
            spans.push((start..index, first_node..count));
        }
        let patches = threads.map(spans.into_iter(), |(members, owned)| {
            let members = order[members].to_vec();
            let kind = usize::from(cells.kind_of[members[0] as usize]);
            let size = cells.kinds[kind].element.map_or(0, |element| element.len());
            let (mut nodes, mut starts) = (Vec::with_capacity(members.len() * size), Vec::new());
            let (mut borrowed, mut places) = (Vec::new(), HashMap::new());
            for &cell in &members {
                starts.extend((size == 0).then_some(nodes.len() as u32));
                nodes.extend(cells.nodes(cell as usize).iter().map(|point| match of_point[first(point)] {
                    node if node as usize >= owned.start => (node as usize - owned.start) as u16,
                    node => *places.entry(node).or_insert_with(|| {
                        borrowed.push(node);
                        (owned.len() + borrowed.len() - 1) as u16
                    }),
                }));
            }
            starts.push(nodes.len() as u32);
            Patch { kind, cells: members, nodes, size, starts, owned, borrowed }
        });
        (Self(patches), of_point)
    }

    pub fn node_count(&self) -> usize {
        self.0.last().map_or(0, |patch| patch.owned.end)
    }

    /// Calls `work` with each patch's index and its part of `x`, which may be empty. `y` becomes the
    /// sum of what `work` adds to its zeroed last argument.
    pub fn sweep<R: Send>(
        &self,
        threads: &Threads,
        x: &[f64],
        y: &mut [f64],
        work: impl Fn(usize, &Local, &mut Local) -> R + Sync,
    ) -> Vec<R> {
        self.fold(threads, x, y, (0.0, |a, b| a + b), work)
    }

    /// [`sweep`](Self::sweep) with another start value and way to combine.
    pub fn fold<R: Send>(
        &self,
        threads: &Threads,
        x: &[f64],
        y: &mut [f64],
        (start, combine): (f64, impl Fn(f64, f64) -> f64),
        work: impl Fn(usize, &Local, &mut Local) -> R + Sync,
    ) -> Vec<R> {
        y[self.node_count()..].fill(start);
        let mut rest = &mut *y;
        let shares = self.0.iter().enumerate().map(|(index, patch)| {
            (index, patch, rest.split_off_mut(..patch.owned.len()).expect("a vector has an entry for each node"))
        });
        let done = threads.map(shares, |(index, patch, owned)| {
            with_locals(|x_local, y_local| {
                patch.gather(x, x_local);
                y_local[..patch.local_count()].fill(start);
                let result = work(index, x_local, y_local);
                owned.copy_from_slice(&y_local[..owned.len()]);
                (result, y_local[owned.len()..patch.local_count()].to_vec())
            })
        });
        let mut results = Vec::with_capacity(done.len());
        for (patch, (result, borrowed)) in self.0.iter().zip(done) {
            patch
                .borrowed
                .iter()
                .zip(borrowed)
                .for_each(|(&node, value)| y[node as usize] = combine(y[node as usize], value));
            results.push(result);
        }
        results
    }
}

fn with_locals<R>(work: impl FnOnce(&mut Local, &mut Local) -> R) -> R {
    thread_local!(static BUFFER: RefCell<Vec<f64>> = RefCell::new(vec![0.0; 2 << 16]));
    BUFFER.with_borrow_mut(|buffer| match buffer.as_chunks_mut().0 {
        [x, y] => work(x, y),
        _ => unreachable!("the buffer holds two arrays"),
    })
}
