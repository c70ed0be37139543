//! The kernels of 8-node hexahedra. Their plain twins are the products of one-dimensional matrices.

use super::traversal::{BatchPacks, BlockPacks, Operand, cell_by_cell, cells_at_once, first_lanes, gather, scatter};
use crate::element::{Matrix, Product};
use crate::linalg::vector;
use crate::memory;
use crate::pack::Pack;
use crate::simd::{LANES, Lanes, Real, prefetch, vectorised};
use crate::space::CellBlock;

/// Along an axis φ_i φ_j is one of three quadratics, so M_e has 27 distinct entries: the moments of det J.
pub const MOMENTS: usize = 27;
/// Entry (i, j) is moment `OFFSET[i] + OFFSET[j]`.
const OFFSET: [usize; 8] = [0, 1, 3, 4, 9, 10, 12, 13];

/// M_e of a parallelepiped has the factor [[2, 1], [1, 2]] / 6 along each axis.
const MASS_FACTOR: f64 = 1.0 / 216.0;
/// Its D_e M_e⁻¹ D_e has the factor [[2, -1], [-1, 2]] 2 / 9.
const INVERSE_FACTOR: f64 = 8.0 / 729.0;

type Batch<T> = [[T; LANES]; MOMENTS];

/// Each moment over its cell's measure, as the sum of two singles: iterations read only the first.
pub struct Trilinear {
    leading: Vec<Batch<f32>>,
    trailing: Vec<Batch<f32>>,
    /// By batch: whether single precision cannot tell its cells from parallelepipeds, as in most of a cut-cell mesh.
    pub is_nearly_affine: Vec<bool>,
}

impl Trilinear {
    pub fn with_capacity(batches: usize) -> Self {
        Self {
            leading: memory::with_capacity(batches),
            trailing: memory::with_capacity(batches),
            is_nearly_affine: Vec::new(),
        }
    }

    /// Takes a rule's weights to the moments, given the basis at its points.
    pub fn integrator(values: &Product) -> Product {
        values.map(|axis| Matrix::from_fn(3, axis.rows, |k, q| axis.row(q)[k / 2] * axis.row(q)[k.div_ceil(2)]))
    }

    /// The moment that is entry (i, j) of M_e.
    pub fn moment_of(i: usize, j: usize) -> usize {
        OFFSET[i] + OFFSET[j]
    }

    /// Adds a batch's moments.
    pub fn push(&mut self, moments: &[Lanes], measure: &Lanes) {
        let (mut leading, mut trailing) = ([[0.0; LANES]; MOMENTS], [[0.0; LANES]; MOMENTS]);
        vectorised(
            #[inline(always)]
            || {
                let inverse = measure.map(|measure| if measure > 0.0 { measure.recip() } else { 0.0 });
                for (moment, (leading, trailing)) in moments.iter().zip(leading.iter_mut().zip(&mut trailing)) {
                    for lane in 0..LANES {
                        let share = moment[lane] * inverse[lane];
                        leading[lane] = share as f32;
                        trailing[lane] = (share - f64::from(leading[lane])) as f32;
                    }
                }
            },
        );
        let is_affine = |(k, shares): (usize, &[f32; LANES])| {
            // Along each axis the outer two moments are twice the middle one.
            let affine = (MASS_FACTOR
                * [k % 3, k / 3 % 3, k / 9].map(|along| if along == 1 { 1.0 } else { 2.0 }).iter().product::<f64>())
                as f32;
            shares.iter().all(|share| (share - affine).abs() <= 2.0 * f32::EPSILON * affine)
        };
        self.is_nearly_affine.push(leading.iter().enumerate().all(is_affine));
        self.leading.push(leading);
        self.trailing.push(trailing);
    }

    /// Adds `unit` M_e v_e to `y` for every cell, to the precision of `T`.
    pub fn apply<const W: usize, T: Real>(
        &self,
        block: &CellBlock,
        measures: &[f64],
        unit: f64,
        value: impl Operand<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        let [mut input, mut output] = [[[Pack::ZERO; LANES]; 8]; 2];
        let mut sums = [[T::ZERO; LANES]; MOMENTS];
        for (batch, nodes) in block.nodes.chunks(8 * LANES).enumerate() {
            if const { !T::IS_DOUBLE } && self.is_nearly_affine[batch] {
                multiply_affine(nodes.as_chunks().0, batch * LANES, measures, unit, value, y);
                continue;
            }
            // The next batch's moments stream from memory, a share with each cell.
            let next = (batch + 1).min(self.leading.len() - 1);
            let [leading, trailing] =
                [&self.leading[next], &self.trailing[next]].map(|part| part.as_flattened().as_chunks::<MOMENTS>().0);
            gather::<8, W, T>(
                nodes,
                batch * LANES,
                #[inline(always)]
                move |slot: usize, place, node| {
                    if place == 0 {
                        prefetch(&leading[slot % LANES]);
                        T::IS_DOUBLE.then(|| prefetch(&trailing[slot % LANES]));
                    }
                    value(slot, place, node)
                },
                &mut input,
            );
            let factors = measures.as_chunks().0[batch].map(|measure| T::of(unit * measure));
            multiply(self.moments(batch, &mut sums), factors, &input, &mut output);
            scatter::<8, W, T>(nodes, &output, y);
        }
    }

