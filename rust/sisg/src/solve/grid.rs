//! Cell data on an image or rectilinear grid. The projection is a product of one-dimensional
//! ones, so a tridiagonal solve along each axis gives it exactly.

use super::cosines::{EvenAxis, MOST_CELLS, damp};
use super::info::Summary;
use crate::error::Result;
use crate::interval::Interval;
use crate::linalg::vector;
use crate::memory;
use crate::mesh::{Geometry, Mesh, Reals, axis_coordinates};
use crate::parallel::{CHUNK, Threads};
use crate::point::{Point, cross, dot, norm, unit};
use crate::simd::vectorised;

/// The lines along the first axis that are solved side by side. They are transposed first, in the cache.
const ROWS: usize = 32;
/// The same along the other axes, where neighbouring lines are neighbours in memory.
const COLUMNS: usize = 512;
/// With steps in this range, a product of three neither overflows nor vanishes.
const USABLE_LENGTHS: std::ops::Range<f64> = 1e-90..1e45;

/// Cells count as equal if they differ by less than this share of the tolerance.
const EVENNESS: f64 = 0.25;

/// One node's row of the elimination: the factors of its neighbours' values.
struct Row {
    cell_before: f64,
    cell_after: f64,
    node_before: f64,
    node_after: f64,
}

/// Elimination of one axis's mass matrix, with a row for each node.
struct Axis {
    /// Of each cell; one cell of length one if the axis has a single point.
    lengths: Vec<f64>,
    /// The integral of each node's basis function.
    integrals: Vec<f64>,
    rows: Vec<Row>,
}

impl Axis {
    /// `None` unless the coordinates rise or fall throughout.
    fn new(coordinates: &[f64]) -> Option<Self> {
        if coordinates.len() < 2 {
            return (coordinates.len() == 1).then(|| Self {
                lengths: vec![1.0],
                integrals: vec![1.0],
                rows: Vec::new(),
            });
        }
        let sense = (coordinates[1] - coordinates[0]).signum();
        let lengths: Vec<f64> = coordinates.windows(2).map(|pair| sense * (pair[1] - pair[0])).collect();
        let beside = |node: usize| [node.wrapping_sub(1), node].map(|cell| lengths.get(cell).copied().unwrap_or(0.0));
        let (mut rows, mut upper) = (Vec::new(), 0.0);
        for [before, after] in (0..coordinates.len()).map(beside) {
            let pivot = 2.0 * (before + after) - before * upper;
            upper = after / pivot;
            rows.push(Row {
                cell_before: 3.0 * before / pivot,
                cell_after: 3.0 * upper,
                node_before: before / pivot,
                node_after: upper,
            });
        }
        let integrals = (0..coordinates.len()).map(beside).map(|[before, after]| 0.5 * (before + after)).collect();
        lengths.iter().all(|length| USABLE_LENGTHS.contains(length)).then_some(Self { lengths, integrals, rows })
    }

    /// Turns cell values in all but the last of `lines` into node values in all.
    fn project(&self, lines: &mut [&mut [f64]]) {
        let Some(last) = self.rows.len().checked_sub(1) else { return };
        let (mut cells, mut nodes) = (vec![0.0; lines[0].len()], vec![0.0; lines[0].len()]);
        lines[last].fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for (line, &Row { cell_before, cell_after, node_before, .. }) in lines.iter_mut().zip(&self.rows) {
                    for (value, (cell, node)) in line.iter_mut().zip(cells.iter_mut().zip(&mut nodes)) {
                        *node = cell_before * *cell + cell_after * *value - node_before * *node;
                        (*cell, *value) = (*value, *node);
                    }
                }
                for (line, &Row { node_after, .. }) in lines.iter_mut().zip(&self.rows).rev() {
                    for (value, node) in line.iter_mut().zip(&mut nodes) {
                        *node = *value - node_after * *node;
                        *value = *node;
                    }
                }
            },
        );
    }
}

pub struct Grid {
    coordinates: [Vec<f64>; 3],
    origin: Point,
    directions: [Point; 3],
    axes: [Axis; 3],
    /// The measure of a cell with unit steps along the axes.
    density: f64,
    pub dimension: usize,
    /// The last result, by point.
    pub values: Vec<f64>,
}

