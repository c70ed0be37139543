//! Savitzky and Golay's filter on meshes: at each node, a polynomial fitted by least squares to the
//! data of the cells around it. The fit is linear in the data, so it is kept as a stencil of weights.

mod run;
mod stencils;
mod workload;

use std::ops::Range;

use super::algorithm::{Algorithm, Needs, Preparation, Scratch};
use super::fitting::key::FitKey;
use super::operators::Foundation;
use super::problem::{Problem, Request};
use crate::error::Result;
use crate::parallel::Context;
use crate::solve::SolveInfo;
pub use stencils::AllStencils;

/// Stencils are large, but cell data and point data often alternate.
const KEPT_STENCILS: usize = 2;

#[derive(Default)]
pub struct PatchMethod {
    /// Those of the present field come last.
    kept: Vec<AllStencils>,
}

impl Algorithm for PatchMethod {
    fn needs(&self) -> Needs {
        Needs { foundation: Foundation::Blocks, before_derivatives: None, shares_passes: false }
    }

    fn prepare(&mut self, problem: &Problem, context: &Context) -> Result<Preparation> {
        let Request { input, merged, options, derivatives, .. } = problem.request;
        let key = FitKey::new(input, problem.space(), derivatives.len(), options, context)?;
        let known = self.kept.iter().position(|stencils| stencils.key == key).map(|index| self.kept.remove(index));
        // Fitting is collective, so all ranks fit anew if one must.
        let must_fit = context.any(known.is_none())?;
        let stencils = match known.filter(|_| !must_fit) {
            Some(stencils) => stencils,
            None => {
                self.kept.drain(..self.kept.len().saturating_sub(KEPT_STENCILS - 1));
                context.begin("Fitting patches", 0.0, 0.0)?;
                AllStencils::new(key, input, problem.space(), merged, context)?
            }
        };
        let (lowered_nodes, bent_nodes) = (stencils.lowered, stencils.bent);
        self.kept.push(stencils);
        Ok(Preparation { lowered_nodes, bent_nodes, ..Preparation::default() })
    }

    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        let (request, space) = (problem.request, problem.space());
        let infos = problem.describe_input(components.clone(), &mut scratch.gathered, context)?;
        let stencils = self.kept.last_mut().expect("the field has been prepared");
        for (component, x) in components.zip(solutions) {
            stencils.apply(request.input, request.derivatives, component, x, context)?;
            context.check()?;
            space.dofs.distribute(context, x)?;
        }
        Ok(infos)
    }
}
