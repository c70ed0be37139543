//! Checks a piece's points, offsets and ids, and spells out structured grids.

use super::{CellTypes, Geometry, Integers, Reals};
use crate::element::catalog;
use crate::error::{Result, fail};
use crate::memory;
use crate::parallel::Threads;
use crate::point::{Point, magnitude, step};

/// Indices are kept in 32 bits, with one value spare.
pub const MAX_COUNT: usize = u32::MAX as usize - 1;
/// Sixth powers of lengths must not overflow.
const MAX_COORDINATE: f64 = 1e45;
/// A generous estimate of the memory that a projector keeps for each point.
const BYTES_PER_POINT: f64 = 130.0;
/// The same for each entry of the connectivity.
const BYTES_PER_NODE: f64 = 16.0;

/// A piece as VTK's unstructured grid, with every index known to be in range.
pub struct Layout<'a> {
    pub points: Vec<Point>,
    /// The relative rounding error of the coordinates.
    pub epsilon: f64,
    pub offsets: Vec<u32>,
    pub connectivity: Vec<u32>,
    types: CellTypes<'a>,
}

impl Clone for Layout<'_> {
    fn clone(&self) -> Self {
        Self {
            points: memory::copy(&self.points),
            offsets: memory::copy(&self.offsets),
            connectivity: memory::copy(&self.connectivity),
            ..*self
        }
    }
}

impl<'a> Layout<'a> {
    pub fn new(geometry: Geometry<'a>, threads: &Threads) -> Result<Self> {
        let layout = match geometry {
            Geometry::Unstructured { points, offsets, connectivity, types } => {
                require_room(points.len() as f64 / 3.0, connectivity.len().max(offsets.len()) as f64)?;
                let epsilon = points.epsilon();
                let points = read_points(points, threads)?;
                let offsets = read_offsets(offsets, connectivity.len(), threads)?;
                if let CellTypes::Each(types) = types {
                    expect_length("cell types", types.len(), offsets.len() - 1, "cells")?;
                }
                let connectivity = read_connectivity(connectivity, &offsets, points.len(), threads)?;
                Self { points, epsilon, offsets, connectivity, types }
            }
            Geometry::Curvilinear { dimensions, points } => {
                let mut layout = Self::structured(dimensions, threads)?;
                layout.epsilon = points.epsilon();
                layout.points = read_points(points, threads)?;
                expect_length("points", layout.points.len(), grid_size(dimensions), "grid nodes")?;
                layout
            }
            Geometry::Rectilinear { axes, origin, directions } => {
                let [nx, ny, nz] = axes.map(|axis| axis.len());
                let mut layout = Self::structured([nx, ny, nz], threads)?;
                layout.epsilon = axes.iter().map(Reals::epsilon).fold(0.0, f64::max);
                let axes = axis_coordinates(axes)?;
                layout.points = threads.collect(grid_size([nx, ny, nz]), |point| {
                    let index = [point % nx, point / nx % ny, point / (nx * ny)];
                    (0..3).fold(origin, |sum, k| step(sum, axes[k][index[k]], directions[k]))
                });
                layout
            }
        };
        let usable = |point: &Point| point.iter().all(|x| x.is_finite()) && magnitude(*point) <= MAX_COORDINATE;
        if let Some(point) = threads.position(layout.points.len(), |point| !usable(&layout.points[point])) {
            let at = layout.points[point];
            fail!(Mesh, "point {point} is at {at:?}, but coordinates must be finite and below {MAX_COORDINATE:e}");
        }
        Ok(layout)
    }

    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    #[inline(always)]
    pub fn range(&self, cell: usize) -> std::ops::Range<usize> {
        self.offsets[cell] as usize..self.offsets[cell + 1] as usize
    }

    #[inline(always)]
    pub fn cell_type(&self, cell: usize) -> u8 {
        match self.types {
            CellTypes::Uniform(cell_type) => cell_type,
            CellTypes::Each(types) => types[cell],
        }
    }

    /// The cells of a structured grid, without its points.
    fn structured(dimensions: [usize; 3], threads: &Threads) -> Result<Self> {
        let points: f64 = dimensions.iter().map(|&count| count as f64).product();
        let dimension = dimensions.iter().filter(|&&count| count > 1).count();
        let size = 1 << dimension;
        require_room(points, points * size as f64)?;
        let dimensions = if points == 0.0 { [0; 3] } else { dimensions };
        let strides = [1, dimensions[0], dimensions[0] * dimensions[1]];
        let along: Vec<usize> = (0..3).filter(|&k| dimensions[k] > 1).map(|k| strides[k]).collect();
        // Each corner's distance in points from the cell's first, in VTK's order. Bit k is a step along axis k.
        let corners = [0, 1, 3, 2, 4, 5, 7, 6]
            .map(|bits: usize| along.iter().enumerate().map(|(k, stride)| (bits >> k & 1) * stride).sum::<usize>());
        let [cx, cy, cz] = dimensions.map(|count| if count > 1 { count - 1 } else { count });
        let connectivity = threads.collect(cx * cy * cz * size, |entry| {
            let cell = entry >> dimension;
            let first_point = cell % cx + cell / cx % cy * strides[1] + cell / (cx * cy) * strides[2];
            (first_point + corners[entry & (size - 1)]) as u32
        });
        Ok(Self {
            points: Vec::new(),
            epsilon: f64::EPSILON,
            offsets: threads.collect(cx * cy * cz + 1, |cell| (cell * size) as u32),
            connectivity,
            types: CellTypes::Uniform([catalog::VERTEX, catalog::LINE, catalog::QUAD, catalog::HEX][dimension]),
        })
    }
}

