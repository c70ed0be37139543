//! Shells, beams and boundary faces that share their points with the body, which decides the values there.

use crate::error::Result;
use crate::index::Selection;
use crate::interval::Interval;
use crate::options::Options;
use crate::parallel::{Context, Halo, RemoteEntry};
use crate::source::SourceField;
use crate::topology::Topology;
use crate::topology::{Merged, home};

/// A value is lost if it is further than this share of the field's range from those of all cells around it.
const CLEARLY_OTHER: f64 = 0.1;
/// A smaller difference, as a share of the values, is rounding in single precision.
const ROUNDING: f64 = 1e-6;

pub struct OverruledCells {
    /// This rank's cells of a lower dimension that are in the body's blocks.
    lower: Vec<usize>,
    /// This rank's cells of the body that may touch one, on any rank.
    touching: Vec<usize>,
    /// Joins the copies of shared points, in a vector by representative.
    halo: Halo,
}

impl OverruledCells {
    /// Collective. `None` if no rank has any.
    pub fn find(topology: &Topology, options: &Options, context: &Context) -> Result<Option<Self>> {
        let (cells, merged) = (topology.domain.target(), &topology.merged);
        let of_dimension = |dimension| Selection { cells, dimension, left_out: &[] };
        let dimensions = (1..merged.dimension).filter(|&dimension| {
            let gives_values = options.boundary_values && dimension + 1 == merged.dimension;
            !gives_values && cells.kinds.iter().any(|kind| kind.dimension == dimension)
        });
        let in_body_block = |&cell: &usize| topology.in_lower_block().get(cells.nodes(cell)[0] as usize) != Some(&true);
        let mut lower = Vec::new();
        dimensions.for_each(|dimension| lower.extend(of_dimension(dimension).iter().filter(in_body_block)));
        if !context.any(!lower.is_empty())? {
            return Ok(None);
        }

        let first = |point: &u32| merged.representative[*point as usize] as usize;
        let mut is_wanted = vec![false; cells.points.len()];
        let wanted = lower.iter().flat_map(|&cell| cells.nodes(cell)).chain(merged.shared.keys());
        wanted.for_each(|point| is_wanted[first(point)] = true);
        let touches = |&cell: &usize| cells.nodes(cell).iter().any(|point| is_wanted[first(point)]);
        let touching = of_dimension(merged.dimension).iter().filter(touches).collect();
        let foreign = merged.shared.iter().filter(|&(_, &key)| home(key) != context.rank);
        let copies: Vec<_> =
            foreign.map(|(&entry, &key)| RemoteEntry { entry, home: home(key), name: key as u32 }).collect();
        Ok(Some(Self { lower, touching, halo: Halo::new(context, &copies, |point| point)? }))
    }

    /// Collective: how many of them hold a value of the cell data `input` that the result will not show.
    pub fn count_lost(&self, input: SourceField, merged: &Merged, context: &Context) -> Result<u64> {
        let cells = input.domain.target();
        let finite = (0..input.values.len()).map(|index| input.values.get(index)).filter(|value| value.is_finite());
        let range = context.hull(Interval::of(finite))?;
        let margin = CLEARLY_OTHER * range.width() + ROUNDING * range.magnitude();
        let firsts =
            |cell: usize| cells.nodes(cell).iter().map(|&point| merged.representative[point as usize] as usize);
        let mut is_lost = vec![false; self.lower.len()];
        for component in 0..input.width {
            let value = |cell: usize| input.get(input.domain.source.source(cell), component);
            // By representative: the range of the body's values there.
            let mut ranges = vec![Interval::EMPTY; cells.points.len()];
            for &cell in self.touching.iter().filter(|&&cell| value(cell).is_finite()) {
                firsts(cell).for_each(|point| ranges[point] = ranges[point].with(value(cell)));
            }
            context.check()?;
            self.halo.combine_at_home(context, &mut ranges, Interval::union)?;
            self.halo.refresh(context, &mut ranges)?;
            for (is_lost, &cell) in is_lost.iter_mut().zip(&self.lower) {
                let near = Interval::hull(firsts(cell).map(|point| ranges[point]));
                // A cell with a point of its own shows its value there.
                let is_covered = firsts(cell).all(|point| !ranges[point].is_empty());
                *is_lost |= is_covered && (near.low - value(cell)).max(value(cell) - near.high) > margin;
            }
        }
        context.count(is_lost.into_iter().filter(|&is| is).count())
    }
}
