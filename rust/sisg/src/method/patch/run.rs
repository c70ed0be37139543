//! The stencils of a run of consecutive nodes, and their use on one component.
//!
//! A stencil is a list of tuples with their weights. But the weight of a cell's mean in a quadratic fit is itself
//! the mean of a quadratic over that cell. Such a stencil keeps only that quadratic and its cells, in a sixth of the memory.

use crate::lists::Lists;
use crate::memory;
use crate::method::fitting::fit::Fitter;
use crate::method::fitting::key::FitKey;
use crate::method::fitting::moments::{Moments, Quadratic};
use crate::point::Point;
use crate::simd::vectorised;

/// The most cells that the quadratics of one run can name.
const MOST_CELLS: usize = u16::MAX as usize;

pub struct Run {
    /// By node: indices into the field's tuples, followed by those fetched from other ranks.
    /// Empty if the node has quadratics.
    tuples: Lists<u32>,
    /// [functional][item of `tuples`]
    weights: Vec<Vec<f64>>,
    /// By node: indices into `cells`. Empty if the node has weights.
    members: Lists<u16>,
    /// The cells that the run's quadratics reach.
    cells: Vec<u32>,
    /// [node with members][functional]
    quadratics: Vec<Quadratic>,
    /// The nodes whose patch could not bear the full degree.
    pub lowered: usize,
    /// The nodes whose cells curve by more than their thickness.
    pub bent: usize,
}

/// Fits one run after another.
pub struct RunFitter<'a> {
    pub fitter: Fitter<'a>,
    /// By cell: one more than its index in the present run's `cells`, or zero.
    numbers: Vec<u16>,
}

/// What a run's stencils are applied to.
#[derive(Clone, Copy)]
pub struct Operands<'a> {
    /// By tuple.
    pub values: &'a [f64],
    /// By cell.
    pub moments: &'a [Moments],
    /// By cell.
    pub tuples: &'a [u32],
}

/// What is asked of one node's stencil.
pub struct Wanted {
    /// Its number among the functionals that the stencil has.
    pub functional: usize,
    /// Whether that is the value, whose weights add up to one. Those of a derivative add up to zero.
    pub is_value: bool,
    pub factor: f64,
    /// Where the node lies.
    pub position: Point,
}

impl<'a> RunFitter<'a> {
    pub fn new(fitter: Fitter<'a>) -> Self {
        Self { numbers: memory::zeros(fitter.patch.around.sites.moments.len()), fitter }
    }

    /// `nodes` has the point and the position of each node that needs a stencil.
    pub fn fit(&mut self, key: &FitKey, nodes: impl Iterator<Item = Option<(u32, Point)>>) -> Run {
        let mut run = Run {
            tuples: Lists::default(),
            weights: vec![Vec::new(); key.functionals().len()],
            members: Lists::default(),
            cells: Vec::new(),
            quadratics: Vec::new(),
            lowered: 0,
            bent: 0,
        };
        for node in nodes {
            if let Some((point, position)) = node {
                let outcome = self.fitter.fit(point, position);
                run.bent += usize::from(outcome.is_bent);
                run.lowered += usize::from(outcome.is_lowered);
                if outcome.has_quadratics && run.cells.len() + self.fitter.patch.cells().len() <= MOST_CELLS {
                    self.add_quadratics(&mut run);
                } else if outcome.has_weights {
                    self.add_weights(&mut run);
                }
            }
            run.tuples.starts.push(run.tuples.items.len() as u32);
            run.members.starts.push(run.members.items.len() as u32);
        }
        run.cells.iter().for_each(|&cell| self.numbers[cell as usize] = 0);
        run.shrink_to_fit();
        run
    }

    fn add_quadratics(&mut self, run: &mut Run) {
        let (cells, numbers) = (self.fitter.patch.cells(), &mut self.numbers[..]);
        memory::reserve(&mut run.members.items, cells.len());
        run.members.items.extend(cells.iter().map(|&cell| {
            let number = &mut numbers[cell as usize];
            if *number == 0 {
                memory::push(&mut run.cells, cell);
                *number = run.cells.len() as u16;
            }
            *number - 1
        }));
        self.fitter.polynomial.add_weighting_quadratics(&mut run.quadratics);
    }

