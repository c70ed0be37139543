//! The range of the input on each cell.

use super::batch::{for_each_batch, lane_element};
use super::build::rule_for;
use super::geometry::Geometry;
use super::source::Evaluator;
use super::{Input, Source, System};
use crate::element::Rule;
use crate::error::Result;
use crate::interval::Interval;
use crate::memory;
use crate::parallel::Team;

/// Derivatives mean nothing at a node where the Jacobian, relative to the cell's mean, is below this.
const COLLAPSED: f64 = 1e-6;

pub struct CellRanges<'a> {
    input: Input<'a>,
    system: &'a System,
    /// [patch][slot][output], for a field that has to be evaluated. Otherwise empty.
    evaluated: Vec<Vec<Interval>>,
}

impl<'a> CellRanges<'a> {
    pub fn new(input: Input<'a>, system: &'a System, team: &Team) -> Result<Self> {
        let mut evaluated = Vec::new();
        if matches!(input.source, Source::Nodal(..)) && !input.is_in_target_basis() {
            memory::require(16.0 * (input.domain.source.len() * input.outputs()) as f64, "the input's local ranges")?;
            evaluated = team.threads.map(0..system.nodes.patches.0.len(), |index| evaluate(input, system, index));
        }
        Ok(Self { input, system, evaluated })
    }

    #[inline(always)]
    pub fn get(&self, patch: usize, slot: usize, component: usize) -> Interval {
        if let Some(ranges) = self.evaluated.get(patch) {
            return ranges[slot * self.input.outputs() + component];
        }
        let mut range = Interval::EMPTY;
        let cell = self.system.nodes.patches.0[patch].cells[slot] as usize;
        self.input.for_each_tuple(cell, |tuple| range = range.with(self.input.get(tuple, component)));
        range
    }

    /// Collective: the range over all cells.
    pub fn hull(&self, component: usize, team: &Team) -> Result<Interval> {
        let patches = self.system.nodes.patches.0.iter().enumerate();
        let hulls = team.threads.map(patches, |(index, patch)| {
            Interval::hull((0..patch.cells.len()).map(|slot| self.get(index, slot, component)))
        });
        team.hull(Interval::hull(hulls))
    }
}

/// Takes the values at the target's nodes and at the Gauss points, which between them hold the mean.
fn evaluate(input: Input, system: &System, index: usize) -> Vec<Interval> {
    let (domain, patch, distortion) = (input.domain, &system.nodes.patches.0[index], system.distortions[index]);
    let target = lane_element(&domain.target().kinds[patch.kind]);
    let mut rules = vec![Rule::nodes_of(target)];
    if input.degree(patch.kind) > 1 || distortion.added_degree() > 0 {
        rules.push(rule_for(patch, domain, distortion, input.degree(patch.kind)));
    }
    let mut ranges = vec![Interval::EMPTY; patch.cells.len() * input.outputs()];
    for rule in &rules {
        let mut geometry = Geometry::new(&domain.source, patch.kind, distortion, rule);
        let mut field = Evaluator::new(input, patch.kind, rule);
        for_each_batch(patch, &domain.source, |batch| {
            geometry.enter(batch);
            field.enter(batch, &geometry);
            for lane in 0..batch.count {
                let least =
                    if patch.size > 0 { COLLAPSED * system.masses[index].measures[batch.slot(lane)] } else { 0.0 };
                for (range, values) in ranges[batch.slot(lane) * input.outputs()..].iter_mut().zip(&field.values) {
                    let sound = values
                        .iter()
                        .zip(geometry.determinants.iter().cycle())
                        .filter(|(_, size)| size[lane].abs() > least);
                    *range = sound.fold(*range, |range, (value, _)| range.with(value[lane]));
                }
            }
        });
    }
    ranges
}
