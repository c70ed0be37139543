//! The two sides of M x = b: the mass operator, its lumped form, and the load vector.

mod assemble;
mod damped;
mod damped_cells;
mod kernels;
mod load;
mod load_component;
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

pub use damped::damped_matrix;
pub use load::Load;
pub use load_component::{LoadComponent, guesses, residuals};
pub use mass::MassOperator;
pub use node_weights::NodeWeights;
pub use simplex_rows::simplex_rows;