    fn add_weights(&mut self, run: &mut Run) {
        let (Fitter { patch, polynomial, .. }, known) = (&mut self.fitter, run.tuples.items.len());
        patch.for_each_tuple(|_, tuple, _| {
            memory::reserve(&mut run.tuples.items, 1);
            run.tuples.items.push(tuple);
        });
        polynomial.for_each_weights(|functional, weights| {
            let stored = &mut run.weights[functional];
            memory::reserve(stored, run.tuples.items.len() - known);
            patch.for_each_tuple(|sample, _, share| stored.push(share * weights[sample]));
        });
    }
}

impl Run {
    fn shrink_to_fit(&mut self) {
        self.tuples.items.shrink_to_fit();
        self.weights.iter_mut().for_each(Vec::shrink_to_fit);
        self.members.items.shrink_to_fit();
        self.cells.shrink_to_fit();
        self.quadratics.shrink_to_fit();
    }

    pub fn bytes(&self) -> usize {
        let of_weights = self.tuples.items.len() * (4 + 8 * self.weights.len());
        of_weights
            + size_of_val(&self.members.items[..])
            + size_of_val(&self.cells[..])
            + size_of_val(&self.quadratics[..])
    }

    /// Whether [`apply`](Self::apply) reads the cells' moments and tuples.
    pub fn has_quadratics(&self) -> bool {
        !self.quadratics.is_empty()
    }

    /// Adds to each node's entry of `x` what is `wanted` of it, given its index in the run.
    /// Differences from the first value keep constants exact.
    pub fn apply(&self, operands: Operands, wanted: impl Fn(usize) -> Wanted, x: &mut [f64]) {
        // Each cell is read by many nodes, so its moments and its value are looked up once.
        let of_cell =
            |&cell: &u32| (operands.moments[cell as usize], operands.values[operands.tuples[cell as usize] as usize]);
        let mut cells: Vec<(Moments, f64)> = memory::with_capacity(self.cells.len());
        cells.extend(self.cells.iter().map(of_cell));
        let (cells, mut quadratics) = (&cells[..], self.quadratics.chunks_exact(self.weights.len()));
        vectorised(
            #[inline(always)]
            move || {
                for (node, x) in x.iter_mut().enumerate() {
                    let Wanted { functional, is_value, factor, position } = wanted(node);
                    let (base, change) = match (self.members.get(node), self.tuples.get(node)) {
                        (members @ &[first, ..], _) => {
                            let base = cells[usize::from(first)].1;
                            let terms = members.iter().map(|&member| &cells[usize::from(member)]);
                            let quadratic =
                                &quadratics.next().expect("each node with members has quadratics")[functional];
                            (base, quadratic.sum_of_means(position, terms.map(|(cell, value)| (cell, value - base))))
                        }
                        (_, tuples @ &[first, ..]) => {
                            let (base, weights) = (operands.values[first as usize], &self.weights[functional]);
                            (
                                base,
                                weighted_differences(tuples, &weights[self.tuples.span(node)], operands.values, base),
                            )
                        }
                        _ => continue,
                    };
                    *x += factor * (change + if is_value { base } else { 0.0 });
                }
            },
        )
    }
}

/// Σ weight (value - `base`), in four sums that do not wait for each other.
#[inline(never)]
fn weighted_differences(tuples: &[u32], weights: &[f64], values: &[f64], base: f64) -> f64 {
    let ((tuples, more_tuples), (weights, more_weights)) = (tuples.as_chunks::<4>(), weights.as_chunks::<4>());
    let mut sums = [0.0; 4];
    let mut add = |tuples: &[u32], weights: &[f64]| {
        for (sum, (&tuple, weight)) in sums.iter_mut().zip(tuples.iter().zip(weights)) {
            *sum += weight * (values[tuple as usize] - base);
        }
    };
    tuples.iter().zip(weights).for_each(|(tuples, weights)| add(tuples, weights));
    add(more_tuples, more_weights);
    sums.iter().sum()
}
