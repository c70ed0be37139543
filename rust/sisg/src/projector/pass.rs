//! One smoothing of a function, by any method, on the cells where it has values.

use super::findings::{self, NOTICEABLE_OVERSHOOT};
use super::stack::Stack;
use crate::assemble::load::Load;
use crate::assemble::{CellRanges, Derivative, Input, Source, System, error_indicator};
use crate::error::Result;
use crate::hash::{mix_pair, mix_set};
use crate::interval::Interval;
use crate::memory;
use crate::mesh::Domain;
use crate::options::{Method, Options};
use crate::output::{FieldReport, RealsMut};
use crate::parallel::{CHUNK, Team};
use crate::recover::bound;
use crate::solve::{Outcome, Solver, Workspace};
use crate::space::Merged;
use crate::vector;

/// Arrays that lack different cells each need their own matrices; this many sets are kept.
const KEPT_MASKS: usize = 4;

/// What to do with an input.
pub struct Pass<'a> {
    pub options: &'a Options,
    pub method: Method,
    pub tolerance: f64,
    /// For the patch method, which takes them all at once from the fit.
    pub derivatives: &'a [Derivative],
    /// Whether the result approximates the input, so that the two can be compared.
    pub compares: bool,
    /// Whether the caller gets the result, or the next derivative does.
    pub is_last: bool,
    /// Its share of the progress bar.
    pub progress: [f64; 2],
}

pub struct Solvers {
    pub merged: Merged,
    whole: Stack,
    /// By the hash of the cells left out; the most recently used comes last.
    masked: Vec<(f64, Stack)>,
    work: Workspace,
    /// The solution of each of a stack's solvers.
    vectors: Vec<Vec<f64>>,
    /// Of the last field, if it was asked for.
    pub indicator: Option<Vec<f64>>,
}

impl Solvers {
    pub fn new(merged: Merged, whole: Stack) -> Self {
        Self { merged, whole, masked: Vec::new(), work: Workspace::default(), vectors: Vec::new(), indicator: None }
    }

    /// Puts the stack without the `invalid` cells last in `masked`.
    fn mask(&mut self, domain: &Domain, mut invalid: Vec<bool>, options: &Options, team: &Team) -> Result<()> {
        let listed = invalid.iter().enumerate().filter(|(_, invalid)| **invalid);
        // Few enough bits for the sum over ranks to be exact, so that all ranks decide alike.
        let own = mix_pair(mix_set(listed.map(|(cell, _)| cell as u64)), team.rank as u64) >> (12 + team.size.ilog2());
        let name = team.sum(own as f64)?;
        let entry = match self.masked.iter().position(|(known, _)| *known == name) {
            Some(index) => self.masked.remove(index),
            None => {
                self.masked.drain(..self.masked.len().saturating_sub(KEPT_MASKS - 1));
                invalid.resize(invalid.len().max(self.whole.left_out.len()), false);
                invalid.iter_mut().zip(&self.whole.left_out).for_each(|(invalid, flat)| *invalid |= flat);
                let stack = Stack::new(domain, &self.merged, invalid, options.space, team)?;
                team.check()?;
                (name, stack)
            }
        };
        self.masked.push(entry);
        Ok(())
    }

    /// Collective.
    pub fn run(&mut self, input: Input, pass: &Pass, output: &mut RealsMut, team: &Team) -> Result<FieldReport> {
        let (domain, width) = (input.domain, pass.derivatives.last().map_or(input.outputs(), |last| last.outputs));
        let invalid = input.invalid_cells(&team.threads);
        let invalid_cells = team.count(findings::count_input_cells(&domain.source, &invalid))?;
        if invalid_cells > 0 {
            self.mask(domain, invalid, pass.options, team)?;
        }
        let stack = self.masked.last_mut().filter(|_| invalid_cells > 0).map_or(&mut self.whole, |(_, stack)| stack);
        let mut report = FieldReport { invalid_cells, points_without_value: stack.unreached, ..FieldReport::default() };
        if pass.method == Method::Patch {
            report.lowered_nodes =
                stack.prepare_stencils(input, pass.derivatives.len(), &self.merged, pass.options, team)?;
        }
        let mut sources =
            stack.solvers.iter().map(|solver| Sources::new(input, solver, pass, team)).collect::<Result<Vec<_>>>()?;
        let to_control = domain.to_control_values().filter(|_| pass.is_last);
        let gain = team.max(to_control.as_ref().map_or(1.0, |(_, gain)| *gain))?;
        let (indicates, points) = (pass.is_last && pass.options.error_indicator, domain.target().points.len());
        memory::require(8.0 * (usize::from(indicates) * points * width) as f64, "the error indicator")?;
        let mut results = Vec::new();
        self.vectors.resize(stack.solvers.len().max(self.vectors.len()), Vec::new());

        for component in 0..width {
            let at =
                |done: usize| pass.progress[0] + (pass.progress[1] - pass.progress[0]) * done as f64 / width as f64;
            team.begin("Smoothing", at(component), at(component + 1))?;
            let (mut integrals, mut ranges) = (None, [Interval::EMPTY; 2]);
            for (level, (sources, x)) in sources.iter_mut().zip(&mut self.vectors).enumerate() {
                let (solver, system) = (&stack.solvers[level], &stack.solvers[level].system);
                if x.len() != system.nodes.count {
                    *x = vec![0.0; system.nodes.count];
                }
                let outcome = sources.smooth(component, pass.method, pass.tolerance / gain, x, &mut self.work, team)?;
                if let Some(stencils) = stack.stencils.last_mut().filter(|_| pass.method == Method::Patch) {
                    stencils[level].apply(input, pass.derivatives, component, &solver.system, x, team)?;
                }
                if pass.options.degree == Some(0) {
                    take_cell_means(system, x);
                }
                report.iterations = report.iterations.max(outcome.iterations);
                report.error_bound = report.error_bound.max(gain * outcome.error_bound);
                integrals = integrals.or(Some([outcome.integral, system.integral(team, x)?]));
                let parts =
                    team.threads.map_ranges(system.nodes.patches.node_count(), CHUNK, |part| vector::range(&x[part]));
                let after = team.hull(Interval::hull(parts))?;
                ranges =
                    [ranges[0].union(sources.range(component, outcome.range, after, team)?), ranges[1].union(after)];
            }
            let integrals = integrals.unwrap_or_default();
            report.add_component((integrals[0], ranges[0]), (integrals[1], ranges[1]));
            let value = stack.values(&self.vectors);
            match &to_control {
                Some((to_control, _)) => {
                    let control = to_control(&team.threads.collect(points, &value));
                    output.set_component(component, width, &team.threads, |point| control[point]);
                }
                None => output.set_component(component, width, &team.threads, &value),
            }
            results.extend(indicates.then(|| team.threads.collect(points, &value)));
        }
        if indicates {
            let size = Interval::of(report.range_after.iter().flatten().copied()).magnitude();
            let measured = stack.solvers.first().map(|top| error_indicator(input, &top.system, &results, size, team));
            let (by_cell, total) = measured.unwrap_or_else(|| Ok((vec![f64::NAN; domain.output_cells()], 0.0)))?;
            (self.indicator, report.error_indicator) = (Some(by_cell), Some(total));
        }
        Ok(report)
    }
}

