//! The weights of every node's fit, and their use on a field.

use super::fit::{Fitter, Stencils};
use super::key::{Data, StencilKey};
use super::monomials::PAIRS;
use super::neighbourhood::Neighbourhood;
use super::workload::plan_runs;
use crate::cell_loop::FunctionSpace;
use crate::error::Result;
use crate::memory;
use crate::mesh::Reals;
use crate::parallel::{Context, Halo};
use crate::source::{Derivative, SourceField};
use crate::space::NONE;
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
    /// On all ranks: the nodes whose patch could not bear the full degree.
    pub lowered: u64,
    /// On all ranks: the nodes whose cells curve by more than their thickness.
    pub bent: u64,
}

impl AllStencils {
    /// Collective: the stencils for the value of a linear fit to cell data.
    pub fn linear(input: SourceField, space: &FunctionSpace, merged: &Merged, context: &Context) -> Result<Self> {
        Self::new(StencilKey { data: Data::Cells, order: 0, degree: 1, rings: None }, input, space, merged, context)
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
            let bytes: usize = done.iter().map(|run| run.tuples.len() * (4 + 8 * key.functionals())).sum();
            memory::require((bytes / step.len() * (total - step.end).min(total / 4)) as f64, "the patch method")?;
            runs.extend(done);
            context.advance(runs.len() as f64 / total as f64)?;
        }
        let halo = Halo::new(context, &around.fetched, |tuple| tuple)?;
        let values = vec![0.0; input.values.len() / input.width + around.fetched.len()];
        let lowered = context.count(runs.iter().map(|run| run.lowered).sum())?;
        let bent = context.count(runs.iter().map(|run| run.bent).sum())?;
        Ok(Self { key, run_length, runs, halo, values, lowered, bent })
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
        let (own, is_value) = (input.values.len() / input.width, self.key.order == 0);
        for Term { component, functional, factor } in terms(derivatives, output) {
            let values = match input.values {
                Reals::F64(values) if input.width == 1 && !context.is_parallel() => values,
                _ => {
                    context.threads.fill(&mut self.values[..own], |tuple| input.get(tuple, component));
                    context.check()?;
                    self.halo.refresh(context, &mut self.values)?;
                    &self.values
                }
            };
            context.threads.map(self.runs.iter().zip(x.chunks_mut(self.run_length)), |(run, x)| {
                let mut start = 0;
                for (x, &end) in x.iter_mut().zip(&run.ends) {
                    let entries = std::mem::replace(&mut start, end as usize)..end as usize;
                    let weights = &run.weights[functional][entries.clone()];
                    *x += factor * evaluate(&run.tuples[entries], weights, values, is_value);
                }
            });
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

/// `factor` times one functional of the fit to one of the input's components.
struct Term {
    component: usize,
    functional: usize,
    factor: f64,
}

/// The terms whose sum is one component of the result.
fn terms(derivatives: &[Derivative], output: usize) -> Vec<Term> {
    let Some((last, earlier)) = derivatives.split_last() else {
        return vec![Term { component: output, functional: 0, factor: 1.0 }];
    };
    let outer = last.terms.iter().filter(|term| term.output == output);
    let Some(first) = earlier.first() else {
        return outer
            .map(|term| Term { component: term.component, functional: term.axis, factor: term.weight })
            .collect();
    };
    let composed = outer.flat_map(|outer| {
        first.terms.iter().filter(|inner| inner.output == outer.component).map(|inner| {
            let pair = [inner.axis.min(outer.axis), inner.axis.max(outer.axis)];
            let functional = PAIRS.iter().position(|&other| other == pair).unwrap_or(0);
            Term { component: inner.component, functional, factor: inner.weight * outer.weight }
        })
    });
    composed.collect()
}
