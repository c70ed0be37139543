//! The projection, brought into the range of the nearby input with its integral kept.

mod bounds;
mod hanging;
mod limiter;

use std::ops::Range;
use std::sync::OnceLock;

use super::problem::Problem;
use super::projection::Projection;
use super::recovery::{Needs, Recovery, Scratch};
use crate::error::Result;
use crate::options::Method;
use crate::parallel::Context;
use crate::solve::SolveInfo;
use bounds::Bounds;
use limiter::{CellShare, Limiter};

#[derive(Default)]
pub struct Bounded {
    /// By node. They are built when a field first leaves its bounds.
    cell_shares: OnceLock<Vec<CellShare>>,
}

impl Recovery for Bounded {
    fn needs(&self) -> Needs {
        // Bounds would put kinks into what is differentiated next.
        Needs { mass_matrix: true, before_derivatives: Some(Method::Projection), is_plain_projection: false }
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
        let (mass, ranges) = (&problem.solver(context)?.mass, problem.cell_ranges(context)?);
        for (component, x) in components.zip(solutions) {
            let [low, high, excess, arriving] = scratch.workspace.doubles.take(x.len());
            let bounds = Bounds::new(&mass.space.dofs, ranges, component, low, high, context)?;
            let mut limiter = Limiter { mass, bounds, x, excess, context };
            limiter.limit_unknowns(&self.cell_shares, arriving)?;
            hanging::settle_hanging_nodes(&mut limiter)?;
        }
        Ok(infos)
    }
}
