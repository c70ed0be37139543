//! The public handle: everything that depends only on the mesh, reused for every field.

use super::backend::{Backend, Counts};
use super::fill_value::{self, Blanked};
use super::output::RealsMut;
use super::report::{FieldReport, MeshReport};
use super::tensors::{self, Modes};
use super::{findings, invariants, midside};
use crate::error::{Error, Result, fail};
use crate::field::{Field, Location, MAX_COMPONENTS};
use crate::interval::Interval;
use crate::mesh::{Mesh, OutputMesh};
use crate::options::{Method, Operation, Options};
use crate::parallel::{Context, Host, Terms};
use crate::source::Derivative;

/// Smooths fields on one mesh. It copies what it needs, so the mesh's arrays may go afterwards.
///
/// With a communicator, every method that returns a [`Result`] from `&mut self`, and creation, is
/// collective: all ranks call it in the same order with the same options and component counts,
/// and all get the same error if any fails, or if those differ.
pub struct Projector {
    options: Options,
    host: Host,
    report: MeshReport,
    backend: Backend,
}

impl Projector {
    /// Sets up for one mesh in a serial run.
    pub fn new(mesh: &Mesh, options: &Options) -> Result<Self> {
        Self::with_host(std::slice::from_ref(mesh), options, Host::default())
    }

    /// Sets up for the pieces of this rank, which form one mesh with those of all other ranks.
    pub fn with_host(pieces: &[Mesh], options: &Options, host: Host) -> Result<Self> {
        let (backend, report) = Context::run(&host, options.threads, |context| {
            options.validate()?;
            context.require_alike(|| terms_of(options, &[]));
            Backend::new(pieces, options, context)
        })?;
        Ok(Self { options: options.clone(), host, report, backend })
    }

    /// Changes the options. Returns `false`, and changes nothing, if they need a new projector:
    /// that is, if `space`, `degree`, `boundary_values`, `symmetry`, `separate_blocks`, `merge_points`, `axisymmetric`,
    /// `periodic` or `feature_angle` differ, or the method changes to or from SIAC or the recovery.
    /// A change to or from the normal derivative may need one too. Not collective.
    pub fn configure(&mut self, options: &Options) -> Result<bool> {
        options.validate()?;
        let fits = self.options.same_space(options);
        if fits {
            self.options = options.clone();
        }
        Ok(fits)
    }

    /// The services that the projector was given.
    pub fn host(&self) -> &Host {
        &self.host
    }

    /// What set-up found.
    pub fn report(&self) -> &MeshReport {
        &self.report
    }

    /// The mesh of each piece that results live on; `None` if that is the input's own.
    pub fn output_meshes(&self) -> Option<&[OutputMesh]> {
        self.backend.general()?.domain().output.as_deref()
    }

    /// The tuples in a result: the output's points in all pieces.
    pub fn output_points(&self) -> usize {
        self.backend.counts().output_points
    }

    /// The output's cells in all pieces.
    pub fn output_cells(&self) -> usize {
        self.backend.counts().output_cells
    }

    /// For each output cell, the L2 norm of the last result minus its input; NaN on cells that are left
    /// out or below the highest dimension. `None` unless [`Options::error_indicator`] was set for it.
    pub fn error_indicator(&self) -> Option<&[f64]> {
        self.backend.general()?.error_indicator()
    }

    /// The components of the result for a field with `components`.
    pub fn output_components(&self, components: usize) -> Result<usize> {
        if components > MAX_COMPONENTS {
            fail!(Field, "it has {components} components; from 1 to {MAX_COMPONENTS} are allowed");
        }
        let outputs = Derivative::steps(&self.options, components)?.last().map_or(components, |step| step.outputs);
        Ok(self.options.operation.components_of(outputs))
    }

    /// Smooths a field, and returns its values as [point][component].
    pub fn smooth(&mut self, field: &Field) -> Result<(Vec<f64>, FieldReport)> {
        // A field that does not fit gets its error, on all ranks, from the next call.
        let length = self.output_points() * self.output_components(field.components).unwrap_or(0);
        let mut values = Context::run(&self.host, Some(1), |_| Ok(crate::memory::zeros(length)))?;
        let report = self.smooth_into(field, &mut values[..])?;
        Ok((values, report))
    }

