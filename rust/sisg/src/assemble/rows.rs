//! The mass matrix of linear simplices, assembled by rows in single precision.
//!
//! A node has fewer neighbours than its cells have nodes, so this is several times quicker to
//! apply than the cells are. Rows are divided by their diagonal, which is then not stored.

use std::hint::black_box;

use super::System;
use crate::element::lanes::{prefetch, vectorised};
use crate::parallel::Threads;
use crate::space::Patch;

/// Rows in a slice, which are worked on side by side and padded to the longest.
const SLICE: usize = 8;
/// Rows in one work item.
const BLOCK: usize = 8192;
/// How many entries before their use they are fetched from memory.
const AHEAD: usize = 24;

/// The k-th entry of each row of a slice.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Entries {
    columns: [u32; SLICE],
    values: [f32; SLICE],
}

struct Block {
    /// The entries in each row of each slice.
    widths: Vec<u32>,
    entries: Vec<Entries>,
}

pub struct Rows {
    blocks: Vec<Block>,
}

/// What one patch adds to the rows of its local nodes.
struct Partial {
    starts: Vec<u32>,
    /// (column, value)
    entries: Vec<(u32, f32)>,
}

impl Partial {
    fn new<const N: usize>(patch: &Patch, measures: &[f64], scale: &[f64]) -> Self {
        let (cells, count) = (patch.nodes.as_chunks::<N>().0, patch.local_count());
        let mut ends = vec![0_u32; count + 1];
        patch.nodes.iter().for_each(|&node| ends[usize::from(node) + 1] += 1);
        (0..count).for_each(|node| ends[node + 1] += ends[node]);
        let mut incident = vec![0_u16; patch.nodes.len()];
        for (slot, cell) in cells.iter().enumerate() {
            for end in cell.map(usize::from) {
                (incident[ends[end] as usize], ends[end]) = (slot as u16, ends[end] + 1);
            }
        }
        let nodes: Vec<u32> = (0..count).map(|local| patch.node(local as u16) as u32).collect();
        let (mut sums, mut seen) = (vec![0.0; count], Vec::new());
        let mut partial = Self { starts: vec![0], entries: Vec::with_capacity(count * N * N) };
        let mut start = 0;
        for (row, &end) in ends[..count].iter().enumerate() {
            for &slot in &incident[std::mem::replace(&mut start, end as usize)..end as usize] {
                let (columns, measure) = (cells[usize::from(slot)], measures[usize::from(slot)]);
                for column in columns.map(usize::from) {
                    let sum = sums[column];
                    sums[column] = sum + measure;
                    if sum == 0.0 {
                        seen.push(column);
                    }
                }
            }
            let factor = scale[nodes[row] as usize] / (N * (N + 1)) as f64;
            for column in seen.drain(..) {
                let sum = std::mem::take(&mut sums[column]);
                partial.entries.extend((column != row).then_some((nodes[column], (factor * sum) as f32)));
            }
            partial.starts.push(partial.entries.len() as u32);
        }
        partial
    }

    fn row(&self, local: usize) -> &[(u32, f32)] {
        &self.entries[self.starts[local] as usize..self.starts[local + 1] as usize]
    }
}

