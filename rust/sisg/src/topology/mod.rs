//! What touches what: merged points, open faces, hanging nodes and contact, on all ranks.

mod audit;
mod backing;
mod border;
mod chains;
mod contact;
mod copies;
mod cuts;
mod face;
mod foot;
mod hanging;
mod key;
mod lower_blocks;
mod merge;
mod open_faces;
mod point_keys;
mod selection;
mod share;
mod tie;

pub use backing::find_backings;
pub use chains::resolve_chains;
pub use hanging::{HangingNodes, Unmatched, find_hanging_nodes};
pub use key::{Key, home, key};
pub use lower_blocks::LowerBlocks;
pub use merge::Merged;
pub use selection::Selection;
pub use tie::Master;
use tie::{Authority, Tie};
