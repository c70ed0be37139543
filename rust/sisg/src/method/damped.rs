//! The projection with a smoothing length ℓ: the field that is closest to the input, given a cost for its gradient.

use std::ops::Range;

use super::algorithm::{Algorithm, Needs, Scratch};
use super::problem::Problem;
use super::projection::Projection;
use crate::error::Result;
use crate::parallel::Context;
use crate::solve::{DampedSolver, SolveInfo};

/// It is the plain projection for a request that has no length.
#[derive(Default)]
pub struct DampedProjection {
    /// That of the last length.
    solver: Option<DampedSolver>,
}

impl Algorithm for DampedProjection {
    fn needs(&self) -> Needs {
        Projection.needs()
    }

    /// (x, φ) + ℓ² (∇x, ∇φ) = (u, φ) for all φ, which is (M + ℓ²K) x = b.
    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        let (request, space) = (problem.request, problem.space());
        let Some(length) = request.smoothing_length.filter(|_| space.dimension > 0) else {
            return Projection.smooth(problem, components, solutions, scratch, context);
        };
        let kept = self.solver.take().filter(|solver| solver.length == length);
        // A failure may have left only some ranks with theirs.
        let must_build = context.any(kept.is_none())?;
        let solver = match kept.filter(|_| !must_build) {
            Some(solver) => solver,
            None => DampedSolver::new(request.input.domain, space, length, context)?,
        };
        let (solver, mass) = (self.solver.insert(solver), &problem.solver(context)?.mass);
        let loads = problem.load(components, &mut scratch.gathered, context)?;
        let solve =
            |(b, x): (_, &mut &mut [f64])| solver.solve(mass, b, request.tolerance, x, &mut scratch.workspace, context);
        loads.iter().zip(solutions).map(solve).collect()
    }
}
