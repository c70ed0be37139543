//! The points on faces that belong to one cell only. No others can hang or have near copies.

use super::Selection;
use crate::element::{Facet, Shape};
use crate::hash::mix;
use crate::memory;
use crate::mesh::Cells;
use crate::parallel::{CHUNK, Threads};

/// Each worker needs its own array over all points, so more would cost too much memory.
const MAX_WORKERS: usize = 4;

#[derive(Clone, Default)]
pub struct Border {
    /// By representative point: whether it is on a face that no second cell shares.
    pub open: Vec<bool>,
    /// The selected cells that have an open point.
    pub cells: Vec<u32>,
}

impl Border {
    /// Every face XORs its hash into its points, so the faces that two cells share cancel.
    pub fn new(selection: Selection, representative: &[u32], threads: &Threads) -> Self {
        let cells = selection.cells;
        let cells_per_worker = cells.len().div_ceil(threads.count().min(MAX_WORKERS)).max(CHUNK);
        let hashes = threads.collect(representative.len(), |point| mix(point as u64));
        let sums = threads.map_ranges(cells.len(), cells_per_worker, |range| {
            let mut sums = memory::zeros::<u64>(representative.len());
            for cell in range.filter(|&cell| selection.has(cell)) {
                let nodes = cells.nodes(cell);
                let point = |place: usize| representative[nodes[place] as usize] as usize;
                match (cells.kind(cell).element, selection.dimension, nodes.len()) {
                    (Some(_), 2, 3) => simplex::<3>(point, &hashes, &mut sums),
                    (Some(_), 3, 4) => simplex::<4>(point, &hashes, &mut sums),
                    (Some(element), 3, 8) if element.degree == 1 => hexahedron(point, &hashes, &mut sums),
                    (Some(element), ..) => {
                        element
                            .facets()
                            .iter()
                            .for_each(|facet| face(facet.nodes.iter().map(|&k| point(k)), &hashes, &mut sums));
                    }
                    (None, ..) => cells
                        .faces(cell)
                        .for_each(|ring| face(ring.iter().map(|&k| point(k.into())), &hashes, &mut sums)),
                }
            }
            sums
        });
        let open =
            threads.collect(representative.len(), |point| sums.iter().fold(0, |all, sums| all ^ sums[point]) != 0);
        let touches =
            |cell: usize| cells.nodes(cell).iter().any(|&point| open[representative[point as usize] as usize]);
        let near = threads.map_ranges(cells.len(), CHUNK, |range| {
            range.filter(|&cell| touches(cell) && selection.has(cell)).map(|cell| cell as u32).collect::<Vec<_>>()
        });
        Self { open, cells: memory::concat(&near) }
    }

    /// Calls `visit` with the cell, the side and its points, for each side of the cells `among`
    /// whose points are all open.
    pub fn for_each_open_side(
        &self,
        cells: &Cells,
        among: &[u32],
        representative: &[u32],
        mut visit: impl FnMut(usize, Side, &[u32]),
    ) {
        let mut points = Vec::new();
        for cell in among.iter().map(|&cell| cell as usize) {
            for_each_side(cells, cell, |side, nodes| {
                points.clear();
                points.extend(nodes);
                if points.iter().all(|&point| self.open[representative[point as usize] as usize]) {
                    visit(cell, side, &points);
                }
            });
        }
    }
}

