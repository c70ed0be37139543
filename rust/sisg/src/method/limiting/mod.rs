//! Brings nodal values into bounds, and keeps their integral and any constant sum of components.

mod bounds;
mod constant_sum;
mod hanging;
mod limiter;

use std::ops::Range;
use std::sync::OnceLock;

pub use bounds::{Bounds, greatest_at_nodes};

use super::problem::Problem;
use crate::error::Result;
use crate::linalg::Pool;
use crate::memory;
use crate::parallel::Context;
use limiter::{CellShare, Limiter, Masses};

/// What limiting keeps for a mesh.
#[derive(Default)]
pub struct Limiting {
    /// By node. They are built when a field first leaves its bounds.
    cell_shares: OnceLock<Vec<CellShare>>,
}

/// Limiting for one field.
pub struct Limits<'a, 'b> {
    kept: &'a Limiting,
    problem: &'a Problem<'b>,
    masses: Masses<'a>,
    context: &'a Context<'a>,
}

impl Limiting {
    /// `inverse_scale` is one over a positive mass of each unknown, against which its integral counts as small or not.
    pub fn on<'a, 'b>(
        &'a self,
        problem: &'a Problem<'b>,
        inverse_scale: &'a [f64],
        context: &'a Context,
    ) -> Limits<'a, 'b> {
        Limits { kept: self, problem, masses: Masses { space: problem.space(), inverse_scale }, context }
    }
}

impl Limits<'_, '_> {
    /// Collective: limits the distributed `solutions`, which are all components if their sum is constant.
    ///
    /// The bounds are the range of the input around each node, as `adjust` leaves them. It gets the index
    /// of a solution, its bounds and its values.
    pub fn apply(
        &self,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        pool: &mut Pool<f64>,
        mut adjust: impl FnMut(usize, &mut Bounds, &[f64]) -> Result<()>,
    ) -> Result<()> {
        let Self { problem, masses, context, .. } = *self;
        let (dofs, ranges) = (&masses.space.dofs, problem.cell_ranges(context)?);
        let mut limit = |k: usize, x: &mut [f64], vectors: [&mut [f64]; 4]| {
            let [low, high, excess, arriving] = vectors;
            let mut bounds = Bounds::new(dofs, ranges, components.start + k, low, high, context)?;
            adjust(k, &mut bounds, x)?;
            let mut limiter = Limiter { masses, bounds, x, excess, context };
            limiter.limit_unknowns(&self.kept.cell_shares, arriving)?;
            hanging::settle_hanging_nodes(&mut limiter)?;
            Ok(limiter.bounds.whole)
        };
        if !problem.has_constant_sum(context)? {
            return solutions
                .iter_mut()
                .enumerate()
                .try_for_each(|(k, x)| limit(k, x, pool.take(dofs.count)).map(drop));
        }

        memory::require(16.0 * (solutions.len() * dofs.count) as f64, "keeping the sum of the components")?;
        let mut vectors = pool.several(2 + 2 * solutions.len(), dofs.count);
        let mut next = || vectors.next().expect("the pool has grown to this many");
        let (excess, arriving, mut all_bounds) = (next(), next(), Vec::new());
        for (k, x) in solutions.iter_mut().enumerate() {
            let (low, high) = (next(), next());
            let whole = limit(k, x, [low, high, excess, arriving])?;
            all_bounds.push(Bounds { low, high, whole });
        }
        constant_sum::restore(masses, &all_bounds, solutions, context)
    }
}
