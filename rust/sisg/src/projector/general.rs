//! Takes a field on any mesh through its chain of stages: smooth, differentiate, smooth again.

use super::boundary::{BoundaryFaces, Conditions, Rim, symmetric_blocks};
use super::indicator::ErrorIndicator;
use super::levels::{Plan, SolversByDimension};
use super::masks::SolverCache;
use super::output::RealsMut;
use super::overruled::OverruledCells;
use super::report::{FieldReport, MeshReport};
use super::stage::{Buffers, Stage, Target};
use super::{findings, grouping};
use crate::error::{Result, fail};
use crate::field::{Field, Location};
use crate::interval::Interval;
use crate::memory;
use crate::mesh::{Domain, Mesh, Reals};
use crate::method::{Foundation, Operators, Request, implementation};
use crate::options::{Method, Options};
use crate::parallel::Context;
use crate::source::{Derivative, GaussData, Representation, SourceField};
use crate::topology::Topology;

/// A derivative enlarges errors, so the stage before it is solved more tightly by this factor.
const INTERMEDIATE_FACTOR: f64 = 1e-4;
/// But not below this, where rounding would keep a solver from ending.
const INTERMEDIATE_FLOOR: f64 = 1e-12;
/// A writer evaluates each copy of a point by itself, so copies of doubles may differ by this share of the field.
const WRITERS_ROUNDING: f64 = 1e-13;

pub struct GeneralProjector {
    topology: Topology,
    boundary: Option<BoundaryFaces>,
    /// Built when a field first has a reader's values at points.
    rim: Option<Rim>,
    overruled: Option<OverruledCells>,
    state: State,
}

/// What changes from one field to the next.
struct State {
    /// A patch often lacks an array, and the body's solvers need not change for that.
    body: SolverCache,
    lower: SolverCache,
    buffers: Buffers,
    /// The values of the fields that were last smoothed together, as [cell][component].
    joined: Vec<f64>,
    /// Of the last field, if it was asked for.
    indicator: Option<ErrorIndicator>,
}

impl GeneralProjector {
    /// Collective.
    pub fn new(pieces: &[Mesh], options: &Options, context: &Context) -> Result<(Self, MeshReport)> {
        let mut topology = Topology::new(pieces, options, context)?;
        let boundary = match topology.faces.take() {
            Some(faces) => Some(BoundaryFaces::new(faces, &topology.domain, &topology.merged, options, context)?),
            None => symmetric_blocks(&[], &topology.domain, options, context).map(|_| None)?,
        };
        let overruled = OverruledCells::find(&topology, options, context)?;
        let has_mass_matrix = implementation(options.method).needs().foundation == Foundation::MassMatrix;
        context.begin(if has_mass_matrix { "Building the mass matrix" } else { "Measuring the cells" }, 0.4, 1.0)?;
        let plan = Plan { topology: &topology, options, whole: None };
        let body = SolversByDimension::of_body(plan, Vec::new(), context)?;
        let lower = SolversByDimension::below(&body, plan, memory::collect(body.left_out.iter().copied()), context)?;
        let report = findings::describe_mesh(&topology, &body, &lower, context)?;
        let (body, lower) = (SolverCache::new(body), SolverCache::new(lower));
        let state = State { body, lower, buffers: Buffers::default(), joined: Vec::new(), indicator: None };
        Ok((Self { topology, boundary, rim: None, overruled, state }, report))
    }

    pub fn domain(&self) -> &Domain {
        &self.topology.domain
    }

    /// By output cell.
    pub fn error_indicator(&self) -> Option<&[f64]> {
        self.state.indicator.as_ref().map(|indicator| &indicator.by_cell[..])
    }

    pub fn forget_error_indicator(&mut self) {
        self.state.indicator = None;
    }

    /// The cells of the highest dimension, if any count.
    pub fn body(&self) -> Option<&Operators> {
        self.state.body.whole.operators().next()
    }

