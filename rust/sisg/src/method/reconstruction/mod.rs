//! The reconstruction: cell values are means of a field that varies inside each cell, so each cell
//! gets a limited slope before the cells are joined.
//!
//! It promises, in this order: the [hard bounds](super::hard_bounds), the integral, no new extremum at
//! a jump, and exact linear fields. [`lumped`] keeps those for cell values on linear cells, with no
//! solver, and [`projected`] for all other input.

mod lumped;
mod projected;
mod smoothness;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::algorithm::{Algorithm, Needs, Preparation, Scratch};
use super::operators::Foundation;
use super::problem::Problem;
use crate::error::Result;
use crate::options::Method;
use crate::parallel::Context;
use crate::solve::SolveInfo;
use lumped::Lumped;
use projected::Projected;

#[derive(Default)]
pub struct Reconstruction {
    lumped: Option<Lumped>,
    projected: Projected,
    /// Whether the present field goes through `lumped`.
    is_lumped: bool,
}

impl Algorithm for Reconstruction {
    fn needs(&self) -> Needs {
        Needs { foundation: Foundation::Index, before_derivatives: Some(Method::Reconstruction), shares_passes: true }
    }

    fn prepare(&mut self, problem: &Problem, context: &Context) -> Result<Preparation> {
        self.is_lumped = problem.highest_degree() <= 1
            && problem.request.input.has_one_tuple_per_cell(context)?
            && problem.lumped(context)?.is_usable;
        if self.is_lumped && self.lumped.is_none() {
            let lumped = Lumped::new(problem, problem.lumped(context)?, context)?;
            context.check()?;
            self.lumped = Some(lumped);
        }
        let needs_all_components = if self.is_lumped {
            problem.has_constant_sum(context)?
        } else {
            self.projected.prepare(problem, context)?
        };
        Ok(Preparation { needs_all_components, is_lumped: self.is_lumped, ..Preparation::default() })
    }

    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        match &self.lumped {
            Some(lumped) if self.is_lumped => lumped.smooth(problem, components, solutions, scratch, context),
            _ => self.projected.smooth(problem, components, solutions, scratch, context),
        }
    }
}