    /// A batch's moments in the precision `T`. Double precision adds up their two parts in `sums`.
    fn moments<'a, T: Real>(&'a self, batch: usize, sums: &'a mut Batch<T>) -> &'a Batch<T> {
        let (leading, trailing) = (self.leading[batch].as_flattened(), self.trailing[batch].as_flattened());
        if const { !T::IS_DOUBLE } {
            return bytemuck::from_bytes(bytemuck::cast_slice(leading));
        }
        vector::combine(sums.as_flattened_mut(), leading, trailing, |sum, a, b| {
            *sum = T::of(f64::from(a) + f64::from(b))
        });
        sums
    }
}

/// Sets `output` to each cell's factor times the matrix of its `moments` times `input`.
#[inline(never)]
fn multiply<const W: usize, T: Real>(
    moments: &Batch<T>,
    factors: [T; LANES],
    input: &[BatchPacks<W, T>; 8],
    output: &mut [BatchPacks<W, T>; 8],
) {
    vectorised(
        #[inline(always)]
        move || {
            for first in first_lanes::<W>() {
                let count = cells_at_once::<W>();
                for (row, offset) in output.iter_mut().zip(OFFSET) {
                    let (moments, mut sums) = (&moments[offset..][..=OFFSET[7]], [Pack::ZERO; LANES]);
                    for k in 0..count {
                        sums[k] = input[0][first + k] * moments[0][first + k];
                    }
                    for j in 1..8 {
                        for k in 0..count {
                            sums[k] = sums[k] + input[j][first + k] * moments[OFFSET[j]][first + k];
                        }
                    }
                    for k in 0..count {
                        row[first + k] = sums[k] * factors[first + k];
                    }
                }
            }
        },
    );
}

/// Adds `unit` M_e v_e to `y` on the parallelepipeds `cells`, which start at `first_slot`.
#[inline(never)]
pub fn multiply_affine<const W: usize, T: Real>(
    cells: &[[u16; 8]],
    first_slot: usize,
    measures: &[f64],
    unit: f64,
    value: impl Operand<W, T>,
    y: &mut BlockPacks<W, T>,
) {
    cell_by_cell(
        cells,
        first_slot,
        measures,
        value,
        y,
        #[inline(always)]
        move |values, measure| mix_along_axes::<false, W, T>(values, unit * MASS_FACTOR * measure),
    )
}

/// Adds `unit` D_e M_e⁻¹ D_e v_e to `y` on parallelepipeds.
pub fn apply_weighted_inverse<const W: usize, T: Real>(
    block: &CellBlock,
    measures: &[f64],
    unit: f64,
    value: impl Operand<W, T>,
    y: &mut BlockPacks<W, T>,
) {
    cell_by_cell(
        block.nodes.as_chunks().0,
        0,
        measures,
        value,
        y,
        #[inline(always)]
        move |values, measure| mix_along_axes::<true, W, T>(values, unit * INVERSE_FACTOR * measure),
    )
}

/// Applies [[2, 1], [1, 2]], or for the inverse [[2, -1], [-1, 2]], along each axis of one cell, times `factor`.
#[inline(always)]
fn mix_along_axes<const IS_INVERSE: bool, const W: usize, T: Real>(
    values: [Pack<W, T>; 8],
    factor: f64,
) -> [Pack<W, T>; 8] {
    #[inline(always)]
    fn mix<const W: usize, T: Real>(is_inverse: bool, a: Pack<W, T>, b: Pack<W, T>) -> (Pack<W, T>, Pack<W, T>) {
        if is_inverse { (a + (a - b), b - (a - b)) } else { (a + (a + b), b + (a + b)) }
    }
    let ([a, b, c, d, e, f, g, h], x, is) = (values, T::of(factor), IS_INVERSE);
    let [a, b, c, d, e, f, g, h] = [a * x, b * x, c * x, d * x, e * x, f * x, g * x, h * x];
    let ((a, b), (c, d), (e, f), (g, h)) = (mix(is, a, b), mix(is, c, d), mix(is, e, f), mix(is, g, h));
    let ((a, c), (b, d), (e, g), (f, h)) = (mix(is, a, c), mix(is, b, d), mix(is, e, g), mix(is, f, h));
    let ((a, e), (b, f), (c, g), (d, h)) = (mix(is, a, e), mix(is, b, f), mix(is, c, g), mix(is, d, h));
    [a, b, c, d, e, f, g, h]
}
