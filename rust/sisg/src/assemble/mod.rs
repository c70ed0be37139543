//! The mass operator M and the right-hand sides b of M x = b, patch by patch.

mod basis;
mod batch;
mod build;
mod derivative;
mod distortion;
mod factored;
mod gauss;
mod gauss_fit;
mod geometry;
mod indicator;
mod kernels;
mod load;
mod part;
mod ranges;
mod rows;
mod sampling;
mod source;
mod system;
mod trilinear;
mod validity;

pub use derivative::Derivative;
pub use gauss::GaussData;
pub use indicator::error_indicator;
pub use load::Load;
pub use part::Part;
pub use ranges::{CellRanges, ranges_at_nodes};
pub use rows::Rows;
pub use sampling::for_each_cloud;
pub use source::{Input, Source};
pub use system::System;
