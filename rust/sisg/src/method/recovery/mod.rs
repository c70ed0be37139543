//! Recovery: a polynomial is fitted around each vertex, and the linear hat functions blend those into a continuous field.
//!
//! For derivatives and Gauss-point values it is Zienkiewicz and Zhu's superconvergent patch recovery.

mod blend;
mod plan;
mod polynomials;
mod samples;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::algorithm::{Algorithm, Needs, Preparation, Scratch};
use super::fitting::neighbourhood::{Neighbourhood, Reach};
use super::fitting::terms::terms;
use super::nodal::agree_on_copies;
use super::operators::Foundation;
use super::problem::Problem;
use crate::error::Result;
use crate::parallel::{Context, Halo};
use crate::solve::SolveInfo;
use blend::Blend;
use plan::Plan;
use polynomials::Polynomials;
use samples::Sampling;

/// Fits are large, but two kinds of data often alternate.
const KEPT_FITS: usize = 2;

#[derive(Default)]
pub struct Recovery {
    /// Those of the present field come last.
    kept: Vec<Fits>,
    /// The present field, as [component][sample]. The samples of other ranks come last.
    values: Vec<Vec<f64>>,
}

/// All that depends only on the mesh and the plan.
struct Fits {
    plan: Plan,
    sampling: Sampling,
    halo: Halo,
    fetched_count: usize,
    polynomials: Polynomials,
    blend: Blend,
    preparation: Preparation,
}

impl Fits {
    /// Collective.
    fn new(plan: Plan, problem: &Problem, context: &Context) -> Result<Self> {
        let (input, merged, space) = (problem.request.input, problem.request.merged, problem.space());
        let (target, sampling) = (input.domain.target(), Sampling::new(&plan, input, space));
        // A vertex may borrow the polynomial of one that lies a ring further out.
        let reach = Reach { rings: plan.key.most_rings() + usize::from(plan.borrows), data: plan.key.data };
        let describe = || (sampling.sites(input, space, merged, &context.threads), sampling.count());
        let around = Neighbourhood::of_sites(target, space, merged, describe, reach, context)?;
        let (halo, fetched_count) = (Halo::new(context, &around.fetched, |sample| sample)?, around.fetched.len());
        let (blend, vertices) = Blend::new(&plan, &around, problem, &context.threads);
        let polynomials = Polynomials::new(&plan.key, around, &vertices, problem, context)?;
        let is_unknown = |node: usize| space.dofs.is_unknown[node];
        let preparation = Preparation {
            lowered_nodes: context.count(blend.count_nodes(is_unknown, |vertex| polynomials.is_lowered(vertex)))?,
            bent_nodes: context.count(blend.count_nodes(is_unknown, |vertex| polynomials.is_bent(vertex)))?,
            ..Preparation::default()
        };
        Ok(Self { plan, sampling, halo, fetched_count, polynomials, blend, preparation })
    }
}

impl Algorithm for Recovery {
    fn needs(&self) -> Needs {
        Needs { foundation: Foundation::Blocks, before_derivatives: None, shares_passes: false }
    }

    fn prepare(&mut self, problem: &Problem, context: &Context) -> Result<Preparation> {
        let plan = Plan::new(problem, context)?;
        let known = self.kept.iter().position(|fits| fits.plan == plan).map(|index| self.kept.remove(index));
        // Fitting is collective, so all ranks fit anew if one must.
        let must_fit = context.any(known.is_none())?;
        let fits = match known.filter(|_| !must_fit) {
            Some(fits) => fits,
            None => {
                self.kept.drain(..self.kept.len().saturating_sub(KEPT_FITS - 1));
                context.begin("Fitting patches", 0.0, 0.0)?;
                Fits::new(plan, problem, context)?
            }
        };
        let input = fits.plan.sampled(problem.request.input);
        fits.sampling.take(input, problem.space(), fits.fetched_count, &mut self.values, &context.threads);
        context.check()?;
        self.values.iter_mut().try_for_each(|values| fits.halo.refresh(context, values))?;
        let preparation = fits.preparation;
        self.kept.push(fits);
        Ok(preparation)
    }

    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        let infos = problem.describe_input(components.clone(), &mut scratch.gathered, context)?;
        let Fits { plan, polynomials, blend, .. } = self.kept.last_mut().expect("the field has been prepared");
        let cells = problem.request.input.domain.target();
        let derivatives = &problem.request.derivatives[usize::from(plan.samples_derivative)..];
        let (radial, mut fitted) = (cells.revolution.map_or(0, |revolution| revolution.radial), None);
        for (output, x) in components.zip(solutions) {
            x.fill(0.0);
            for term in terms(derivatives, output, radial) {
                let values = &self.values[term.component];
                // Most components of a plane field's gradient are zero.
                if values.iter().all(|&value| value == 0.0) {
                    continue;
                }
                if fitted.replace(term.component) != Some(term.component) {
                    polynomials.fit(values, &context.threads);
                }
                blend.add(polynomials, term, cells, x, &context.threads);
            }
            agree_on_copies(problem.space(), x, context)?;
        }
        Ok(infos)
    }
}