    /// Smooths a field into `output`, of shape [point][component].
    pub fn smooth_into<'a>(&mut self, field: &Field, output: impl Into<RealsMut<'a>>) -> Result<FieldReport> {
        Ok(self.smooth_all_into(std::slice::from_ref(field), &mut [output.into()])?.remove(0))
    }

    /// Smooths each field into its output, with the results of [`smooth_into`](Self::smooth_into) within the tolerance.
    /// Cell arrays on linear cells go through the mesh together, which is quicker and sends fewer messages.
    pub fn smooth_all_into(&mut self, fields: &[Field], outputs: &mut [RealsMut]) -> Result<Vec<FieldReport>> {
        let widths: Vec<_> = fields.iter().map(|field| self.output_components(field.components)).collect();
        let Self { options, host, report: mesh, backend } = self;
        Context::run(host, options.threads, |context| {
            context.require_alike(|| terms_of(options, fields));
            if fields.len() != outputs.len() {
                fail!(Argument, "there are {} fields, but {} outputs", fields.len(), outputs.len());
            }
            let about = |index: usize| {
                move |error: Error| if fields.len() > 1 { error.at(format_args!("field {index}")) } else { error }
            };
            for (index, width) in widths.into_iter().enumerate() {
                check_sizes(backend.counts(), &fields[index], &outputs[index], width).map_err(about(index))?;
            }
            context.begin("Smoothing", 0.0, 1.0)?;
            let blank = |field: &Field| options.fill_value.map_or(Ok(None), |fill| Blanked::new(field.values, fill));
            let blanked = fields.iter().map(blank).collect::<Result<Vec<_>>>()?;
            let fields: Vec<Field> = (fields.iter().zip(&blanked))
                .map(|(field, blanked)| Field {
                    values: blanked.as_ref().map_or(field.values, Blanked::values),
                    ..*field
                })
                .collect();
            let fill = |field| midside::fill(field, backend.domain(), context);
            let filled = fields.iter().map(fill).collect::<Result<Vec<_>>>()?;
            let mut complete = Vec::new();
            for (field, filled) in fields.iter().zip(&filled) {
                let values = filled.as_ref().map_or(field.values, |filled| filled.values[..].into());
                complete.push(Field {
                    values,
                    is_tensor: Some(tensors::is_tensor(field, options, context)?),
                    ..*field
                });
            }
            let mut reports = smooth_fields(backend, &complete, options, outputs, context)?;
            if mesh.lower_dimension_cells > 0 {
                narrow_to_written(&mut reports, outputs, context)?;
            }
            for (index, (field, report)) in complete.iter().zip(&mut reports).enumerate() {
                findings::note_filled_cells(report, filled[index].as_ref().map_or(0, |filled| filled.cells));
                let gives_tensor = match options.operation {
                    Operation::Value | Operation::Laplacian => field.is_tensor == Some(true),
                    Operation::Hessian => field.components == 1,
                    operation => operation == Operation::Strain,
                };
                if !gives_tensor && backend.domain().is_some_and(|domain| !domain.lobatto_output().is_empty()) {
                    keep_limits(&mut outputs[index], report, options);
                }
                if options.invariants && gives_tensor {
                    let (result, width) = (outputs[index].as_reals(), report.range_after.len());
                    report.peaks = invariants::peaks(result, width, |point| backend.position(point), context)?;
                }
                let ranges = match (options.operation, field.location) {
                    (Operation::Value, Location::Cells) => {
                        report.range_before.iter().map(|&[low, high]| Interval { low, high }).collect()
                    }
                    // Hidden cells may hold anything.
                    _ if mesh.ghost_cells > 0 => Vec::new(),
                    _ => fill_value::ranges(field, context)?,
                };
                fill_value::warn_of_suspect(field, &ranges, report, context)?;
                findings::remark_on_field(report, options, gives_tensor);
                findings::remark_on_boundary(report, field, options);
            }
            Ok(reports)
        })
    }

    /// Carries point data to the output's points without smoothing it. Not collective.
    pub fn interpolate_into<'a>(&self, field: &Field, output: impl Into<RealsMut<'a>>) -> Result<()> {
        let (mut output, width) = (output.into(), field.components);
        Context::run(&Host::default(), self.options.threads, |context| {
            expect_point_data(field)?;
            check_sizes(self.backend.counts(), field, &output, Ok(width))?;
            let carried = self.backend.general().and_then(|general| general.domain().carry(field.values, width));
            let values = carried.as_deref().map_or(field.values, Into::into);
            (0..width).for_each(|c| {
                output.set_components(c, width, &context.threads, &[|point| values.get(point * width + c)])
            });
            Ok(())
        })
    }

    /// Whether point data differs, by more than rounding, between points that were merged.
    pub fn jumps(&mut self, field: &Field) -> Result<bool> {
        Context::run(&self.host, self.options.threads, |context| {
            context.require_alike(|| terms_of(&self.options, std::slice::from_ref(field)));
            expect_point_data(field)?;
            let counts = self.backend.counts();
            field.tuples(counts.input_cells, counts.input_points)?;
            self.backend.general().map_or(Ok(false), |general| general.jumps(field, context))
        })
    }
}

