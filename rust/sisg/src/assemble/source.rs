//! The function that is projected, and its values at the points of a rule.

use super::basis::Basis;
use super::batch::{Batch, lane_element};
use super::geometry::Geometry;
use super::{Derivative, GaussData};
use crate::element::Rule;
use crate::element::lanes::{LANES, Lanes, Product, ZERO, add_product, vectorised};
use crate::mesh::{Cells, Domain, Reals};
use crate::parallel::{CHUNK, Threads};

#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// A tuple for each input cell.
    Cell,
    /// A tuple for each point of the source or the target cells.
    Nodal(&'a Cells, Option<&'a Derivative>),
    Gauss(&'a GaussData),
}

#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub domain: &'a Domain,
    pub source: Source<'a>,
    /// [tuple][component]
    pub values: Reals<'a>,
    pub width: usize,
}

impl Input<'_> {
    /// The components of what is projected.
    pub fn outputs(&self) -> usize {
        if let Source::Nodal(_, Some(derivative)) = self.source { derivative.outputs } else { self.width }
    }

    /// Whether each cell's values are its coefficients in the target's own basis.
    pub fn is_in_target_basis(&self) -> bool {
        match self.source {
            Source::Cell => true,
            Source::Nodal(cells, derivative) => derivative.is_none() && std::ptr::eq(cells, self.domain.target()),
            Source::Gauss(_) => false,
        }
    }

    #[inline(always)]
    pub fn get(&self, tuple: usize, component: usize) -> f64 {
        self.values.get(tuple * self.width + component)
    }

    /// Calls `visit` with each tuple that a cell has.
    #[inline(always)]
    pub fn for_each_tuple(&self, cell: usize, mut visit: impl FnMut(usize)) {
        match self.source {
            Source::Cell => visit(self.domain.source.source(cell)),
            Source::Nodal(cells, _) => cells.nodes(cell).iter().for_each(|&point| visit(point as usize)),
            Source::Gauss(data) => data.tuples(self.domain, cell).into_iter().flatten().for_each(visit),
        }
    }

    /// The visible cells with NaN, infinity or no values at all. Empty if there are none.
    pub fn invalid_cells(&self, threads: &Threads) -> Vec<bool> {
        let finite = threads.map_ranges(self.values.len(), 8 * CHUNK, |range| self.values.all_finite(range));
        if !finite.contains(&false) && !matches!(self.source, Source::Gauss(_)) {
            return Vec::new();
        }
        let invalid = threads.collect(self.domain.source.len(), |cell| {
            let (mut any, mut finite) = (false, true);
            self.for_each_tuple(cell, |tuple| {
                (any, finite) = (true, finite && self.values.all_finite(tuple * self.width..(tuple + 1) * self.width))
            });
            !(self.domain.source.is_hidden(cell) || any && finite)
        });
        if invalid.contains(&true) { invalid } else { Vec::new() }
    }

    /// The polynomial degree on an undistorted cell of this kind.
    pub fn degree(&self, kind: usize) -> usize {
        match self.source {
            Source::Cell => 0,
            Source::Nodal(cells, derivative) => {
                let element = lane_element(&cells.kinds[kind]);
                element.degree.saturating_sub(usize::from(derivative.is_some() && element.shape.is_simplex()))
            }
            Source::Gauss(data) => data.fits[kind].as_ref().map_or(0, |fit| fit.degree),
        }
    }
}

enum Tables<'a> {
    Constant,
    Nodal(Box<Basis<'a>>, Option<&'a Derivative>),
    Gauss(&'a GaussData, Product),
}

pub struct Evaluator<'a> {
    input: Input<'a>,
    tables: Tables<'a>,
    /// [output][point]
    pub values: Vec<Vec<Lanes>>,
    nodal: [Vec<Lanes>; 1],
    slopes: [[Vec<Lanes>; 3]; 1],
    inverses: Vec<[[Lanes; 3]; 3]>,
}

impl<'a> Evaluator<'a> {
    pub fn new(input: Input<'a>, kind: usize, rule: &Rule) -> Self {
        let tables = match input.source {
            Source::Cell => Tables::Constant,
            Source::Nodal(cells, derivative) => Tables::Nodal(Box::new(Basis::new(cells, kind, rule)), derivative),
            Source::Gauss(data) => {
                Tables::Gauss(data, data.fits[kind].as_ref().expect("cells without a scheme are left out").table(rule))
            }
        };
        let values = vec![vec![ZERO; rule.len()]; input.outputs()];
        Self { input, tables, values, nodal: Default::default(), slopes: Default::default(), inverses: Vec::new() }
    }

    /// `geometry` must have entered the batch.
    pub fn enter(&mut self, batch: &Batch, geometry: &Geometry) {
        let input = self.input;
        let outputs = self.values.iter_mut().enumerate();
        match &mut self.tables {
            Tables::Constant => {
                outputs.for_each(|(c, out)| {
                    out.fill(std::array::from_fn(|lane| input.get(input.domain.source.source(batch.cell(lane)), c)))
                });
            }
            Tables::Gauss(data, table) => {
                let tuples: [_; LANES] =
                    std::array::from_fn(|lane| data.tuples(input.domain, batch.cell(lane)).unwrap_or_default());
                for (c, out) in outputs {
                    self.nodal[0].clear();
                    self.nodal[0].extend(
                        (0..tuples[0].len())
                            .map(|q| -> Lanes { std::array::from_fn(|lane| input.get(tuples[lane].start + q, c)) }),
                    );
                    table.apply(&self.nodal[0], out, &mut Vec::new());
                }
            }
            Tables::Nodal(basis, None) => {
                basis.enter(batch);
                outputs.for_each(|(c, out)| basis.values(batch, |point| input.get(point, c), out));
            }
            Tables::Nodal(basis, Some(derivative)) => {
                basis.enter(batch);
                geometry.inverse_jacobians(&mut self.inverses);
                self.values.iter_mut().for_each(|out| out.fill(ZERO));
                for component in 0..input.width {
                    basis.slopes(batch, |point| [input.get(point, component)], &mut self.nodal, &mut self.slopes);
                    let slopes = &self.slopes[0][..geometry.dimension];
                    for term in derivative.terms.iter().filter(|term| term.component == component) {
                        add_partial(&mut self.values[term.output], term.weight, term.axis, slopes, &self.inverses);
                    }
                }
            }
        }
    }
}

/// Adds `weight` times the derivative along a coordinate axis, by the chain rule.
fn add_partial(out: &mut [Lanes], weight: f64, axis: usize, slopes: &[Vec<Lanes>], inverses: &[[[Lanes; 3]; 3]]) {
    vectorised(
        #[inline(always)]
        || {
            for (q, (out, inverse)) in out.iter_mut().zip(inverses.iter().cycle()).enumerate() {
                let mut partial = ZERO;
                for (slope, gradient) in slopes.iter().zip(inverse) {
                    add_product(&mut partial, &slope[q], &gradient[axis]);
                }
                add_product(out, &partial, &[weight; LANES]);
            }
        },
    );
}
