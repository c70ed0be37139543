//! Sums over vectors, in an order that depends on neither the thread count nor the SIMD width.

use crate::element::lanes::{LANES, Lanes, ZERO, vectorised};
use crate::interval::Interval;
use crate::parallel::{CHUNK, Threads};

/// Folds pairs of entries into separate lanes, so that the loop vectorises. `b` may be the longer.
#[inline(always)]
fn fold_lanes(a: &[f64], b: &[f64], start: Lanes, fold: impl Fn(f64, f64, f64) -> f64) -> Lanes {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    vectorised(
        #[inline(always)]
        || {
            let mut lanes = start;
            for (a, b) in a.iter().zip(b) {
                for lane in 0..LANES {
                    lanes[lane] = fold(lanes[lane], a[lane], b[lane]);
                }
            }
            let mut lanes = std::hint::black_box(lanes);
            lanes.iter_mut().zip(a_rest.iter().zip(b_rest)).for_each(|(lane, (&a, &b))| *lane = fold(*lane, a, b));
            lanes
        },
    )
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    fold_lanes(a, b, ZERO, |sum, a, b| sum + a * b).iter().sum()
}

pub fn sum(a: &[f64]) -> f64 {
    fold_lanes(a, a, ZERO, |sum, a, _| sum + a).iter().sum()
}

/// Σ w_i a_i²
pub fn weighted_square(weights: &[f64], a: &[f64]) -> f64 {
    fold_lanes(weights, a, ZERO, |sum, w, a| sum + w * a * a).iter().sum()
}

/// max |a_i b_i|
pub fn largest_product(a: &[f64], b: &[f64]) -> f64 {
    let larger = |most: f64, a: f64, b: f64| if (a * b).abs() > most { (a * b).abs() } else { most };
    fold_lanes(a, b, ZERO, larger).into_iter().fold(0.0, f64::max)
}

/// NaN is passed over.
pub fn range(a: &[f64]) -> Interval {
    let low = fold_lanes(a, a, [f64::INFINITY; LANES], |low, a, _| if a < low { a } else { low });
    let high = fold_lanes(a, a, [f64::NEG_INFINITY; LANES], |high, a, _| if a > high { a } else { high });
    Interval::hull(low.into_iter().zip(high).map(|(low, high)| Interval { low, high }))
}

pub fn threaded_dot(threads: &Threads, a: &[f64], b: &[f64]) -> f64 {
    threads.map_ranges(a.len(), CHUNK, |part| dot(&a[part.clone()], &b[part])).iter().sum()
}
