//! Reference cells, with corners in VTK's order.

use serde::{Deserialize, Serialize};

use crate::point::Point;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Shape {
    Vertex,
    Line,
    Triangle,
    Quad,
    Tet,
    Hex,
    Wedge,
    Pyramid,
}

const CUBE: [Point; 8] =
    [[0., 0., 0.], [1., 0., 0.], [1., 1., 0.], [0., 1., 0.], [0., 0., 1.], [1., 0., 1.], [1., 1., 1.], [0., 1., 1.]];
const TET: [Point; 4] = [CUBE[0], CUBE[1], CUBE[3], CUBE[4]];
const WEDGE: [Point; 6] = [CUBE[0], CUBE[1], CUBE[3], CUBE[4], CUBE[5], CUBE[7]];
/// A true pyramid, not VTK's collapsed cube, so that an undistorted pyramid is an affine image.
const PYRAMID: [Point; 5] = [CUBE[0], CUBE[1], CUBE[2], CUBE[3], [0.5, 0.5, 1.]];

impl Shape {
    /// The dimensions of the simplices whose product is this shape. A pyramid counts as one factor.
    pub fn factors(self) -> &'static [usize] {
        match self {
            Self::Vertex => &[0],
            Self::Line => &[1],
            Self::Triangle => &[2],
            Self::Quad => &[1, 1],
            Self::Tet | Self::Pyramid => &[3],
            Self::Hex => &[1, 1, 1],
            Self::Wedge => &[2, 1],
        }
    }

    pub fn dimension(self) -> usize {
        self.factors().iter().sum()
    }

    pub fn is_simplex(self) -> bool {
        self.corners().len() == self.dimension() + 1
    }

    pub fn corners(self) -> &'static [Point] {
        match self {
            Self::Vertex => &TET[..1],
            Self::Line => &TET[..2],
            Self::Triangle => &TET[..3],
            Self::Quad => &CUBE[..4],
            Self::Tet => &TET,
            Self::Hex => &CUBE,
            Self::Wedge => &WEDGE,
            Self::Pyramid => &PYRAMID,
        }
    }

    /// The corners of each side, in order around it.
    pub fn sides(self) -> &'static [&'static [usize]] {
        match self {
            Self::Vertex => &[],
            Self::Line => &[&[0], &[1]],
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quad => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Tet => &[&[0, 1, 3], &[1, 2, 3], &[2, 0, 3], &[0, 2, 1]],
            Self::Hex => &[&[0, 4, 7, 3], &[1, 2, 6, 5], &[0, 1, 5, 4], &[3, 7, 6, 2], &[0, 3, 2, 1], &[4, 5, 6, 7]],
            Self::Wedge => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            Self::Pyramid => &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
        }
    }

    /// The shape of a side with this many corners.
    pub fn of_side(corners: usize) -> Option<Self> {
        [Self::Vertex, Self::Line, Self::Triangle, Self::Quad].get(corners.wrapping_sub(1)).copied()
    }

    /// A point of a line, triangle or quad near `at`; `at` itself if it is inside.
    pub fn clamp(self, at: Point) -> Point {
        let excess = if self == Self::Triangle { 0.5 * (at[0] + at[1] - 1.0).max(0.0) } else { 0.0 };
        [(at[0] - excess).clamp(0.0, 1.0), (at[1] - excess).clamp(0.0, 1.0), 0.0]
    }

    /// The reference point at VTK's parametric coordinates.
    pub fn reference_point(self, [r, s, t]: Point) -> Point {
        match self {
            Self::Pyramid => [0.5 + (r - 0.5) * (1.0 - t), 0.5 + (s - 0.5) * (1.0 - t), t],
            _ => [r, s, t],
        }
    }
}
