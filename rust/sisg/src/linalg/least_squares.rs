//! A small least-squares problem, solved for the weight that each datum has in the fit.
//!
//! It inverts the normal equations by elimination. At these sizes faer's QR is slower: it adds 15 to
//! 25% to the patch method's set-up. The caller's columns are well scaled, so the digits are not missed.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// A column counts as determined if this share of its square is not explained by the earlier ones.
pub const LEAST_PIVOT: f64 = 1e-10;

/// Entries are of size one, so a column whose square is below this holds only rounding.
const ZERO_COLUMN: f64 = 1e-20;

/// Its vectors are kept from one problem to the next.
#[derive(Default)]
pub struct LeastSquares {
    columns: usize,
    /// [datum][column]
    design: Vec<f64>,
    /// The inverse of Σ aaᵀ over the rows a of `design`, and that sum's diagonal.
    inverse: Vec<f64>,
    squares: Vec<f64>,
    scratch: Vec<f64>,
}

impl LeastSquares {
    /// Starts a problem, and gives its zeroed rows to be filled.
    pub fn start(&mut self, rows: usize, columns: usize) -> impl Iterator<Item = &mut [f64]> {
        self.columns = columns;
        self.design.clear();
        self.design.resize(rows * columns, 0.0);
        self.design.chunks_exact_mut(columns)
    }

    /// Inverts the normal equations. Returns a column that the data do not determine, if there is one.
    pub fn invert(&mut self, least_pivot: f64) -> Option<usize> {
        let n = self.columns;
        let design = MatRef::from_row_major_slice(&self.design, self.design.len() / n, n);
        self.inverse.resize(n * n, 0.0);
        let normal = MatMut::from_column_major_slice_mut(&mut self.inverse, n, n);
        matmul(normal, Accum::Replace, design.transpose(), design, 1.0, Par::Seq);
        let (matrix, pivot_row) = (&mut self.inverse, &mut self.scratch);
        self.squares.clear();
        self.squares.extend(matrix.iter().step_by(n + 1));
        // Gauss-Jordan in the order of the columns, so that the later ones give way.
        for k in 0..n {
            let pivot = matrix[k * n + k];
            if pivot <= least_pivot * self.squares[k] + ZERO_COLUMN {
                return Some(k);
            }
            matrix[k * n + k] = 1.0;
            pivot_row.clear();
            pivot_row.extend(matrix[k * n..][..n].iter().map(|entry| entry * pivot.recip()));
            for row in matrix.chunks_exact_mut(n) {
                let factor = std::mem::take(&mut row[k]);
                row.iter_mut().zip(&*pivot_row).for_each(|(entry, other)| *entry -= factor * other);
            }
            matrix[k * n..][..n].copy_from_slice(pivot_row);
        }
        // A dependence can hide behind several fair pivots, but not from the inverse.
        (0..n).rev().find(|&k| matrix[k * n + k] * self.squares[k] * LEAST_PIVOT > 1.0)
    }

    /// Each datum's weight in the sum of the fit's coefficients times `factors`.
    pub fn weights(&mut self, factors: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        let combination = &mut self.scratch;
        combination.clear();
        combination.resize(self.columns, 0.0);
        for (column, factor) in
            self.inverse.chunks_exact(self.columns).zip(factors).filter(|(_, factor)| *factor != 0.0)
        {
            combination.iter_mut().zip(column).for_each(|(sum, entry)| *sum += factor * entry);
        }
        self.design.chunks_exact(self.columns).map(|row| row.iter().zip(&*combination).map(|(a, b)| a * b).sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn polynomial_fit(places: &[f64], columns: usize) -> LeastSquares {
        let mut problem = LeastSquares::default();
        for (row, x) in problem.start(places.len(), columns).zip(places) {
            row.iter_mut().zip(0..).for_each(|(entry, power)| *entry = x.powi(power));
        }
        problem
    }

    #[test]
    fn a_parabola_through_five_points_has_the_weights_of_savitzky_and_golay() {
        let mut problem = polynomial_fit(&[-2.0, -1.0, 0.0, 1.0, 2.0], 3);
        assert_eq!(problem.invert(LEAST_PIVOT), None);
        let value: Vec<f64> = problem.weights([35.0, 0.0, 0.0].into_iter()).collect();
        assert_close(&value, &[-3.0, 12.0, 17.0, 12.0, -3.0], 1e-13);
        let slope: Vec<f64> = problem.weights([0.0, 10.0, 0.0].into_iter()).collect();
        assert_close(&slope, &[-2.0, -1.0, 0.0, 1.0, 2.0], 1e-13);
    }

    #[test]
    fn the_first_column_that_the_data_do_not_determine_is_named() {
        assert_eq!(polynomial_fit(&[1.0, 1.0, 2.0, 2.0, 2.0], 4).invert(LEAST_PIVOT), Some(2));
        assert_eq!(polynomial_fit(&[1.0, 2.0], 4).invert(LEAST_PIVOT), Some(2));
    }
}
