//! Vectors that are kept between solves, since fresh memory is slow to touch.

use bytemuck::Zeroable;

use crate::memory;

/// Its vectors hold whatever their last user left in them.
#[derive(Default)]
pub struct Pool<T>(Vec<Vec<T>>);

impl<T: Copy + Zeroable> Pool<T> {
    /// `count` vectors of `length` entries.
    pub fn several(&mut self, count: usize, length: usize) -> impl Iterator<Item = &mut [T]> {
        self.0.resize(self.0.len().max(count), Vec::new());
        self.0[..count].iter_mut().map(move |vector| {
            if vector.len() < length {
                *vector = memory::zeros(length);
            }
            &mut vector[..length]
        })
    }

    /// N vectors of `length` entries.
    pub fn take<const N: usize>(&mut self, length: usize) -> [&mut [T]; N] {
        let mut vectors = self.several(N, length);
        std::array::from_fn(|_| vectors.next().expect("the pool has grown to this many"))
    }
}

/// The work vectors of all solvers.
#[derive(Default)]
pub struct Workspace {
    pub residuals: Pool<f64>,
    pub doubles: Pool<f64>,
    pub singles: Pool<f32>,
}
