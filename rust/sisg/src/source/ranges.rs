//! The range of the input on each cell.

use super::{Evaluator, Representation, SourceField};
use crate::cell_loop::{Basis, Batch, FunctionSpace, Geometry, for_each_batch, lane_element, rule_for};
use crate::element::Rule;
use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector::{self, Extremes};
use crate::memory;
use crate::parallel::{Context, Threads};
use crate::simd::Lanes;

/// Derivatives mean nothing at a node where the Jacobian, relative to the cell's mean, is below this.
const COLLAPSED: f64 = 1e-6;

pub struct CellRanges<'a> {
    input: SourceField<'a>,
    space: &'a FunctionSpace,
    /// [block][slot][output], for a field that has to be evaluated. Otherwise empty.
    evaluated: Vec<Vec<Interval>>,
}

impl<'a> CellRanges<'a> {
    pub fn new(input: SourceField<'a>, space: &'a FunctionSpace, context: &Context) -> Result<Self> {
        let mut evaluated = Vec::new();
        if matches!(input.representation, Representation::Nodal { .. }) && !input.is_in_target_basis() {
            evaluated = context.threads.map(0..space.dofs.blocks.len(), |index| evaluate(input, space, index));
        }
        Ok(Self { input, space, evaluated })
    }

    #[inline(always)]
    pub fn get(&self, block: usize, slot: usize, component: usize) -> Interval {
        if let Some(ranges) = self.evaluated.get(block) {
            return ranges[slot * self.input.outputs() + component];
        }
        let mut range = Interval::EMPTY;
        let cell = self.space.dofs.blocks[block].cells[slot] as usize;
        self.input.for_each_tuple(cell, |tuple| range = range.with(self.input.get(tuple, component)));
        range
    }

    /// Collective: the range over all cells.
    pub fn hull(&self, component: usize, context: &Context) -> Result<Interval> {
        let blocks = self.space.dofs.blocks.iter().enumerate();
        let hulls = context.threads.map(blocks, |(index, block)| {
            Interval::hull((0..block.cells.len()).map(|slot| self.get(index, slot, component)))
        });
        context.hull(Interval::hull(hulls))
    }
}

/// Collective: the range of each component of an evaluated input at the target's nodes.
pub fn ranges_at_nodes(input: SourceField, space: &FunctionSpace, context: &Context) -> Result<Vec<Interval>> {
    let blocks = context.threads.map(space.dofs.blocks.iter().enumerate(), |(index, block)| {
        let mut hulls = vec![Interval::EMPTY; input.outputs()];
        let rule = Rule::nodes_of(lane_element(&input.domain.target().kinds[block.kind]));
        sample(input, space, index, &rule, |_, _, _| {}, |_, output, range| hulls[output] = hulls[output].union(range));
        hulls
    });
    (0..input.outputs()).map(|output| context.hull(Interval::hull(blocks.iter().map(|hulls| hulls[output])))).collect()
}

/// The largest difference at any of a cell's nodes between the input and each of `results`, which have the
/// nodal values of the components from `first` on. It is [result][block][slot].
pub fn largest_differences(
    input: SourceField,
    space: &FunctionSpace,
    first: usize,
    results: &[&mut [f64]],
    threads: &Threads,
) -> Vec<Vec<Vec<f64>>> {
    let (dofs, target, outputs) = (&space.dofs, input.domain.target(), first..first + results.len());
    let mut by_block = threads.map(dofs.blocks.iter().enumerate(), |(index, block)| {
        let rule = Rule::nodes_of(lane_element(&target.kinds[block.kind]));
        let (mut basis, mut smoothed) = (Basis::new(target, block.kind, &rule), Vec::new());
        let subtract = |batch: &Batch, output: usize, values: &mut [Lanes]| {
            if outputs.contains(&output) {
                basis.enter(batch);
                basis.values(batch, |point| results[output - first][dofs.of_point[point] as usize], &mut smoothed);
                vector::update(values.as_flattened_mut(), smoothed.as_flattened(), |value, result| *value -= result);
            }
        };
        let mut largest = Vec::from_iter(results.iter().map(|_| memory::zeros::<f64>(block.cells.len())));
        sample(input, space, index, &rule, subtract, |slot, output, range| {
            if outputs.contains(&output) {
                largest[output - first][slot] = largest[output - first][slot].max(range.magnitude());
            }
        });
        largest
    });
    (0..results.len()).map(|k| by_block.iter_mut().map(|largest| std::mem::take(&mut largest[k])).collect()).collect()
}

/// The ranges on one block, as [slot][output]. It takes the values at the target's nodes and at the
/// Gauss points, which between them hold the mean.
fn evaluate(input: SourceField, space: &FunctionSpace, index: usize) -> Vec<Interval> {
    let (domain, block, distortion) = (input.domain, &space.dofs.blocks[index], space.distortions[index]);
    let mut rules = vec![Rule::nodes_of(lane_element(&domain.target().kinds[block.kind]))];
    if input.degree(block.kind) > 1 || distortion.added_degree() > 0 {
        rules.push(rule_for(block, domain, distortion, input.degree(block.kind)));
    }
    let mut ranges = memory::filled(Interval::EMPTY, block.cells.len() * input.outputs());
    for rule in &rules {
        sample(
            input,
            space,
            index,
            rule,
            |_, _, _| {},
            |slot, output, range| {
                let known = &mut ranges[slot * input.outputs() + output];
                *known = known.union(range);
            },
        );
    }
    ranges
}

/// Calls `visit` with a block's slots, each output, and its range at the points of `rule`.
/// `change` gets each batch's values of each output first.
fn sample(
    input: SourceField,
    space: &FunctionSpace,
    index: usize,
    rule: &Rule,
    mut change: impl FnMut(&Batch, usize, &mut [Lanes]),
    mut visit: impl FnMut(usize, usize, Interval),
) {
    let (cells, block) = (&input.domain.source, &space.dofs.blocks[index]);
    let mut geometry = Geometry::new(cells, block.kind, space.distortions[index], rule);
    let mut field = Evaluator::new(input, block.kind, rule);
    for_each_batch(block, cells, |batch| {
        geometry.enter(batch);
        field.enter(batch, &geometry);
        let share = if block.has_polytopes() { 0.0 } else { COLLAPSED };
        let least: Lanes =
            std::array::from_fn(|lane| share * geometry.size(lane, space.measures[index][batch.slot(lane)]));
        for (output, values) in field.values.iter_mut().enumerate() {
            change(batch, output, values);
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
