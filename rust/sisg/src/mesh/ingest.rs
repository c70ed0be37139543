//! Turns the VTK cells of one piece into elements and polytopes.

use std::ops::Range;

use super::forms::Forms;
use super::layout::{Layout, expect_length, require_room};
use super::{Cells, Kind, Mesh, polyhedra};
use crate::element::catalog::{self, Form};
use crate::element::polytope::MAX_NODES;
use crate::element::{Element, Shape};
use crate::error::{Result, fail};
use crate::memory;

/// The bits of `vtkGhostType` for duplicate, refined and hidden cells.
const LEFT_OUT_CELL: u8 = 1 | 8 | 32;
/// The bit of `vtkGhostType` for hidden points.
const HIDDEN_POINT: u8 = 2;
/// Products and quotients of a few rational weights in this range neither overflow nor vanish.
const USABLE_WEIGHTS: Range<f64> = 1e-30..1e30;
/// A strip lists each point once, but up to three of its triangles have it as a node.
const MOST_NODES_PER_ENTRY: f64 = 3.0;

pub fn ingest(mesh: &Mesh, mut layout: Layout) -> Result<Cells> {
    check_lengths(mesh, &layout)?;
    let mut cells = Cells { epsilon: layout.epsilon, ..Cells::empty() };
    let mut forms = Forms::new(mesh);
    let hidden = hidden_cells(mesh, &layout);
    if reorder_in_place(&mut forms, &mut layout, &mut cells)? {
        cells.offsets = layout.offsets;
        cells.connectivity = layout.connectivity;
        cells.hidden = hidden;
    } else {
        require_room(0.0, MOST_NODES_PER_ENTRY * layout.connectivity.len() as f64)?;
        cells.kind_of.clear();
        memory::push(&mut cells.face_offsets, 0);
        for cell in 0..layout.len() {
            let form = forms.of(&layout, cell)?;
            Builder { cells: &mut cells, layout: &layout, cell }
                .add(mesh, form)
                .map_err(|e| e.at(format_args!("cell {cell}")))?;
        }
        require_room(0.0, cells.connectivity.len() as f64)?;
        cells.hidden = memory::collect(cells.sources.iter().filter_map(|&source| hidden.get(source as usize).copied()));
    }
    cells.points = layout.points;
    unfold_padded_tets(&mut cells);
    cells.ids = mesh
        .global_ids
        .map(|ids| memory::collect((0..ids.len()).map(|point| ids.get(point) as u64)))
        .unwrap_or_default();
    cells.weights = rational_weights(mesh, &cells)?;
    Ok(cells)
}

/// LS-DYNA and others write a tetrahedron as the hexahedron a b c d d d d d. Its bottom face is then a saddle through
/// all four points, which cuts off half of the cell. As a b c c d d d d it is the whole tetrahedron.
fn unfold_padded_tets(cells: &mut Cells) {
    let is_hexahedron =
        |kind: &Kind| kind.element.is_some_and(|element| std::ptr::eq(element, Element::linear(Shape::Hex)));
    if !cells.kinds.iter().any(is_hexahedron) {
        return;
    }
    for cell in 0..cells.len() {
        // In the element's order the bottom is a b d c.
        let &[_, _, d, c, ref top @ ..] = cells.nodes(cell) else { continue };
        if top.len() == 4
            && top.iter().all(|&point| cells.points[point as usize] == cells.points[d as usize])
            && is_hexahedron(cells.kind(cell))
        {
            cells.connectivity[cells.offsets[cell] as usize + 2] = c;
        }
    }
}

fn check_lengths(mesh: &Mesh, layout: &Layout) -> Result<()> {
    let (points, cells) = (layout.points.len(), layout.len());
    let check = |name, length: Option<usize>, count, of| expect_length(name, length.unwrap_or(count), count, of);
    check("degrees", mesh.degrees.map(|array| array.len()), 3 * cells, "directions of cells")?;
    check("rational weights", mesh.weights.map(|array| array.len()), points, "points")?;
    check("ghost flags", mesh.cell_ghosts.map(<[u8]>::len), cells, "cells")?;
    check("ghost flags", mesh.point_ghosts.map(<[u8]>::len), points, "points")?;
    check("global ids", mesh.global_ids.map(|array| array.len()), points, "points")?;
    check("region values", mesh.regions.map(|array| array.len()), cells, "cells")
}

