//! One cell as a line, rectangle or box, and how its reference axes lie in a lattice.

use serde::{Deserialize, Serialize};

use crate::cell_loop::lane_element;
use crate::mesh::Cells;
use crate::point::{Point, distance, dot, norm, scale, step, sub};

/// A point may be off by this share of the mesh's size, as after a trip through text or single precision.
const SHARE_OF_MESH: f64 = 1e-5;
/// But that allowance is at most this share of a cell.
const SHARE_OF_CELL: f64 = 1e-3;
/// It may also be off by this many rounding errors of its coordinates.
const ROUNDING_UNITS: f64 = 2.0;
/// But never by more than this share of a cell, or nothing could be told from it.
const MOST_OF_CELL: f64 = 0.05;
/// Orders a lattice's axes: x, y and z in turn if it lies along them, and with no tie at any round angle.
const GENERIC_DIRECTION: Point = [1.0, 0.436_281, 0.171_937];

/// How well the mesh's coordinates are known.
#[derive(Clone, Copy)]
pub struct Precision {
    text: f64,
    rounding: f64,
}

impl Precision {
    /// For a mesh of this `size` whose coordinates are rounded by up to `rounding`.
    pub fn new(size: f64, rounding: f64) -> Self {
        Self { text: SHARE_OF_MESH * size, rounding: ROUNDING_UNITS * rounding }
    }

    /// How far a point of a cell with these edges may be from its place.
    pub fn tolerance(self, edges: &[Point]) -> f64 {
        let shortest = edges.iter().map(|&edge| dot(edge, edge)).fold(f64::INFINITY, f64::min).sqrt();
        (self.text.min(SHARE_OF_CELL * shortest) + self.rounding).min(MOST_OF_CELL * shortest)
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cuboid {
    pub centre: Point,
    /// Along each axis. Those beyond the dimension are zero.
    pub edges: [Point; 3],
}

/// For each reference axis of a cell, two bits for the lattice's axis along it, and one if they are opposed.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Orientation(u16);

impl Orientation {
    /// For a grid of `count` symmetric points along each axis of the cell: each point's place in the lattice's order.
    pub fn places(self, count: usize, dimension: usize) -> Vec<u16> {
        let place = |point: usize| -> usize {
            let along = |axis: usize| {
                let (bits, index) = (self.0 >> (3 * axis), point / count.pow(axis as u32) % count);
                (if bits & 4 == 0 { index } else { count - 1 - index }) * count.pow(u32::from(bits & 3))
            };
            (0..dimension).map(along).sum()
        };
        (0..count.pow(dimension as u32)).map(|point| place(point) as u16).collect()
    }
}

impl Cuboid {
    /// `None` if the cell is of another shape, sheared, curved or rational.
    pub fn of(cells: &Cells, cell: usize, precision: Precision) -> Option<Self> {
        let (element, nodes) = (lane_element(cells.kind(cell)), cells.nodes(cell));
        if element.shape.factors().iter().any(|&axes| axes > 1) {
            return None;
        }
        let (dimension, first) = (element.dimension(), cells.points[nodes[0] as usize]);
        let position = |node: usize| sub(cells.points[nodes[node] as usize], first);
        let (mut centre, mut edges, share) = ([0.0; 3], [[0.0; 3]; 3], 1.0 / element.corners.len() as f64);
        for &node in &element.corners {
            centre = step(centre, share, position(node));
            for (edge, along) in edges[..dimension].iter_mut().zip(element.nodes[node]) {
                *edge = step(*edge, (4.0 * along - 2.0) * share, position(node));
            }
        }

        let tolerance = precision.tolerance(&edges[..dimension]);
        let is_placed = |node: usize| {
            let place = (0..3).fold(centre, |sum, axis| step(sum, element.nodes[node][axis] - 0.5, edges[axis]));
            let miss = sub(position(node), place);
            dot(miss, miss) <= tolerance * tolerance
        };
        let is_square = |(a, b): (Point, Point)| dot(a, b).abs() <= tolerance * (norm(a) + norm(b));
        let pairs = [(edges[0], edges[1]), (edges[0], edges[2]), (edges[1], edges[2])];
        if !(element.corners.iter().all(|&node| is_placed(node)) && pairs.into_iter().all(is_square)) {
            return None;
        }
        if element.len() > element.corners.len() && !(0..element.len()).all(is_placed) {
            return None;
        }
        let weight = |&point: &u32| cells.weights[point as usize] / cells.weights[nodes[0] as usize];
        if cells.is_rational(cells.kind(cell)) && nodes.iter().any(|point| (weight(point) - 1.0).abs() > SHARE_OF_MESH)
        {
            return None;
        }
        Some(Self { centre: step(first, 1.0, centre), edges })
    }

    /// With its edges in an order that does not depend on how the cell lists its points.
    pub fn in_standard_order(mut self, dimension: usize) -> Self {
        let alignment = |edge: &Point| dot(*edge, GENERIC_DIRECTION).abs() / norm(*edge);
        self.edges[..dimension].sort_by(|a, b| alignment(b).total_cmp(&alignment(a)));
        self.edges = self.edges.map(|edge| scale(dot(edge, GENERIC_DIRECTION).signum(), edge));
        self
    }

    /// Its edges in the order and the directions of `model`'s, if they are equal.
    pub fn aligned_with(&self, model: &Self, dimension: usize, tolerance: f64) -> Option<(Self, Orientation)> {
        let (mut aligned, mut bits) = (Self { edges: [[0.0; 3]; 3], ..*self }, 0);
        for (own_axis, &edge) in self.edges[..dimension].iter().enumerate() {
            let alignment =
                |&axis: &usize| dot(edge, model.edges[axis]).powi(2) / dot(model.edges[axis], model.edges[axis]);
            let axis = (0..dimension).max_by(|a, b| alignment(a).total_cmp(&alignment(b))).unwrap_or(0);
            let is_opposed = dot(edge, model.edges[axis]) < 0.0;
            aligned.edges[axis] = if is_opposed { scale(-1.0, edge) } else { edge };
            bits |= (axis as u16 | u16::from(is_opposed) << 2) << (3 * own_axis);
        }
        let mut pairs = aligned.edges.iter().zip(&model.edges).take(dimension);
        // An edge has two ends, and so has the model's.
        pairs.all(|(&own, &other)| distance(own, other) <= 4.0 * tolerance).then_some((aligned, Orientation(bits)))
    }
}
