//! Turns the VTK cells of one piece into elements and polytopes.

use super::layout::{Layout, expect_length, require_room};
use super::{Cells, Kind, Mesh, polyhedra};
use crate::element::catalog::{self, Form};
use crate::element::polytope::MAX_NODES;
use crate::element::{Element, Shape};
use crate::error::{Result, fail};
use crate::point::{Point, cross, dot, ring_normal, sub};

/// Bits of `vtkGhostType`: duplicate, refined and hidden cells; hidden points.
const LEFT_OUT_CELL: u8 = 1 | 8 | 32;
const HIDDEN_POINT: u8 = 2;

pub fn ingest(mesh: &Mesh, mut layout: Layout) -> Result<Cells> {
    check_lengths(mesh, &layout)?;
    let mut cells = Cells { epsilon: layout.epsilon, offsets: vec![0], ..Cells::default() };
    let mut forms = Forms { mesh, last: None };
    let hidden = hidden_cells(mesh, &layout);
    if reorder_in_place(&mut forms, &mut layout, &mut cells)? {
        (cells.offsets, cells.connectivity, cells.hidden) = (layout.offsets, layout.connectivity, hidden);
    } else {
        require_room(0.0, 3.0 * layout.connectivity.len() as f64)?;
        cells.kind_of.clear();
        cells.face_offsets.push(0);
        for cell in 0..layout.len() {
            let form = forms.of(&layout, cell)?;
            Builder { cells: &mut cells, layout: &layout, cell }
                .add(mesh, form)
                .map_err(|e| e.at(format_args!("cell {cell}")))?;
        }
        require_room(0.0, cells.connectivity.len() as f64)?;
        cells.hidden = cells.sources.iter().filter_map(|&source| hidden.get(source as usize).copied()).collect();
    }
    cells.points = layout.points;
    cells.ids =
        mesh.global_ids.map(|ids| (0..ids.len()).map(|point| ids.get(point) as u64).collect()).unwrap_or_default();
    cells.weights = rational_weights(mesh, &cells)?;
    Ok(cells)
}

fn check_lengths(mesh: &Mesh, layout: &Layout) -> Result<()> {
    let (points, cells) = ((layout.points.len(), "points"), (layout.len(), "cells"));
    let arrays = [
        ("degrees", mesh.degrees.map(|array| array.len()), (3 * cells.0, "directions of cells")),
        ("rational weights", mesh.weights.map(|array| array.len()), points),
        ("ghost flags", mesh.cell_ghosts.map(<[u8]>::len), cells),
        ("ghost flags", mesh.point_ghosts.map(<[u8]>::len), points),
        ("global ids", mesh.global_ids.map(|array| array.len()), points),
        ("region values", mesh.regions.map(|array| array.len()), cells),
    ];
    arrays
        .into_iter()
        .try_for_each(|(name, length, (count, of))| expect_length(name, length.unwrap_or(count), count, of))
}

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
    (0..layout.len()).map(hidden).collect()
}

