//! A matrix with a known inverse, for the solvers' tests.

use super::{LinearOperator, Preconditioner, RightHandSide};
use crate::error::Result;
use crate::parallel::Context;
use crate::simd::Real;

/// The matrix with 4 on the diagonal and 1 beside it. Its inverse has a maximum norm below 1/2.
pub struct Tridiagonal<T> {
    quarters: Vec<T>,
}

impl<T: Real> Tridiagonal<T> {
    pub fn new(size: usize) -> Self {
        Self { quarters: vec![T::of(0.25); size] }
    }
}

pub fn product<T: Real>(x: &[T]) -> Vec<f64> {
    let at = |index: usize| x.get(index).map_or(0.0, |&x| x.into());
    (0..x.len()).map(|i| at(i.wrapping_sub(1)) + 4.0 * at(i) + at(i + 1)).collect()
}

impl<T: Real> LinearOperator<T> for Tridiagonal<T> {
    fn unit(&self) -> f64 {
        1.0
    }

    fn apply(&self, x: &mut [T], y: &mut [T], _: &Context) -> Result<f64> {
        y.iter_mut().zip(product(x)).for_each(|(y, value)| *y = T::of(value));
        Ok(x.iter().zip(y).map(|(&x, y)| x.into() * (*y).into()).sum())
    }
}

impl<T: Real> Preconditioner<T> for Tridiagonal<T> {
    fn inverse_diagonal(&self) -> &[T] {
        &self.quarters
    }

    fn inner_operator(&self) -> Option<&dyn LinearOperator<T>> {
        None
    }

    fn error_bound(&self, largest: f64) -> f64 {
        2.0 * largest
    }
}

/// The right-hand side whose solution is the vector held.
pub struct SolvedBy<'a>(pub &'a [f64]);

impl RightHandSide for SolvedBy<'_> {
    fn width(&self) -> f64 {
        1.0
    }

    fn distribute(&self, _: &mut [f64], _: &Context) -> Result<()> {
        Ok(())
    }

    fn residual(&self, x: &[f64], residual: &mut [f64], _: &Context) -> Result<()> {
        let error: Vec<f64> = self.0.iter().zip(x).map(|(exact, x)| exact - x).collect();
        residual.copy_from_slice(&product(&error));
        Ok(())
    }
}
