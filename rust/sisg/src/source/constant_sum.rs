//! Tells whether a field's components add up to a constant, as the fractions of a mixture do.

use super::SourceField;
use crate::cell_loop::FunctionSpace;
use crate::error::Result;
use crate::interval::Interval;
use crate::parallel::Context;

/// Files hold six or seven digits, so a constant sum varies by up to this share of the largest value.
const NOISE: f64 = 1e-5;
/// It also varies by less than this share of the widest component. If not, the field has a large offset.
const LEAST_CANCELLATION: f64 = 1e-2;
/// A block stops looking once the sum has varied by this share of the values so far, which is far beyond noise.
const CLEARLY_VARIES: f64 = 1e-3;
/// Keeping a sum costs the square of the components. Arrays with more are spectra or samples, not mixtures.
const MOST_COMPONENTS: usize = 128;

/// Collective.
pub fn has_constant_sum(input: SourceField, space: &FunctionSpace, context: &Context) -> Result<bool> {
    if input.derivative().is_some() || !(2..=MOST_COMPONENTS).contains(&input.width) {
        return Ok(false);
    }
    // For each block: the range of each component, and last that of their sum.
    let blocks = context.threads.map(space.dofs.blocks.iter(), |block| {
        let (mut ranges, mut sums, mut size) = (vec![Interval::EMPTY; input.width], Interval::EMPTY, 0.0_f64);
        for &cell in &block.cells {
            input.for_each_tuple(cell as usize, |tuple| {
                let mut sum = 0.0;
                for (component, range) in ranges.iter_mut().enumerate() {
                    let value = input.get(tuple, component);
                    *range = range.with(value);
                    size = size.max(value.abs());
                    sum += value;
                }
                sums = sums.with(sum);
            });
            if sums.width() > CLEARLY_VARIES * size {
                return None;
            }
        }
        ranges.push(sums);
        Some(ranges)
    });
    if context.any(blocks.contains(&None))? {
        return Ok(false);
    }
    let hull = |index: usize| context.hull(Interval::hull(blocks.iter().flatten().map(|ranges| ranges[index])));
    let (ranges, variation) = ((0..input.width).map(hull).collect::<Result<Vec<_>>>()?, hull(input.width)?.width());
    let widest = ranges.iter().map(|range| range.width()).fold(0.0, f64::max);
    Ok(variation <= NOISE * Interval::hull(ranges).magnitude() && variation < LEAST_CANCELLATION * widest)
}
