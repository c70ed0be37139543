//! The stresses that engineers judge a symmetric tensor by, and their peaks.

use super::output::RealsMut;
use super::report::{Peak, Peaks};
use crate::error::{Result, fail};
use crate::mesh::Reals;
use crate::parallel::{CHUNK, Context};
use crate::point::Point;

/// The numbers that [`invariants`] gives for each tensor.
pub const INVARIANTS: usize = 5;
/// Each of Jacobi's sweeps squares the error, so a 3 × 3 matrix needs about five.
const MOST_SWEEPS: usize = 12;
/// A symmetric tensor may be skew by this share of its size, after a trip through text and a solver.
const MOST_SKEW: f64 = 1e-4;

/// Sets `output` to the von Mises value, the Tresca value and the three principal values, largest first, of each
/// of the `tensors`. Those have 6 `components` (XX YY ZZ XY YZ XZ), or 9, whose symmetric part is taken.
pub fn invariants<'a, 'b>(
    tensors: impl Into<Reals<'a>>,
    components: usize,
    output: impl Into<RealsMut<'b>>,
) -> Result<()> {
    let (tensors, mut output) = (tensors.into(), output.into());
    if !matches!(components, 6 | 9) || !tensors.len().is_multiple_of(components) {
        fail!(Field, "invariants need tensors of 6 or 9 components, not {} values in {components}s", tensors.len());
    }
    let needed = tensors.len() / components * INVARIANTS;
    if output.len() != needed {
        fail!(Field, "the output has room for {} values, but the invariants need {needed}", output.len());
    }
    for (index, mut room) in output.chunks(CHUNK * INVARIANTS).enumerate() {
        for own in 0..room.len() / INVARIANTS {
            room.set_strided(own * INVARIANTS, 1, &of_tuple(tensors, components, index * CHUNK + own));
        }
    }
    Ok(())
}

fn of_tuple(tensors: Reals, components: usize, tuple: usize) -> [f64; INVARIANTS] {
    let get = |component: usize| tensors.get(tuple * components + component);
    let entry = |i: usize, j: usize| match components {
        6 => get([[0, 3, 5], [3, 1, 4], [5, 4, 2]][i][j]),
        _ => 0.5 * (get(3 * i + j) + get(3 * j + i)),
    };
    if !(0..components).all(|component| get(component).is_finite()) {
        return [f64::NAN; INVARIANTS];
    }
    let [first, second, third] = eigenvalues([0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j))));
    let von_mises = (first - second).hypot(second - third).hypot(first - third) / std::f64::consts::SQRT_2;
    [von_mises, first - third, first, second, third]
}

/// Largest first, by Jacobi's rotations. The closed form loses half the digits where two are equal, as in pure tension.
fn eigenvalues(mut a: [[f64; 3]; 3]) -> [f64; 3] {
    let negligible = f64::EPSILON * a.as_flattened().iter().fold(0.0, |size: f64, entry| size.max(entry.abs()));
    for [p, q, r] in (0..MOST_SWEEPS).flat_map(|_| [[0, 1, 2], [0, 2, 1], [1, 2, 0]]) {
        if a[p][q].abs() <= negligible {
            continue;
        }
        let cotangent = 0.5 * (a[q][q] - a[p][p]) / a[p][q];
        let tangent = cotangent.signum() / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
        let cosine = (tangent * tangent + 1.0).sqrt().recip();
        (a[p][p], a[q][q]) = (a[p][p] - tangent * a[p][q], a[q][q] + tangent * a[p][q]);
        (a[r][p], a[r][q]) = (cosine * (a[r][p] - tangent * a[r][q]), cosine * (a[r][q] + tangent * a[r][p]));
        (a[p][r], a[q][r], a[p][q], a[q][p]) = (a[r][p], a[r][q], 0.0, 0.0);
    }
    let mut diagonal = [a[0][0], a[1][1], a[2][2]];
    diagonal.sort_by(|x, y| y.total_cmp(x));
    diagonal
}

/// Collective: the peaks of a `result`, whose points are at `position`. `None` if it is not symmetric, or has no values.
pub fn peaks(
    result: Reals,
    components: usize,
    position: impl Fn(usize) -> Point,
    context: &Context,
) -> Result<Option<Peaks>> {
    if components == 9 && !is_symmetric(result, context)? {
        return Ok(None);
    }
    // The least principal value is sought as the greatest of its negative.
    let measures = |point: usize| {
        let [von_mises, tresca, first, _, third] = of_tuple(result, components, point);
        [von_mises, tresca, first, -third]
    };
    let keep_higher =
        |best: &mut (f64, usize), other: (f64, usize)| *best = if other.0 > best.0 { other } else { *best };
    let none = [(f64::NEG_INFINITY, 0); 4];
    let parts = context.threads.map_ranges(result.len() / components, CHUNK, |points| {
        let mut best = none;
        for point in points {
            best.iter_mut().zip(measures(point)).for_each(|(best, value)| keep_higher(best, (value, point)));
        }
        best
    });
    let mut found = Vec::new();
    for measure in 0..none.len() {
        let mut best = none[measure];
        parts.iter().for_each(|part| keep_higher(&mut best, part[measure]));
        let (value, point) = best;
        let highest = context.max(value)?;
        let own = (value.is_finite() && value == highest).then(|| position(point));
        found.extend(context.first(own)?.map(|at| Peak { value: highest, position: at.value }));
    }
    let [von_mises, tresca, largest_principal, least] = found[..] else { return Ok(None) };
    Ok(Some(Peaks { von_mises, tresca, largest_principal, least_principal: Peak { value: -least.value, ..least } }))
}

/// Collective: for a `result` with nine components.
fn is_symmetric(result: Reals, context: &Context) -> Result<bool> {
    let (mut size, mut skew) = (0.0_f64, 0.0_f64);
    for index in 0..result.len() {
        let transposed = index - index % 9 + 3 * (index % 3) + index % 9 / 3;
        (size, skew) =
            (size.max(result.get(index).abs()), skew.max((result.get(index) - result.get(transposed)).abs()));
    }
    Ok(context.max(skew)? <= MOST_SKEW * context.max(size)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn tension_along_a_slanted_axis_and_pure_shear_have_their_textbook_values() {
        let [x, y, z] = [2.0 / 7.0, 3.0 / 7.0, 6.0 / 7.0];
        let (tensors, mut result) = ([x * x, y * y, z * z, x * y, y * z, x * z, 0., 0., 0., 0., 2., 0.], [0.0; 10]);
        invariants(&tensors[..], 6, &mut result[..]).unwrap();
        assert_close(&result, &[1., 1., 1., 0., 0., 12.0_f64.sqrt(), 4., 2., 0., -2.], 1e-14);
    }
}
