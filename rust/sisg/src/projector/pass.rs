//! One smoothing of a function, by any method, on the cells where it has values.

use super::findings;
use super::sources::Sources;
use super::stack::Stack;
use crate::assemble::{Derivative, Input, Source, System, error_indicator};
use crate::error::Result;
use crate::hash::{mix_pair, mix_set};
use crate::interval::Interval;
use crate::memory;
use crate::mesh::Domain;
use crate::options::{Method, Options};
use crate::output::{FieldReport, RealsMut};
use crate::parallel::{CHUNK, Team};
use crate::solve::Workspace;
use crate::space::Merged;
use crate::vector;

/// Arrays that lack different cells each need their own matrices; this many sets are kept.
const KEPT_MASKS: usize = 4;
/// The components that are read, solved and written together on linear cells, for cell data and other data.
const GROUPS: [usize; 2] = [9, 4];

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
    /// The input's values on each patch.
    gathered: Vec<Vec<f64>>,
    /// The solutions, as [component of a group][solver of the stack].
    vectors: Vec<Vec<Vec<f64>>>,
    /// Of the last field, if it was asked for.
    pub indicator: Option<Vec<f64>>,
}

impl Solvers {
    pub fn new(merged: Merged, whole: Stack) -> Self {
        Self {
            merged,
            whole,
            masked: Vec::new(),
            work: Workspace::default(),
            gathered: Vec::new(),
            vectors: Vec::new(),
            indicator: None,
        }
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
        let is_linear = stack.solvers.iter().all(|solver| solver.system.highest_degree == 1);
        let group = if is_linear { GROUPS[usize::from(!matches!(input.source, Source::Cell))].min(width) } else { 1 };
        make_room(&mut self.vectors, group, stack)?;

        for components in (0..width).step_by(group).map(|first| first..width.min(first + group)) {
            let at =
                |done: usize| pass.progress[0] + (pass.progress[1] - pass.progress[0]) * done as f64 / width as f64;
            team.begin("Smoothing", at(components.start), at(components.end))?;
            // For each component: the top level's integrals, and all levels' ranges, before and after.
            let mut tallies = vec![([0.0; 2], [Interval::EMPTY; 2]); components.len()];
            let vectors = &mut self.vectors[..components.len()];
            for (level, sources) in sources.iter_mut().enumerate() {
                let system = &stack.solvers[level].system;
                let mut xs: Vec<&mut [f64]> = vectors.iter_mut().map(|levels| &mut levels[level][..]).collect();
                let room = (&mut self.gathered, &mut self.work);
                let outcomes =
                    sources.smooth(components.clone(), pass.method, pass.tolerance / gain, &mut xs, room, team)?;
                for ((component, x), (outcome, (integrals, ranges))) in
                    components.clone().zip(xs).zip(outcomes.iter().zip(&mut tallies))
                {
                    if let Some(stencils) = stack.stencils.last_mut().filter(|_| pass.method == Method::Patch) {
                        stencils[level].apply(input, pass.derivatives, component, system, x, team)?;
                    }
                    if pass.options.degree == Some(0) {
                        take_cell_means(system, x);
                    }
                    report.iterations = report.iterations.max(outcome.iterations);
                    report.error_bound = report.error_bound.max(gain * outcome.error_bound);
                    if level == 0 {
                        *integrals = [outcome.integral, system.integral(team, x)?];
                    }
                    let parts = team
                        .threads
                        .map_ranges(system.nodes.patches.node_count(), CHUNK, |part| vector::range(&x[part]));
                    let after = team.hull(Interval::hull(parts))?;
                    *ranges = [
                        ranges[0].union(sources.range(component, outcome.range, after, team)?),
                        ranges[1].union(after),
                    ];
                }
            }
            for (integrals, ranges) in tallies {
                report.add_component((integrals[0], ranges[0]), (integrals[1], ranges[1]));
            }
            let values: Vec<_> = vectors.iter().map(|levels| stack.values(levels)).collect();
            match &to_control {
                Some((to_control, _)) => {
                    let controls = values.iter().map(|value| to_control(&team.threads.collect(points, value)));
                    let columns: Vec<_> = controls.map(|control| move |point| control[point]).collect();
                    output.set_components(components.start, width, &team.threads, &columns);
                }
                None => output.set_components(components.start, width, &team.threads, &values),
            }
            results.extend(values.iter().filter(|_| indicates).map(|value| team.threads.collect(points, value)));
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

/// Gives each of `group` components a vector for each of the stack's solvers.
fn make_room(vectors: &mut Vec<Vec<Vec<f64>>>, group: usize, stack: &Stack) -> Result<()> {
    // Each further component also takes a residual and three vectors of singles.
    let nodes: usize = stack.solvers.iter().map(|solver| solver.system.nodes.count).sum();
    memory::require(28.0 * (group.saturating_sub(vectors.len()) * nodes) as f64, "solving")?;
    vectors.resize(group.max(vectors.len()), Vec::new());
    for levels in &mut vectors[..group] {
        levels.resize(stack.solvers.len().max(levels.len()), Vec::new());
        for (x, count) in levels.iter_mut().zip(stack.solvers.iter().map(|solver| solver.system.nodes.count)) {
            if x.len() != count {
                *x = vec![0.0; count];
            }
        }
    }
    Ok(())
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
