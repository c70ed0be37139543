//! Signs that merging did something that the user may not want.

use petgraph::unionfind::UnionFind;

use super::{Merged, Selection, home};
use crate::error::Result;
use crate::hash::mix_set;
use crate::parallel::Context;
use crate::point::Point;

/// A place where merged points were already connected through the mesh: the two lips of a crack.
pub fn closed_crack(selection: Selection, representative: &[u32]) -> Option<Point> {
    let cells = selection.cells;
    let mut components = UnionFind::<u32>::new(representative.len());
    // For each representative, the last cell and point that it was seen in.
    let (mut seen, mut collapsed) = (vec![(usize::MAX, 0); representative.len()], vec![false; representative.len()]);
    // Other nodes coincide at every step in refinement.
    let corners = |cell: usize| {
        let (nodes, element) = (cells.nodes(cell), cells.kind(cell).element);
        (0..element.map_or(nodes.len(), |element| element.corners.len()))
            .map(move |corner| nodes[element.map_or(corner, |element| element.corners[corner])])
    };
    for cell in selection.iter() {
        for point in corners(cell) {
            components.union(cells.nodes(cell)[0], point);
            let first = representative[point as usize] as usize;
            collapsed[first] |= seen[first].0 == cell && seen[first].1 != point;
            seen[first] = (cell, point);
        }
    }
    // A curve that ends where it began is a loop, not a crack.
    let mut lips = selection.iter().filter(|_| selection.dimension > 1).flat_map(corners).filter(|&point| {
        let first = representative[point as usize] as usize;
        !collapsed[first] && seen[first].1 != point && components.equiv(seen[first].1, point)
    });
    lips.next().map(|point| cells.points[point as usize])
}

/// Collective: how many cells have the same points as an earlier one.
pub fn repeated_cells(selection: Selection, merged: &Merged, any_merged: bool, context: &Context) -> Result<u64> {
    let cells = selection.cells;
    let first = |point: &u32| merged.representative[*point as usize];
    // A repeated cell leaves each of its inner faces with three cells, which counts as open.
    let suspect = |&cell: &usize| {
        let mut nodes = cells.nodes(cell).iter().map(first);
        any_merged || nodes.all(|point| merged.border.open[point as usize] || merged.is_shared(point))
    };
    let shares_inner_points = merged.shared.keys().any(|&point| !merged.border.open[point as usize]);
    let candidates: Vec<usize> = if any_merged || shares_inner_points {
        selection.iter().filter(suspect).collect()
    } else {
        merged.border.cells.iter().map(|&cell| cell as usize).filter(suspect).collect()
    };
    let signatures = candidates.into_iter().filter(|_| selection.dimension > 0).map(|cell| {
        let keys = cells.nodes(cell).iter().map(|&point| merged.key(point));
        (keys.clone().max().map_or(context.rank, home), mix_set(keys))
    });
    let mut signatures: Vec<u64> = context.post(signatures)?.into_iter().map(|(_, signature)| signature).collect();
    signatures.sort_unstable();
    context.count(signatures.windows(2).filter(|pair| pair[0] == pair[1]).count())
}
