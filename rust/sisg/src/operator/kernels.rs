//! Each block's mass matrices M_e, in the form that is quickest to apply.
//!
//! The kernels work on packs of W components, which share each node's index and each entry of M_e.

use std::sync::{Arc, OnceLock};

use super::pinched::Pinched;
use super::polytope_batches::PolytopeBatches;
use super::symmetric::multiply_symmetric;
use super::traversal::{
    BatchKernel, BatchPacks, BlockPacks, Operand, add, at_nodes, batch_by_batch, cell_by_cell, for_each_place,
    pack_by_pack, with_size,
};
use super::trilinear::{self, Trilinear};
use crate::element::{Product, Reference};
use crate::linalg::triangular::{self, triangle_length};
use crate::linalg::vector;
use crate::pack::Pack;
use crate::simd::{LANES, Lanes, Real, ZERO, divide, multiply, vectorised};
use crate::space::CellBlock;

/// Up to this many nodes, a reference matrix is quicker to apply entry by entry than by sum factorisation.
const MOST_UNFACTORISED_NODES: usize = 6;

pub enum Kernel {
    /// M_e = measure (I + 11ᵀ) / (n (n + 1)) on a linear simplex of n nodes.
    Simplex,
    /// M_e = measure times the reference matrix.
    Affine,
    /// M_e = Bᵀ W B, with B the basis at the Gauss points.
    Weighted {
        basis: Product,
        transposed: Product,
        /// [batch][point]
        weights: Vec<Lanes>,
        /// [batch][node]; M_e is scaled by these on both sides. Empty unless the cells are rational.
        rational: Vec<Lanes>,
    },
    /// Distorted hexahedra of 8 nodes.
    Trilinear(Trilinear),
    /// The lower triangle of M_e, as [batch][entry by rows].
    Stored(Vec<Lanes>),
    /// Polytopes.
    Factored {
        /// The Cholesky factor of each M_e, by rows, one after another.
        factors: Vec<f64>,
        /// Built only for single precision.
        batches: OnceLock<Option<PolytopeBatches>>,
    },
}

pub struct CellMasses {
    pub kernel: Kernel,
    /// Each cell's length, area or volume, padded with zeros to whole batches.
    pub measures: Arc<Vec<f64>>,
    pub is_trilinear: bool,
    /// `None` for polytopes.
    pub reference: Option<&'static Reference>,
    pub pinched: Pinched,
    /// The least of det J over its mean in any other cell. M_e is at least this times an undistorted cell's.
    pub least_density: f64,
}

impl CellMasses {
    /// Adds `unit` M_e v_e to `y` for every cell, to the precision of `T`.
    pub fn apply<const W: usize, T: Real>(
        &self,
        block: &CellBlock,
        unit: f64,
        value: impl Operand<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        let (cells, size) = (Cells { block, measures: &self.measures, unit }, block.size);
        match &self.kernel {
            Kernel::Simplex => cells.simplices([1.0 / (size * (size + 1)) as f64; 2], value, y),
            Kernel::Affine if self.is_trilinear => {
                trilinear::multiply_affine(block.nodes.as_chunks().0, 0, &self.measures, unit, value, y)
            }
            Kernel::Affine => batch_by_batch(block, value, y, &mut *cells.scaled(&self.reference().mass, &[])),
            Kernel::Weighted { basis, transposed, weights, rational } => {
                batch_by_batch(block, value, y, &mut *cells.weighted(basis, transposed, weights, rational))
            }
            Kernel::Trilinear(moments) => moments.apply(block, &self.measures, unit, value, y),
            Kernel::Stored(entries) => batch_by_batch(block, value, y, &mut *cells.stored(entries)),
            Kernel::Factored { factors, .. } => cells.factored(factors, value, y, triangular::multiply),
        }
    }

    /// Adds `unit` M_e x_e to `y`, to the precision of `T`.
    pub fn multiply<const W: usize, T: Real>(
        &self,
        block: &CellBlock,
        unit: f64,
        x: &BlockPacks<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        if const { !T::IS_DOUBLE }
            && let Some(batches) = self.polytope_batches(block)
        {
            return batches.multiply(unit, x, y);
        }
        self.apply(block, unit, at_nodes(x), y)
    }

    /// Adds `unit` D_e M_e⁻¹ D_e x_e to `y`, to the precision of `T`.
    /// A distorted cell that is not pinched uses the inverse of an undistorted one of its measure.
    pub fn apply_weighted_inverse<const W: usize, T: Real>(
        &self,
        block: &CellBlock,
        unit: f64,
        x: &BlockPacks<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        if const { !T::IS_DOUBLE }
            && let Some(batches) = self.polytope_batches(block)
        {
            return batches.apply_weighted_inverse(unit, x, y);
        }
        let (cells, value, n) = (Cells { block, measures: &self.measures, unit }, at_nodes(x), block.size as f64);
        self.pinched.correct(block, unit, x, y);
        let rational = match &self.kernel {
            Kernel::Simplex => {
                return cells.simplices([4.0 / (n * (n + 1.0)), -4.0 / (n * (n + 1.0) * (n + 1.0))], value, y);
            }
            Kernel::Factored { factors, .. } => return cells.factored(factors, value, y, triangular::solve_weighted),
            Kernel::Weighted { rational, .. } if !rational.is_empty() => &rational[..],
            _ if self.is_trilinear => return trilinear::apply_weighted_inverse(block, &self.measures, unit, value, y),
            _ => &[],
        };
        batch_by_batch(block, value, y, &mut *cells.scaled(&self.reference().weighted_inverse, rational))
    }

