//! The matrices of polytopes in single precision, with cells of like size side by side in SIMD lanes.
//! Their plain twins are the products with each cell's Cholesky factor.

use super::symmetric::multiply_symmetric;
use super::traversal::{BlockPacks, add, pack_by_pack};
use crate::linalg::triangular::triangle_length;
use crate::memory;
use crate::pack::Pack;
use crate::simd::{LANES, Lanes, Real, ZERO, add_product, prefetch, vectorised};

/// All lanes are padded to a batch's largest cell, so one with more nodes would waste too much memory.
const MOST_NODES: usize = 128;

type Singles = [f32; LANES];

/// The polytopes of one block. Spare lanes and places hold zeros.
#[derive(Default)]
pub struct PolytopeBatches {
    /// The nodes of each batch's largest cell.
    sizes: Vec<usize>,
    /// [batch]; each matrix is stored over its largest entry, which is kept here.
    scales: Vec<Lanes>,
    /// [batch][place]
    nodes: Vec<[u16; LANES]>,
    /// M_e, as [batch][lower triangle by rows].
    masses: Vec<Singles>,
    /// D_e M_e⁻¹ D_e, likewise.
    inverses: Vec<Singles>,
}

impl PolytopeBatches {
    /// `cells` has each slot's local nodes and Cholesky factor. `None` if some cell has too many nodes.
    pub fn new(cells: Vec<(&[u16], &[f64])>) -> Option<Self> {
        let mut slots: Vec<u16> = (0..cells.len()).map(|slot| slot as u16).collect();
        slots.sort_by_key(|&slot| std::cmp::Reverse(cells[usize::from(slot)].0.len()));
        let cells: Vec<_> = slots.iter().map(|&slot| cells[usize::from(slot)]).collect();
        let sizes: Vec<usize> = cells.chunks(LANES).map(|batch| batch[0].0.len()).collect();
        if sizes.iter().any(|&size| size > MOST_NODES) {
            return None;
        }
        let entries = sizes.iter().map(|&size| triangle_length(size)).sum();
        let (masses, inverses) = (memory::with_capacity(entries), memory::with_capacity(entries));
        let (mut batches, mut factor) = (Self { sizes, masses, inverses, ..Self::default() }, Vec::new());
        for batch in cells.chunks(LANES) {
            let size = batch[0].0.len();
            batches.nodes.extend((0..size).map(|place| {
                std::array::from_fn(|lane| {
                    let nodes = batch[lane.min(batch.len() - 1)].0;
                    nodes[place.min(nodes.len() - 1)]
                })
            }));
            factor.clear();
            factor.resize(triangle_length(size), ZERO);
            for (lane, (_, own)) in batch.iter().enumerate() {
                factor.iter_mut().zip(*own).for_each(|(lanes, &entry)| lanes[lane] = entry);
            }
            vectorised(
                #[inline(always)]
                || batches.push_matrices(size, &mut factor),
            );
        }
        Some(batches)
    }

    /// Adds the two matrices of a batch, given its factor L, which is overwritten.
    #[inline(always)]
    fn push_matrices(&mut self, size: usize, factor: &mut [Lanes]) {
        let at = |i: usize, j: usize| triangle_length(i) + j;
        let (mut diagonal, mut scale) = (vec![ZERO; size], ZERO);
        for (i, diagonal) in diagonal.iter_mut().enumerate() {
            factor[at(i, 0)..=at(i, i)].iter().for_each(|entry| add_product(diagonal, entry, entry));
            (0..LANES).for_each(|lane| scale[lane] = scale[lane].max(diagonal[lane]));
        }
        let over_scale = reciprocal(&scale);
        let single = |entry: Lanes| -> Singles { product(&entry, &over_scale).map(|entry| entry as f32) };
        self.scales.push(scale);
        for i in 0..size {
            for j in 0..=i {
                let mut sum = ZERO;
                for k in 0..=j {
                    add_product(&mut sum, &factor[at(i, k)], &factor[at(j, k)]);
                }
                self.masses.push(single(sum));
            }
        }
        // L becomes L⁻¹ D, row by row.
        for i in 0..size {
            let over_pivot = reciprocal(&factor[at(i, i)]);
            for j in 0..i {
                let mut sum = ZERO;
                for k in j..i {
                    add_product(&mut sum, &factor[at(i, k)], &factor[at(k, j)]);
                }
                factor[at(i, j)] = product(&sum, &over_pivot).map(|entry| -entry);
            }
            factor[at(i, i)] = product(&diagonal[i], &over_pivot);
        }
        for i in 0..size {
            for j in 0..=i {
                let mut sum = ZERO;
                for k in i..size {
                    add_product(&mut sum, &factor[at(k, i)], &factor[at(k, j)]);
                }
                self.inverses.push(single(sum));
            }
        }
    }

    /// Adds `unit` M_e x_e to `y`.
    pub fn multiply<const W: usize, T: Real>(&self, unit: f64, x: &BlockPacks<W, T>, y: &mut BlockPacks<W, T>) {
        self.apply(bytemuck::cast_slice(&self.masses), unit, x, y);
    }

    /// Adds `unit` D_e M_e⁻¹ D_e x_e to `y`.
    pub fn apply_weighted_inverse<const W: usize, T: Real>(
        &self,
        unit: f64,
        x: &BlockPacks<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        self.apply(bytemuck::cast_slice(&self.inverses), unit, x, y);
    }

    /// `T` is single precision, as the `entries` are.
    #[inline(never)]
    fn apply<const W: usize, T: Real>(
        &self,
        mut entries: &[[T; LANES]],
        unit: f64,
        x: &BlockPacks<W, T>,
        y: &mut BlockPacks<W, T>,
    ) {
        let largest = self.sizes.first().copied().unwrap_or(0);
        let [mut input, mut output] = [(); 2].map(|()| vec![[Pack::ZERO; LANES]; largest]);
        let mut nodes = &self.nodes[..];
        pack_by_pack::<W>(
            #[inline(always)]
            move || {
                for (&size, scales) in self.sizes.iter().zip(&self.scales) {
                    let nodes = nodes.split_off(..size).expect("each batch has its nodes");
                    let matrix = entries.split_off(..triangle_length(size)).expect("each batch has its matrix");
                    for (input, &nodes) in input.iter_mut().zip(nodes) {
                        for lane in 0..LANES {
                            input[lane] = x[usize::from(nodes[lane])];
                        }
                    }
                    multiply_symmetric(
                        matrix,
                        scales.map(|scale| T::of(unit * scale)),
                        &input[..size],
                        &mut output[..size],
                    );
                    // The next matrix streams from memory meanwhile, a share with each place.
                    let mut ahead = entries.iter();
                    for (output, &nodes) in output.iter().zip(nodes) {
                        ahead.by_ref().take(size / 2 + 1).for_each(prefetch);
                        for lane in 0..LANES {
                            add(y, nodes[lane], output[lane]);
                        }
                    }
                }
            },
        )
    }
}

#[inline(always)]
fn product(a: &Lanes, b: &Lanes) -> Lanes {
    std::array::from_fn(|lane| a[lane] * b[lane])
}

/// Zero stays zero.
#[inline(always)]
fn reciprocal(values: &Lanes) -> Lanes {
    values.map(|value| if value > 0.0 { value.recip() } else { 0.0 })
}
