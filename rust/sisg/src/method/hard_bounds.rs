//! The limits that data shows by its range to have: a sign, or that of a fraction.

use crate::interval::Interval;
use crate::pack::Pack;

/// Solvers write fractions such as -4e-9. Data may pass a limit by this share of its range, and still have it.
const NOISE: f64 = 1e-5;

/// What no result for data of this range may leave. Noise in the data moves a limit, so the range is always within.
pub fn hard_bounds(range: Interval) -> Interval {
    let is_fraction = range.low >= -NOISE && range.high <= 1.0 + NOISE;
    let noise = NOISE * range.width();
    let low = if range.low >= -noise { range.low.min(0.0) } else { f64::NEG_INFINITY };
    let high = match range.high {
        high if high <= noise => high.max(0.0),
        high if is_fraction => high.max(1.0),
        _ => f64::INFINITY,
    };
    Interval { low, high }
}

/// A lower bound that is `wanted` where the data comes down to `own`, kept above the `hard` one.
///
/// Positive data must stay positive, for a log scale. So a bound that would be negative is mirrored at zero, which
/// changes it continuously with the data and still lets a linear field come down to zero, but for rounding.
#[inline(always)]
pub fn kept_from_zero<const W: usize>(wanted: Pack<W>, own: Pack<W>, hard: Pack<W>) -> Pack<W> {
    let mirrored = wanted.abs().max(own * f64::EPSILON).min(own);
    hard.abs().if_below(Pack::splat(f64::MIN_POSITIVE), mirrored, wanted.max(hard))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signs_and_fractions_are_seen_through_noise() {
        let bounds = |low, high| hard_bounds(Interval { low, high }).ends();
        assert_eq!(bounds(1.0, 1000.0), [0.0, f64::INFINITY]);
        assert_eq!(bounds(-3.0, -2.0), [f64::NEG_INFINITY, 0.0]);
        assert_eq!(bounds(0.2, 0.7), [0.0, 1.0]);
        assert_eq!(bounds(-4e-9, 1.0000005), [-4e-9, 1.0000005]);
        assert_eq!(bounds(-0.01, 1.0), [f64::NEG_INFINITY, f64::INFINITY]);
        assert_eq!(bounds(0.0, 0.0), [0.0, 0.0]);
    }
}