    /// Adds D_e v_e to `y`, where D_e is the diagonal of the matrix that the inverse uses.
    pub fn apply_diagonal<const W: usize>(
        &self,
        block: &CellBlock,
        value: impl Operand<W, f64>,
        y: &mut BlockPacks<W, f64>,
    ) {
        #[inline(always)]
        fn run<const N: usize, const W: usize, V: Operand<W, f64>>(
            block: &CellBlock,
            masses: &CellMasses,
            value: V,
            y: &mut BlockPacks<W, f64>,
        ) {
            let size = if N > 1 { N } else { block.size };
            let diagonal = &masses.reference().diagonal[..size];
            for (slot, (nodes, &measure)) in block.nodes.chunks_exact(size).zip(masses.measures.iter()).enumerate() {
                for_each_place::<N>(
                    nodes,
                    #[inline(always)]
                    |place, node| add(y, node, value(slot, place, node) * (measure * diagonal[place])),
                );
            }
        }
        let Kernel::Factored { factors, .. } = &self.kernel else {
            return pack_by_pack::<W>(
                #[inline(always)]
                || with_size!(block.size, run(block, self, value, y)),
            );
        };
        for (slot, (nodes, factor)) in polytope_factors(block, factors).enumerate() {
            for (place, &node) in nodes.iter().enumerate() {
                add(y, node, value(slot, place, node) * triangular::diagonal(factor, place));
            }
        }
    }

    /// The polytopes' matrices in single precision, if the cells are small enough.
    pub(super) fn polytope_batches(&self, block: &CellBlock) -> Option<&PolytopeBatches> {
        let Kernel::Factored { factors, batches } = &self.kernel else { return None };
        let build = || PolytopeBatches::new(polytope_factors(block, factors).collect());
        batches.get_or_init(build).as_ref()
    }

    fn reference(&self) -> &'static Reference {
        self.reference.expect("all but polytopes have a reference cell")
    }
}

/// Each polytope's local nodes, with its share of `factors`.
fn polytope_factors<'a>(block: &'a CellBlock, mut factors: &'a [f64]) -> impl Iterator<Item = (&'a [u16], &'a [f64])> {
    (0..block.cells.len()).map(move |slot| {
        let nodes = block.nodes_of(slot);
        (nodes, factors.split_off(..triangle_length(nodes.len())).expect("each polytope has a factor"))
    })
}

/// A block's cells, with the factor on all their matrices.
#[derive(Clone, Copy)]
struct Cells<'a> {
    block: &'a CellBlock,
    measures: &'a [f64],
    unit: f64,
}

impl<'a> Cells<'a> {
    /// Applies measure (a I + b 11ᵀ), with `entries` = [a, b].
    #[inline(never)]
    fn simplices<const W: usize, T: Real>(
        self,
        entries: [f64; 2],
        value: impl Operand<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        #[inline(always)]
        fn run<const N: usize, const W: usize, T: Real>(
            cells: Cells,
            [a, b]: [f64; 2],
            value: impl Operand<W, T>,
            y: &mut BlockPacks<W, T>,
        ) {
            cell_by_cell::<N, W, T>(
                cells.block.nodes.as_chunks().0,
                0,
                cells.measures,
                value,
                y,
                #[inline(always)]
                move |mut values, measure| {
                    let mut sum = values[0];
                    for &value in &values[1..] {
                        sum = sum + value;
                    }
                    let (own, common) = (T::of(measure * a), sum * T::of(measure * b));
                    for value in &mut values {
                        *value = *value * own + common;
                    }
                    values
                },
            )
        }
        let entries = entries.map(|entry| self.unit * entry);
        match self.block.size {
            1 => run::<1, W, T>(self, entries, value, y),
            2 => run::<2, W, T>(self, entries, value, y),
            3 => run::<3, W, T>(self, entries, value, y),
            _ => run::<4, W, T>(self, entries, value, y),
        }
    }

    /// Lets `kernel` change each polytope's values by its factor, in double precision, and adds them to `y`.
    fn factored<const W: usize, T: Real>(
        self,
        factors: &[f64],
        value: impl Operand<W, T>,
        y: &mut BlockPacks<W, T>,
        kernel: fn(&[f64], &mut [Pack<W>], &mut [Pack<W>]),
    ) {
        let (mut values, mut scratch) = (Vec::new(), Vec::new());
        for (slot, (nodes, factor)) in polytope_factors(self.block, factors).enumerate() {
            values.clear();
            values.extend(nodes.iter().enumerate().map(|(place, &node)| value(slot, place, node).cast()));
            scratch.resize(nodes.len(), Pack::ZERO);
            kernel(factor, &mut values, &mut scratch);
            nodes.iter().zip(&values).for_each(|(&node, &product)| add(y, node, (product * self.unit).cast()));
        }
    }

