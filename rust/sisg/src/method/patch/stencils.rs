//! The weights of every node's fit, and their use on a field.

use super::fit::{Fitter, Stencils};
use super::key::{Data, StencilKey};
use super::neighbourhood::Neighbourhood;
use super::terms::{Term, terms};
use super::workload::plan_runs;
use crate::cell_loop::FunctionSpace;
use crate::error::Result;
use crate::lists::NONE;
use crate::memory;
use crate::mesh::{Reals, Revolution};
use crate::parallel::{Context, Halo};
use crate::source::{Derivative, SourceField};
use crate::topology::Merged;

/// The work items that each thread does between two checks of the memory and for an interrupt.
const RUNS_PER_CHECK: usize = 4;

pub struct AllStencils {
    pub key: StencilKey,
    /// The nodes in a run, which is one work item.
    run_length: usize,
    runs: Vec<Stencils>,
    halo: Halo,
    /// One component of the field, with the tuples of other ranks.
    values: Vec<f64>,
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
        let key = StencilKey { data: Data::Cells, order: 0, degree: 1, rings: None, is_revolved: false };
        Self::new(key, input, space, merged, context)
    }

    /// Collective.
    pub fn new(
        key: StencilKey,
        input: SourceField,
        space: &FunctionSpace,
        merged: &Merged,
        context: &Context,
    ) -> Result<Self> {
        let (dofs, cells) = (&space.dofs, input.domain.target());
        let around = Neighbourhood::new(input, space, merged, &key, context)?;
        let mut point_of = vec![NONE; dofs.count];
        for point in (0..cells.points.len()).filter(|&point| merged.representative[point] as usize == point) {
            if let Some(entry) = point_of.get_mut(dofs.of_point[point] as usize) {
                *entry = point as u32;
            }
        }

        let unknowns: Vec<u32> =
            point_of.iter().zip(&dofs.is_unknown).filter(|(_, is)| **is).map(|(&point, _)| point).collect();
        let run_length =
            plan_runs(&mut Fitter::new(&around, &key, space.dimension), &key, &unknowns, space.dimension, context)?;
        let fit_run = |run: usize| {
            let (mut fitter, mut stencils) = (Fitter::new(&around, &key, space.dimension), Stencils::new(&key));
            for (&point, &is_unknown) in point_of.iter().zip(&dofs.is_unknown).skip(run * run_length).take(run_length) {
                if is_unknown {
                    fitter.fit(point, cells.points[point as usize], &mut stencils);
                }
                stencils.ends.push(stencils.tuples.len() as u32);
            }
            stencils.tuples.shrink_to_fit();
            stencils.weights.iter_mut().for_each(Vec::shrink_to_fit);
            stencils
        };
        // The size is known only as the work goes on, so memory is checked step by step.
        let (mut runs, total) = (Vec::<Stencils>::new(), dofs.count.div_ceil(run_length));
        while runs.len() < total {
            let step = runs.len()..total.min(runs.len() + RUNS_PER_CHECK * context.threads.count());
            let done = context.threads.map(step.clone(), fit_run);
            let bytes: usize = done.iter().map(|run| run.tuples.len() * (4 + 8 * key.functionals().len())).sum();
            memory::require((bytes / step.len() * (total - step.end).min(total / 4)) as f64, "the patch method")?;
            runs.extend(done);
            context.advance(runs.len() as f64 / total as f64)?;
        }
        let halo = Halo::new(context, &around.fetched, |tuple| tuple)?;
        let values = vec![0.0; input.values.len() / input.width + around.fetched.len()];
        let lowered = context.count(runs.iter().map(|run| run.lowered).sum())?;
        let bent = context.count(runs.iter().map(|run| run.bent).sum())?;
        let inverse_radius = |&point: &u32| {
            let Revolution { radial, on_axis, .. } = cells.revolution?;
            let radius = cells.points.get(point as usize).map_or(0.0, |at| at[radial]);
            Some(if radius.abs() > on_axis { radius.recip() } else { 0.0 })
        };
        let inverse_radii = point_of.iter().map_while(inverse_radius).collect();
        Ok(Self { key, run_length, runs, halo, values, inverse_radii, lowered, bent })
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
                    context.threads.fill(&mut self.values[..own], |tuple| input.get(tuple, component));
                    context.check()?;
                    self.halo.refresh(context, &mut self.values)?;
                    &self.values
                }
            };
            context.threads.map(
                self.runs.iter().zip(x.chunks_mut(self.run_length)).enumerate(),
                |(index, (run, x))| {
                    let mut start = 0;
                    for ((x, &end), node) in x.iter_mut().zip(&run.ends).zip(index * self.run_length..) {
                        let entries = std::mem::replace(&mut start, end as usize)..end as usize;
                        let (functional, factor) = term.at(|| self.inverse_radii[node]);
                        let weights = &run.weights[functional - first][entries.clone()];
                        *x += factor * evaluate(&run.tuples[entries], weights, values, functional == 0);
                    }
                },
            );
        }
        Ok(())
    }
}

/// Differences from the first value keep constants exact: the weights add up to one or to zero.
#[inline(always)]
fn evaluate(tuples: &[u32], weights: &[f64], values: &[f64], is_value: bool) -> f64 {
    let Some(base) = tuples.first().map(|&tuple| values[tuple as usize]) else { return 0.0 };
    let ((tuples, more_tuples), (weights, more_weights)) = (tuples.as_chunks::<4>(), weights.as_chunks::<4>());
    let mut sums = [0.0; 4];
    let mut add = |tuples: &[u32], weights: &[f64]| {
        sums.iter_mut()
            .zip(tuples.iter().zip(weights))
            .for_each(|(sum, (&tuple, weight))| *sum += weight * (values[tuple as usize] - base));
    };
    tuples.iter().zip(weights).for_each(|(tuples, weights)| add(tuples, weights));
    add(more_tuples, more_weights);
    sums.iter().sum::<f64>() + if is_value { base } else { 0.0 }
}
