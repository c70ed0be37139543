//! What the cells at a node give it, and how the shares of several cells or ranks combine.

use bytemuck::{Pod, Zeroable};

use crate::interval::Interval;
use crate::pack::Pack;

pub trait Tally: Pod + Send + Sync {
    fn and(self, other: Self) -> Self;
}

impl Tally for f64 {
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self + other
    }
}

impl<const W: usize> Tally for Pack<W> {
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self + other
    }
}

impl<T: Tally, const N: usize> Tally for [T; N] {
    #[inline(always)]
    fn and(mut self, other: Self) -> Self {
        for k in 0..N {
            self[k] = self[k].and(other[k]);
        }
        self
    }
}

/// An interval in each lane: the low ends, then the high ones.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Ranges<const W: usize>(pub [Pack<W>; 2]);

impl<const W: usize> Ranges<W> {
    pub const EMPTY: Self = Self([Pack::splat(f64::INFINITY), Pack::splat(f64::NEG_INFINITY)]);

    pub fn of_lanes(lanes: [Interval; W]) -> Self {
        Self([Pack(lanes.map(|lane| lane.low)), Pack(lanes.map(|lane| lane.high))])
    }

    #[inline(always)]
    pub fn low(self) -> Pack<W> {
        self.0[0]
    }

    #[inline(always)]
    pub fn high(self) -> Pack<W> {
        self.0[1]
    }

    #[inline(always)]
    pub fn with(self, value: Pack<W>) -> Self {
        self.and(Self([value; 2]))
    }

    /// These three need intervals that are not empty.
    #[inline(always)]
    pub fn widths(self) -> Pack<W> {
        self.high() - self.low()
    }

    #[inline(always)]
    pub fn magnitudes(self) -> Pack<W> {
        (Pack::ZERO - self.low()).max(self.high())
    }

    #[inline(always)]
    pub fn nearest(self, value: Pack<W>) -> Pack<W> {
        value.min(self.high()).max(self.low())
    }
}

impl<const W: usize> Tally for Ranges<W> {
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self([self.low().min(other.low()), self.high().max(other.high())])
    }
}

/// The least in each lane.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Least<const W: usize>(pub Pack<W>);

impl<const W: usize> Tally for Least<W> {
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }
}

/// A node's guess, and the bounds of its value. At first those are the range of its cells.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Estimate<const W: usize>([Pack<W>; 3]);

impl<const W: usize> Estimate<W> {
    #[inline(always)]
    pub fn new(guess: Pack<W>, bounds: Ranges<W>) -> Self {
        Self([guess, bounds.low(), bounds.high()])
    }

    #[inline(always)]
    pub fn guess(&self) -> Pack<W> {
        self.0[0]
    }

    #[inline(always)]
    pub fn set_guess(&mut self, guess: Pack<W>) {
        self.0[0] = guess;
    }

    #[inline(always)]
    pub fn bounds(&self) -> Ranges<W> {
        Ranges([self.0[1], self.0[2]])
    }
}

impl<const W: usize> Tally for Estimate<W> {
    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self::new(self.guess() + other.guess(), self.bounds().and(other.bounds()))
    }
}
