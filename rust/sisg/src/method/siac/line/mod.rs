//! Line SIAC, for any mesh: u*(x) = ∫ K(t) u(x + t H e) dt, with SIAC's kernel K along a line through each node.
//!
//! A derivative along the line falls on the kernel. So a gradient takes a line along each of some perpendicular directions.

mod cell;
mod lines;
mod stencil;
mod terrain;
#[cfg(test)]
mod tests;
mod walk;

use std::ops::Range;

use super::kernel::Kernel;
use crate::error::{Result, fail};
use crate::memory;
use crate::mesh::require_kernel;
use crate::method::algorithm::Preparation;
use crate::method::fitting::terms::terms;
use crate::method::nodal::{Hats, agree_on_copies};
use crate::method::problem::{Problem, Request};
use crate::parallel::{Context, Halo};
use crate::point::Point;
use crate::source::SourceField;
use cell::CellSpaces;
use lines::{Line, directions, scales};
use stencil::{Integrator, Stencils};
use terrain::Terrain;

/// The nodes in one work item.
const RUN_LENGTH: usize = 256;
/// The work items that each thread does between two checks of the memory and for an interrupt.
const RUNS_PER_CHECK: usize = 8;

#[derive(Default)]
pub struct LineSiac {
    kept: Option<Weights>,
    /// The present field, as [component][cell][monomial]. The cells of other ranks come last.
    coefficients: Vec<Vec<f64>>,
}

/// All that the weights depend on, besides the mesh.
#[derive(PartialEq)]
struct Plan {
    /// The data's degree on each kind of cell.
    degrees: Vec<usize>,
    kernel: Kernel,
    direction: Option<Point>,
    scale: Option<f64>,
}

struct Weights {
    plan: Plan,
    directions: Vec<Point>,
    spaces: CellSpaces,
    /// [run of nodes][sum]. The value has one sum, and a gradient one for each direction.
    runs: Vec<Vec<Stencils>>,
    halo: Halo,
    /// The coefficients of one component, with those of other ranks.
    length: usize,
    /// On all ranks: the nodes at which a line leaves the mesh.
    unfiltered_nodes: u64,
}

impl Plan {
    /// Collective.
    fn new(input: SourceField, problem: &Problem, context: &Context) -> Result<Self> {
        let Request { options, derivatives, .. } = problem.request;
        let degrees: Vec<usize> = (0..input.domain.source.kinds.len()).map(|kind| input.degree(kind)).collect();
        let own = problem.space().dofs.blocks.iter().map(|block| degrees[block.kind]).max();
        let degree = context.max(own.unwrap_or(0) as f64)? as usize;
        require_kernel(degree, "the polynomial through its Gauss points")?;
        // Where the kernel does not fit, the input's own derivative must stand in.
        if derivatives.len() > degree.min(1) {
            let lack = if degree == 0 { "derivative of cell values" } else { "second derivative" };
            fail!(
                Unsupported,
                "along lines, as on a mesh that is not Cartesian, the siac method takes no {lack}; use the method \"recovery\""
            );
        }
        let kernel = Kernel { degree, derivative: derivatives.len() };
        Ok(Self { degrees, kernel, direction: options.line_direction, scale: options.line_scale })
    }
}

