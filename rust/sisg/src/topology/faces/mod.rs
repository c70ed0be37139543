//! The open faces of all ranks with their geometry, and the cells behind boundary faces.

mod backing;
mod cuts;
mod face;
mod open_faces;

pub use backing::BackedFaces;
pub use face::{Face, Few, REACH, describe};
pub use open_faces::{open_faces, with_neighbours};
