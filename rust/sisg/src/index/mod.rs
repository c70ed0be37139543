//! What lies beside each cell.

mod border;
mod selection;

pub use border::{Border, Side, for_each_side};
pub use selection::Selection;
