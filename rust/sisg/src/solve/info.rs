//! What a solve tells its caller.

use crate::error::{Result, fail};
use crate::interval::Interval;

/// The solver that finished a solve.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SolverKind {
    /// A tridiagonal solve along each axis of a grid.
    Tridiagonal,
    /// Sparse Cholesky, for the Hermite and Argyris spaces.
    Cholesky,
    /// Chebyshev iteration in single precision, for linear simplices.
    Chebyshev,
    /// Conjugate gradients in single precision.
    SingleCg,
    /// Conjugate gradients in double precision: the plain twin of the other iterations.
    DoubleCg,
    /// Conjugate gradients with algebraic multigrid, for a smoothing length.
    Multigrid,
}

/// One component of a field, on all ranks.
#[derive(Clone, Copy, Debug)]
pub struct Summary {
    pub integral: f64,
    pub range: Interval,
}

/// A projection stays within this many widths of its input's range.
const GREATEST_RINGING: f64 = 8.0;

impl Summary {
    pub const NOTHING: Self = Self { integral: 0.0, range: Interval::EMPTY };

    /// That of two parts of a mesh together.
    pub fn and(self, other: Self) -> Self {
        Self { integral: self.integral + other.integral, range: self.range.union(other.range) }
    }

    /// Fails if a number has overflowed, since all that follows would be NaN.
    pub fn checked(self) -> Result<Self> {
        let Self { integral, range } = self;
        // A limiter would hide an overflow in the ringing that it removes.
        let has_room = range.width() == 0.0 || (range.magnitude() + GREATEST_RINGING * range.width()).is_finite();
        if !(integral.is_finite() && has_room) {
            fail!(Field, "its values or their integral overflow; they range from {:e} to {:e}", range.low, range.high);
        }
        Ok(self)
    }
}

/// How one component was smoothed.
#[derive(Clone, Copy, Debug)]
pub struct SolveInfo {
    pub input: Summary,
    /// `None` if nothing had to be solved.
    pub solver: Option<SolverKind>,
    pub iterations: usize,
    /// Relative to the width of the input's range.
    pub error_bound: f64,
}

impl SolveInfo {
    /// For a result that cannot be compared with its input.
    pub const UNMEASURED: Self = Self::without_solver(Summary { integral: f64::NAN, range: Interval::EMPTY });

    pub const fn without_solver(input: Summary) -> Self {
        Self { input, solver: None, iterations: 0, error_bound: 0.0 }
    }
}