    /// The unit times the measure of each cell of a batch.
    fn factors(self, batch: usize) -> Lanes {
        self.measures.as_chunks().0[batch].map(|measure| self.unit * measure)
    }

    /// The kernel of the lower triangles `entries`, of shape [batch][entry by rows].
    fn stored<const W: usize, T: Real>(self, entries: &'a [Lanes]) -> Box<BatchKernel<'a, W, T>> {
        let count = triangle_length(self.block.size);
        let mut scaled = vec![[T::ZERO; LANES]; count];
        Box::new(move |batch, input, output| {
            let (entries, unit) = (entries[batch * count..].as_flattened(), self.unit);
            vector::update(scaled.as_flattened_mut(), entries, move |scaled, entry| *scaled = T::of(unit * entry));
            multiply_symmetric(&scaled, [T::of(1.0); LANES], input, output)
        })
    }

    /// The kernel of the measure times `matrix`, divided on both sides by `rational` if that is not empty.
    fn scaled<const W: usize, T: Real>(self, matrix: &'a Product, rational: &'a [Lanes]) -> Box<BatchKernel<'a, W, T>> {
        let (size, mut scratch) = (self.block.size, Vec::new());
        if size <= MOST_UNFACTORISED_NODES && rational.is_empty() {
            let rows = (0..size).flat_map(|i| (0..=i).map(move |j| [T::of(matrix.entry(i, j)); LANES]));
            let entries: Vec<_> = rows.collect();
            return Box::new(move |batch, input, output| {
                multiply_symmetric(&entries, self.factors(batch).map(T::of), input, output)
            });
        }
        by_component(Box::new(move |batch, input, output| {
            let scales = rational.get(batch * size..).unwrap_or(&[]);
            divide(input, scales);
            matrix.apply(input, output, &mut scratch);
            divide(output, scales);
            self.factors(batch)
        }))
    }

    /// The kernel of [`Kernel::Weighted`].
    fn weighted<const W: usize, T: Real>(
        self,
        basis: &'a Product,
        transposed: &'a Product,
        weights: &'a [Lanes],
        rational: &'a [Lanes],
    ) -> Box<BatchKernel<'a, W, T>> {
        let (points, mut at_points, mut scratch) =
            (weights.len() * LANES / self.measures.len(), Vec::new(), Vec::new());
        by_component(Box::new(move |batch, input, output| {
            let scales = rational.get(batch * self.block.size..).unwrap_or(&[]);
            multiply(input, scales);
            basis.apply(input, &mut at_points, &mut scratch);
            vectorised(
                #[inline(always)]
                || multiply(&mut at_points, &weights[batch * points..]),
            );
            transposed.apply(&at_points, output, &mut scratch);
            multiply(output, scales);
            [self.unit; LANES]
        }))
    }
}

/// A batch kernel for one component in double precision. It returns the factor that each cell's output still lacks.
type ComponentKernel<'a> = dyn FnMut(usize, &mut [Lanes], &mut Vec<Lanes>) -> Lanes + 'a;

/// The kernel that gives `kernel` one component after another.
fn by_component<'a, const W: usize, T: Real>(mut kernel: Box<ComponentKernel<'a>>) -> Box<BatchKernel<'a, W, T>> {
    let [mut values, mut products]: [[Vec<Lanes>; W]; 2] = [(); 2].map(|()| std::array::from_fn(|_| Vec::new()));
    Box::new(move |batch, input: &[BatchPacks<W, T>], output| {
        values.iter_mut().for_each(|values| values.resize(input.len(), ZERO));
        vectorised(
            #[inline(always)]
            || {
                for (place, &packs) in input.iter().enumerate() {
                    for (component, values) in values.iter_mut().enumerate() {
                        let values = &mut values[place];
                        for lane in 0..LANES {
                            values[lane] = packs[lane].0[component].into();
                        }
                    }
                }
            },
        );
        let mut factors = ZERO;
        for (values, products) in values.iter_mut().zip(&mut products) {
            factors = kernel(batch, values, products);
        }
        vectorised(
            #[inline(always)]
            || {
                for (place, packs) in output.iter_mut().enumerate() {
                    let mut rounded = [[T::ZERO; LANES]; W];
                    for (rounded, products) in rounded.iter_mut().zip(&products) {
                        for lane in 0..LANES {
                            rounded[lane] = T::of(factors[lane] * products[place][lane]);
                        }
                    }
                    for (lane, pack) in packs.iter_mut().enumerate() {
                        for (entry, rounded) in pack.0.iter_mut().zip(&rounded) {
                            *entry = rounded[lane];
                        }
                    }
                }
            },
        );
    })
}
