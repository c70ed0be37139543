//! A matrix with a known inverse, for the solvers' tests.

use super::{ComponentSolve, LinearOperator, Preconditioner, RightHandSide};
use crate::error::Result;
use crate::pack::Pack;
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

impl<const W: usize, T: Real> LinearOperator<W, T> for Tridiagonal<T> {
    fn apply(&self, x: &mut [Pack<W, T>], y: &mut [Pack<W, T>], _: &Context) -> Result<Pack<W>> {
        Ok(Pack(std::array::from_fn(|lane| {
            let x: Vec<T> = x.iter().map(|x| x.0[lane]).collect();
            y.iter_mut().zip(product(&x)).for_each(|(y, value)| y.0[lane] = T::of(value));
            x.iter().zip(&*y).map(|(&x, y)| x.into() * y.0[lane].into()).sum()
        })))
    }
}

impl<T: Real> Preconditioner<T> for Tridiagonal<T> {
    fn inverse_diagonal(&self) -> &[T] {
        &self.quarters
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

    fn update_residuals(solves: &mut [&mut ComponentSolve<Self>], _: &Context) -> Result<()> {
        for solve in solves {
            let error: Vec<f64> = solve.right_hand_side.0.iter().zip(&*solve.x).map(|(exact, x)| exact - x).collect();
            solve.residual.copy_from_slice(&product(&error));
        }
        Ok(())
    }
}
