//! Sums over vectors, in an order that depends on neither the thread count nor the SIMD width.

use crate::interval::Interval;
use crate::pack::Pack;
use crate::parallel::{CHUNK, Threads};
use crate::simd::{LANES, Lanes, Real, ZERO, vectorised};

/// Folds pairs of entries into separate lanes, so that the loop vectorises. `b` may be the longer.
#[inline(always)]
fn fold_lanes<T: Real>(a: &[T], b: &[T], start: Lanes, fold: impl Fn(f64, f64, f64) -> f64) -> Lanes {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    vectorised(
        #[inline(always)]
        || {
            let mut lanes = start;
            for (a, b) in a.iter().zip(b) {
                for lane in 0..LANES {
                    lanes[lane] = fold(lanes[lane], a[lane].into(), b[lane].into());
                }
            }
            // This keeps the odd entries at the end from spoiling the loop's vectorisation.
            let mut lanes = std::hint::black_box(lanes);
            for (lane, (&a, &b)) in lanes.iter_mut().zip(a_rest.iter().zip(b_rest)) {
                *lane = fold(*lane, a.into(), b.into());
            }
            lanes
        },
    )
}

/// Calls `change` with each entry of `out` and that of `a`, which may be the longer.
#[inline(always)]
pub fn update<T, A: Copy>(out: &mut [T], a: &[A], change: impl Fn(&mut T, A)) {
    combine(
        out,
        a,
        a,
        #[inline(always)]
        move |out, a, _| change(out, a),
    );
}

/// Calls `update` with each entry of `out` and those of `a` and `b`, which may be longer.
#[inline(always)]
pub fn combine<T, A: Copy, B: Copy>(out: &mut [T], a: &[A], b: &[B], update: impl Fn(&mut T, A, B)) {
    vectorised(
        #[inline(always)]
        move || {
            let (a, b, update) = (&a[..out.len()], &b[..out.len()], update);
            for k in 0..out.len() {
                update(&mut out[k], a[k], b[k]);
            }
        },
    );
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    lane_dots(a, b).iter().sum()
}

/// Σ (a_i - shift) b_i
pub fn shifted_dot(a: &[f64], shift: f64, b: &[f64]) -> f64 {
    fold_lanes(a, b, ZERO, |sum, a, b| sum + (a - shift) * b).iter().sum()
}

pub fn sum(a: &[f64]) -> f64 {
    fold_lanes(a, a, ZERO, |sum, a, _| sum + a).iter().sum()
}

/// Combines the lanes of a fold over packs of W components, which take turns in them.
fn by_component<const W: usize>(lanes: Lanes, combine: fn(Pack<W>, Pack<W>) -> Pack<W>) -> Pack<W> {
    const { assert!(LANES.is_multiple_of(W)) };
    lanes.as_chunks().0.iter().copied().map(Pack).fold(Pack::ZERO, combine)
}

/// Σ a_i b_i for each component. `b` may be the longer.
pub fn dots<const W: usize, T: Real>(a: &[Pack<W, T>], b: &[Pack<W, T>]) -> Pack<W> {
    by_component(lane_dots::<T>(bytemuck::cast_slice(a), bytemuck::cast_slice(b)), |a, b| a + b)
}

#[inline(never)]
fn lane_dots<T: Real>(a: &[T], b: &[T]) -> Lanes {
    fold_lanes(a, b, ZERO, |sum, a, b| sum + a * b)
}

/// max |a_i| for each component.
pub fn magnitudes<const W: usize, T: Real>(a: &[Pack<W, T>]) -> Pack<W> {
    let a: &[T] = bytemuck::cast_slice(a);
    by_component(fold_lanes(a, a, ZERO, |most, a, _| if a.abs() > most { a.abs() } else { most }), Pack::max)
}

