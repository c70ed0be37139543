//! One side of a cell, with the geometry that the search for hanging nodes needs.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::cuts::distinct_keys;
use crate::element::{self, BasisValue, Element, Shape};
use crate::hash::mix_set;
use crate::index::Selection;
use crate::index::Side;
use crate::mesh::Cells;
use crate::point::{Bounds, Point, cross, dot, magnitude, mean, norm, ring_normal, scale, step, sub, unit};
use crate::topology::{Key, Merged};

/// How far from a face, as a share of its diameter, a node may lie and still be thought of as on it.
/// Refining a curved boundary moves the new nodes off the coarse face by up to about this much.
pub const REACH: f64 = 0.15;
/// Coordinates that were computed, and not copied, are off by up to this many rounding errors.
const ROUNDING_UNITS: f64 = 4.0;
/// A cell whose depth is below this share of a face's diameter is flat but for rounding.
const FLAT_DEPTH: f64 = 1e-12;

/// A list that needs no allocation for the nodes of a linear face.
pub type Few<T> = SmallVec<[T; 4]>;

#[derive(Clone, Serialize, Deserialize)]
pub struct Face {
    /// `None` for a polygon of more than four corners.
    pub element: Option<element::Key>,
    /// The nodes, in the element's order.
    pub keys: Few<Key>,
    pub points: Few<Point>,
    /// The same as points of the mesh. Empty for a face of another rank.
    #[serde(skip)]
    pub nodes: Few<u32>,
    /// Empty unless the cell is rational.
    pub weights: Vec<f64>,
    /// The places of the corners among the nodes, in order around the face.
    pub corners: Few<usize>,
    pub cell: Key,
    pub part: u64,
    pub centre: Point,
    /// The unit normal that points out of the cell.
    pub normal: Point,
    pub measure: f64,
    pub diameter: f64,
    /// Half the cell's thickness behind the face.
    pub depth: f64,
    /// The rounding error of the coordinates.
    pub rounding: f64,
    /// Whether the cell is a simplex or a polytope. Among those, a thin hole can look like a refined face.
    pub among_simplices: bool,
    /// Whether a cell that is left out lies against it.
    pub covered: bool,
    /// Whether its own cell is selected.
    pub selected: bool,
    /// A hash of the keys, which is the same for all cells that have this face.
    pub signature: u64,
}

impl Face {
    /// The box in which nodes that hang on this face can lie.
    pub fn reach(&self) -> Bounds {
        Bounds::of(self.points.iter().copied()).grown(REACH * self.diameter)
    }

    /// The smallest extent.
    pub fn width(&self) -> f64 {
        if self.corners.len() > 2 { self.measure / self.diameter } else { self.measure }
    }
}

/// The face on `side` of `cell`, whose points are `nodes`. It is `None` if the face has collapsed.
pub fn describe(selection: Selection, merged: &Merged, cell: Key, side: Side, nodes: &[u32]) -> Option<Face> {
    let cells = selection.cells;
    let index = cell as u32 as usize;
    let (element, nodes) = match side {
        Side::Facet(facet) => (Some(facet.element), Few::from_slice(nodes)),
        Side::Ring(Some(shape)) => {
            (Some(Element::linear(shape)), Element::linear(shape).vtk_order.iter().map(|&k| nodes[k]).collect())
        }
        Side::Ring(None) => (None, Few::from_slice(nodes)),
    };
    let keys: Few<Key> = nodes.iter().map(|&point| merged.key(point)).collect();
    let points: Few<Point> = nodes.iter().map(|&point| cells.points[point as usize]).collect();
    let corners = element.map_or_else(|| (0..nodes.len()).collect(), |element| Few::from_slice(&element.corners));
    let ring: Few<Point> = corners.iter().map(|&corner| points[corner]).collect();
    let area = if let [a, b] = ring[..] { sub(b, a) } else { scale(0.5, ring_normal(&ring)) };
    let measure = norm(area);
    let diameter = Bounds::of(ring.iter().copied()).diagonal();
    let Outward { normal, depth } = outward(cells, index, unit(area), &ring, measure);
    let rounding = ROUNDING_UNITS * cells.epsilon * (magnitude(points[0]) + diameter);
    let selected = selection.has(index);
    let distinct = distinct_keys(merged, &nodes);
    let kind = cells.kind(index);
    let mut face = Face {
        element: element.map(|element| element.key),
        weights: if cells.is_rational(kind) {
            nodes.iter().map(|&point| cells.weights[point as usize]).collect()
        } else {
            Vec::new()
        },
        part: merged.part(cells, nodes[0]),
        centre: mean(ring.iter().copied()),
        // A flat cell has no outside.
        normal: if selected || depth > FLAT_DEPTH * diameter { normal } else { [0.0; 3] },
        among_simplices: kind.element.is_none_or(|element| element.shape.is_simplex()),
        covered: false,
        signature: mix_set(distinct.iter().copied()),
        keys,
        points,
        nodes,
        corners,
        cell,
        measure,
        diameter,
        depth,
        rounding,
        selected,
    };
    if let Some(element) = element.filter(|element| element.degree > 1) {
        face.centre =
            step(face.points[0], 1.0, face.evaluate(element, mean(element.shape.corners().iter().copied())).offset);
    }
    (measure > 0.0 && distinct.len() >= selection.dimension).then_some(face)
}

