//! The input as a function on each cell: a constant, nodal values, Gauss-point values or a derivative.

mod constant_sum;
mod derivative;
mod evaluator;
mod field;
mod gauss;
mod gauss_fit;
mod ranges;
mod sampling;
mod standard_points;

pub use constant_sum::{has_constant_sum, sum_clearly_varies, tuples_have_constant_sum};
pub use derivative::{Derivative, HOOP, q_criterion};
pub use evaluator::Evaluator;
pub use field::{Representation, SourceField};
pub use gauss::GaussData;
pub use ranges::{CellRanges, largest_differences, ranges_at_nodes};
pub use sampling::{Quantity, WeightedPoint, for_each_cloud, for_each_sampled};
