//! The points at which each cell is sampled, and the input's values there.

use super::plan::{Plan, Points, complete_degree};
use crate::cell_loop::{FunctionSpace, lane_element};
use crate::element::{Rule, Shape};
use crate::lists::Lists;
use crate::memory;
use crate::method::fitting::sites::{Datum, Sites, UNIQUE};
use crate::parallel::Threads;
use crate::point::mean;
use crate::source::{Quantity, Representation, SourceField, for_each_sampled};
use crate::topology::Merged;

/// Samples are numbered cell after cell, in the order of the blocks.
pub struct Sampling {
    points: Points,
    /// By kind of cell. `None` if no block has it.
    rules: Vec<Option<Rule>>,
    /// The first sample of each block, and last the number of all.
    starts: Vec<usize>,
}

impl Sampling {
    pub fn new(plan: &Plan, input: SourceField, space: &FunctionSpace) -> Self {
        let cells = &input.domain.source;
        let is_used = |kind: usize| space.dofs.blocks.iter().any(|block| block.kind == kind);
        let rules = (0..cells.kinds.len()).map(|kind| is_used(kind).then(|| rule(plan.points, input, kind))).collect();
        let mut sampling = Self { points: plan.points, rules, starts: vec![0] };
        for (index, block) in space.dofs.blocks.iter().enumerate() {
            let count = if sampling.takes_means(input, block.kind) {
                block.cells.len()
            } else if block.has_polytopes() {
                let mut count = 0;
                sampling.for_each(input, space, index, Quantity::Positions, |_, _, _| count += 1);
                count
            } else {
                block.cells.len() * sampling.rule(block.kind).len()
            };
            sampling.starts.push(sampling.count() + count);
        }
        sampling
    }

    /// On this rank.
    pub fn count(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    fn rule(&self, kind: usize) -> &Rule {
        self.rules[kind].as_ref().expect("each block has its rule")
    }

    /// Whether cells of a kind have one sample: their mean, at their centroid.
    fn takes_means(&self, input: SourceField, kind: usize) -> bool {
        let is_polytope = input.domain.source.kinds[kind].element.is_none();
        self.points == Points::Centroid || is_polytope && self.points != Points::Quadrature
    }

    /// Calls `visit` for each sample of one block, with its cell's slot, the `quantity` and its share of the cell's measure.
    fn for_each(
        &self,
        input: SourceField,
        space: &FunctionSpace,
        index: usize,
        quantity: Quantity,
        mut visit: impl FnMut(usize, &[f64], f64),
    ) {
        let kind = space.dofs.blocks[index].kind;
        let (takes_means, mut means) = (self.takes_means(input, kind), Vec::new());
        for_each_sampled(input, space, index, self.rule(kind), quantity, &mut |slot, values, weights| {
            let (width, measure) = (values.len() / weights.len(), weights.iter().sum::<f64>());
            let samples = values.chunks_exact(width).zip(weights);
            if !takes_means {
                return samples.for_each(|(sample, weight)| visit(slot, sample, weight.abs()));
            }
            // Differences from the first value keep a constant exact.
            let change =
                |k: usize| samples.clone().map(|(own, weight)| weight / measure * (own[k] - values[k])).sum::<f64>();
            means.clear();
            means.extend((0..width).map(|k| values[k] + change(k)));
            visit(slot, &means, measure);
        });
    }

    /// This rank's cells with the positions and weights of their samples.
    pub fn sites(&self, input: SourceField, space: &FunctionSpace, merged: &Merged, threads: &Threads) -> Sites {
        let shapes = SourceField { representation: Representation::Cell, ..input };
        let mut sites = Sites::new(shapes, space, merged, 0, threads);
        let is_weighted = matches!(self.points, Points::Centroid | Points::Quadrature);
        let unset = Datum { position: [0.0; 3], tuple: 0, weight: 0.0, name: UNIQUE };
        let mut data =
            Lists { starts: memory::zeros(sites.moments.len() + 1), items: memory::filled(unset, self.count()) };
        let (mut ends, mut items) = (&mut data.starts[1..], &mut data.items[..]);
        let shares = space.dofs.blocks.iter().enumerate().map(|(index, block)| {
            let own = items.split_off_mut(..self.starts[index + 1] - self.starts[index]).unwrap_or_default();
            (index, ends.split_off_mut(..block.cells.len()).unwrap_or_default(), own)
        });
        threads.map(shares, |(index, ends, own)| {
            let mut own = own.iter_mut().zip(self.starts[index] as u32..);
            self.for_each(input, space, index, Quantity::Positions, |slot, at, weight| {
                let (datum, tuple) = own.next().expect("the samples have been counted");
                let weight = if is_weighted { weight } else { 1.0 };
                (*datum, ends[slot]) = (Datum { position: [at[0], at[1], at[2]], tuple, weight, ..unset }, tuple + 1);
            });
        });
        sites.data = data;
        sites
    }

    /// Sets `values` to the samples of `input`, as [component][sample], with room for `spare` more.
    pub fn take(
        &self,
        input: SourceField,
        space: &FunctionSpace,
        spare: usize,
        values: &mut Vec<Vec<f64>>,
        threads: &Threads,
    ) {
        values.resize(input.outputs(), Vec::new());
        values.iter_mut().for_each(|values| memory::resize(values, self.count() + spare, 0.0));
        let mut rests: Vec<&mut [f64]> = values.iter_mut().map(Vec::as_mut_slice).collect();
        let shares = self.starts.windows(2).enumerate().map(|(index, ends)| {
            let own = rests.iter_mut().map(|rest| rest.split_off_mut(..ends[1] - ends[0]).unwrap_or_default());
            (index, own.collect::<Vec<_>>())
        });
        threads.map(shares, |(index, mut columns)| {
            let mut next = 0;
            self.for_each(input, space, index, Quantity::Values, |_, sample, _| {
                columns.iter_mut().zip(sample).for_each(|(column, &value)| column[next] = value);
                next += 1;
            });
        });
    }
}

/// The reference points in a cell of this kind, or in each simplex of a polytope.
fn rule(points: Points, input: SourceField, kind: usize) -> Rule {
    let of_cell = &input.domain.source.kinds[kind];
    let (shape, degree) = (lane_element(of_cell).shape, complete_degree(lane_element(of_cell)));
    match (points, input.representation) {
        (Points::Centroid, _) => Rule::new(shape, if shape.is_simplex() && degree == 1 { 1 } else { 2 }),
        // The input's error is mostly of one degree more than its own, and orthogonal to that. This rule keeps it so.
        (Points::Quadrature, _) => Rule::new(shape, 2 * degree + 1),
        (_, Representation::Gauss(data)) if of_cell.element.is_some() => {
            Rule::at_points(data.fits[kind].as_ref().map_or(&[], |fit| &fit.points))
        }
        _ if degree == 2 && matches!(shape, Shape::Triangle | Shape::Tet) => symmetric_gauss_points(shape),
        _ => Rule::new(shape, (2 * degree).saturating_sub(1)),
    }
}

/// The rule of degree 2 on a simplex, which has a point between the centroid and each corner.
fn symmetric_gauss_points(shape: Shape) -> Rule {
    let (centroid, reach) = (mean(shape.corners().iter().copied()), (shape.dimension() as f64 + 2.0).sqrt().recip());
    let towards = |corner: &[f64; 3]| [0, 1, 2].map(|k| centroid[k] + reach * (corner[k] - centroid[k]));
    Rule::at_points(&shape.corners().iter().map(towards).collect::<Vec<_>>())
}
