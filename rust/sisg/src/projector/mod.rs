//! The public handle: everything that depends only on the mesh, reused for every field.

mod engine;
mod findings;
mod pass;
mod sources;
mod stack;

use crate::assemble::Derivative;
use crate::error::{Result, fail};
use crate::field::{Field, Location, MAX_COMPONENTS};
use crate::mesh::Mesh;
use crate::options::{Method, Operation, Options, Space};
use crate::output::{FieldReport, MeshReport, OutputMesh, RealsMut};
use crate::parallel::{CHUNK, Host, Team};
use crate::solve::{Grid, expect_no_overflow};
use engine::Engine;

/// Smooths fields on one mesh. It copies what it needs, so the mesh's arrays may go afterwards.
///
/// With a communicator, every method that returns a [`Result`] from `&mut self`, and creation, is
/// collective: all ranks call it in the same order with the same options and component counts,
/// and all get the same error if any fails.
pub struct Projector {
    options: Options,
    host: Host,
    report: MeshReport,
    paths: Paths,
}

/// At least one exists. Beside a grid, the engine is built when a field first needs it.
struct Paths {
    grid: Option<Grid>,
    engine: Option<Engine>,
}

impl Paths {
    fn engine(&mut self, options: &Options, team: &Team) -> Result<&mut Engine> {
        match (&mut self.engine, &self.grid) {
            (Some(engine), _) => Ok(engine),
            (engine, grid) => {
                let mesh = grid.as_ref().expect("without a grid there is an engine").mesh();
                Ok(engine.insert(Engine::new(&[mesh], options, team)?.0))
            }
        }
    }

    /// The input's cells and points, and the output's points.
    fn counts(&self) -> [usize; 3] {
        match (&self.engine, &self.grid) {
            (Some(Engine { domain, .. }), _) => [domain.input_cells, domain.input_points, domain.target().points.len()],
            (None, grid) => {
                grid.as_ref().map_or([0; 3], |grid| [grid.cell_count(), grid.point_count(), grid.point_count()])
            }
        }
    }
}

impl Projector {
    /// Sets up for one mesh in a serial run.
    pub fn new(mesh: &Mesh, options: &Options) -> Result<Self> {
        Self::with_host(std::slice::from_ref(mesh), options, Host::default())
    }

    /// Sets up for the pieces of this rank, which form one mesh with those of all other ranks.
    pub fn with_host(pieces: &[Mesh], options: &Options, host: Host) -> Result<Self> {
        let (paths, report) = Team::run(&host, options.threads, |team| {
            options.validate()?;
            let separable = !team.is_parallel()
                && options.space == Space::Lagrange
                && options.degree.is_none_or(|degree| degree == 1);
            if let ([mesh], true) = (pieces, separable)
                && let Some(grid) = Grid::new(mesh)?
            {
                let report = MeshReport {
                    dimension: grid.dimension,
                    unknowns: grid.point_count() as u64,
                    ..MeshReport::default()
                };
                return Ok((Paths { grid: Some(grid), engine: None }, report));
            }
            let (engine, report) = Engine::new(pieces, options, team)?;
            Ok((Paths { grid: None, engine: Some(engine) }, report))
        })?;
        Ok(Self { options: options.clone(), host, report, paths })
    }

