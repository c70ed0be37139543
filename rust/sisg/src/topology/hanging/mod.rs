//! The nodes that hang on coarser faces, and the faces that nearly match but cannot be tied.

mod bodies;
mod chains;
mod contact;
mod foot;
mod pairing;
mod seam;
mod search;
mod tie;
mod unmatched;

pub use chains::resolve_chains;
pub use seam::check_sides;
pub use search::{HangingNodes, find_hanging_nodes};
pub use tie::Master;
use tie::{Authority, Tie};
pub use unmatched::Unmatched;
