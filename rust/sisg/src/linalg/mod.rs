//! Iterative solvers and the vectors and matrices that they work on. Nothing here knows of meshes.
//!
//! A vector is spread over the ranks, and may have entries that are no unknowns: copies of another
//! rank's, or combinations of others. A residual is zero there, and a solution is *distributed* if
//! those entries are filled in.

mod cg;
mod chebyshev;
mod convergence;
mod least_squares;
pub mod multigrid;
mod sliced_ell;
#[cfg(test)]
mod test_system;
pub mod triangular;
pub mod vector;
mod workspace;

pub use cg::{ConjugateGradients, Ending};
pub use chebyshev::{Chebyshev, LastResidual};
pub use least_squares::{LEAST_PIVOT, LeastSquares, ROWS_AT_ONCE, Rows, add_cholesky_factor, solve_by_cholesky};
pub use sliced_ell::{Entry, PANEL_ROWS, Panel, SlicedEll};
pub use workspace::{Pool, Workspace};

use crate::error::Result;
use crate::pack::Pack;
use crate::parallel::Context;

/// The factor by which single precision may reduce a residual before that must be computed anew.
const DEEPEST_GAIN: f64 = 1e-4;

/// A symmetric, positive definite matrix, known by its action on W vectors side by side.
pub trait LinearOperator<const W: usize, T> {
    /// Collective: sets y to the matrix times x, and returns this rank's share of x·y. It may overwrite the
    /// entries of `x` that are no unknowns.
    fn apply(&self, x: &mut [Pack<W, T>], y: &mut [Pack<W, T>], context: &Context) -> Result<Pack<W>>;
}

/// An approximate inverse P of an operator: P = S K S, or P = S if there is no K.
///
/// The solvers get K apart, as an operator, so that they can apply the diagonal S within their own loops.
pub trait Preconditioner<T> {
    /// S: one over the operator's diagonal at the unknowns, and zero elsewhere.
    fn inverse_diagonal(&self) -> &[T];

    /// The most that any entry of a solution is wrong, given the largest entry of P r.
    fn error_bound(&self, largest: f64) -> f64;
}

/// The vector b of A x = b, known by the residuals that it leaves.
pub trait RightHandSide: Sized {
    /// The size of the solution's variation, to which the tolerance is relative.
    fn width(&self) -> f64;

    /// Collective: fills in the entries of `x` that are no unknowns.
    fn distribute(&self, x: &mut [f64], context: &Context) -> Result<()>;

    /// Collective: sets the residual of each solve to b - A x in double precision, for its distributed x.
    fn update_residuals(solves: &mut [&mut ComponentSolve<Self>], context: &Context) -> Result<()>;
}

/// The solve for one component of a field, while it is under way.
pub struct ComponentSolve<'a, B> {
    pub right_hand_side: B,
    /// The solution so far, distributed.
    pub x: &'a mut [f64],
    /// The true residual, as of the last [`update_residual`](Self::update_residual).
    pub residual: &'a mut [f64],
    pub iterations: usize,
    /// Relative to the right-hand side's width.
    pub error_bound: f64,
}

impl<'a, B: RightHandSide> ComponentSolve<'a, B> {
    /// Starts from the distributed guess `x`. The residual has yet to be updated.
    pub fn new(right_hand_side: B, x: &'a mut [f64], residual: &'a mut [f64]) -> Self {
        Self { right_hand_side, x, residual, iterations: 0, error_bound: 0.0 }
    }

    /// Collective.
    pub fn update_residual(&mut self, context: &Context) -> Result<()> {
        B::update_residuals(&mut [self], context)
    }
}
