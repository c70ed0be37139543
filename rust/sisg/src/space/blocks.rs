//! Groups like cells into blocks whose nodes fit the cache, and numbers the nodes block by block.

use std::ops::Range;

use hashbrown::HashMap;

use crate::index::{Selection, cell_order, sorted_by};
use crate::lists::NONE;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::Threads;
use crate::topology::Merged;

/// The most entries in a block's `nodes`, so that a local node always fits 16 bits.
const MAX_PLACES: usize = u16::MAX as usize;
/// The cells are sorted into boxes of about so many entries, so that a block covers a few boxes.
const BOX_ENTRIES: usize = 16_384;
/// Consecutive cells add to the same nodes, and each would wait for the last. So a block takes its
/// cells in turn from this many runs.
const RUNS: usize = 4;

/// Cells of one kind. A cell's index in the block is its *slot*, and a node's index in a cell its *place*.
pub struct CellBlock {
    pub kind: usize,
    /// By slot.
    pub cells: Vec<u32>,
    /// The local node at each place of each cell. Local nodes count the owned ones, then the borrowed.
    pub nodes: Vec<u16>,
    /// The nodes in each cell; 0 for polytopes, which have `starts`.
    pub size: usize,
    starts: Vec<u32>,
    /// The nodes that this block is the first to touch.
    pub owned: Range<usize>,
    /// Its other nodes.
    pub borrowed: Vec<u32>,
}

impl CellBlock {
    /// Some `members` of one kind, to be measured. It has no local nodes, so it cannot be in a cell loop.
    pub fn without_nodes(kind: usize, members: Vec<u32>, cells: &Cells) -> Self {
        let size = cells.kinds[kind].element.map_or(0, |element| element.len());
        let mut starts = vec![0];
        for &cell in members.iter().filter(|_| size == 0) {
            starts.push(starts[starts.len() - 1] + cells.nodes(cell as usize).len() as u32);
        }
        Self { kind, cells: members, nodes: Vec::new(), size, starts, owned: 0..0, borrowed: Vec::new() }
    }

    /// The local nodes of a cell.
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
        if self.has_polytopes() { self.starts[slot] as usize } else { slot * self.size }
    }

    #[inline(always)]
    pub fn has_polytopes(&self) -> bool {
        self.size == 0
    }

    pub fn local_count(&self) -> usize {
        self.owned.len() + self.borrowed.len()
    }

    /// The node that a local node stands for.
    pub fn node(&self, local: u16) -> usize {
        let local = usize::from(local);
        local.checked_sub(self.owned.len()).map_or(self.owned.start + local, |index| self.borrowed[index] as usize)
    }
}

/// The blocks of the selected cells, and the node of each representative point or [`NONE`].
pub fn make_blocks(selection: Selection, merged: &Merged, threads: &Threads) -> (Vec<CellBlock>, Vec<u32>) {
    struct Plan<'a> {
        cells: &'a [u32],
        owned: Range<usize>,
    }
    let cells = selection.cells;
    let mut order = cell_order(selection, BOX_ENTRIES, threads);
    if cells.kinds.len() > 1 {
        let kinds = threads.collect(order.len(), |index| cells.kind_of[order[index] as usize].into());
        order = sorted_by(&order, &kinds, cells.kinds.len(), threads);
    }
    let mut of_point = memory::filled(NONE, cells.points.len());
    let representative = |point: &u32| merged.representative[*point as usize] as usize;
    let mut plans = Vec::new();
    let (mut index, mut count) = (0, 0);
    while index < order.len() {
        let (start, first_node, mut places) = (index, count, 0);
        for &cell in &order[start..] {
            let nodes = cells.nodes(cell as usize);
            places += nodes.len();
            if places > MAX_PLACES || cells.kind_of[cell as usize] != cells.kind_of[order[start] as usize] {
                break;
            }
            for point in nodes.iter().map(representative) {
                if of_point[point] == NONE {
                    of_point[point] = count as u32;
                    count += 1;
                }
            }
            index += 1;
        }
        plans.push(Plan { cells: &order[start..index], owned: first_node..count });
    }
    let blocks = threads.map(plans.into_iter(), |Plan { cells: members, owned }| {
        let members = interleaved(members);
        let kind = usize::from(cells.kind_of[members[0] as usize]);
        let size = cells.kinds[kind].element.map_or(0, |element| element.len());
        let (mut global, mut starts) = (memory::with_capacity(members.len() * size), Vec::new());
        for &cell in &members {
            starts.extend((size == 0).then_some(global.len() as u32));
            global.extend(cells.nodes(cell as usize).iter().map(|point| of_point[representative(point)]));
        }
        starts.push(global.len() as u32);
        let mut nodes: Vec<u16> =
            memory::collect(global.iter().map(|node| node.wrapping_sub(owned.start as u32) as u16));
        let (mut borrowed, mut locals) = (Vec::new(), HashMap::with_capacity(owned.len() / 2));
        for (local, &node) in nodes.iter_mut().zip(&global).filter(|(_, node)| (**node as usize) < owned.start) {
            *local = *locals.entry(node).or_insert_with(|| {
                borrowed.push(node);
                (owned.len() + borrowed.len() - 1) as u16
            });
        }
        CellBlock { kind, cells: members, nodes, size, starts, owned, borrowed }
    });
    (blocks, of_point)
}

fn interleaved(cells: &[u32]) -> Vec<u32> {
    let run = cells.len() / RUNS;
    let turns = (0..run * RUNS).map(|turn| cells[turn % RUNS * run + turn / RUNS]);
    turns.chain(cells[run * RUNS..].iter().copied()).collect()
}
