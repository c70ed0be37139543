//! Assembles M + ℓ²K on the unknowns of a space.

use hashbrown::HashMap;

use super::damped_cells::CellMatrices;
use crate::cell_loop::FunctionSpace;
use crate::error::{Result, fail};
use crate::linalg::multigrid::{Columns, RowName, RowSum, SparseMatrix};
use crate::lists::{Lists, NONE};
use crate::memory;
use crate::mesh::Domain;
use crate::parallel::{Context, Threads};
use crate::space::DofMap;

/// The work on a cell's matrix grows with the cube of its nodes. These are those of a hexahedron of degree 6.
const MOST_NODES: usize = 343;
/// For each pair of nodes in a cell: its entry there, and its share of the matrices on all levels.
const BYTES_PER_PAIR: f64 = 20.0;
/// The blocks that each thread integrates between two checks for an interrupt.
const BLOCKS_PER_CHECK: usize = 8;

const NO_ROW: RowName = [u32::MAX; 2];

/// Collective: the matrix, with a row for each unknown in the order of the nodes.
pub fn damped_matrix(domain: &Domain, space: &FunctionSpace, length: f64, context: &Context) -> Result<SparseMatrix> {
    let dofs = &space.dofs;
    let cells = Assembler::integrate(domain, space, length, context)?;
    let unknowns: Vec<usize> = memory::collect((0..dofs.count).filter(|&node| dofs.is_unknown[node]));
    let mut names = memory::filled(NO_ROW, dofs.count);
    unknowns.iter().enumerate().for_each(|(row, &node)| names[node] = [context.rank as u32, row as u32]);
    context.check()?;
    dofs.halo.refresh(context, &mut names)?;
    let mut columns = Columns::new(unknowns.len(), context);
    let of_node = memory::collect(names.into_iter().map(|name| if name == NO_ROW { NONE } else { columns.of(name) }));
    let assembler = Assembler::new(dofs, cells, of_node, &context.threads);

    // This rank's cells also add to the rows of other ranks.
    let mut sum = RowSum::new(&columns);
    let shares = (unknowns.len()..columns.len()).map(|ghost| {
        let [rank, row] = columns.name(ghost as u32);
        let entries = sum.of(|sum| assembler.add_other_nodes(ghost, sum)).iter();
        (rank as usize, (row, entries.map(|&(column, value)| (columns.name(column), value)).collect::<Vec<_>>()))
    });
    let mut received = HashMap::<usize, Vec<(u32, f64)>>::new();
    for (row, entries) in context.post(shares)?.into_iter().map(|share| share.value) {
        received
            .entry(row as usize)
            .or_default()
            .extend(entries.into_iter().map(|(name, value)| (columns.of(name), value)));
    }

    // The rows of K add up to zero, and those of M to the lumped mass.
    let row_sums = memory::collect(unknowns.iter().map(|&node| space.lumped_mass[node]));
    SparseMatrix::new(row_sums, columns, context, |row, sum| {
        assembler.add_node(unknowns[row], 1.0, sum);
        assembler.add_other_nodes(row, sum);
        received.get(&row).into_iter().flatten().for_each(|&(column, value)| sum.add(column, value));
    })
}

/// One row of a cell's matrix.
#[derive(Clone, Copy)]
struct CellRow {
    block: u32,
    slot: u16,
    place: u16,
}

/// Gathers the rows of the cells' matrices.
struct Assembler<'a> {
    dofs: &'a DofMap,
    /// By block.
    cells: Vec<CellMatrices>,
    /// [block][local node]: the column, or [`NONE`] if the node hangs.
    columns: Vec<Vec<u32>>,
    /// By hanging node: its masters' columns and weights.
    masters: HashMap<usize, Vec<(u32, f64)>>,
    /// By column: the copies and hanging nodes that add to its row, with their weights.
    other_nodes: HashMap<usize, Vec<(usize, f64)>>,
    /// By node: its row in each of its cells.
    rows: Lists<CellRow>,
}

