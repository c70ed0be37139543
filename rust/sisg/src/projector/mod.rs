//! The public handle, the chain of stages behind it, and what goes back to the caller.

mod backend;
mod boundary;
mod fill_value;
mod findings;
mod general;
mod grouping;
mod handle;
mod indicator;
mod invariants;
mod levels;
mod masks;
mod midside;
mod output;
mod overruled;
mod report;
mod solutions;
mod stage;
mod summary;
mod tensors;
#[cfg(test)]
mod tests;
mod tiles;

pub use handle::Projector;
pub use invariants::{INVARIANTS, invariants};
pub use output::RealsMut;
pub use report::{FieldReport, MeshReport, Peak, Peaks};
