//! The mass operator M and the right-hand sides b of M x = b, patch by patch.

mod batch;
mod build;
mod derivative;
mod distortion;
mod gauss;
mod geometry;
mod kernels;
pub mod load;
mod source;
mod system;

pub use derivative::Derivative;
pub use gauss::GaussData;
pub use source::{Input, Source};
pub use system::System;
