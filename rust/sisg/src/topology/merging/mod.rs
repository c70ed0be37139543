//! Which points are one: copies on this rank and on others, periodic partners, and what must stay apart.

mod audit;
mod cohesive;
mod copies;
mod folds;
mod global_ids;
mod joining;
mod lower_blocks;
mod merged;
mod overset;
mod periodicity;
mod point_keys;
mod share;

pub use folds::{Cut, find_sheets};
pub use joining::{Joined, join};
pub use lower_blocks::LowerBlocks;
pub use merged::Merged;
pub use periodicity::{Image, Laps, Periodicity, SidePoint};
