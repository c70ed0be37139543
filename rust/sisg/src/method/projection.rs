//! The L2 projection: the continuous field that is closest to the input.

use std::ops::Range;

use super::algorithm::{Algorithm, Needs, Scratch};
use super::operators::Foundation;
use super::problem::Problem;
use crate::error::Result;
use crate::options::Method;
use crate::parallel::Context;
use crate::solve::SolveInfo;

pub struct Projection;

impl Algorithm for Projection {
    fn needs(&self) -> Needs {
        Needs { foundation: Foundation::MassMatrix, before_derivatives: Some(Method::Projection), shares_passes: true }
    }

    /// Equation (3.1) of the paper: (x, φ) = (u, φ) for all φ, which is M x = b.
    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        x: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        // M_ij = ∫ φ_i φ_j
        let mass = problem.solver(context)?;
        // b_i = ∫ u φ_i
        let b = problem.load(components, &mut scratch.gathered, context)?;
        mass.solve(&b, problem.request.tolerance, x, &mut scratch.workspace, context)
    }
}
