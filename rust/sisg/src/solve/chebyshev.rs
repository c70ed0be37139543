//! The fast path for linear simplices: Chebyshev iteration in single precision, corrected in double.
//!
//! The eigenvalues of D⁻¹M lie between 1/2 and (d + 2)/2 on any mesh, so the iteration needs no
//! inner products. Each cycle gains up to four digits, and starts from an exact residual.
//! It stops on the same bound as conjugate gradients.

use std::array::from_fn;

use super::cg::{DEEPEST_GAIN, error_bound, restore_integral};
use super::{Pool, Task};
use crate::assemble::{Rows, System};
use crate::element::lanes::vectorised;
use crate::error::{Result, fail};
use crate::memory;
use crate::parallel::{CHUNK, Reduction, Team};
use crate::vector;

const MAX_CYCLES: usize = 12;
/// The most components in one sweep.
const WIDEST: usize = 9;

pub struct Chebyshev {
    rows: Rows,
    /// The ends of the spectrum.
    least: f64,
    greatest: f64,
}

impl Chebyshev {
    pub fn suits(system: &System) -> bool {
        !system.uses_inverses && system.nodes.hanging_count == 0
    }

    /// Collective.
    pub fn new(system: &System, team: &Team) -> Result<Self> {
        memory::require(20.0 * (system.nodes.count << (system.dimension + 1)) as f64, "the mass matrix")?;
        let mut scale = system.scale.clone();
        team.check()?;
        system.nodes.halo.refresh(team, &mut scale)?;
        let rows = Rows::new(system, &scale, &team.threads);
        Ok(Self { rows, least: system.least_eigenvalue, greatest: 0.5 * (system.dimension + 2) as f64 })
    }

    /// Like the conjugate gradients' `solve`, for several components at once.
    pub(super) fn solve(
        &self,
        system: &System,
        tasks: &mut [Task],
        tolerance: f64,
        pool: &mut Pool<f32>,
        team: &Team,
    ) -> Result<()> {
        tasks.chunks_mut(WIDEST).try_for_each(|tasks| match tasks.len() {
            1 => self.solve_together::<1>(system, tasks, tolerance, pool, team),
            2..=4 => self.solve_together::<4>(system, tasks, tolerance, pool, team),
            _ => self.solve_together::<WIDEST>(system, tasks, tolerance, pool, team),
        })?;
        tasks.iter_mut().try_for_each(|task| task.shift_to_integral(system, team))
    }

    fn solve_together<const W: usize>(
        &self,
        system: &System,
        tasks: &mut [Task],
        tolerance: f64,
        pool: &mut Pool<f32>,
        team: &Team,
    ) -> Result<()> {
        let [f, current, other] = pool.take(W * self.rows.padded_length()).map(|vector| vector.as_chunks_mut::<W>().0);
        let mut cycle = Cycle { rows: &self.rows, system, team, f, current, other, sizes: [0.0; W] };
        for number in 0..MAX_CYCLES {
            cycle.measure(tasks)?;
            let bound = record_bounds(system, tasks, cycle.sizes);
            if bound <= tolerance {
                return tasks
                    .iter_mut()
                    .try_for_each(|task| restore_integral(system, [1.0; 2], task.x, task.residual, team));
            }
            team.advance((bound.ln() / tolerance.ln()).max(0.0))?;
            // The cycles share the digits evenly. Only a small correction may be the last, so that its rounding is slight.
            let needed = ((tolerance / bound).ln() / DEEPEST_GAIN.ln()).ceil();
            let (gain, is_last) =
                ((tolerance / bound).powf(needed.recip()), needed == 1.0 && (number > 0 || bound < 1e-2));
            let (middle, radius) = (0.5 * (self.greatest + self.least), 0.5 * (self.greatest - self.least));
            let steps = (gain.recip().acosh() / (middle / radius).acosh()).ceil().max(1.0) as usize;

            cycle.begin(tasks, middle.recip())?;
            let mut ratio = radius / middle;
            for _ in 1..steps {
                let next = 1.0 / (2.0 * middle / radius - ratio);
                cycle.step(next * ratio, 2.0 * next / radius)?;
                ratio = next;
            }
            if is_last {
                // A lumped step: it restores the integral where it was lost, and its size shows the residual.
                cycle.step(0.0, self.greatest.recip())?;
            }
            tasks.iter_mut().for_each(|task| task.outcome.iterations += steps + usize::from(is_last));
            let moved = cycle.hand_over(tasks)?;
            if is_last && record_bounds(system, tasks, moved.map(|moved| self.greatest * moved)) <= tolerance {
                return Ok(());
            }
            tasks.iter_mut().try_for_each(|task| task.update_residual(team))?;
        }
        fail!(Convergence, "the error stays above the tolerance of {tolerance:e}; check the mesh for degenerate cells")
    }
}

