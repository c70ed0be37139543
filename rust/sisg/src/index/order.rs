//! Orders cells so that those close in the list are close in space, whatever the input's order.

use super::Selection;
use crate::hash::mix;
use crate::lists::Lists;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::Threads;
use crate::point::{Bounds, Point};

/// The cuts are placed among a sample of the cells. This many make the boxes even enough.
const SAMPLES_PER_BOX: usize = 16;
/// So many entries of cells fit the cache in any order.
const FEW_ENTRIES: usize = 1 << 16;
/// The pairs of consecutive cells that tell whether a mesh is in order.
const SAMPLED_PAIRS: usize = 512;
/// In an ordered mesh the first points of consecutive cells are at most so many numbers apart,
const NEAR_NUMBERS: u32 = 8;
/// in at least this share of the pairs.
const ORDERED_SHARE: f64 = 0.8;

/// A plane that halves a box.
#[derive(Clone, Copy, Default)]
struct Cut {
    axis: usize,
    position: f64,
}

/// Whether the cells and points of a mesh follow each other through space already, as those of a grid do.
pub fn is_in_order(cells: &Cells) -> bool {
    let is_near = |&sample: &usize| {
        let cell = (mix(sample as u64) % (cells.len() as u64 - 1)) as usize;
        cells.nodes(cell)[0].abs_diff(cells.nodes(cell + 1)[0]) <= NEAR_NUMBERS
    };
    cells.connectivity.len() <= FEW_ENTRIES
        || cells.kinds.len() == 1
            && (0..SAMPLED_PAIRS).filter(is_near).count() as f64 >= ORDERED_SHARE * SAMPLED_PAIRS as f64
}

/// The selected cells by box, then as given. A box has about `box_entries` nodes of cells, and consecutive boxes are near.
pub fn cell_order(selection: Selection, box_entries: usize, threads: &Threads) -> Vec<u32> {
    let cells = selection.cells;
    let order = if selection.is_everything() {
        threads.collect(cells.len(), |cell| cell as u32)
    } else {
        memory::collect(selection.iter().map(|cell| cell as u32))
    };
    let entries = cells.connectivity.len() / cells.len().max(1) * order.len();
    if entries <= FEW_ENTRIES {
        return order;
    }
    let first_point = |cell: u32| cells.connectivity[cells.offsets[cell as usize] as usize] as usize;
    let (boxes, pick) =
        ((entries / box_entries).next_power_of_two(), |sample| mix(sample as u64) as usize % order.len());
    let mut samples = threads.collect(boxes * SAMPLES_PER_BOX, |sample| cells.points[first_point(order[pick(sample)])]);
    let mut cuts = memory::filled(Cut::default(), boxes);
    halve(&mut samples, 1, &mut cuts);
    let box_of = threads.collect(cells.points.len(), |point| {
        let descend =
            |node: usize, _| 2 * node + usize::from(cells.points[point][cuts[node].axis] >= cuts[node].position);
        ((0..boxes.ilog2()).fold(1, descend) - boxes) as u32
    });
    sorted_by(&order, &threads.collect(order.len(), |index| box_of[first_point(order[index])]), boxes, threads)
}

/// Cuts at the median of the widest axis. `cuts` is a binary tree, in which node k has the children 2k and 2k + 1.
fn halve(samples: &mut [Point], node: usize, cuts: &mut [Cut]) {
    if node >= cuts.len() {
        return;
    }
    let Bounds { low, high } = Bounds::of(samples.iter().copied());
    let axis = (0..3).max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b]))).unwrap_or(0);
    let middle = samples.len() / 2;
    let (_, median, _) = samples.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis]));
    cuts[node] = Cut { axis, position: median[axis] };
    let (below, above) = samples.split_at_mut(middle);
    halve(below, 2 * node, cuts);
    halve(above, 2 * node + 1, cuts);
}

/// A stable sort of the `cells` by their `keys`, which are below `key_count`.
pub fn sorted_by(cells: &[u32], keys: &[u32], key_count: usize, threads: &Threads) -> Vec<u32> {
    let sorted = Lists::indices_by_key(keys, key_count, threads).items;
    threads.collect(cells.len(), |index| cells[sorted[index] as usize])
}
