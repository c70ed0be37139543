//! Preconditioned conjugate gradients, stopped on the error at the worst entry.
//!
//! A norm of the residual sees only the large cells of a graded mesh. The preconditioned residual
//! P r has the size of the error at every entry, so the iteration stops on its largest.
//!
//! In single precision the residual drifts from the true one, so every four digits it is replaced.
//! Inner products do not see the small cells either, whose error may grow before it falls. The
//! caller wins back the digits that this costs by a fresh start in double precision.
//!
//! It solves for W right-hand sides at once, one in each lane of a pack. Each lane has its own steps and stops by
//! its own [bound](super::convergence). They share the passes over the matrix and the messages.

use std::array::from_fn;

use super::convergence::{Convergence, MOST_DRIFT_FOR_DIRECTION};
use super::{ComponentSolve, LinearOperator, Pool, Preconditioner, RightHandSide, vector};
use crate::error::{Result, fail};
use crate::pack::{Pack, in_lanes};
use crate::parallel::{CHUNK, Context, Reduction};
use crate::simd::{Real, vectorised};

/// A sound mass matrix needs a few dozen. The limit keeps a broken one from hanging the host.
const MAX_ITERATIONS: usize = 2000;

/// The iteration for A x = b in the precision `T`.
pub struct ConjugateGradients<'a, const W: usize, T> {
    /// `unit` times A.
    pub operator: &'a dyn LinearOperator<W, T>,
    /// The factor that brings the entries of A into the range of `T`.
    pub unit: f64,
    pub preconditioner: &'a dyn Preconditioner<T>,
    /// The preconditioner's K.
    pub inner_operator: Option<&'a dyn LinearOperator<W, T>>,
}

/// How the iteration ended for one right-hand side.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Ending {
    /// The tolerance is met. The solution is not yet distributed, and has the residual that the iteration left.
    Converged,
    /// The same, but the residual grew so much on the way that rounding may hide an error.
    Doubtful,
    /// Single precision made no more progress. The solution is distributed, and has its true residual.
    Stalled,
}

impl<const W: usize, T: Real> ConjugateGradients<'_, W, T> {
    /// Collective: improves up to W solutions until no entry is off by `tolerance` times its right-hand side's width.
    pub fn solve<B: RightHandSide>(
        &self,
        solves: &mut [&mut ComponentSolve<B>],
        tolerance: f64,
        pool: &mut Pool<T>,
        context: &Context,
    ) -> Result<Vec<Ending>> {
        let mut vectors = Vectors::new(self, solves, pool, context);
        let mut is_running: [bool; W] = from_fn(|lane| lane < solves.len());
        let mut endings = [Ending::Stalled; W];
        let mut courses: [_; W] = from_fn(|_| Convergence::new(self.preconditioner, tolerance));
        let (mut step, mut last_energy) = (Pack::ZERO, Pack::ZERO);
        vectors.take_true_residuals(solves, is_running);
        context.check()?;
        for iteration in 0.. {
            let energy = vectors.step_residual(step)?;
            let largest = vectors.step_solution(step, ratio(energy, last_energy, is_running))?;
            for lane in lanes_of(is_running) {
                courses[lane].observe(iteration, largest.0[lane]);
                match judge(&courses[lane], energy.0[lane], iteration, tolerance)? {
                    Some(ending) => (is_running[lane], endings[lane]) = (false, ending),
                    None => solves[lane].iterations += 1,
                }
                solves[lane].error_bound = courses[lane].error_bound();
            }
            let Some(progress) = lanes_of(is_running).map(|lane| courses[lane].progress()).reduce(f64::min) else {
                break;
            };
            context.advance(progress)?;

            last_energy = energy;
            // The lanes wait for each other, so that they share this pass too.
            if lanes_of(is_running).all(|lane| courses[lane].needs_true_residual()) {
                let excess_drift = vectors.replace_residuals(solves, is_running)?;
                last_energy = Pack::ZERO.if_below(excess_drift, Pack::ZERO, energy);
                lanes_of(is_running).for_each(|lane| courses[lane].restart());
            }
            let mut curvature = self.operator.apply(vectors.direction, vectors.product, context)?;
            context.reduce_unchecked(&mut curvature.0, Reduction::Sum)?;
            step = ratio(energy, curvature, is_running);
        }
        let has_converged = endings.map(|ending| ending != Ending::Stalled);
        vectors.move_changes_to(solves, has_converged);
        vectors.hand_over_residuals(solves, has_converged);
        Ok(endings[..solves.len()].to_vec())
    }
}

