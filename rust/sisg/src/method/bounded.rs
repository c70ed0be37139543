//! The projection, brought into the range of the nearby input with its integral kept.

use std::ops::Range;

use super::algorithm::{Algorithm, Needs, Preparation, Scratch};
use super::limiting::Limiting;
use super::operators::Foundation;
use super::problem::Problem;
use super::projection::Projection;
use crate::error::Result;
use crate::options::Method;
use crate::parallel::Context;
use crate::solve::SolveInfo;

#[derive(Default)]
pub struct Bounded {
    limiting: Limiting,
}

impl Algorithm for Bounded {
    fn needs(&self) -> Needs {
        // Bounds would put kinks into what is differentiated next.
        Needs { foundation: Foundation::MassMatrix, before_derivatives: Some(Method::Projection), shares_passes: true }
    }

    fn prepare(&mut self, problem: &Problem, context: &Context) -> Result<Preparation> {
        Ok(Preparation { needs_all_components: problem.has_constant_sum(context)?, ..Preparation::default() })
    }

    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        let infos = Projection.smooth(problem, components.clone(), solutions, scratch, context)?;
        let limits = self.limiting.on(problem, &problem.solver(context)?.mass.inverse_diagonal, context);
        limits.apply(components, solutions, &mut scratch.workspace.doubles, |_, _, _| Ok(()))?;
        Ok(infos)
    }
}
