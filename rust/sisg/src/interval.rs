//! The range of a set of numbers.

#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::EMPTY, Self::with)
    }

    /// Widened to hold `value`; NaN is passed over.
    #[inline(always)]
    pub fn with(self, value: f64) -> Self {
        Self {
            low: if value < self.low { value } else { self.low },
            high: if value > self.high { value } else { self.high },
        }
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn hull(intervals: impl IntoIterator<Item = Self>) -> Self {
        intervals.into_iter().fold(Self::EMPTY, Self::union)
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn width(self) -> f64 {
        if self.is_empty() { 0.0 } else { self.high - self.low }
    }

    pub fn middle(self) -> f64 {
        if self.is_empty() { 0.0 } else { self.low + 0.5 * self.width() }
    }

    /// The largest absolute value, or zero when empty.
    pub fn magnitude(self) -> f64 {
        if self.is_empty() { 0.0 } else { self.low.abs().max(self.high.abs()) }
    }

    /// The ends for a report: NaN when empty.
    pub fn ends(self) -> [f64; 2] {
        if self.is_empty() { [f64::NAN; 2] } else { [self.low, self.high] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nan_is_passed_over() {
        assert_eq!(Interval::of([f64::NAN, 2.0, -3.0, f64::NAN]), Interval { low: -3.0, high: 2.0 });
        assert!(Interval::of([f64::NAN]).is_empty());
    }
}
