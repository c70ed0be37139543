//! The caller's array for a result.

use crate::interval::Interval;
use crate::mesh::Reals;
use crate::parallel::{CHUNK, Threads};
use crate::simd::Real;

/// Room for floating-point numbers of either width.
#[derive(Debug)]
pub enum RealsMut<'a> {
    /// Single precision.
    F32(&'a mut [f32]),
    /// Double precision.
    F64(&'a mut [f64]),
}

impl RealsMut<'_> {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::F32(values) => values.len(),
            Self::F64(values) => values.len(),
        }
    }

    pub(crate) fn as_reals(&self) -> Reals<'_> {
        match self {
            Self::F32(values) => Reals::F32(values),
            Self::F64(values) => Reals::F64(values),
        }
    }

    pub(crate) fn reborrow(&mut self) -> RealsMut<'_> {
        match self {
            Self::F32(values) => RealsMut::F32(values),
            Self::F64(values) => RealsMut::F64(values),
        }
    }

    /// The range of the numbers in each component, in an array of shape [point][width].
    pub(crate) fn ranges(&self, width: usize) -> Vec<Interval> {
        fn ranges<T: Copy + Into<f64>>(values: &[T], width: usize) -> Vec<Interval> {
            let column = |first| values.iter().skip(first).step_by(width).map(|&value| value.into());
            (0..width).map(|first| Interval::of(column(first).filter(|value: &f64| !value.is_nan()))).collect()
        }
        match self {
            Self::F32(values) => ranges(values, width),
            Self::F64(values) => ranges(values, width),
        }
    }

    /// Consecutive parts of `length` numbers.
    pub(crate) fn chunks(&mut self, length: usize) -> Box<dyn Iterator<Item = RealsMut<'_>> + '_> {
        match self {
            Self::F32(values) => Box::new(values.chunks_mut(length).map(RealsMut::F32)),
            Self::F64(values) => Box::new(values.chunks_mut(length).map(RealsMut::F64)),
        }
    }

    /// Sets the number at `first` and every `stride`th after it, one for each of `column`.
    pub(crate) fn set_strided(&mut self, first: usize, stride: usize, column: &[f64]) {
        fn set<T: Real>(values: &mut [T], stride: usize, column: &[f64]) {
            values.iter_mut().step_by(stride).zip(column).for_each(|(entry, &value)| *entry = T::of(value));
        }
        match self {
            Self::F32(values) => set(&mut values[first..], stride, column),
            Self::F64(values) => set(&mut values[first..], stride, column),
        }
    }

    /// Sets the components from `first` on at every point, in an array of shape [point][width].
    pub(crate) fn set_components(
        &mut self,
        first: usize,
        width: usize,
        threads: &Threads,
        columns: &[impl Fn(usize) -> f64 + Sync],
    ) {
        fn set<T: Real>(
            values: &mut [T],
            first: usize,
            width: usize,
            threads: &Threads,
            columns: &[impl Fn(usize) -> f64 + Sync],
        ) {
            let step = CHUNK.div_ceil(width);
            threads.map(values.chunks_mut(step * width).enumerate(), |(index, chunk)| {
                for (component, value) in (first..).zip(columns) {
                    let entries = chunk[component..].iter_mut().step_by(width);
                    entries.zip(index * step..).for_each(|(entry, point)| *entry = T::of(value(point)));
                }
            });
        }
        match self {
            Self::F32(values) => set(values, first, width, threads, columns),
            Self::F64(values) => set(values, first, width, threads, columns),
        }
    }
}

impl<'a> From<&'a mut [f32]> for RealsMut<'a> {
    fn from(values: &'a mut [f32]) -> Self {
        Self::F32(values)
    }
}

impl<'a> From<&'a mut [f64]> for RealsMut<'a> {
    fn from(values: &'a mut [f64]) -> Self {
        Self::F64(values)
    }
}