    /// Collective: smooths together the fields that gain by it, and the others in turn.
    pub fn smooth_all(
        &mut self,
        fields: &[Field],
        options: &Options,
        outputs: &mut [RealsMut],
        context: &Context,
    ) -> Result<Vec<FieldReport>> {
        self.forget_error_indicator();
        let fields = &agree_on_point_values(fields, options, context)?[..];
        if self.rim.is_none() && fields.iter().any(|field| field.at_points.is_some()) {
            self.rim =
                self.body().map(|body| Rim::new(self.domain(), body, self.boundary.as_ref(), context)).transpose()?;
        }
        let runs = match self
            .body()
            .filter(|body| body.highest_degree == 1 && implementation(options.method).needs().shares_passes)
        {
            Some(body) => grouping::runs(fields, self.domain(), body.selection(self.domain()), options, context)?,
            None => Vec::new(),
        };
        let mut reports = vec![FieldReport::default(); fields.len()];
        for index in (0..fields.len()).filter(|index| !runs.iter().any(|run| run.contains(index))) {
            self.forget_error_indicator();
            reports[index] = self.run_stages(&fields[index], options, &mut outputs[index], context)?;
        }
        for run in &runs {
            let arrays = fields.iter().zip(&mut *outputs).enumerate().filter(|(index, _)| run.contains(index));
            let shared = self.smooth_together(arrays.map(|(_, array)| array).collect(), options, context)?;
            run.iter().zip(shared).for_each(|(&index, report)| reports[index] = report);
        }
        for (field, report) in fields.iter().zip(&mut reports) {
            report.has_boundary_conditions = self.boundary.is_some() || self.rim.is_some();
            if let (Some(overruled), Location::Cells) = (&self.overruled, field.location) {
                let lost = overruled.count_lost(
                    SourceField::of_cells(self.domain(), field),
                    &self.topology.merged,
                    context,
                )?;
                findings::warn_of_overruled(report, lost);
            }
        }
        Ok(reports)
    }

    /// Collective: smooths a [run](grouping::runs) of fields as one with all their components.
    fn smooth_together(
        &mut self,
        mut arrays: Vec<(&Field, &mut RealsMut)>,
        options: &Options,
        context: &Context,
    ) -> Result<Vec<FieldReport>> {
        let (topology, mut joined) = (&self.topology, std::mem::take(&mut self.state.joined));
        let fields: Vec<&Field> = arrays.iter().map(|(field, _)| *field).collect();
        let all = match fields[..] {
            [only] => *only,
            _ => {
                let width = grouping::join(&fields, &mut joined, &context.threads);
                Field::new(Location::Cells, &joined[..], width)
            }
        };
        let mut fixed = Vec::new();
        for field in &fields {
            fixed.push(conditions(field, &topology.domain, (&self.boundary, &self.rim), options, context)?);
        }
        let (mut targets, mut first) = (Vec::new(), 0);
        for ((field, output), fixed) in arrays.iter_mut().zip(&fixed) {
            let components = first..first + field.components;
            first = components.end;
            targets.push(Target { components, output, fixed: fixed.as_ref(), report: FieldReport::default() });
        }
        let mut stage = Stage::whole(topology, SourceField::of_cells(&topology.domain, &all), options);
        stage.request.may_have_constant_sum = false;
        self.state.run_on_all_cells(&stage, &mut targets, context)?;
        self.state.joined = joined;
        Ok(targets.into_iter().map(|target| target.report).collect())
    }

    /// Smooths one finite component of cell data, which is part of a larger field with the range `whole`.
    pub fn smooth_part(
        &mut self,
        field: &Field,
        whole: Interval,
        options: &Options,
        output: &mut [f64],
        context: &Context,
    ) -> Result<()> {
        let mut stage = Stage::whole(&self.topology, SourceField::of_cells(&self.topology.domain, field), options);
        stage.request.whole_ranges = Some(std::slice::from_ref(&whole));
        let target =
            Target { components: 0..1, output: &mut output.into(), fixed: None, report: FieldReport::default() };
        self.state.run_on_all_cells(&stage, &mut [target], context)
    }

