//! Orders cells so that those close in the list are close in space, whatever the input's order.

use crate::hash::mix;
use crate::index::Selection;
use crate::lists::Lists;
use crate::memory;
use crate::parallel::Threads;
use crate::point::{Bounds, Point};

/// A box holds about this many nodes of cells, so that a block covers a few boxes.
const BOX_SIZE: usize = 16_384;
/// The cuts are placed among a sample of the cells. This many make the boxes even enough.
const SAMPLES_PER_BOX: usize = 16;
/// With no more boxes than this, the whole mesh fits the cache in any order.
const FEW_BOXES: usize = 4;

/// A plane that halves a box.
#[derive(Clone, Copy, Default)]
struct Cut {
    axis: usize,
    position: f64,
}

/// The selected cells by kind, then by box, then as given.
pub fn cell_order(selection: Selection, threads: &Threads) -> Vec<u32> {
    let cells = selection.cells;
    let mut order: Vec<u32> = if selection.is_everything() {
        memory::collect(0..cells.len() as u32)
    } else {
        memory::collect(selection.iter().map(|cell| cell as u32))
    };
    let first_point = |cell: u32| cells.connectivity[cells.offsets[cell as usize] as usize] as usize;
    let boxes = (cells.connectivity.len() / cells.len().max(1) * order.len() / BOX_SIZE).next_power_of_two();
    if boxes > FEW_BOXES {
        let pick = |sample: usize| order[(mix(sample as u64) % order.len() as u64) as usize];
        let mut samples: Vec<Point> =
            memory::collect((0..boxes * SAMPLES_PER_BOX).map(|sample| cells.points[first_point(pick(sample))]));
        let mut cuts = vec![Cut::default(); boxes];
        halve(&mut samples, 1, &mut cuts);
        let box_of = threads.collect(cells.points.len(), |point| {
            let descend =
                |node: usize, _| 2 * node + usize::from(cells.points[point][cuts[node].axis] >= cuts[node].position);
            ((0..boxes.ilog2()).fold(1, descend) - boxes) as u32
        });
        let keys = threads.collect(order.len(), |index| box_of[first_point(order[index])]);
        order = sorted_by(&order, &keys, boxes, threads);
    }
    if cells.kinds.len() > 1 {
        let kinds = threads.collect(order.len(), |index| cells.kind_of[order[index] as usize].into());
        order = sorted_by(&order, &kinds, cells.kinds.len(), threads);
    }
    order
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
fn sorted_by(cells: &[u32], keys: &[u32], key_count: usize, threads: &Threads) -> Vec<u32> {
    let sorted = Lists::indices_by_key(keys, key_count, threads).items;
    threads.collect(cells.len(), |index| cells[sorted[index] as usize])
}