    /// Changes the options. Returns `false`, and changes nothing, if they need a new projector:
    /// that is, if `space`, `degree`, `separate_blocks` or `merge_points` differ. Not collective.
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
        self.paths.engine.as_ref()?.domain.output.as_deref()
    }

    /// The tuples in a result: the output's points in all pieces.
    pub fn output_points(&self) -> usize {
        self.paths.counts()[2]
    }

    /// The output's cells in all pieces.
    pub fn output_cells(&self) -> usize {
        self.paths.engine.as_ref().map_or(self.paths.counts()[0], |engine| engine.domain.output_cells())
    }

    /// For each output cell, the L2 norm of the last result minus its input; NaN on cells that are left
    /// out or below the highest dimension. `None` unless [`Options::error_indicator`] was set for it.
    pub fn error_indicator(&self) -> Option<&[f64]> {
        self.paths.engine.as_ref()?.solvers.indicator.as_deref()
    }

    /// The components of the result for a field with `components`.
    pub fn output_components(&self, components: usize) -> Result<usize> {
        if components > MAX_COMPONENTS {
            fail!(Field, "it has {components} components; from 1 to {MAX_COMPONENTS} are allowed");
        }
        Ok(Derivative::steps(self.options.operation, components)?.last().map_or(components, |step| step.outputs))
    }

    /// Smooths a field, and returns its values as [point][component].
    pub fn smooth(&mut self, field: &Field) -> Result<(Vec<f64>, FieldReport)> {
        // A field that does not fit gets its error, on all ranks, from the next call.
        let length = self.output_points() * self.output_components(field.components).unwrap_or(0);
        Team::run(&self.host, Some(1), |_| crate::memory::require(8.0 * length as f64, "the result"))?;
        let mut values = vec![0.0; length];
        let report = self.smooth_into(field, &mut values[..])?;
        Ok((values, report))
    }

    /// Smooths a field into `output`, of shape [point][component].
    pub fn smooth_into<'a>(&mut self, field: &Field, output: impl Into<RealsMut<'a>>) -> Result<FieldReport> {
        let (mut output, width) = (output.into(), self.output_components(field.components));
        Team::run(&self.host, self.options.threads, |team| {
            check_sizes(self.paths.counts(), field, &output, width)?;
            team.begin("Smoothing", 0.0, 1.0)?;
            let finite = || {
                !team
                    .threads
                    .map_ranges(field.values.len(), 8 * CHUNK, |part| field.values.all_finite(part))
                    .contains(&false)
            };
            let Options { operation, method, error_indicator, .. } = self.options;
            let plain = (operation, method, error_indicator) == (Operation::Value, Method::Projection, false)
                && matches!(field.location, Location::Cells);
            self.paths.engine.iter_mut().for_each(|engine| engine.solvers.indicator = None);
            let mut report = match &mut self.paths.grid {
                Some(grid) if plain && finite() => smooth_on_grid(grid, field, &mut output, team)?,
                _ => self.paths.engine(&self.options, team)?.smooth(field, &self.options, &mut output, team)?,
            };
            findings::remark_on_field(&mut report, &self.options);
            Ok(report)
        })
    }

    /// Carries point data to the output's points without smoothing it. Not collective.
    pub fn interpolate_into<'a>(&self, field: &Field, output: impl Into<RealsMut<'a>>) -> Result<()> {
        let (mut output, width) = (output.into(), field.components);
        Team::run(&Host::default(), self.options.threads, |team| {
            expect_point_data(field)?;
            check_sizes(self.paths.counts(), field, &output, Ok(width))?;
            let carried = self.paths.engine.as_ref().and_then(|engine| engine.domain.carry(field.values, width));
            let values = carried.as_deref().map_or(field.values, Into::into);
            (0..width)
                .for_each(|c| output.set_components(c, width, &team.threads, &[|point| values.get(point * width + c)]));
            Ok(())
        })
    }

    /// Whether point data differs, by more than rounding, between points that were merged.
    pub fn jumps(&mut self, field: &Field) -> Result<bool> {
        Team::run(&self.host, self.options.threads, |team| {
            expect_point_data(field)?;
            let [cells, points, _] = self.paths.counts();
            field.tuples(cells, points)?;
            self.paths.engine.as_ref().map_or(Ok(false), |engine| engine.jumps(field, team))
        })
    }
}

fn expect_point_data(field: &Field) -> Result<()> {
    if !matches!(field.location, Location::Points) {
        fail!(Field, "this call takes point data only");
    }
    Ok(())
}

fn check_sizes(
    [cells, points, output_points]: [usize; 3],
    field: &Field,
    output: &RealsMut,
    width: Result<usize>,
) -> Result<()> {
    field.tuples(cells, points)?;
    let width = width?;
    if output.len() != output_points * width {
        fail!(
            Field,
            "the output has room for {} values, but {output_points} points of {width} components need {}",
            output.len(),
            output_points * width
        );
    }
    Ok(())
}

fn smooth_on_grid(grid: &mut Grid, field: &Field, output: &mut RealsMut, team: &Team) -> Result<FieldReport> {
    let (mut report, width) = (FieldReport::default(), field.components);
    for component in 0..width {
        team.advance(component as f64 / width as f64)?;
        let [before, after] = grid.project(|cell| field.values.get(cell * width + component), &team.threads);
        expect_no_overflow(after.0, before.1)?;
        report.add_component(before, after);
        output.set_components(component, width, &team.threads, &[|point| grid.values[point]]);
    }
    Ok(report)
}
