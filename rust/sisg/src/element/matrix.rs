//! Small matrices applied to several cells at once, one cell in each SIMD lane.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::simd::{LANES, Lanes, ZERO, add_product, vectorised};

/// A dense matrix, stored by rows.
#[derive(Clone)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    entries: Vec<f64>,
}

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self { rows, columns, entries: (0..rows * columns).map(|k| entry(k / columns, k % columns)).collect() }
    }

    pub fn from_faer(matrix: &Mat<f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
    }

    pub fn to_faer(&self) -> Mat<f64> {
        Mat::from_fn(self.rows, self.columns, |i, j| self.row(i)[j])
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> &[f64] {
        &self.entries[index * self.columns..][..self.columns]
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self.row(j)[i])
    }

    pub fn inverse(&self) -> Self {
        Self::from_faer(&self.to_faer().full_piv_lu().inverse())
    }

    /// Takes `input` of shape [other][column] to `output` of shape [row][other]. Since the indices
    /// rotate, contracting with each factor of a product in turn leaves them in their first order.
    fn contract(&self, input: &[Lanes], output: &mut [Lanes]) {
        // With the count known the sums unroll, and the inputs stay in registers.
        match self.columns {
            2 => self.contract_fixed::<2>(input, output),
            3 => self.contract_fixed::<3>(input, output),
            4 => self.contract_fixed::<4>(input, output),
            5 => self.contract_fixed::<5>(input, output),
            6 => self.contract_fixed::<6>(input, output),
            10 => self.contract_fixed::<10>(input, output),
            _ => self.contract_any(input, output),
        }
    }

    fn contract_fixed<const N: usize>(&self, input: &[Lanes], output: &mut [Lanes]) {
        let (inputs, rows) = (input.as_chunks::<N>().0, self.entries.as_chunks::<N>().0);
        vectorised(
            #[inline(always)]
            move || {
                for (index, &row) in rows.iter().enumerate() {
                    for (input, output) in inputs.iter().zip(&mut output[index * inputs.len()..]) {
                        let mut sum = input[0].map(
                            #[inline(always)]
                            |x| row[0] * x,
                        );
                        for k in 1..N {
                            add_product(&mut sum, &[row[k]; LANES], &input[k]);
                        }
                        *output = sum;
                    }
                }
            },
        );
    }

    fn contract_any(&self, input: &[Lanes], output: &mut [Lanes]) {
        vectorised(
            #[inline(always)]
            move || {
                let mut output = output.iter_mut();
                for row in self.entries.chunks_exact(self.columns) {
                    for (input, output) in input.chunks_exact(self.columns).zip(&mut output) {
                        let mut sum = ZERO;
                        for (&entry, x) in row.iter().zip(input) {
                            add_product(&mut sum, &[entry; LANES], x);
                        }
                        *output = sum;
                    }
                }
            },
        );
    }
}

/// The Kronecker product of matrices, the first one's index running fastest.
#[derive(Clone)]
pub struct Product {
    pub factors: Vec<Matrix>,
}

impl From<Matrix> for Product {
    fn from(matrix: Matrix) -> Self {
        Self { factors: vec![matrix] }
    }
}

impl Product {
    pub fn map(&self, change: impl Fn(&Matrix) -> Matrix) -> Self {
        Self { factors: self.factors.iter().map(change).collect() }
    }

    /// Multiplies by sum factorisation: one factor at a time.
    pub fn apply(&self, input: &[Lanes], output: &mut Vec<Lanes>, scratch: &mut Vec<Lanes>) {
        let (last, earlier) = self.factors.split_last().expect("a product has factors");
        output.resize(self.factors.iter().map(|factor| factor.rows).product(), ZERO);
        // The length of the vector after each factor but the last. There are at most three factors.
        let mut sizes = [0; 2];
        for (index, size) in sizes.iter_mut().enumerate().take(earlier.len()) {
            let (applied, pending) = self.factors.split_at(index + 1);
            let rows: usize = applied.iter().map(|factor| factor.rows).product();
            let columns: usize = pending.iter().map(|factor| factor.columns).product();
            *size = rows * columns;
        }
        scratch.resize(scratch.len().max(sizes[0] + sizes[1]), ZERO);
        let (mut from, mut rest) = (input, &mut scratch[..]);
        for (factor, size) in earlier.iter().zip(sizes) {
            let to = rest.split_off_mut(..size).expect("the scratch was sized for this");
            factor.contract(from, to);
            from = to;
        }
        last.contract(from, output);
    }

    /// One entry: the plain definition of the product.
    pub fn entry(&self, mut row: usize, mut column: usize) -> f64 {
        let next = |factor: &Matrix| {
            let entry = factor.row(row % factor.rows)[column % factor.columns];
            row /= factor.rows;
            column /= factor.columns;
            entry
        };
        self.factors.iter().map(next).product()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn sum_factorisation_equals_the_plain_product() {
        let factor = |rows, columns| Matrix::from_fn(rows, columns, |i, j| ((3 * i + 7 * j + rows) as f64).sin());
        for product in
            [vec![factor(4, 3)], vec![factor(2, 3), factor(5, 4)], vec![factor(3, 2), factor(1, 4), factor(5, 3)]]
        {
            let columns = product.iter().map(|factor| factor.columns).product();
            let input: Vec<Lanes> =
                (0..columns).map(|k| std::array::from_fn(|lane| ((k * lane) as f64).cos())).collect();
            let (product, mut output) = (Product { factors: product }, Vec::new());
            product.apply(&input, &mut output, &mut Vec::new());
            for (row, lanes) in output.iter().enumerate() {
                let plain: f64 = (0..columns).map(|column| product.entry(row, column) * input[column][5]).sum();
                assert!((lanes[5] - plain).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn unrolled_contractions_equal_the_general_one() {
        for columns in [2, 3, 4, 5, 6, 10] {
            let entries = noise(7 * columns, 1);
            let matrix = Matrix::from_fn(7, columns, |i, j| entries[i * columns + j]);
            let input = noise(3 * columns * LANES, 2);
            let (mut unrolled, mut general) = ([ZERO; 21], [ZERO; 21]);
            matrix.contract(input.as_chunks().0, &mut unrolled);
            matrix.contract_any(input.as_chunks().0, &mut general);
            assert_eq!(unrolled, general);
            let first: f64 = (0..columns).map(|j| entries[j] * input[j * LANES]).sum();
            assert_eq!(general[0][0], first);
        }
    }
}
