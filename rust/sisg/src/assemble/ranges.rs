//! The range of the input on each cell.

use super::batch::{for_each_batch, lane_element};
use super::build::rule_for;
use super::geometry::Geometry;
use super::source::Evaluator;
use super::{Input, Source, System};
use crate::element::Rule;
use crate::element::lanes::Lanes;
use crate::error::Result;
use crate::interval::Interval;
use crate::memory;
use crate::parallel::Team;
use crate::vector::{self, Extremes};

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

/// Collective: the range of each component of an evaluated input at the target's nodes.
pub fn ranges_at_nodes(input: Input, system: &System, team: &Team) -> Result<Vec<Interval>> {
    let patches = team.threads.map(system.nodes.patches.0.iter().enumerate(), |(index, patch)| {
        let mut hulls = vec![Interval::EMPTY; input.outputs()];
        let rule = Rule::nodes_of(lane_element(&input.domain.target().kinds[patch.kind]));
        sample(input, system, index, &rule, |_, output, range| hulls[output] = hulls[output].union(range));
        hulls
    });
    (0..input.outputs()).map(|output| team.hull(Interval::hull(patches.iter().map(|hulls| hulls[output])))).collect()
}

/// Takes the values at the target's nodes and at the Gauss points, which between them hold the mean.
fn evaluate(input: Input, system: &System, index: usize) -> Vec<Interval> {
    let (domain, patch, distortion) = (input.domain, &system.nodes.patches.0[index], system.distortions[index]);
    let mut rules = vec![Rule::nodes_of(lane_element(&domain.target().kinds[patch.kind]))];
    if input.degree(patch.kind) > 1 || distortion.added_degree() > 0 {
        rules.push(rule_for(patch, domain, distortion, input.degree(patch.kind)));
    }
    let mut ranges = vec![Interval::EMPTY; patch.cells.len() * input.outputs()];
    for rule in &rules {
        sample(input, system, index, rule, |slot, output, range| {
            let known = &mut ranges[slot * input.outputs() + output];
            *known = known.union(range);
        });
    }
    ranges
}

/// Calls `visit` with a patch's slots, each output, and its range at the points of `rule`.
fn sample(input: Input, system: &System, index: usize, rule: &Rule, mut visit: impl FnMut(usize, usize, Interval)) {
    let (cells, patch) = (&input.domain.source, &system.nodes.patches.0[index]);
    let mut geometry = Geometry::new(cells, patch.kind, system.distortions[index], rule);
    let mut field = Evaluator::new(input, patch.kind, rule);
    for_each_batch(patch, cells, |batch| {
        geometry.enter(batch);
        field.enter(batch, &geometry);
        let share = if patch.size > 0 { COLLAPSED } else { 0.0 };
        let least: Lanes = std::array::from_fn(|lane| share * system.masses[index].measures[batch.slot(lane)]);
        for (output, values) in field.values.iter_mut().enumerate() {
            for (values, sizes) in values.iter_mut().zip(geometry.determinants.iter().cycle()) {
                vector::combine(values, sizes, &least, |value, size, least| {
                    *value = if size.abs() > least { *value } else { f64::NAN }
                });
            }
            let mut extremes = Extremes::NONE;
            extremes.include(values);
            (0..batch.count).for_each(|lane| visit(batch.slot(lane), output, extremes.lane(lane)));
        }
    });
}
