//! The mesh of one piece, where regions, folds, a degree or a space have changed it.

use super::layout::Layout;
use super::polyhedra::for_each_face;
use super::split::Split;
use super::{Cells, Mesh};
use crate::element::{Key, Shape, catalog};
use crate::error::Result;
use crate::memory;

/// An unstructured grid in VTK's layout. All indices count within the piece.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OutputMesh {
    /// x, y and z of each point.
    pub points: Vec<f64>,
    /// One more than there are cells.
    pub offsets: Vec<i64>,
    /// Point indices.
    pub connectivity: Vec<i64>,
    /// VTK cell types.
    pub cell_types: Vec<u8>,
    /// `HigherOrderDegrees`, three for each cell. Empty if the cells are the input's, with points split.
    pub degrees: Vec<i64>,
    /// The input cell that each cell came from.
    pub cell_sources: Vec<i64>,
    /// The input point that each point is a copy of, or nearest to in its cell.
    pub point_sources: Vec<i64>,
    /// Face `f` has the points `face_connectivity[face_offsets[f]..face_offsets[f + 1]]`.
    pub face_offsets: Vec<i64>,
    /// Point indices of the faces of polyhedra. Empty if there are none.
    pub face_connectivity: Vec<i64>,
    /// Cell `c` has the faces `cell_face_offsets[c]..cell_face_offsets[c + 1]`.
    pub cell_face_offsets: Vec<i64>,
}

impl OutputMesh {
    fn on_points(cells: &Cells, point_sources: impl Iterator<Item = u32>) -> Self {
        Self {
            points: memory::copy(cells.points.as_flattened()),
            point_sources: memory::collect(point_sources.map(i64::from)),
            offsets: vec![0],
            face_offsets: vec![0],
            cell_face_offsets: vec![0],
            ..Self::default()
        }
    }

    fn add_face(&mut self, points: impl Iterator<Item = u32>) {
        memory::extend(&mut self.face_connectivity, points.map(i64::from));
        memory::push(&mut self.face_offsets, self.face_connectivity.len() as i64);
    }

    /// A polyhedron's faces must be added before it.
    fn add_cell(&mut self, cell_type: u8, source: usize, points: impl Iterator<Item = u32>) {
        memory::extend(&mut self.connectivity, points.map(i64::from));
        memory::push(&mut self.offsets, self.connectivity.len() as i64);
        memory::push(&mut self.cell_types, cell_type);
        memory::push(&mut self.cell_sources, source as i64);
        memory::push(&mut self.cell_face_offsets, self.face_offsets.len() as i64 - 1);
    }

    /// The input's own cells on the points of `cells`, which `split` has made. A polyline or strip with a fold in it
    /// is cut into its elements.
    pub(crate) fn rewired(mesh: &Mesh, layout: &Layout, cells: &Cells, split: &Split) -> Result<Self> {
        let mut output = Self::on_points(cells, split.sources.iter().copied());
        let mut elements = (0..cells.len()).peekable();
        for cell in 0..layout.len() {
            let (cell_type, copy) = (layout.cell_type(cell), |&point: &u32| split.copy_of(point, cell));
            let own: Vec<usize> = std::iter::from_fn(|| elements.next_if(|&next| cells.source(next) == cell)).collect();
            let differs = |point: &u32| copy(&split.sources[*point as usize]) != *point;
            if own.len() > 1 && own.iter().flat_map(|&element| cells.nodes(element)).any(differs) {
                for (index, &element) in own.iter().enumerate() {
                    let mut points = cells.nodes(element).to_vec();
                    // Every other triangle of a strip runs backwards.
                    if points.len() == 3 && index % 2 == 1 {
                        points.swap(0, 1);
                    }
                    output.add_cell(cell_type, cell, points.into_iter());
                }
                continue;
            }
            if cell_type == catalog::POLYHEDRON {
                for_each_face(mesh.faces, cell, layout.points.len(), |ring| output.add_face(ring.iter().map(copy)))?;
            }
            output.add_cell(cell_type, cell, layout.connectivity[layout.range(cell)].iter().map(copy));
        }
        Ok(output)
    }

    /// Elevated cells, with their nodes put back in VTK's order.
    pub(crate) fn elevated(cells: &Cells, point_sources: impl Iterator<Item = u32>) -> Self {
        let mut output = Self::on_points(cells, point_sources);
        for cell in 0..cells.len() {
            let (kind, nodes) = (cells.kind(cell), cells.nodes(cell));
            let mut points = nodes.to_vec();
            if let Some(element) = kind.element {
                element.vtk_order.iter().zip(nodes).for_each(|(&place, &node)| points[place] = node);
            } else if kind.dimension == 3 {
                cells.faces(cell).for_each(|face| output.add_face(face.iter().map(|&k| nodes[usize::from(k)])));
            }
            let degrees = match kind.element.map(|element| element.key) {
                Some(Key::Lagrange(Shape::Triangle, [p, ..])) => [p, p, 0],
                Some(Key::Lagrange(Shape::Tet, [p, ..])) => [p; 3],
                Some(Key::Lagrange(Shape::Wedge, [p, q, _])) => [p, p, q],
                Some(Key::Lagrange(_, degrees)) => degrees,
                _ => [0; 3],
            };
            memory::extend(&mut output.degrees, degrees.map(i64::from));
            output.add_cell(kind.cell_type, cells.source(cell), points.into_iter());
        }
        output
    }
}
