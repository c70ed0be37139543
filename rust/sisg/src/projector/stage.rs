//! One stage of an operation: a method smooths a function on every level, a few components at a time.

use std::ops::Range;

use super::indicator::{ErrorIndicator, error_indicator};
use super::levels::{Level, SolversByDimension};
use super::output::RealsMut;
use super::report::FieldReport;
use super::solutions::Solutions;
use crate::cell_loop::FunctionSpace;
use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector;
use crate::memory;
use crate::method::{Problem, Recovery, Request, Scratch};
use crate::options::Method;
use crate::parallel::{CHUNK, Context};
use crate::solve::Summary;
use crate::source::Representation;

/// On linear cells, so many components of cell data are read, solved and written together.
const CELL_DATA_GROUP: usize = 9;
/// Other data takes more memory for each component.
const OTHER_DATA_GROUP: usize = 4;

pub struct Stage<'a> {
    pub method: Method,
    pub request: Request<'a>,
    /// Whether the caller gets the result. If not, the next stage differentiates it.
    pub is_last: bool,
    /// Its part of the progress bar.
    pub progress: Interval,
}

/// Memory that is kept between fields.
#[derive(Default)]
pub struct Buffers {
    scratch: Scratch,
    solutions: Solutions,
}

/// A method at work on one level.
struct Job<'a> {
    method: &'a mut dyn Recovery,
    problem: Problem<'a>,
    needs_all_components: bool,
}

impl<'a> Stage<'a> {
    /// The components of the result.
    pub fn width(&self) -> usize {
        self.request.derivatives.last().map_or(self.request.input.outputs(), |last| last.outputs)
    }

    /// Collective: writes the result to `output`, and its figures to `report`.
    pub fn run(
        &self,
        solvers: &'a mut SolversByDimension,
        buffers: &mut Buffers,
        output: &mut RealsMut,
        report: &mut FieldReport,
        context: &Context,
    ) -> Result<Option<ErrorIndicator>> {
        let (domain, width, threads) = (self.request.input.domain, self.width(), &context.threads);
        let points = domain.target().points.len();
        // Bézier cells carry control values, in which the error at the nodes grows by the map's gain.
        let to_control = domain.to_control_values().filter(|_| self.is_last);
        let gain = context.max(to_control.as_ref().map_or(1.0, |map| map.gain))?;
        let request = Request { tolerance: self.request.tolerance / gain, ..self.request };
        let mut jobs = self.prepare(request, &mut solvers.levels, report, context)?;
        let spaces: Vec<&FunctionSpace> = jobs.iter().map(|job| job.problem.space()).collect();

        let indicates = self.is_last && request.options.error_indicator;
        memory::require(8.0 * (usize::from(indicates) * points * width) as f64, "the error indicator")?;
        let mut for_indicator = Vec::new();
        let group = self.group_size(&jobs);
        buffers.solutions.make_room(group, &spaces)?;
        for first in (0..width).step_by(group) {
            let components = first..width.min(first + group);
            let progress = |done: usize| self.progress.low + self.progress.width() * done as f64 / width as f64;
            context.begin("Smoothing", progress(components.start), progress(components.end))?;
            smooth_group(&mut jobs, components.clone(), buffers, report, context)?;

            let columns: Vec<_> = (0..components.len()).map(|k| buffers.solutions.at_points(k, &spaces)).collect();
            match &to_control {
                Some(to_control) => {
                    let controls = columns.iter().map(|column| to_control.apply(&threads.collect(points, column)));
                    let columns: Vec<_> = controls.map(|control| move |point| control[point]).collect();
                    output.set_components(first, width, threads, &columns);
                }
                None => output.set_components(first, width, threads, &columns),
            }
            if indicates {
                for_indicator.extend(columns.iter().map(|column| threads.collect(points, column)));
            }
        }
        report.error_bound *= gain;
        let size = Interval::of(report.range_after.iter().flatten().copied()).magnitude();
        let top = spaces.first().copied();
        indicates.then(|| error_indicator(request.input, top, &for_indicator, size, context)).transpose()
    }

    fn prepare(
        &self,
        request: Request<'a>,
        levels: &'a mut [Level],
        report: &mut FieldReport,
        context: &Context,
    ) -> Result<Vec<Job<'a>>> {
        let mut jobs = Vec::new();
        for Level { operators, methods } in levels {
            let (method, problem) = (methods.get(self.method), Problem::new(request, operators));
            let preparation = method.prepare(&problem, context)?;
            if jobs.is_empty() {
                report.lowered_nodes = preparation.lowered_nodes;
            }
            jobs.push(Job { method, problem, needs_all_components: preparation.needs_all_components });
        }
        Ok(jobs)
    }

    fn group_size(&self, jobs: &[Job]) -> usize {
        let most = match self.request.input.representation {
            _ if jobs.iter().any(|job| job.needs_all_components) => usize::MAX,
            _ if jobs.iter().any(|job| job.problem.space().highest_degree != 1) => 1,
            Representation::Cell => CELL_DATA_GROUP,
            Representation::Nodal { .. } | Representation::Gauss(_) => OTHER_DATA_GROUP,
        };
        most.min(self.width())
    }
}

/// Collective: smooths some components on every level, and adds them to the report.
/// Its integrals are the top level's, and its ranges cover all levels.
fn smooth_group(
    jobs: &mut [Job],
    components: Range<usize>,
    buffers: &mut Buffers,
    report: &mut FieldReport,
    context: &Context,
) -> Result<()> {
    let nothing = vec![Summary { integral: 0.0, range: Interval::EMPTY }; components.len()];
    let (mut before, mut after) = (nothing.clone(), nothing);
    for (level, Job { method, problem, .. }) in jobs.iter_mut().enumerate() {
        let (space, mut solutions) = (problem.space(), buffers.solutions.on_level(level, components.len()));
        let infos = method.smooth(problem, components.clone(), &mut solutions, &mut buffers.scratch, context)?;
        for (k, (x, info)) in solutions.into_iter().zip(infos).enumerate() {
            if problem.request.options.degree == Some(0) {
                space.take_cell_means(x);
            }
            report.add_solve(&info);
            if level == 0 {
                before[k].integral = info.input.integral;
                after[k].integral = space.integral(x, context)?;
            }
            let parts = context.threads.map_ranges(space.dofs.nodes_in_blocks(), CHUNK, |part| vector::range(&x[part]));
            let range = context.hull(Interval::hull(parts))?;
            let input_range = problem.input_range(components.start + k, info.input.range, range, context)?;
            before[k].range = before[k].range.union(input_range);
            after[k].range = after[k].range.union(range);
        }
    }
    before.into_iter().zip(after).for_each(|(before, after)| report.add_component(before, after));
    Ok(())
}
