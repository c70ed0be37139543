//! One stage of an operation: a method smooths a function on every level, a few components at a time.

use std::ops::Range;

use super::boundary::{BoundaryFaces, Conditions, Levels, take_normal_derivative};
use super::grouping::group_size;
use super::indicator::{ErrorIndicator, error_indicator};
use super::levels::Level;
use super::output::RealsMut;
use super::report::FieldReport;
use super::solutions::Solutions;
use super::summary::{Figures, summarise};
use crate::error::Result;
use crate::interval::Interval;
use crate::mesh::ControlValueMap;
use crate::method::{Algorithm, Foundation, Preparation, Problem, Request, ResultSpace, Scratch};
use crate::options::{Method, Operation, Options};
use crate::parallel::{Context, Threads};
use crate::solve::SolveInfo;
use crate::source::SourceField;
use crate::topology::Topology;

pub struct Stage<'a> {
    pub method: Method,
    pub topology: &'a Topology,
    /// The faces on the body's boundary, with what they say of the array that the operation began with.
    pub patches: Option<(&'a BoundaryFaces, Option<&'a Conditions<'a>>)>,
    /// What is asked of the method on the body.
    pub request: Request<'a>,
    /// Whether the caller gets the result. If not, the next stage differentiates it.
    pub is_last: bool,
    /// Its part of the progress bar.
    pub progress: Interval,
}

/// An array that gets some of a stage's components.
pub struct Target<'a, 'b> {
    pub components: Range<usize>,
    pub output: &'a mut RealsMut<'b>,
    /// What sets its values on the body's boundary.
    pub fixed: Option<&'a Conditions<'a>>,
    pub report: FieldReport,
}

/// The same components, counted from `first`. An empty range stays empty.
fn shifted(components: &Range<usize>, first: usize) -> Range<usize> {
    if components.is_empty() { 0..0 } else { components.start - first..components.end - first }
}

impl Target<'_, '_> {
    /// Those of some `components` that are its own.
    fn share_of(&self, components: &Range<usize>) -> Range<usize> {
        self.components.start.max(components.start)..self.components.end.min(components.end)
    }

    /// Writes those of the `columns` that are its own. They have the components from `first` on.
    fn write(&mut self, first: usize, columns: &[impl Fn(usize) -> f64 + Sync], threads: &Threads) {
        let own = self.share_of(&(first..first + columns.len()));
        if !own.is_empty() {
            let columns = &columns[shifted(&own, first)];
            self.output.set_components(own.start - self.components.start, self.components.len(), threads, columns);
        }
    }
}

/// Memory that is kept between fields.
#[derive(Default)]
pub struct Buffers {
    scratch: Scratch,
    solutions: Solutions,
}

/// A method at work on one level.
struct Job<'a> {
    method: &'a mut dyn Algorithm,
    problem: Problem<'a>,
    preparation: Preparation,
}

/// A stage under way.
struct Run<'r, 'a> {
    stage: &'r Stage<'a>,
    /// These two are by level.
    jobs: Vec<Job<'a>>,
    spaces: Vec<ResultSpace<'a>>,
    buffers: &'r mut Buffers,
    /// Bézier cells carry control values.
    to_control: Option<ControlValueMap<'a>>,
    /// [component][point], if the error indicator is asked for.
    for_indicator: Option<Vec<Vec<f64>>>,
    context: &'r Context<'r>,
}

/// Some components that have been smoothed, with how each was solved, as [level][component].
struct Group {
    components: Range<usize>,
    infos: Vec<Vec<SolveInfo>>,
}

impl<'a> Stage<'a> {
    /// The only stage of an operation, on an `input` that is one array.
    pub fn whole(topology: &'a Topology, input: SourceField<'a>, options: &'a Options) -> Self {
        let request = Request {
            input,
            merged: &topology.merged,
            options,
            tolerance: options.tolerance,
            smoothing_length: options.damping_length(),
            derivatives: &[],
            jumps: false,
            is_comparable: true,
            may_have_constant_sum: true,
            whole_ranges: None,
        };
        Self {
            method: options.method,
            topology,
            patches: None,
            request,
            is_last: true,
            progress: Interval { low: 0.0, high: 1.0 },
        }
    }

