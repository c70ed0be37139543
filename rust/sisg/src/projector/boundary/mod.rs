//! What happens at the body's boundary after a method has smoothed: faces fix or mirror its values, patches show its
//! result, and a gradient becomes a normal derivative.

mod conditions;
mod faces;
mod levels;
mod normal_derivative;
mod rim;
mod symmetry;

pub use conditions::Conditions;
pub use faces::{BoundaryFaces, symmetric_blocks};
pub use levels::Levels;
pub use normal_derivative::take_normal_derivative;
pub use rim::Rim;
