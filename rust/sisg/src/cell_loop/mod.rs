//! Work on blocks of like cells: gather their nodes, compute in SIMD lanes, and scatter the sums.

mod basis;
mod batch;
mod distortion;
mod function_space;
mod gather_scatter;
mod geometry;
mod survey;
mod validity;

pub use basis::Basis;
pub use batch::{Batch, for_each_batch, lane_element};
pub use distortion::{Distortion, rule_for};
pub use function_space::{Attempt, BlockIntegrals, FunctionSpace, build_once};
pub use gather_scatter::{BlockVector, cell_fold, cell_loop, fold_columns};
pub use geometry::Geometry;
pub use survey::{Survey, total};

pub use validity::faulty_cells;
