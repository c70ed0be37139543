//! The integral of each basis function over each cell, in the order of the mesh index.

use std::ops::Range;

use super::NodeWeights;
use crate::cell_loop::{BlockIntegrals, Distortion, Survey};
use crate::element::Shape;
use crate::index::{Incidence, MeshIndex};
use crate::lists::Lists;
use crate::memory;
use crate::mesh::Domain;
use crate::parallel::Threads;
use crate::space::CellBlock;

/// The cells in one work item. Each kind among them has its tables of the basis made anew, which so many repay.
const CELLS_PER_ITEM: usize = 4096;

/// The weights w_ci = ∫_c φ_i of linear cells.
pub struct CellWeights {
    /// By cell if `are_even`, and otherwise by entry.
    pub values: Vec<f64>,
    /// Whether all nodes of a cell weigh the same, as in simplices and parallelepipeds.
    pub are_even: bool,
    /// The cells of no size, by the mesh's numbers. The weights mean nothing unless there are none.
    pub flat: Vec<u32>,
    /// The cells whose Jacobian changes sign, likewise.
    pub tangled: Vec<u32>,
}

/// The cells of one kind in a work item.
struct Run {
    /// By slot: the cell's number in the index.
    cells: Vec<u32>,
    block: CellBlock,
    distortion: Distortion,
}

impl CellWeights {
    pub fn new(index: MeshIndex, domain: &Domain) -> Self {
        let (incidence, threads) = (index.incidence(), index.threads);
        let numbers = index.cell_nodes();
        let mesh_cell = |cell: usize| numbers.mesh_cell(cell) as u32;
        let items = threads.map_ranges(incidence.cell_count(), CELLS_PER_ITEM, |cells| runs(cells, mesh_cell, domain));
        let are_even = items.iter().flatten().all(|run| {
            let element = domain.target().kinds[run.block.kind].element;
            run.distortion == Distortion::Affine && element.is_some_and(|element| element.shape != Shape::Pyramid)
        });

        let mut values = memory::zeros(if are_even { incidence.cell_count() } else { incidence.nodes.len() });
        let parts: Vec<&mut [f64]> = match are_even {
            true => values.chunks_mut(CELLS_PER_ITEM).collect(),
            false => Lists::chunks_mut(incidence.starts, &mut values, CELLS_PER_ITEM).map(|(_, part)| part).collect(),
        };
        let surveys = threads.map(items.into_iter().zip(parts).enumerate(), |(item, (runs, part))| {
            let first_cell = item * CELLS_PER_ITEM;
            let first_entry = incidence.entries(first_cell).start;
            let measure = |run: Run| {
                let (weights, survey) = NodeWeights::integrate(&run.block, domain, run.distortion);
                for (slot, cell) in run.cells.into_iter().map(|cell| cell as usize).enumerate() {
                    if are_even {
                        part[cell - first_cell] = weights.get(&run.block, slot, 0);
                        continue;
                    }
                    for (place, entry) in incidence.entries(cell).enumerate() {
                        part[entry - first_entry] = weights.get(&run.block, slot, place);
                    }
                }
                Survey { measures: Default::default(), ..survey }
            };
            runs.into_iter().map(measure).collect::<Vec<_>>()
        });
        let flat = memory::collect(surveys.iter().flatten().flat_map(|survey| &survey.flat).copied());
        let tangled = memory::collect(surveys.iter().flatten().flat_map(|survey| &survey.tangled).copied());
        Self { values, are_even, flat, tangled }
    }

    /// Those of some `cells` of the `incidence`, whose entries begin at `starts` in the new order.
    pub fn of_some(&self, cells: &[u32], incidence: Incidence, starts: &[u32], threads: &Threads) -> Self {
        let mut values = memory::zeros(if self.are_even { cells.len() } else { starts[cells.len()] as usize });
        if self.are_even {
            threads.fill(&mut values, |cell| self.values[cells[cell] as usize]);
        } else {
            threads.map(Lists::chunks_mut(starts, &mut values, CELLS_PER_ITEM), |(chunk, values)| {
                let weights = cells[chunk].iter().flat_map(|&cell| &self.values[incidence.entries(cell as usize)]);
                weights.enumerate().for_each(|(entry, &weight)| values[entry] = weight);
            });
        }
        Self { values, are_even: self.are_even, flat: Vec::new(), tangled: Vec::new() }
    }

    /// The sum of the weights of each of some `cells`.
    pub fn measures(&self, cells: Range<usize>, incidence: Incidence) -> Vec<f64> {
        match (self.are_even, incidence.size) {
            (true, 0) => cells.map(|cell| self.values[cell] * incidence.entries(cell).len() as f64).collect(),
            (true, size) => self.values[cells].iter().map(|weight| weight * size as f64).collect(),
            (false, _) => cells.map(|cell| self.values[incidence.entries(cell)].iter().sum()).collect(),
        }
    }

    /// The weight of an `entry` of a `cell`.
    #[inline(always)]
    pub fn get(&self, cell: usize, entry: usize) -> f64 {
        self.values[if self.are_even { cell } else { entry }]
    }
}

/// Sorts some `cells` of the index by kind.
fn runs(cells: Range<usize>, mesh_cell: impl Fn(usize) -> u32, domain: &Domain) -> Vec<Run> {
    let target = domain.target();
    let mut by_kind = vec![Vec::new(); target.kinds.len()];
    match &mut by_kind[..] {
        [only] => only.extend(cells.start as u32..cells.end as u32),
        several => {
            cells.for_each(|cell| several[usize::from(target.kind_of[mesh_cell(cell) as usize])].push(cell as u32))
        }
    }
    let run = |(kind, cells): (usize, Vec<u32>)| {
        let block =
            CellBlock::without_nodes(kind, cells.iter().map(|&cell| mesh_cell(cell as usize)).collect(), target);
        Run { cells, distortion: Distortion::of(&block, &domain.source), block }
    };
    by_kind.into_iter().enumerate().filter(|(_, cells)| !cells.is_empty()).map(run).collect()
}
