//! The integrals of the basis functions of sound 8-node hexahedra. Its plain twin is the quadrature of any element.
//!
//! The Jacobian has degree two along each axis, so two Gauss points integrate its product with a basis function exactly.

use crate::mesh::Cells;
use crate::pack::Pack;
use crate::simd::vectorised;

/// The cells that are worked on at once, one in each lane.
const BATCH: usize = 4;
/// The first of two Gauss points on the unit interval.
const GAUSS_POINT: f64 = 0.211_324_865_405_187_1;
/// A cell is sound if its least Jacobian keeps this share of its greatest,
const CLEAR: f64 = 1e-3;
/// and this share of the cube of its longest edge, which is far more than a flat cell does.
const THICK: f64 = 1e-11;

type Lanes = Pack<BATCH>;
/// [axis][edge][coordinate]: the derivative of the position along an axis, at two by two points of the other axes.
type Tangents = [[[Lanes; 3]; 4]; 3];

/// Appends the eight weights of each of the `members`. Returns the slots of those that may be tangled or flat,
/// whose weights mean nothing.
pub fn weigh_hexahedra(members: &[u32], cells: &Cells, weights: &mut Vec<f64>) -> Vec<usize> {
    let mut doubtful = Vec::new();
    vectorised(
        #[inline(always)]
        || {
            for (first, batch) in (0..).step_by(BATCH).zip(members.chunks(BATCH)) {
                let edges = edges(batch, cells);
                let at_points = determinants(&at_gauss_points(edges));
                let (mut low, mut high) = (at_points[0], at_points[0]);
                for value in at_points.into_iter().chain(determinants(&edges)) {
                    (low, high) = (low.min(value), high.max(value));
                }
                let integrals = integrals(at_points);
                let (least, most) = (low.max(Lanes::ZERO - high), high.max(Lanes::ZERO - low));
                let mut longest = Lanes::ZERO;
                for [x, y, z] in [edges[0][0], edges[1][0], edges[2][0]] {
                    longest = longest.max(x * x + y * y + z * z);
                }
                let margin = (least - most * CLEAR).min(least * least - longest * longest * longest * (THICK * THICK));
                for lane in 0..batch.len() {
                    weights.extend_from_slice(&in_lane(&integrals, lane));
                    if margin.0[lane] <= 0.0 {
                        doubtful.push(first + lane);
                    }
                }
            }
        },
    );
    doubtful
}

#[inline(always)]
fn in_lane<const N: usize>(values: &[Lanes; N], lane: usize) -> [f64; N] {
    let mut own = [0.0; N];
    for k in 0..N {
        own[k] = values[k].0[lane];
    }
    own
}

/// Bit k of a corner is its side along axis k. This is the corner at the low end of an `edge` along an `axis`.
#[inline(always)]
const fn corner(axis: usize, edge: usize) -> usize {
    [[0, 2, 4, 6], [0, 1, 4, 5], [0, 1, 2, 3]][axis][edge]
}

/// Spare lanes repeat the last cell.
#[inline(always)]
fn edges(batch: &[u32], cells: &Cells) -> Tangents {
    let mut corners = [[Lanes::ZERO; 3]; 8];
    for lane in 0..BATCH {
        let nodes = &cells.nodes(batch[lane.min(batch.len() - 1)] as usize)[..8];
        for (corner, &node) in corners.iter_mut().zip(nodes) {
            [corner[0].0[lane], corner[1].0[lane], corner[2].0[lane]] = cells.points[node as usize];
        }
    }
    let mut edges = [[[Lanes::ZERO; 3]; 4]; 3];
    for (axis, along) in edges.iter_mut().enumerate() {
        for (edge, vector) in along.iter_mut().enumerate() {
            let (start, end) = (corners[corner(axis, edge)], corners[corner(axis, edge) + (1 << axis)]);
            *vector = [end[0] - start[0], end[1] - start[1], end[2] - start[2]];
        }
    }
    edges
}

/// Takes the values of a linear function at 0 and 1 to those at the Gauss points. That map is its own transpose.
#[inline(always)]
fn inward(first: Lanes, second: Lanes) -> [Lanes; 2] {
    let shift = (second - first) * GAUSS_POINT;
    [first + shift, second - shift]
}

#[inline(always)]
fn at_gauss_points(mut tangents: Tangents) -> Tangents {
    for along in &mut tangents {
        for [a, b] in [[0, 1], [2, 3], [0, 2], [1, 3]] {
            for k in [0, 1, 2] {
                [along[a][k], along[b][k]] = inward(along[a][k], along[b][k]);
            }
        }
    }
    tangents
}

/// At the two by two by two points of the `tangents`, in the corners' order.
#[inline(always)]
fn determinants(tangents: &Tangents) -> [Lanes; 8] {
    let mut values = [Lanes::ZERO; 8];
    for (point, value) in values.iter_mut().enumerate() {
        let [x, y, z] = [point & 1, point >> 1 & 1, point >> 2];
        let (a, b, c) = (tangents[0][y + 2 * z], tangents[1][x + 2 * z], tangents[2][x + 2 * y]);
        *value = (a[1] * b[2] - a[2] * b[1]) * c[0]
            + (a[2] * b[0] - a[0] * b[2]) * c[1]
            + (a[0] * b[1] - a[1] * b[0]) * c[2];
    }
    values
}

/// ∫ φ |det J| for each corner, from det J at the Gauss points.
#[inline(always)]
fn integrals(mut values: [Lanes; 8]) -> [Lanes; 8] {
    for value in &mut values {
        *value = value.abs() * 0.125;
    }
    for axis in 0..3 {
        for edge in 0..4 {
            let (start, end) = (corner(axis, edge), corner(axis, edge) + (1 << axis));
            [values[start], values[end]] = inward(values[start], values[end]);
        }
    }
    values
}