    /// The components that the method smooths.
    pub fn width(&self) -> usize {
        self.request.derivatives.last().map_or(self.request.input.outputs(), |last| last.outputs)
    }

    /// Whether those are a gradient's, of which the caller gets only a combination.
    fn combines_gradient(&self) -> bool {
        self.is_last && matches!(self.request.options.operation, Operation::QCriterion | Operation::NormalDerivative)
    }

    /// The components that the stage writes.
    pub fn result_width(&self) -> usize {
        if self.is_last { self.request.options.operation.components_of(self.width()) } else { self.width() }
    }

    /// Collective: writes the result and its figures to the `targets`, which share out its components in order.
    pub fn run(
        &self,
        levels: impl Iterator<Item = &'a mut Level>,
        buffers: &mut Buffers,
        targets: &mut [Target],
        context: &Context,
    ) -> Result<Option<ErrorIndicator>> {
        // The error at the nodes grows by this factor in the control values.
        let gain = if self.is_last { self.topology.control_gain } else { 1.0 };
        let mut run = self.prepare(levels, gain, buffers, context)?;
        let (width, size) = (self.width(), run.group_size());
        run.buffers.solutions.make_room(size, &run.spaces);
        for first in (0..width).step_by(size) {
            let mut group = run.smooth(first..width.min(first + size))?;
            run.show_derivative_on_patches(&group)?;
            if self.combines_gradient() {
                run.keep_for_indicator(&group);
                group = run.combine_gradient(group, &mut targets[0].report)?;
            }
            run.fix_and_report(&group, targets)?;
            if !self.combines_gradient() {
                run.keep_for_indicator(&group);
            }
            run.write(&group, targets);
        }
        for Target { report, .. } in &mut *targets {
            report.error_bound *= gain;
            if let Some(Job { preparation, .. }) = run.jobs.first() {
                (report.lowered_nodes, report.bent_nodes) = (preparation.lowered_nodes, preparation.bent_nodes);
                report.unfiltered_nodes = preparation.unfiltered_nodes;
            }
        }
        run.error_indicator(&targets[0].report)
    }

    /// Collective: readies the method on each level.
    fn prepare<'r>(
        &'r self,
        levels: impl Iterator<Item = &'a mut Level>,
        gain: f64,
        buffers: &'r mut Buffers,
        context: &'r Context,
    ) -> Result<Run<'r, 'a>> {
        let is_comparable = self.request.is_comparable && !self.combines_gradient();
        let request = Request { tolerance: self.request.tolerance / gain, is_comparable, ..self.request };
        let (mut jobs, mut spaces) = (Vec::new(), Vec::new());
        for Level { operators, methods } in levels {
            let request = Request { merged: self.topology.merged_for(operators.dimension), ..request };
            let (method, problem) = (methods.get(self.method), Problem::new(request, operators));
            if method.needs().foundation != Foundation::Index {
                problem.build_space(context)?;
            }
            let preparation = method.prepare(&problem, context)?;
            spaces.push(problem.result_space(preparation.is_lumped, context)?);
            jobs.push(Job { method, problem, preparation });
        }
        let to_control = request.input.domain.to_control_values().filter(|_| self.is_last);
        let for_indicator = (self.is_last && request.options.error_indicator).then(Vec::new);
        Ok(Run { stage: self, jobs, spaces, buffers, to_control, for_indicator, context })
    }
}

