//! The nodes of cells, laid out so that the cell of any entry is quick to tell.

use std::ops::Range;

use crate::lists::Lists;
use crate::memory;
use crate::parallel::{CHUNK, Threads};

/// The nodes of all cells in one vector. An index into it is an *entry*, so an entry is one node of one cell.
#[derive(Clone, Copy)]
pub struct Incidence<'a> {
    /// Each cell's first entry, and last the number of entries.
    pub starts: &'a [u32],
    /// By entry.
    pub nodes: &'a [u32],
    /// The nodes in each cell; 0 if they differ.
    pub size: usize,
    cell_of_entry: &'a [u32],
    /// 2⁶³ over the size, rounded up. A product with it divides any entry exactly, and sooner than a division.
    reciprocal: u64,
}

/// What tells the cell of an entry: the one size of all cells, or else a table.
#[derive(Default)]
pub struct EntryCells {
    size: usize,
    table: Vec<u32>,
}

impl EntryCells {
    /// `starts` are as in [`Incidence`].
    pub fn new(starts: &[u32], threads: &Threads) -> Self {
        let size_of = |cell: usize| (starts[cell + 1] - starts[cell]) as usize;
        let (count, size) = (starts.len() - 1, starts.get(1).copied().unwrap_or(0) as usize);
        if threads.position(count, |cell| size_of(cell) != size).is_none() {
            return Self { size, table: Vec::new() };
        }
        let mut table = memory::zeros(starts[count] as usize);
        threads.map(Lists::chunks_mut(starts, &mut table, CHUNK), |(cells, mut rest)| {
            for cell in cells {
                rest.split_off_mut(..size_of(cell)).expect("the cells fill the chunk").fill(cell as u32);
            }
        });
        Self { size: 0, table }
    }
}

impl<'a> Incidence<'a> {
    pub fn new(starts: &'a [u32], nodes: &'a [u32], cells: &'a EntryCells) -> Self {
        let reciprocal = (1_u64 << 63).div_ceil(cells.size.max(1) as u64);
        Self { starts, nodes, size: cells.size, cell_of_entry: &cells.table, reciprocal }
    }

    pub fn cell_count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn entries(&self, cell: usize) -> Range<usize> {
        self.starts[cell] as usize..self.starts[cell + 1] as usize
    }

    #[inline(always)]
    pub fn nodes_of(&self, cell: usize) -> &'a [u32] {
        &self.nodes[self.entries(cell)]
    }

    #[inline(always)]
    pub fn cell_of(&self, entry: u32) -> usize {
        match self.size {
            0 => self.cell_of_entry[entry as usize] as usize,
            _ => ((u128::from(2 * u64::from(entry)) * u128::from(self.reciprocal)) >> 64) as usize,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_equals_the_division_up_to_the_last_entry() {
        for size in [1, 2, 3, 4, 5, 6, 7, 8, 27, 1331, 2048] {
            let cells = EntryCells { size, table: Vec::new() };
            for entry in (0..5000).chain(u32::MAX - 5000..=u32::MAX) {
                assert_eq!(Incidence::new(&[], &[], &cells).cell_of(entry), entry as usize / size);
            }
        }
    }
}
