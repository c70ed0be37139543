//! Takes a field on a general mesh through its derivatives and projections.

use super::findings;
use super::stack::Stack;
use crate::assemble::load::Load;
use crate::assemble::{Derivative, GaussData, Input, Source, System};
use crate::error::Result;
use crate::field::{Field, Location};
use crate::hash::{mix_pair, mix_set};
use crate::interval::Interval;
use crate::memory;
use crate::mesh::{Domain, Mesh, Reals};
use crate::options::Options;
use crate::output::{FieldReport, MeshReport, RealsMut};
use crate::parallel::{CHUNK, Team};
use crate::solve::Workspace;
use crate::space::Merged;
use crate::vector;

/// Arrays that lack different cells each need their own matrices; this many sets are kept.
const KEPT_MASKS: usize = 4;
/// A projection that is differentiated afterwards is solved more tightly, down to the floor.
const INTERMEDIATE_FACTOR: f64 = 1e-4;
const INTERMEDIATE_FLOOR: f64 = 1e-12;

pub struct Engine {
    pub domain: Domain,
    solvers: Solvers,
}

struct Solvers {
    merged: Merged,
    whole: Stack,
    /// By the hash of the cells left out; the most recently used comes last.
    masked: Vec<(f64, Stack)>,
    work: Workspace,
    /// The solution of each of a stack's solvers.
    vectors: Vec<Vec<f64>>,
}

/// One projection's settings.
struct Pass<'a> {
    options: &'a Options,
    tolerance: f64,
    /// Whether the caller gets the result, or the next derivative does.
    is_last: bool,
    /// Its share of the progress bar.
    progress: [f64; 2],
}

impl Engine {
    pub fn new(pieces: &[Mesh], options: &Options, team: &Team) -> Result<(Self, MeshReport)> {
        team.begin("Reading the mesh", 0.0, 0.2)?;
        let domain = Domain::new(pieces, options, team)?;
        team.begin("Merging points", 0.2, 0.4)?;
        let merged = Merged::new(domain.target(), options, team)?;
        team.begin("Building the mass matrix", 0.4, 1.0)?;
        let whole = Stack::new(&domain, &merged, Vec::new(), options.space, team)?;
        let report = findings::describe_mesh(&domain, &merged, &whole, team)?;
        let solvers = Solvers { merged, whole, masked: Vec::new(), work: Workspace::default(), vectors: Vec::new() };
        Ok((Self { domain, solvers }, report))
    }

    pub fn smooth(
        &mut self,
        field: &Field,
        options: &Options,
        output: &mut RealsMut,
        team: &Team,
    ) -> Result<FieldReport> {
        let (domain, width) = (&self.domain, field.components);
        let derivatives = Derivative::steps(options.operation, width)?;
        let mut steps: Vec<Option<&Derivative>> = derivatives.iter().map(Some).collect();
        let (nodal, gauss);
        let mut first = Input { domain, source: Source::Cell, values: field.values, width };
        match field.location {
            Location::Cells => {}
            Location::Points => {
                nodal = domain.nodal_values(field.values, width);
                first.values = nodal.as_deref().map_or(field.values, Into::into);
                first.source = Source::Nodal(&domain.source, steps.first().copied().flatten());
            }
            Location::GaussPoints { schemes, offsets } => {
                gauss = GaussData::new(domain, schemes, offsets, field.values.len() / width)?;
                first.source = Source::Gauss(&gauss);
            }
        }
        if steps.is_empty() || !matches!(field.location, Location::Points) {
            steps.insert(0, None);
        }

        let (mut earlier, mut width, mut reports) = (Vec::new(), width, Vec::new());
        for (index, &derivative) in steps.iter().enumerate() {
            let later = Input {
                domain,
                source: Source::Nodal(domain.target(), derivative),
                values: Reals::F64(&earlier),
                width,
            };
            let (input, is_last) = (if index == 0 { first } else { later }, index + 1 == steps.len());
            let tighter = (INTERMEDIATE_FACTOR * options.tolerance).max(INTERMEDIATE_FLOOR).min(options.tolerance);
            let progress = [index, index + 1].map(|done| done as f64 / steps.len() as f64);
            let pass =
                Pass { options, tolerance: if is_last { options.tolerance } else { tighter }, is_last, progress };
            width = input.outputs();
            if is_last {
                reports.push(self.solvers.project(input, &pass, output, team)?);
            } else {
                memory::require(8.0 * (domain.target().points.len() * width) as f64, "the first projection")?;
                let mut values = vec![0.0; domain.target().points.len() * width];
                reports.push(self.solvers.project(input, &pass, &mut RealsMut::F64(&mut values), team)?);
                earlier = values;
            }
        }
        let (invalid_cells, iterations) =
            (reports[0].invalid_cells, reports.iter().map(|report| report.iterations).sum());
        Ok(FieldReport { invalid_cells, iterations, ..reports.pop().unwrap_or_default() })
    }

