//! The slope in one cell, and its limiter.
//!
//! The slope is the guess less its mean over the cell, so adding any multiple of it keeps the cell's
//! integral. It is held by its value at each node.

use super::cells::Cell;
use super::guess::Surroundings;
use super::smoothness::{Spans, greater, lesser, roughness_of_means, smoothness};
use crate::interval::Interval;
use crate::method::hard_bounds::hard_bounds;

/// A slope below this share of the cell's value is the rounding of the guess.
pub const ROUNDING: f64 = 1e-13;

/// What the limiter knows of a whole component.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The range of its values.
    pub whole: Interval,
    pub hard: Interval,
}

impl Limits {
    pub fn new(whole: Interval) -> Self {
        Self { whole, hard: hard_bounds(whole) }
    }
}

/// A cell's slope at one node.
#[derive(Clone, Copy, Default)]
pub struct Slope {
    pub wanted: f64,
    /// As much of that as the node's bounds allow.
    pub allowed: f64,
}

/// Fills `slopes`, one for each place of a cell with this `value`.
///
/// In rough data each node stays within the values of its cells, and in any data within the hard bounds.
#[inline(always)]
pub fn find_slopes(cell: Cell, value: f64, nodes: &[Surroundings], limits: Limits, slopes: &mut [Slope]) {
    let mean = cell.mean(|node| nodes[node].guess);
    let mut is_cut = false;
    for (place, slope) in cell.places().zip(&mut *slopes) {
        let node = &nodes[cell.node(place)];
        slope.wanted = node.guess - mean;
        slope.allowed = clamp(slope.wanted, value, node.spans.range());
        is_cut |= slope.allowed != slope.wanted;
    }
    if is_cut {
        let smoothness = smoothness(Around::of(cell.nodes, nodes).roughness(limits.whole));
        for slope in slopes {
            slope.allowed = clamp(slope.allowed + smoothness * (slope.wanted - slope.allowed), value, limits.hard);
        }
    }
}

/// As much of a `slope` as keeps `value` within `bounds`.
#[inline(always)]
pub fn clamp(slope: f64, value: f64, bounds: Interval) -> f64 {
    greater(lesser(slope, bounds.high - value), bounds.low - value)
}

/// The greatest of what the nodes of a cell know.
#[derive(Clone, Copy)]
pub struct Around {
    spans: Spans,
    on_rim: [f64; 2],
}

impl Around {
    pub const NOTHING: Self = Self { spans: Spans::EMPTY, on_rim: [0.0; 2] };

    #[inline(always)]
    pub fn of(locals: &[u16], nodes: &[Surroundings]) -> Self {
        let mut all = Self::NOTHING;
        for node in locals.iter().map(|&local| &nodes[usize::from(local)]) {
            all.spans = all.spans.union(node.spans);
            all.on_rim = [0, 1].map(|k| greater(all.on_rim[k], node.on_rim[k]));
        }
        all
    }

    /// A cell on the boundary goes by its neighbours.
    #[inline(always)]
    pub fn roughness(&self, whole: Interval) -> f64 {
        let ([of_neighbours, is_one_sided], own) =
            (self.on_rim, roughness_of_means(self.spans.defects(), self.spans.range(), whole));
        if is_one_sided > 0.0 { of_neighbours } else { own }
    }
}

/// Makes the mean of the allowed slope zero again, by scaling back the side that outweighs the other.
///
/// Unlike one factor for the whole slope, this changes only a little when the data does.
#[inline(always)]
pub fn balance(cell: Cell, slopes: &mut [Slope]) {
    let (mut above, mut below) = (0.0, 0.0);
    for (place, slope) in cell.places().zip(&*slopes) {
        let share = cell.weight(place) * slope.allowed;
        above += greater(share, 0.0);
        below -= lesser(share, 0.0);
    }
    let factor = lesser(above, below) / greater(greater(above, below), f64::MIN_POSITIVE);
    for (place, slope) in cell.places().zip(slopes) {
        let outweighs = (cell.weight(place) * slope.allowed > 0.0) == (above > below);
        slope.allowed *= if outweighs { factor } else { 1.0 };
    }
}

/// The largest share of the wanted slope that every node allows, but for rounding.
#[inline(always)]
pub fn allowed_share(value: f64, slopes: &[Slope]) -> f64 {
    let share = |slope: &Slope| (slope.allowed.abs() + ROUNDING * value.abs()) / slope.wanted.abs();
    // `min` passes over the NaN of a slope that is zero.
    slopes.iter().map(share).fold(1.0, f64::min)
}
