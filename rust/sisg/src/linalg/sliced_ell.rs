//! A sparse matrix with ones on its diagonal, in single precision and in the sliced ELLPACK layout:
//! a few rows lie side by side, so that SIMD lanes can work on one each.

use std::hint::black_box;
use std::ops::Range;

use crate::memory;
use crate::parallel::Threads;
use crate::simd::{prefetch, vectorised};

/// The rows in a slice, which are padded to the longest. Their k-th entries fill one cache line.
const SLICE: usize = 8;
/// The rows in a panel, which is one thread's work item.
pub const PANEL_ROWS: usize = 8192;
/// How many cache lines before their use entries are fetched from memory.
const AHEAD: usize = 24;

/// One entry off the diagonal.
#[derive(Clone, Copy)]
pub struct Entry {
    pub column: u32,
    pub value: f32,
}

/// The k-th entry of each row of a slice.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Entries {
    columns: [u32; SLICE],
    values: [f32; SLICE],
}

/// [row of a slice][vector]
type Slice<const W: usize> = [[f32; W]; SLICE];

/// Consecutive rows of the matrix.
pub struct Panel {
    /// The entries in each row of each slice.
    widths: Vec<u32>,
    entries: Vec<Entries>,
}

/// All panels but the last have [`PANEL_ROWS`] rows.
pub struct SlicedEll {
    pub panels: Vec<Panel>,
}

impl SlicedEll {
    /// The length of the vectors that [`step`](Self::step) takes: a power of two, so that masking
    /// an index proves it in bounds.
    pub fn padded_length(&self) -> usize {
        (self.panels.len() * PANEL_ROWS).next_power_of_two()
    }

    /// Sets `previous` to x + momentum (x - `previous`) + rate (f - A x), for W vectors side by side.
    pub fn step<const W: usize>(
        &self,
        x: &[[f32; W]],
        previous: &mut [[f32; W]],
        f: &[[f32; W]],
        momentum: f32,
        rate: f32,
        threads: &Threads,
    ) {
        let parts = self.panels.iter().zip(previous.chunks_mut(PANEL_ROWS)).enumerate();
        threads.map(parts, |(index, (panel, previous))| {
            let (own, f) = (&x[index * PANEL_ROWS..], &f[index * PANEL_ROWS..]);
            vectorised(
                #[inline(always)]
                || panel.step(x, own.as_chunks().0, previous.as_chunks_mut().0, f.as_chunks().0, momentum, rate),
            );
        });
    }
}

impl Panel {
    /// `fill` is called for each of `rows` in turn, and adds its entries to an empty list.
    /// A column may stand twice in a row.
    pub fn new(rows: Range<usize>, mut fill: impl FnMut(usize, &mut Vec<Entry>)) -> Self {
        let mut panel = Self { widths: Vec::new(), entries: memory::with_capacity(2 * PANEL_ROWS) };
        let mut slice: [Vec<Entry>; SLICE] = Default::default();
        for first in rows.clone().step_by(SLICE) {
            slice.iter_mut().for_each(Vec::clear);
            (first..rows.end).zip(&mut slice).for_each(|(row, entries)| fill(row, entries));
            let width = slice.iter().map(Vec::len).max().unwrap_or(0);
            let padding = Entry { column: first as u32, value: 0.0 };
            panel.widths.push(width as u32);
            memory::reserve(&mut panel.entries, width);
            panel.entries.extend((0..width).map(|k| {
                let entries = slice.each_ref().map(|row| row.get(k).copied().unwrap_or(padding));
                Entries { columns: entries.map(|entry| entry.column), values: entries.map(|entry| entry.value) }
            }));
        }
        panel.entries.shrink_to_fit();
        panel
    }

    /// `own`, `previous` and `f` start at the panel's first row, and `x` at the matrix's.
    #[inline(always)]
    fn step<const W: usize>(
        &self,
        x: &[[f32; W]],
        own: &[Slice<W>],
        previous: &mut [Slice<W>],
        f: &[Slice<W>],
        momentum: f32,
        rate: f32,
    ) {
        let (mask, mut entries) = (x.len() - 1, &self.entries[..]);
        let (x, mut products) = (&x[..=mask], [[0.0; W]; SLICE]);
        for (((previous, own), f), &width) in previous.iter_mut().zip(own).zip(f).zip(&self.widths) {
            let ahead = entries.get(AHEAD..AHEAD + width as usize).unwrap_or(entries);
            let entries = entries.split_off(..width as usize).unwrap_or_default();
            // SIMD runs across the rows for one vector, and across the vectors for several.
            if W == 1 {
                let mut sums = [0.0; SLICE];
                for (entry, ahead) in entries.iter().zip(ahead) {
                    prefetch(ahead);
                    for lane in 0..SLICE {
                        sums[lane] += entry.values[lane] * x[entry.columns[lane] as usize & mask][0];
                    }
                }
                products.as_flattened_mut().copy_from_slice(&sums);
            } else {
                // Hiding the count keeps the compiler from vectorising across the rows.
                for (lane, product) in products.iter_mut().enumerate().take(black_box(SLICE)) {
                    let mut sums = [0.0; W];
                    for entry in entries {
                        let (value, x) = (entry.values[lane], &x[entry.columns[lane] as usize & mask]);
                        for vector in 0..W {
                            sums[vector] += value * x[vector];
                        }
                    }
                    *product = sums;
                }
            }
            let (own, f, mut next) = (own.as_flattened(), f.as_flattened(), *previous);
            for (k, next) in next.as_flattened_mut().iter_mut().enumerate() {
                *next = own[k] + momentum * (own[k] - *next) + rate * (f[k] - own[k] - products.as_flattened()[k]);
            }
            *previous = next;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash::mix;
    use crate::testing::noise;

    /// Rows of 0 to 6 entries, in two panels and with a short last slice.
    fn check_step<const W: usize>() {
        let size = PANEL_ROWS + 13;
        let row = |row: usize| {
            let entry = move |k: usize| Entry {
                column: (mix((9 * row + k) as u64) % size as u64) as u32,
                value: 0.1 * k as f32,
            };
            (0..row % 7).map(entry)
        };
        let panels =
            [0..PANEL_ROWS, PANEL_ROWS..size].map(|rows| Panel::new(rows, |k, entries| entries.extend(row(k))));
        let matrix = SlicedEll { panels: panels.into() };
        let [x, previous, f] = [1, 2, 3].map(|seed| {
            let numbers: Vec<f32> = noise(W * matrix.padded_length(), seed).into_iter().map(|x| x as f32).collect();
            numbers.as_chunks::<W>().0.to_vec()
        });
        let mut next = previous.clone();
        matrix.step(&x, &mut next, &f, 0.3, 0.7, &Threads::new(Some(2)));
        for (i, k) in (0..size).flat_map(|i| (0..W).map(move |k| (i, k))) {
            let product = x[i][k] + row(i).map(|entry| entry.value * x[entry.column as usize][k]).sum::<f32>();
            let plain = x[i][k] + 0.3 * (x[i][k] - previous[i][k]) + 0.7 * (f[i][k] - product);
            assert!((next[i][k] - plain).abs() < 1e-5, "row {i}");
        }
    }

    #[test]
    fn a_step_on_one_vector_equals_the_plain_sum() {
        check_step::<1>();
    }

    #[test]
    fn a_step_on_several_vectors_equals_the_plain_sum() {
        check_step::<4>();
        check_step::<9>();
    }
}
