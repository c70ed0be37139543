//! The mass operator and its preconditioner, as the iterative solvers see them.
//!
//! The preconditioner is D⁻¹ on linear simplices, and D⁻¹ (Σ_e D_e M_e⁻¹ D_e) D⁻¹ elsewhere. Either
//! way the eigenvalues of P M are bounded below cell by cell, whatever the grading.

use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::{ConjugateGradients, LinearOperator, Preconditioner};
use crate::operator::MassOperator;
use crate::pack::Pack;
use crate::parallel::Context;
use crate::simd::Real;

/// The ratio of cell sizes up to which residuals fit the range of single precision.
const WIDEST_GRADING: f64 = 1e36;

/// `unit` times the mass matrix.
struct ScaledMass<'a> {
    mass: &'a MassOperator,
    unit: f64,
}

impl<const W: usize, T: Real> LinearOperator<W, T> for ScaledMass<'_> {
    fn apply(&self, x: &mut [Pack<W, T>], y: &mut [Pack<W, T>], context: &Context) -> Result<Pack<W>> {
        self.mass.multiply(context, self.unit, x, y)
    }
}

/// `unit` times Σ_e D_e M_e⁻¹ D_e.
struct CellInverses<'a> {
    mass: &'a MassOperator,
    unit: f64,
}

impl<const W: usize, T: Real> LinearOperator<W, T> for CellInverses<'_> {
    fn apply(&self, x: &mut [Pack<W, T>], y: &mut [Pack<W, T>], context: &Context) -> Result<Pack<W>> {
        self.mass.multiply_by_inverses(context, self.unit, x, y)
    }
}

pub struct MassPreconditioner<'a, T> {
    /// The operator that this preconditions.
    operator: ScaledMass<'a>,
    inverse_diagonal: &'a [T],
    cell_inverses: Option<CellInverses<'a>>,
}

impl<'a, T: Real> MassPreconditioner<'a, T> {
    fn new(mass: &'a MassOperator, unit: f64, inverse_diagonal: &'a [T]) -> Self {
        let cell_inverses = (!mass.has_only_linear_simplices).then_some(CellInverses { mass, unit });
        Self { operator: ScaledMass { mass, unit }, inverse_diagonal, cell_inverses }
    }

    /// The iteration on W components at once.
    pub fn conjugate_gradients<const W: usize>(&self) -> ConjugateGradients<'_, W, T> {
        let inner_operator = self.cell_inverses.as_ref().map(|inverses| inverses as _);
        ConjugateGradients { operator: &self.operator, unit: self.operator.unit, preconditioner: self, inner_operator }
    }
}

impl<'a> MassPreconditioner<'a, f64> {
    pub fn in_double(mass: &'a MassOperator) -> Self {
        Self::new(mass, 1.0, &mass.inverse_diagonal)
    }
}

impl<T: Real> Preconditioner<T> for MassPreconditioner<'_, T> {
    fn inverse_diagonal(&self) -> &[T] {
        self.inverse_diagonal
    }

    /// The eigenvalue bound holds in a weighted 2-norm. The factor before it, which tests confirm,
    /// covers the step to the maximum norm.
    fn error_bound(&self, largest: f64) -> f64 {
        let mass = self.operator.mass;
        (2.0 + mass.space.highest_degree.pow(2) as f64) * largest / mass.least_eigenvalue
    }
}

/// What single precision needs: a unit that makes a middling cell's mass one, and the diagonal in that unit.
pub struct SingleScaling {
    unit: f64,
    inverse_diagonal: Vec<f32>,
}

impl SingleScaling {
    /// Collective. `None` if the cells' sizes differ too much.
    pub fn new(mass: &MassOperator, context: &Context) -> Result<Option<Self>> {
        let at_unknowns = mass.inverse_diagonal.iter().copied().filter(|&entry| entry > 0.0);
        let range = context.hull(Interval::of(at_unknowns))?;
        let unit = range.low.sqrt() * range.high.sqrt();
        if range.high > WIDEST_GRADING * range.low {
            return Ok(None);
        }
        let diagonal = &mass.inverse_diagonal;
        let inverse_diagonal = context.threads.collect(diagonal.len(), |node| (diagonal[node] / unit) as f32);
        mass.prepare_single_precision(context)?;
        Ok(Some(Self { unit, inverse_diagonal }))
    }

    pub fn preconditioner<'a>(&'a self, mass: &'a MassOperator) -> MassPreconditioner<'a, f32> {
        MassPreconditioner::new(mass, self.unit, &self.inverse_diagonal)
    }
}
