//! The ways to find a continuous field. Each implements [`Recovery`], in a file or folder of its own.

mod bounded;
mod damped;
mod hard_bounds;
mod limiting;
mod operators;
mod patch;
mod problem;
mod projection;
mod reconstruction;
mod recovery;
mod siac;
#[cfg(test)]
mod tests;

pub use hard_bounds::hard_bounds;
pub use operators::{Foundation, IndexedCells, Operators, Setting};
pub use problem::{NOTICEABLE_OVERSHOOT, Problem, Request, ResultSpace};
pub use recovery::{Preparation, Recovery, Scratch};

use crate::options::Method;

/// A method with nothing built yet.
pub fn implementation(method: Method) -> Box<dyn Recovery> {
    match method {
        Method::Projection => Box::<damped::DampedProjection>::default(),
        Method::Bounded => Box::<bounded::Bounded>::default(),
        Method::Patch => Box::<patch::PatchRecovery>::default(),
        Method::Reconstruction => Box::<reconstruction::Reconstruction>::default(),
        Method::Siac => Box::<siac::Siac>::default(),
    }
}
