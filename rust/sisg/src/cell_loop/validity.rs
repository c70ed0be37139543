//! Tells the cells that are flat or tangled.

use super::batch::Batch;
use super::geometry::Geometry;
use crate::element::{BasisValue, Element};
use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector::Extremes;
use crate::mesh::Cells;
use crate::parallel::Context;
use crate::point::{Point, cross, dot, mean, norm, step, sub, unit};
use crate::simd::LANES;

/// A cell thinner than this, relative to its length, is flat but for rounding.
const FLAT: f64 = 4e-15;
/// Collapsed corners have a Jacobian of zero, give or take the file's rounding. So the other sign
/// must reach this share of the largest.
const CLEAR_SIGN: f64 = 1e-3;
/// With two nodes swapped, the areas at a face's corners cancel to less than this share of their sizes, or the volumes
/// at a cell's corners to less than the second. In the worst cells of a snapped mesh they keep twice as much.
const CANCELLED_AREA: f64 = 0.1;
const CANCELLED_VOLUME: f64 = 0.3;

#[inline(always)]
pub fn is_flat(tangents: [Point; 3], dimension: usize, measure: f64) -> bool {
    let [a, b, c] = tangents.map(|tangent| dot(tangent, tangent));
    let longest = a.max(b).max(c);
    let middle = a.min(b).max(a.max(b).min(c));
    let square = match dimension {
        0 | 1 => 0.0,
        2 => longest * longest,
        _ => longest * longest * middle,
    };
    measure * measure <= FLAT * FLAT * square
}

/// The lanes whose Jacobian changes sign. A surface's sign is taken against its mean normal.
pub fn tangled_lanes(samples: [&Geometry; 2], batch: &Batch) -> impl Iterator<Item = usize> {
    let mut signs = Extremes::NONE;
    if samples[0].dimension == 2 {
        let normal = |geometry: &Geometry, q: usize, lane: usize| {
            let [a, b, _] = geometry.tangents(q, lane);
            cross(a, b)
        };
        let points = |geometry: &Geometry| 0..geometry.determinants.len();
        let means: [_; LANES] = std::array::from_fn(|lane| {
            let average = mean(points(samples[0]).map(|q| normal(samples[0], q, lane)));
            unit(if norm(average) > 0.0 { average } else { normal(samples[0], 0, lane) })
        });
        for geometry in samples {
            points(geometry).for_each(|q| {
                signs.include(&[std::array::from_fn(|lane| dot(normal(geometry, q, lane), means[lane]))])
            });
        }
    } else {
        samples.iter().for_each(|geometry| signs.include(&geometry.determinants));
    }
    let changes = |Interval { low, high }| high.min(-low) > CLEAR_SIGN * high.max(-low);
    (0..batch.count).filter(move |&lane| changes(signs.lane(lane)))
}

/// Collective: those of the `tangled` cells that are worth a warning. Finite-volume meshers make straight cells with a
/// dent as a matter of course, and their solvers take them. So outside plane meshes those are sound, unless their nodes look swapped.
pub fn faulty_cells(cells: &Cells, mut tangled: Vec<u32>, context: &Context) -> Result<Vec<u32>> {
    if !context.any(!tangled.is_empty())? {
        return Ok(tangled);
    }
    let mut is_plane = false;
    for axis in 0..3 {
        is_plane |= context.hull(Interval::of(cells.points.iter().map(|point| point[axis])))?.width() == 0.0;
    }
    let straight = cells.kinds.iter().map(|kind| kind.element.filter(|element| element.degree == 1));
    let samples: Vec<_> = straight.map(|element| element.map(near_corners).unwrap_or_default()).collect();
    let is_faulty = |cell: usize| {
        let corners = cells.corner_positions(cell);
        match (cells.kind(cell).element, cells.kind(cell).dimension) {
            (Some(element), _) if element.degree > 1 => true,
            (Some(element), 3) => {
                let mut sides =
                    element.shape.sides().iter().map(|side| side.iter().map(|&k| corners[k]).collect::<Vec<_>>());
                sides.any(|side| crosses_itself(&side))
                    || cancels_itself(
                        &samples[usize::from(cells.kind_of[cell])],
                        &cells.positions(cell).collect::<Vec<_>>(),
                    )
            }
            (Some(_), _) => crosses_itself(&corners),
            // A polyhedron has no node order, and a polygon is tangled only if it cuts itself.
            (None, dimension) => dimension == 2,
        }
    };
    tangled.retain(|&cell| is_plane || is_faulty(cell as usize));
    Ok(tangled)
}

/// Whether a quad is a bow tie.
fn crosses_itself(ring: &[Point]) -> bool {
    let areas = (0..4).map(|k| cross(sub(ring[(k + 1) % 4], ring[k]), sub(ring[(k + 3) % 4], ring[k])));
    ring.len() == 4 && 4.0 * norm(mean(areas.clone())) < CANCELLED_AREA * areas.map(norm).sum::<f64>()
}

/// The basis of a straight element near each corner. A pyramid has no Jacobian at its apex itself.
fn near_corners(element: &Element) -> Vec<Vec<BasisValue>> {
    let (corners, centre) = (element.shape.corners().iter(), mean(element.shape.corners().iter().copied()));
    corners.map(|&corner| element.evaluate(step(corner, 0.01, sub(centre, corner)))).collect()
}

/// Whether about half of a solid is inside out, given its basis at some points and the positions of its `nodes`.
fn cancels_itself(samples: &[Vec<BasisValue>], nodes: &[Point]) -> bool {
    let (mut signed, mut absolute) = (0.0, 0.0);
    for functions in samples {
        let [a, b, c] = [0, 1, 2].map(|axis| {
            let terms = functions.iter().zip(nodes);
            terms.fold([0.0; 3], |sum, (function, &at)| step(sum, function.gradient[axis], sub(at, nodes[0])))
        });
        signed += dot(cross(a, b), c);
        absolute += dot(cross(a, b), c).abs();
    }
    signed.abs() < CANCELLED_VOLUME * absolute
}