impl<'a> Assembler<'a> {
    /// The matrices of each block.
    fn integrate(domain: &Domain, space: &FunctionSpace, length: f64, context: &Context) -> Result<Vec<CellMatrices>> {
        let blocks = &space.dofs.blocks;
        if let Some(block) = blocks.iter().find(|block| block.size > MOST_NODES) {
            let (cell, size) = (domain.name_cell(block.cells[0] as usize), block.size);
            fail!(
                Unsupported,
                "smoothing_length takes cells of up to {MOST_NODES} nodes, but {cell} has {size}; lower the degree"
            );
        }
        let pairs =
            blocks.iter().flat_map(|block| (0..block.cells.len()).map(|slot| block.nodes_of(slot).len().pow(2)));
        memory::require(BYTES_PER_PAIR * pairs.sum::<usize>() as f64, "smoothing_length")?;
        let mut cells = Vec::new();
        while cells.len() < blocks.len() {
            let step = cells.len()..blocks.len().min(cells.len() + BLOCKS_PER_CHECK * context.threads.count());
            cells.extend(context.threads.map(step, |index| CellMatrices::new(domain, space, index, length)));
            context.advance(0.0)?;
        }
        Ok(cells)
    }

    /// `of_node` is each node's column.
    fn new(dofs: &'a DofMap, cells: Vec<CellMatrices>, of_node: Vec<u32>, threads: &Threads) -> Self {
        let (mut masters, mut other_nodes) = (HashMap::new(), HashMap::<usize, Vec<_>>::new());
        for node in dofs.halo.copies().filter(|&node| of_node[node] != NONE) {
            other_nodes.entry(of_node[node] as usize).or_default().push((node, 1.0));
        }
        for (node, terms) in dofs.constraints.rows() {
            let terms: Vec<(u32, f64)> = terms.map(|term| (of_node[term.master], term.weight)).collect();
            terms
                .iter()
                .for_each(|&(column, weight)| other_nodes.entry(column as usize).or_default().push((node, weight)));
            masters.insert(node, terms);
        }

        let mut nodes = memory::with_capacity(dofs.blocks.iter().map(|block| block.nodes.len()).sum());
        let mut rows = memory::with_capacity(nodes.capacity());
        for (index, block) in dofs.blocks.iter().enumerate() {
            for slot in 0..block.cells.len() {
                for (place, &local) in block.nodes_of(slot).iter().enumerate() {
                    nodes.push(block.node(local) as u32);
                    rows.push(CellRow { block: index as u32, slot: slot as u16, place: place as u16 });
                }
            }
        }
        let Lists { starts, items } = Lists::indices_by_key(&nodes, dofs.count, threads);
        drop(nodes);
        let rows = Lists { starts, items: memory::collect(items.iter().map(|&index| rows[index as usize])) };
        let columns = dofs
            .blocks
            .iter()
            .map(|block| (0..block.local_count()).map(|local| of_node[block.node(local as u16)]).collect());
        Self { dofs, cells, columns: columns.collect(), masters, other_nodes, rows }
    }

    /// Adds `weight` times a node's row in each of its cells.
    #[inline(always)]
    fn add_node(&self, node: usize, weight: f64, sum: &mut RowSum) {
        for &CellRow { block, slot, place } in self.rows.get(node) {
            let (index, slot) = (block as usize, usize::from(slot));
            let (block, matrices, columns) = (&self.dofs.blocks[index], &self.cells[index], &self.columns[index]);
            for (other, &local) in block.nodes_of(slot).iter().enumerate() {
                let entry = weight * matrices.get(slot, place.into(), other);
                match columns[usize::from(local)] {
                    NONE => self.masters[&block.node(local)]
                        .iter()
                        .for_each(|&(column, share)| sum.add(column, share * entry)),
                    column => sum.add(column, entry),
                }
            }
        }
    }

    fn add_other_nodes(&self, column: usize, sum: &mut RowSum) {
        self.other_nodes
            .get(&column)
            .into_iter()
            .flatten()
            .for_each(|&(node, weight)| self.add_node(node, weight, sum));
    }
}
