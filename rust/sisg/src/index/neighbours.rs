//! The cell across each side of each cell.

use super::{MeshIndex, for_each_side};
use crate::lists::{Lists, NONE};
use crate::parallel::CHUNK;

/// For each cell of the mesh, the mesh's number of the cell across each side, in the order of [`for_each_side`].
/// It is [`NONE`] where no second cell has all points of the side. A cell that is not selected has no entries.
pub type Neighbours = Lists<u32>;

pub fn find_neighbours(index: MeshIndex) -> Neighbours {
    let (cells, numbers, incidence, links) =
        (index.selection.cells, index.cell_nodes(), index.incidence(), index.links());
    let chunks = index.threads.map_ranges(cells.len(), CHUNK, |range| {
        let (mut chunk, mut nodes, mut across) = (Lists::default(), Vec::new(), Vec::new());
        for cell in range {
            if index.selection.has(cell) {
                for_each_side(cells, cell, |_, points| {
                    nodes.clear();
                    nodes.extend(points.map(|point| numbers.node_of_point(point as usize)));
                    let candidates = links.get(nodes[0] as usize).iter().map(|&entry| incidence.cell_of(entry));
                    let sharing =
                        candidates.filter(|&other| nodes.iter().all(|node| incidence.nodes_of(other).contains(node)));
                    let other = sharing.map(|other| numbers.mesh_cell(other)).find(|&other| other != cell);
                    across.push(other.map_or(NONE, |other| other as u32));
                });
            }
            chunk.push(across.drain(..));
        }
        chunk
    });
    let mut all = Lists::default();
    for chunk in chunks {
        (0..chunk.len()).for_each(|cell| all.push(chunk.get(cell).iter().copied()));
    }
    all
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
    fn neighbours_name_each_other_and_only_the_boundary_has_none() {
        use Shape::*;
        for (shape, on_boundary) in [(Line, 2), (Triangle, 12), (Quad, 12), (Tet, 108), (Hex, 54), (Wedge, 72)] {
            with_context(|context| {
                let cells =
                    &Domain::new(&[TestMesh::cube(shape, 3, 0.2).borrowed()], &Options::default(), context)?.source;
                let merged = Merged::new(cells, &Options::default(), context)?;
                let neighbours = merged.index(cells, &context.threads).neighbours();
                assert_eq!(neighbours.items.iter().filter(|&&other| other == NONE).count(), on_boundary);
                for cell in 0..cells.len() {
                    let mut others = neighbours.get(cell).iter().filter(|&&other| other != NONE);
                    assert!(others.all(|&other| neighbours.get(other as usize).contains(&(cell as u32))));
                }
                Ok(())
            });
        }
    }
}
