//! Algebraic multigrid, for a stiffness matrix with a mass matrix added to it.
//!
//! Rows are merged in fours from level to level. That alone would converge ever more slowly as levels are added, so
//! each level takes two steps of conjugate gradients on the next: the K-cycle of Notay and Vassilevski.

mod aggregation;
mod coarsest;
mod krylov;
mod matrix;
mod smoother;
#[cfg(test)]
mod tests;

pub use matrix::{Columns, RowName, RowSum, SparseMatrix};

use super::vector;
use crate::error::{Result, fail};
use crate::memory;
use crate::parallel::{CHUNK, Context};
use aggregation::{Aggregates, coarsen};
use coarsest::Coarsest;
use krylov::Krylov;
use smoother::Smoother;

/// A level that is not this many times smaller than the one before is not worth having.
const LEAST_COARSENING: f64 = 1.3;
/// Two steps on a level that is not this many times smaller would make the cycle's cost grow with each level.
const COARSENING_FOR_TWO_STEPS: f64 = 2.5;
/// Linear cells need a few dozen. The limit keeps a hard problem from hanging the host.
const MAX_ITERATIONS: usize = 1000;
/// The error is estimated from the correction and the rate of convergence. Smooth errors hide behind those that
/// fall quickly, and make it up to about three times that. This factor leaves a wide margin, for two iterations.
const SAFETY: f64 = 16.0;
/// The times that the residual may be replaced by the true one before rounding is held to blame.
const MAX_RESTARTS: usize = 4;
/// No correction to a solution of size one gets below this.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

pub struct Multigrid {
    /// From the finest down.
    levels: Vec<Level>,
    /// The vectors on each level, which are kept since fresh memory is slow to touch.
    vectors: Vec<Vectors>,
}

struct Level {
    matrix: SparseMatrix,
    treatment: Treatment,
}

enum Treatment {
    Exact(Box<Coarsest>),
    /// The last level has no transfer, if its rows are too weakly coupled to be merged.
    Smoothed(Smoother, Option<Transfer>),
}

/// The way to the next level.
struct Transfer {
    aggregates: Aggregates,
    /// Of conjugate gradients there.
    steps: usize,
}

struct Vectors {
    krylov: Krylov,
    /// By column: the correction before its last sweep.
    smoothed: Vec<f64>,
}

/// How a solve ended.
pub struct Convergence {
    pub iterations: usize,
    /// The estimate for the worst entry.
    pub error: f64,
}

impl Multigrid {
    /// Collective. A level with at most `exact_rows` on all ranks is solved exactly.
    pub fn new(mut matrix: SparseMatrix, exact_rows: u64, context: &Context) -> Result<Self> {
        let mut levels = Vec::new();
        let treatment = loop {
            let rows = context.count(matrix.rows())?;
            if rows <= exact_rows {
                break Treatment::Exact(Box::new(Coarsest::new(&matrix, context)?));
            }
            let (smoother, (aggregates, coarse)) =
                (Smoother::new(&matrix, &context.threads), coarsen(&matrix, context)?);
            let coarsening = rows as f64 / context.count(coarse.rows())? as f64;
            if coarsening < LEAST_COARSENING {
                break Treatment::Smoothed(smoother, None);
            }
            let transfer = Transfer { aggregates, steps: if coarsening < COARSENING_FOR_TWO_STEPS { 1 } else { 2 } };
            levels.push(Level {
                matrix: std::mem::replace(&mut matrix, coarse),
                treatment: Treatment::Smoothed(smoother, Some(transfer)),
            });
            context.advance(0.0)?;
        };
        levels.push(Level { matrix, treatment });
        let vectors = |Level { matrix, .. }: &Level| Vectors {
            krylov: Krylov::new(matrix),
            smoothed: memory::zeros(matrix.columns.len()),
        };
        Ok(Self { vectors: levels.iter().map(vectors).collect(), levels })
    }