/// The product of a grid's sides. It saturates, since a grid with one empty side may claim any others.
pub fn grid_size(sides: [usize; 3]) -> usize {
    sides.into_iter().fold(1, usize::saturating_mul)
}

/// Fails unless a mesh with this many points and nodes of cells can be indexed and held.
pub fn require_room(points: f64, nodes: f64) -> Result<()> {
    if points.max(nodes) > MAX_COUNT as f64 {
        fail!(
            Unsupported,
            "{points} points and {nodes} cell nodes exceed the limit of {MAX_COUNT} of each on one rank"
        );
    }
    memory::require(points * BYTES_PER_POINT + nodes * BYTES_PER_NODE, &format!("a mesh of {points} points"))
}

pub fn expect_length(name: &str, length: usize, expected: usize, of: &str) -> Result<()> {
    if length != expected {
        fail!(Mesh, "there are {length} {name} for {expected} {of}");
    }
    Ok(())
}

pub fn axis_coordinates(axes: [Reals; 3]) -> Result<[Vec<f64>; 3]> {
    let axes = axes.map(|axis| (0..axis.len()).map(|index| axis.get(index)).collect::<Vec<_>>());
    for (name, axis) in ["x", "y", "z"].iter().zip(&axes) {
        if let Some(index) = axis.iter().position(|x| !x.is_finite()) {
            fail!(Mesh, "{name} coordinate {index} of the grid is {}, but coordinates must be finite", axis[index]);
        }
    }
    Ok(axes)
}

fn read_points(points: Reals, threads: &Threads) -> Result<Vec<Point>> {
    if !points.len().is_multiple_of(3) {
        fail!(Mesh, "there are {} coordinates, but each point needs three", points.len());
    }
    Ok(threads.collect(points.len() / 3, |point| [0, 1, 2].map(|k| points.get(3 * point + k))))
}

fn read_offsets(offsets: Integers, total: usize, threads: &Threads) -> Result<Vec<u32>> {
    if offsets.len() == 0 && total == 0 {
        return Ok(vec![0]);
    }
    if offsets.len() == 0 || offsets.get(0) != 0 {
        fail!(Mesh, "the offsets must start at 0 and have one more entry than there are cells");
    }
    let cells = offsets.len() - 1;
    let broken = |cell: usize| !(offsets.get(cell)..=total as i64).contains(&offsets.get(cell + 1));
    if let Some(cell) = threads.position(cells, broken) {
        let (start, end) = (offsets.get(cell), offsets.get(cell + 1));
        fail!(
            Mesh,
            "cell {cell} has offsets from {start} to {end}, but they must rise from 0 to {total}, the connectivity's length"
        );
    }
    if offsets.get(cells) != total as i64 {
        fail!(Mesh, "the offsets end at {}, but the connectivity has {total} entries", offsets.get(cells));
    }
    Ok(threads.collect(offsets.len(), |cell| offsets.get(cell) as u32))
}

fn read_connectivity(ids: Integers, offsets: &[u32], points: usize, threads: &Threads) -> Result<Vec<u32>> {
    let mut connectivity = memory::zeros(ids.len());
    let largest = threads.map_chunks(&mut connectivity, |range, chunk| {
        // A negative id turns into a huge one, so one comparison finds both faults.
        let mut largest = 0;
        for (entry, id) in range.zip(chunk) {
            *id = ids.get(entry) as u32;
            largest = largest.max(ids.get(entry) as u64);
        }
        largest
    });
    if largest.iter().any(|&id| id >= points as u64) {
        let entry = (0..ids.len()).find(|&entry| ids.get(entry) as u64 >= points as u64).unwrap_or(0);
        let cell = offsets.partition_point(|&offset| offset as usize <= entry) - 1;
        fail!(
            Mesh,
            "cell {cell} uses point id {}, which is out of range: the mesh has {points} points",
            ids.get(entry)
        );
    }
    Ok(connectivity)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_in_the_xz_plane_becomes_quads() {
        let axes = [&[0.0, 1.0, 3.0][..], &[5.0], &[0.0, 2.0]].map(Reals::F64);
        let directions = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, -1.0]];
        let layout =
            Layout::new(Geometry::Rectilinear { axes, origin: [1.0; 3], directions }, &Threads::new(Some(1))).unwrap();
        assert_eq!(layout.connectivity, [0, 1, 4, 3, 1, 2, 5, 4]);
        assert_eq!(layout.points[5], [4.0, 6.0, -1.0]);
        assert_eq!(layout.cell_type(1), catalog::QUAD);
    }

    #[test]
    fn an_id_out_of_range_is_refused_with_its_cell() {
        for id in [-1, 3, 1 << 32] {
            let connectivity: [i64; 4] = [0, 1, id, 2];
            let mesh = crate::Mesh::unstructured(&[0.0; 9][..], &[0, 2, 4][..], &connectivity[..], &[3, 3]);
            let error = Layout::new(mesh.geometry, &Threads::new(Some(1))).err().unwrap();
            assert!(error.to_string().starts_with(&format!("cell 1 uses point id {id},")), "{error}");
        }
    }
}
