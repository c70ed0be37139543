//! The reconstruction on a large image, one tile at a time.
//!
//! All tiles have the same shape, so one small mesh serves them all, and the image itself is never spelled out.
//! A node's value rests only on the cells within a few steps. So tiles that overlap give the result of the whole image.

use std::ops::Range;

use super::general::GeneralProjector;
use super::output::RealsMut;
use super::report::FieldReport;
use crate::error::Result;
use crate::field::{Field, Location};
use crate::linalg::vector;
use crate::memory;
use crate::mesh::Reals;
use crate::options::Options;
use crate::parallel::{CHUNK, Context, Threads};
use crate::solve::{Grid, Summary};

/// The cells between a tile's side and the first node that it gets right. The side spoils the extrapolation along the
/// true boundary for three nodes, and the defects, the roughness and the limiter each pass that on to one more.
const MARGIN: usize = 7;
/// A tile takes about thirty times the memory of its cells' values, so it may have this share of the image's cells.
const IMAGE_PER_TILE: usize = 16;
/// Smaller tiles would be mostly margin.
const LEAST_TILE_CELLS: usize = 400_000;
/// The rows along the first axis in one work item.
const ROWS_PER_ITEM: usize = 64;

pub struct Tiles {
    axes: [TiledAxis; 3],
    /// On one tile.
    projector: GeneralProjector,
    /// One component on one tile: by cell, and by point.
    values: Vec<f64>,
    result: Vec<f64>,
}

/// Along an axis with a single point, all counts of cells are 0.
#[derive(Clone, Copy)]
struct TiledAxis {
    cells: usize,
    tile_cells: usize,
    tiles: usize,
}

/// Where a tile lies along one axis.
#[derive(Clone)]
struct Span {
    /// Its first cell and point.
    start: usize,
    /// The points that take their values from it.
    points: Range<usize>,
}

impl TiledAxis {
    fn new(cells: usize, most: usize) -> Self {
        let tiles = cells.saturating_sub(2 * MARGIN).div_ceil(most.max(4 * MARGIN) - 2 * MARGIN).max(1);
        Self { cells, tile_cells: (cells + (tiles - 1) * 2 * MARGIN).div_ceil(tiles), tiles }
    }

    fn span(self, tile: usize) -> Span {
        let start = |tile: usize| tile * (self.cells - self.tile_cells) / (self.tiles - 1).max(1);
        let first = if tile == 0 { 0 } else { start(tile) + MARGIN };
        let end = if tile + 1 == self.tiles { self.cells + 1 } else { start(tile + 1) + MARGIN };
        Span { start: start(tile), points: first..end }
    }
}

impl Tiles {
    /// The most cells that a tile of the `grid` should have. `None` if it is too small to gain by tiles, or no image.
    pub fn size_for(grid: &Grid) -> Option<usize> {
        let most = (grid.cell_count() / IMAGE_PER_TILE).max(LEAST_TILE_CELLS);
        (grid.cell_count() > 2 * most && grid.is_image()).then_some(most)
    }

    /// Tiles of about `most_cells`.
    pub fn new(grid: &Grid, most_cells: usize, options: &Options, context: &Context) -> Result<Self> {
        // The shortest axis is cut first, since what it leaves goes to the others.
        let (cells, mut order, mut left) = (grid.cells_by_axis(), [0, 1, 2], most_cells as f64);
        order.sort_by_key(|&axis| cells[axis]);
        let mut axes = [TiledAxis::new(0, 0); 3];
        for (done, axis) in order.into_iter().enumerate() {
            axes[axis] = TiledAxis::new(cells[axis], left.powf(((3 - done) as f64).recip()).ceil() as usize);
            left /= axes[axis].tile_cells.max(1) as f64;
        }
        let (projector, _) = GeneralProjector::new(&[grid.corner(axes.map(|axis| axis.tile_cells))], options, context)?;
        let values = memory::zeros(axes.iter().map(|axis| axis.tile_cells.max(1)).product());
        Ok(Self {
            axes,
            projector,
            values,
            result: memory::zeros(axes.iter().map(|axis| axis.tile_cells + 1).product()),
        })
    }

    /// The `field` must be finite cell data with no constant sum.
    pub fn smooth(
        &mut self,
        grid: &Grid,
        field: &Field,
        options: &Options,
        output: &mut RealsMut,
        context: &Context,
    ) -> Result<FieldReport> {
        let ([x, y, z], mut report) = (self.axes, FieldReport::default());
        let count = x.tiles * y.tiles * z.tiles;
        for component in 0..field.components {
            let before = summarise_cells(grid, field, component, &context.threads).checked()?;
            let mut after = Summary::NOTHING;
            for tile in 0..count {
                let done = (component * count + tile) as f64 / (field.components * count) as f64;
                context.begin("Smoothing", done, done)?;
                let spans =
                    [x.span(tile % x.tiles), y.span(tile / x.tiles % y.tiles), z.span(tile / (x.tiles * y.tiles))];
                self.read(field, component, &spans, &context.threads);
                let values = Field::new(Location::Cells, Reals::F64(&self.values), 1);
                context.hold_progress(|| {
                    self.projector.smooth_part(&values, before.range, options, &mut self.result, context)
                })?;
                after = after.and(self.write(grid, output, component, &spans, &context.threads));
            }
            report.add_component(before, after);
        }
        Ok(report)
    }