impl Weights {
    /// Collective.
    fn new(plan: Plan, problem: &Problem, context: &Context) -> Result<Self> {
        let (space, cells) = (problem.space(), problem.request.input.domain.target());
        let (hats, kernel) = (Hats::new(cells, space), plan.kernel.symmetric());
        let directions = directions(plan.direction, plan.kernel.derivative > 0, problem, context)?;
        let scales = scales(plan.scale, &hats, problem, context)?;
        let reach = kernel.half_width() * scales.iter().copied().fold(0.0, f64::max);
        let terrain = Terrain::new(&plan.degrees, reach, problem, context)?;
        let weigh_run = |run: usize| {
            let (mut integrator, mut unfiltered) = (Integrator::new(&terrain, &kernel), 0);
            let lines_per_sum = if plan.kernel.derivative == 0 { directions.len() } else { 1 };
            let mut sums: Vec<Stencils> = directions.chunks(lines_per_sum).map(|_| Stencils::default()).collect();
            for (node, &scale) in scales.iter().enumerate().skip(run * RUN_LENGTH).take(RUN_LENGTH) {
                let (centre, mut fits) = (cells.points[hats.point(node) as usize], true);
                for (stencils, directions) in sums.iter_mut().zip(directions.chunks(lines_per_sum)) {
                    for &direction in directions {
                        let line = Line { centre, direction, scale };
                        fits &= integrator.add(line, hats.nodes[node].cell, (lines_per_sum as f64).recip());
                    }
                    integrator.move_into(stencils);
                }
                unfiltered += usize::from(!fits && space.dofs.is_unknown[node]);
            }
            sums.iter_mut().for_each(Stencils::shrink_to_fit);
            (sums, unfiltered)
        };
        // The size is known only as the work goes on, so memory is checked step by step.
        let (mut runs, mut unfiltered, total) = (Vec::new(), 0, scales.len().div_ceil(RUN_LENGTH));
        while runs.len() < total {
            let (step, mut bytes) = (runs.len()..total.min(runs.len() + RUNS_PER_CHECK * context.threads.count()), 0);
            for (sums, count) in context.threads.map(step.clone(), weigh_run) {
                bytes += sums.iter().map(Stencils::bytes).sum::<usize>();
                unfiltered += count;
                runs.push(sums);
            }
            memory::require((bytes / step.len() * (total - step.end)) as f64, "Line SIAC")?;
            context.advance(runs.len() as f64 / total as f64)?;
        }
        let (unfiltered_nodes, halo) = (context.count(unfiltered)?, Halo::new(context, &terrain.fetched, |name| name)?);
        Ok(Self {
            plan,
            directions,
            runs,
            halo,
            length: terrain.coefficient_count,
            unfiltered_nodes,
            spaces: terrain.spaces,
        })
    }
}

impl LineSiac {
    /// Collective.
    pub fn prepare(&mut self, problem: &Problem, context: &Context) -> Result<Preparation> {
        let input = problem.request.input.without_derivative();
        let plan = Plan::new(input, problem, context)?;
        // Weighing is collective, so all ranks weigh anew if one must.
        if context.any(self.kept.as_ref().is_none_or(|kept| kept.plan != plan))? {
            self.kept = None;
            context.begin("Walking the lines", 0.0, 0.0)?;
            self.kept = Some(Weights::new(plan, problem, context)?);
        }
        let Weights { plan, spaces, halo, length, unfiltered_nodes, .. } = self.kept.as_ref().expect("they are built");
        self.coefficients.resize(input.width, Vec::new());
        self.coefficients.iter_mut().for_each(|column| memory::resize(column, *length, 0.0));
        spaces.expand(input, &plan.degrees, problem.space(), &mut self.coefficients, &context.threads);
        context.check()?;
        self.coefficients.iter_mut().try_for_each(|column| halo.refresh(context, column))?;
        Ok(Preparation { unfiltered_nodes: *unfiltered_nodes, ..Preparation::default() })
    }

    /// Collective: sets each of `solutions` to one of the result's `components`.
    pub fn filter(
        &self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        context: &Context,
    ) -> Result<()> {
        let Weights { directions, runs, .. } = self.kept.as_ref().expect("the field has been prepared");
        for (output, x) in components.zip(solutions) {
            x.fill(0.0);
            for term in terms(problem.request.derivatives, output, 0) {
                let ((functional, factor), coefficients) = (term.at(|| 0.0), &self.coefficients[term.component]);
                context.threads.map(runs.iter().zip(x.chunks_mut(RUN_LENGTH)), |(sums, x)| {
                    match functional.checked_sub(1) {
                        None => sums[0].add(coefficients, factor, true, x),
                        Some(axis) => {
                            let along = sums.iter().zip(directions).filter(|(_, direction)| direction[axis] != 0.0);
                            along
                                .for_each(|(sum, direction)| sum.add(coefficients, factor * direction[axis], false, x));
                        }
                    }
                });
            }
            agree_on_copies(problem.space(), x, context)?;
        }
        Ok(())
    }
}
