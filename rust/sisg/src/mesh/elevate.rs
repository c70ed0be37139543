//! The mesh of Lagrange cells that carries a target of another degree or space.

use hashbrown::HashMap;

use super::layout::require_room;
use super::transfer::Transfer;
use super::{Cells, Kind};
use crate::element::{Element, Key, Shape, catalog};
use crate::error::{Result, fail};
use crate::hash::{mix, mix_pair};
use crate::memory;
use crate::options::{Options, Space};
use crate::point::distance;

/// Whether cells of this kind cannot carry the target themselves.
pub fn is_needed(kind: &Kind, options: &Options) -> bool {
    let has_degree = |degree: u8| match kind.element {
        Some(element) if element.shape == Shape::Pyramid => degree == 1 && element.degree == 1,
        Some(element) => element.key == Element::lagrange(element.shape, [degree; 3]).key,
        None => degree == 1,
    };
    options.space != Space::Lagrange || options.degree.is_some_and(|degree| !has_degree(degree))
}

pub struct Elevated {
    pub cells: Cells,
    /// For each new point, the nearest point of its source cell.
    pub nearest: Vec<u32>,
}

/// The same cells with the target's nodes.
pub fn elevate(source: &Cells, options: &Options) -> Result<Elevated> {
    let kinds = (0..source.kinds.len()).map(|kind| target_kind(source, kind, options)).collect::<Result<Vec<_>>>()?;
    let size =
        |cell: usize| kinds[usize::from(source.kind_of[cell])].element.map_or(source.nodes(cell).len(), Element::len);
    let nodes = (0..source.len()).map(size).sum::<usize>() as f64;
    require_room(nodes, nodes)?;
    let templates: Vec<_> =
        source.kinds.iter().zip(&kinds).map(|(from, to)| Some(template(from.element?, to.element?))).collect();
    let mut target = Cells {
        points: Vec::new(),
        weights: Vec::new(),
        parts: Vec::new(),
        ids: Vec::new(),
        sheets: Vec::new(),
        kinds,
        offsets: vec![0],
        connectivity: memory::with_capacity(nodes as usize),
        kind_of: memory::copy(&source.kind_of),
        sources: memory::copy(&source.sources),
        hidden: memory::copy(&source.hidden),
        faces: memory::copy(&source.faces),
        face_offsets: memory::copy(&source.face_offsets),
        ..*source
    };
    let mut nearest = Vec::new();
    let mut point_of_name = HashMap::<u64, u32>::new();
    for cell in 0..source.len() {
        let nodes = source.nodes(cell);
        let own: Vec<Node>;
        let template = match &templates[usize::from(source.kind_of[cell])] {
            Some(template) => template,
            None => {
                // A polytope keeps its own nodes.
                let kept = |node| Node { nearest: node, parents: vec![Parent { node, share: WHOLE }] };
                own = (0..nodes.len()).map(kept).collect();
                &own
            }
        };
        for node in template {
            // A hash of the parents' ids and shares, in any order, is the same in every cell that has the node.
            let name = |id: &dyn Fn(usize) -> u64| {
                let hashes = node.parents.iter().map(|parent| mix_pair(id(nodes[parent.node] as usize), parent.share));
                hashes.fold(0, u64::wrapping_add)
            };
            let next = nearest.len() as u32;
            let point = match options.space {
                Space::Discontinuous => next,
                _ => *memory::with_room(&mut point_of_name).entry(name(&|point| point as u64)).or_insert(next),
            };
            if point == next {
                memory::push(&mut nearest, nodes[node.nearest]);
                memory::extend(&mut target.parts, source.parts.get(nodes[0] as usize).copied());
                memory::extend(&mut target.ids, (!source.ids.is_empty()).then(|| name(&|point| source.ids[point])));
                memory::extend(&mut target.sheets, (!source.sheets.is_empty()).then(|| sheet_of(node, nodes, source)));
            }
            target.connectivity.push(point);
        }
        memory::push(&mut target.offsets, target.connectivity.len() as u32);
    }
    target.points = memory::zeros(nearest.len());
    let coordinates = Transfer::interpolation(source, &target).carry(source.points.as_flattened(), 3);
    target.points.as_flattened_mut().copy_from_slice(&coordinates);
    Ok(Elevated { cells: target, nearest })
}

/// The sheet of a new `node` of the cell with the points `nodes`. It is 0 unless a parent is beside a fold.
fn sheet_of(node: &Node, nodes: &[u32], source: &Cells) -> u64 {
    let sheets = node.parents.iter().map(|parent| source.sheets[nodes[parent.node] as usize]);
    let of_parent = |sheet: u64| if sheet == 0 || node.parents.len() == 1 { sheet } else { mix(sheet) };
    sheets.map(of_parent).fold(0, u64::wrapping_add)
}

