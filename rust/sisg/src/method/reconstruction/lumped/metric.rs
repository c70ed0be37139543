//! Measures offsets against the cells around a node, so that stretched cells act like round ones.

use nalgebra_sparse::na::{Matrix3, Vector3};

use super::ldl::Ldl;
use crate::point::Point;

/// A symmetric matrix, as xx, yy, zz, xy, yz, xz.
pub type Symmetric = [f64; 6];

/// Second moments hold rounding errors of this share of each diagonal entry, and no extent below that counts.
const MOMENT_ROUNDING: f64 = 1e-13;
/// An axis along which the cells have no extent at all gets this share of the others', so that it has a unit.
const NO_EXTENT: f64 = 1e-40;
/// A flat surface or a straight curve strays from its plane by rounding. This many units of that are no extent.
const COORDINATE_ROUNDING: f64 = 32.0;
/// A spread below this is none at all, as across a plane mesh.
const NO_SPREAD: f64 = 1e-12;
/// So many steps find an eigenvalue that is less than half of the next.
const NEWTON_STEPS: usize = 5;

/// v vᵀ
#[inline(always)]
pub fn outer([x, y, z]: Point) -> Symmetric {
    [x * x, y * y, z * z, x * y, y * z, x * z]
}

pub fn matrix([xx, yy, zz, xy, yz, xz]: Symmetric) -> Matrix3<f64> {
    Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
}

/// Solves `spread` β = `offset`, if the spread of some data around `position` exceeds rounding in all directions of space or
/// of a coordinate plane. The other arguments are as for a [`Metric`].
#[inline(always)]
pub fn solve_if_spread(
    spread: Matrix3<f64>,
    offset: Vector3<f64>,
    position: Point,
    dimension: usize,
    epsilon: f64,
) -> Option<Vector3<f64>> {
    let roundings = Vector3::from_fn(|k, _| rounding(spread[(k, k)], position[k], dimension, epsilon));
    let missing = missing_axis(&spread, offset, dimension);
    let factor = Ldl::new(&filled(spread, missing))?;
    // The spread along any direction exceeds the rounding there if this sum is below one.
    (factor.inverse_diagonal().dot(&roundings) < 1.0).then(|| factor.solve(offset))
}

/// The rounding error of a second `moment` along an axis on which the data lies at `coordinate`.
#[inline(always)]
fn rounding(moment: f64, coordinate: f64, dimension: usize, epsilon: f64) -> f64 {
    let of_coordinates = if dimension < 3 { COORDINATE_ROUNDING * epsilon * coordinate } else { 0.0 };
    MOMENT_ROUNDING * moment + of_coordinates * of_coordinates
}

/// The axis across a mesh that lies in a coordinate plane. There is nothing to solve for along it.
#[inline(always)]
fn missing_axis(spread: &Matrix3<f64>, offset: Vector3<f64>, dimension: usize) -> Option<usize> {
    (0..3).find(|&k| dimension == 2 && spread[(k, k)] == 0.0 && offset[k] == 0.0)
}

/// `matrix` with a one in place of the zero for a `missing` axis.
#[inline(always)]
fn filled(mut matrix: Matrix3<f64>, missing: Option<usize>) -> Matrix3<f64> {
    for k in 0..3 {
        matrix[(k, k)] = if missing == Some(k) { 1.0 } else { matrix[(k, k)] };
    }
    matrix
}

/// Coordinates in which the cells around a node extend by one in every direction.
pub struct Metric {
    extent: Matrix3<f64>,
    factor: Option<Ldl>,
    /// That of the cells.
    dimension: usize,
}

impl Metric {
    /// `extent` is the mean second moment of the cells' nodes about their centroids, at a node at `position`.
    /// `epsilon` is the relative rounding error of the coordinates.
    #[inline(always)]
    pub fn new(mut extent: Matrix3<f64>, position: Point, dimension: usize, epsilon: f64) -> Self {
        let least = NO_EXTENT * extent.trace() + f64::MIN_POSITIVE;
        for k in 0..3 {
            extent[(k, k)] += rounding(extent[(k, k)], position[k], dimension, epsilon) + least;
        }
        Self { extent, factor: Ldl::new(&extent), dimension }
    }

    /// Takes an offset to these coordinates.
    fn whitening(&self) -> Matrix3<f64> {
        self.factor.map_or(Matrix3::zeros(), Ldl::whitening)
    }