/// Whether each input cell is left out. Empty if none is.
fn hidden_cells(mesh: &Mesh, layout: &Layout) -> Vec<bool> {
    let cell_flags = mesh.cell_ghosts.filter(|flags| flags.iter().any(|flag| flag & LEFT_OUT_CELL != 0));
    let point_flags = mesh.point_ghosts.filter(|flags| flags.iter().any(|flag| flag & HIDDEN_POINT != 0));
    if cell_flags.is_none() && point_flags.is_none() {
        return Vec::new();
    }
    let hidden = |cell: usize| {
        let mut points = layout.connectivity[layout.range(cell)].iter();
        cell_flags.is_some_and(|flags| flags[cell] & LEFT_OUT_CELL != 0)
            || point_flags.is_some_and(|flags| points.any(|&point| flags[point as usize] & HIDDEN_POINT != 0))
    };
    memory::collect((0..layout.len()).map(hidden))
}

/// The weight of each point, which is one outside Bézier cells. Empty if all are one.
fn rational_weights(mesh: &Mesh, cells: &Cells) -> Result<Vec<f64>> {
    let Some(given) = mesh.weights else { return Ok(Vec::new()) };
    let mut weights = memory::filled(1.0, given.len());
    for cell in (0..cells.len()).filter(|&cell| catalog::is_bezier(cells.kind(cell).cell_type)) {
        for point in cells.nodes(cell).iter().map(|&point| point as usize) {
            weights[point] = given.get(point);
            if !USABLE_WEIGHTS.contains(&weights[point]) {
                fail!(
                    Mesh,
                    "point {point} has the rational weight {}, but weights must be positive and finite",
                    weights[point]
                );
            }
        }
    }
    Ok(if weights.iter().all(|&weight| weight == 1.0) { Vec::new() } else { weights })
}

/// If every cell is one element, fills in the kinds, puts the layout's nodes in the elements' order and
/// returns true. That is quicker than building the cells one by one.
fn reorder_in_place(forms: &mut Forms, layout: &mut Layout, cells: &mut Cells) -> Result<bool> {
    // By kind: the place in the VTK cell of each node, unless the nodes are in order already.
    let mut orders = Vec::<Option<&[usize]>>::new();
    let mut last_kind: Option<u16> = None;
    memory::reserve(&mut cells.kind_of, layout.len());
    while cells.len() < layout.len() {
        let cell = cells.len();
        let (element, reorder) = match forms.of(layout, cell)? {
            Form::Single(element) | Form::Bezier(element) => (element, true),
            Form::AxisAligned(element) => (element, false),
            _ => return Ok(false),
        };
        let cell_type = layout.cell_type(cell);
        let fits = |&kind: &u16| {
            let known = &cells.kinds[usize::from(kind)];
            known.cell_type == cell_type && known.element.is_some_and(|known| std::ptr::eq(known, element))
        };
        let kind = last_kind.filter(fits).unwrap_or_else(|| cells.intern(Kind::of_element(cell_type, element)));
        last_kind = Some(kind);
        if usize::from(kind) == orders.len() {
            orders.push(Some(&element.vtk_order[..]).filter(|order| reorder && !order.is_sorted()));
        }
        cells.kind_of.resize(forms.end_of_run(layout, cell), kind);
    }
    if orders.iter().any(Option::is_some) {
        let mut reordered =
            vec![0; cells.kinds.iter().filter_map(|kind| kind.element).map(Element::len).max().unwrap_or(0)];
        for (cell, &kind) in cells.kind_of.iter().enumerate() {
            let Some(order) = orders[usize::from(kind)] else { continue };
            let range = layout.range(cell);
            let nodes = &mut layout.connectivity[range];
            reordered.iter_mut().zip(order).for_each(|(node, &place)| *node = nodes[place]);
            nodes.copy_from_slice(&reordered[..order.len()]);
        }
    }
    Ok(true)
}

/// Adds the elements or the polytope that one VTK cell consists of. Cells with too few points add none.
struct Builder<'a> {
    cells: &'a mut Cells,
    layout: &'a Layout<'a>,
    cell: usize,
}

