//! The nodes that hang on coarser faces, and the faces that nearly match but cannot be tied.

mod bodies;
mod boundary;
mod chains;
mod contact;
mod foot;
mod pairing;
mod seam;
mod search;
mod tie;
mod unmatched;

pub use boundary::{Boundary, BoundaryFace};
pub use seam::check_sides;
pub use search::Ties;
pub use tie::Master;
use tie::{Authority, Tie};
