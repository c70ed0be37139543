//! From the nodes of cells to unknowns: their numbers, their constraints, and which ones ranks share.

mod blocks;
mod components;
mod constraints;
mod dof_map;
mod hermite_argyris;
mod nodes;
mod numbering;

pub use blocks::CellBlock;
pub use components::Components;
pub use constraints::Term;
pub use dof_map::DofMap;
pub use hermite_argyris::HermiteArgyrisBasis;
pub use nodes::{Nodes, OwnNodes};
