//! The integrals and ranges of a group of components, for the report. All of them take two reductions.

use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector;
use crate::method::ResultSpace;
use crate::parallel::{CHUNK, Context, Reduction, Threads};
use crate::solve::Summary;

/// One component before and after smoothing.
#[derive(Clone, Copy)]
pub struct Figures {
    pub before: Summary,
    pub after: Summary,
    /// The unknowns that took their values from faces on the boundary, and how much that changed the integral.
    pub boundary_nodes: f64,
    pub boundary_change: f64,
}

impl Figures {
    pub const NOTHING: Self =
        Self { before: Summary::NOTHING, after: Summary::NOTHING, boundary_nodes: 0.0, boundary_change: 0.0 };

    /// Collective: makes the figures of all ranks out of each rank's share. Fails if a number has overflowed.
    pub fn combine(all: &mut [Self], has_integral: bool, context: &Context) -> Result<()> {
        let mut ranges: Vec<Interval> = all.iter().flat_map(|own| [own.before.range, own.after.range]).collect();
        let sums =
            all.iter().map(|own| [own.before.integral, own.after.integral, own.boundary_nodes, own.boundary_change]);
        let mut sums: Vec<[f64; 4]> = sums.collect();
        context.hulls(&mut ranges)?;
        context.reduce_unchecked(sums.as_flattened_mut(), Reduction::Sum)?;
        for ((own, ranges), [before, after, boundary_nodes, boundary_change]) in
            all.iter_mut().zip(ranges.chunks(2)).zip(sums)
        {
            let (before, after) =
                (Summary { integral: before, range: ranges[0] }, Summary { integral: after, range: ranges[1] });
            Summary { integral: if has_integral { after.integral } else { 0.0 }, range: before.range }.checked()?;
            *own = Self { before, after, boundary_nodes, boundary_change };
        }
        Ok(())
    }
}

/// This rank's share of the integral and range of the function with the nodal values `x`. Nodes without cells hold NaN.
pub fn summarise(space: ResultSpace, x: &[f64], threads: &Threads) -> Summary {
    let parts = threads.map_ranges(space.nodes.count, CHUNK, |nodes| {
        let own = nodes.start.min(space.valid_nodes)..nodes.end.min(space.valid_nodes);
        Summary { integral: space.nodes.dot_at_unknowns(nodes.clone(), space.masses, x), range: vector::range(&x[own]) }
    });
    parts.into_iter().fold(Summary::NOTHING, Summary::and)
}
