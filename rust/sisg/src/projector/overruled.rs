//! Shells, beams and boundary faces that share their points with the body, which decides the values there.

use hashbrown::HashMap;

use super::levels::Topology;
use crate::error::Result;
use crate::interval::Interval;
use crate::options::Options;
use crate::parallel::Context;
use crate::source::SourceField;
use crate::topology::Selection;

/// A value is lost if it is further than this share of the field's range from those of all cells around it.
const CLEARLY_OTHER: f64 = 0.1;
/// A smaller difference, as a share of the values, is rounding in single precision.
const ROUNDING: f64 = 1e-6;

pub struct OverruledCells {
    /// This rank's, each with the body's cells that touch it.
    cells: Vec<Overruled>,
}

struct Overruled {
    cell: usize,
    around: Vec<usize>,
}

impl OverruledCells {
    /// Collective. `None` if no rank has any.
    pub fn find(topology: &Topology, options: &Options, context: &Context) -> Result<Option<Self>> {
        let (cells, merged) = (topology.domain.target(), &topology.merged);
        let first = |point: u32| merged.representative[point as usize];
        let dimensions = (1..merged.dimension).filter(|&dimension| {
            let gives_values = options.boundary_values && dimension + 1 == merged.dimension;
            !gives_values && cells.kinds.iter().any(|kind| kind.dimension == dimension)
        });
        let mut lower = Vec::new();
        for dimension in dimensions {
            let in_body_block =
                |&cell: &usize| topology.in_lower_block().get(cells.nodes(cell)[0] as usize) != Some(&true);
            lower.extend(Selection { cells, dimension, left_out: &[] }.iter().filter(in_body_block));
        }
        let mut at_point: HashMap<u32, Vec<usize>> =
            lower.iter().flat_map(|&cell| cells.nodes(cell)).map(|&point| (first(point), Vec::new())).collect();
        if !lower.is_empty() {
            for cell in (Selection { cells, dimension: merged.dimension, left_out: &[] }).iter() {
                for &point in cells.nodes(cell) {
                    at_point.get_mut(&first(point)).into_iter().for_each(|around| around.push(cell));
                }
            }
        }
        let around =
            |cell: usize| cells.nodes(cell).iter().flat_map(|&point| &at_point[&first(point)]).copied().collect();
        // A cell with a point of its own shows its value there.
        lower.retain(|&cell| cells.nodes(cell).iter().all(|&point| !at_point[&first(point)].is_empty()));
        let cells: Vec<_> = lower.into_iter().map(|cell| Overruled { cell, around: around(cell) }).collect();
        Ok(context.any(!cells.is_empty())?.then_some(Self { cells }))
    }

    /// Collective: how many of them hold a value of the cell data `input` that the result will not show.
    pub fn count_lost(&self, input: SourceField, context: &Context) -> Result<u64> {
        let finite = (0..input.values.len()).map(|index| input.values.get(index)).filter(|value| value.is_finite());
        let range = context.hull(Interval::of(finite))?;
        let margin = CLEARLY_OTHER * range.width() + ROUNDING * range.magnitude();
        let is_lost = |Overruled { cell, around }: &&Overruled| {
            (0..input.width).any(|component| {
                let value = |cell: usize| input.get(input.domain.source.source(cell), component);
                let near = Interval::of(around.iter().map(|&cell| value(cell)).filter(|value| value.is_finite()));
                !near.is_empty() && (near.low - value(*cell)).max(value(*cell) - near.high) > margin
            })
        };
        context.count(self.cells.iter().filter(is_lost).count())
    }
}