impl Rows {
    /// `scale` is one over the diagonal, also at copies; their rows hold this rank's share.
    pub fn new(system: &System, scale: &[f64], threads: &Threads) -> Self {
        let patches = &system.nodes.patches.0;
        let partials = threads.map(patches.iter().zip(&system.masses), |(patch, masses)| match patch.size {
            2 => Partial::new::<2>(patch, &masses.measures, scale),
            3 => Partial::new::<3>(patch, &masses.measures, scale),
            _ => Partial::new::<4>(patch, &masses.measures, scale),
        });
        // For each block, the rows that other patches than the owner add to: (node, patch, local node).
        let mut borrowed = vec![Vec::new(); scale.len().div_ceil(BLOCK)];
        for (index, patch) in patches.iter().enumerate() {
            for (local, &node) in (patch.owned.len()..).zip(&patch.borrowed) {
                borrowed[node as usize / BLOCK].push((node, index as u32, local as u32));
            }
        }
        let blocks = threads.map(borrowed.into_iter().enumerate(), |(index, mut borrowed)| {
            borrowed.sort_unstable();
            let (mut borrowed, nodes) =
                (borrowed.into_iter().peekable(), index * BLOCK..scale.len().min((index + 1) * BLOCK));
            let mut owner = patches.partition_point(|patch| patch.owned.end <= nodes.start);
            let mut block = Block { widths: Vec::new(), entries: Vec::with_capacity(2 * BLOCK) };
            let mut rows: [Vec<(u32, f32)>; SLICE] = Default::default();
            for first in nodes.step_by(SLICE) {
                for (node, row) in (first..).zip(&mut rows) {
                    row.clear();
                    owner += patches[owner..].iter().take_while(|patch| patch.owned.end <= node).count();
                    row.extend(
                        patches.get(owner).map_or(&[][..], |patch| partials[owner].row(node - patch.owned.start)),
                    );
                    while let Some((_, patch, local)) = borrowed.next_if(|entry| entry.0 as usize == node) {
                        add_to_row(row, partials[patch as usize].row(local as usize));
                    }
                }
                let width = rows.iter().map(Vec::len).max().unwrap_or(0);
                block.widths.push(width as u32);
                block.entries.extend((0..width).map(|k| {
                    let entries = rows.each_ref().map(|row| row.get(k).copied().unwrap_or((first as u32, 0.0)));
                    Entries { columns: entries.map(|entry| entry.0), values: entries.map(|entry| entry.1) }
                }));
            }
            block.entries.shrink_to_fit();
            block
        });
        Self { blocks }
    }

    /// The length of the vectors that [`step`](Self::step) takes: a power of two, so that masking
    /// an index proves it in bounds.
    pub fn padded_length(&self) -> usize {
        (self.blocks.len() * BLOCK).next_power_of_two()
    }

    /// `other` ← x + momentum (x - `other`) + rate (f - A x), for W fields side by side.
    pub fn step<const W: usize>(
        &self,
        x: &[[f32; W]],
        other: &mut [[f32; W]],
        f: &[[f32; W]],
        factors: [f32; 2],
        threads: &Threads,
    ) {
        let parts = self.blocks.iter().zip(other.chunks_mut(BLOCK)).zip(x.chunks(BLOCK).zip(f.chunks(BLOCK)));
        threads.map(parts, |((block, other), (own, f))| {
            vectorised(
                #[inline(always)]
                || block.step(x, own.as_chunks().0, other.as_chunks_mut().0, f.as_chunks().0, factors),
            );
        });
    }
}

type Slice<const W: usize> = [[f32; W]; SLICE];

impl Block {
    #[inline(always)]
    fn step<const W: usize>(
        &self,
        x: &[[f32; W]],
        own: &[Slice<W>],
        other: &mut [Slice<W>],
        f: &[Slice<W>],
        [momentum, rate]: [f32; 2],
    ) {
        let (mask, mut entries) = (x.len() - 1, &self.entries[..]);
        let (x, mut products) = (&x[..=mask], [[0.0; W]; SLICE]);
        for (((other, own), f), &width) in other.iter_mut().zip(own).zip(f).zip(&self.widths) {
            let ahead = entries.get(AHEAD..AHEAD + width as usize).unwrap_or(entries);
            let entries = entries.split_off(..width as usize).unwrap_or_default();
            // SIMD runs across the rows for one field, and across the fields for several.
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
                for (lane, product) in products.iter_mut().enumerate().take(black_box(SLICE)) {
                    let mut sums = [0.0; W];
                    for entry in entries {
                        let (value, x) = (entry.values[lane], &x[entry.columns[lane] as usize & mask]);
                        for field in 0..W {
                            sums[field] += value * x[field];
                        }
                    }
                    *product = sums;
                }
            }
            let (own, f, mut next) = (own.as_flattened(), f.as_flattened(), *other);
            for (k, next) in next.as_flattened_mut().iter_mut().enumerate() {
                *next = own[k] + momentum * (own[k] - *next) + rate * (f[k] - own[k] - products.as_flattened()[k]);
            }
            *other = next;
        }
    }
}

/// A column may stand twice in a row, so long rows are not searched.
fn add_to_row(row: &mut Vec<(u32, f32)>, more: &[(u32, f32)]) {
    let searched = row.len().min(64);
    for &(column, value) in more {
        match row[..searched].iter_mut().find(|entry| entry.0 == column) {
            Some(entry) => entry.1 += value,
            None => row.push((column, value)),
        }
    }
}
