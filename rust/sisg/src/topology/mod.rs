//! What touches what: merged points, open faces, hanging nodes and contact, on all ranks.

mod audit;
mod border;
mod chains;
mod contact;
mod copies;
mod cuts;
mod face;
mod hanging;
mod key;
mod merge;
mod open_faces;
mod selection;
mod share;
mod tie;

pub use chains::resolve_chains;
pub use hanging::{Unmatched, find_hanging_nodes};
pub use key::{Key, home, key};
pub use merge::Merged;
pub use selection::Selection;
use tie::{Terms, Tie};
