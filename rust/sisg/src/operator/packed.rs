//! The product with a small symmetric matrix in each SIMD lane.

use crate::simd::{LANES, Real, vectorised};

/// `entries` is the lower triangle, by rows.
#[inline(never)]
pub fn multiply_packed<T: Real>(mut entries: &[[T; LANES]], input: &[[T; LANES]], output: &mut [[T; LANES]]) {
    vectorised(
        #[inline(always)]
        || {
            for (i, &own) in input.iter().enumerate() {
                let (row, mut sum) = (entries.split_off(..=i).expect("the triangle is whole"), [T::default(); LANES]);
                for ((&entry, &other), out) in row[..i].iter().zip(input).zip(output.iter_mut()) {
                    sum = plus_product(sum, entry, other);
                    *out = plus_product(*out, entry, own);
                }
                output[i] = plus_product(sum, row[i], own);
            }
        },
    );
}

#[inline(always)]
fn plus_product<T: Real>(mut sum: [T; LANES], a: [T; LANES], b: [T; LANES]) -> [T; LANES] {
    for lane in 0..LANES {
        sum[lane] = sum[lane] + a[lane] * b[lane];
    }
    sum
}
