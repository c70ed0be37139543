//! Local coordinates in which a patch is round and of size one, however stretched its cells are.

use nalgebra_sparse::na::{Matrix3, Vector3};

use super::moments::{PatchMoments, Symmetric, along};
use super::sites::Datum;
use crate::linalg::Rows;
use crate::pack::Pack;
use crate::point::{Point, cross, dot, scale, step, unit};
use crate::simd::vectorised;

/// Along an axis where the data spreads less than this share of the cells, it shows no slope.
const LEAST_SPREAD: f64 = 0.1;

/// A cell whose second moments have a determinant below this, for a trace of one, may be thin. Others need no look.
const THIN: f64 = 1e-2;
/// Straight cells around a node fill about all of the box with their second moments. Below this share they are bent.
const LEAST_FILLED: f64 = 0.3;

/// A unit vector with less than this along an axis makes a sound cross product with it.
const FAR_FROM_AXIS: f64 = 0.6;

/// Its origin is the patch's node.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// The gradient of each local coordinate, and zero for those that it lacks.
    axes: [Point; 3],
    count: usize,
    /// The patch's second moments along the mesh's axes.
    squares: Point,
}

impl Frame {
    /// `directions` are the tangents of a curve's cells or the normals of a surface's.
    pub fn new(moments: &PatchMoments, directions: impl Iterator<Item = Point> + Clone, dimension: usize) -> Self {
        let tangents = match dimension {
            1 | 2 => {
                let main = common_direction(directions);
                let side =
                    unit(cross(main, if main[0].abs() < FAR_FROM_AXIS { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] }));
                if dimension == 1 { [main; 3] } else { [side, cross(main, side), main] }
            }
            _ => [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        };
        let spread = moments.spread();
        let mut frame = Self { squares: [spread[0], spread[1], spread[2]], ..Self::default() };
        // Gram-Schmidt in the inner product of the second moments.
        for &tangent in &tangents[..dimension] {
            let axis =
                frame.axes().iter().fold(tangent, |axis, &earlier| step(axis, -form(&spread, earlier, axis), earlier));
            let square = form(&spread, axis, axis);
            if square > 0.0 {
                frame.push(scale(square.sqrt().recip(), axis));
            }
        }
        frame
    }

    fn push(&mut self, axis: Point) {
        self.axes[self.count] = axis;
        self.count += 1;
    }

    #[inline(always)]
    pub fn axes(&self) -> &[Point] {
        &self.axes[..self.count]
    }

    /// The local coordinates of an offset from the node.
    #[inline(always)]
    pub fn local(&self, offset: Point) -> Point {
        self.axes.map(|axis| dot(axis, offset))
    }

    /// The same for up to four `data`, one in each lane, if the node lies at `origin`. Spare lanes repeat the last.
    #[inline(always)]
    pub fn local_lanes(&self, data: &[Datum], origin: Point) -> [Rows; 3] {
        let last = data.len() - 1;
        let [a, b, c, d] = [&data[0], &data[last.min(1)], &data[last.min(2)], &data[last]];
        let offset = |k: usize| Pack([a.position[k], b.position[k], c.position[k], d.position[k]]) - origin[k];
        let offsets = [offset(0), offset(1), offset(2)];
        [along(offsets, self.axes[0]), along(offsets, self.axes[1]), along(offsets, self.axes[2])]
    }

    /// The change of the local coordinates along one of the mesh's axes.
    pub fn along_axis(&self, axis: usize) -> Point {
        self.axes.map(|gradient| gradient[axis])
    }

    /// About how much larger than a squared local coordinate its terms in the mesh's coordinates are.
    pub fn cancellation(&self) -> f64 {
        self.axes.iter().map(|axis| dot(axis.map(|entry| entry * entry), self.squares)).sum()
    }

    /// Turns to the main axes of the data, and drops those along which it does not vary, as across
    /// a mesh that is one cell thick.
    pub fn fitted_to(&self, offsets: impl Iterator<Item = Point> + Clone) -> Self {
        let locals = offsets.map(|offset| Vector3::from(self.local(offset)));
        let count = locals.clone().count() as f64;
        let middle = locals.clone().sum::<Vector3<f64>>() / count;
        let eigen = (locals.map(|local| (local - middle) * (local - middle).transpose()).sum::<Matrix3<f64>>() / count)
            .symmetric_eigen();
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let mut turned = Self { squares: self.squares, ..Self::default() };
        for k in order.into_iter().filter(|&k| eigen.eigenvalues[k] > LEAST_SPREAD * LEAST_SPREAD) {
            let axes = self.axes().iter().enumerate();
            turned.push(axes.fold([0.0; 3], |sum, (i, &axis)| step(sum, eigen.eigenvectors[(i, k)], axis)));
        }
        turned
    }
}

/// Whether a surface or solid cell with these second moments may be thin.
#[inline(always)]
pub fn is_thin(&[xx, yy, zz, xy, yz, xz]: &Symmetric, dimension: usize) -> bool {
    let trace = xx + yy + zz;
    if dimension == 2 {
        return xx * yy - xy * xy + yy * zz - yz * yz + xx * zz - xz * xz < THIN * trace * trace;
    }
    xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz) < THIN * trace * trace * trace
}

/// Whether the cells at a node are so thin and curved that they fill little of the room that they span.
/// A polynomial in straight coordinates then takes the curvature for the thickness.
pub fn fills_little(frame: &Frame, moments: &PatchMoments) -> bool {
    let [a, b, c] = frame.axes;
    // An axis that the frame lacks gets a one on the diagonal, which leaves the determinant alone.
    let [_, no_b, no_c] = [0, 1, 2].map(|axis| f64::from(axis >= frame.count));
    let sizes = vectorised(
        #[inline(always)]
        || {
            let mut sizes = Rows::ZERO;
            for group in moments.groups() {
                let (by_a, by_b, by_c) = (group.spread_times(a), group.spread_times(b), group.spread_times(c));
                let (aa, bb, cc) = (along(by_a, a), along(by_b, b) + no_b, along(by_c, c) + no_c);
                let (ab, bc, ac) = (along(by_a, b), along(by_b, c), along(by_a, c));
                // The root of the determinant of the second moments grows as the measure does.
                let determinant = aa * (bb * cc - bc * bc) - ab * (ab * cc - bc * ac) + ac * (ab * bc - bb * ac);
                sizes = sizes.zip(determinant.max(Rows::ZERO), |size, determinant| size + determinant.sqrt());
            }
            sizes
        },
    );
    frame.count > 0 && sizes.total() < LEAST_FILLED
}

/// aᵀ S b
#[inline(always)]
pub fn form([xx, yy, zz, xy, yz, xz]: &Symmetric, a: Point, b: Point) -> f64 {
    dot(a, [dot([*xx, *xy, *xz], b), dot([*xy, *yy, *yz], b), dot([*xz, *yz, *zz], b)])
}

/// The direction that unit vectors of either sign agree on best.
fn common_direction(mut directions: impl Iterator<Item = Point> + Clone) -> Point {
    let all = directions.clone();
    match directions.next() {
        Some(first) if directions.all(|other| cross(first, other) == [0.0; 3]) => first,
        _ => {
            let eigen = all.map(Vector3::from).map(|d| d * d.transpose()).sum::<Matrix3<f64>>().symmetric_eigen();
            eigen.eigenvectors.column(eigen.eigenvalues.imax()).into_owned().into()
        }
    }
}