/// How one lane ends in this iteration, if it does. `energy` is r·P r.
fn judge<T: Real>(course: &Convergence<T>, energy: f64, iteration: usize, tolerance: f64) -> Result<Option<Ending>> {
    if course.has_stalled(energy) {
        return Ok(Some(Ending::Stalled));
    }
    if !energy.is_finite() {
        fail!(Convergence, "the solver broke down after {iteration} iterations; check the mesh for degenerate cells");
    }
    if course.is_done() {
        return Ok(Some(if course.is_trusted() { Ending::Converged } else { Ending::Doubtful }));
    }
    if iteration == MAX_ITERATIONS {
        let bound = course.error_bound();
        fail!(
            Convergence,
            "the error is still {bound:.1e} after {iteration} iterations, above the tolerance of {tolerance:e}; check the mesh for badly distorted cells"
        );
    }
    Ok(None)
}

fn lanes_of<const W: usize>(chosen: [bool; W]) -> impl Iterator<Item = usize> {
    (0..W).filter(move |&lane| chosen[lane])
}

/// a / b in the lanes that are running and in which b is positive, and zero in the others.
fn ratio<const W: usize>(a: Pack<W>, b: Pack<W>, is_running: [bool; W]) -> Pack<W> {
    Pack(from_fn(|lane| if is_running[lane] && b.0[lane] > 0.0 { a.0[lane] / b.0[lane] } else { 0.0 }))
}

/// The iteration's vectors. Each lane is in units of its width, so that no square overflows.
struct Vectors<'a, const W: usize, T> {
    method: &'a ConjugateGradients<'a, W, T>,
    context: &'a Context<'a>,
    widths: Pack<W>,
    residual: &'a mut [Pack<W, T>],
    direction: &'a mut [Pack<W, T>],
    /// A times the direction, and in turn P r.
    product: &'a mut [Pack<W, T>],
    /// The preconditioner's S times the residual.
    scaled: &'a mut [Pack<W, T>],
    /// What the solutions still lack.
    change: &'a mut [Pack<W, T>],
}

impl<'a, const W: usize, T: Real> Vectors<'a, W, T> {
    /// The entries in one work item.
    const PART: usize = CHUNK / W;

    /// All start at zero.
    fn new(
        method: &'a ConjugateGradients<W, T>,
        solves: &[&mut ComponentSolve<impl RightHandSide>],
        pool: &'a mut Pool<T>,
        context: &'a Context,
    ) -> Self {
        let [residual, direction, product, change, scaled] = pool.take(W * solves[0].x.len());
        for vector in [&mut *residual, direction, product, change] {
            context.threads.map_chunks(vector, |_, chunk| chunk.fill(T::ZERO));
        }
        let [residual, direction, product, change, scaled] =
            [residual, direction, product, change, scaled].map(bytemuck::cast_slice_mut);
        let widths = Pack(in_lanes(solves, |solve| solve.right_hand_side.width()));
        Self { method, context, widths, residual, direction, product, scaled, change }
    }

    /// Collective: brings the `chosen` solves up to date, and goes on from their true residuals.
    /// The result is positive in the lanes whose residual had drifted more than their direction bears.
    fn replace_residuals<B: RightHandSide>(
        &mut self,
        solves: &mut [&mut ComponentSolve<B>],
        chosen: [bool; W],
    ) -> Result<Pack<W>> {
        self.move_changes_to(solves, chosen);
        let mut updated: Vec<_> =
            solves.iter_mut().zip(chosen).filter_map(|(solve, is_chosen)| is_chosen.then_some(&mut **solve)).collect();
        updated.iter_mut().try_for_each(|solve| solve.right_hand_side.distribute(solve.x, self.context))?;
        B::update_residuals(&mut updated, self.context)?;
        let own_excess = self.take_true_residuals(solves, chosen);
        self.context.reduce(own_excess.0, Reduction::Sum).map(Pack)
    }

