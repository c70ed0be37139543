//! The selected cells and their nodes, each numbered from zero in an order that follows space.

use super::order::{cell_order, is_in_order};
use super::{EntryCells, Incidence, Selection};
use crate::lists::{Lists, NONE};
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::Threads;

/// The cells are sorted into boxes of about so many entries. The vectors of a few boxes fit the cache.
const BOX_ENTRIES: usize = 4096;

/// Where all cells are selected and in order, and no points are merged, it holds nothing: the mesh's own numbers serve.
#[derive(Default)]
pub struct CellNodes {
    /// The mesh's number of each cell. Empty if that is its own.
    mesh_cells: Vec<u32>,
    /// The nodes of each cell. `None` if they are its points.
    own_nodes: Option<Lists<u32>>,
    /// By point: its node, or [`NONE`]. Empty if that is the point.
    of_point: Vec<u32>,
    pub node_count: usize,
    entry_cells: EntryCells,
}

impl CellNodes {
    pub fn new(selection: Selection, representative: &[u32], threads: &Threads) -> Self {
        let cells = selection.cells;
        let is_copy = |point: usize| representative[point] as usize != point;
        if selection.is_everything() && is_in_order(cells) && threads.position(representative.len(), is_copy).is_none()
        {
            return Self { node_count: representative.len(), ..Self::default() }.with_entry_cells(cells, threads);
        }
        let mesh_cells = cell_order(selection, BOX_ENTRIES, threads);
        let mut nodes = Lists::gathered(mesh_cells.len(), threads, &|cell| cells.nodes(mesh_cells[cell] as usize));
        threads.map_chunks(&mut nodes.items, |_, points| {
            points.iter_mut().for_each(|point| *point = representative[*point as usize])
        });
        // Nodes are numbered as the cells first name them.
        let (mut of_point, mut node_count) = (memory::filled(NONE, representative.len()), 0);
        for entry in &mut nodes.items {
            let node = &mut of_point[*entry as usize];
            *entry = (*node).min(node_count);
            node_count += u32::from(std::mem::replace(node, *entry) == NONE);
        }
        let of_point = threads.collect(of_point.len(), |point| of_point[representative[point] as usize]);
        let numbers =
            Self { mesh_cells, own_nodes: Some(nodes), of_point, node_count: node_count as usize, ..Self::default() };
        numbers.with_entry_cells(cells, threads)
    }

    /// The same cells with other `nodes`, out of `node_count`.
    pub fn with_nodes(&self, nodes: Lists<u32>, node_count: usize, cells: &Cells, threads: &Threads) -> Self {
        let mesh_cells = memory::copy(&self.mesh_cells);
        Self { mesh_cells, own_nodes: Some(nodes), node_count, ..Self::default() }.with_entry_cells(cells, threads)
    }

    fn with_entry_cells(self, cells: &Cells, threads: &Threads) -> Self {
        Self { entry_cells: EntryCells::new(self.incidence(cells).starts, threads), ..self }
    }

    /// `cells` are those that it was made from.
    pub fn incidence<'a>(&'a self, cells: &'a Cells) -> Incidence<'a> {
        match &self.own_nodes {
            Some(own) => Incidence::new(&own.starts, &own.items, &self.entry_cells),
            None => Incidence::new(&cells.offsets, &cells.connectivity, &self.entry_cells),
        }
    }

    /// Whether each cell has the number that it has in the mesh.
    pub fn has_mesh_numbers(&self) -> bool {
        self.mesh_cells.is_empty()
    }

    #[inline(always)]
    pub fn mesh_cell(&self, cell: usize) -> usize {
        self.mesh_cells.get(cell).map_or(cell, |&number| number as usize)
    }

    /// [`NONE`] if no selected cell has the point. Where points are their own nodes, an unused one has no links instead.
    #[inline(always)]
    pub fn node_of_point(&self, point: usize) -> u32 {
        self.of_point.get(point).copied().unwrap_or(point as u32)
    }
}
