//! The mass operator M and the right-hand sides b of M x = b, patch by patch.

mod batch;
mod build;
mod derivative;
mod distortion;
mod factored;
mod gauss;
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
