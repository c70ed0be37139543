//! The mass matrices of polytopes, held as Cholesky factors that are packed by rows.

use crate::space::{Local, Patch};

#[inline(always)]
pub fn for_each_factor(
    patch: &Patch,
    mut factors: &[f64],
    value: impl Fn(usize, usize, u16) -> f64,
    y: &mut Local,
    kernel: fn(&[f64], &mut [f64], &mut [f64]),
) {
    let (mut values, mut scratch) = (Vec::new(), Vec::new());
    for slot in 0..patch.cells.len() {
        let nodes = patch.nodes_of(slot);
        values.clear();
        values.extend(nodes.iter().enumerate().map(|(place, &node)| value(slot, place, node)));
        scratch.resize(nodes.len(), 0.0);
        kernel(
            factors.split_off(..nodes.len() * (nodes.len() + 1) / 2).expect("each polytope has a factor"),
            &mut values,
            &mut scratch,
        );
        nodes.iter().zip(&values).for_each(|(&node, value)| y[usize::from(node)] += value);
    }
}

fn row_of(factor: &[f64], i: usize) -> &[f64] {
    &factor[i * (i + 1) / 2..][..=i]
}

pub fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// v ← L Lᵀ v
pub fn multiply_factored(factor: &[f64], values: &mut [f64], half: &mut [f64]) {
    half.fill(0.0);
    for (i, value) in values.iter().enumerate() {
        half.iter_mut().zip(row_of(factor, i)).for_each(|(sum, entry)| *sum += entry * value);
    }
    values.iter_mut().enumerate().for_each(|(i, value)| *value = inner(row_of(factor, i), half));
}

/// v ← D (L Lᵀ)⁻¹ D v
pub fn solve_factored(factor: &[f64], values: &mut [f64], diagonal: &mut [f64]) {
    for i in 0..values.len() {
        let row = row_of(factor, i);
        diagonal[i] = inner(row, row);
        values[i] = (diagonal[i] * values[i] - inner(&row[..i], values)) / row[i];
    }
    for i in (0..values.len()).rev() {
        let row = row_of(factor, i);
        let solved = values[i] / row[i];
        values[..i].iter_mut().zip(row).for_each(|(value, entry)| *value -= entry * solved);
        values[i] = diagonal[i] * solved;
    }
}