/// Notes each task's error bound, given its largest scaled residual, and returns the worst.
fn record_bounds<const W: usize>(system: &System, tasks: &mut [Task], sizes: [f64; W]) -> f64 {
    tasks.iter_mut().zip(sizes).fold(0.0, |worst, (task, size)| {
        task.outcome.error_bound = error_bound(system, size / task.width());
        task.outcome.error_bound.max(worst)
    })
}

/// The iteration for A x = f, with a field for each task. Spare fields are zero.
struct Cycle<'a, const W: usize> {
    rows: &'a Rows,
    system: &'a System,
    team: &'a Team<'a>,
    f: &'a mut [[f32; W]],
    current: &'a mut [[f32; W]],
    /// The iterate before.
    other: &'a mut [[f32; W]],
    /// The unit of each field: its largest scaled residual.
    sizes: [f64; W],
}

impl<const W: usize> Cycle<'_, W> {
    fn largest(&self, parts: Vec<[f64; W]>) -> Result<[f64; W]> {
        self.team.reduce(from_fn(|k| parts.iter().map(|part| part[k]).fold(0.0, f64::max)), Reduction::Max)
    }

    fn measure(&mut self, tasks: &[Task]) -> Result<()> {
        let scale = &self.system.scale;
        let parts = self.team.threads.map_ranges(scale.len(), CHUNK, |part| {
            from_fn(|k| {
                tasks
                    .get(k)
                    .map_or(0.0, |task| vector::largest_product(&scale[part.clone()], &task.residual[part.clone()]))
            })
        });
        self.sizes = self.largest(parts)?;
        Ok(())
    }

    /// Takes the first step, from zero.
    fn begin(&mut self, tasks: &[Task], rate: f64) -> Result<()> {
        let (scale, sizes, rate) = (&self.system.scale[..], self.sizes, rate as f32);
        let columns = [&mut *self.f, &mut *self.current, &mut *self.other].map(|vector| &mut vector[..scale.len()]);
        self.team.threads.map_columns(columns.into(), CHUNK / W, |part, mut chunks| {
            let [f, current, other] = &mut chunks[..] else { return };
            if tasks.len() < W {
                f.fill([0.0; W]);
            }
            for (k, task) in tasks.iter().enumerate().take(W) {
                let unit = if sizes[k].is_normal() { sizes[k].recip() } else { 0.0 };
                vector::combine(f, &task.residual[part.clone()], &scale[part.clone()], |f, r, scale| {
                    f[k] = (r * scale * unit) as f32
                });
            }
            vector::combine(current.as_flattened_mut(), f.as_flattened(), f.as_flattened(), |x, f, _| *x = rate * f);
            other.fill([0.0; W]);
        });
        self.team.check()?;
        self.system.nodes.halo.refresh(self.team, self.current)
    }

    fn step(&mut self, momentum: f64, rate: f64) -> Result<()> {
        let (momentum, rate, halo) = (momentum as f32, rate as f32, &self.system.nodes.halo);
        // The terms that only a node's home may count.
        let own_terms = |node: usize| {
            let (x, before) = (self.current[node], self.other[node]);
            from_fn(|k| x[k] + momentum * (x[k] - before[k]) - rate * x[k])
        };
        let doubled: Vec<[f32; W]> = halo.copies().map(own_terms).collect();
        self.rows.step(self.current, self.other, self.f, [momentum, rate], &self.team.threads);
        std::mem::swap(&mut self.current, &mut self.other);
        for (node, doubled) in halo.copies().zip(doubled) {
            self.current[node] = from_fn(|k| self.current[node][k] - doubled[k]);
        }
        halo.combine_at_home(self.team, self.current, |a, b| from_fn(|k| a[k] + b[k]))?;
        halo.refresh(self.team, self.current)
    }

    /// Adds the iterate to each task's solution. Returns the most that the last step moved each.
    fn hand_over(&self, tasks: &mut [Task]) -> Result<[f64; W]> {
        let (current, other, sizes) = (&*self.current, &*self.other, self.sizes);
        let parts = self.team.threads.map_columns(
            tasks.iter_mut().map(|task| &mut *task.x).collect(),
            CHUNK / W,
            |part, xs| {
                let (current, other) = (&current[part.clone()], &other[part]);
                for (k, x) in xs.into_iter().enumerate().take(W) {
                    let size = sizes[k];
                    vector::combine(x, current, current, |x, change, _| *x += size * f64::from(change[k]));
                }
                // The bits of positive numbers sort as the numbers do, and integer maxima vectorise.
                let most = vectorised(
                    #[inline(always)]
                    || {
                        let mut most = [0; W];
                        for (a, b) in current.iter().zip(other) {
                            (0..W).for_each(|k| most[k] = (a[k] - b[k]).abs().to_bits().max(most[k]));
                        }
                        most
                    },
                );
                from_fn(|k| sizes[k] * f64::from(f32::from_bits(most[k])))
            },
        );
        self.largest(parts)
    }
}
