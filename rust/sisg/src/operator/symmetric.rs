//! The product with a small symmetric matrix for each cell of a batch.

use super::traversal::{BatchPacks, cells_at_once, first_lanes};
use crate::pack::Pack;
use crate::simd::{LANES, Real, vectorised};

/// Sets `output` to each cell's factor times its matrix times `input`. `entries` is the lower triangle, by rows.
#[inline(never)]
pub fn multiply_symmetric<const W: usize, T: Real>(
    entries: &[[T; LANES]],
    factors: [T; LANES],
    input: &[BatchPacks<W, T>],
    output: &mut [BatchPacks<W, T>],
) {
    vectorised(
        #[inline(always)]
        move || {
            for first in first_lanes::<W>() {
                let (mut rows, count) = (entries, cells_at_once::<W>());
                for (i, values) in input.iter().enumerate() {
                    let row = rows.split_off(..=i).expect("the triangle is whole");
                    let (mut own, mut sums) = ([Pack::ZERO; LANES], [Pack::ZERO; LANES]);
                    for k in 0..count {
                        own[k] = values[first + k];
                        sums[k] = own[k] * row[i][first + k];
                    }
                    for ((entry, other), out) in row[..i].iter().zip(input).zip(output.iter_mut()) {
                        // All loads come before the stores, since the compiler cannot tell that they do not overlap.
                        let mut updated = [Pack::ZERO; LANES];
                        for k in 0..count {
                            sums[k] = sums[k] + other[first + k] * entry[first + k];
                            updated[k] = out[first + k] + own[k] * entry[first + k];
                        }
                        out[first..first + count].copy_from_slice(&updated[..count]);
                    }
                    output[i][first..first + count].copy_from_slice(&sums[..count]);
                }
                for out in output.iter_mut() {
                    for lane in first..first + count {
                        out[lane] = out[lane] * factors[lane];
                    }
                }
            }
        },
    );
}
