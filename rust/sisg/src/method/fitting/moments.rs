//! The centroids and second moments of a patch's cells, four cells at a time.

use std::hint::black_box;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::monomials::PAIRS;
use crate::linalg::{ROWS_AT_ONCE, Rows};
use crate::pack::Pack;
use crate::point::Point;
use crate::simd::vectorised;

/// A symmetric matrix, in the order of [`PAIRS`].
pub type Symmetric = [f64; 6];

/// All that the mean of a quadratic over a cell depends on.
#[derive(Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Moments {
    pub centroid: Point,
    /// The second moments about the centroid, over the cell's measure.
    pub spread: Symmetric,
}

/// The [`Moments`] of one cell in each lane. Spare lanes hold zeros.
#[derive(Clone, Copy)]
pub struct MomentLanes {
    /// The centroid, from the patch's node.
    pub offset: [Rows; 3],
    pub spread: [Rows; 6],
}

/// The moments of a patch's cells. Its vector is kept from one patch to the next.
#[derive(Default)]
pub struct PatchMoments {
    /// It may be longer than the cells need.
    groups: Vec<MomentLanes>,
    /// The cells.
    pub count: usize,
}

impl PatchMoments {
    /// Takes the moments of `cells` out of `all`, and measures their centroids from `origin`.
    pub fn gather(&mut self, all: &[Moments], cells: &[u32], origin: Point) {
        let (spare, (whole, rest)) =
            (Moments { centroid: origin, spread: [0.0; 6] }, cells.as_chunks::<ROWS_AT_ONCE>());
        self.count = cells.len();
        let length = cells.len().div_ceil(ROWS_AT_ONCE);
        if self.groups.len() < length {
            self.groups.resize(length, MomentLanes { offset: [Rows::ZERO; 3], spread: [Rows::ZERO; 6] });
        }
        let groups = &mut self.groups[..length];
        vectorised(
            #[inline(always)]
            move || {
                for (group, &[a, b, c, d]) in groups.iter_mut().zip(whole) {
                    group.set([&all[a as usize], &all[b as usize], &all[c as usize], &all[d as usize]], origin);
                }
                if let Some(last) = groups.get_mut(whole.len()) {
                    last.set(
                        std::array::from_fn(|lane| rest.get(lane).map_or(&spare, |&cell| &all[cell as usize])),
                        origin,
                    );
                }
            },
        );
    }

    #[inline(always)]
    pub fn groups(&self) -> &[MomentLanes] {
        &self.groups[..self.count.div_ceil(ROWS_AT_ONCE)]
    }

    /// One cell's moments, with its centroid measured from the patch's node.
    pub fn get(&self, index: usize) -> Moments {
        let (group, lane) = (&self.groups[index / ROWS_AT_ONCE], index % ROWS_AT_ONCE);
        Moments { centroid: group.offset.map(|x| x.0[lane]), spread: group.spread.map(|moment| moment.0[lane]) }
    }

    /// The second moments of the whole patch about its middle, if all cells count the same.
    pub fn spread(&self) -> Symmetric {
        let (first, second) = vectorised(
            #[inline(always)]
            || {
                let (mut first, mut second) = ([Rows::ZERO; 3], [Rows::ZERO; 6]);
                for &MomentLanes { offset: [x, y, z], spread } in self.groups() {
                    let products = [x * x, y * y, z * z, x * y, y * z, x * z];
                    first = [first[0] + x, first[1] + y, first[2] + z];
                    for k in 0..6 {
                        second[k] = second[k] + (spread[k] + products[k]);
                    }
                }
                black_box((first, second))
            },
        );
        let share = (self.count as f64).recip();
        let middle = first.map(|sums| share * sums.total());
        std::array::from_fn(|k| share * second[k].total() - middle[PAIRS[k][0]] * middle[PAIRS[k][1]])
    }
}

impl MomentLanes {
    #[inline(always)]
    fn set(&mut self, [a, b, c, d]: [&Moments; ROWS_AT_ONCE], origin: Point) {
        for (axis, offset) in self.offset.iter_mut().enumerate() {
            *offset = Pack([a.centroid[axis], b.centroid[axis], c.centroid[axis], d.centroid[axis]]) - origin[axis];
        }
        for (k, spread) in self.spread.iter_mut().enumerate() {
            *spread = Pack([a.spread[k], b.spread[k], c.spread[k], d.spread[k]]).stored_whole();
        }
    }

    /// The spread times `axis`.
    #[inline(always)]
    pub fn spread_times(&self, axis: Point) -> [Rows; 3] {
        let [xx, yy, zz, xy, yz, xz] = self.spread;
        [along([xx, xy, xz], axis), along([xy, yy, yz], axis), along([xz, yz, zz], axis)]
    }
}

/// The dot product of each lane's vector with `axis`.
#[inline(always)]
pub fn along([x, y, z]: [Rows; 3], axis: Point) -> Rows {
    x * axis[0] + y * axis[1] + z * axis[2]
}

/// A quadratic in the offset from a node.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Quadratic {
    pub linear: Point,
    /// The factors of xx, yy, zz, xy, yz and xz.
    pub square: Symmetric,
    pub constant: f64,
}

impl Quadratic {
    /// The sum over `cells` of a factor times the mean of this quadratic, whose node is at `origin`.
    #[inline(always)]
    pub fn sum_of_means<'a>(&self, origin: Point, cells: impl Iterator<Item = (&'a Moments, f64)>) -> f64 {
        // The moments and the coefficients are read as overlapping packs, and each term has one lane of one pack.
        // If the compiler saw the zeros of these masks, it would treat their lanes apart from the others.
        let (first_three, last) = black_box((Pack([1.0, 1.0, 1.0, 0.0]), Pack([0.0, 0.0, 0.0, 1.0])));
        let Self { linear: [gx, gy, gz], square: [hxx, hyy, hzz, hxy, hyz, hxz], constant } = *self;
        let origin = Pack([origin[0], origin[1], origin[2], origin[2]]) * first_three;
        let (linear, straight) = (Pack([gx, gy, gz, hxx]), Pack([hxx, hyy, hzz, hxy]) * first_three);
        let (mixed, constant) = (Pack([hxy, hyz, hxz, constant]) * first_three, last * constant);
        let (of_second, of_third) = (Pack([hyy, hzz, hxy, hyz]), last * hxz);
        let mut sums = Pack::ZERO;
        for (moments, factor) in cells {
            let [x, y, z, xx, yy, zz, xy, yz, xz]: [f64; 9] = bytemuck::cast(*moments);
            let first = Pack([x, y, z, xx]) - origin;
            let turned = Pack([first.0[1], first.0[2], first.0[0], first.0[3]]);
            let at_centroid = first * (linear + straight * first + mixed * turned);
            let rest = constant + Pack([yy, zz, xy, yz]) * of_second + Pack([zz, xy, yz, xz]) * of_third;
            sums = sums + (at_centroid + rest) * factor;
        }
        black_box(sums).total()
    }
}
