//! The mesh index: what lies beside each cell.

mod border;
mod cell_nodes;
mod incidence;
mod neighbours;
mod order;
mod selection;

use std::sync::{Arc, OnceLock};

pub use border::{Border, Side, for_each_side};
pub use cell_nodes::CellNodes;
pub use incidence::{EntryCells, Incidence};
pub use neighbours::Neighbours;
pub use order::{cell_order, sorted_by};
pub use selection::Selection;

use crate::lists::{Lists, NONE};
use crate::parallel::Threads;

/// For each node, the [entries](Incidence) that name it, in rising order. So it tells the cells at the node.
pub type Links = Lists<u32>;

/// The parts of an index that have been built. They hold as long as the cells and their merging stay the same.
#[derive(Default)]
pub struct IndexParts {
    border: OnceLock<Border>,
    cell_nodes: OnceLock<Arc<CellNodes>>,
    links: OnceLock<Arc<Links>>,
    neighbours: OnceLock<Neighbours>,
}

/// The index of the selected cells of one rank. Each part is built on all threads, when it is first asked for.
#[derive(Clone, Copy)]
pub struct MeshIndex<'a> {
    pub selection: Selection<'a>,
    /// The point that stands for each point and its copies.
    pub representative: &'a [u32],
    pub parts: &'a IndexParts,
    pub threads: &'a Threads,
}

impl<'a> MeshIndex<'a> {
    /// The faces that belong to one cell only, and their points.
    pub fn border(&self) -> &'a Border {
        self.parts.border.get_or_init(|| Border::new(self.selection, self.representative, self.threads))
    }

    /// The numbers of the cells and their nodes.
    pub fn cell_nodes(&self) -> &'a Arc<CellNodes> {
        let build = || Arc::new(CellNodes::new(self.selection, self.representative, self.threads));
        self.parts.cell_nodes.get_or_init(build)
    }

    /// The nodes of each cell.
    pub fn incidence(&self) -> Incidence<'a> {
        self.cell_nodes().incidence(self.selection.cells)
    }

    /// The cell across each side.
    pub fn neighbours(&self) -> &'a Neighbours {
        self.parts.neighbours.get_or_init(|| neighbours::find_neighbours(*self))
    }

    /// The cells at each node.
    pub fn links(&self) -> &'a Arc<Links> {
        let build = || Links::indices_by_key(self.incidence().nodes, self.cell_nodes().node_count, self.threads);
        self.parts.links.get_or_init(|| Arc::new(build()))
    }
}

/// The links of `node_count` nodes, through only those entries that pass `keeps`, which takes a cell and a node.
pub fn links_where(
    incidence: Incidence,
    node_count: usize,
    threads: &Threads,
    keeps: impl Fn(usize, usize) -> bool + Sync,
) -> Links {
    let nodes = threads.collect(incidence.nodes.len(), |entry| {
        let node = incidence.nodes[entry];
        if keeps(incidence.cell_of(entry as u32), node as usize) { node } else { NONE }
    });
    Links::indices_by_key(&nodes, node_count, threads)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;
    use crate::element::Shape;
    use crate::mesh::Domain;
    use crate::testing::{TestMesh, with_context};
    use crate::topology::Merged;

    #[test]
    fn the_links_of_a_point_are_the_selected_cells_that_have_it_or_a_copy() {
        let beside = |shape| TestMesh::cube(shape, 2, 0.0).moved(|[x, y, z]| [x + 1.0, y, z]);
        let meshes = [TestMesh::cube(Shape::Hex, 2, 0.0), beside(Shape::Wedge), beside(Shape::Quad)];
        for (pieces, leaves_out) in [(1, false), (1, true), (3, false), (3, true)] {
            with_context(|context| {
                let pieces: Vec<_> = meshes[..pieces].iter().map(TestMesh::borrowed).collect();
                let cells = &Domain::new(&pieces, &Options::default(), context)?.source;
                let representative = &Merged::new(cells, &Options::default(), context)?.representative;
                let left_out: Vec<bool> = (0..cells.len()).filter(|_| leaves_out).map(|cell| cell % 3 == 0).collect();
                let selection = Selection { cells, dimension: 3, left_out: &left_out };
                let index =
                    MeshIndex { selection, representative, parts: &IndexParts::default(), threads: &context.threads };
                for (point, &first) in representative.iter().enumerate() {
                    let has_it = |&cell: &usize| cells.nodes(cell).iter().any(|&p| representative[p as usize] == first);
                    let node = index.cell_nodes().node_of_point(point);
                    let entries = if node == NONE { &[] } else { index.links().get(node as usize) };
                    let linked = entries.iter().map(|&entry| index.incidence().cell_of(entry));
                    let linked = linked.map(|cell| index.cell_nodes().mesh_cell(cell));
                    assert!(linked.eq(selection.iter().filter(has_it)));
                }
                Ok(())
            });
        }
    }
}
