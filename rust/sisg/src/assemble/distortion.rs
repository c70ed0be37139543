//! How far a patch's cells are from their reference cell, which decides the quadrature.

use super::batch::lane_element;
use crate::element::{Element, Shape};
use crate::mesh::Cells;
use crate::point::{Point, dot, dual_basis, sub};
use crate::space::Patch;

/// The most degrees spent on the geometry of solids and of other cells. Beyond them the
/// Jacobian of a smoothly curved cell has nothing left, and the cost grows with the cube.
const MOST_FOR_SOLIDS: usize = 14;
const MOST_OTHERWISE: usize = 30;
/// For the square root in the measure of a warped surface.
const FOR_SQUARE_ROOT: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub enum Distortion {
    Affine,
    /// The corners alone give the shape. Holds the degree to add for the Jacobian.
    Multilinear(usize),
    Curved(usize),
}

impl Distortion {
    pub fn of(patch: &Patch, cells: &Cells) -> Self {
        let kind = &cells.kinds[patch.kind];
        let element = lane_element(kind);
        let (shape, dimension) = (element.shape, element.dimension());
        let most = if dimension == 3 { MOST_FOR_SOLIDS } else { MOST_OTHERWISE };
        if element.is_linear_simplex() && !cells.is_rational(kind) {
            return Self::Affine;
        }
        if cells.is_rational(kind) {
            return Self::Curved(most);
        }
        let all_fit =
            |rules: &[(usize, Vec<(usize, f64)>)]| patch.cells.iter().all(|&cell| fits(cells, cell as usize, rules));
        let straight = all_fit(&from_corners(element));
        if straight && all_fit(&from_axes(element)) {
            return Self::Affine;
        }
        let degree = if straight { 1 } else { element.degree };
        let jacobian = if shape.is_simplex() { dimension * (degree - 1) } else { dimension * degree - 1 };
        let spans_axes = |&cell: &u32| {
            let first = cells.points[cells.nodes(cell as usize)[0] as usize];
            (0..3).filter(|&k| cells.positions(cell as usize).any(|point| point[k] != first[k])).count() <= dimension
        };
        let added = match shape {
            _ if dimension == 3 || patch.cells.iter().all(spans_axes) => jacobian,
            Shape::Line => most,
            _ => jacobian + FOR_SQUARE_ROOT,
        };
        if straight { Self::Multilinear(added.min(most)) } else { Self::Curved(added.min(most)) }
    }

    pub fn is_curved(self) -> bool {
        matches!(self, Self::Curved(_))
    }

    pub fn added_degree(self) -> usize {
        match self {
            Self::Affine => 0,
            Self::Multilinear(degree) | Self::Curved(degree) => degree,
        }
    }
}

/// Whether each listed node is, to rounding, the given combination of other nodes.
fn fits(cells: &Cells, cell: usize, rules: &[(usize, Vec<(usize, f64)>)]) -> bool {
    let position = |node: usize| cells.points[cells.nodes(cell)[node] as usize];
    rules.iter().all(|(node, terms)| {
        (0..3).all(|k| {
            let own = position(*node)[k];
            let parts = terms.iter().map(|&(other, weight)| (position(other)[k], weight));
            let (miss, size) = parts
                .fold((0.0, own.abs()), |(miss, size), (x, weight)| (miss + weight * (x - own), size.max(x.abs())));
            f64::abs(miss) <= 16.0 * f64::EPSILON * size
        })
    })
}

/// Each inner node as the corners interpolate it.
fn from_corners(element: &Element) -> Vec<(usize, Vec<(usize, f64)>)> {
    let linear = Element::linear(element.shape);
    let rule = |node: usize| {
        let values = linear.evaluate(element.nodes[node]).into_iter().zip(&linear.vtk_order);
        (
            node,
            values
                .map(|((value, _), &corner)| (element.corners[corner], value))
                .filter(|term| term.1.abs() > 1e-12)
                .collect(),
        )
    };
    (0..element.len()).filter(|node| !element.corners.contains(node)).map(rule).collect()
}

/// Each corner as an affine map places it, given the first corner and its neighbours.
fn from_axes(element: &Element) -> Vec<(usize, Vec<(usize, f64)>)> {
    let (corners, dimension) = (element.shape.corners(), element.dimension());
    let axes = if matches!(element.shape, Shape::Quad | Shape::Hex | Shape::Pyramid) { [1, 3, 4] } else { [1, 2, 3] };
    let dual =
        dual_basis(axes.map(|corner| corners.get(corner).map_or([0.0; 3], |&at| sub(at, corners[0]))), dimension);
    let rule = |(corner, &at): (usize, &Point)| {
        let mut terms: Vec<(usize, f64)> =
            (0..dimension).map(|k| (element.corners[axes[k]], dot(dual[k], at))).collect();
        terms.push((element.corners[0], 1.0 - terms.iter().map(|term| term.1).sum::<f64>()));
        (element.corners[corner], terms)
    };
    corners.iter().enumerate().skip(1).filter(|(corner, _)| !axes[..dimension].contains(corner)).map(rule).collect()
}