    /// Replaces the residuals of the `chosen` lanes by their solves'. Returns this rank's share of how much
    /// more they had drifted than their directions bear, in a weighted square.
    fn take_true_residuals<B>(&mut self, solves: &[&mut ComponentSolve<B>], chosen: [bool; W]) -> Pack<W> {
        let (scale, unit) = (self.method.preconditioner.inverse_diagonal(), self.method.unit);
        let columns: [&[f64]; W] = from_fn(|lane| &*solves[lane.min(solves.len() - 1)].residual);
        let (is_chosen, inverse) = (Pack(chosen.map(f64::from)), Pack::splat(1.0) / self.widths);
        let parts = self.context.threads.map_chunks(self.residual, |part, residual| {
            vectorised(
                #[inline(always)]
                move || {
                    let mut excess = Pack::ZERO;
                    for (entry, residual) in part.zip(residual) {
                        let old = residual.cast::<f64>();
                        let new = Pack::ZERO.if_below(is_chosen, Pack::across(&columns, entry) * unit * inverse, old);
                        let (allowed, weight): (_, f64) = (old * MOST_DRIFT_FOR_DIRECTION, scale[entry].into());
                        excess = excess + ((new - old) * (new - old) - allowed * allowed) * weight;
                        *residual = new.cast();
                    }
                    excess
                },
            )
        });
        parts.into_iter().fold(Pack::ZERO, |sum, part| sum + part)
    }

    /// Adds the changes of the `chosen` lanes to their solutions, and zeroes them.
    fn move_changes_to<B>(&mut self, solves: &mut [&mut ComponentSolve<B>], chosen: [bool; W]) {
        let widths = self.widths;
        let mut solutions: Vec<_> = solves.iter_mut().map(|solve| solve.x.chunks_mut(Self::PART)).collect();
        let changes = self.change.chunks_mut(Self::PART);
        let parts = changes.map(|change| (change, solutions.iter_mut().flat_map(Iterator::next).collect()));
        self.context.threads.map(parts, |(change, solutions): (_, Vec<&mut [f64]>)| {
            for (lane, x) in (0..W).zip(solutions).filter(|&(lane, _)| chosen[lane]) {
                for (x, change) in x.iter_mut().zip(&mut *change) {
                    *x += widths.0[lane] * std::mem::take(&mut change.0[lane]).into();
                }
            }
        });
    }

    /// Gives the solves of the `chosen` lanes the iteration's residual.
    fn hand_over_residuals<B>(&self, solves: &mut [&mut ComponentSolve<B>], chosen: [bool; W]) {
        let (residual, widths, over_unit) = (&*self.residual, self.widths, self.method.unit.recip());
        let columns = solves.iter_mut().map(|solve| &mut *solve.residual).collect();
        self.context.threads.map_columns(columns, Self::PART, |part, columns| {
            for (lane, column) in (0..W).zip(columns).filter(|&(lane, _)| chosen[lane]) {
                for (exact, residual) in column.iter_mut().zip(&residual[part.clone()]) {
                    *exact = widths.0[lane] * (over_unit * residual.0[lane].into());
                }
            }
        });
    }

    /// Collective: takes `step` along the direction in the residual r, and returns the energy r·P r.
    fn step_residual(&mut self, step: Pack<W>) -> Result<Pack<W>> {
        let is_diagonal = self.method.inner_operator.is_none();
        let (scale, product, step) = (self.method.preconditioner.inverse_diagonal(), &*self.product, step.cast::<T>());
        let parts =
            self.context.threads.map_columns(vec![self.residual, self.scaled], Self::PART, |part, mut chunks| {
                let [residual, scaled] = &mut chunks[..] else { return Pack::ZERO };
                vector::update(residual, &product[part.clone()], move |r, q| *r = *r - q * step);
                vector::combine(scaled, residual, &scale[part], |z, r, scale| *z = r * scale);
                if is_diagonal { vector::dots(residual, scaled) } else { Pack::ZERO }
            });
        let mut energy = match self.method.inner_operator {
            Some(inner) => inner.apply(self.scaled, self.product, self.context)?,
            None => parts.into_iter().fold(Pack::ZERO, |sum, part| sum + part),
        };
        self.context.reduce_unchecked(&mut energy.0, Reduction::Sum)?;
        Ok(energy)
    }

