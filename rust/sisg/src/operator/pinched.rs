//! The true inverses of the few cells whose Jacobian nearly vanishes somewhere.
//!
//! The preconditioner takes a distorted cell for an undistorted one. The worst cell would then set
//! the error bound of the whole mesh, and cost every solve up to three more digits.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

use super::traversal::{BlockPacks, add};
use crate::element::Reference;
use crate::pack::Pack;
use crate::simd::Real;
use crate::space::CellBlock;

/// A cell is pinched if det J falls below this share of its mean. Few are, and the others cost under one digit.
pub const PINCHED_DENSITY: f64 = 0.25;

/// The pinched cells of one block.
#[derive(Default)]
pub struct Pinched {
    slots: Vec<usize>,
    /// What D_e M_e⁻¹ D_e exceeds that of an undistorted cell by, as [cell][row][column].
    corrections: Vec<f64>,
}

impl Pinched {
    /// Adds a cell, given the lower triangle of its M_e. Returns false if that has no inverse.
    pub fn push(
        &mut self,
        slot: usize,
        measure: f64,
        reference: &Reference,
        mass: impl Fn(usize, usize) -> f64,
    ) -> bool {
        let (diagonal, size) = (&reference.diagonal, reference.diagonal.len());
        let relative = Mat::from_fn(size, size, |i, j| mass(i.max(j), i.min(j)) / measure);
        let Ok(factor) = relative.llt(Side::Lower) else { return false };
        let inverse = factor.inverse();
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i.max(j), i.min(j)))) {
            let exact = diagonal[i] * inverse[(i, j)] * diagonal[j];
            self.corrections.push(measure * (exact - reference.weighted_inverse.entry(i, j)));
        }
        self.slots.push(slot);
        true
    }

    /// Adds `unit` times each cell's correction times x_e to `y`.
    pub fn correct<const W: usize, T: Real>(
        &self,
        block: &CellBlock,
        unit: f64,
        x: &BlockPacks<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        let mut rows = self.corrections.chunks_exact(block.size.max(1));
        for nodes in self.slots.iter().map(|&slot| block.nodes_of(slot)) {
            for (&node, row) in nodes.iter().zip(rows.by_ref()) {
                let terms = row.iter().zip(nodes).map(|(entry, &other)| x[usize::from(other)] * T::of(unit * entry));
                add(y, node, terms.fold(Pack::ZERO, |sum, term| sum + term));
            }
        }
    }
}
