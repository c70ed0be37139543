//! The mass matrix of linear simplices, assembled by rows.
//!
//! A node has fewer neighbours than its cells have nodes, so this is several times quicker to
//! apply than the cells are. Rows are divided by their diagonal, which is then not stored.

use super::MassOperator;
use crate::error::Result;
use crate::linalg::{Entry, PANEL_ROWS, Panel, SlicedEll};
use crate::memory;
use crate::parallel::Context;
use crate::space::CellBlock;

/// A row is searched only so far for a column, since a hub's would take quadratic time.
const SEARCHED_ENTRIES: usize = 64;

/// Collective: D⁻¹M. The rows of copies hold this rank's share of their original's.
pub fn simplex_rows(mass: &MassOperator, context: &Context) -> Result<SlicedEll> {
    let (space, blocks) = (&mass.space, &mass.space.dofs.blocks);
    memory::require(20.0 * (space.dofs.count << (space.dimension + 1)) as f64, "the mass matrix")?;
    let mut inverse_diagonal = mass.inverse_diagonal.clone();
    context.check()?;
    space.dofs.halo.refresh(context, &mut inverse_diagonal)?;
    let shares = context.threads.map(blocks.iter().zip(&space.measures), |(block, measures)| match block.size {
        2 => BlockRows::new::<2>(block, measures, &inverse_diagonal),
        3 => BlockRows::new::<3>(block, measures, &inverse_diagonal),
        _ => BlockRows::new::<4>(block, measures, &inverse_diagonal),
    });

    let mut borrowed_by_panel = vec![Vec::new(); space.dofs.count.div_ceil(PANEL_ROWS)];
    for (index, block) in blocks.iter().enumerate() {
        for (local, &node) in (block.owned.len() as u32..).zip(&block.borrowed) {
            borrowed_by_panel[node as usize / PANEL_ROWS].push(BorrowedRow { node, block: index as u32, local });
        }
    }
    let panels = context.threads.map(borrowed_by_panel.into_iter().enumerate(), |(index, mut borrowed)| {
        borrowed.sort_unstable();
        let mut borrowed = borrowed.into_iter().peekable();
        let nodes = index * PANEL_ROWS..space.dofs.count.min((index + 1) * PANEL_ROWS);
        let mut owner = blocks.partition_point(|block| block.owned.end <= nodes.start);
        Panel::new(nodes, |node, row| {
            owner += blocks[owner..].iter().take_while(|block| block.owned.end <= node).count();
            row.extend(blocks.get(owner).map_or(&[][..], |block| shares[owner].row(node - block.owned.start)));
            while let Some(more) = borrowed.next_if(|more| more.node as usize == node) {
                add_to_row(row, shares[more.block as usize].row(more.local as usize));
            }
        })
    });
    Ok(SlicedEll { panels })
}

/// A row to which a block adds that does not own its node.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct BorrowedRow {
    node: u32,
    block: u32,
    local: u32,
}

/// What one block adds to the rows of its local nodes.
struct BlockRows {
    starts: Vec<u32>,
    entries: Vec<Entry>,
}

impl BlockRows {
    /// The cells have N nodes, so that each gives measure / (N (N + 1)) to every pair of them.
    fn new<const N: usize>(block: &CellBlock, measures: &[f64], inverse_diagonal: &[f64]) -> Self {
        let (cells, count) = (block.nodes.as_chunks::<N>().0, block.local_count());
        // A counting sort lists the cells at each local node.
        let mut ends = vec![0_u32; count + 1];
        block.nodes.iter().for_each(|&node| ends[usize::from(node) + 1] += 1);
        (0..count).for_each(|node| ends[node + 1] += ends[node]);
        let mut incident = vec![0_u16; block.nodes.len()];
        for (slot, cell) in cells.iter().enumerate() {
            for node in cell.map(usize::from) {
                incident[ends[node] as usize] = slot as u16;
                ends[node] += 1;
            }
        }

        let nodes: Vec<u32> = (0..count).map(|local| block.node(local as u16) as u32).collect();
        let (mut sums, mut seen) = (vec![0.0; count], Vec::new());
        let mut rows = Self { starts: vec![0], entries: Vec::with_capacity(count * N * N) };
        let mut start = 0;
        for (row, &end) in ends[..count].iter().enumerate() {
            for &slot in &incident[start..end as usize] {
                let (columns, measure) = (cells[usize::from(slot)], measures[usize::from(slot)]);
                for column in columns.map(usize::from) {
                    let sum = sums[column];
                    sums[column] = sum + measure;
                    if sum == 0.0 {
                        seen.push(column);
                    }
                }
            }
            start = end as usize;
            let factor = inverse_diagonal[nodes[row] as usize] / (N * (N + 1)) as f64;
            for column in seen.drain(..) {
                let value = (factor * std::mem::take(&mut sums[column])) as f32;
                rows.entries.extend((column != row).then_some(Entry { column: nodes[column], value }));
            }
            rows.starts.push(rows.entries.len() as u32);
        }
        rows
    }

    fn row(&self, local: usize) -> &[Entry] {
        &self.entries[self.starts[local] as usize..self.starts[local + 1] as usize]
    }
}

fn add_to_row(row: &mut Vec<Entry>, more: &[Entry]) {
    let searched = row.len().min(SEARCHED_ENTRIES);
    for &new in more {
        match row[..searched].iter_mut().find(|entry| entry.column == new.column) {
            Some(entry) => entry.value += new.value,
            None => row.push(new),
        }
    }
}
