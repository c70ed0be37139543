//! What touches what: merged points, open faces, hanging nodes and contact, on all ranks.

mod audit;
mod backing;
mod bodies;
mod border;
mod chains;
mod cohesive;
mod contact;
mod copies;
mod cuts;
mod face;
mod foot;
mod global_ids;
mod hanging;
mod joining;
mod key;
mod lower_blocks;
mod merge;
mod open_faces;
mod overset;
mod point_keys;
mod selection;
mod share;
mod tie;
mod unmatched;

pub use backing::find_backings;
pub use chains::resolve_chains;
pub use hanging::{HangingNodes, find_hanging_nodes};
pub use joining::{Joined, join};
pub use key::{Key, home, key};
pub use lower_blocks::LowerBlocks;
pub use merge::Merged;
pub use selection::Selection;
pub use tie::Master;
use tie::{Authority, Tie};
pub use unmatched::Unmatched;
