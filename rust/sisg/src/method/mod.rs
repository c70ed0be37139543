//! The ways to find a continuous field. Each implements [`Algorithm`], in a file or folder of its own.

mod algorithm;
mod bounded;
mod damped;
mod fitting;
mod hard_bounds;
mod limiting;
mod nodal;
mod operators;
mod patch;
mod problem;
mod projection;
mod reconstruction;
mod recovery;
mod siac;
#[cfg(test)]
mod tests;

pub use algorithm::{Algorithm, Preparation, Scratch};
pub use hard_bounds::hard_bounds;
pub use operators::{Foundation, IndexedCells, Operators, Setting};
pub use problem::{NOTICEABLE_OVERSHOOT, Problem, Request, ResultSpace};

use crate::options::Method;

/// A method with nothing built yet.
pub fn implementation(method: Method) -> Box<dyn Algorithm> {
    match method {
        Method::Projection => Box::<damped::DampedProjection>::default(),
        Method::Bounded => Box::<bounded::Bounded>::default(),
        Method::Patch => Box::<patch::PatchMethod>::default(),
        Method::Reconstruction => Box::<reconstruction::Reconstruction>::default(),
        Method::Recovery => Box::<recovery::Recovery>::default(),
        Method::Siac => Box::<siac::Siac>::default(),
    }
}
