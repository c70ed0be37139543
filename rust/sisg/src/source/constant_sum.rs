//! Tells whether a field's components add up to a constant, as the fractions of a mixture do.

use std::ops::Range;

use super::SourceField;
use crate::error::Result;
use crate::field::Field;
use crate::index::Selection;
use crate::interval::Interval;
use crate::mesh::Reals;
use crate::parallel::{CHUNK, Context, Threads};

/// Files hold six or seven digits, so a constant sum varies by up to this share of the largest value.
const NOISE: f64 = 1e-5;
/// It also varies by less than this share of the widest component. If not, the field has a large offset.
const LEAST_CANCELLATION: f64 = 1e-2;
/// A work item stops looking once the sum has varied by this share of the values so far, which is far beyond noise.
const CLEARLY_VARIES: f64 = 1e-3;
/// Keeping a sum costs the square of the components. Arrays with more are spectra or samples, not mixtures.
const MOST_COMPONENTS: usize = 128;

/// Collective.
pub fn has_constant_sum(input: SourceField, cells: Selection, context: &Context) -> Result<bool> {
    if !may_be_mixture(input) {
        return Ok(false);
    }
    let own = own_ranges(input, cells, &context.threads);
    let (varies, mut ranges) = (own.is_none(), own.unwrap_or_default());
    if context.any(varies)? {
        return Ok(false);
    }
    context.hulls(&mut ranges)?;
    Ok(is_constant(&ranges))
}

/// Whether this rank's cells alone show that the sum is not constant, as they do at once for most fields.
pub fn sum_clearly_varies(input: SourceField, cells: Selection, threads: &Threads) -> bool {
    !may_be_mixture(input) || own_ranges(input, cells, threads).is_none()
}

/// [`has_constant_sum`] for all tuples of a `field` in a serial run.
pub fn tuples_have_constant_sum(field: &Field, threads: &Threads) -> bool {
    let (values, width) = (field.values, field.components);
    let tuples = |range: Range<usize>, visit: &mut dyn FnMut(usize) -> bool| _ = range.into_iter().all(visit);
    (2..=MOST_COMPONENTS).contains(&width)
        && scan(values, width, values.len() / width, &tuples, threads).is_some_and(|ranges| is_constant(&ranges))
}

fn may_be_mixture(input: SourceField) -> bool {
    input.derivative().is_none() && (2..=MOST_COMPONENTS).contains(&input.width)
}

/// `ranges` are as from [`scan`].
fn is_constant(ranges: &[Interval]) -> bool {
    let Some((sums, ranges)) = ranges.split_last() else { return false };
    let widest = ranges.iter().map(|range| range.width()).fold(0.0, f64::max);
    sums.width() <= NOISE * Interval::hull(ranges.iter().copied()).magnitude()
        && sums.width() < LEAST_CANCELLATION * widest
}

fn own_ranges(input: SourceField, selection: Selection, threads: &Threads) -> Option<Vec<Interval>> {
    let tuples = |cells: Range<usize>, visit: &mut dyn FnMut(usize) -> bool| {
        let mut goes_on = true;
        for cell in cells.filter(|&cell| selection.has(cell)) {
            input.for_each_tuple(cell, |tuple| goes_on &= visit(tuple));
            if !goes_on {
                return;
            }
        }
    };
    scan(input.values, input.width, selection.cells.len(), &tuples, threads)
}

/// Calls its second argument with each tuple of some cells, until that returns false.
type Tuples<'a> = dyn Fn(Range<usize>, &mut dyn FnMut(usize) -> bool) + Sync + 'a;

/// The range of each component, and last that of their sum. `None` if the sum clearly varies.
fn scan(values: Reals, width: usize, cell_count: usize, tuples: &Tuples, threads: &Threads) -> Option<Vec<Interval>> {
    let parts = threads.map_ranges(cell_count, CHUNK, |cells| {
        let (mut ranges, mut sums, mut size) = (vec![Interval::EMPTY; width], Interval::EMPTY, 0.0_f64);
        let mut varies = false;
        tuples(cells, &mut |tuple| {
            let mut sum = 0.0;
            for (component, range) in ranges.iter_mut().enumerate() {
                let value = values.get(tuple * width + component);
                *range = range.with(value);
                size = size.max(value.abs());
                sum += value;
            }
            sums = sums.with(sum);
            varies |= sums.width() > CLEARLY_VARIES * size;
            !varies
        });
        ranges.push(sums);
        (!varies).then_some(ranges)
    });
    let parts: Vec<Vec<Interval>> = parts.into_iter().collect::<Option<_>>()?;
    Some((0..=width).map(|index| Interval::hull(parts.iter().map(|ranges| ranges[index]))).collect())
}
