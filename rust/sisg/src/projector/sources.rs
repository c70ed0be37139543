//! The input of a pass as one solver sees it: its load, and its range on each cell.

use std::ops::Range;

use super::findings::NOTICEABLE_OVERSHOOT;
use super::pass::Pass;
use crate::assemble::{CellRanges, Input, Load, Source, ranges_at_nodes};
use crate::error::Result;
use crate::interval::Interval;
use crate::options::Method;
use crate::parallel::Team;
use crate::recover::bound;
use crate::solve::{Outcome, Solver, Workspace};

pub struct Sources<'a> {
    input: Input<'a>,
    solver: &'a Solver,
    /// `None` if the result cannot be compared with the input.
    load: Option<Load<'a>>,
    ranges: Option<CellRanges<'a>>,
    /// Of each component; empty until it is needed.
    at_nodes: Vec<Interval>,
}

impl<'a> Sources<'a> {
    pub fn new(input: Input<'a>, solver: &'a Solver, pass: &Pass, team: &Team) -> Result<Self> {
        let load =
            pass.compares.then(|| Load::new(input, &solver.system, solver.direct.is_some(), team)).transpose()?;
        Ok(Self { input, solver, load, ranges: None, at_nodes: Vec::new() })
    }

    fn ranges(&mut self, team: &Team) -> Result<&CellRanges<'a>> {
        let ranges = self.ranges.take().map_or_else(|| CellRanges::new(self.input, &self.solver.system, team), Ok)?;
        Ok(self.ranges.insert(ranges))
    }

    /// Solves for `xs`; for the patch method it only measures the input.
    pub fn smooth(
        &mut self,
        components: Range<usize>,
        method: Method,
        tolerance: f64,
        xs: &mut [&mut [f64]],
        (gathered, work): (&mut Vec<Vec<f64>>, &mut Workspace),
        team: &Team,
    ) -> Result<Vec<Outcome>> {
        let (solver, Some(load)) = (self.solver, &self.load) else { return Ok(vec![Outcome::UNMEASURED; xs.len()]) };
        let loads = load.parts(components.clone(), &solver.system, gathered, team)?;
        if method == Method::Patch {
            return loads.iter().zip(xs).map(|(load, x)| solver.measure(load, x, work, team)).collect();
        }
        let outcomes = solver.project(&loads, tolerance, xs, work, team)?;
        for (component, x) in components.zip(xs).filter(|_| method == Method::Bounded) {
            let range = self.ranges(team)?.hull(component, team)?;
            bound(&solver.system, self.ranges(team)?, component, range, x, work, team)?;
        }
        Ok(outcomes)
    }

    /// The input's range. `sampled` is that at the quadrature points, which misses a derivative's
    /// extremes; they are sought only if the `result` seems to overshoot.
    pub fn range(&mut self, component: usize, sampled: Interval, result: Interval, team: &Team) -> Result<Interval> {
        let excess = (sampled.low - result.low).max(result.high - sampled.high);
        match self.input.source {
            _ if self.load.is_none() || self.input.is_in_target_basis() => Ok(sampled),
            Source::Nodal(_, derivative) if self.ranges.is_none() => {
                if derivative.is_some()
                    && (excess <= NOTICEABLE_OVERSHOOT * sampled.width() || self.is_constant_on_cells(team)?)
                {
                    return Ok(sampled);
                }
                if self.at_nodes.is_empty() {
                    self.at_nodes = ranges_at_nodes(self.input, &self.solver.system, team)?;
                }
                Ok(sampled.union(self.at_nodes[component]))
            }
            _ => self.ranges(team)?.hull(component, team),
        }
    }

    fn is_constant_on_cells(&self, team: &Team) -> Result<bool> {
        let mut patches = self.solver.system.nodes.patches.0.iter();
        Ok(!team.any(patches.any(|patch| self.input.degree(patch.kind) > 0))?)
    }
}