    /// Collective.
    fn run_stages(
        &mut self,
        field: &Field,
        options: &Options,
        output: &mut RealsMut,
        context: &Context,
    ) -> Result<FieldReport> {
        let (domain, width) = (&self.topology.domain, field.components);
        let derivatives = Derivative::steps(options, width)?;
        let (nodal, gauss);
        let mut input = SourceField::of_cells(domain, field);
        // Point data can be differentiated as it is. Other data must be made continuous first.
        let mut later = &derivatives[..];
        match field.location {
            Location::Cells => {}
            Location::Points => {
                nodal = domain.nodal_values(field.values, width);
                input.values = nodal.as_deref().map_or(field.values, Into::into);
                input.representation =
                    Representation::Nodal { cells: &domain.source, derivative: later.split_off_first() };
            }
            Location::GaussPoints { schemes, offsets } => {
                gauss = GaussData::new(domain, schemes, offsets, field.values.len() / width, options)?;
                input.representation = Representation::Gauss(&gauss);
            }
        }

        let fixed = conditions(field, domain, (&self.boundary, &self.rim), options, context)?;
        let patches = self.boundary.as_ref().map(|faces| (faces, fixed.as_ref()));
        let whole = Stage { patches, ..Stage::whole(&self.topology, input, options) };
        let request @ Request { tolerance, smoothing_length, .. } = whole.request;
        let Some(before_derivatives) = implementation(options.method).needs().before_derivatives else {
            if options.error_indicator && !later.is_empty() {
                let method = format!("{:?}", options.method).to_lowercase();
                fail!(
                    Options,
                    "with the {method} method, error_indicator needs the value, or a first derivative of point data"
                );
            }
            let may_jump = options.method == Method::Recovery && input.derivative().is_some();
            let jumps = may_jump && self.jumps(field, context)?;
            let request = Request { derivatives: &derivatives, jumps, is_comparable: later.is_empty(), ..request };
            let fixed = fixed.as_ref().filter(|_| derivatives.is_empty());
            return self.state.run_one(&Stage { request, ..whole }, output, fixed, context);
        };

        let (mut earlier, mut width, mut reports) = (Vec::new(), width, Vec::new());
        for index in 0..=later.len() {
            let input = match index.checked_sub(1) {
                None => input,
                Some(step) => {
                    let representation = Representation::Nodal { cells: domain.target(), derivative: later.get(step) };
                    SourceField { domain, representation, values: Reals::F64(&earlier), width }
                }
            };
            let [low, high] = [index, index + 1].map(|done| done as f64 / (later.len() + 1) as f64);
            let (fixed, smoothing_length) = if index == 0 { (fixed.as_ref(), smoothing_length) } else { (None, None) };
            let stage = Stage {
                request: Request { input, smoothing_length, ..request },
                progress: Interval { low, high },
                ..whole
            };
            if index == later.len() {
                reports.push(self.state.run_one(&stage, output, fixed, context)?);
                break;
            }
            let tolerance = (INTERMEDIATE_FACTOR * tolerance).max(INTERMEDIATE_FLOOR).min(tolerance);
            let request = Request { tolerance, ..stage.request };
            let stage = Stage { method: before_derivatives, request, is_last: false, ..stage };
            width = stage.width();
            let mut values = memory::zeros(domain.target().points.len() * width);
            reports.push(self.state.run_one(&stage, &mut RealsMut::F64(&mut values), fixed, context)?);
            earlier = values;
        }
        let FieldReport { invalid_cells, boundary_nodes, .. } = reports[0];
        let iterations = reports.iter().map(|report| report.iterations).sum();
        Ok(FieldReport { invalid_cells, boundary_nodes, iterations, ..reports.pop().unwrap_or_default() })
    }

    /// Collective: whether point data differs, by more than rounding, between points that were merged.
    pub fn jumps(&self, field: &Field, context: &Context) -> Result<bool> {
        let Topology { domain, merged, .. } = &self.topology;
        if merged.merged_points == 0 {
            return Ok(false);
        }
        let (carried, width) = (domain.carry(field.values, field.components), field.components);
        let values = carried.as_deref().map_or(field.values, Into::into);
        let finite = (0..values.len()).map(|k| values.get(k)).filter(|value| value.is_finite());
        let size = context.hull(Interval::of(finite))?.magnitude();
        let rounding = size * (2.0 * field.values.epsilon()).max(WRITERS_ROUNDING);
        let threshold = context.max(if values.len() > 0 { rounding } else { 0.0 })?;
        for component in 0..width {
            let value = |point: usize| values.get(point * width + component);
            if merged.differs(domain.target(), value, threshold, context)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Collective: the same fields, with values at points on all ranks or on none.
fn agree_on_point_values<'a>(fields: &[Field<'a>], options: &Options, context: &Context) -> Result<Vec<Field<'a>>> {
    let counts = |field: &Field| options.boundary_values && field.at_points.is_some();
    let mut are_given: Vec<f64> = fields.iter().map(|field| f64::from(counts(field))).collect();
    if options.boundary_values {
        context.maximise(&mut are_given)?;
    }
    let agreed = |(field, is_given): (&Field<'a>, f64)| Field {
        at_points: (is_given > 0.0).then(|| field.at_points.unwrap_or(Reals::F64(&[]))),
        ..*field
    };
    Ok(fields.iter().zip(are_given).map(agreed).collect())
}

