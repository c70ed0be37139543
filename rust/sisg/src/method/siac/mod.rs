//! Smoothness-increasing, accuracy-conserving (SIAC) filtering: on a Cartesian mesh, the convolution of
//! DG data with a kernel of B-splines, one axis at a time. On any other mesh it is taken along lines.

mod cell_grids;
mod convolution;
mod cuboid;
mod kernel;
mod lattice;
mod line;
mod partials;
mod rows;
#[cfg(test)]
mod tests;

use std::ops::Range;

use hashbrown::HashMap;

use super::algorithm::{Algorithm, Needs, Preparation, Scratch};
use super::operators::Foundation;
use super::patch::PatchMethod;
use super::problem::{Problem, Request};
use crate::cell_loop::FunctionSpace;
use crate::error::Result;
use crate::memory;
use crate::mesh::require_kernel;
use crate::parallel::Context;
use crate::solve::SolveInfo;
use crate::source::SourceField;
use cell_grids::{NodeMeans, count_cells, sample, summarise};
use convolution::Stencils;
use kernel::{Kernel, Room};
use lattice::Lattice;
use line::LineSiac;
use partials::{Partial, partials};
use rows::Rows;

#[derive(Default)]
pub struct Siac {
    /// `None` until it is known whether the mesh is Cartesian. Then it has a filter if it is.
    filter: Option<Option<Filter>>,
    along_lines: LineSiac,
    /// Boundary faces and other cells below the highest dimension form no lattice, so they are fitted.
    on_lower_cells: PatchMethod,
}

/// What is kept for a mesh.
struct Filter {
    lattice: Lattice,
    means: NodeMeans,
    stencils: Stencils,
    /// By the degree of the data.
    neighbours: HashMap<usize, Neighbours>,
    /// Of the present field.
    degree: usize,
    /// The present field, as [component][slot][Gauss point].
    samples: Vec<Vec<f64>>,
    /// What the pass along each axis gives.
    passes: [Vec<f64>; 3],
}

struct Neighbours {
    /// By axis.
    rows: Vec<Rows>,
    /// On all ranks: the nodes in a row that is shorter than the kernel.
    cramped_nodes: u64,
}

fn is_lower(problem: &Problem) -> bool {
    problem.space().dimension < problem.request.merged.dimension
}

fn asks_for_lines(problem: &Problem) -> bool {
    let options = problem.request.options;
    (options.line_direction.is_some() || options.line_scale.is_some()) && problem.space().dimension > 0
}

impl Algorithm for Siac {
    fn needs(&self) -> Needs {
        Needs { foundation: Foundation::Blocks, before_derivatives: None, shares_passes: false }
    }

    fn prepare(&mut self, problem: &Problem, context: &Context) -> Result<Preparation> {
        if is_lower(problem) {
            return self.on_lower_cells.prepare(problem, context);
        }
        if self.filter.is_none() && !asks_for_lines(problem) {
            self.filter = Some(Filter::new(problem, context)?);
        }
        let (Some(Some(filter)), false) = (&mut self.filter, asks_for_lines(problem)) else {
            return self.along_lines.prepare(problem, context);
        };
        filter.load(problem.request.input, problem.space(), context)?;
        Ok(Preparation {
            lowered_nodes: filter.neighbours[&filter.degree].cramped_nodes,
            // In a turned mesh, each derivative along the lattice is part of several components.
            needs_all_components: !problem.request.derivatives.is_empty(),
            ..Preparation::default()
        })
    }

    fn smooth(
        &mut self,
        problem: &Problem,
        components: Range<usize>,
        solutions: &mut [&mut [f64]],
        scratch: &mut Scratch,
        context: &Context,
    ) -> Result<Vec<SolveInfo>> {
        if is_lower(problem) {
            return self.on_lower_cells.smooth(problem, components, solutions, scratch, context);
        }
        let (Some(Some(filter)), false) = (&mut self.filter, asks_for_lines(problem)) else {
            self.along_lines.filter(problem, components.clone(), solutions, context)?;
            return problem.describe_input(components, &mut scratch.gathered, context);
        };
        let (request, space, threads) = (problem.request, problem.space(), &context.threads);
        // The samples save integrating the input again, unless the report needs a derivative or the nodal range.
        let infos = if request.derivatives.is_empty() && !request.input.is_in_target_basis() {
            let summaries = components.clone().map(|k| summarise(&filter.samples[k], filter.degree, space, context));
            summaries.map(|summary| summary.map(SolveInfo::without_solver)).collect::<Result<_>>()?
        } else {
            problem.describe_input(components.clone(), &mut scratch.gathered, context)?
        };
        let (mut is_set, mut term) = (vec![false; solutions.len()], Vec::new());
        let partials = partials(request.derivatives, components.clone(), &filter.lattice);
        for (done, (&partial, uses)) in partials.iter().enumerate() {
            context.advance(done as f64 / partials.len() as f64)?;
            let uses: Vec<_> = uses.iter().filter(|(_, weights)| weights.iter().any(|&weight| weight != 0.0)).collect();
            if !context.any(!uses.is_empty())? {
                continue;
            }
            filter.convolve(partial, space, context)?;
            let Filter { lattice, means, passes, .. } = &*filter;
            for (output, weights) in uses {
                let (grids, index) = (&passes[lattice.dimension - 1], output - components.start);
                if std::mem::replace(&mut is_set[index], true) {
                    make_room(&mut term, space.dofs.count);
                    means.sum(grids, weights, space, lattice, &mut term, threads);
                    solutions[index].iter_mut().zip(&term).for_each(|(x, term)| *x += term);
                } else {
                    means.sum(grids, weights, space, lattice, solutions[index], threads);
                }
            }
        }
        for (x, is_set) in solutions.iter_mut().zip(is_set) {
            if !is_set {
                x.fill(0.0);
            }
            filter.means.finish(space, x, context)?;
        }
        Ok(infos)
    }
}