/// How a cell lies behind one of its faces. The fields are those of [`Face`].
struct Outward {
    normal: Point,
    depth: f64,
}

/// `direction` is an edge's unit tangent or a face's unit normal. The sign comes from an element's
/// signed measure, because the centre of a thin, skewed cell can lie on the wrong side of a face.
fn outward(cells: &Cells, cell: usize, direction: Point, ring: &[Point], measure: f64) -> Outward {
    let (kind, nodes) = (cells.kind(cell), cells.nodes(cell));
    let corners: SmallVec<[Point; 8]> = match kind.element {
        Some(element) => element.corners.iter().map(|&k| sub(cells.points[nodes[k] as usize], ring[0])).collect(),
        None => cells.positions(cell).map(|point| sub(point, ring[0])).collect(),
    };
    let (normal, thickness) = match kind.element {
        _ if kind.dimension == 2 => {
            let area = ring_normal(&corners);
            (unit(cross(direction, area)), 0.5 * norm(area) / measure)
        }
        Some(element) => {
            // The cell's signed volume is the sum of the cones from one point to its sides.
            let cone = |side: &&[usize]| {
                let [a, b, c, d] = [0, 1, 2, side.len() - 1].map(|k| corners[side[k]]);
                dot(mean([a, b, c, d]), cross(sub(c, a), sub(d, b))) / 6.0
            };
            (direction, element.shape.sides().iter().map(cone).sum::<f64>() / measure)
        }
        None => (direction, 2.0 * dot(direction, sub(sub(mean(ring.iter().copied()), ring[0]), mean(corners)))),
    };
    Outward { normal: scale(thickness.signum(), normal), depth: 0.5 * thickness.abs() }
}

/// A point of a face.
pub struct FacePoint {
    /// Its position relative to the face's first node.
    pub offset: Point,
    pub tangents: [Point; 3],
    /// The value of each basis function.
    pub basis: Few<f64>,
}

impl Face {
    /// The point at the reference coordinates `at`. `element` is the face's own.
    pub fn evaluate(&self, element: &Element, at: Point) -> FacePoint {
        let mut functions = if element.degree == 1 { linear_basis(element, at) } else { element.evaluate(at).into() };
        if !self.weights.is_empty() {
            make_rational(&mut functions, &self.weights);
        }
        let mut offset = [0.0; 3];
        let mut tangents = [[0.0; 3]; 3];
        for (function, &point) in functions.iter().zip(&self.points) {
            let node = sub(point, self.points[0]);
            offset = step(offset, function.value, node);
            (0..2).for_each(|axis| tangents[axis] = step(tangents[axis], function.gradient[axis], node));
        }
        FacePoint { offset, tangents, basis: functions.iter().map(|function| function.value).collect() }
    }
}

/// The fast twin of [`Element::evaluate`] for a linear line, triangle or quad.
fn linear_basis(element: &Element, [x, y, _]: Point) -> Few<BasisValue> {
    let function = |node: &Point| {
        // Along one axis: the value and the slope of the line that is one at the node and zero at the other end.
        let along = |axis: usize, at: f64| if node[axis] > 0.5 { [at, 1.0] } else { [1.0 - at, -1.0] };
        let ([u, du], [v, dv]) = (along(0, x), along(1, y));
        let [value, by_x, by_y] = match element.shape {
            Shape::Quad => [u * v, du * v, u * dv],
            Shape::Triangle if du > 0.0 => [x, 1.0, 0.0],
            Shape::Triangle if dv > 0.0 => [y, 0.0, 1.0],
            Shape::Triangle => [1.0 - x - y, -1.0, -1.0],
            _ => [u, du, 0.0],
        };
        BasisValue { value, gradient: [by_x, by_y, 0.0] }
    };
    element.nodes.iter().map(function).collect()
}

/// Turns each function φ with the weight w into w φ / Σ w φ. The gradients follow by the quotient rule.
fn make_rational(functions: &mut [BasisValue], weights: &[f64]) {
    let mut sum = BasisValue::default();
    for (function, &weight) in functions.iter().zip(weights) {
        sum.value += weight * function.value;
        sum.gradient = step(sum.gradient, weight, function.gradient);
    }
    for (function, &weight) in functions.iter_mut().zip(weights) {
        let BasisValue { value, gradient } = *function;
        function.value = weight * value / sum.value;
        function.gradient = scale(weight / sum.value, step(gradient, -value / sum.value, sum.gradient));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_linear_basis_equals_the_general_one() {
        for element in [Shape::Line, Shape::Triangle, Shape::Quad].map(Element::linear) {
            for (fast, plain) in linear_basis(element, [0.2, 0.7, 0.0]).iter().zip(element.evaluate([0.2, 0.7, 0.0])) {
                assert_close(&[fast.value], &[plain.value], 1e-15);
                assert_close(&fast.gradient, &plain.gradient, 1e-15);
            }
        }
    }
}
