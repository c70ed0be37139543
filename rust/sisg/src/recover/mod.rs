//! The methods beyond the plain projection.

mod bounded;
mod patch;

pub use bounded::bound;
pub use patch::{StencilKey, Stencils};
