//! Preconditioned conjugate gradients, stopped on the error at the worst node.
//!
//! A norm of the residual sees only the large cells of a graded mesh. The preconditioned residual
//! z = P r has the size of the error at every node: the error is (P M)⁻¹ z, and the eigenvalues of
//! P M are bounded below cell by cell, whatever the grading.
//!
//! In single precision the residual drifts from the true one, so every four digits it is replaced.
//! Inner products do not see the small cells either, whose error may grow before it falls; the
//! digits that this costs are won back by a fresh start in double precision.

use super::{Pool, Task};
use crate::assemble::System;
use crate::error::{Result, fail};
use crate::interval::Interval;
use crate::parallel::{CHUNK, Reduction, Team};
use crate::vector::{self, Real};

const MAX_ITERATIONS: usize = 2000;
const MAX_STARTS: usize = 6;
/// Single precision gives up after so many iterations, or once the residual has grown by this factor.
const MAX_SINGLE_ITERATIONS: usize = 200;
const GROWTH: f64 = 30.0;
/// What single precision may gain on a true residual, and a generous share of it for the drift.
pub(super) const DEEPEST_GAIN: f64 = 1e-4;
const DRIFT: f64 = 1e-5;
/// The last true residual must be this small, or rounding would show in the integrals of regions.
const LAST_RESIDUAL: f64 = 1e-3;
/// The ratio of cell sizes up to which residuals fit the range of single precision.
const WIDEST_GRADING: f64 = 1e36;

/// The system's `scale` over `unit`, for residuals that are multiplied by `unit`.
pub struct Scaling {
    unit: f64,
    scale: Vec<f32>,
}

impl Scaling {
    /// Collective.
    pub fn new(system: &System, team: &Team) -> Result<Option<Self>> {
        let range = team.hull(Interval::of(system.scale.iter().copied().filter(|&scale| scale > 0.0)))?;
        let unit = range.low.sqrt() * range.high.sqrt();
        let scale = || system.scale.iter().map(|scale| (scale / unit) as f32).collect();
        Ok((range.high <= WIDEST_GRADING * range.low).then(|| Self { unit, scale: scale() }))
    }
}

/// The error at any node, given the largest preconditioned residual. The eigenvalue bound holds in
/// a weighted 2-norm; the factor, which tests confirm, covers the step to the maximum norm.
pub(super) fn error_bound(system: &System, largest: f64) -> f64 {
    (2.0 + system.highest_degree.pow(2) as f64) * largest / system.least_eigenvalue
}

/// Improves a task's solution until no node is off by `tolerance` times the input's range.
pub(super) fn solve(
    system: &System,
    single: Option<(&Scaling, &mut Pool<f32>)>,
    doubles: &mut Pool<f64>,
    task: &mut Task,
    tolerance: f64,
    team: &Team,
) -> Result<()> {
    if let Some((scaling, singles)) = single {
        if iterate(system, (scaling.unit, &scaling.scale), task, tolerance, singles, team)? {
            return task.shift_to_integral(system, team);
        }
        task.update_residual(team)?;
    }
    for _ in 0..MAX_STARTS {
        if iterate(system, (1.0, &system.scale), task, tolerance, doubles, team)? {
            return Ok(());
        }
        task.update_residual(team)?;
    }
    fail!(
        Convergence,
        "rounding keeps the error above the tolerance of {tolerance:e}; the cells' sizes differ too much"
    )
}

/// Returns `false` if rounding calls for a fresh start.
fn iterate<T: Real>(
    system: &System,
    (unit, scale): (f64, &[T]),
    task: &mut Task,
    tolerance: f64,
    pool: &mut Pool<T>,
    team: &Team,
) -> Result<bool> {
    let [residual, direction, product, scaled, change] = pool.take(task.x.len());
    let mut state =
        State { system, team, unit, scale, width: task.width(), residual, direction, product, scaled, change };
    state.restart(task);
    let (mut step, mut last_energy, mut first) = (0.0, 0.0, 0.0);
    // Of the largest preconditioned residual: its least, and its greatest since the last true one.
    let (mut least, mut peak) = (f64::INFINITY, 0.0_f64);
    team.check()?;
    for iteration in 0..=MAX_ITERATIONS {
        let energy = state.precondition(step)?;
        if T::IS_DOUBLE && !energy.is_finite() {
            fail!(
                Convergence,
                "the solver broke down after {iteration} iterations; check the mesh for degenerate cells"
            );
        }
        let largest = state.turn(step, if last_energy > 0.0 { energy / last_energy } else { 0.0 })?;
        (first, least, peak) = (if iteration == 0 { largest } else { first }, least.min(largest), peak.max(largest));
        if !T::IS_DOUBLE && (!energy.is_finite() || largest > GROWTH * least || iteration == MAX_SINGLE_ITERATIONS) {
            return Ok(false);
        }
        let bound = error_bound(system, largest + if T::IS_DOUBLE { 0.0 } else { DRIFT * peak });
        if bound <= tolerance && (T::IS_DOUBLE || peak <= LAST_RESIDUAL) {
            task.outcome.error_bound = bound;
            state.hand_over(task);
            restore_integral(system, [state.width, unit], task.x, state.residual, team)?;
            return Ok(!T::IS_DOUBLE
                || peak <= GROWTH * first
                || error_bound(system, GROWTH * f64::EPSILON * peak) <= tolerance);
        }
        if iteration == MAX_ITERATIONS {
            fail!(
                Convergence,
                "the error is still {bound:.1e} after {iteration} iterations, above the tolerance of {tolerance:e}; check the mesh for badly distorted cells"
            );
        }
        task.outcome.iterations += 1;
        team.advance(((first / least).ln() / (error_bound(system, first) / tolerance).ln()).clamp(0.0, 1.0))?;
        if !T::IS_DOUBLE && (largest < DEEPEST_GAIN * peak || bound <= tolerance && largest <= LAST_RESIDUAL) {
            state.hand_over(task);
            system.nodes.distribute(team, task.x)?;
            task.update_residual(team)?;
            state.restart(task);
            peak = largest.max(DRIFT * peak);
        }
        system.nodes.distribute(team, state.direction)?;
        let mut curvature = [system.multiply(team, unit, state.direction, state.product)?];
        team.reduce_unchecked(&mut curvature, Reduction::Sum)?;
        (step, last_energy) = (if energy > 0.0 { energy / curvature[0] } else { 0.0 }, energy);
    }
    unreachable!("the last iteration returns")
}

