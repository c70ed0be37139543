//! One side of a cell, with the geometry that the search for hanging nodes needs.

use serde::{Deserialize, Serialize};

use super::border::Side;
use super::cuts::distinct_keys;
use super::{Key, Merged, Selection};
use crate::element::{self, Element};
use crate::hash::mix_set;
use crate::mesh::Cells;
use crate::point::{Bounds, Point, cross, dot, magnitude, mean, norm, ring_normal, scale, step, sub, unit};

/// How far from a face, as a share of its diameter, a node may lie and still be thought of as on it.
pub const REACH: f64 = 0.15;

#[derive(Clone, Serialize, Deserialize)]
pub struct Face {
    /// `None` for a polygon of more than four corners.
    pub element: Option<element::Key>,
    /// The nodes, in the element's order.
    pub keys: Vec<Key>,
    pub points: Vec<Point>,
    /// Empty unless the cell is rational.
    pub weights: Vec<f64>,
    pub corners: Vec<usize>,
    pub cell: Key,
    pub part: u64,
    pub centre: Point,
    /// Points out of the cell.
    pub normal: Point,
    pub measure: f64,
    pub diameter: f64,
    /// Half the cell's thickness behind the face.
    pub depth: f64,
    /// The rounding error of the coordinates.
    pub rounding: f64,
    /// Whether a hole next to the cell could have the shape of a thin cell of its kind.
    pub among_simplices: bool,
    /// Whether a cell that is left out lies against it.
    pub covered: bool,
    /// Whether its own cell is selected.
    pub counts: bool,
    /// The same for all cells that have this face.
    pub signature: u64,
}

impl Face {
    pub fn reach(&self) -> Bounds {
        Bounds::of(self.points.iter().copied()).grown(REACH * self.diameter)
    }

    /// The smallest extent.
    pub fn width(&self) -> f64 {
        if self.corners.len() > 2 { self.measure / self.diameter } else { self.measure }
    }
}

/// `None` for a collapsed face.
pub fn describe(selection: Selection, merged: &Merged, cell: Key, side: Side, nodes: &[u32]) -> Option<Face> {
    let (cells, index) = (selection.cells, cell as u32 as usize);
    let (element, nodes) = match side {
        Side::Facet(facet) => (Some(facet.element), nodes.to_vec()),
        Side::Ring(Some(shape)) => {
            (Some(Element::linear(shape)), Element::linear(shape).vtk_order.iter().map(|&k| nodes[k]).collect())
        }
        Side::Ring(None) => (None, nodes.to_vec()),
    };
    let keys: Vec<Key> = nodes.iter().map(|&point| merged.key(point)).collect();
    let points: Vec<Point> = nodes.iter().map(|&point| cells.points[point as usize]).collect();
    let corners = element.map_or_else(|| (0..nodes.len()).collect(), |element| element.corners.clone());
    let ring: Vec<Point> = corners.iter().map(|&corner| points[corner]).collect();
    let area = if let [a, b] = ring[..] { sub(b, a) } else { scale(0.5, ring_normal(&ring)) };
    let (measure, diameter) = (norm(area), Bounds::of(ring.iter().copied()).diagonal());
    let (normal, depth) = outward(cells, index, unit(area), &ring, measure);
    let rounding = 4.0 * cells.epsilon * (magnitude(points[0]) + diameter);
    let counts = selection.has(index);
    let distinct = distinct_keys(merged, &nodes);
    let kind = cells.kind(index);
    let mut face = Face {
        element: element.map(|element| element.key),
        weights: if cells.is_rational(kind) {
            nodes.iter().map(|&point| cells.weights[point as usize]).collect()
        } else {
            Vec::new()
        },
        part: cells.part(nodes[0] as usize),
        centre: mean(ring.iter().copied()),
        // A flat cell has no outside.
        normal: if counts || depth > 1e-12 * diameter { normal } else { [0.0; 3] },
        among_simplices: kind.element.is_none_or(|element| element.shape.is_simplex()),
        covered: false,
        signature: mix_set(distinct.iter().copied()),
        keys,
        points,
        corners,
        cell,
        measure,
        diameter,
        depth,
        rounding,
        counts,
    };
    if let Some(element) = element.filter(|element| element.degree > 1) {
        face.centre =
            step(face.points[0], 1.0, face.evaluate(element, mean(element.shape.corners().iter().copied())).offset);
    }
    (measure > 0.0 && distinct.len() >= selection.dimension).then_some(face)
}

/// The outward normal and the depth, given an edge's unit tangent or a face's unit normal.
/// Thin, skewed cells leave no doubt about their orientation, but do about the side that their centre is on.
fn outward(cells: &Cells, cell: usize, direction: Point, ring: &[Point], measure: f64) -> (Point, f64) {
    let (kind, nodes) = (cells.kind(cell), cells.nodes(cell));
    let corners: Vec<Point> = match kind.element {
        Some(element) => element.corners.iter().map(|&k| sub(cells.points[nodes[k] as usize], ring[0])).collect(),
        None => cells.positions(cell).map(|point| sub(point, ring[0])).collect(),
    };
    let (normal, thickness) = match kind.element {
        _ if kind.dimension == 2 => {
            let area = ring_normal(&corners);
            (unit(cross(direction, area)), 0.5 * norm(area) / measure)
        }
        Some(element) => {
            let cone = |side: &&[usize]| {
                let [a, b, c, d] = [0, 1, 2, side.len() - 1].map(|k| corners[side[k]]);
                dot(mean([a, b, c, d]), cross(sub(c, a), sub(d, b))) / 6.0
            };
            (direction, element.shape.sides().iter().map(cone).sum::<f64>() / measure)
        }
        None => (direction, 2.0 * dot(direction, sub(sub(mean(ring.iter().copied()), ring[0]), mean(corners)))),
    };
    (scale(thickness.signum(), normal), 0.5 * thickness.abs())
}

/// A point of a face.
pub struct Spot {
    /// From the face's first node.
    pub offset: Point,
    pub tangents: [Point; 3],
    /// The value of each basis function.
    pub basis: Vec<f64>,
}

impl Face {
    pub fn evaluate(&self, element: &Element, at: Point) -> Spot {
        let mut functions = element.evaluate(at);
        if !self.weights.is_empty() {
            let weighted = functions.iter().zip(&self.weights);
            let (sum, slope) =
                weighted.fold((0.0, [0.0; 3]), |(sum, slope), (&(f, df), &w)| (sum + w * f, step(slope, w, df)));
            for ((f, df), w) in functions.iter_mut().zip(&self.weights) {
                (*f, *df) = (w * *f / sum, scale(w / sum, step(*df, -*f / sum, slope)));
            }
        }
        let mut spot =
            Spot { offset: [0.0; 3], tangents: [[0.0; 3]; 3], basis: functions.iter().map(|f| f.0).collect() };
        for (&(value, gradient), &point) in functions.iter().zip(&self.points) {
            let offset = sub(point, self.points[0]);
            spot.offset = step(spot.offset, value, offset);
            (0..2).for_each(|axis| spot.tangents[axis] = step(spot.tangents[axis], gradient[axis], offset));
        }
        spot
    }
}