/// The input as one solver sees it.
struct Sources<'a> {
    input: Input<'a>,
    solver: &'a Solver,
    /// `None` if the result cannot be compared with the input.
    load: Option<Load<'a>>,
    ranges: Option<CellRanges<'a>>,
}

impl<'a> Sources<'a> {
    fn new(input: Input<'a>, solver: &'a Solver, pass: &Pass, team: &Team) -> Result<Self> {
        let load =
            pass.compares.then(|| Load::new(input, &solver.system, solver.direct.is_some(), team)).transpose()?;
        Ok(Self { input, solver, load, ranges: None })
    }

    fn ranges(&mut self, team: &Team) -> Result<&CellRanges<'a>> {
        let ranges = self.ranges.take().map_or_else(|| CellRanges::new(self.input, &self.solver.system, team), Ok)?;
        Ok(self.ranges.insert(ranges))
    }

    /// Solves for `x`; for the patch method it only measures the input.
    fn smooth(
        &mut self,
        component: usize,
        method: Method,
        tolerance: f64,
        x: &mut [f64],
        work: &mut Workspace,
        team: &Team,
    ) -> Result<Outcome> {
        let solver = self.solver;
        let outcome = match (&self.load, method) {
            (None, _) => Outcome { iterations: 0, error_bound: 0.0, range: Interval::EMPTY, integral: f64::NAN },
            (Some(load), Method::Patch) => solver.start(load, component, x, work, team)?,
            (Some(load), _) => solver.project(load, component, tolerance, x, work, team)?,
        };
        if method == Method::Bounded {
            let range =
                self.range(component, outcome.range, Interval { low: f64::NEG_INFINITY, high: f64::INFINITY }, team)?;
            bound(&solver.system, self.ranges(team)?, component, range, x, work, team)?;
        }
        Ok(outcome)
    }

    /// The input's range. `sampled` is that at the quadrature points, which misses a derivative's
    /// extremes; they are sought only if the `result` seems to overshoot.
    fn range(&mut self, component: usize, sampled: Interval, result: Interval, team: &Team) -> Result<Interval> {
        let excess = (sampled.low - result.low).max(result.high - sampled.high);
        let is_exact = match self.input.source {
            _ if self.load.is_none() || self.input.is_in_target_basis() => true,
            Source::Nodal(_, Some(_)) => {
                self.ranges.is_none() && excess <= NOTICEABLE_OVERSHOOT * sampled.width()
                    || self.is_constant_on_cells(team)?
            }
            _ => false,
        };
        if is_exact { Ok(sampled) } else { self.ranges(team)?.hull(component, team) }
    }

    fn is_constant_on_cells(&self, team: &Team) -> Result<bool> {
        let mut patches = self.solver.system.nodes.patches.0.iter();
        Ok(!team.any(patches.any(|patch| self.input.degree(patch.kind) > 0))?)
    }
}

/// From the discontinuous space of degree one to that of degree zero.
fn take_cell_means(system: &System, x: &mut [f64]) {
    for patch in &system.nodes.patches.0 {
        for slot in 0..patch.cells.len() {
            let nodes = || patch.nodes_of(slot).iter().map(|&local| patch.node(local));
            let measure: f64 = nodes().map(|node| system.integrals[node]).sum();
            let mean = nodes().map(|node| system.integrals[node] * x[node]).sum::<f64>() / measure;
            nodes().for_each(|node| x[node] = mean);
        }
    }
}
