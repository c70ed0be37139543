//! The basis of a patch's polynomial, in the coordinates of its frame.

use std::ops::Mul;

use crate::options::MAX_PATCH_DEGREE;
use crate::point::Point;

/// The axes of each second derivative, and of each entry of a symmetric matrix.
pub const PAIRS: [[usize; 2]; 6] = [[0, 0], [1, 1], [2, 2], [0, 1], [1, 2], [0, 2]];

/// What can be asked of a fit at its node, each by the axes that it differentiates along.
pub const FUNCTIONALS: [&[usize]; 10] = [&[], &[0], &[1], &[2], &[0, 0], &[1, 1], &[2, 2], &[0, 1], &[1, 2], &[0, 2]];

/// How many monomials there are up to `degree`.
pub fn coefficients(dimension: usize, degree: usize) -> usize {
    (1..=dimension).fold(1, |count, k| count * (degree + k) / k)
}

/// Exponents by rising degree, the first axis leading.
pub fn monomials(dimension: usize, degree: usize) -> Vec<[usize; 3]> {
    let all = (0..=degree)
        .flat_map(|total| (0..=total).flat_map(move |k| (0..=total - k).map(move |j| [total - j - k, j, k])));
    all.filter(|powers| powers[dimension..].iter().all(|&power| power == 0)).collect()
}

/// The monomials up to some degree, each as an earlier one times a coordinate.
pub struct Ladder {
    pub powers: Vec<[usize; 3]>,
    /// For each monomial but the first.
    rungs: Vec<Rung>,
    /// [monomial][axis]: the one with a power less along that axis, or else the first.
    below: Vec<[usize; 3]>,
}

#[derive(Clone, Copy)]
struct Rung {
    from: usize,
    axis: usize,
}

impl Ladder {
    /// Each of `powers` must follow all its divisors, as it does among the [`monomials`].
    pub fn new(powers: Vec<[usize; 3]>) -> Self {
        let rung = |own: &[usize; 3]| {
            let axis = own.iter().position(|&power| power > 0)?;
            Some(Rung { from: position_below(&powers, *own, axis)?, axis })
        };
        let below = |&own: &[usize; 3]| [0, 1, 2].map(|axis| position_below(&powers, own, axis).unwrap_or(0));
        Self { rungs: powers.iter().filter_map(rung).collect(), below: powers.iter().map(below).collect(), powers }
    }

    /// Sets `row` to `factor` times the first monomials at `at`.
    #[inline(always)]
    pub fn fill<T: Copy + Mul<Output = T>>(&self, row: &mut [T], factor: T, at: [T; 3]) {
        row[0] = factor;
        for (index, rung) in (1..row.len()).zip(&self.rungs) {
            row[index] = row[rung.from] * at[rung.axis];
        }
    }

    /// Sets `row` to the derivative along `direction` of each monomial, given the `lower` derivative of each.
    /// So a row of values becomes one of slopes, and that one of second derivatives.
    #[inline(always)]
    pub fn differentiate(&self, lower: &[f64], direction: Point, row: &mut [f64]) {
        for ((entry, powers), below) in row.iter_mut().zip(&self.powers).zip(&self.below) {
            *entry = (0..3).map(|axis| direction[axis] * powers[axis] as f64 * lower[below[axis]]).sum();
        }
    }
}

/// Where the monomial with one power less along `axis` is.
fn position_below(all: &[[usize; 3]], mut powers: [usize; 3], axis: usize) -> Option<usize> {
    powers[axis] = powers[axis].checked_sub(1)?;
    all.iter().position(|&other| other == powers)
}

/// Adds `weight` times each monomial at `at` to `row`.
#[inline(always)]
pub fn add_monomials(row: &mut [f64], powers: &[[usize; 3]], degree: usize, at: Point, weight: f64) {
    let mut ladder = [[weight, 1.0, 1.0]; MAX_PATCH_DEGREE as usize + 1];
    (1..=degree).for_each(|n| ladder[n] = [0, 1, 2].map(|k| ladder[n - 1][k] * at[k]));
    row.iter_mut().zip(powers).for_each(|(entry, &[i, j, k])| *entry += ladder[i][0] * ladder[j][1] * ladder[k][2]);
}

/// The axes of a quadratic monomial.
#[inline(always)]
pub fn two_axes([i, j, k]: [usize; 3]) -> Option<[usize; 2]> {
    (i + j + k == 2)
        .then(|| [if i > 0 { 0 } else { 2 - usize::from(j > 0) }, if k > 0 { 2 } else { usize::from(j > 0) }])
}

/// One of the [`FUNCTIONALS`] of a monomial. `axes` are the gradients of the local coordinates.
pub fn functional(axes: &[Point], index: usize, powers: [usize; 3]) -> f64 {
    match (FUNCTIONALS[index], powers.iter().sum::<usize>()) {
        ([], 0) => 1.0,
        (&[axis], 1) => axes[powers[1] + 2 * powers[2]][axis],
        (&[i, j], 2) => {
            let [a, b] = two_axes(powers).unwrap_or_default().map(|k| axes[k]);
            a[i] * b[j] + a[j] * b[i]
        }
        _ => 0.0,
    }
}