/// max |a_i b_i|
pub fn largest_product<T: Real>(a: &[T], b: &[T]) -> f64 {
    let larger = |most: f64, a: f64, b: f64| if (a * b).abs() > most { (a * b).abs() } else { most };
    fold_lanes(a, b, ZERO, larger).into_iter().fold(0.0, f64::max)
}

/// The least and the greatest number in each lane. NaN is passed over.
#[derive(Clone, Copy)]
pub struct Extremes {
    low: Lanes,
    high: Lanes,
}

impl Extremes {
    pub const NONE: Self = Self { low: [f64::INFINITY; LANES], high: [f64::NEG_INFINITY; LANES] };

    pub fn include(&mut self, values: &[Lanes]) {
        let values = values.as_flattened();
        self.low = fold_lanes(values, values, self.low, |low, a, _| if a < low { a } else { low });
        self.high = fold_lanes(values, values, self.high, |high, a, _| if a > high { a } else { high });
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Interval {
        Interval { low: self.low[lane], high: self.high[lane] }
    }

    pub fn hull(self) -> Interval {
        Interval::hull((0..LANES).map(|lane| self.lane(lane)))
    }
}

/// The least and the greatest entry. NaN is passed over.
pub fn range(a: &[f64]) -> Interval {
    let ((batches, rest), mut extremes) = (a.as_chunks(), Extremes::NONE);
    extremes.include(batches);
    rest.iter().copied().fold(extremes.hull(), Interval::with)
}

pub fn threaded_dot(threads: &Threads, a: &[f64], b: &[f64]) -> f64 {
    threads.map_ranges(a.len(), CHUNK, |part| dot(&a[part.clone()], &b[part])).iter().sum()
}

pub fn threaded_sum(threads: &Threads, a: &[f64]) -> f64 {
    threads.map_ranges(a.len(), CHUNK, |part| sum(&a[part])).iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn reductions_equal_plain_loops_at_every_length() {
        for length in 0..3 * LANES {
            let (a, b) = (noise(length, 1), noise(length + 2, 2));
            let plain = |term: fn(f64, f64) -> f64| a.iter().zip(&b).map(move |(&a, &b)| term(a, b));
            assert_close(
                &[dot(&a, &b), shifted_dot(&a, 0.5, &b), sum(&a), largest_product(&a, &b)],
                &[
                    plain(|a, b| a * b).sum(),
                    plain(|a, b| (a - 0.5) * b).sum(),
                    plain(|a, _| a).sum(),
                    plain(|a, b| (a * b).abs()).fold(0.0, f64::max),
                ],
                1e-14,
            );
        }
    }

    #[test]
    fn reductions_of_packs_keep_the_components_apart() {
        let (a, b) = (noise(4 * 11, 5), noise(4 * 11, 6));
        let [packs_a, packs_b] = [&a, &b].map(|values| bytemuck::cast_slice::<f64, Pack<4>>(values));
        for component in 0..4 {
            let pairs = || a.iter().zip(&b).skip(component).step_by(4);
            assert_close(&[dots(packs_a, packs_b).0[component]], &[pairs().map(|(a, b)| a * b).sum()], 1e-14);
            assert_eq!(magnitudes(packs_a).0[component], pairs().map(|(a, _)| a.abs()).fold(0.0, f64::max));
        }
    }

    #[test]
    fn the_range_passes_over_nan() {
        let mut values = noise(2 * LANES + 3, 3);
        (values[1], values[5], values[2 * LANES], values[2 * LANES + 1]) = (f64::NAN, -7.0, 9.0, f64::NAN);
        assert_eq!(range(&values), Interval { low: -7.0, high: 9.0 });
    }

    #[test]
    fn threaded_sums_have_the_same_bits_on_any_thread_count() {
        let values = noise(5 * CHUNK + 1, 4);
        let sums = |count| {
            (
                threaded_sum(&Threads::new(Some(count)), &values),
                threaded_dot(&Threads::new(Some(count)), &values, &values),
            )
        };
        assert_eq!(sums(1), sums(3));
    }
}