    pub fn jumps(&self, field: &Field, team: &Team) -> Result<bool> {
        if self.solvers.merged.merged_points == 0 {
            return Ok(false);
        }
        let (carried, width) = (self.domain.carry(field.values, field.components), field.components);
        let values = carried.as_deref().map_or(field.values, Into::into);
        let size = team
            .hull(Interval::of((0..values.len()).map(|k| values.get(k)).filter(|value| value.is_finite())))?
            .magnitude();
        // A writer evaluates each copy by itself, which costs some digits.
        let threshold =
            team.max(if values.len() > 0 { size * (2.0 * field.values.epsilon()).max(1e-13) } else { 0.0 })?;
        for component in 0..width {
            if self.solvers.merged.differs(
                self.domain.target(),
                |point| values.get(point * width + component),
                threshold,
                team,
            )? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Solvers {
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
                (name, Stack::new(domain, &self.merged, invalid, options.space, team)?)
            }
        };
        self.masked.push(entry);
        Ok(())
    }

    fn project(&mut self, input: Input, pass: &Pass, output: &mut RealsMut, team: &Team) -> Result<FieldReport> {
        let (domain, width) = (input.domain, input.outputs());
        let invalid = input.invalid_cells(&team.threads);
        let mut report = FieldReport {
            invalid_cells: team.count(findings::count_input_cells(&domain.source, &invalid))?,
            ..FieldReport::default()
        };
        if report.invalid_cells > 0 {
            self.mask(domain, invalid, pass.options, team)?;
        }
        let stack = self.masked.last().filter(|_| report.invalid_cells > 0).map_or(&self.whole, |(_, stack)| stack);
        report.points_without_value = stack.unreached;
        let loads = stack
            .solvers
            .iter()
            .map(|solver| Load::new(input, &solver.system, solver.direct.is_some(), team))
            .collect::<Result<Vec<_>>>()?;
        let to_control = domain.to_control_values().filter(|_| pass.is_last);
        let gain = team.max(to_control.as_ref().map_or(1.0, |(_, gain)| *gain))?;
        self.vectors.resize(stack.solvers.len().max(self.vectors.len()), Vec::new());

        for component in 0..width {
            let [start, end] = [component, component + 1]
                .map(|done| pass.progress[0] + (pass.progress[1] - pass.progress[0]) * done as f64 / width as f64);
            team.begin("Smoothing", start, end)?;
            let (mut integrals, mut ranges) = (None, [Interval::EMPTY; 2]);
            for ((solver, load), x) in stack.solvers.iter().zip(&loads).zip(&mut self.vectors) {
                let system = &solver.system;
                if x.len() != system.nodes.count {
                    *x = vec![0.0; system.nodes.count];
                }
                let outcome = solver.project(load, component, pass.tolerance / gain, x, &mut self.work, team)?;
                if pass.options.degree == Some(0) {
                    take_cell_means(system, x);
                }
                report.iterations = report.iterations.max(outcome.iterations);
                report.error_bound = report.error_bound.max(gain * outcome.error_bound);
                integrals = integrals.or(Some([outcome.integral, system.integral(team, x)?]));
                let found =
                    team.threads.map_ranges(system.nodes.patches.node_count(), CHUNK, |part| vector::range(&x[part]));
                ranges = [ranges[0].union(outcome.range), ranges[1].union(team.hull(Interval::hull(found))?)];
            }
            let integrals = integrals.unwrap_or_default();
            report.add_component((integrals[0], ranges[0]), (integrals[1], ranges[1]));
            let value = |point: usize| stack.value_at(point, &self.vectors);
            match &to_control {
                Some((to_control, _)) => {
                    let control = to_control(&team.threads.collect(domain.target().points.len(), value));
                    output.set_component(component, width, &team.threads, |point| control[point]);
                }
                None => output.set_component(component, width, &team.threads, value),
            }
        }
        Ok(report)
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