/// Collective: what the boundary says of a field. It speaks only of cell data.
fn conditions<'a>(
    field: &Field<'a>,
    domain: &'a Domain,
    (faces, rim): (&'a Option<BoundaryFaces>, &Option<Rim>),
    options: &Options,
    context: &Context,
) -> Result<Option<Conditions<'a>>> {
    if !matches!(field.location, Location::Cells) {
        return Ok(None);
    }
    let input = SourceField::of_cells(domain, field);
    let given = rim.as_ref().zip(field.at_points).map(|(rim, at_points)| rim.given(input, at_points, context));
    Conditions::new(input, faces.as_ref(), given.transpose()?, options, context)
}

impl State {
    /// Collective: [`run`](Self::run) for one array.
    fn run_one(
        &mut self,
        stage: &Stage,
        output: &mut RealsMut,
        fixed: Option<&Conditions>,
        context: &Context,
    ) -> Result<FieldReport> {
        let components = 0..stage.result_width();
        let mut target = Target { components, output, fixed, report: FieldReport::default() };
        self.run(stage, std::slice::from_mut(&mut target), context)?;
        let indicator = self.indicator.as_ref();
        let error_percentage = indicator.and_then(|indicator| indicator.percentage);
        Ok(FieldReport {
            error_indicator: indicator.map(|indicator| indicator.total),
            error_percentage,
            ..target.report
        })
    }

    /// Collective: runs a stage on the cells where its input has values.
    fn run(&mut self, stage: &Stage, targets: &mut [Target], context: &Context) -> Result<()> {
        let (Request { input, options, .. }, topology) = (stage.request, stage.topology);
        let (cells, invalid) = (topology.domain.target(), input.invalid_cells(&context.threads));
        if !context.any(!invalid.is_empty())? {
            return self.run_on_all_cells(stage, targets, context);
        }
        let those = |test: &(dyn Fn(usize) -> bool + Sync)| {
            context.threads.collect(invalid.len(), |cell| invalid[cell] && test(cell))
        };
        let in_body = those(&|cell| cells.kind(cell).dimension == topology.merged.dimension);
        // A lower block without values takes the body's, so nothing is lost there.
        let lost = those(&|cell| topology.in_lower_block().get(cells.nodes(cell)[0] as usize) != Some(&true));
        let invalid_cells = context.count(findings::count_input_cells(cells, &lost))?;
        targets.iter_mut().for_each(|target| target.report.invalid_cells = invalid_cells);

        let in_body = if in_body.contains(&true) { in_body } else { Vec::new() };
        let of_body = |whole: &_, left_out| {
            SolversByDimension::of_body(Plan { topology, options, whole: Some(whole) }, left_out, context)
        };
        let body = self.body.without(in_body, of_body, context)?;
        let below = |whole: &_, left_out| {
            SolversByDimension::below(body, Plan { topology, options, whole: Some(whole) }, left_out, context)
        };
        let lower = self.lower.without(invalid, below, context)?;
        self.indicator = run_on(stage, [body, lower], &mut self.buffers, targets, context)?;
        Ok(())
    }

    /// Collective: runs a stage whose input has values everywhere.
    fn run_on_all_cells(&mut self, stage: &Stage, targets: &mut [Target], context: &Context) -> Result<()> {
        self.indicator =
            run_on(stage, [&mut self.body.whole, &mut self.lower.whole], &mut self.buffers, targets, context)?;
        Ok(())
    }
}

/// Collective.
fn run_on(
    stage: &Stage,
    [body, lower]: [&mut SolversByDimension; 2],
    buffers: &mut Buffers,
    targets: &mut [Target],
    context: &Context,
) -> Result<Option<ErrorIndicator>> {
    for Target { report, .. } in &mut *targets {
        (report.points_without_value, report.points_lost) = (lower.unreached, lower.unreached_in_use);
    }
    stage.run(body.levels.iter_mut().chain(&mut lower.levels), buffers, targets, context)
}
