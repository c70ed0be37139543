//! Solvers for M x = b.

mod cg;
mod chebyshev;
mod direct;
mod grid;
mod history;
mod workspace;

use std::sync::{Mutex, PoisonError};

pub use direct::Direct;
pub use grid::Grid;
pub use workspace::Workspace;

use crate::assemble::{Part, System};
use crate::error::{Result, fail};
use crate::interval::Interval;
use crate::parallel::Team;
use crate::vector;
use cg::Scaling;
use chebyshev::Chebyshev;
use history::History;
use workspace::Pool;

/// On smaller meshes, preparing for single precision takes longer than it saves.
const LEAST_NODES: u64 = 10_000;
/// Above this degree the mass matrix is too ill-conditioned for single precision.
const MOST_DEGREE: usize = 3;
/// Single precision is corrected from the rounded solution, so the error allowed must exceed that
/// rounding by far. This is the least, relative to the largest value.
const LEAST_ERROR: f64 = 2e-13;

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

impl Outcome {
    pub const UNMEASURED: Self = Self { iterations: 0, error_bound: 0.0, range: Interval::EMPTY, integral: f64::NAN };
}

/// `range` is the input's.
pub fn expect_no_overflow(integral: f64, range: Interval) -> Result<()> {
    if !(integral.is_finite() && range.width().is_finite()) {
        fail!(Field, "its values or their integral overflow; they range from {:e} to {:e}", range.low, range.high);
    }
    Ok(())
}

/// One component under way. `x` is distributed.
struct Task<'a> {
    load: &'a Part<'a>,
    x: &'a mut [f64],
    residual: &'a mut [f64],
    outcome: &'a mut Outcome,
}

impl Task<'_> {
    fn width(&self) -> f64 {
        self.load.range.width()
    }

    fn update_residual(&mut self, team: &Team) -> Result<()> {
        self.load.residual(self.x, self.residual, team)
    }

    /// Collective: finds the first residual, and from it the input's integral.
    fn measure(&mut self, system: &System, team: &Team) -> Result<()> {
        self.update_residual(team)?;
        let (threads, range) = (&team.threads, self.load.range);
        let integral = team.sum(system.own_integral(threads, self.x) + vector::threaded_sum(threads, self.residual))?;
        expect_no_overflow(integral, range)?;
        *self.outcome = Outcome { range, integral, ..Outcome::UNMEASURED };
        Ok(())
    }

    /// Collective: makes up for the trace of the integral that single precision rounded away.
    fn shift_to_integral(&mut self, system: &System, team: &Team) -> Result<()> {
        if self.outcome.iterations == 0 {
            return Ok(());
        }
        let shift = (self.outcome.integral - system.integral(team, self.x)?) / system.measure;
        team.threads.map_chunks(self.x, |_, x| x.iter_mut().for_each(|x| *x += shift));
        Ok(())
    }
}

/// The ways to iterate in single precision. Conjugate gradients in double are their plain twin.
enum Fast {
    Chebyshev(Chebyshev),
    Gradients(Scaling),
}

/// A mass matrix and the way to invert it.
pub struct Solver {
    pub system: System,
    /// For a subspace of the system's space.
    pub direct: Option<Direct>,
    fast: Option<Fast>,
    history: Option<Mutex<History>>,
}

impl Solver {
    /// Collective.
    pub fn new(system: System, direct: Option<Direct>, team: &Team) -> Result<Self> {
        let large = direct.is_none() && system.dimension > 0 && team.count(system.nodes.count)? >= LEAST_NODES;
        let fast = match large && system.highest_degree <= MOST_DEGREE {
            false => None,
            true if Chebyshev::suits(&system) => Some(Fast::Chebyshev(Chebyshev::new(&system, team)?)),
            true => Scaling::new(&system, team)?.map(Fast::Gradients),
        };
        Ok(Self { system, direct, fast, history: large.then(Mutex::default) })
    }

    /// Collective: the range and the integral of one component of the input. Overwrites `x`.
    pub fn measure(&self, load: &Part, x: &mut [f64], work: &mut Workspace, team: &Team) -> Result<Outcome> {
        let ([residual], mut outcome) = (work.residuals.take(x.len()), Outcome::UNMEASURED);
        x.fill(load.range.middle());
        Task { load, x, residual, outcome: &mut outcome }.measure(&self.system, team)?;
        Ok(outcome)
    }

    /// Collective: solves equation (3.1) of the paper, (x, φ) = (u, φ) for all φ, for some components of u.
    pub fn project(
        &self,
        loads: &[Part],
        tolerance: f64,
        xs: &mut [&mut [f64]],
        work: &mut Workspace,
        team: &Team,
    ) -> Result<Vec<Outcome>> {
        let (system, mut outcomes) = (&self.system, vec![Outcome::UNMEASURED; loads.len()]);
        let mut history = self.history.as_ref().map(|history| history.lock().unwrap_or_else(PoisonError::into_inner));
        let (mut tasks, mut series) = (Vec::new(), Vec::new());
        let residuals = work.residuals.several(loads.len(), system.nodes.count);
        for ((load, x), (residual, outcome)) in loads.iter().zip(xs).zip(residuals.zip(&mut outcomes)) {
            let mut task = Task { load, x, residual, outcome };
            let varies = task.width() >= f64::MIN_POSITIVE;
            if varies {
                load.guess(task.x, team)?;
                series.extend(history.as_mut().map(|history| history.begin(load, system, task.x, team)).transpose()?);
            } else {
                task.x.fill(load.range.middle());
            }
            task.measure(system, team)?;
            tasks.extend(varies.then_some(task));
        }
        self.solve(&mut tasks, tolerance, &mut work.doubles, &mut work.singles, team)?;
        if let Some(history) = &mut history {
            series.into_iter().zip(&tasks).for_each(|(series, task)| history.end(series, task.x));
        }
        Ok(outcomes)
    }

    fn solve(
        &self,
        tasks: &mut [Task],
        tolerance: f64,
        doubles: &mut Pool<f64>,
        singles: &mut Pool<f32>,
        team: &Team,
    ) -> Result<()> {
        let system = &self.system;
        let is_coarse = |task: &Task| tolerance * task.width() >= LEAST_ERROR * task.load.range.magnitude();
        match (&self.direct, self.fast.as_ref().filter(|_| tasks.iter().all(is_coarse))) {
            (Some(direct), _) => {
                tasks.iter_mut().try_for_each(|task| direct.solve(system, task, tolerance, doubles, team))
            }
            (_, None) => tasks.iter_mut().try_for_each(|task| cg::solve(system, None, doubles, task, tolerance, team)),
            (_, Some(Fast::Chebyshev(chebyshev))) => chebyshev.solve(system, tasks, tolerance, singles, team),
            (_, Some(Fast::Gradients(scaling))) => tasks
                .iter_mut()
                .try_for_each(|task| cg::solve(system, Some((scaling, singles)), doubles, task, tolerance, team)),
        }
    }
}
