//! Tells smooth data, which may leave the range of the cells around a node, from rough data, which may not.
//!
//! A cell's *defect* is its value less the mean of the guess over it. It is zero for a linear field, and
//! nearly the same in neighbouring cells of a curved one. Across a jump it changes by half the jump.

use crate::pack::Pack;

/// Data is smooth below the first roughness and rough above the second. In between it is some of each,
/// so that an animation does not flicker. A jump shows more than 0.1 even beside cells of a third the size.
const SMOOTH: f64 = 0.05;
pub const ROUGH: f64 = 0.1;

/// A peak that is a few cells wide has even defects too, but they are large. They count with this
/// weight against the range of the whole field.
const UNRESOLVED: f64 = 1.5;

/// How far the data around a cell is from being explained, given that `misfit` and the `width` of its range there.
/// Constant data is rough, since a pack's `min` takes the second number in place of NaN.
#[inline(always)]
pub fn misfit_roughness<const W: usize>(misfit: Pack<W>, width: Pack<W>) -> Pack<W> {
    (misfit / width).min(Pack::splat(ROUGH))
}

/// The roughness that the largest `defect` around a cell shows, given the `whole_width` of the field's range.
#[inline(always)]
pub fn unresolved_roughness<const W: usize>(defect: Pack<W>, whole_width: Pack<W>) -> Pack<W> {
    misfit_roughness(defect * UNRESOLVED, whole_width)
}

/// From 0 for rough data to 1 for smooth data.
#[inline(always)]
pub fn smoothness<const W: usize>(roughness: Pack<W>) -> Pack<W> {
    ((Pack::splat(ROUGH) - roughness) * (ROUGH - SMOOTH).recip()).min(Pack::splat(1.0))
}