impl Filter {
    /// Collective. `None` if the mesh is not Cartesian.
    fn new(problem: &Problem, context: &Context) -> Result<Option<Self>> {
        let (Request { input, options, .. }, space) = (problem.request, problem.space());
        let cells = memory::collect(space.dofs.blocks.iter().flat_map(|block| &block.cells).copied());
        let Some(lattice) = Lattice::new(input.domain, space.dimension, cells, options, context)? else {
            return Ok(None);
        };
        Ok(Some(Self {
            means: NodeMeans::new(space, &lattice, context)?,
            stencils: Stencils::new(space.highest_degree + 1),
            neighbours: HashMap::new(),
            degree: 0,
            samples: Vec::new(),
            passes: Default::default(),
            lattice,
        }))
    }

    /// Collective: makes `input` the present field. The kernel takes its derivatives, so they are left off.
    fn load(&mut self, input: SourceField, space: &FunctionSpace, context: &Context) -> Result<()> {
        let input = input.without_derivative();
        let own_degree = space.dofs.blocks.iter().map(|block| input.degree(block.kind)).max();
        let degree = context.max(own_degree.unwrap_or(0) as f64)? as usize;
        require_kernel(degree, "the polynomial through its Gauss points")?;
        if !self.neighbours.contains_key(&degree) {
            let rows = Rows::along_each_axis(&self.lattice, Kernel::reach(degree), input.domain, context)?;
            let cramped_nodes = count_cramped_nodes(&rows, degree, space, context)?;
            self.neighbours.insert(degree, Neighbours { rows, cramped_nodes });
        }
        self.degree = degree;
        let length = self.neighbours[&degree].rows[0].slots * (degree + 1).pow(space.dimension as u32);
        self.samples.resize(input.width, Vec::new());
        self.samples.iter_mut().for_each(|samples| make_room(samples, length));
        sample(input, degree, space, &self.lattice, &mut self.samples, &context.threads);
        Ok(())
    }

    /// Collective: leaves a partial's values at the nodes of each cell in the last of the passes.
    fn convolve(&mut self, partial: Partial, space: &FunctionSpace, context: &Context) -> Result<()> {
        let (points, nodes, all_rows) =
            (self.degree + 1, space.highest_degree + 1, &self.neighbours[&self.degree].rows);
        let (own, mut input) = (self.lattice.sites.len(), &mut self.samples[partial.component]);
        for ((axis, rows), output) in all_rows.iter().enumerate().zip(&mut self.passes) {
            let lines = nodes.pow(axis as u32) * points.pow((space.dimension - 1 - axis) as u32);
            make_room(output, all_rows.get(axis + 1).map_or(own, |next| next.slots) * nodes * lines);
            context.check()?;
            rows.halo.refresh_blocks(context, input, lines * points)?;
            let kernel = Kernel { degree: self.degree, derivative: partial.orders[axis] };
            self.stencils.convolve(kernel, rows, lines, input, &mut output[..own * nodes * lines], &context.threads);
            input = output;
        }
        Ok(())
    }
}

fn make_room(values: &mut Vec<f64>, length: usize) {
    if values.len() < length {
        *values = Vec::new();
        *values = memory::zeros(length);
    }
}

/// Collective. A row of one cell does not count, since the fit to it is the data itself.
fn count_cramped_nodes(rows: &[Rows], degree: usize, space: &FunctionSpace, context: &Context) -> Result<u64> {
    let is_short = |room: &Room| (2..Kernel { degree, derivative: 0 }.width()).contains(&room.cells());
    if !context.any(rows.iter().any(|rows| rows.distinct_rooms.iter().any(is_short)))? {
        return Ok(0);
    }
    let cells = count_cells(space, |slot| rows.iter().any(|rows| is_short(&rows.rooms[slot])), context)?;
    context.count(cells.iter().filter(|&&count| count > 0.0).count())
}
