//! The weights of every node's fit, and their use on a field.

use super::run::{Operands, Run, RunFitter, Wanted};
use super::workload::plan_runs;
use crate::cell_loop::FunctionSpace;
use crate::error::Result;
use crate::lists::NONE;
use crate::memory;
use crate::mesh::Reals;
use crate::method::fitting::fit::{Fitter, Idle};
use crate::method::fitting::key::{Data, FitKey};
use crate::method::fitting::moments::Moments;
use crate::method::fitting::neighbourhood::Neighbourhood;
use crate::method::fitting::terms::{Term, inverse_radius, terms};
use crate::parallel::{Context, Halo};
use crate::source::{Derivative, SourceField};
use crate::topology::Merged;

/// The work items that each thread does between two checks of the memory and for an interrupt.
const RUNS_PER_CHECK: usize = 4;

pub struct AllStencils {
    pub key: FitKey,
    /// The nodes in a run, which is one work item.
    run_length: usize,
    runs: Vec<Run>,
    /// By cell, for the stencils that are kept as quadratics. Empty if there are none.
    moments: Vec<Moments>,
    /// Likewise.
    tuples: Vec<u32>,
    /// By node: its representative point, or [`NONE`].
    point_of: Vec<u32>,
    halo: Halo,
    /// One component of the field, with the tuples of other ranks. Empty until it is needed.
    values: Vec<f64>,
    /// The tuples of other ranks.
    fetched_count: usize,
    /// By node of a revolved mesh: one over the radial coordinate, or zero on the axis. Otherwise empty.
    inverse_radii: Vec<f64>,
    /// On all ranks: the nodes whose patch could not bear the full degree.
    pub lowered: u64,
    /// On all ranks: the nodes whose cells curve by more than their thickness.
    pub bent: u64,
}

impl AllStencils {
    /// Collective: the stencils for the value of a linear fit to cell data.
    pub fn linear(input: SourceField, space: &FunctionSpace, merged: &Merged, context: &Context) -> Result<Self> {
        let key = FitKey { data: Data::Cells, order: 0, degree: 1, rings: None, least_cells: 0, is_revolved: false };
        Self::new(key, input, space, merged, context)
    }

    /// Collective.
    pub fn new(
        key: FitKey,
        input: SourceField,
        space: &FunctionSpace,
        merged: &Merged,
        context: &Context,
    ) -> Result<Self> {
        let (dofs, cells) = (&space.dofs, input.domain.target());
        let around = Neighbourhood::new(input, space, merged, &key, context)?;
        let mut point_of = memory::filled(NONE, dofs.count);
        for point in (0..cells.points.len()).filter(|&point| merged.representative[point] as usize == point) {
            if let Some(entry) = point_of.get_mut(dofs.of_point[point] as usize) {
                *entry = point as u32;
            }
        }

        let unknowns =
            memory::collect(point_of.iter().zip(&dofs.is_unknown).filter(|(_, is)| **is).map(|(&point, _)| point));
        let new_fitter = || Fitter::new(&around, &key, space.dimension);
        let run_length = plan_runs(&mut new_fitter(), &key, &unknowns, space.dimension, context)?;
        let fitters = Idle::default();
        let fit_run = |run: usize| {
            let nodes = point_of.iter().zip(&dofs.is_unknown).skip(run * run_length).take(run_length);
            let nodes = nodes.map(|(&point, is_unknown)| is_unknown.then(|| (point, cells.points[point as usize])));
            fitters.lend(|| RunFitter::new(new_fitter()), |fitter| fitter.fit(&key, nodes))
        };
        // The size is known only as the work goes on, so memory is checked step by step.
        let (mut runs, total) = (Vec::<Run>::new(), dofs.count.div_ceil(run_length));
        while runs.len() < total {
            let step = runs.len()..total.min(runs.len() + RUNS_PER_CHECK * context.threads.count());
            let done = context.threads.map(step.clone(), fit_run);
            let bytes: usize = done.iter().map(Run::bytes).sum();
            memory::require((bytes / step.len() * (total - step.end).min(total / 4)) as f64, "the patch method")?;
            runs.extend(done);
            context.advance(runs.len() as f64 / total as f64)?;
        }
        drop(fitters);
        let (halo, fetched_count) = (Halo::new(context, &around.fetched, |tuple| tuple)?, around.fetched.len());
        let keeps_cells = runs.iter().any(Run::has_quadratics);
        let (moments, tuples) =
            if keeps_cells { (around.sites.moments, around.sites.tuples) } else { Default::default() };
        let lowered = context.count(runs.iter().map(|run| run.lowered).sum())?;
        let bent = context.count(runs.iter().map(|run| run.bent).sum())?;
        let at = |point: u32| cells.points.get(point as usize).copied().unwrap_or_default();
        let inverse_radii =
            memory::collect(point_of.iter().map_while(|&point| Some(inverse_radius(cells.revolution?, at(point)))));
        Ok(Self {
            key,
            run_length,
            runs,
            moments,
            tuples,
            point_of,
            halo,
            values: Vec::new(),
            fetched_count,
            inverse_radii,
            lowered,
            bent,
        })
    }

    /// Collective: sets the unknowns of `x` to component `output` of the result of `derivatives`.
    pub fn apply(
        &mut self,
        input: SourceField,
        derivatives: &[Derivative],
        output: usize,
        x: &mut [f64],
        context: &Context,
    ) -> Result<()> {
        x.fill(0.0);
        let (own, first) = (input.values.len() / input.width, self.key.functionals().start);
        let radial = input.domain.source.revolution.map_or(0, |revolution| revolution.radial);
        for term @ Term { component, .. } in terms(derivatives, output, radial) {
            let values = match input.values {
                Reals::F64(values) if input.width == 1 && !context.is_parallel() => values,
                _ => {
                    if self.values.len() < own + self.fetched_count {
                        self.values = memory::zeros(own + self.fetched_count);
                    }
                    context.threads.fill(&mut self.values[..own], |tuple| input.get(tuple, component));
                    context.check()?;
                    self.halo.refresh(context, &mut self.values)?;
                    &self.values
                }
            };
            let (operands, points) =
                (Operands { values, moments: &self.moments, tuples: &self.tuples }, &input.domain.target().points);
            let wanted = |node: usize| {
                let (functional, factor) = term.at(|| self.inverse_radii[node]);
                let position = points.get(self.point_of[node] as usize).copied().unwrap_or_default();
                Wanted { functional: functional - first, is_value: functional == 0, factor, position }
            };
            let parts = self.runs.iter().zip(x.chunks_mut(self.run_length)).zip((0..).step_by(self.run_length));
            context
                .threads
                .map(parts, |((run, x), first_node)| run.apply(operands, |node| wanted(first_node + node), x));
        }
        Ok(())
    }
}
