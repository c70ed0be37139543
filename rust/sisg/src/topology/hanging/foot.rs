//! Projects a point onto a face, which may be curved.

use crate::element::Element;
use crate::point::{Point, distance, dot, dual_basis, mean, sub};
use crate::topology::faces::{Face, Few};

/// The search starts this share of the way from a node to the centre, since a collapsed face has no
/// tangents at its nodes.
const START_CENTRE_SHARE: f64 = 0.05;
const START_NODE_SHARE: f64 = 1.0 - START_CENTRE_SHARE;
/// The iteration takes a few steps for a point near the face, and the result for others hardly matters.
const MAX_STEPS: usize = 30;
/// A step this short, in reference coordinates, is only rounding.
const CONVERGED: f64 = 1e-14;
/// A point this little beyond the edge, in reference coordinates, is on the edge in single precision.
const ON_EDGE: f64 = 1e-6;

/// The point of a face that is nearest to a given one.
pub struct Foot {
    /// Whether the given point lies over the face, not beside it.
    pub inside: bool,
    /// The vector from the foot to the given point.
    pub gap: Point,
    /// The value of each of the face's basis functions at the foot.
    pub basis: Few<f64>,
}

/// Finds the foot of `point` by Gauss-Newton steps that are clamped to the face.
pub fn foot(face: &Face, element: &Element, point: Point) -> Foot {
    let shape = element.shape;
    let target = sub(point, face.points[0]);
    let mut at = starting_point(face, element, point);
    let mut unclamped = at;
    let mut current = face.evaluate(element, at);
    for _ in 0..MAX_STEPS {
        let dual = dual_basis(current.tangents, shape.dimension());
        let next = [0, 1].map(|k| at[k] + dot(dual[k], sub(target, current.offset)));
        if !(next[0] + next[1]).is_finite() {
            break;
        }
        unclamped = [next[0], next[1], 0.0];
        if distance(shape.clamp(unclamped), at) < CONVERGED {
            break;
        }
        at = shape.clamp(unclamped);
        current = face.evaluate(element, at);
    }
    Foot { inside: distance(unclamped, at) < ON_EDGE, gap: sub(target, current.offset), basis: current.basis }
}

/// The centre of a linear face, or a point close to the nearest node of a curved one.
fn starting_point(face: &Face, element: &Element, point: Point) -> Point {
    let centre = mean(element.shape.corners().iter().copied());
    let closer = |&a: &usize, &b: &usize| distance(face.points[a], point).total_cmp(&distance(face.points[b], point));
    match (0..element.len()).min_by(closer) {
        Some(node) if element.degree > 1 => {
            [0, 1, 2].map(|k| START_NODE_SHARE * element.nodes[node][k] + START_CENTRE_SHARE * centre[k])
        }
        _ => centre,
    }
}