impl Builder<'_> {
    fn add(&mut self, mesh: &Mesh, form: Form) -> Result<()> {
        let points = &self.layout.connectivity[self.layout.range(self.cell)];
        let count = points.len();
        match form {
            Form::Empty => {}
            Form::Single(element) | Form::Bezier(element) => {
                self.element(element, element.vtk_order.iter().map(|&k| points[k]))
            }
            Form::AxisAligned(element) => self.element(element, points.iter().copied()),
            Form::Chain(element) => {
                points.windows(element.len()).for_each(|run| self.element(element, run.iter().copied()))
            }
            Form::Polygon | Form::PolygonOr(_) => self.polygon(points)?,
            Form::QuadraticPolygon => {
                // The ring takes corners and middles of edges in turn.
                self.polygon(&(0..count).map(|k| points[k / 2 + k % 2 * count / 2]).collect::<Vec<_>>())?
            }
            Form::Prism(corners) => {
                // The faces are the bottom, the top, and a quad on each edge of the bottom.
                let n = corners as u16;
                memory::extend(&mut self.cells.faces, [n].into_iter().chain((0..n).rev()).chain([n]).chain(n..2 * n));
                memory::extend(&mut self.cells.faces, (0..n).flat_map(|k| [4, k, (k + 1) % n, n + (k + 1) % n, n + k]));
                self.polytope(3, points)?;
            }
            Form::Polyhedron => self.polyhedron(mesh)?,
        }
        Ok(())
    }

    fn polygon(&mut self, ring: &[u32]) -> Result<()> {
        if ring.len() < Shape::Triangle.corners().len() {
            return Ok(());
        }
        memory::extend(
            &mut self.cells.faces,
            (0..ring.len()).flat_map(|k| [2, k as u16, ((k + 1) % ring.len()) as u16]),
        );
        self.polytope(2, ring)
    }

    fn polyhedron(&mut self, mesh: &Mesh) -> Result<()> {
        let mut nodes = Vec::<u32>::with_capacity(polyhedra::USUAL_NODES);
        let faces = &mut self.cells.faces;
        polyhedra::for_each_face(mesh.faces, self.cell, self.layout.points.len(), |ring| {
            if ring.len() >= 3 && nodes.len() <= MAX_NODES {
                memory::reserve(faces, 1 + ring.len());
                faces.push(ring.len() as u16);
                for point in ring {
                    let place = nodes.iter().position(|node| node == point).unwrap_or(nodes.len());
                    if place == nodes.len() {
                        nodes.push(*point);
                    }
                    faces.push(place as u16);
                }
            }
        })?;
        if nodes.is_empty() { Ok(()) } else { self.polytope(3, &nodes) }
    }

    fn polytope(&mut self, dimension: usize, nodes: &[u32]) -> Result<()> {
        if nodes.len() > MAX_NODES {
            fail!(
                Unsupported,
                "it has more than {MAX_NODES} points, the limit for polygons and polyhedra; triangulate it"
            );
        }
        let cell_type = if dimension == 2 { catalog::POLYGON } else { catalog::POLYHEDRON };
        self.push(Kind { cell_type, dimension, element: None }, nodes.iter().copied());
        Ok(())
    }

    fn element(&mut self, element: &'static Element, nodes: impl Iterator<Item = u32>) {
        self.push(Kind::of_element(self.layout.cell_type(self.cell), element), nodes);
    }

    fn push(&mut self, kind: Kind, nodes: impl Iterator<Item = u32>) {
        let cells = &mut *self.cells;
        let kind = cells.intern(kind);
        memory::push(&mut cells.kind_of, kind);
        memory::extend(&mut cells.connectivity, nodes);
        memory::push(&mut cells.offsets, cells.connectivity.len() as u32);
        memory::push(&mut cells.face_offsets, cells.faces.len());
        memory::push(&mut cells.sources, self.cell as u32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parallel::Threads;

    /// Points 0 to 3 are a square, and point 4 lies inside it.
    fn ingested(offsets: &[i32], connectivity: &[i32], types: &[u8]) -> Cells {
        let points = [0., 0., 0., 1., 0., 0., 1., 1., 0., 0., 1., 0., 0.2, 0.2, 0.];
        let mesh = Mesh::unstructured(&points[..], offsets, connectivity, types);
        ingest(&mesh, Layout::new(mesh.geometry, &Threads::new(Some(1))).unwrap()).unwrap()
    }

    #[test]
    fn quads_and_pixels_get_the_same_order_of_nodes() {
        let cells = ingested(&[0, 4, 8, 12], &[0, 1, 2, 3, 0, 1, 3, 2, 0, 1, 2, 3], &[9, 8, 9]);
        assert_eq!(cells.connectivity, [0, 1, 3, 2].repeat(3));
        assert_eq!(cells.kind_of, [0, 1, 0]);
    }

    #[test]
    fn a_strip_becomes_triangles_and_only_a_convex_polygon_becomes_a_quad() {
        let cells = ingested(&[0, 4, 4, 8, 12], &[0, 1, 3, 2, 0, 1, 2, 3, 0, 1, 4, 3], &[6, 0, 7, 7]);
        assert_eq!(cells.sources, [0, 0, 2, 3]);
        assert_eq!(cells.nodes(1), [1, 3, 2]);
        let shapes: Vec<_> = (0..4).map(|cell| cells.kind(cell).element.map(|element| element.shape)).collect();
        assert_eq!(shapes, [Some(Shape::Triangle), Some(Shape::Triangle), Some(Shape::Quad), None]);
    }
}
