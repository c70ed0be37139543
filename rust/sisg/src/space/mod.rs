//! From the nodes of cells to unknowns: merged points, hanging nodes and nodes shared between ranks.

mod audit;
mod border;
mod components;
mod constraints;
mod contact;
mod copies;
mod cuts;
mod face;
mod hanging;
mod merge;
mod open_faces;
mod order;
mod patches;
mod share;
mod smooth;

pub use components::Components;
use hashbrown::HashMap;
pub use merge::Merged;
use nalgebra_sparse::CsrMatrix;
pub use patches::{Local, Patch, Patches};
pub use smooth::SmoothBasis;

use crate::error::Result;
use crate::mesh::Cells;
use crate::parallel::{Halo, Team};
use crate::vector::Real;

/// Stands for a missing node.
pub const NONE: u32 = u32::MAX;

/// Names a point across ranks: its home rank, then its index there.
pub type Key = u64;

pub fn key(rank: usize, index: usize) -> Key {
    (rank as u64) << 32 | index as u64
}

pub fn home(key: Key) -> usize {
    (key >> 32) as usize
}

/// The cells of one dimension that count.
#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub cells: &'a Cells,
    pub dimension: usize,
    /// Cells to leave out besides the hidden ones. Empty if there are none.
    pub left_out: &'a [bool],
}

impl Selection<'_> {
    #[inline(always)]
    pub fn has(&self, cell: usize) -> bool {
        self.cells.kind(cell).dimension == self.dimension
            && !self.cells.is_hidden(cell)
            && self.left_out.get(cell) != Some(&true)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|&cell| self.has(cell))
    }

    /// Whether no cell of the mesh is outside the selection.
    pub fn is_everything(&self) -> bool {
        self.left_out.is_empty()
            && self.cells.hidden.is_empty()
            && self.cells.kinds.iter().all(|kind| kind.dimension == self.dimension)
    }
}

/// A vector has an entry for every node. The unknowns are the nodes that neither hang nor are copies.
pub struct Nodes {
    pub patches: Patches,
    /// The nodes of the patches come first, then those that only other ranks have cells for.
    pub count: usize,
    /// Each point's node, or [`NONE`].
    pub of_point: Vec<u32>,
    /// The hanging nodes; row k of `constraints` gives `hanging[k]` from unknowns and their copies.
    pub hanging: Vec<u32>,
    pub constraints: CsrMatrix<f64>,
    pub halo: Halo,
    /// Counts over all ranks.
    pub hanging_count: u64,
    pub unmatched: Option<hanging::Unmatched>,
}

impl Nodes {
    pub fn new(selection: Selection, merged: &Merged, team: &Team) -> Result<Self> {
        let (ties, unmatched) = hanging::find(selection, merged, team)?;
        let rows = constraints::resolve(ties, merged, team)?;
        let (patches, mut of_point) = Patches::new(selection, merged, &team.threads);

        let (mut count, mut copies, mut foreign) = (patches.node_count(), Vec::new(), HashMap::new());
        let mut node_of = |point: u32, count: &mut usize| {
            if of_point[point as usize] == NONE {
                (of_point[point as usize], *count) = (*count as u32, *count + 1);
            }
            of_point[point as usize]
        };
        for (&point, &key) in merged.shared.iter().filter(|(_, key)| home(**key) != team.rank) {
            let node = node_of(point, &mut count);
            foreign.insert(key, node);
            copies.extend((!rows.contains_key(&key)).then_some((node, home(key), key as u32)));
        }
        let mut find = |key: Key| match home(key) {
            rank if rank == team.rank => node_of(key as u32, &mut count),
            rank => *foreign.entry(key).or_insert_with(|| {
                copies.push((count as u32, rank, key as u32));
                count += 1;
                count as u32 - 1
            }),
        };
        let (mut hanging, mut offsets, mut columns, mut weights) = (Vec::new(), vec![0], Vec::new(), Vec::new());
        for (&key, terms) in &rows {
            hanging.push(find(key));
            columns.extend(terms.iter().map(|&(master, _)| find(master) as usize));
            weights.extend(terms.iter().map(|&(_, weight)| weight));
            offsets.push(columns.len());
        }
        let halo = Halo::new(team, &copies, |point| node_of(point, &mut count))?;
        let constraints = CsrMatrix::try_from_unsorted_csr_data(hanging.len(), count, offsets, columns, weights);
        for point in 0..of_point.len() {
            of_point[point] = of_point[merged.representative[point] as usize];
        }
        Ok(Self {
            patches,
            count,
            of_point,
            hanging,
            constraints: constraints.expect("each row names a master once"),
            halo,
            hanging_count: team.count(rows.keys().filter(|&&key| home(key) == team.rank).count())?,
            unmatched,
        })
    }

    /// The hanging nodes, each with its masters and their weights.
    pub fn ties(&self) -> impl Iterator<Item = (usize, impl Iterator<Item = (usize, f64)> + Clone)> {
        let (offsets, columns, weights) = self.constraints.csr_data();
        let terms =
            |row: &[usize]| columns[row[0]..row[1]].iter().copied().zip(weights[row[0]..row[1]].iter().copied());
        self.hanging.iter().zip(offsets.windows(2)).map(move |(&node, row)| (node as usize, terms(row)))
    }

    /// Fills in copies and hanging nodes from the unknowns.
    pub fn distribute<T: Real>(&self, team: &Team, values: &mut [T]) -> Result<()> {
        self.halo.refresh(team, values)?;
        for (node, terms) in self.ties() {
            values[node] = T::of(terms.map(|(master, weight)| weight * values[master].into()).sum());
        }
        Ok(())
    }

    /// The transpose of [`distribute`](Self::distribute): moves all sums to the unknowns.
    pub fn condense<T: Real>(&self, team: &Team, values: &mut [T]) -> Result<()> {
        for (node, terms) in self.ties() {
            let sum = std::mem::take(&mut values[node]);
            terms.for_each(|(master, weight)| values[master] = values[master] + T::of(weight) * sum);
        }
        self.halo.add_to_home(team, values)
    }
}