impl<'a> Run<'_, 'a> {
    fn group_size(&self) -> usize {
        let needs_all = self.stage.combines_gradient()
            || !self.stage.request.options.symmetry.is_empty()
            || self.jobs.iter().any(|job| job.preparation.needs_all_components);
        let is_linear = self.jobs.iter().all(|job| job.problem.highest_degree() <= 1);
        let width = self.stage.width();
        if needs_all { width } else { group_size(self.stage.request.input, is_linear).min(width) }
    }

    /// Collective: smooths some `components` on every level.
    fn smooth(&mut self, components: Range<usize>) -> Result<Group> {
        let Stage { progress, .. } = self.stage;
        let after = |done: usize| progress.low + progress.width() * done as f64 / self.stage.width() as f64;
        self.context.begin("Smoothing", after(components.start), after(components.end))?;
        let mut infos = Vec::new();
        for (level, Job { method, problem, .. }) in self.jobs.iter_mut().enumerate() {
            let mut solutions = self.buffers.solutions.on_level(level, components.len());
            infos.push(method.smooth(
                problem,
                components.clone(),
                &mut solutions,
                &mut self.buffers.scratch,
                self.context,
            )?);
            if problem.request.options.degree == Some(0) {
                solutions.into_iter().for_each(|x| problem.space().take_cell_means(x));
            }
        }
        Ok(Group { components, infos })
    }

    /// Collective: a patch has only its tangential derivative, so it takes the body's.
    fn show_derivative_on_patches(&mut self, group: &Group) -> Result<()> {
        let Stage { topology, patches, request, is_last, .. } = self.stage;
        let values = self.buffers.solutions.of_components(0..group.components.len());
        match (patches, Levels::new(topology.merged.dimension, &self.spaces, values)) {
            (Some((faces, _)), Some(mut levels)) if *is_last && request.options.operation != Operation::Value => {
                faces.show_body(topology.domain.target(), |_| true, &mut levels, self.context)
            }
            _ => Ok(()),
        }
    }

    /// Collective: takes the components of a gradient to those of its Q-criterion or its normal derivative.
    fn combine_gradient(&mut self, gradient: Group, report: &mut FieldReport) -> Result<Group> {
        let (Stage { topology, patches, request, .. }, solutions) = (self.stage, &mut self.buffers.solutions);
        gradient.infos.iter().flatten().for_each(|info| report.add_solve(info));
        if request.options.operation == Operation::QCriterion {
            solutions.take_q_criterion(&self.spaces, &self.context.threads);
        } else if let Some(body) = self.jobs.first() {
            let values = solutions.of_components(gradient.components);
            let mut levels = Levels::new(self.spaces[0].dimension, &self.spaces, values).expect("it is the first's");
            let patches = patches.filter(|_| levels.body.dimension == topology.merged.dimension);
            take_normal_derivative(
                topology.domain.target(),
                body.problem.boundary(),
                patches,
                &mut levels,
                self.context,
            )?;
        }
        let width = self.stage.result_width();
        Ok(Group { components: 0..width, infos: vec![vec![SolveInfo::UNMEASURED; width]; self.spaces.len()] })
    }

    /// Collective: gives the body the boundary's values, and adds the group's figures to the reports.
    fn fix_and_report(&mut self, group: &Group, targets: &mut [Target]) -> Result<()> {
        let (first, dimension) = (group.components.start, self.stage.topology.merged.dimension);
        let mut figures = vec![Figures::NOTHING; group.components.len()];
        let mut are_fixed = vec![false; figures.len()];
        for target in &*targets {
            let own = target.share_of(&group.components);
            let values = self.buffers.solutions.of_components(shifted(&own, first));
            let levels = Levels::new(dimension, &self.spaces, values).filter(|_| !own.is_empty());
            let (Some(fixed), Some(levels)) = (target.fixed, levels) else { continue };
            let changes = fixed.apply(shifted(&own, target.components.start), levels, self.context)?;
            for (k, change) in shifted(&own, first).zip(changes) {
                (figures[k].boundary_nodes, figures[k].boundary_change) = (change.nodes as f64, change.integral);
                (figures[k].before.range, are_fixed[k]) = (change.given_range, true);
            }
        }
        for (k, own) in figures.iter_mut().enumerate() {
            *own = self.own_figures(group, k, *own)?;
        }
        // The normal derivative is NaN inside, and so is its integral.
        let has_integral = !(self.stage.is_last && self.stage.request.options.operation == Operation::NormalDerivative);
        Figures::combine(&mut figures, has_integral, self.context)?;
        for target in targets {
            for k in shifted(&target.share_of(&group.components), first) {
                group.infos.iter().for_each(|level| target.report.add_solve(&level[k]));
                target.report.add_component(figures[k].before, figures[k].after);
                if are_fixed[k] {
                    target.report.boundary_nodes = figures[k].boundary_nodes as u64;
                    target.report.boundary_change.push(figures[k].boundary_change);
                }
            }
        }
        Ok(())
    }

    /// Collective: adds this rank's share for solution `k`. The integrals are the first level's, and the ranges cover all levels.
    fn own_figures(&mut self, group: &Group, k: usize, mut figures: Figures) -> Result<Figures> {
        let (context, solutions) = (self.context, self.buffers.solutions.of_component(k));
        for (level, Job { problem, preparation, .. }) in self.jobs.iter().enumerate() {
            let (input, result) =
                (group.infos[level][k].input, summarise(self.spaces[level], &solutions[level], &context.threads));
            let range = match preparation.is_lumped {
                true => input.range,
                false => problem.input_range(group.components.start + k, input.range, result.range, context)?,
            };
            (figures.before.range, figures.after.range) =
                (figures.before.range.union(range), figures.after.range.union(result.range));
            if level == 0 {
                // A solver has summed the input's integral over the ranks already.
                figures.before.integral = if preparation.is_lumped || context.rank == 0 { input.integral } else { 0.0 };
                figures.after.integral = result.integral;
            }
        }
        Ok(figures)
    }

    /// The value of solution `k` at each point.
    fn column(&self, k: usize) -> impl Fn(usize) -> f64 + Sync {
        let topology = self.stage.topology;
        let has_body = self.spaces.first().is_some_and(|space| space.dimension == topology.merged.dimension);
        self.buffers.solutions.at_points(k, &self.spaces, if has_body { topology.in_lower_block() } else { &[] })
    }

    fn collect_column(&self, k: usize) -> Vec<f64> {
        self.context.threads.collect(self.stage.topology.domain.target().points.len(), self.column(k))
    }

    fn write(&self, group: &Group, targets: &mut [Target]) {
        let (first, solutions, threads) = (group.components.start, 0..group.components.len(), &self.context.threads);
        match &self.to_control {
            Some(to_control) => {
                let controls = solutions.map(|k| to_control.apply(&self.collect_column(k)));
                let columns: Vec<_> = controls.map(|control| move |point| control[point]).collect();
                targets.iter_mut().for_each(|target| target.write(first, &columns, threads));
            }
            None => {
                let columns: Vec<_> = solutions.map(|k| self.column(k)).collect();
                targets.iter_mut().for_each(|target| target.write(first, &columns, threads));
            }
        }
    }

    fn keep_for_indicator(&mut self, group: &Group) {
        if let Some(mut kept) = self.for_indicator.take() {
            kept.extend((0..group.components.len()).map(|k| self.collect_column(k)));
            self.for_indicator = Some(kept);
        }
    }

    /// Collective.
    fn error_indicator(&self, report: &FieldReport) -> Result<Option<ErrorIndicator>> {
        let Some(results) = &self.for_indicator else { return Ok(None) };
        let size = Interval::of(report.range_after.iter().flatten().copied()).magnitude();
        let top = self.jobs.first().map(|job| job.problem.build_space(self.context)).transpose()?;
        error_indicator(self.stage.request.input, top, results, size, self.context).map(Some)
    }
}