impl Grid {
    /// `None` unless the piece is a plain grid with no cell left out.
    pub fn new(mesh: &Mesh) -> Result<Option<Self>> {
        let Geometry::Rectilinear { axes, origin, directions } = mesh.geometry else { return Ok(None) };
        let coordinates = axis_coordinates(axes)?;
        let [Some(x), Some(y), Some(z)] = coordinates.each_ref().map(|axis| Axis::new(axis)) else { return Ok(None) };
        let used: Vec<Point> = (0..3).filter(|&k| coordinates[k].len() > 1).map(|k| directions[k]).collect();
        let density = match used[..] {
            [a] => norm(a),
            [a, b] => norm(cross(a, b)),
            [a, b, c] => dot(cross(a, b), c).abs(),
            _ => 0.0,
        };
        memory::require(8.0 * coordinates.iter().map(|axis| axis.len() as f64).product::<f64>(), "the grid")?;
        let grid = Self {
            coordinates,
            origin,
            directions,
            axes: [x, y, z],
            density,
            dimension: used.len(),
            values: Vec::new(),
        };
        let clear = |flags: Option<&[u8]>, count: usize| {
            flags.is_none_or(|flags| flags.len() == count && flags.iter().all(|&flag| flag == 0))
        };
        let plain = mesh.regions.is_none()
            && clear(mesh.cell_ghosts, grid.cell_count())
            && clear(mesh.point_ghosts, grid.point_count());
        let finite = origin.iter().chain(directions.as_flattened()).all(|x| x.is_finite());
        Ok((plain && finite && density.is_normal()).then_some(grid))
    }