    /// The square of an offset's length.
    pub fn square(&self, offset: Vector3<f64>) -> f64 {
        self.factor.map_or(0.0, |factor| factor.inverse_form(offset))
    }

    /// The same for its part along the cells.
    pub fn tangential_square(&self, offset: Vector3<f64>) -> f64 {
        if self.dimension == 3 { self.square(offset) } else { (self.main_axes(self.dimension) * offset).norm_squared() }
    }

    /// A whitening that keeps only the `count` axes along which the cells extend farthest.
    fn main_axes(&self, count: usize) -> Matrix3<f64> {
        let (eigen, mut axes, mut whitening) = (self.extent.symmetric_eigen(), [0, 1, 2], Matrix3::zeros());
        axes.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        for &k in axes[..count].iter().filter(|&&k| eigen.eigenvalues[k] > 0.0) {
            whitening.set_row(k, &(eigen.eigenvectors.column(k).transpose() / eigen.eigenvalues[k].sqrt()));
        }
        whitening
    }

    /// Solves `spread` β = `offset` in the directions in which the spread of some data, relative to the
    /// cells' extent, exceeds `least`. The data show no slope in the others.
    ///
    /// On a curve, what is left of the offset must lie across the cells, where it is short. So the thinnest
    /// axes are given up whole.
    pub fn solve(&self, spread: Matrix3<f64>, offset: Vector3<f64>, least: f64) -> Vector3<f64> {
        self.solve_directly(spread, offset, least).unwrap_or_else(|| self.solve_whitened(spread, offset, least))
    }

    /// The fast twin of [`solve_whitened`](Self::solve_whitened), for data that spreads enough in all directions
    /// of space or of a coordinate plane.
    #[inline(always)]
    fn solve_directly(&self, spread: Matrix3<f64>, offset: Vector3<f64>, least: f64) -> Option<Vector3<f64>> {
        let missing = missing_axis(&spread, offset, self.dimension);
        Ldl::new(&filled(spread - least * self.extent, missing))?;
        Some(Ldl::new(&filled(spread, missing))?.solve(offset))
    }

    fn solve_whitened(&self, spread: Matrix3<f64>, offset: Vector3<f64>, least: f64) -> Vector3<f64> {
        let whitened = |whitening: Matrix3<f64>| (whitening * spread * whitening.transpose(), whitening * offset);
        let whitening = self.whitening();
        let (white_spread, white_offset) = whitened(whitening);
        let is_enough = |solution: &Vector3<f64>| {
            self.dimension > 1 || (white_offset - white_spread * solution).norm_squared() < NO_SPREAD
        };
        if let Some(solution) = solve_quickly(white_spread, white_offset, least).filter(is_enough) {
            return whitening.tr_mul(&solution);
        }
        let by_axes = |whitening: Matrix3<f64>| {
            let (white_spread, white_offset) = whitened(whitening);
            let (solution, rank) = solve_by_axes(white_spread, white_offset, least);
            (whitening.tr_mul(&solution), rank)
        };
        if self.dimension > 1 {
            return by_axes(whitening).0;
        }
        match by_axes(self.main_axes(2)) {
            (in_plane, 2) => in_plane,
            _ => by_axes(self.main_axes(1)).0,
        }
    }
}

/// The solution, and the number of directions in which the spread exceeds `least`.
fn solve_by_axes(spread: Matrix3<f64>, offset: Vector3<f64>, least: f64) -> (Vector3<f64>, usize) {
    let eigen = spread.symmetric_eigen();
    let along = eigen.eigenvectors.tr_mul(&offset);
    let solved = along.zip_map(&eigen.eigenvalues, |along, spread| if spread > least { along / spread } else { 0.0 });
    (eigen.eigenvectors * solved, eigen.eigenvalues.iter().filter(|&&spread| spread > least).count())
}

/// The fast twin of [`solve_by_axes`], for data that spreads enough in all directions, or in all but one.
fn solve_quickly(mut spread: Matrix3<f64>, mut offset: Vector3<f64>, least: f64) -> Option<Vector3<f64>> {
    let spreads_enough = |spread: Matrix3<f64>| Ldl::new(&(spread - Matrix3::from_diagonal_element(least))).is_some();
    if !spreads_enough(spread) {
        let normal = thinnest_axis(spread)?;
        spread += normal * normal.transpose();
        offset -= normal * normal.dot(&offset);
    }
    Some(Ldl::new(&spread).filter(|_| spreads_enough(spread))?.solve(offset))
}

