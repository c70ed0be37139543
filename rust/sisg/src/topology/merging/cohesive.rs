//! Cells of no thickness between two layers of points, which fracture codes use for a crack or a glued joint.
//! Merging their sides would smooth away the jump that they are there for.

use crate::index::Selection;
use crate::memory;

/// The points of such cells, which must stay apart. `representative` is the outcome of merging them all the same.
pub fn cohesive_points(selection: Selection, representative: &[u32]) -> Vec<u32> {
    let cells = selection.cells;
    let first = |point: u32| representative[point as usize];
    let is_doubled = |cell: usize| {
        let corners = || cells.corners(cell);
        corners().all(|point| corners().filter(|&other| first(other) == first(point)).count() == 2)
    };
    let doubled: Vec<usize> =
        memory::collect(selection.iter().filter(|&cell| selection.dimension > 1 && is_doubled(cell)));
    if doubled.is_empty() {
        return Vec::new();
    }
    // A flat cell with points of its own joins nothing.
    let mut is_used = memory::zeros::<bool>(cells.points.len());
    for cell in selection.iter().filter(|cell| doubled.binary_search(cell).is_err()) {
        cells.nodes(cell).iter().for_each(|&point| is_used[point as usize] = true);
    }
    let joins_two_sides = |nodes: &&[u32]| {
        let used = || nodes.iter().copied().filter(|&point| is_used[point as usize]);
        used().any(|point| used().any(|other| other != point && first(other) == first(point)))
    };
    memory::collect(doubled.into_iter().map(|cell| cells.nodes(cell)).filter(joins_two_sides).flatten().copied())
}
