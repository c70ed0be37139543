//! A small least-squares problem, solved for the weight that each datum has in the fit.
//!
//! It inverts the normal equations by elimination. The caller's columns are well scaled, so the digits are not missed.

use crate::memory;
use crate::pack::Pack;
use crate::simd::vectorised;

/// A column counts as determined if this share of its square is not explained by the earlier ones.
pub const LEAST_PIVOT: f64 = 1e-10;

/// Entries are of size one, so a column whose square is below this holds only rounding.
const ZERO_COLUMN: f64 = 1e-20;

/// The rows that share a SIMD register.
pub const ROWS_AT_ONCE: usize = 4;

/// One column's entries in consecutive rows.
pub type Rows = Pack<ROWS_AT_ONCE>;

/// Its vectors are kept from one problem to the next.
#[derive(Default)]
pub struct LeastSquares {
    rows: usize,
    columns: usize,
    /// [group of rows][column]. Spare rows are zero.
    design: Vec<Rows>,
    /// The inverse of Σ aaᵀ over the rows a of `design`. Its rows are padded to whole packs.
    inverse: Vec<Rows>,
    /// That sum itself, if it is kept.
    normal: Vec<Rows>,
    pub keeps_normal_equations: bool,
    /// The diagonal of that sum.
    squares: Vec<f64>,
    /// By column: a datum's weight is the product of its row with this.
    weighting: Vec<Rows>,
    weights: Vec<Rows>,
}

impl LeastSquares {
    /// Starts a problem. The caller sets all rows, either in the design that this returns or by [`set_row`](Self::set_row).
    pub fn start(&mut self, rows: usize, columns: usize) -> &mut [Rows] {
        (self.rows, self.columns) = (rows, columns);
        let length = rows.div_ceil(ROWS_AT_ONCE) * columns;
        if self.design.len() < length {
            self.design.resize(length, Rows::ZERO);
        }
        self.design[rows / ROWS_AT_ONCE * columns..length].fill(Rows::ZERO);
        &mut self.design[..length]
    }

    pub fn set_row(&mut self, index: usize, row: &[f64]) {
        let group = &mut self.design[index / ROWS_AT_ONCE * self.columns..];
        group.iter_mut().zip(row).for_each(|(rows, &entry)| rows.0[index % ROWS_AT_ONCE] = entry);
    }

    /// Inverts the normal equations. Returns a column that the data do not determine, if there is one.
    pub fn invert(&mut self, least_pivot: f64) -> Option<usize> {
        let (n, width) = (self.columns, self.columns.div_ceil(ROWS_AT_ONCE));
        self.inverse.clear();
        self.inverse.resize(n * width, Rows::ZERO);
        self.squares.resize(n, 0.0);
        self.weighting.resize(width, Rows::ZERO);
        let design = &self.design[..self.rows.div_ceil(ROWS_AT_ONCE) * n];
        let (matrix, squares, scratch) = (&mut self.inverse[..], &mut self.squares[..], &mut self.weighting[..]);
        let normal = self.keeps_normal_equations.then_some(&mut self.normal);
        // With the size of a quadratic in the plane or in space known, the loops unroll.
        let weak = vectorised(
            #[inline(always)]
            || match n {
                6 => invert_normal_matrix(6, design, matrix, normal, squares, &mut [Rows::ZERO; 2], least_pivot),
                10 => invert_normal_matrix(10, design, matrix, normal, squares, &mut [Rows::ZERO; 3], least_pivot),
                _ => invert_normal_matrix(n, design, matrix, normal, squares, scratch, least_pivot),
            },
        );
        // A dependence can hide behind several fair pivots, but not from the inverse.
        weak.or_else(|| (0..n).rev().find(|&k| entry(&matrix[k * width..], k) * squares[k] * LEAST_PIVOT > 1.0))
    }

    /// An entry of the normal equations, if they are [kept](Self::keeps_normal_equations).
    pub fn normal_entry(&self, row: usize, column: usize) -> f64 {
        entry(&self.normal[row * self.weighting.len()..], column)
    }

    /// Asks for the sum of the fit's first coefficients times `factors`.
    pub fn select(&mut self, factors: impl Iterator<Item = f64>) {
        self.weighting.fill(Rows::ZERO);
        for (row, factor) in self.inverse.chunks_exact(self.weighting.len()).zip(factors) {
            self.weighting.iter_mut().zip(row).for_each(|(sum, &entries)| *sum = *sum + entries * factor);
        }
    }

