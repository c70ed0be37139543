//! What goes back to the caller: values, the mesh that carries them, and reports.

mod mesh;
mod report;

pub use mesh::OutputMesh;
pub use report::{FieldReport, MeshReport};

use crate::parallel::{CHUNK, Threads};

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

    /// Sets one component of every point, in an array of shape [point][width].
    pub(crate) fn set_component(
        &mut self,
        component: usize,
        width: usize,
        threads: &Threads,
        value: impl Fn(usize) -> f64 + Sync,
    ) {
        fn set<T: Send>(
            values: &mut [T],
            component: usize,
            width: usize,
            threads: &Threads,
            value: impl Fn(usize) -> T + Sync,
        ) {
            threads.map(values.chunks_mut(CHUNK * width).enumerate(), |(index, chunk)| {
                chunk
                    .chunks_exact_mut(width)
                    .zip(index * CHUNK..)
                    .for_each(|(tuple, point)| tuple[component] = value(point));
            });
        }
        match self {
            Self::F32(values) => set(values, component, width, threads, |point| value(point) as f32),
            Self::F64(values) => set(values, component, width, threads, value),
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
