//! The work vectors of a step, cut from one buffer. A step then allocates nothing, so no rank can fail alone in it.

use bytemuck::Pod;

pub struct Room<'a>(pub &'a mut [f64]);

impl<'a> Room<'a> {
    /// A vector that holds whatever its last user left in it.
    pub fn take<T: Pod>(&mut self, count: usize) -> &'a mut [T] {
        let length = count * size_of::<T>() / size_of::<f64>();
        bytemuck::cast_slice_mut(
            self.0.split_off_mut(..length).expect("each part of a step tells the room that it takes"),
        )
    }

    /// What is left, for vectors that are given back when the loan ends.
    pub fn lend(&mut self) -> Room<'_> {
        Room(self.0)
    }
}
