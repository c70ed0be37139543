//! A small least-squares problem, solved for the weight that each datum has in the fit.
//!
//! It inverts the normal equations by elimination. At these sizes faer's QR is slower: it adds 15 to
//! 25% to the patch method's set-up. The caller's columns are well scaled, so the digits are not missed.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::simd::vectorised;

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
        self.squares.clear();
        self.squares.extend(self.inverse.iter().step_by(n + 1));
        self.scratch.resize(n, 0.0);
        let (matrix, squares, pivot_row) = (&mut self.inverse[..], &self.squares[..], &mut self.scratch[..]);
        // With the size of a quadratic in the plane or in space known, the loops unroll.
        let weak = vectorised(
            #[inline(always)]
            || match n {
                6 => eliminate(6, matrix, squares, &mut [0.0; 6], least_pivot),
                10 => eliminate(10, matrix, squares, &mut [0.0; 10], least_pivot),
                _ => eliminate(n, matrix, squares, pivot_row, least_pivot),
            },
        );
        // A dependence can hide behind several fair pivots, but not from the inverse.
        weak.or_else(|| (0..n).rev().find(|&k| matrix[k * n + k] * squares[k] * LEAST_PIVOT > 1.0))
    }

    /// Appends each datum's weight in the sum of the fit's coefficients times `factors`.
    pub fn add_weights(&mut self, factors: impl Iterator<Item = f64>, weights: &mut Vec<f64>) {
        let (combination, n) = (&mut self.scratch, self.columns);
        combination.clear();
        combination.resize(n, 0.0);
        for (column, factor) in self.inverse.chunks_exact(n).zip(factors).filter(|(_, factor)| *factor != 0.0) {
            combination.iter_mut().zip(column).for_each(|(sum, entry)| *sum += factor * entry);
        }
        // Every other term goes to a second sum, so that the additions do not wait for each other.
        let (pairs, last) = combination.as_chunks::<2>();
        weights.extend(self.design.chunks_exact(n).map(|row| {
            let mut sums = [last.first().map_or(0.0, |factor| factor * row[n - 1]), 0.0];
            for (entries, factors) in row.as_chunks::<2>().0.iter().zip(pairs) {
                (0..2).for_each(|k| sums[k] += entries[k] * factors[k]);
            }
            sums[0] + sums[1]
        }));
    }
}

/// Inverts a matrix in place, by Gauss-Jordan in the order of the columns, so that the later ones give way.
/// It stops at a column whose pivot is below `least_pivot` of its entry in `squares`, and returns that.
#[inline(always)]
fn eliminate(n: usize, matrix: &mut [f64], squares: &[f64], pivot_row: &mut [f64], least_pivot: f64) -> Option<usize> {
    let (matrix, pivot_row) = (&mut matrix[..n * n], &mut pivot_row[..n]);
    for k in 0..n {
        let pivot = matrix[k * n + k];
        if pivot <= least_pivot * squares[k] + ZERO_COLUMN {
            return Some(k);
        }
        let inverse = pivot.recip();
        for j in 0..n {
            pivot_row[j] = if j == k { inverse } else { matrix[k * n + j] * inverse };
        }
        for row in matrix.chunks_exact_mut(n) {
            // The column is overwritten last, since a load soon after a narrower store would wait for it.
            let factor = row[k];
            for j in 0..n {
                row[j] -= factor * pivot_row[j];
            }
            row[k] = -factor * inverse;
        }
        matrix[k * n..][..n].copy_from_slice(pivot_row);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn polynomial_fit(positions: &[f64], columns: usize) -> LeastSquares {
        let mut problem = LeastSquares::default();
        for (row, x) in problem.start(positions.len(), columns).zip(positions) {
            row.iter_mut().zip(0..).for_each(|(entry, power)| *entry = x.powi(power));
        }
        problem
    }

    #[test]
    fn a_parabola_through_five_points_has_the_weights_of_savitzky_and_golay() {
        let mut problem = polynomial_fit(&[-2.0, -1.0, 0.0, 1.0, 2.0], 3);
        assert_eq!(problem.invert(LEAST_PIVOT), None);
        let (mut value, mut slope) = (Vec::new(), Vec::new());
        problem.add_weights([35.0, 0.0, 0.0].into_iter(), &mut value);
        assert_close(&value, &[-3.0, 12.0, 17.0, 12.0, -3.0], 1e-13);
        problem.add_weights([0.0, 10.0, 0.0].into_iter(), &mut slope);
        assert_close(&slope, &[-2.0, -1.0, 0.0, 1.0, 2.0], 1e-13);
    }

    #[test]
    fn the_first_column_that_the_data_do_not_determine_is_named() {
        assert_eq!(polynomial_fit(&[1.0, 1.0, 2.0, 2.0, 2.0], 4).invert(LEAST_PIVOT), Some(2));
        assert_eq!(polynomial_fit(&[1.0, 2.0], 4).invert(LEAST_PIVOT), Some(2));
    }
}
