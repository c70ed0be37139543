//! Arithmetic on several cells at once, one in each SIMD lane, with the instructions chosen at run time.

use std::ops::{Add, Mul, Sub};

/// Cells in a batch. Sixteen fill two of the widest registers, so that independent sums overlap.
pub const LANES: usize = 16;

/// One number for each cell of a batch.
pub type Lanes = [f64; LANES];

pub const ZERO: Lanes = [0.0; LANES];

#[cfg(target_arch = "x86_64")]
const CACHE_LINE_BYTES: usize = 64;

/// Runs `work` compiled for the widest SIMD that this processor has. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Asks for `values` to be brought into the cache, while other work goes on.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch<T>(values: &T) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..size_of::<T>()).step_by(CACHE_LINE_BYTES) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has this hint, which neither reads nor faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(values).cast::<i8>().wrapping_add(offset)) };
    }
}

/// `sum += a * b` in every lane.
#[inline(always)]
pub fn add_product(sum: &mut Lanes, a: &Lanes, b: &Lanes) {
    for lane in 0..LANES {
        sum[lane] += a[lane] * b[lane];
    }
}

/// `values[k] *= factors[k]` in every lane.
#[inline(always)]
pub fn multiply(values: &mut [Lanes], factors: &[Lanes]) {
    values.as_flattened_mut().iter_mut().zip(factors.as_flattened()).for_each(|(value, factor)| *value *= factor);
}

/// `values[k] /= divisors[k]` in every lane.
#[inline(always)]
pub fn divide(values: &mut [Lanes], divisors: &[Lanes]) {
    values.as_flattened_mut().iter_mut().zip(divisors.as_flattened()).for_each(|(value, divisor)| *value /= divisor);
}

/// The type of a vector's entries: single or double precision.
pub trait Real:
    bytemuck::Pod + Default + Send + Sync + Into<f64> + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    const IS_DOUBLE: bool;
    const ZERO: Self;
    fn of(value: f64) -> Self;
}

impl Real for f64 {
    const IS_DOUBLE: bool = true;
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    const IS_DOUBLE: bool = false;
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
}