    /// Collective: takes `step` in the solution, and makes the direction P r plus `blend` times itself. Returns max |P r|.
    fn step_solution(&mut self, step: Pack<W>, blend: Pack<W>) -> Result<Pack<W>> {
        let (scale, step, blend) = (self.method.preconditioner.inverse_diagonal(), step.cast::<T>(), blend.cast::<T>());
        let is_diagonal = self.method.inner_operator.is_none();
        let preconditioned = if is_diagonal { &mut *self.scaled } else { &mut *self.product };
        let columns = vec![&mut *self.change, self.direction, preconditioned];
        let parts = self.context.threads.map_columns(columns, Self::PART, |part, mut chunks| {
            let [change, direction, preconditioned] = &mut chunks[..] else { return Pack::ZERO };
            if !is_diagonal {
                // K S r still lacks its last factor S.
                vector::update(preconditioned, &scale[part], |z, scale| *z = *z * scale);
            }
            vector::update(change, direction, move |x, p| *x = *x + p * step);
            vector::update(direction, preconditioned, move |p, z| *p = z + *p * blend);
            vector::magnitudes(preconditioned)
        });
        let mut largest = parts.into_iter().fold(Pack::ZERO, Pack::max);
        self.context.reduce_unchecked(&mut largest.0, Reduction::Max)?;
        Ok(largest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;
    use crate::linalg::test_system::{SolvedBy, Tridiagonal};
    use crate::testing::{assert_close, noise, with_context};

    /// Solves for each of `exact` in a lane of its own. Returns the iterations, having checked the errors against the bounds.
    fn solve_together<const W: usize, T: Real>(exact: &[&[f64]], tolerance: f64) -> Result<Vec<usize>> {
        let size = exact[0].len();
        let matrix = &Tridiagonal::<T>::new(size);
        let method =
            ConjugateGradients::<W, T> { operator: matrix, unit: 1.0, preconditioner: matrix, inner_operator: None };
        let (mut x, mut residuals) = (vec![0.0; W * size], vec![0.0; W * size]);
        with_context(|context| {
            let vectors = exact.iter().zip(x.chunks_mut(size).zip(residuals.chunks_mut(size)));
            let mut solves: Vec<_> =
                vectors.map(|(exact, (x, residual))| ComponentSolve::new(SolvedBy(exact), x, residual)).collect();
            let mut solves: Vec<_> = solves.iter_mut().collect();
            SolvedBy::update_residuals(&mut solves, context)?;
            Ok(method.solve(&mut solves, tolerance, &mut Pool::default(), context).map(|endings| {
                assert_eq!(endings, vec![Ending::Converged; exact.len()]);
                for (solve, exact) in solves.iter().zip(exact) {
                    assert!(solve.error_bound <= tolerance);
                    assert_close(solve.x, exact, solve.error_bound + 1e-15);
                }
                solves.iter().map(|solve| solve.iterations).collect()
            }))
        })
    }

    fn solve<T: Real>(exact: &[f64], tolerance: f64) -> Result<usize> {
        Ok(solve_together::<1, T>(&[exact], tolerance)?[0])
    }

    #[test]
    fn each_lane_stops_when_it_would_alone() {
        let small: Vec<f64> = noise(500, 4).iter().map(|value| 1e-6 * value).collect();
        let exact: [&[f64]; 3] = [&noise(500, 3), &small, &[0.0; 500]];
        let alone = exact.map(|exact| solve::<f64>(exact, 1e-10).unwrap());
        assert!(alone[0] > alone[1] && alone[1] > alone[2]);
        assert_eq!(solve_together::<4, f64>(&exact, 1e-10).unwrap(), alone);
        solve_together::<8, f32>(&exact, 1e-10).unwrap();
    }

    #[test]
    fn double_precision_converges_at_the_rate_of_the_condition_number() {
        // The condition number is 3, so each iteration gains (√3 + 1) / (√3 - 1), and 1e-12 takes 21.
        let iterations = solve::<f64>(&noise(500, 1), 1e-12).unwrap();
        assert!((19..=24).contains(&iterations), "{iterations}");
    }

    #[test]
    fn a_small_system_is_solved_in_as_many_steps_as_it_has_unknowns() {
        assert_eq!(solve::<f64>(&[1.0, -0.3, 0.2, 0.7], 1e-13), Ok(4));
    }

    #[test]
    fn single_precision_goes_beyond_its_own_digits() {
        assert!(solve::<f32>(&noise(500, 2), 1e-11).unwrap() < 30);
    }

    #[test]
    fn a_right_guess_takes_no_iteration() {
        assert_eq!(solve::<f64>(&[0.0; 9], 1e-12), Ok(0));
    }

    #[test]
    fn a_breakdown_is_an_error() {
        assert_eq!(solve::<f64>(&[1.0, f64::NAN], 1e-6).unwrap_err().kind(), ErrorKind::Convergence);
    }
}
