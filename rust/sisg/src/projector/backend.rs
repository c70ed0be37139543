//! Chooses between the shortcut for grids and the general projector.

use super::general::GeneralProjector;
use super::grouping::is_plain;
use super::output::RealsMut;
use super::report::{FieldReport, MeshReport};
use super::tiles::Tiles;
use crate::error::Result;
use crate::field::Field;
use crate::mesh::{Domain, Mesh};
use crate::options::{Method, Options, Space};
use crate::parallel::Context;
use crate::point::Point;
use crate::solve::{Grid, SolverKind, Summary};
use crate::source::tuples_have_constant_sum;

pub enum Backend {
    General(Box<GeneralProjector>),
    /// A serial image or rectilinear grid. The shortcuts take only finite cell values, so a general projector is
    /// built when a field first needs more.
    Grid {
        grid: Box<Grid>,
        tiles: Option<Box<Tiles>>,
        general: Option<Box<GeneralProjector>>,
    },
}

/// The sizes of the input and the output, in all pieces.
#[derive(Clone, Copy)]
pub struct Counts {
    pub input_cells: usize,
    pub input_points: usize,
    pub output_cells: usize,
    pub output_points: usize,
}

impl Backend {
    /// Collective.
    pub fn new(pieces: &[Mesh], options: &Options, context: &Context) -> Result<(Self, MeshReport)> {
        let is_multilinear = options.space == Space::Lagrange && options.degree.is_none_or(|degree| degree == 1);
        if let [mesh] = pieces
            && is_multilinear
            && (options.axisymmetric, options.periodic, options.feature_angle) == (None, None, None)
            && options.method != Method::Siac
            && options.symmetry.is_empty()
            && !context.is_parallel()
            && let Some(grid) = Grid::new(mesh)?
        {
            let (dimension, unknowns) = (grid.dimension, grid.point_count() as u64);
            let report = MeshReport { dimension, unknowns, ..MeshReport::default() };
            return Ok((Self::Grid { grid: Box::new(grid), tiles: None, general: None }, report));
        }
        let (general, report) = GeneralProjector::new(pieces, options, context)?;
        Ok((Self::General(Box::new(general)), report))
    }

    /// The general projector, if it has been built.
    pub fn general(&self) -> Option<&GeneralProjector> {
        match self {
            Self::General(general) => Some(general),
            Self::Grid { general, .. } => general.as_deref(),
        }
    }

    /// The cells, unless they are a grid's.
    pub fn domain(&self) -> Option<&Domain> {
        if let Self::General(general) = self { Some(general.domain()) } else { None }
    }

    /// Where a point of the output is.
    pub fn position(&self, point: usize) -> Point {
        match self {
            Self::General(general) => general.domain().output_position(point),
            Self::Grid { grid, .. } => grid.position(point),
        }
    }

    pub fn counts(&self) -> Counts {
        match self {
            Self::General(general) => {
                let domain = general.domain();
                Counts {
                    input_cells: domain.input_cells,
                    input_points: domain.input_points,
                    output_cells: domain.output_cells(),
                    output_points: domain.target().points.len(),
                }
            }
            Self::Grid { grid, .. } => {
                let (cells, points) = (grid.cell_count(), grid.point_count());
                Counts { input_cells: cells, input_points: points, output_cells: cells, output_points: points }
            }
        }
    }

    /// Collective.
    pub fn smooth_all(
        &mut self,
        fields: &[Field],
        options: &Options,
        outputs: &mut [RealsMut],
        context: &Context,
    ) -> Result<Vec<FieldReport>> {
        let (grid, tiles, general) = match self {
            Self::General(general) => return general.smooth_all(fields, options, outputs, context),
            Self::Grid { grid, tiles, general } => (grid, tiles, general),
        };
        general.iter_mut().for_each(|general| general.forget_error_indicator());
        let shortcuts: Vec<_> = fields.iter().map(|field| shortcut(grid, field, options, context)).collect();
        let (mut reports, mut first) = (Vec::new(), 0);
        // Consecutive fields with no shortcut may share their passes.
        for run in shortcuts.chunk_by(|a, b| a.is_none() && b.is_none()) {
            let (fields, outputs) = (&fields[first..][..run.len()], &mut outputs[first..][..run.len()]);
            first += run.len();
            match run[0] {
                Some(Shortcut::Axes) => {
                    reports.push(smooth_on_grid(grid, &fields[0], options.damping_length(), &mut outputs[0], context)?)
                }
                Some(Shortcut::Tiles { most_cells }) => {
                    let tiles =
                        built(tiles, || context.hold_progress(|| Tiles::new(grid, most_cells, options, context)))?;
                    reports.push(tiles.smooth(grid, &fields[0], options, &mut outputs[0], context)?);
                }
                None => {
                    let build = || Ok(GeneralProjector::new(&[grid.corner(grid.cells_by_axis())], options, context)?.0);
                    reports.extend(built(general, build)?.smooth_all(fields, options, outputs, context)?);
                }
            }
        }
        Ok(reports)
    }
}

/// What is `kept`, which is built first if need be.
fn built<T>(kept: &mut Option<Box<T>>, build: impl FnOnce() -> Result<T>) -> Result<&mut T> {
    Ok(match kept {
        Some(value) => value,
        none => none.insert(Box::new(build()?)),
    })
}

/// A way to smooth a field on a grid without spelling out all its cells.
#[derive(Clone, Copy)]
enum Shortcut {
    /// The projection, one axis at a time.
    Axes,
    /// The reconstruction, one tile at a time.
    Tiles { most_cells: usize },
}

fn shortcut(grid: &Grid, field: &Field, options: &Options, context: &Context) -> Option<Shortcut> {
    let shortcut = match options.method {
        _ if !is_plain(field, options) || options.boundary_values && field.at_points.is_some() => None,
        Method::Projection if options.damping_length().is_none() || grid.can_damp(options.tolerance) => {
            Some(Shortcut::Axes)
        }
        Method::Reconstruction => Tiles::size_for(grid)
            .filter(|_| !tuples_have_constant_sum(field, &context.threads))
            .map(|most_cells| Shortcut::Tiles { most_cells }),
        _ => None,
    };
    shortcut.filter(|_| field.values.is_finite(&context.threads))
}

fn smooth_on_grid(
    grid: &mut Grid,
    field: &Field,
    length: Option<f64>,
    output: &mut RealsMut,
    context: &Context,
) -> Result<FieldReport> {
    let mut report = FieldReport { solvers: vec![SolverKind::Tridiagonal], ..FieldReport::default() };
    let (width, threads) = (field.components, &context.threads);
    for component in 0..width {
        context.advance(component as f64 / width as f64)?;
        let (before, after) = grid.project(|cell| field.values.get(cell * width + component), length, threads);
        Summary { integral: after.integral, range: before.range }.checked()?;
        report.add_component(before, after);
        output.set_components(component, width, threads, &[|point| grid.values[point]]);
    }
    Ok(report)
}
