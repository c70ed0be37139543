//! The mass operator M and the right-hand sides b of M x = b, patch by patch.

mod batch;
mod build;
mod derivative;
mod distortion;
mod gauss;
mod geometry;
mod indicator;
mod kernels;
pub mod load;
mod ranges;
mod sampling;
mod source;
mod system;

pub use derivative::Derivative;
pub use gauss::GaussData;
pub use indicator::error_indicator;
pub use ranges::CellRanges;
pub use sampling::for_each_cloud;
pub use source::{Input, Source};
pub use system::System;
