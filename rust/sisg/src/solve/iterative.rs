//! Runs the iterative solvers on a mass matrix, in single precision where that is safe and pays.

use super::equation::{MassSolve, restore_integral, shift_to_integral};
use super::info::SolverKind;
use super::preconditioner::{MassPreconditioner, SingleScaling};
use crate::error::{Result, fail};
use crate::interval::Interval;
use crate::linalg::{Chebyshev, Ending, LastResidual, Pool, SlicedEll};
use crate::operator::{MassOperator, simplex_rows};
use crate::parallel::Context;

/// Above this degree the mass matrix is too ill-conditioned for single precision.
const MOST_SINGLE_DEGREE: usize = 3;
/// Single precision is corrected from the rounded solution, so the error allowed must exceed that
/// rounding by far. This is the least, relative to the largest value.
const LEAST_SINGLE_ERROR: f64 = 2e-13;
/// Each fresh start wins back nearly all digits of a double, so this many cover any grading that fits one.
const MAX_STARTS: usize = 6;
/// The components that share an iteration in single precision: a vector's, or as many as fill a register of AVX2.
const NARROW_PACK: usize = 4;
const WIDE_PACK: usize = 8;

/// The quickest iteration for a mass matrix, with what that keeps.
pub enum Iterative {
    /// Holds D⁻¹M, whose eigenvalues on linear simplices lie between 1/2 and (d + 2)/2 on any mesh.
    Chebyshev(SlicedEll),
    SingleCg(SingleScaling),
    DoubleCg,
}

/// Work vectors of both precisions.
pub struct Pools<'a> {
    pub doubles: &'a mut Pool<f64>,
    pub singles: &'a mut Pool<f32>,
}

impl Iterative {
    /// Collective: the choice for a mesh that is large enough to repay a longer set-up.
    pub fn for_large_mesh(mass: &MassOperator, context: &Context) -> Result<Self> {
        Ok(if mass.space.highest_degree > MOST_SINGLE_DEGREE {
            Self::DoubleCg
        } else if mass.has_only_linear_simplices && mass.space.dofs.hanging_count == 0 {
            Self::Chebyshev(simplex_rows(mass, context)?)
        } else {
            SingleScaling::new(mass, context)?.map_or(Self::DoubleCg, Self::SingleCg)
        })
    }

    /// Collective: finishes the solves, and tells which solver finished each.
    pub fn solve(
        &self,
        mass: &MassOperator,
        solves: &mut [MassSolve],
        tolerance: f64,
        pools: Pools,
        context: &Context,
    ) -> Result<Vec<SolverKind>> {
        let allows_single = |solve: &MassSolve| {
            let range = solve.right_hand_side.input.range;
            tolerance * range.width() >= LEAST_SINGLE_ERROR * range.magnitude()
        };
        let (indices, mut singles): (Vec<usize>, Vec<_>) =
            solves.iter_mut().enumerate().filter(|(_, solve)| allows_single(solve)).unzip();
        let (solver, has_converged) = match self {
            Self::Chebyshev(matrix) => {
                chebyshev(mass, matrix, &mut singles, tolerance, pools.singles, context)?;
                (SolverKind::Chebyshev, vec![true; singles.len()])
            }
            Self::SingleCg(scaling) => {
                let preconditioner = scaling.preconditioner(mass);
                (
                    SolverKind::SingleCg,
                    single_cg(mass, &preconditioner, &mut singles, tolerance, pools.singles, context)?,
                )
            }
            Self::DoubleCg => (SolverKind::DoubleCg, vec![false; singles.len()]),
        };
        let mut is_done = vec![false; solves.len()];
        indices.into_iter().zip(has_converged).for_each(|(index, has)| is_done[index] = has);
        // Double precision takes the rest, and those on which single precision stalled.
        let finish = |(solve, is_done)| {
            if is_done { Ok(solver) } else { double_cg(mass, solve, tolerance, pools.doubles, context) }
        };
        solves.iter_mut().zip(is_done).map(finish).collect()
    }
}

fn chebyshev(
    mass: &MassOperator,
    matrix: &SlicedEll,
    solves: &mut [&mut MassSolve],
    tolerance: f64,
    pool: &mut Pool<f32>,
    context: &Context,
) -> Result<()> {
    let spectrum = Interval { low: mass.least_eigenvalue, high: 0.5 * (mass.space.dimension + 2) as f64 };
    let (preconditioner, halo) = (&MassPreconditioner::in_double(mass), &mass.space.dofs.halo);
    let chebyshev = Chebyshev { matrix, spectrum, preconditioner, halo };
    for together in solves.chunks_mut(Chebyshev::WIDEST) {
        // The other ending is a step with the lumped mass, which has restored the integral already.
        if chebyshev.solve(together, tolerance, pool, context)? == LastResidual::Current {
            for solve in together {
                restore_integral(solve, context)?;
            }
        }
    }
    solves.iter_mut().try_for_each(|solve| shift_to_integral(solve, context))
}

/// Tells of each solve whether it met the tolerance. If not, it has its true residual.
fn single_cg(
    mass: &MassOperator,
    preconditioner: &MassPreconditioner<f32>,
    solves: &mut [&mut MassSolve],
    tolerance: f64,
    pool: &mut Pool<f32>,
    context: &Context,
) -> Result<Vec<bool>> {
    let mut has_converged = Vec::new();
    for together in solves.chunks_mut(if mass.takes_packs() { WIDE_PACK } else { 1 }) {
        let endings = match together.len() {
            1 => preconditioner.conjugate_gradients::<1>().solve(together, tolerance, pool, context)?,
            2..=NARROW_PACK => {
                preconditioner.conjugate_gradients::<NARROW_PACK>().solve(together, tolerance, pool, context)?
            }
            _ => preconditioner.conjugate_gradients::<WIDE_PACK>().solve(together, tolerance, pool, context)?,
        };
        for (solve, ending) in together.iter_mut().zip(endings) {
            has_converged.push(ending != Ending::Stalled);
            if ending != Ending::Stalled {
                restore_integral(solve, context)?;
                shift_to_integral(solve, context)?;
            }
        }
    }
    Ok(has_converged)
}

fn double_cg(
    mass: &MassOperator,
    solve: &mut MassSolve,
    tolerance: f64,
    pool: &mut Pool<f64>,
    context: &Context,
) -> Result<SolverKind> {
    let preconditioner = MassPreconditioner::in_double(mass);
    for _ in 0..MAX_STARTS {
        let endings = preconditioner.conjugate_gradients::<1>().solve(&mut [&mut *solve], tolerance, pool, context)?;
        restore_integral(solve, context)?;
        if endings == [Ending::Converged] {
            return Ok(SolverKind::DoubleCg);
        }
        solve.update_residual(context)?;
    }
    fail!(
        Convergence,
        "rounding keeps the error above the tolerance of {tolerance:e}; the cells' sizes differ too much"
    )
}