    /// By column: a datum's weight in the selected sum is the product of its row with this.
    pub fn weighting(&self) -> &[f64] {
        &bytemuck::cast_slice(&self.weighting)[..self.columns]
    }

    /// Each datum's weight in the selected sum.
    pub fn weights(&mut self) -> &[f64] {
        self.weigh();
        &bytemuck::cast_slice(&self.weights)[..self.rows]
    }

    /// Computes the weights of the selected sum, and returns their gain: Σ |weights|.
    pub fn weigh(&mut self) -> f64 {
        self.weights.resize(self.rows.div_ceil(ROWS_AT_ONCE), Rows::ZERO);
        let (design, weights) = (&self.design[..], &mut self.weights[..]);
        let weighting: &[f64] = &bytemuck::cast_slice(&self.weighting)[..self.columns];
        let gains = vectorised(
            #[inline(always)]
            move || match weighting.len() {
                6 => multiply(design, &weighting[..6], weights),
                10 => multiply(design, &weighting[..10], weights),
                _ => multiply(design, weighting, weights),
            },
        );
        gains.total()
    }
}

/// Appends the Cholesky factor of the matrix with these entries: its rows up to the diagonal, which is inverted.
/// A row whose diagonal entry is zero stands for an unknown that is left at zero.
pub fn add_cholesky_factor(factors: &mut Vec<f64>, size: usize, entry: impl Fn(usize, usize) -> f64) {
    let first = factors.len();
    memory::resize(factors, first + size * (size + 1) / 2, 0.0);
    for i in 0..size {
        let (earlier, row) = factors[first..].split_at_mut(i * (i + 1) / 2);
        (0..i).for_each(|j| row[j] = entry(i, j));
        substitute_forward(earlier, &mut row[..i]);
        let pivot = entry(i, i) - row[..i].iter().map(|x| x * x).sum::<f64>();
        row[i] = if pivot > 0.0 { pivot.sqrt().recip() } else { 0.0 };
    }
}

/// Replaces the right-hand side `x` by the solution, given a `factor` from [`add_cholesky_factor`].
#[inline(always)]
pub fn solve_by_cholesky(factor: &[f64], x: &mut [f64]) {
    substitute_forward(factor, x);
    for i in (0..x.len()).rev() {
        let row = &factor[i * (i + 1) / 2..][..=i];
        x[i] *= row[i];
        let own = x[i];
        x[..i].iter_mut().zip(row).for_each(|(x, entry)| *x -= entry * own);
    }
}

#[inline(always)]
fn substitute_forward(factor: &[f64], x: &mut [f64]) {
    for i in 0..x.len() {
        let row = &factor[i * (i + 1) / 2..][..=i];
        x[i] = (x[i] - row.iter().zip(&x[..i]).map(|(entry, x)| entry * x).sum::<f64>()) * row[i];
    }
}

#[inline(always)]
fn entry(row: &[Rows], column: usize) -> f64 {
    row[column / ROWS_AT_ONCE].0[column % ROWS_AT_ONCE]
}

/// Sets `products` to the design times `factors`, and returns the sum of their sizes.
#[inline(always)]
fn multiply(design: &[Rows], factors: &[f64], products: &mut [Rows]) -> Rows {
    let mut sizes = Rows::ZERO;
    for (group, product) in design.chunks_exact(factors.len()).zip(products) {
        let mut sum = group[0] * factors[0];
        for column in 1..factors.len() {
            sum = sum + group[column] * factors[column];
        }
        *product = sum;
        sizes = sizes + sum.abs();
    }
    std::hint::black_box(sizes)
}

