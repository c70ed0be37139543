//! The mass matrix M_ij = ∫ φ_i φ_j of a function space, applied cell by cell.

use std::sync::Arc;

use super::kernels::{CellMasses, Kernel};
use super::traversal::BlockPacks;
use crate::cell_loop::{FunctionSpace, cell_loop};
use crate::error::Result;
use crate::linalg::vector;
use crate::memory;
use crate::pack::{self, Pack};
use crate::parallel::{Context, Threads};
use crate::simd::Real;
use crate::space::CellBlock;

/// A Jacobian that touches zero would make the error bound useless, and the projection is still
/// well behaved there.
const LEAST_DENSITY: f64 = 1e-3;
/// On linear simplices no eigenvalue of D⁻¹M is smaller, whatever the mesh.
const LEAST_SIMPLEX_EIGENVALUE: f64 = 0.5;
/// A basis can be lumped if each function's integral is at least this share of its diagonal entry.
const LUMPABLE_INTEGRAL: f64 = 0.5;

/// Adds a factor times the product of a block's matrices and x to y.
type BlockKernel<const W: usize, T> = fn(&CellMasses, &CellBlock, f64, &BlockPacks<W, T>, &mut BlockPacks<W, T>);

pub struct MassOperator {
    pub space: Arc<FunctionSpace>,
    /// By block.
    pub(super) masses: Vec<CellMasses>,
    /// One over the summed cell diagonals D at each unknown, and zero at other nodes.
    pub inverse_diagonal: Vec<f64>,
    /// Whether every basis function has a clearly positive integral, as on linear cells.
    pub can_be_lumped: bool,
    /// There D⁻¹ is the better preconditioner. Elsewhere the cells' inverses are.
    pub has_only_linear_simplices: bool,
    /// No eigenvalue of the preconditioned matrix is smaller.
    pub least_eigenvalue: f64,
}

impl MassOperator {
    /// Whether several components should share each pass over the cells. At higher degrees a pass is mostly
    /// arithmetic, which they cannot share.
    pub fn takes_packs(&self) -> bool {
        self.space.highest_degree == 1
    }

    /// Collective. `masses` are those of each block.
    pub fn new(space: Arc<FunctionSpace>, masses: Vec<CellMasses>, context: &Context) -> Result<Self> {
        let dofs = &space.dofs;
        let mut diagonal: Vec<f64> = memory::zeros(dofs.count);
        cell_loop(dofs, &context.threads, &[], pack::of_one_mut(&mut diagonal), |index, _, y| {
            masses[index].apply_diagonal(&dofs.blocks[index], |_, _, _| Pack([1.0]), y)
        });
        context.check()?;
        dofs.halo.add_to_home(context, &mut diagonal)?;
        dofs.constraints.hanging.iter().for_each(|&node| diagonal[node as usize] = 0.0);
        let is_light = |(&entry, &integral): (&f64, &f64)| integral < LUMPABLE_INTEGRAL * entry;
        let can_be_lumped = !context.any(diagonal.iter().zip(&space.lumped_mass).any(is_light))?;
        diagonal.iter_mut().filter(|entry| **entry > 0.0).for_each(|entry| *entry = entry.recip());

        let has_only_linear_simplices =
            !context.any(masses.iter().any(|masses| !matches!(masses.kernel, Kernel::Simplex)))?;
        let least_density = -context.max(-masses.iter().map(|masses| masses.least_density).fold(1.0, f64::min))?;
        let least_eigenvalue =
            if has_only_linear_simplices { LEAST_SIMPLEX_EIGENVALUE } else { least_density.max(LEAST_DENSITY) };
        Ok(Self {
            space,
            masses,
            inverse_diagonal: diagonal,
            can_be_lumped,
            has_only_linear_simplices,
            least_eigenvalue,
        })
    }

    /// Collective: builds what the kernels need in single precision. Within an iteration no rank may run out of memory.
    pub fn prepare_single_precision(&self, context: &Context) -> Result<()> {
        let blocks = &self.space.dofs.blocks;
        context.threads.map_ranges(blocks.len(), 1, |index| {
            self.masses[index.start].polytope_batches(&blocks[index.start]);
        });
        context.check()
    }

    /// Collective: y = `unit` M x, to the precision of `T`. It distributes `x` first. Returns this rank's share of x·y.
    pub fn multiply<const W: usize, T: Real>(
        &self,
        context: &Context,
        unit: f64,
        x: &mut [Pack<W, T>],
        y: &mut [Pack<W, T>],
    ) -> Result<Pack<W>> {
        self.space.dofs.distribute(context, x)?;
        let product = self.apply_kernel(CellMasses::multiply, unit, x, y, &context.threads);
        self.space.dofs.condense(context, y)?;
        Ok(product)
    }

    /// Collective: y = `unit` Σ_e D_e M_e⁻¹ D_e x, for an `x` that is zero but at the unknowns.
    /// Returns this rank's share of x·y.
    pub fn multiply_by_inverses<const W: usize, T: Real>(
        &self,
        context: &Context,
        unit: f64,
        x: &mut [Pack<W, T>],
        y: &mut [Pack<W, T>],
    ) -> Result<Pack<W>> {
        let halo = &self.space.dofs.halo;
        halo.refresh(context, x)?;
        let product = self.apply_kernel(CellMasses::apply_weighted_inverse, unit, x, y, &context.threads);
        halo.add_to_home(context, y)?;
        Ok(product)
    }

    /// Sets y to the sum of what `kernel` gives on each block. Returns this rank's share of x·y.
    pub(super) fn apply_kernel<const W: usize, T: Real>(
        &self,
        kernel: BlockKernel<W, T>,
        unit: f64,
        x: &[Pack<W, T>],
        y: &mut [Pack<W, T>],
        threads: &Threads,
    ) -> Pack<W> {
        let dofs = &self.space.dofs;
        let shares = cell_loop(dofs, threads, x, y, |index, x, y| {
            let block = &dofs.blocks[index];
            kernel(&self.masses[index], block, unit, x, y);
            vector::dots(&y[..block.local_count()], x)
        });
        shares.into_iter().fold(Pack::ZERO, |sum, share| sum + share)
    }
}
