//! Solvers for M x = b.

mod cg;
mod direct;
mod grid;

pub use cg::Workspace;
pub use direct::Direct;
pub use grid::Grid;

use crate::assemble::System;
use crate::assemble::load::Load;
use crate::error::{Result, fail};
use crate::interval::Interval;
use crate::parallel::{CHUNK, Team};
use crate::vector;

/// What solving for one component gave.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub iterations: usize,
    /// Relative to the width of `range`.
    pub error_bound: f64,
    /// Of the input.
    pub range: Interval,
    pub integral: f64,
}

/// A mass matrix and the way to invert it.
pub struct Solver {
    pub system: System,
    /// For a subspace of the system's space.
    pub direct: Option<Direct>,
}

impl Solver {
    /// Collective: sets a first guess and its residual, and measures one component of the input.
    pub fn start(
        &self,
        load: &Load,
        component: usize,
        x: &mut [f64],
        work: &mut Workspace,
        team: &Team,
    ) -> Result<Outcome> {
        let residual = work.residual(x.len());
        let range = load.start(component, &self.system, team, x, residual)?;
        let missing =
            team.sum(team.threads.map_ranges(x.len(), CHUNK, |part| vector::sum(&residual[part])).iter().sum())?;
        let integral = self.system.integral(team, x)? + missing;
        if !(integral.is_finite() && range.width().is_finite()) {
            fail!(Field, "its values or their integral overflow; they range from {:e} to {:e}", range.low, range.high);
        }
        Ok(Outcome { iterations: 0, error_bound: 0.0, range, integral })
    }

    /// Collective: solves equation (3.1) of the paper, (x, φ) = (u, φ) for all φ, for one component of u.
    pub fn project(
        &self,
        load: &Load,
        component: usize,
        tolerance: f64,
        x: &mut [f64],
        work: &mut Workspace,
        team: &Team,
    ) -> Result<Outcome> {
        let start = self.start(load, component, x, work, team)?;
        let width = start.range.width();
        if width < f64::MIN_POSITIVE {
            x.fill(start.range.middle());
            return Ok(start);
        }
        let (iterations, error_bound) = match &self.direct {
            Some(direct) => direct.solve(&self.system, width, tolerance, x, work, team)?,
            None => cg::solve(&self.system, width, tolerance, x, work, team)?,
        };
        Ok(Outcome { iterations, error_bound, ..start })
    }
}