    /// Sets `values` to those of the tile at `spans`.
    fn read(&mut self, field: &Field, component: usize, spans: &[Span; 3], threads: &Threads) {
        let ([nx, ny, _], [tx, ty, _]) =
            (self.axes.map(|axis| axis.cells.max(1)), self.axes.map(|axis| axis.tile_cells.max(1)));
        threads.map_chunks_of(ROWS_PER_ITEM * tx, &mut self.values, &|cells, values| {
            for (row, values) in (cells.start / tx..).zip(values.chunks_mut(tx)) {
                let first = ((spans[2].start + row / ty) * ny + spans[1].start + row % ty) * nx + spans[0].start;
                (first..)
                    .zip(values)
                    .for_each(|(cell, value)| *value = field.values.get(cell * field.components + component));
            }
        });
    }

    /// Copies the `result` of the tile at `spans` to the points that take their values from it, and summarises those.
    fn write(
        &self,
        grid: &Grid,
        output: &mut RealsMut,
        component: usize,
        [x, y, z]: &[Span; 3],
        threads: &Threads,
    ) -> Summary {
        let ([nx, ny, _], [tx, ty, _]) =
            (self.axes.map(|axis| axis.cells + 1), self.axes.map(|axis| axis.tile_cells + 1));
        let (width, result) = (output.len() / grid.point_count(), &self.result);
        let rows = output.chunks(nx * width).enumerate().skip(z.points.start * ny).take(z.points.len() * ny);
        let mut rows: Vec<_> = rows.filter(|(row, _)| y.points.contains(&(row % ny))).collect();
        let parts = threads.map(rows.chunks_mut(ROWS_PER_ITEM), |rows| {
            let mut summary = Summary::NOTHING;
            for (row, output) in rows {
                let (j, k) = (*row % ny, *row / ny);
                let own =
                    &result[((k - z.start) * ty + j - y.start) * tx + x.points.start - x.start..][..x.points.len()];
                output.set_strided(x.points.start * width + component, width, own);
                summary = summary.and(Summary {
                    integral: grid.integrate_row(own, [x.points.start, j, k]),
                    range: vector::range(own),
                });
            }
            summary
        });
        parts.into_iter().fold(Summary::NOTHING, Summary::and)
    }
}

/// The integral and range of one component of cell data on an image.
fn summarise_cells(grid: &Grid, field: &Field, component: usize, threads: &Threads) -> Summary {
    let parts = threads.map_ranges(grid.cell_count(), CHUNK, |cells| {
        let values: Vec<f64> = cells.map(|cell| field.values.get(cell * field.components + component)).collect();
        Summary { integral: vector::sum(&values), range: vector::range(&values) }
    });
    let Summary { integral, range } = parts.into_iter().fold(Summary::NOTHING, Summary::and);
    Summary { integral: integral * (grid.measure() / grid.cell_count() as f64), range }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise, with_context};
    use crate::{Geometry, Mesh, Method, Projector};

    #[test]
    fn tiles_give_the_result_of_the_whole_image() {
        let options = Options { method: Method::Reconstruction, ..Options::default() };
        for cells in [[150, 0, 0], [0, 61, 47], [45, 1, 50], [33, 4, 31], [30, 29, 31]] {
            let axes = [0, 1, 2].map(|k| (0..=cells[k]).map(|step| 0.3 * (step * (k + 1)) as f64).collect::<Vec<_>>());
            let directions = [[0.6, 0.8, 0.0], [-0.8, 0.6, 0.0], [0.0, 0.0, 1.0]];
            let mesh = Mesh::new(Geometry::Rectilinear {
                axes: axes.each_ref().map(|axis| axis[..].into()),
                origin: [1.0; 3],
                directions,
            });
            let grid = Grid::new(&mesh).unwrap().unwrap();
            // Waves with peaks everywhere and a little noise are partly smooth, and the second component has a jump.
            let ([nx, ny, _], noise) = (cells.map(|count| count.max(1)), noise(grid.cell_count(), 1));
            let tuple = |cell: usize| {
                let [x, y, z] = [cell % nx, cell / nx % ny, cell / (nx * ny)].map(|step| step as f64);
                let wave = (0.3 * x + 1.0).sin() + (0.25 * y + 0.1 * z).cos() + (0.35 * z).sin() + 2e-3 * noise[cell];
                [wave, wave.exp() + f64::from(x + y > z + 20.0)]
            };
            let values: Vec<f64> = (0..grid.cell_count()).flat_map(tuple).collect();
            let field = Field::new(Location::Cells, &values[..], 2);
            let (whole, expected) = Projector::new(&mesh, &options).unwrap().smooth(&field).unwrap();

            let mut tiled = vec![f64::NAN; whole.len()];
            let report = with_context(|context| {
                let mut tiles = Tiles::new(&grid, 1, &options, context)?;
                assert!(grid.is_image() && tiles.values.len() < grid.cell_count());
                tiles.smooth(&grid, &field, &options, &mut RealsMut::F64(&mut tiled), context)
            });
            assert_close(&tiled, &whole, 1e-10);
            assert_close(&report.integral_before, &expected.integral_before, 1e-13 * expected.integral_before[1]);
            assert_close(&report.integral_after, &expected.integral_before, 1e-13 * expected.integral_before[1]);
            assert_close(report.range_after.as_flattened(), expected.range_after.as_flattened(), 1e-10);
        }
    }
}