#[cfg(test)]
impl Projector {
    pub(crate) fn body(&self) -> &crate::method::Operators {
        self.backend.general().unwrap().body().unwrap()
    }
}

/// Collective: a tensor that is limited goes through the mesh by itself, and all other fields together.
fn smooth_fields(
    backend: &mut Backend,
    fields: &[Field],
    options: &Options,
    outputs: &mut [RealsMut],
    context: &Context,
) -> Result<Vec<FieldReport>> {
    let has_modes = |field: &Field| field.is_tensor == Some(true) && tensors::needs_modes(options);
    let (mut reports, mut others, mut rooms) = (Vec::new(), Vec::new(), Vec::new());
    for (field, output) in fields.iter().zip(outputs) {
        if has_modes(field) {
            let modes = Modes::new(field, backend.domain(), options, context)?;
            let smooth = |modes: &Field, room: RealsMut| {
                Ok(backend.smooth_all(&[*modes], options, &mut [room], context)?.remove(0))
            };
            reports.push(Some(modes.smooth(field, output, context, smooth)?));
        } else {
            reports.push(None);
            others.push(*field);
            rooms.push(output.reborrow());
        }
    }
    let of_others =
        if others.is_empty() { Vec::new() } else { backend.smooth_all(&others, options, &mut rooms, context)? };
    let mut of_others = of_others.into_iter();
    Ok(reports.into_iter().filter_map(|report| report.or_else(|| of_others.next())).collect())
}

/// The limiters act at even nodes. Between those, where Gauss-Lobatto nodes lie, a result may swing out again.
fn keep_limits(output: &mut RealsMut, report: &FieldReport, options: &Options) {
    if matches!(options.method, Method::Bounded | Method::Reconstruction) {
        let ranges = report.range_before.iter().zip(&report.range_after).cycle();
        for (index, (before, after)) in (0..output.len()).zip(ranges) {
            let (value, low, high) = (output.as_reals().get(index), before[0].min(after[0]), before[1].max(after[1]));
            if value < low || value > high {
                output.set_strided(index, 1, &[value.max(low).min(high)]);
            }
        }
    }
}

/// What decides the ranks' steps in a call. Each rank may have its own number of threads.
fn terms_of(options: &Options, fields: &[Field]) -> Terms {
    let shared = serde_json::to_value(Options { threads: None, ..options.clone() }).unwrap_or_default();
    let named = shared.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let mut terms: Terms = named.map(|(name, value)| (format!("option '{name}'"), value.to_string())).collect();
    let components: Vec<usize> = fields.iter().map(|field| field.components).collect();
    terms.insert("the number of components".into(), format!("{components:?}"));
    terms
}

/// Collective: where lower cells share a point with higher ones, their own value there is not written.
fn narrow_to_written(reports: &mut [FieldReport], outputs: &[RealsMut], context: &Context) -> Result<()> {
    let own = reports.iter().zip(outputs).flat_map(|(report, output)| output.ranges(report.range_after.len()));
    let mut written: Vec<Interval> = own.collect();
    context.hulls(&mut written)?;
    let reported = reports.iter_mut().flat_map(|report| &mut report.range_after);
    for ([low, high], written) in reported.zip(written).filter(|(_, written)| !written.is_empty()) {
        // A result in single precision may be rounded beyond the range.
        (*low, *high) = (low.max(written.low.min(*high)), high.min(written.high.max(*low)));
    }
    Ok(())
}

fn expect_point_data(field: &Field) -> Result<()> {
    if !matches!(field.location, Location::Points) {
        fail!(Field, "this call takes point data only");
    }
    Ok(())
}

fn check_sizes(counts: Counts, field: &Field, output: &RealsMut, width: Result<usize>) -> Result<()> {
    field.tuples(counts.input_cells, counts.input_points)?;
    let (points, width) = (counts.output_points, width?);
    if output.len() != points * width {
        fail!(
            Field,
            "the output has room for {} values, but {points} points of {width} components need {}",
            output.len(),
            points * width
        );
    }
    Ok(())
}
