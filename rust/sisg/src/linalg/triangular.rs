//! Small matrices L Lᵀ, held by the rows of the lower triangle L, one after another.

use crate::pack::Pack;
use crate::simd::vectorised;

/// The entries in a triangle of `rows` rows.
#[inline(always)]
pub fn triangle_length(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// Row i of L, up to its diagonal.
#[inline(always)]
fn row_of(factor: &[f64], i: usize) -> &[f64] {
    &factor[triangle_length(i)..][..=i]
}

#[inline(always)]
fn inner<const W: usize>(row: &[f64], values: &[Pack<W>]) -> Pack<W> {
    let mut sum = Pack::ZERO;
    for (&entry, &value) in row.iter().zip(values) {
        sum = sum + value * entry;
    }
    sum
}

/// Entry (i, i) of L Lᵀ.
pub fn diagonal(factor: &[f64], i: usize) -> f64 {
    row_of(factor, i).iter().map(|entry| entry * entry).sum()
}

/// v ← L Lᵀ v. `scratch` is as long as `values`.
pub fn multiply<const W: usize>(factor: &[f64], values: &mut [Pack<W>], scratch: &mut [Pack<W>]) {
    vectorised(
        #[inline(always)]
        move || {
            scratch.fill(Pack::ZERO);
            for (i, &value) in values.iter().enumerate() {
                for (sum, &entry) in scratch.iter_mut().zip(row_of(factor, i)) {
                    *sum = *sum + value * entry;
                }
            }
            for (i, value) in values.iter_mut().enumerate() {
                *value = inner(row_of(factor, i), scratch);
            }
        },
    )
}

/// v ← D (L Lᵀ)⁻¹ D v, with D the diagonal of L Lᵀ. `scratch` is as long as `values`.
pub fn solve_weighted<const W: usize>(factor: &[f64], values: &mut [Pack<W>], scratch: &mut [Pack<W>]) {
    for i in 0..values.len() {
        let row = row_of(factor, i);
        scratch[i] = Pack::splat(diagonal(factor, i));
        values[i] = (scratch[i] * values[i] - inner(&row[..i], values)) / row[i];
    }
    for i in (0..values.len()).rev() {
        let row = row_of(factor, i);
        let solved = values[i] / row[i];
        values[..i].iter_mut().zip(row).for_each(|(value, &entry)| *value = *value - solved * entry);
        values[i] = scratch[i] * solved;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pack::of_one_mut;
    use crate::testing::assert_close;

    /// L Lᵀ is [[4, 2, 6], [2, 2, 2], [6, 2, 14]].
    const FACTOR: [f64; 6] = [2.0, 1.0, 1.0, 3.0, -1.0, 2.0];

    #[test]
    fn the_product_and_the_diagonal_are_those_of_the_matrix() {
        let mut values = [1.0, -2.0, 3.0];
        multiply(&FACTOR, of_one_mut(&mut values), &mut [Pack::ZERO; 3]);
        assert_eq!(values, [18.0, 4.0, 44.0]);
        assert_eq!([0, 1, 2].map(|i| diagonal(&FACTOR, i)), [4.0, 2.0, 14.0]);
    }

    #[test]
    fn the_weighted_solve_undoes_the_product() {
        let mut values = [18.0 / 4.0, 4.0 / 2.0, 44.0 / 14.0];
        solve_weighted(&FACTOR, of_one_mut(&mut values), &mut [Pack::ZERO; 3]);
        assert_close(&values, &[4.0, -4.0, 42.0], 1e-13);
    }
}
