//! The function that a stage smooths.

use super::{Derivative, GaussData};
use crate::cell_loop::lane_element;
use crate::error::Result;
use crate::field::Field;
use crate::mesh::{Cells, Domain, Reals};
use crate::parallel::{Context, Threads};

/// How a field's tuples make a function on each cell.
#[derive(Clone, Copy)]
pub enum Representation<'a> {
    /// A tuple for each input cell.
    Cell,
    /// A tuple for each point of `cells`, which are the domain's source or its target.
    /// The function is their interpolant, or a derivative of that.
    Nodal { cells: &'a Cells, derivative: Option<&'a Derivative> },
    /// The polynomial through a tuple at each Gauss point.
    Gauss(&'a GaussData),
}

#[derive(Clone, Copy)]
pub struct SourceField<'a> {
    pub domain: &'a Domain,
    pub representation: Representation<'a>,
    /// [tuple][component]
    pub values: Reals<'a>,
    /// The components of a tuple.
    pub width: usize,
}

impl<'a> SourceField<'a> {
    /// The values of a `field`, taken as one tuple for each input cell.
    pub fn of_cells(domain: &'a Domain, field: &Field<'a>) -> Self {
        Self { domain, representation: Representation::Cell, values: field.values, width: field.components }
    }

    pub fn derivative(&self) -> Option<&'a Derivative> {
        if let Representation::Nodal { derivative, .. } = self.representation { derivative } else { None }
    }

    /// The function that the tuples make, before it is differentiated.
    pub fn without_derivative(mut self) -> Self {
        if let Representation::Nodal { derivative, .. } = &mut self.representation {
            *derivative = None;
        }
        self
    }

    /// The components of the function.
    pub fn outputs(&self) -> usize {
        self.derivative().map_or(self.width, |derivative| derivative.outputs)
    }

    /// Collective: whether the function is one tuple in each cell.
    pub fn has_one_tuple_per_cell(&self, context: &Context) -> Result<bool> {
        Ok(match self.representation {
            Representation::Cell => true,
            Representation::Nodal { .. } => false,
            Representation::Gauss(data) => !context.any(data.fits.iter().flatten().any(|fit| fit.points.len() != 1))?,
        })
    }

    /// Whether each cell's values are its coefficients in the target's own basis.
    pub fn is_in_target_basis(&self) -> bool {
        match self.representation {
            Representation::Cell => true,
            Representation::Nodal { cells, derivative } => {
                derivative.is_none() && std::ptr::eq(cells, self.domain.target())
            }
            Representation::Gauss(_) => false,
        }
    }

    #[inline(always)]
    pub fn get(&self, tuple: usize, component: usize) -> f64 {
        self.values.get(tuple * self.width + component)
    }

    /// Calls `visit` with each tuple that a cell has.
    #[inline(always)]
    pub fn for_each_tuple(&self, cell: usize, mut visit: impl FnMut(usize)) {
        match self.representation {
            Representation::Cell => visit(self.domain.source.source(cell)),
            Representation::Nodal { cells, .. } => cells.nodes(cell).iter().for_each(|&point| visit(point as usize)),
            Representation::Gauss(data) => data.tuples(self.domain, cell).into_iter().flatten().for_each(visit),
        }
    }

    /// The visible cells with NaN, infinity or no values at all. Empty if there are none.
    pub fn invalid_cells(&self, threads: &Threads) -> Vec<bool> {
        if self.values.is_finite(threads) && !matches!(self.representation, Representation::Gauss(_)) {
            return Vec::new();
        }
        let invalid = threads.collect(self.domain.source.len(), |cell| {
            let (mut any, mut finite) = (false, true);
            self.for_each_tuple(cell, |tuple| {
                any = true;
                finite &= self.values.all_finite(tuple * self.width..(tuple + 1) * self.width);
            });
            !(self.domain.source.is_hidden(cell) || any && finite)
        });
        if invalid.contains(&true) { invalid } else { Vec::new() }
    }

    /// The polynomial degree on an undistorted cell of this kind.
    pub fn degree(&self, kind: usize) -> usize {
        match self.representation {
            Representation::Cell => 0,
            Representation::Nodal { cells, derivative } => {
                let element = lane_element(&cells.kinds[kind]);
                let is_lowered = derivative.is_some() && element.shape.is_simplex() && cells.revolution.is_none();
                element.degree.saturating_sub(is_lowered.into())
            }
            Representation::Gauss(data) => data.fits[kind].as_ref().map_or(0, |fit| fit.degree),
        }
    }
}