/// Turns the sum of a face's point hashes into the face's hash. Plain sums of different faces could
/// cancel under XOR. The factor is 2⁶⁴ over the golden ratio, which spreads bits well.
#[inline(always)]
fn scramble(sum: u64) -> u64 {
    (sum ^ sum >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// XORs the hash of one face into the sums of its points. `hashes` and `sums` are by point.
#[inline(always)]
fn face(points: impl Iterator<Item = usize> + Clone, hashes: &[u64], sums: &mut [u64]) {
    let hash = scramble(points.clone().fold(0, |sum: u64, point| sum.wrapping_add(hashes[point])));
    points.for_each(|point| sums[point] ^= hash);
}

/// [`face`] for all faces of a linear simplex at once: each point is on all but the opposite one.
#[inline(always)]
fn simplex<const N: usize>(point: impl Fn(usize) -> usize, hashes: &[u64], sums: &mut [u64]) {
    let points: [usize; N] = std::array::from_fn(point);
    let own = points.map(|point| hashes[point]);
    let total = own.iter().fold(0, |sum: u64, &hash| sum.wrapping_add(hash));
    let opposite = own.map(|hash| scramble(total.wrapping_sub(hash)));
    let all = opposite.iter().fold(0, |all, hash| all ^ hash);
    points.iter().zip(opposite).for_each(|(&point, hash)| sums[point] ^= all ^ hash);
}

/// [`face`] for all faces of a linear hexahedron at once. Each bit of a point's place tells its side along an axis.
#[inline(always)]
fn hexahedron(point: impl Fn(usize) -> usize, hashes: &[u64], sums: &mut [u64]) {
    let points: [usize; 8] = std::array::from_fn(point);
    let mut sides = [[0_u64; 2]; 3];
    for (place, &point) in points.iter().enumerate() {
        for (axis, pair) in sides.iter_mut().enumerate() {
            let side = place >> axis & 1;
            pair[side] = pair[side].wrapping_add(hashes[point]);
        }
    }
    let [x, y, z] = sides.map(|pair| pair.map(scramble));
    for (place, &point) in points.iter().enumerate() {
        sums[point] ^= x[place & 1] ^ y[place >> 1 & 1] ^ z[place >> 2];
    }
}

/// Calls `visit` for each side of a cell with its points.
pub fn for_each_side(cells: &Cells, cell: usize, mut visit: impl FnMut(Side, &mut dyn Iterator<Item = u32>)) {
    let nodes = cells.nodes(cell);
    match cells.kind(cell).element {
        Some(element) => {
            for facet in element.facets() {
                visit(Side::Facet(facet), &mut facet.nodes.iter().map(|&k| nodes[k]));
            }
        }
        None => cells.faces(cell).for_each(|ring| {
            visit(Side::Ring(Shape::of_side(ring.len())), &mut ring.iter().map(|&k| nodes[usize::from(k)]))
        }),
    }
}

#[derive(Clone, Copy)]
pub enum Side {
    /// The points are in the order of the facet's element.
    Facet(&'static Facet),
    /// The points are in order around the face.
    Ring(Option<Shape>),
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Options;
    use crate::element::Element;
    use crate::mesh::Domain;
    use crate::testing::{TestMesh, with_context};

    /// The sums of one linear cell on scattered points, from `kernel` and from [`face`].
    fn assert_kernel_equals_faces(shape: Shape, kernel: impl Fn(&dyn Fn(usize) -> usize, &[u64], &mut [u64])) {
        let hashes: Vec<u64> = (0..11).map(mix).collect();
        let point = |place: usize| (4 * place + 3) % 11;
        let (mut fast, mut plain) = ([5; 11], [5; 11]);
        kernel(&point, &hashes, &mut fast);
        for facet in Element::linear(shape).facets() {
            face(facet.nodes.iter().map(|&place| point(place)), &hashes, &mut plain);
        }
        assert_eq!(fast, plain);
    }

    #[test]
    fn the_simplex_kernel_equals_hashing_face_by_face() {
        assert_kernel_equals_faces(Shape::Triangle, |point, hashes, sums| simplex::<3>(point, hashes, sums));
        assert_kernel_equals_faces(Shape::Tet, |point, hashes, sums| simplex::<4>(point, hashes, sums));
    }

    #[test]
    fn the_hexahedron_kernel_equals_hashing_face_by_face() {
        assert_kernel_equals_faces(Shape::Hex, |point, hashes, sums| hexahedron(point, hashes, sums));
    }

    #[test]
    fn the_open_points_of_a_cube_are_those_on_its_boundary() {
        use Shape::*;
        let meshes = [Line, Triangle, Quad, Tet, Hex, Wedge, Pyramid].map(|shape| TestMesh::cube(shape, 3, 0.2));
        for mesh in meshes.into_iter().chain([TestMesh::cube(Hex, 3, 0.2).into_polyhedra(Hex)]) {
            let cells = &with_context(|context| Domain::new(&[mesh.borrowed()], &Options::default(), context)).source;
            let dimension = cells.kind(0).dimension;
            let identity: Vec<u32> = (0..cells.points.len() as u32).collect();
            let border = Border::new(Selection { cells, dimension, left_out: &[] }, &identity, &Threads::new(Some(1)));
            let on_boundary = cells.points.iter().map(|at| at[..dimension].iter().any(|x| (x - 0.5).abs() > 0.499));
            assert_eq!(border.open, on_boundary.collect::<Vec<_>>());
        }
    }
}
