//! A few components of a field side by side, one in each SIMD lane.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable};

use crate::simd::Real;

/// The components in double precision that share a pass. Four fill a register of AVX2.
pub const WIDE: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Pack<const W: usize, T = f64>(pub [T; W]);

impl<const W: usize, T: Real> Pack<W, T> {
    pub const ZERO: Self = Self([T::ZERO; W]);

    #[inline(always)]
    pub const fn splat(value: T) -> Self {
        Self([value; W])
    }

    /// The same numbers in another precision.
    #[inline(always)]
    pub fn cast<U: Real>(self) -> Pack<W, U> {
        let mut cast = Pack::ZERO;
        for lane in 0..W {
            cast.0[lane] = U::of(self.0[lane].into());
        }
        cast
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, combine: impl Fn(T, T) -> T) -> Self {
        for lane in 0..W {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }
}

impl<const W: usize> Pack<W> {
    /// Entry `index` of each column.
    #[inline(always)]
    pub fn across(columns: &[&[f64]; W], index: usize) -> Self {
        let mut pack = Self::ZERO;
        for (lane, column) in columns.iter().enumerate() {
            pack.0[lane] = column[index];
        }
        pack
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn total(mut self) -> f64 {
        // Halves are added first, since they lie side by side in a register.
        let mut count = W;
        while count > 1 {
            for lane in 0..count / 2 {
                self.0[lane] += self.0[lane + count.div_ceil(2)];
            }
            count = count.div_ceil(2);
        }
        self.0[0]
    }

    /// Comparisons are quicker than `f64::min`, and no value here is NaN.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip(
            other,
            #[inline(always)]
            |a, b| if a < b { a } else { b },
        )
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(
            other,
            #[inline(always)]
            |a, b| if a > b { a } else { b },
        )
    }

    /// For an extreme that goes back to where its rival came from. The compiler would store only the lanes
    /// that change, which is slow on some of AMD's processors. Adding zero hides that from it.
    #[inline(always)]
    pub fn stored_whole(self) -> Self {
        if W > 1 { self + 0.0 } else { self }
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.zip(
            self,
            #[inline(always)]
            |a, _| a.abs(),
        )
    }

    #[inline(always)]
    pub fn with_sign_of(self, other: Self) -> Self {
        self.zip(other, f64::copysign)
    }

    /// Whether no lane is above zero.
    #[inline(always)]
    pub fn is_zero(self) -> bool {
        !self.0.iter().fold(false, |any, &lane| any | (lane > 0.0))
    }

    /// `then` in the lanes where this is below `limit`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_below(self, limit: Self, mut then: Self, otherwise: Self) -> Self {
        for lane in 0..W {
            then.0[lane] = if self.0[lane] < limit.0[lane] { then.0[lane] } else { otherwise.0[lane] };
        }
        then
    }
}

macro_rules! pack_operator {
    ($name:ident, $method:ident) => {
        impl<const W: usize, T: Real + $name<Output = T>> $name for Pack<W, T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, T::$method)
            }
        }

        impl<const W: usize, T: Real + $name<Output = T>> $name<T> for Pack<W, T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip(Self::splat(other), T::$method)
            }
        }
    };
}

pack_operator!(Add, add);
pack_operator!(Sub, sub);
pack_operator!(Mul, mul);
pack_operator!(Div, div);

/// One of `items` for each lane. Spare lanes repeat the last.
pub fn in_lanes<const W: usize, I, R>(items: &[I], read: impl Fn(&I) -> R) -> [R; W] {
    std::array::from_fn(|lane| read(&items[lane.min(items.len() - 1)]))
}

/// The `values` of a single component, as packs of one.
pub fn of_one_mut<T: Real>(values: &mut [T]) -> &mut [Pack<1, T>] {
    bytemuck::cast_slice_mut(values)
}

/// An entry of a vector: a number, or a pack of them.
pub trait Linear: Pod + Add<Output = Self> {
    fn times(self, factor: f64) -> Self;
}

impl<T: Real> Linear for T {
    fn times(self, factor: f64) -> Self {
        self * T::of(factor)
    }
}

impl<const W: usize, T: Real> Linear for Pack<W, T> {
    fn times(self, factor: f64) -> Self {
        self * T::of(factor)
    }
}
