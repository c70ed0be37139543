//! The mass matrix of linear simplices, assembled by rows.
//!
//! A node has fewer neighbours than its cells have nodes, so this is several times quicker to
//! apply than the cells are. Rows are divided by their diagonal, which is then not stored.

use super::MassOperator;
use crate::error::Result;
use crate::linalg::{Entry, PANEL_ROWS, Panel, SlicedEll};
use crate::lists::Lists;
use crate::memory;
use crate::parallel::{Context, Threads};
use crate::space::CellBlock;

/// A row is searched only so far for a column, since a hub's would take quadratic time.
const SEARCHED_ENTRIES: usize = 64;

/// Collective: D⁻¹M. The rows of copies hold this rank's share of their original's.
pub fn simplex_rows(mass: &MassOperator, context: &Context) -> Result<SlicedEll> {
    let (space, blocks) = (&mass.space, &mass.space.dofs.blocks);
    memory::require(20.0 * (space.dofs.count << (space.dimension + 1)) as f64, "the mass matrix")?;
    let mut inverse_diagonal = memory::collect(mass.inverse_diagonal.iter().copied());
    context.check()?;
    space.dofs.halo.refresh(context, &mut inverse_diagonal)?;
    let shares = context.threads.map(blocks.iter().zip(&space.measures), |(block, measures)| match block.size {
        2 => block_rows::<2>(block, measures, &inverse_diagonal),
        3 => block_rows::<3>(block, measures, &inverse_diagonal),
        _ => block_rows::<4>(block, measures, &inverse_diagonal),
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
            row.extend(blocks.get(owner).map_or(&[][..], |block| shares[owner].get(node - block.owned.start)));
            while let Some(more) = borrowed.next_if(|more| more.node as usize == node) {
                add_to_row(row, shares[more.block as usize].get(more.local as usize));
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

/// What one block adds to the rows of its local nodes. The cells have N nodes, so that each gives
/// measure / (N (N + 1)) to every pair of them.
fn block_rows<const N: usize>(block: &CellBlock, measures: &[f64], inverse_diagonal: &[f64]) -> Lists<Entry> {
    let (cells, count) = (block.nodes.as_chunks::<N>().0, block.local_count());
    // The blocks already share the threads.
    let keys: Vec<u32> = block.nodes.iter().map(|&node| node.into()).collect();
    let at_nodes = Lists::indices_by_key(&keys, count, &Threads::new(Some(1)));

    let nodes: Vec<u32> = (0..count).map(|local| block.node(local as u16) as u32).collect();
    // `seen` has the columns of the present row. It is written without a branch, which could not be foreseen.
    let (mut sums, mut seen) = (vec![0.0; count], Vec::new());
    let (mut starts, mut entries) = (Vec::with_capacity(count + 1), memory::with_capacity(count * N * N));
    starts.push(0);
    for row in 0..count {
        let mut length = 0;
        seen.resize(seen.len().max(N * at_nodes.get(row).len()), 0);
        for &index in at_nodes.get(row) {
            let slot = index as usize / N;
            let (columns, measure) = (cells[slot], measures[slot]);
            for column in (1..N).map(|step| columns[(index as usize + step) % N]) {
                let sum = &mut sums[usize::from(column)];
                seen[length] = column;
                length += usize::from(f64::to_bits(*sum) == 0);
                *sum += measure;
            }
        }
        let factor = inverse_diagonal[nodes[row] as usize] / (N * (N + 1)) as f64;
        memory::reserve(&mut entries, length);
        for column in seen[..length].iter().map(|&column| usize::from(column)) {
            let value = (factor * std::mem::take(&mut sums[column])) as f32;
            entries.extend((column != row).then_some(Entry { column: nodes[column], value }));
        }
        starts.push(entries.len() as u32);
    }
    Lists { starts, items: entries }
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
