//! Sparse Cholesky for the Hermite and Argyris spaces, where iteration is poor.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, Side};
use nalgebra_sparse::{CooMatrix, CsrMatrix};

use super::{Pool, Task};
use crate::assemble::System;
use crate::error::{Result, fail};
use crate::memory;
use crate::mesh::Domain;
use crate::options::Space;
use crate::parallel::Team;
use crate::space::{Selection, SmoothBasis};
use crate::vector;

const MAX_REFINEMENTS: usize = 30;

pub struct Direct {
    /// The basis functions at the Lagrange nodes: [node][unknown].
    basis: CsrMatrix<f64>,
    factor: Llt<usize, f64>,
}

impl Direct {
    pub fn new(domain: &Domain, selection: Selection, system: &System, space: Space) -> Result<Self> {
        let (cells, nodes) = (domain.target(), &system.nodes);
        let mut smooth = SmoothBasis::new(domain, selection, nodes, space)?;
        let element = selection.iter().find_map(|cell| cells.kind(cell).element).expect("a system has cells");
        let reference = element.reference().mass.0[0].to_faer();
        let count = system.measures().count() as f64;
        // Nested dissection fills n log n entries in the plane and n^(4/3) in space.
        let fill = if system.dimension == 3 { 2.0 * count.cbrt() } else { 2.0 * count.log2() };
        memory::require(count * element.len().pow(2) as f64 * (30.0 + fill), &format!("the {space:?} space"))?;

        let (mut entries, mut values, mut seen) = (Vec::new(), Vec::new(), vec![false; nodes.count]);
        for (cell, measure) in system.measures() {
            let local = smooth.on_cell(cell)?;
            let mass = local.values.transpose() * &reference * &local.values;
            for (i, &row) in local.unknowns.iter().enumerate() {
                let lower = local.unknowns.iter().enumerate().filter(|&(_, &column)| column <= row);
                entries.extend(lower.map(|(j, &column)| Triplet::new(row, column, measure * mass[(i, j)])));
            }
            for (i, &point) in cells.nodes(cell).iter().enumerate() {
                let node = nodes.of_point[point as usize] as usize;
                if !std::mem::replace(&mut seen[node], true) {
                    values.extend(
                        local.unknowns.iter().enumerate().map(|(j, &unknown)| (node, unknown, local.values[(i, j)])),
                    );
                }
            }
        }
        let unknowns = smooth.unknown_count;
        let basis =
            CooMatrix::try_from_triplets_iter(nodes.count, unknowns, values).expect("nodes and unknowns are in range");
        let Ok(matrix) = SparseColMat::try_new_from_triplets(unknowns, unknowns, &entries) else {
            fail!(Memory, "out of memory: the {space:?} space has {unknowns} unknowns");
        };
        match matrix.sp_cholesky(Side::Lower) {
            Ok(factor) => Ok(Self { basis: CsrMatrix::from(&basis), factor }),
            Err(faer::sparse::linalg::LltError::Generic(_)) => {
                fail!(Memory, "out of memory: the {space:?} space has {unknowns} unknowns")
            }
            Err(_) => fail!(
                Convergence,
                "the mass matrix of the {space:?} space is singular; check the mesh for degenerate cells"
            ),
        }
    }

    pub fn unknown_count(&self) -> usize {
        self.basis.ncols()
    }

    /// Like the iterative solver. The factor treats cells as straight, so the true operator refines the result.
    pub(super) fn solve(
        &self,
        system: &System,
        task: &mut Task,
        tolerance: f64,
        pool: &mut Pool<f64>,
        team: &Team,
    ) -> Result<()> {
        let (width, Task { x, residual, outcome, .. }) = (task.width(), task);
        let [change, product] = pool.take(x.len());
        let mut bound = f64::INFINITY;
        for iteration in 1..=MAX_REFINEMENTS {
            let mut coefficients = Mat::<f64>::zeros(self.unknown_count(), 1);
            self.basis
                .triplet_iter()
                .for_each(|(node, unknown, value)| coefficients[(unknown, 0)] += value * residual[node]);
            self.factor.solve_in_place(&mut coefficients);
            change.fill(0.0);
            self.basis
                .triplet_iter()
                .for_each(|(node, unknown, value)| change[node] += value * coefficients[(unknown, 0)]);
            x.iter_mut().zip(&*change).for_each(|(x, change)| *x += change);
            bound = vector::range(change).magnitude() / width;
            if bound <= tolerance && iteration > 1 {
                (outcome.iterations, outcome.error_bound) = (iteration, bound);
                return Ok(());
            }
            system.multiply(team, 1.0, change, product)?;
            residual.iter_mut().zip(&*product).for_each(|(r, q)| *r -= q);
        }
        fail!(
            Convergence,
            "rounding leaves an error of {bound:.1e} in this space, above the tolerance of {tolerance:e}"
        )
    }
}