/// The eigenvector of the least eigenvalue. `None` unless that lies well below the others.
fn thinnest_axis(spread: Matrix3<f64>) -> Option<Vector3<f64>> {
    let minors =
        |matrix: Matrix3<f64>| [[1, 2], [2, 0], [0, 1]].map(|[a, b]| matrix.column(a).cross(&matrix.column(b)));
    let [x, y, z] = minors(spread);
    let (trace, of_pairs, determinant) = (spread.trace(), x[0] + y[1] + z[2], x.dot(&spread.column(0)));
    // From zero, Newton's method climbs to the first root of the characteristic polynomial without passing it.
    let (mut root, mut change) = (0.0, 0.0);
    for _ in 0..NEWTON_STEPS {
        change =
            (determinant - root * (of_pairs - root * (trace - root))) / (of_pairs - root * (2.0 * trace - 3.0 * root));
        root += change;
    }
    let normals = minors(spread - Matrix3::from_diagonal_element(root));
    let longest = normals.into_iter().max_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()))?;
    longest.try_normalize(0.0).filter(|_| change.abs() < NO_SPREAD)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn the_quick_solve_equals_the_one_by_axes() {
        for (seed, rank) in (0..40).map(|seed| (seed, 2 + seed as usize % 2)) {
            let numbers = noise(12, seed);
            let vectors = numbers.as_chunks::<3>().0;
            let (spread, offset) = (vectors[..rank].iter().map(|&v| matrix(outer(v))).sum(), vectors[3].into());
            let (quick, plain) = (solve_quickly(spread, offset, 1e-7).unwrap(), solve_by_axes(spread, offset, 1e-7).0);
            assert_close(quick.as_slice(), plain.as_slice(), 1e-9 * plain.norm());
        }
    }

    #[test]
    fn the_quick_solve_gives_up_a_thin_direction_as_the_one_by_axes_does() {
        for seed in 0..40 {
            let numbers = noise(12, seed);
            let axes = Matrix3::from_column_slice(&numbers[..9]).qr().q();
            let spread = axes * Matrix3::from_diagonal(&Vector3::new(1.0, 0.3, 1e-3 * seed as f64)) * axes.transpose();
            let offset = Vector3::from_column_slice(&numbers[9..]);
            let (plain, rank) = solve_by_axes(spread, offset, 0.05);
            assert_eq!(rank, 2);
            assert_close(solve_quickly(spread, offset, 0.05).unwrap().as_slice(), plain.as_slice(), 1e-11);
        }
    }

    #[test]
    fn the_direct_solve_equals_the_whitened_one() {
        for (seed, dimension) in (0..20).map(|seed| (seed, 2 + seed as usize % 2)) {
            let numbers = noise(33, seed);
            let in_plane = |&[x, y, z]: &Point| [x, 1e-3 * y, if dimension == 2 { 0.0 } else { z }];
            let vectors: Vec<Point> = numbers.as_chunks::<3>().0.iter().map(in_plane).collect();
            let [extent, spread] = [1, 6].map(|first| vectors[first..][..5].iter().map(|&v| matrix(outer(v))).sum());
            let (metric, offset) = (Metric::new(extent, [0.0; 3], dimension, 0.0), vectors[0].into());
            let plain = metric.solve_whitened(spread, offset, 1e-6);
            assert_close(
                metric.solve_directly(spread, offset, 1e-6).unwrap().as_slice(),
                plain.as_slice(),
                1e-9 * plain.norm(),
            );
        }
    }

    #[test]
    fn a_thin_direction_counts_if_the_cells_are_as_thin() {
        let diagonal = |x: f64, y: f64| Matrix3::from_diagonal(&Vector3::new(x, y, 0.0));
        let solve = |extent| {
            Metric::new(extent, [0.0; 3], 2, 0.0).solve(diagonal(1.0, 1e-18), Vector3::new(2.0, 1e-18, 0.0), 0.05)
        };
        assert_close(solve(diagonal(1.0, 1e-18)).as_slice(), &[2.0, 1.0, 0.0], 1e-14);
        assert_close(solve(diagonal(1.0, 1.0)).as_slice(), &[2.0, 0.0, 0.0], 1e-14);
    }
}