    /// The first `cells` along each axis, for the general solver.
    pub fn corner(&self, cells: [usize; 3]) -> Mesh<'_> {
        let axes = [0, 1, 2].map(|k| Reals::F64(&self.coordinates[k][..=cells[k]]));
        Mesh::new(Geometry::Rectilinear { axes, origin: self.origin, directions: self.directions })
    }

    /// An axis with a single point has none.
    pub fn cells_by_axis(&self) -> [usize; 3] {
        self.coordinates.each_ref().map(|axis| axis.len() - 1)
    }

    pub fn position(&self, mut point: usize) -> crate::point::Point {
        let along = self.coordinates.each_ref().map(|axis| {
            let coordinate = axis[point % axis.len()];
            point /= axis.len();
            coordinate
        });
        [0, 1, 2].map(|k| self.origin[k] + (0..3).map(|axis| self.directions[axis][k] * along[axis]).sum::<f64>())
    }

    pub fn measure(&self) -> f64 {
        self.density * self.axes.iter().map(|axis| vector::sum(&axis.lengths)).product::<f64>()
    }

    /// The share in the integral of some `values` at the points along the first axis from point (i, j, k) on.
    pub fn integrate_row(&self, values: &[f64], [i, j, k]: [usize; 3]) -> f64 {
        let [x, y, z] = self.axes.each_ref().map(|axis| &axis.integrals);
        self.density * y[j] * z[k] * vector::dot(values, &x[i..][..values.len()])
    }

    pub fn cell_count(&self) -> usize {
        self.axes.iter().map(|axis| axis.lengths.len()).product()
    }

    pub fn point_count(&self) -> usize {
        self.coordinates.iter().map(Vec::len).product()
    }

    fn even_axes(&self) -> [EvenAxis; 3] {
        [0, 1, 2].map(|k| {
            let (cells, lengths) = (self.coordinates[k].len() - 1, &self.axes[k].lengths);
            EvenAxis { cells, step: norm(self.directions[k]) * lengths.iter().sum::<f64>() / lengths.len() as f64 }
        })
    }

    /// Whether it can take a smoothing length: its cells must be equal and rectangular, well within the `tolerance`.
    pub fn can_damp(&self, tolerance: f64) -> bool {
        self.axes.iter().all(|axis| axis.lengths.len() <= MOST_CELLS) && self.is_even(EVENNESS * tolerance)
    }

    /// Whether its cells are equal and rectangular, but for the rounding of coordinates that are multiples of a step.
    pub fn is_image(&self) -> bool {
        self.is_even(4.0 * f64::EPSILON * self.cells_by_axis().into_iter().fold(1, usize::max) as f64)
    }

    /// Whether its cells are equal and rectangular to within the share `allowed`.
    fn is_even(&self, allowed: f64) -> bool {
        let used = (0..3).filter(|&k| self.coordinates[k].len() > 1);
        used.clone().all(|k| {
            let (lengths, direction) = (vector::range(&self.axes[k].lengths), unit(self.directions[k]));
            let is_square = |other: usize| other == k || dot(direction, unit(self.directions[other])).abs() <= allowed;
            lengths.width() <= allowed * lengths.low && used.clone().all(is_square)
        })
    }

    /// Sets `values` from `cell_value`, with a smoothing `length` if it [can take one](Self::can_damp).
    /// Returns the summaries of the input and the result.
    pub fn project(
        &mut self,
        cell_value: impl Fn(usize) -> f64 + Sync,
        length: Option<f64>,
        threads: &Threads,
    ) -> (Summary, Summary) {
        if self.values.is_empty() {
            self.values = memory::zeros(self.point_count());
        }
        let ([x, y, z], [nx, ny, _]) = (&self.axes, self.coordinates.each_ref().map(Vec::len));
        let (cx, cy) = (x.lengths.len(), y.lengths.len());
        // Solving for the difference from one value keeps constants exact.
        let base = cell_value(0);
        let planes = self.values.chunks_mut(nx * ny).zip(&z.lengths).enumerate();
        let blocks = planes.flat_map(|(k, (plane, &depth))| {
            plane[..nx * cy].chunks_mut(nx * ROWS).enumerate().map(move |block| (k, depth, block))
        });
        let before = threads.map(blocks, |(k, depth, (block, rows))| {
            let (count, mut integral, mut range) = (rows.len() / nx, 0.0, Interval::EMPTY);
            let mut across = vec![0.0; rows.len()];
            for (lane, row) in rows.chunks_mut(nx).enumerate() {
                let (j, row) = (block * ROWS + lane, &mut row[..cx]);
                row.iter_mut().zip((k * cy + j) * cx..).for_each(|(value, cell)| *value = cell_value(cell));
                integral += depth * y.lengths[j] * vector::dot(row, &x.lengths);
                range = range.union(vector::range(row));
                across.chunks_exact_mut(count).zip(&*row).for_each(|(line, value)| line[lane] = value - base);
            }
            x.project(&mut across.chunks_mut(count).collect::<Vec<_>>());
            for (lane, row) in rows.chunks_mut(nx).enumerate() {
                row.iter_mut().zip(across.chunks_exact(count)).for_each(|(value, line)| *value = line[lane]);
            }
            Summary { integral, range }
        });
        for (axis, stride) in [(y, nx), (z, nx * ny)].into_iter().filter(|(axis, _)| !axis.rows.is_empty()) {
            let bundles = self.values.chunks_mut(stride * axis.rows.len()).flat_map(|block| {
                let mut lines: Vec<_> = block.chunks_mut(stride).map(|line| line.chunks_mut(COLUMNS)).collect();
                std::iter::from_fn(move || lines.iter_mut().map(Iterator::next).collect::<Option<Vec<_>>>())
            });
            threads.map(bundles, |mut lines| axis.project(&mut lines));
        }
        if let Some(length) = length {
            let axes = self.even_axes();
            damp(&mut self.values, axes, length, threads);
        }
        let rows = CHUNK.div_ceil(nx);
        let after = threads.map(self.values.chunks_mut(nx * rows).enumerate(), |(block, values)| {
            values.iter_mut().for_each(|value| *value += base);
            let of_row = |(row, at): (&[f64], usize)| {
                y.integrals[at % ny] * z.integrals[at / ny] * vector::dot(row, &x.integrals)
            };
            Summary { integral: values.chunks(nx).zip(block * rows..).map(of_row).sum(), range: vector::range(values) }
        });
        let total = |parts: Vec<Summary>| Summary {
            integral: self.density * parts.iter().map(|part| part.integral).sum::<f64>(),
            range: Interval::hull(parts.iter().map(|part| part.range)),
        };
        (total(before), total(after))
    }
}