/// Sets `matrix` to the inverse of Σ aaᵀ over the rows a of a design with `n` columns, and `squares` to its diagonal.
/// The sum itself is copied to `normal`.
#[inline(always)]
fn invert_normal_matrix(
    n: usize,
    design: &[Rows],
    matrix: &mut [Rows],
    normal: Option<&mut Vec<Rows>>,
    squares: &mut [f64],
    scratch: &mut [Rows],
    least_pivot: f64,
) -> Option<usize> {
    let stride = n.next_multiple_of(ROWS_AT_ONCE);
    let entries: &mut [f64] = &mut bytemuck::cast_slice_mut(matrix)[..n * stride];
    // Tiles of two by two entries share their loads. An odd last column is taken twice.
    for i in (0..n).step_by(2) {
        for j in (0..=i).step_by(2) {
            let (rows, columns) = ([i, (i + 1).min(n - 1)], [j, (j + 1).min(n - 1)]);
            let mut sums = [[Rows::ZERO; 2]; 2];
            for group in design.chunks_exact(n) {
                for a in 0..2 {
                    for b in 0..2 {
                        sums[a][b] = sums[a][b] + group[rows[a]] * group[columns[b]];
                    }
                }
            }
            // This keeps the sums across the lanes from spoiling the loop's vectorisation.
            let sums = std::hint::black_box(sums);
            for a in 0..2 {
                for b in 0..2 {
                    let total = sums[a][b].total();
                    entries[rows[a] * stride + columns[b]] = total;
                    entries[columns[b] * stride + rows[a]] = total;
                }
            }
        }
    }
    for k in 0..n {
        squares[k] = entries[k * stride + k];
    }
    if let Some(normal) = normal {
        matrix.clone_into(normal);
    }
    eliminate(n, matrix, squares, scratch, least_pivot)
}

/// Inverts a matrix in place, by Gauss-Jordan in the order of the columns, so that the later ones give way.
/// It stops at a column whose pivot is below `least_pivot` of its entry in `squares`, and returns that.
#[inline(always)]
fn eliminate(
    n: usize,
    matrix: &mut [Rows],
    squares: &[f64],
    pivot_row: &mut [Rows],
    least_pivot: f64,
) -> Option<usize> {
    /// Each has a one in one lane.
    const UNITS: [Rows; ROWS_AT_ONCE] = [
        Pack([1.0, 0.0, 0.0, 0.0]),
        Pack([0.0, 1.0, 0.0, 0.0]),
        Pack([0.0, 0.0, 1.0, 0.0]),
        Pack([0.0, 0.0, 0.0, 1.0]),
    ];
    let width = n.div_ceil(ROWS_AT_ONCE);
    let (matrix, pivot_row) = (&mut matrix[..n * width], &mut pivot_row[..width]);
    for k in 0..n {
        let pivot = entry(&matrix[k * width..], k);
        if pivot <= least_pivot * squares[k] + ZERO_COLUMN {
            return Some(k);
        }
        // Column k is replaced by the identity's. Only whole packs are stored, since a load would wait for a narrower store.
        let (inverse, own) = (pivot.recip(), k / ROWS_AT_ONCE);
        let unit = |j: usize| if j == own { UNITS[k % ROWS_AT_ONCE] } else { Rows::ZERO };
        for j in 0..width {
            pivot_row[j] = (matrix[k * width + j] * (Rows::splat(1.0) - unit(j)) + unit(j)) * inverse;
        }
        for row in matrix.chunks_exact_mut(width) {
            let factor = entry(row, k);
            for j in 0..width {
                row[j] = row[j] * (Rows::splat(1.0) - unit(j)) - pivot_row[j] * factor;
            }
        }
        matrix[k * width..][..width].copy_from_slice(pivot_row);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn polynomial_fit(positions: &[f64], columns: usize) -> LeastSquares {
        let mut problem = LeastSquares::default();
        problem.start(positions.len(), columns);
        for (index, x) in positions.iter().enumerate() {
            problem.set_row(index, &(0..columns).map(|power| x.powi(power as i32)).collect::<Vec<_>>());
        }
        problem
    }

    #[test]
    fn a_parabola_through_five_points_has_the_weights_of_savitzky_and_golay() {
        let mut problem = polynomial_fit(&[-2.0, -1.0, 0.0, 1.0, 2.0], 3);
        assert_eq!(problem.invert(LEAST_PIVOT), None);
        problem.select([35.0].into_iter());
        assert_close(problem.weights(), &[-3.0, 12.0, 17.0, 12.0, -3.0], 1e-13);
        assert_close(&[problem.weigh()], &[47.0], 1e-13);
        problem.select([0.0, 10.0].into_iter());
        assert_close(problem.weights(), &[-2.0, -1.0, 0.0, 1.0, 2.0], 1e-13);
    }

    #[test]
    fn the_first_column_that_the_data_do_not_determine_is_named() {
        assert_eq!(polynomial_fit(&[1.0, 1.0, 2.0, 2.0, 2.0], 4).invert(LEAST_PIVOT), Some(2));
        assert_eq!(polynomial_fit(&[1.0, 2.0], 4).invert(LEAST_PIVOT), Some(2));
    }
}
