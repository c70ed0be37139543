//! The two sides of M x = b: the mass operator, its lumped form, and the load vector.

mod assemble;
mod cell_weights;
mod damped;
mod damped_cells;
mod hex_weights;
mod kernels;
mod load;
mod load_component;
mod lumped;
mod mass;
mod node_weights;
mod pinched;
mod polytope_batches;
mod simplex_rows;
mod symmetric;
#[cfg(test)]
mod tests;
mod traversal;
mod trilinear;

pub use cell_weights::CellWeights;
pub use damped::damped_matrix;
pub use load::Load;
pub use load_component::{LoadComponent, guesses, residuals};
pub use lumped::LumpedSpace;
pub use mass::MassOperator;
pub use node_weights::NodeWeights;
pub use simplex_rows::simplex_rows;
