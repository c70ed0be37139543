//! Flexible conjugate gradients, whose preconditioner may differ from step to step.

use super::matrix::SparseMatrix;
use crate::error::Result;
use crate::linalg::vector;
use crate::memory;
use crate::parallel::{CHUNK, Context, Reduction};

/// The vectors of the iteration on one level.
pub struct Krylov {
    /// By column.
    pub x: Vec<f64>,
    pub residual: Vec<f64>,
    /// The preconditioner times the residual, which the caller sets before each step.
    pub correction: Vec<f64>,
    /// By column.
    direction: Vec<f64>,
    /// The matrix times the direction.
    product: Vec<f64>,
    /// The direction times that; zero before the first step.
    curvature: f64,
}

impl Krylov {
    pub fn new(matrix: &SparseMatrix) -> Self {
        let ([x, direction], [residual, correction, product]) =
            ([(); 2].map(|()| memory::zeros(matrix.columns.len())), [(); 3].map(|()| memory::zeros(matrix.rows())));
        Self { x, residual, correction, direction, product, curvature: 0.0 }
    }

    /// Forgets the last direction, as it must when the residual has been replaced.
    pub fn restart(&mut self) {
        self.curvature = 0.0;
    }

    /// Collective: the best step along the correction, made conjugate to the last. Returns the energy that it gains.
    pub fn step(&mut self, matrix: &SparseMatrix, context: &Context) -> Result<f64> {
        let (threads, rows) = (&context.threads, matrix.rows());
        let Self { x, residual, correction, direction, product, curvature } = self;
        if *curvature > 0.0 {
            let mut overlap = [vector::threaded_dot(threads, correction, product)];
            context.reduce_unchecked(&mut overlap, Reduction::Sum)?;
            let blend = -overlap[0] / *curvature;
            threads.map_chunks(&mut direction[..rows], |part, p| {
                vector::update(p, &correction[part], |p, z| *p = z + blend * *p)
            });
        } else {
            direction[..rows].copy_from_slice(correction);
        }
        matrix.multiply(direction, product, context)?;
        let mut sums = [&*product, &*residual].map(|other| vector::threaded_dot(threads, &direction[..rows], other));
        context.reduce_unchecked(&mut sums, Reduction::Sum)?;
        let step = if sums[0] > 0.0 { sums[1] / sums[0] } else { 0.0 };
        *curvature = sums[0];
        threads.map_columns(vec![&mut x[..rows], residual], CHUNK, |part, mut chunks| {
            vector::update(chunks[0], &direction[part.clone()], |x, p| *x += step * p);
            vector::update(chunks[1], &product[part], |r, q| *r -= step * q);
        });
        Ok(step * sums[1])
    }
}
