//! Sparse Cholesky for the Hermite and Argyris spaces, where iteration is poor.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use faer::{MatMut, Side};
use nalgebra_sparse::na::{DMatrixView, DMatrixViewMut, DVector};
use nalgebra_sparse::ops::Op;
use nalgebra_sparse::ops::serial::spmm_csr_dense;
use nalgebra_sparse::{CooMatrix, CsrMatrix};

use super::equation::MassSolve;
use crate::cell_loop::FunctionSpace;
use crate::error::{Result, fail};
use crate::index::Selection;
use crate::linalg::{Pool, RightHandSide, vector};
use crate::memory;
use crate::mesh::Domain;
use crate::operator::MassOperator;
use crate::options::Space;
use crate::pack::of_one_mut;
use crate::parallel::Context;
use crate::space::HermiteArgyrisBasis;

/// Each refinement gains several digits, so more would only chase rounding.
const MAX_REFINEMENTS: usize = 30;

/// The cells between two reports of progress, at which the user can interrupt.
const CELLS_PER_REPORT: usize = 1024;

pub struct Direct {
    /// The basis functions at the Lagrange nodes: [node][unknown].
    basis: CsrMatrix<f64>,
    factor: Llt<usize, f64>,
}

impl Direct {
    /// Factors the mass matrix of the `subspace` of `space`.
    pub fn new(
        domain: &Domain,
        selection: Selection,
        space: &FunctionSpace,
        subspace: Space,
        context: &Context,
    ) -> Result<Self> {
        let (cells, dofs) = (domain.target(), &space.dofs);
        let mut basis = HermiteArgyrisBasis::new(domain, selection, dofs, subspace)?;
        let element = selection.iter().find_map(|cell| cells.kind(cell).element).expect("a space has cells");
        let reference = element.reference().mass.factors[0].to_faer();
        let count = space.cells().count() as f64;
        // Nested dissection fills n log n entries in the plane and n^(4/3) in space.
        let fill = if space.dimension == 3 { 2.0 * count.cbrt() } else { 2.0 * count.log2() };
        memory::require(count * element.len().pow(2) as f64 * (30.0 + fill), &format!("the {subspace:?} space"))?;

        let (mut mass_entries, mut basis_entries, mut seen) =
            (Vec::new(), Vec::new(), memory::zeros::<bool>(dofs.count));
        for (done, (cell, measure)) in space.cells().enumerate() {
            if done % CELLS_PER_REPORT == 0 {
                context.advance(0.5 + 0.3 * done as f64 / count)?;
            }
            let local = basis.on_cell(cell)?;
            let mass = local.values.transpose() * &reference * &local.values;
            for (i, &row) in local.unknowns.iter().enumerate() {
                let lower = local.unknowns.iter().enumerate().filter(|&(_, &column)| column <= row);
                memory::extend(
                    &mut mass_entries,
                    lower.map(|(j, &column)| Triplet::new(row, column, measure * mass[(i, j)])),
                );
            }
            for (i, &point) in cells.nodes(cell).iter().enumerate() {
                let node = dofs.of_point[point as usize] as usize;
                if !std::mem::replace(&mut seen[node], true) {
                    let unknowns = local.unknowns.iter().enumerate();
                    memory::extend(
                        &mut basis_entries,
                        unknowns.map(|(j, &unknown)| (node, unknown, local.values[(i, j)])),
                    );
                }
            }
        }
        let unknowns = basis.unknown_count;
        // The libraries sort copies of the entries.
        memory::expect(3 * size_of_val(&basis_entries[..]) + size_of_val(&mass_entries[..]));
        let basis = CooMatrix::try_from_triplets_iter(dofs.count, unknowns, basis_entries);
        let basis = CsrMatrix::from(&basis.expect("nodes and unknowns are in range"));
        let matrix = SparseColMat::try_new_from_triplets(unknowns, unknowns, &mass_entries);
        context.advance(0.8)?;
        match matrix.map(|matrix| matrix.sp_cholesky(Side::Lower)) {
            Ok(Ok(factor)) => Ok(Self { basis, factor }),
            Err(_) | Ok(Err(faer::sparse::linalg::LltError::Generic(_))) => {
                fail!(Memory, "out of memory: the {subspace:?} space has {unknowns} unknowns")
            }
            Ok(Err(_)) => fail!(
                Convergence,
                "the mass matrix of the {subspace:?} space is singular; check the mesh for degenerate cells"
            ),
        }
    }

    pub fn unknown_count(&self) -> usize {
        self.basis.ncols()
    }

    /// Sets `change` to B (Bᵀ M B)⁻¹ Bᵀ `residual`, with B the basis.
    fn apply_inverse(&self, residual: &[f64], change: &mut [f64]) {
        let (nodes, unknowns) = (self.basis.nrows(), self.unknown_count());
        let (residual, mut coefficients) = (DMatrixView::from_slice(residual, nodes, 1), DVector::zeros(unknowns));
        spmm_csr_dense(1.0, &mut coefficients, 1.0, Op::Transpose(&self.basis), Op::NoOp(residual));
        self.factor.solve_in_place(MatMut::from_column_major_slice_mut(coefficients.as_mut_slice(), unknowns, 1));
        change.fill(0.0);
        let change = DMatrixViewMut::from_slice(change, nodes, 1);
        spmm_csr_dense(1.0, change, 1.0, Op::NoOp(&self.basis), Op::NoOp(&coefficients));
    }

    /// The factor treats cells as straight, so the true operator refines the result.
    pub(super) fn solve(
        &self,
        mass: &MassOperator,
        solve: &mut MassSolve,
        tolerance: f64,
        pool: &mut Pool<f64>,
        context: &Context,
    ) -> Result<()> {
        let [change, product] = pool.take(solve.x.len());
        for iteration in 1..=MAX_REFINEMENTS {
            self.apply_inverse(solve.residual, change);
            vector::update(solve.x, change, |x, change| *x += change);
            solve.iterations = iteration;
            solve.error_bound = vector::range(change).magnitude() / solve.right_hand_side.width();
            if solve.error_bound <= tolerance && iteration > 1 {
                return Ok(());
            }
            mass.multiply(context, 1.0, of_one_mut(change), of_one_mut(product))?;
            vector::update(solve.residual, product, |residual, product| *residual -= product);
        }
        let bound = solve.error_bound;
        fail!(
            Convergence,
            "rounding leaves an error of {bound:.1e} in this space, above the tolerance of {tolerance:e}"
        )
    }
}
