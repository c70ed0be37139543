//! Borrowed arrays in the widths that VTK uses.

use crate::parallel::{CHUNK, Threads};

/// Numbers in one work item of the test for finiteness, which is so quick that it needs many.
const FINITE_CHUNK: usize = 8 * CHUNK;

/// Floating-point numbers of either width.
#[derive(Clone, Copy, Debug)]
pub enum Reals<'a> {
    /// Single precision.
    F32(&'a [f32]),
    /// Double precision.
    F64(&'a [f64]),
}

/// Signed integers of either width.
#[derive(Clone, Copy, Debug)]
pub enum Integers<'a> {
    /// 32 bits.
    I32(&'a [i32]),
    /// 64 bits.
    I64(&'a [i64]),
}

macro_rules! either_width {
    ($name:ident, $narrow:ident($small:ty), $wide:ident($large:ty)) => {
        impl<'a> $name<'a> {
            #[inline(always)]
            pub(crate) fn len(&self) -> usize {
                match self {
                    Self::$narrow(values) => values.len(),
                    Self::$wide(values) => values.len(),
                }
            }

            #[inline(always)]
            pub(crate) fn get(&self, index: usize) -> $large {
                match self {
                    Self::$narrow(values) => values[index].into(),
                    Self::$wide(values) => values[index],
                }
            }

            pub(crate) fn bytes(&self) -> &'a [u8] {
                match *self {
                    Self::$narrow(values) => bytemuck::cast_slice(values),
                    Self::$wide(values) => bytemuck::cast_slice(values),
                }
            }
        }

        impl<'a> From<&'a [$small]> for $name<'a> {
            fn from(values: &'a [$small]) -> Self {
                Self::$narrow(values)
            }
        }

        impl<'a> From<&'a [$large]> for $name<'a> {
            fn from(values: &'a [$large]) -> Self {
                Self::$wide(values)
            }
        }
    };
}

either_width!(Reals, F32(f32), F64(f64));
either_width!(Integers, I32(i32), I64(i64));

impl Reals<'_> {
    /// The relative rounding error of the numbers.
    pub(crate) fn epsilon(&self) -> f64 {
        match self {
            Self::F32(_) => f32::EPSILON.into(),
            Self::F64(_) => f64::EPSILON,
        }
    }

    /// Whether every number is finite.
    pub(crate) fn is_finite(&self, threads: &Threads) -> bool {
        !threads.map_ranges(self.len(), FINITE_CHUNK, |range| self.all_finite(range)).contains(&false)
    }

    /// Whether every number in `range` is finite. It has no branches, so that it vectorises.
    pub(crate) fn all_finite(&self, range: std::ops::Range<usize>) -> bool {
        match self {
            Self::F32(values) => values[range].iter().fold(true, |all, value| all & value.is_finite()),
            Self::F64(values) => values[range].iter().fold(true, |all, value| all & value.is_finite()),
        }
    }
}
