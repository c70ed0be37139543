//! A smoothing length on a grid of equal, rectangular cells, where cosines are the eigenvectors of M⁻¹K.
//!
//! The damped result is (I + ℓ²M⁻¹K)⁻¹ times the plain projection, so each cosine only needs its factor.

use std::f64::consts::PI;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::memory;
use crate::parallel::Threads;

/// The transform along an axis is a dense matrix. Its cost for a node grows with the cells, so longer axes go to multigrid.
pub const MOST_CELLS: usize = 4096;
/// The rows of that matrix in one work item.
const ROWS_PER_ITEM: usize = 64;

/// One axis of the grid.
#[derive(Clone, Copy)]
pub struct EvenAxis {
    /// Zero if the grid is flat along it.
    pub cells: usize,
    pub step: f64,
}

impl EvenAxis {
    /// ℓ² times the eigenvalue of each cosine.
    fn dampings(self, length: f64) -> Vec<f64> {
        let damping = |wave: usize| {
            let square = (0.5 * PI * wave as f64 / self.cells as f64).sin().powi(2);
            (length / self.step).powi(2) * 12.0 * square / (3.0 - 2.0 * square)
        };
        std::iter::once(0.0).chain((1..=self.cells).map(damping)).collect()
    }

    /// The cosine transform, which is its own inverse. This axis runs fastest in `from`, and slowest in `to`.
    fn transform(self, from: &[f64], to: &mut [f64], threads: &Threads) {
        let (n, lines, scale) = (self.cells, from.len() / (self.cells + 1), (2.0 / self.cells as f64).sqrt());
        let cosines: Vec<f64> = (0..2 * n).map(|k| scale * (PI * k as f64 / n as f64).cos()).collect();
        threads.map(to.chunks_mut(ROWS_PER_ITEM * lines).enumerate(), |(index, to)| {
            let (first, waves) = (index * ROWS_PER_ITEM, to.len() / lines);
            let entry = |wave: usize, node: usize| {
                cosines[wave * node % (2 * n)] * if node.is_multiple_of(n) { 0.5 } else { 1.0 }
            };
            let rows: Vec<f64> =
                (first..first + waves).flat_map(|wave| (0..=n).map(move |node| entry(wave, node))).collect();
            let (from, rows) = (
                MatRef::from_row_major_slice(from, lines, n + 1),
                MatRef::from_column_major_slice(&rows, n + 1, waves),
            );
            matmul(MatMut::from_column_major_slice_mut(to, lines, waves), Accum::Replace, from, rows, 1.0, Par::Seq);
        });
    }
}

/// Damps the nodal `values`, in which the first axis runs fastest.
pub fn damp(values: &mut Vec<f64>, axes: [EvenAxis; 3], length: f64, threads: &Threads) {
    let mut other = memory::zeros::<f64>(values.len());
    let mut transform = |values: &mut Vec<f64>| {
        for axis in axes.into_iter().filter(|axis| axis.cells > 0) {
            axis.transform(values, &mut other, threads);
            std::mem::swap(values, &mut other);
        }
    };
    transform(values);
    let [x, y, z] = axes.map(|axis| axis.dampings(length));
    for (row, waves) in values.chunks_mut(x.len()).enumerate() {
        let across = 1.0 + y[row % y.len()] + z[row / y.len()];
        waves.iter_mut().zip(&x).for_each(|(wave, along)| *wave /= across + along);
    }
    transform(values);
}
