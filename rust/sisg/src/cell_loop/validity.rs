//! Tells the cells that are flat or tangled.

use super::batch::Batch;
use super::geometry::Geometry;
use crate::interval::Interval;
use crate::linalg::vector::Extremes;
use crate::point::{Point, cross, dot, mean, norm, unit};
use crate::simd::LANES;

/// A cell thinner than this, relative to its length, is flat but for rounding.
const FLAT: f64 = 4e-15;
/// Collapsed corners have a Jacobian of zero, give or take the file's rounding. So the other sign
/// must reach this share of the largest.
const CLEAR_SIGN: f64 = 1e-3;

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
