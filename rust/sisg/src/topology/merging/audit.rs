//! Signs that merging did something that the user may not want.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::point_keys::PointKeys;
use crate::error::Result;
use crate::hash::mix_set;
use crate::index::Border;
use crate::index::Selection;
use crate::memory;
use crate::parallel::Context;
use crate::point::Point;
use crate::topology::{Key, home};

/// Up to this many copies may be a crack however small the mesh is.
const FEW_COPIES: usize = 100;
/// If more than one point in this many is a copy, the writer repeats points as a habit, and not for a crack.
const POINTS_PER_HABITUAL_COPY: usize = 5;

/// The outcome of merging on this rank.
pub struct Audit<'a> {
    pub selection: Selection<'a>,
    pub representative: &'a [u32],
    pub border: &'a Border,
    pub keys: &'a PointKeys,
    /// The number of points that another point of this rank stands for.
    pub copies: usize,
}

/// A corner of a cell.
#[derive(Clone, Copy)]
struct Corner {
    cell: usize,
    point: u32,
}

impl Audit<'_> {
    /// A place where merging joined the two lips of a crack. They meet in a tip, a point that has no copy.
    /// The seam of a ring or of a longitude-latitude grid has none.
    pub fn closed_crack(&self) -> Option<Point> {
        let Self { selection, representative, copies, .. } = *self;
        let cells = selection.cells;
        let is_habit = copies > FEW_COPIES && POINTS_PER_HABITUAL_COPY * copies > cells.points.len();
        // Global ids merge points on purpose, and a curve that ends where it began is a loop.
        if copies == 0 || is_habit || !cells.ids.is_empty() || selection.dimension <= 1 {
            return None;
        }
        // Only corners count, since other nodes coincide wherever a fine cell meets a coarse one.
        let corners = |cell: usize| cells.corners(cell);
        // By representative: the last corner that it stood for, and whether it stands for two of one cell.
        let mut last_seen = memory::filled(Corner { cell: usize::MAX, point: 0 }, representative.len());
        let mut collapsed = memory::zeros::<bool>(representative.len());
        let mut has_copies = memory::zeros::<bool>(representative.len());
        for cell in selection.iter() {
            for point in corners(cell) {
                let first = representative[point as usize] as usize;
                collapsed[first] |= last_seen[first].cell == cell && last_seen[first].point != point;
                has_copies[first] |= last_seen[first].cell != usize::MAX && last_seen[first].point != point;
                last_seen[first] = Corner { cell, point };
            }
        }
        // By a possible tip and the representative of a neighbour: the copy that it was first seen beside.
        let mut beside = HashMap::new();
        let first = |point: u32| representative[point as usize] as usize;
        for cell in selection.iter() {
            for lip in corners(cell).filter(|&point| has_copies[first(point)] && !collapsed[first(point)]) {
                let mut tips = corners(cell).filter(|&point| !has_copies[first(point)]);
                if tips.any(|tip| *memory::with_room(&mut beside).entry((tip, first(lip))).or_insert(lip) != lip) {
                    return Some(cells.points[lip as usize]);
                }
            }
        }
        None
    }

    /// Collective: how many cells have the same points as an earlier one.
    pub fn repeated_cells(&self, shared: &BTreeMap<u32, Key>, context: &Context) -> Result<u64> {
        let Self { selection, representative, border, keys, copies } = *self;
        let representatives = |cell| selection.cells.nodes(cell).iter().map(|&point| representative[point as usize]);
        // A repeated cell leaves each of its inner faces with three cells, which counts as open.
        // So unless points were merged, only cells whose points are all open or shared need a look.
        let is_suspect = |&cell: &usize| {
            copies > 0 || representatives(cell).all(|point| border.open[point as usize] || keys.is_shared(point))
        };
        let shares_inner_points = shared.keys().any(|&point| !border.open[point as usize]);
        let candidates: Vec<usize> = if copies > 0 || shares_inner_points {
            memory::collect(selection.iter().filter(is_suspect))
        } else {
            memory::collect(border.cells.iter().map(|&cell| cell as usize).filter(is_suspect))
        };
        // Equal cells have equal hashes, which meet at the home of their greatest key.
        let signatures = candidates.into_iter().filter(|_| selection.dimension > 0).map(|cell| {
            let keys = representatives(cell).map(|point| keys.key(point));
            (keys.clone().max().map_or(context.rank, home), mix_set(keys))
        });
        let mut signatures: Vec<u64> = context.post(signatures)?.into_iter().map(|signature| signature.value).collect();
        signatures.sort_unstable();
        context.count(signatures.windows(2).filter(|pair| pair[0] == pair[1]).count())
    }
}