/// The kind that carries the target on the source's kind of this index.
fn target_kind(source: &Cells, index: usize, options: &Options) -> Result<Kind> {
    let (kind, degree) = (source.kinds[index], options.output_degree());
    let refuse = |why: &str| -> Result<Kind> {
        let cell =
            source.kind_of.iter().position(|&other| usize::from(other) == index).map_or(0, |cell| source.source(cell));
        fail!(Unsupported, "cell {cell} (VTK type {}) does not fit: {why}", kind.cell_type)
    };
    let shape = kind.element.map(|element| element.shape);
    match (options.space, shape) {
        (_, Some(Shape::Vertex)) => return Ok(Kind { cell_type: catalog::VERTEX, ..kind }),
        (Space::Hermite | Space::Argyris, Some(shape)) if shape.is_simplex() => {}
        (Space::Hermite, _) => return refuse("the Hermite space needs lines, triangles or tetrahedra"),
        (Space::Argyris, _) => return refuse("the Argyris space needs plane triangles"),
        _ => {}
    }
    match (kind.element.zip(shape.and_then(catalog::lagrange_type)), degree) {
        (Some((element, cell_type)), _) => {
            let own = if let Key::Lagrange(_, degrees) = element.key { degrees } else { [element.degree as u8; 3] };
            Ok(Kind::of_element(cell_type, Element::lagrange(element.shape, degree.map_or(own, |degree| [degree; 3]))))
        }
        (None, Some(1)) if kind.element.is_some() => {
            Ok(Kind::of_element(catalog::PYRAMID, Element::linear(Shape::Pyramid)))
        }
        (None, None | Some(1)) => Ok(kind),
        (None, _) => {
            refuse("VTK has no Lagrange pyramids, polygons or polyhedra; unset degree, or tetrahedralize first")
        }
    }
}

/// A corner's full share. Shares are multiples of 1/degree³, and so stay apart when rounded.
const WHOLE: u64 = 1 << 20;

/// A new node. Cells that share it see the same parents with the same shares.
struct Node {
    /// The nearest node of the source element.
    nearest: usize,
    parents: Vec<Parent>,
}

/// A node of the source element that helps to identify a new node.
struct Parent {
    node: usize,
    /// Its linear basis function at the new node, out of [`WHOLE`]. It is zero unless it is a corner.
    share: u64,
}

/// The nodes of `target`, described through those of `source`.
fn template(source: &Element, target: &Element) -> Vec<Node> {
    let linear = Element::linear(source.shape);
    let corner_parents = |at| -> Vec<Parent> {
        let basis = linear.evaluate(at);
        let share = |corner: usize| (basis[linear.corners[corner]].value * WHOLE as f64).round() as u64;
        let parents = source.corners.iter().enumerate().map(|(corner, &node)| Parent { node, share: share(corner) });
        parents.filter(|parent| parent.share > 0).collect()
    };
    let edge_of = |parents: &[Parent]| if let [a, b] = parents { Some([a.node, b.node]) } else { None };
    let edges: Vec<_> = source.nodes.iter().map(|&at| edge_of(&corner_parents(at))).collect();
    let node = |&at| {
        let mut parents = corner_parents(at);
        // Two curved edges can join the same corners; their inner nodes tell them apart.
        let edge = edge_of(&parents);
        if edge.is_some() {
            parents.extend((0..source.len()).filter(|&node| edges[node] == edge).map(|node| Parent { node, share: 0 }));
        }
        let closer = |&a: &usize, &b: &usize| distance(source.nodes[a], at).total_cmp(&distance(source.nodes[b], at));
        Node { nearest: (0..source.len()).min_by(closer).unwrap_or(0), parents }
    };
    target.nodes.iter().map(node).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Domain;
    use crate::testing::{TestMesh, with_context};

    fn elevated(shape: Shape, space: Space) -> Cells {
        let mesh = TestMesh::cube(shape, 2, 0.0);
        let domain = with_context(|context| Domain::new(&[mesh.borrowed()], &Options::default(), context));
        elevate(&domain.source, &Options { degree: Some(3), space, ..Options::default() }).unwrap().cells
    }

    #[test]
    fn elevated_cells_share_the_points_of_a_finer_lattice() {
        for shape in [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge] {
            let points = elevated(shape, Space::Lagrange).points;
            assert!(points.as_flattened().iter().all(|x| (6.0 * x - (6.0 * x).round()).abs() < 1e-12));
            let distinct: hashbrown::HashSet<_> =
                points.iter().map(|at| at.map(|x| (6.0 * x).round() as i32)).collect();
            assert_eq!([points.len(), distinct.len()], [7_usize.pow(shape.dimension() as u32); 2], "{shape:?}");
        }
    }

    #[test]
    fn discontinuous_cells_share_no_points() {
        assert!(elevated(Shape::Triangle, Space::Discontinuous).connectivity.into_iter().eq(0..80));
    }
}