fn rational_weights(mesh: &Mesh, cells: &Cells) -> Result<Vec<f64>> {
    let Some(given) = mesh.weights else { return Ok(Vec::new()) };
    let mut weights = vec![1.0; given.len()];
    for cell in (0..cells.len()).filter(|&cell| catalog::is_bezier(cells.kind(cell).cell_type)) {
        for point in cells.nodes(cell).iter().map(|&point| point as usize) {
            weights[point] = given.get(point);
            if !(1e-30..1e30).contains(&weights[point]) {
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

type Signature = (u8, usize, Option<[i64; 3]>);

/// Looks up cells' forms, remembering the last since neighbours are mostly alike.
struct Forms<'a> {
    mesh: &'a Mesh<'a>,
    last: Option<(Signature, Form)>,
}

impl Forms<'_> {
    #[inline(always)]
    fn of(&mut self, layout: &Layout, cell: usize) -> Result<Form> {
        let degrees = self.mesh.degrees.map(|degrees| [0, 1, 2].map(|k| degrees.get(3 * cell + k)));
        let signature @ (cell_type, count, _) = (layout.cell_type(cell), layout.range(cell).len(), degrees);
        let form = match self.last {
            Some((known, form)) if known == signature => form,
            _ => {
                let form =
                    catalog::describe(cell_type, count, degrees).map_err(|e| e.at(format_args!("cell {cell}")))?;
                self.last.insert((signature, form)).1
            }
        };
        // Polydata calls everything a polygon, but VTK draws these with the quad's basis.
        Ok(match form {
            Form::PolygonOr(quad) if is_convex(layout, cell) => Form::Single(quad),
            _ => form,
        })
    }

    /// The first cell after `cell`, the last looked up, that may have another form.
    fn end_of_run(&self, layout: &Layout, cell: usize) -> usize {
        match self.last {
            Some((_, Form::PolygonOr(_))) | Some(((.., Some(_)), _)) | None => cell + 1,
            Some(((cell_type, count, None), _)) => {
                let differs =
                    |&other: &usize| layout.cell_type(other) != cell_type || layout.range(other).len() != count;
                (cell + 1..layout.len()).find(differs).unwrap_or(layout.len())
            }
        }
    }
}

fn is_convex(layout: &Layout, cell: usize) -> bool {
    let ring: [Point; 4] =
        std::array::from_fn(|k| layout.points[layout.connectivity[layout.range(cell).start + k] as usize]);
    let normal = ring_normal(&ring);
    (0..4).all(|k| dot(normal, cross(sub(ring[(k + 1) % 4], ring[k]), sub(ring[(k + 3) % 4], ring[k]))) >= 0.0)
}

/// The quick way, for a piece in which every cell is one element. Returns whether that is so.
fn reorder_in_place(forms: &mut Forms, layout: &mut Layout, cells: &mut Cells) -> Result<bool> {
    let (mut orders, mut last) = (Vec::<Option<&[usize]>>::new(), None);
    cells.kind_of.reserve_exact(layout.len());
    while cells.len() < layout.len() {
        let cell = cells.len();
        let (element, reorder) = match forms.of(layout, cell)? {
            Form::Single(element) | Form::Bezier(element) => (element, true),
            Form::AxisAligned(element) => (element, false),
            _ => return Ok(false),
        };
        let identity = (layout.cell_type(cell), std::ptr::from_ref(element));
        let kind = match last {
            Some((known, kind)) if known == identity => kind,
            _ => last.insert((identity, cells.intern(Kind::of_element(identity.0, element)))).1,
        };
        if usize::from(kind) == orders.len() {
            orders.push(Some(&element.vtk_order[..]).filter(|order| reorder && !order.is_sorted()));
        }
        cells.kind_of.resize(forms.end_of_run(layout, cell), kind);
    }
    if orders.iter().any(Option::is_some) {
        let mut reordered =
            vec![0; cells.kinds.iter().filter_map(|kind| kind.element).map(Element::len).max().unwrap_or(0)];
        for (cell, &kind) in cells.kind_of.iter().enumerate() {
            let (Some(order), range) = (orders[usize::from(kind)], layout.range(cell)) else { continue };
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
                self.polygon(&(0..count).map(|k| points[k / 2 + k % 2 * count / 2]).collect::<Vec<_>>())?
            }
            Form::Prism(corners) => {
                let n = corners as u16;
                self.cells.faces.extend([n].into_iter().chain((0..n).rev()).chain([n]).chain(n..2 * n));
                self.cells.faces.extend((0..n).flat_map(|k| [4, k, (k + 1) % n, n + (k + 1) % n, n + k]));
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
        self.cells.faces.extend((0..ring.len()).flat_map(|k| [2, k as u16, ((k + 1) % ring.len()) as u16]));
        self.polytope(2, ring)
    }

    fn polyhedron(&mut self, mesh: &Mesh) -> Result<()> {
        let (mut nodes, faces) = (Vec::<u32>::new(), &mut self.cells.faces);
        polyhedra::for_each_face(mesh.faces, self.cell, self.layout.points.len(), |ring| {
            if ring.len() >= 3 && nodes.len() <= MAX_NODES {
                faces.push(ring.len() as u16);
                for point in ring {
                    let place = nodes.iter().position(|node| node == point).unwrap_or(nodes.len());
                    nodes.extend((place == nodes.len()).then_some(point));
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
        cells.kind_of.push(kind);
        cells.connectivity.extend(nodes);
        cells.offsets.push(cells.connectivity.len() as u32);
        cells.face_offsets.push(cells.faces.len());
        cells.sources.push(self.cell as u32);
    }
}