/// The vectors are in units of `width`, so that no square overflows.
struct State<'a, T> {
    system: &'a System,
    team: &'a Team<'a>,
    unit: f64,
    scale: &'a [T],
    width: f64,
    residual: &'a mut [T],
    direction: &'a mut [T],
    /// M times the direction, and in turn the cells' inverses times `scaled`.
    product: &'a mut [T],
    scaled: &'a mut [T],
    /// What the task's solution still lacks.
    change: &'a mut [T],
}

impl<T: Real> State<'_, T> {
    fn restart(&mut self, task: &Task) {
        let (unit, inverse, exact) = (self.unit, self.width.recip(), &*task.residual);
        self.team.threads.map_columns(vec![self.residual, self.change], CHUNK, |part, mut chunks| {
            vector::combine(chunks[0], &exact[part.clone()], &exact[part], |r, exact, _| {
                *r = T::of(exact * unit * inverse)
            });
            chunks[1].fill(T::default());
        });
    }

    fn hand_over(&self, task: &mut Task) {
        let (width, change) = (self.width, &*self.change);
        self.team.threads.map_chunks(task.x, |part, x| {
            vector::combine(x, &change[part.clone()], &change[part], |x, change, _| *x += width * change.into())
        });
    }

    /// Takes `step` along the direction in the residual r, applies P to it and returns r·P r.
    fn precondition(&mut self, step: f64) -> Result<f64> {
        let (system, team, scale, product) = (self.system, self.team, self.scale, &*self.product);
        let energies = team.threads.map_columns(vec![self.residual, self.scaled], CHUNK, |part, mut chunks| {
            let ([residual, scaled], scale) = (&mut chunks[..], &scale[part.clone()]) else { return 0.0 };
            if step != 0.0 {
                let step = T::of(step);
                vector::combine(residual, &product[part], scale, |r, q, _| *r = *r - step * q);
            }
            if !system.uses_inverses {
                return vector::weighted_square(scale, residual);
            }
            vector::combine(scaled, scale, residual, |z, scale, r| *z = scale * r);
            0.0
        });
        let mut energy = [match system.uses_inverses {
            true => system.multiply_by_inverses(team, self.unit, self.scaled, self.product)?,
            false => energies.iter().sum(),
        }];
        team.reduce_unchecked(&mut energy, Reduction::Sum)?;
        Ok(energy[0])
    }

    /// Takes `step` in the solution, and makes the direction P r plus `blend` times itself. Returns max |P r|.
    fn turn(&mut self, step: f64, blend: f64) -> Result<f64> {
        let (unscaled, scale) = (if self.system.uses_inverses { &*self.product } else { &*self.residual }, self.scale);
        let parts = self.team.threads.map_columns(vec![self.change, self.direction], CHUNK, |part, mut chunks| {
            let ([change, direction], unscaled, scale) = (&mut chunks[..], &unscaled[part.clone()], &scale[part])
            else {
                return 0.0;
            };
            if step == 0.0 {
                direction.fill(T::default());
            }
            let (step, blend) = (T::of(step), T::of(blend));
            vector::combine(change, direction, scale, |x, p, _| *x = *x + step * p);
            vector::combine(direction, scale, unscaled, |p, scale, z| *p = scale * z + blend * *p);
            vector::largest_product(scale, unscaled)
        });
        let mut largest = [parts.into_iter().fold(0.0, f64::max)];
        self.team.reduce_unchecked(&mut largest, Reduction::Max)?;
        Ok(largest[0])
    }
}

/// Adds the integral that `residual`, times `width / unit`, still holds: where it is, if the basis can be lumped, or
/// evenly over each connected part.
pub(super) fn restore_integral<T: Real>(
    system: &System,
    [width, unit]: [f64; 2],
    x: &mut [f64],
    residual: &[T],
    team: &Team,
) -> Result<()> {
    if system.lumps {
        team.threads.map_chunks(x, |part, x| {
            vector::combine(x, &residual[part.clone()], &system.integrals[part], |x, r, integral| {
                *x += if integral > 0.0 { width * (r.into() / (unit * integral)) } else { 0.0 }
            });
        });
    } else {
        let components = system.components(team)?;
        let sums = components.sum(team, |node| [residual[node].into(), system.integrals[node]])?;
        let shifts: Vec<f64> = sums
            .iter()
            .map(|&[missing, measure]| if measure > 0.0 { width * (missing / (unit * measure)) } else { 0.0 })
            .collect();
        x.iter_mut().zip(&components.of_node).for_each(|(x, &component)| *x += shifts[component as usize]);
    }
    system.nodes.distribute(team, x)
}
