//! What touches what, on all ranks: which points are one, which faces are open, and which nodes hang on them.
//!
//! Each folder uses only those above it.

mod key;

mod merging;

mod faces;

mod hanging;

mod whole;

pub use faces::BackedFaces;
pub use hanging::{Boundary, BoundaryFace, Master, Ties};
pub use key::{Key, home, key};
pub use merging::{Image, Laps, LowerBlocks, Merged, Periodicity};
pub use whole::Topology;
