//! Preconditioned conjugate gradients, stopped on the error at the worst node.
//!
//! A norm of the residual sees only the large cells of a graded mesh. The preconditioned residual
//! z = P r has the size of the error at every node: the error is (P M)⁻¹ z, and the eigenvalues of
//! P M are bounded below cell by cell, whatever the grading.

use crate::assemble::System;
use crate::element::lanes::vectorised;
use crate::error::{Result, fail};
use crate::parallel::{CHUNK, Reduction, Team};
use crate::vector;

const MAX_ITERATIONS: usize = 2000;

/// The eigenvalue bound holds in a weighted 2-norm. This factor covers the step to the maximum norm.
fn safety(system: &System) -> f64 {
    2.0 + system.highest_degree.pow(2) as f64
}

/// Vectors that are kept between solves, since fresh memory is slow to touch.
#[derive(Default)]
pub struct Workspace {
    pub(super) vectors: [Vec<f64>; 4],
}

impl Workspace {
    pub fn residual(&mut self, length: usize) -> &mut [f64] {
        self.take(length).into_iter().next().expect("there are four vectors")
    }

    /// The residual and three others.
    pub fn take(&mut self, length: usize) -> [&mut [f64]; 4] {
        self.vectors.each_mut().map(|vector| {
            if vector.len() < length {
                *vector = vec![0.0; length];
            }
            &mut vector[..length]
        })
    }
}

/// Improves `x`, whose residual is in `work`, until no node is off by `tolerance * width`.
/// Returns the iterations and the error bound over `width`.
pub fn solve(
    system: &System,
    width: f64,
    tolerance: f64,
    x: &mut [f64],
    work: &mut Workspace,
    team: &Team,
) -> Result<(usize, f64)> {
    let [residual, direction, product, scaled] = work.take(x.len());
    let (threads, scale) = (&team.threads, &system.scale[..]);
    // All but x are in units of `width`, so that no square overflows.
    threads.map_chunks(residual, |_, chunk| chunk.iter_mut().for_each(|r| *r *= width.recip()));
    let (mut step, mut last_energy, mut first_bound) = (0.0, f64::INFINITY, 0.0);
    team.check()?;
    for iteration in 0..=MAX_ITERATIONS {
        let parts = residual
            .chunks_mut(CHUNK)
            .zip(scaled.chunks_mut(CHUNK))
            .zip(product.chunks(CHUNK).zip(scale.chunks(CHUNK)));
        let measured = threads.map(parts, |((residual, scaled), (product, scale))| {
            if iteration > 0 {
                vectorised(
                    #[inline(always)]
                    || residual.iter_mut().zip(product).for_each(|(r, q)| *r -= step * q),
                );
            }
            if system.uses_inverses {
                vectorised(
                    #[inline(always)]
                    || scaled.iter_mut().zip(scale.iter().zip(&*residual)).for_each(|(z, (s, r))| *z = s * r),
                );
                return (0.0, 0.0);
            }
            (vector::weighted_square(scale, residual), vector::largest_product(scale, residual))
        });
        // The preconditioned residual is `scale` times `unscaled`.
        let (mut energy, mut largest, unscaled) = if system.uses_inverses {
            let energy = system.multiply_by_inverses(team, scaled, product)?;
            let largest = threads
                .map_ranges(x.len(), CHUNK, |part| vector::largest_product(&scale[part.clone()], &product[part]));
            ([energy], [largest.into_iter().fold(0.0, f64::max)], &*product)
        } else {
            (
                [measured.iter().map(|part| part.0).sum()],
                [measured.iter().map(|part| part.1).fold(0.0, f64::max)],
                &*residual,
            )
        };
        team.reduce_unchecked(&mut energy, Reduction::Sum)?;
        team.reduce_unchecked(&mut largest, Reduction::Max)?;
        let bound = safety(system) * largest[0] / system.least_eigenvalue;
        if !energy[0].is_finite() {
            fail!(
                Convergence,
                "the solver broke down after {iteration} iterations; check the mesh for degenerate cells"
            );
        }

        let (done, blend) = (bound <= tolerance, energy[0] / last_energy);
        let parts =
            x.chunks_mut(CHUNK).zip(direction.chunks_mut(CHUNK)).zip(unscaled.chunks(CHUNK).zip(scale.chunks(CHUNK)));
        threads.map(parts, |((x, direction), (unscaled, scale))| {
            if iteration == 0 {
                direction.fill(0.0);
            }
            let entries = x.iter_mut().zip(direction).zip(unscaled.iter().zip(scale));
            vectorised(
                #[inline(always)]
                || entries.for_each(|((x, p), (u, s))| (*x, *p) = (*x + step * width * *p, s * u + blend * *p)),
            );
        });
        if done {
            restore_integral(system, width, x, residual, team)?;
            return Ok((iteration, bound));
        }
        if iteration == MAX_ITERATIONS {
            fail!(
                Convergence,
                "the error is still {bound:.1e} after {iteration} iterations, above the tolerance of {tolerance:e}; check the mesh for badly distorted cells"
            );
        }
        first_bound = bound.max(first_bound);
        team.advance((first_bound / bound).ln() / (first_bound / tolerance).ln())?;

        system.nodes.distribute(team, direction)?;
        let mut curvature = [system.multiply(team, direction, product)?];
        team.reduce_unchecked(&mut curvature, Reduction::Sum)?;
        (step, last_energy) = (energy[0] / curvature[0], energy[0]);
    }
    unreachable!("the last iteration returns")
}

/// Adds the integral that `residual` still holds: where it is, if the basis can be lumped, or
/// evenly over each connected part.
fn restore_integral(system: &System, width: f64, x: &mut [f64], residual: &[f64], team: &Team) -> Result<()> {
    if system.lumps {
        team.threads.map_chunks(x, |part, x| {
            let terms = residual[part.clone()].iter().zip(&system.integrals[part]);
            x.iter_mut().zip(terms).for_each(|(x, (r, &m))| *x += if m > 0.0 { width * (r / m) } else { 0.0 });
        });
    } else {
        let components = system.components(team)?;
        let sums = components.sum(team, |node| [residual[node], system.integrals[node]])?;
        let shifts: Vec<f64> = sums
            .iter()
            .map(|&[missing, measure]| if measure > 0.0 { width * (missing / measure) } else { 0.0 })
            .collect();
        x.iter_mut().zip(&components.of_node).for_each(|(x, &component)| *x += shifts[component as usize]);
    }
    system.nodes.distribute(team, x)
}