    /// Collective: A⁻¹ `b` on this rank's rows, with no entry off by more than `tolerance`. It must be of size one.
    pub fn solve(&mut self, b: &[f64], tolerance: f64, context: &Context) -> Result<(&[f64], Convergence)> {
        let Self { levels, vectors } = self;
        let matrix = &levels[0].matrix;
        vectors[0].krylov.x.fill(0.0);
        vectors[0].krylov.residual.copy_from_slice(b);
        vectors[0].krylov.restart();
        let (mut gains, mut restarts, mut first) = (Vec::new(), 0, None);
        context.check()?;
        for iterations in 0..=MAX_ITERATIONS {
            let mut largest =
                precondition(levels, vectors, context).and_then(|()| largest_correction(vectors, context))?;
            let error = SAFETY * amplification(&gains) * largest;
            if error <= tolerance || largest == 0.0 {
                // The residual of the recurrence drifts from the true one, which has the last word.
                let Krylov { x, residual, .. } = &mut vectors[0].krylov;
                matrix.multiply(x, residual, context)?;
                vector::update(residual, b, |residual, b| *residual = b - *residual);
                largest = precondition(levels, vectors, context).and_then(|()| largest_correction(vectors, context))?;
                if SAFETY * largest <= tolerance || largest <= ROUNDING {
                    let error = if largest == 0.0 { 0.0 } else { error.max(SAFETY * largest) };
                    return Ok((&vectors[0].krylov.x[..b.len()], Convergence { iterations, error }));
                }
                restarts += 1;
                vectors[0].krylov.restart();
            }
            if restarts > MAX_RESTARTS {
                fail!(Convergence, "rounding leaves an error of {largest:.1e}, above the tolerance of {tolerance:e}");
            }
            let start: f64 = *first.get_or_insert(largest);
            context.advance((start / largest).ln() / (start / tolerance).ln())?;
            gains.push(vectors[0].krylov.step(matrix, context)?);
        }
        fail!(Convergence, "the error is still above the tolerance of {tolerance:e} after {MAX_ITERATIONS} iterations")
    }
}

/// Collective: the largest entry of the finest level's correction.
fn largest_correction(vectors: &[Vectors], context: &Context) -> Result<f64> {
    let correction = &vectors[0].krylov.correction;
    let parts = context.threads.map_ranges(correction.len(), CHUNK, |part| {
        let part = &correction[part];
        if vector::sum(part).is_finite() { vector::range(part).magnitude() } else { f64::INFINITY }
    });
    let largest = context.max(parts.into_iter().fold(0.0, f64::max))?;
    if !largest.is_finite() {
        fail!(Convergence, "the solver broke down; check the mesh for degenerate cells");
    }
    Ok(largest)
}

/// How much larger than the correction the error can be: the condition number that the convergence so far implies.
/// `gains` are the energies that the steps have gained. The later half counts, since the first steps are the quickest.
fn amplification(gains: &[f64]) -> f64 {
    let [first, .., last] = gains[gains.len().saturating_sub(1) / 2..] else { return f64::INFINITY };
    let rate = if last > 0.0 { (last / first).powf(0.5 / (gains.len() / 2) as f64) } else { 0.0 };
    if rate < 1.0 { ((1.0 + rate) / (1.0 - rate)).powi(2) } else { f64::INFINITY }
}

/// Collective: sets the first level's correction to one cycle on its residual.
fn precondition(levels: &[Level], vectors: &mut [Vectors], context: &Context) -> Result<()> {
    let [Vectors { krylov: Krylov { residual, correction, .. }, smoothed }, below @ ..] = vectors else {
        return Ok(());
    };
    let (matrix, threads) = (&levels[0].matrix, &context.threads);
    let (smoother, transfer) = match &levels[0].treatment {
        Treatment::Exact(coarsest) => return coarsest.solve(residual, correction, context),
        Treatment::Smoothed(smoother, transfer) => (smoother, transfer),
    };
    // Until the last sweep, the correction's vector holds what is left of the residual.
    smoother.forward(matrix, residual, smoothed, correction, context)?;
    if let Some(Transfer { aggregates, steps }) = transfer {
        let coarse = &mut below[0].krylov;
        threads.fill(&mut coarse.residual, |aggregate| aggregates.sum(aggregate, correction));
        coarse.x.fill(0.0);
        coarse.restart();
        for _ in 0..if matches!(levels[1].treatment, Treatment::Exact(_)) { 1 } else { *steps } {
            precondition(&levels[1..], below, context)?;
            below[0].krylov.step(&levels[1].matrix, context)?;
        }
        let coarse = &below[0].krylov.x;
        threads.map_chunks(&mut smoothed[..matrix.rows()], |rows, x| {
            x.iter_mut().zip(&aggregates.of_row[rows]).for_each(|(x, &aggregate)| *x += coarse[aggregate as usize])
        });
    }
    smoother.backward(matrix, residual, smoothed, correction, context)
}
