//! Reads a field with one tuple in each cell, in the order of a lumped space.

use std::ops::Range;

use super::graph::Graph;
use crate::index::{CellNodes, Selection};
use crate::linalg::vector;
use crate::mesh::Reals;
use crate::pack::Pack;
use crate::parallel::Threads;
use crate::solve::Summary;
use crate::source::{Representation, SourceField};

/// The cells in one work item. Their tuples stay in the cache while each component is read.
const ITEM: usize = 2048;
/// Stands for the tuple of a cell without values.
const LEFT_OUT: usize = usize::MAX;

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub field: SourceField<'a>,
    pub cell_nodes: &'a CellNodes,
    /// The cells that have values.
    pub selection: Selection<'a>,
}

impl Input<'_> {
    /// Sets `tuples` to that of each of some `cells`, or to [`LEFT_OUT`] for one that is left out. Tells whether they are
    /// the cells' own numbers, and then leaves `tuples` empty.
    fn find_tuples(&self, cells: Range<usize>, tuples: &mut Vec<usize>) -> bool {
        let is_direct =
            matches!(self.field.representation, Representation::Cell) && self.field.domain.source.sources.is_empty();
        if is_direct && self.selection.left_out.is_empty() && self.cell_nodes.has_mesh_numbers() {
            return true;
        }
        tuples.extend(cells.map(|cell| {
            let (cell, mut own) = (self.cell_nodes.mesh_cell(cell), LEFT_OUT);
            if self.selection.left_out.get(cell) != Some(&true) {
                self.field.for_each_tuple(cell, |tuple| own = tuple);
            }
            own
        }));
        false
    }

    /// Calls `visit` with each of the `components` and its values in some `cells`. A cell that is left out has NaN.
    fn for_each_column(&self, cells: Range<usize>, components: &[usize], visit: &mut dyn FnMut(usize, &[f64])) {
        let (mut tuples, mut column, width) = (Vec::new(), Vec::with_capacity(cells.len()), self.field.width);
        let are_own = self.find_tuples(cells.clone(), &mut tuples);
        for (index, &component) in components.iter().enumerate() {
            column.clear();
            match self.field.values {
                Reals::F64(values) if are_own && width == 1 => return visit(index, &values[cells]),
                _ if are_own => column.extend(cells.clone().map(|cell| self.field.get(cell, component))),
                _ => column.extend(
                    tuples
                        .iter()
                        .map(|&tuple| if tuple == LEFT_OUT { f64::NAN } else { self.field.get(tuple, component) }),
                ),
            }
            visit(index, &column);
        }
    }

    /// This rank's share of the integral and range of each of the `components`.
    pub fn summaries(&self, graph: Graph, components: Range<usize>, threads: &Threads) -> Vec<Summary> {
        let (components, weights) = (components.collect::<Vec<_>>(), graph.weights);
        let parts = threads.map_ranges(graph.cell_count(), ITEM, |cells| {
            let (measures, mut summaries) = (weights.measures(cells.clone(), graph.cells), Vec::new());
            self.for_each_column(cells, &components, &mut |_, values| {
                let integral = match self.selection.left_out {
                    [] => vector::dot(values, &measures),
                    _ => values
                        .iter()
                        .zip(&measures)
                        .map(|(value, measure)| if value.is_nan() { 0.0 } else { value * measure })
                        .sum(),
                };
                summaries.push(Summary { integral, range: vector::range(values) });
            });
            summaries
        });
        (0..components.len())
            .map(|index| parts.iter().map(|part| part[index]).fold(Summary::NOTHING, Summary::and))
            .collect()
    }

    /// Sets `values`, which are by cell, to these `components`.
    pub fn read<const W: usize>(&self, components: [usize; W], values: &mut [Pack<W>], threads: &Threads) {
        threads.map_chunks_of(ITEM, values, &|cells, packs| {
            self.for_each_column(cells, &components, &mut |lane, column| {
                packs.iter_mut().zip(column).for_each(|(pack, &value)| pack.0[lane] = value)
            })
        });
    }
}
