//! Fits a polynomial to given samples by least squares. It knows nothing of how they were chosen.

use std::ops::Range;

use super::frame::{Frame, form};
use super::moments::{Moments, PatchMoments, Quadratic, along};
use super::monomials::{FUNCTIONALS, Ladder, PAIRS, add_monomials, coefficients, functional, monomials, two_axes};
use super::sites::Datum;
use crate::linalg::{LEAST_PIVOT, LeastSquares, ROWS_AT_ONCE, Rows, add_cholesky_factor};
use crate::memory;
use crate::pack::Pack;
use crate::point::{Point, step, sub};
use crate::simd::vectorised;
use crate::source::WeightedPoint;

/// Replaces [`LEAST_PIVOT`] when the fit may go on without the monomial.
const LEAST_USEFUL_PIVOT: f64 = 1e-3;

/// What the polynomial is fitted to. All positions are measured from the point at which the fit is wanted.
#[derive(Clone, Copy)]
pub enum Samples<'a> {
    /// Its values at these positions.
    Values(&'a [Point]),
    /// Its values at these data, each with its weight. Their positions are in space, where the wanted point is the second.
    Weighted(&'a [Datum], Point),
    /// Its means over cells.
    Means {
        moments: &'a PatchMoments,
        /// For cubics and above: each cell's rule, relative to its centroid, with weights that add up to one.
        cloud: &'a dyn Fn(usize) -> &'a [WeightedPoint],
    },
}

impl Samples<'_> {
    pub fn count(&self) -> usize {
        match self {
            Self::Values(offsets) => offsets.len(),
            Self::Weighted(data, _) => data.len(),
            Self::Means { moments, .. } => moments.count,
        }
    }
}

/// The weight of each sample in what is asked of the fit. Its vectors are kept from one fit to the next.
pub struct PolynomialFit {
    /// As indices into [`FUNCTIONALS`].
    functionals: Range<usize>,
    /// All monomials up to the highest degree, for each number of axes.
    ladders: [Ladder; 4],
    /// The monomials in use.
    pub powers: Vec<[usize; 3]>,
    pub frame: Frame,
    problem: LeastSquares,
    row: Vec<f64>,
    /// For weighted samples: the factor of each row, which is the root of its weight. Otherwise empty.
    roots: Vec<f64>,
}

impl PolynomialFit {
    pub fn new(highest_degree: usize, functionals: Range<usize>) -> Self {
        Self {
            functionals,
            ladders: [0, 1, 2, 3].map(|axes| Ladder::new(monomials(axes, highest_degree))),
            powers: Vec::new(),
            frame: Frame::default(),
            problem: LeastSquares::default(),
            row: Vec::new(),
            roots: Vec::new(),
        }
    }

    /// Fits in the coordinates of `frame`. A `lenient` fit drops the monomials that the samples do not determine.
    /// Returns the [gain](Self::gain). It is infinite if there is no fit.
    pub fn fit(&mut self, samples: Samples, frame: Frame, degree: usize, lenient: bool) -> f64 {
        let axes = frame.axes().len();
        self.frame = frame;
        self.powers.clear();
        self.powers.extend_from_slice(&self.ladders[axes].powers[..coefficients(axes, degree)]);
        loop {
            self.fill_design(samples, degree);
            match self.problem.invert(if lenient { LEAST_USEFUL_PIVOT } else { LEAST_PIVOT }) {
                None => break,
                Some(weak) if !lenient || weak == 0 => return f64::INFINITY,
                Some(weak) => {
                    let dropped = self.powers[weak];
                    self.powers.retain(|powers| (0..3).any(|k| powers[k] < dropped[k]));
                }
            }
        }
        self.gain(degree)
    }

    /// The most by which the fit can enlarge the data's variation: Σ |weights| of the value and of the wanted orders of
    /// derivatives, along the frame's axes. Samples that almost fail to determine a fit may show in a slope alone.
    fn gain(&mut self, degree: usize) -> f64 {
        let (order, mut gain) = (FUNCTIONALS[self.functionals.end - 1].len(), 0.0_f64);
        for column in 0..self.powers.len() {
            let own_order: usize = self.powers[column].iter().sum();
            if own_order > order {
                break;
            }
            self.problem.select((0..=column).map(|other| f64::from(other == column)));
            let sum = match &self.roots[..] {
                [] => self.problem.weigh(),
                roots => self.problem.weights().iter().zip(roots).map(|(weight, root)| weight.abs() * root).sum(),
            };
            // Even a sound fit has slopes that exceed its values by about its degree.
            gain = gain.max(sum / (degree as f64).powi(own_order as i32));
        }
        gain
    }

    /// For weighted samples: appends the Cholesky factor of the normal equations, whose right-hand side is
    /// Σ weight × monomial × value. It has a row for all monomials up to the last in use, and returns their number.
    pub fn add_factor(&self, factors: &mut Vec<f64>, data: &[Datum]) -> usize {
        let mut in_use = self.powers.iter().enumerate().peekable();
        let columns: Vec<Option<usize>> = self.ladders[self.frame.axes().len()]
            .powers
            .iter()
            .map_while(|powers| {
                in_use.peek().is_some().then(|| in_use.next_if(|(_, own)| *own == powers).map(|(column, _)| column))
            })
            .collect();
        let scale = mean_weight(data);
        let entry = |i: usize, j: usize| {
            columns[i].zip(columns[j]).map_or(0.0, |(i, j)| scale * self.problem.normal_entry(i, j))
        };
        add_cholesky_factor(factors, columns.len(), entry);
        columns.len()
    }

    /// Calls `visit` with each functional's number among those wanted, and the weight of each sample in it.
    pub fn for_each_weights(&mut self, mut visit: impl FnMut(usize, &[f64])) {
        for (number, index) in self.functionals.clone().enumerate() {
            self.select(index);
            visit(number, self.problem.weights());
        }
    }

    /// For a fit of degree 2 or less: appends, for each functional, the quadratic that gives a sample's weight
    /// when it is sampled in the same way.
    pub fn add_weighting_quadratics(&mut self, quadratics: &mut Vec<Quadratic>) {
        for index in self.functionals.clone() {
            self.select(index);
            let (mut quadratic, axes) = (Quadratic::default(), self.frame.axes());
            for (&powers, &factor) in self.powers.iter().zip(self.problem.weighting()) {
                if let Some([a, b]) = two_axes(powers) {
                    let (a, b) = (axes[a], axes[b]);
                    for (entry, [i, j]) in quadratic.square.iter_mut().zip(PAIRS) {
                        *entry += factor * if i == j { a[i] * b[i] } else { a[i] * b[j] + a[j] * b[i] };
                    }
                } else if powers == [0; 3] {
                    quadratic.constant = factor;
                } else {
                    quadratic.linear = step(quadratic.linear, factor, axes[powers[1] + 2 * powers[2]]);
                }
            }
            memory::push(quadratics, quadratic);
        }
    }

    fn select(&mut self, index: usize) {
        // No functional sees a monomial above degree 2, and the value sees only the first.
        let seen = self.powers.iter().take(if index == 0 { 1 } else { coefficients(3, 2) });
        self.problem.select(seen.map(|&powers| functional(self.frame.axes(), index, powers)));
    }

    fn fill_design(&mut self, samples: Samples, degree: usize) {
        self.roots.clear();
        self.problem.keeps_normal_equations = matches!(samples, Samples::Weighted(..));
        if let Samples::Weighted(data, _) = samples {
            let scale = mean_weight(data).recip();
            self.roots.extend(data.iter().map(|datum| (scale * datum.weight).sqrt()));
        }
        let design = self.problem.start(samples.count(), self.powers.len());
        match (samples, self.frame.axes(), self.powers.len()) {
            (Samples::Means { moments, .. }, &[a, b], 6) if degree == 2 => quadratic_means(design, moments, [a, b]),
            (Samples::Means { moments, .. }, &[a, b, c], 10) if degree == 2 => {
                quadratic_means(design, moments, [a, b, c])
            }
            (Samples::Weighted(data, origin), axes, columns) if columns == coefficients(axes.len(), degree) => {
                let (ladder, frame, roots) = (&self.ladders[axes.len()], &self.frame, &self.roots);
                vectorised(
                    #[inline(always)]
                    || {
                        let groups = data.chunks(ROWS_AT_ONCE).zip(roots.chunks(ROWS_AT_ONCE));
                        for (row, (data, roots)) in design.chunks_exact_mut(columns).zip(groups) {
                            let roots = Pack(std::array::from_fn(|lane| roots.get(lane).copied().unwrap_or(0.0)));
                            ladder.fill(row, roots, frame.local_lanes(data, origin));
                        }
                    },
                )
            }
            _ => self.fill_any_design(samples, degree),
        }
    }

    fn fill_any_design(&mut self, samples: Samples, degree: usize) {
        let Self { frame, powers, row, problem, roots, .. } = self;
        for index in 0..samples.count() {
            row.clear();
            row.resize(powers.len(), 0.0);
            let mut add = |offset: Point, weight: f64| add_monomials(row, powers, degree, frame.local(offset), weight);
            match samples {
                Samples::Values(offsets) => add(offsets[index], 1.0),
                Samples::Weighted(data, origin) => add(sub(data[index].position, origin), roots[index]),
                Samples::Means { moments, cloud } if degree > 2 => {
                    let centroid = moments.get(index).centroid;
                    cloud(index).iter().for_each(|point| add(step(centroid, 1.0, point.at), point.weight));
                }
                Samples::Means { moments, .. } => {
                    // The mean of a quadratic is its value at the centroid plus the cell's second moment.
                    let Moments { centroid, spread } = moments.get(index);
                    add(centroid, 1.0);
                    for (entry, &powers) in row.iter_mut().zip(&*powers) {
                        *entry +=
                            two_axes(powers).map_or(0.0, |[a, b]| form(&spread, frame.axes()[a], frame.axes()[b]));
                    }
                }
            }
            problem.set_row(index, row);
        }
    }
}

fn mean_weight(data: &[Datum]) -> f64 {
    data.iter().map(|datum| datum.weight).sum::<f64>() / data.len() as f64
}

/// Sets `design` to the means over the cells of all monomials up to degree 2, in the coordinates with these `axes`.
/// It is the fast twin of [`PolynomialFit::fill_any_design`].
fn quadratic_means<const N: usize>(design: &mut [Rows], moments: &PatchMoments, axes: [Point; N]) {
    let columns = (N + 1) * (N + 2) / 2;
    vectorised(
        #[inline(always)]
        || {
            let (a, b, c) = (axes[0], axes[1], axes[N - 1]);
            for (row, &group) in design.chunks_exact_mut((N + 1) * (N + 2) / 2).zip(moments.groups()) {
                // This keeps the compiler from vectorising across the groups, which fill a register already.
                std::hint::black_box(());
                let (u, v, w) = (along(group.offset, a), along(group.offset, b), along(group.offset, c));
                let (by_a, by_b, by_c) = (group.spread_times(a), group.spread_times(b), group.spread_times(c));
                let (uu, uv, vv) = (u * u + along(by_a, a), u * v + along(by_b, a), v * v + along(by_b, b));
                let (uw, vw, ww) = (u * w + along(by_c, a), v * w + along(by_c, b), w * w + along(by_c, c));
                if N == 2 {
                    row.copy_from_slice(&[Rows::splat(1.0), u, v, uu, uv, vv]);
                } else {
                    row.copy_from_slice(&[Rows::splat(1.0), u, v, w, uu, uv, vv, uw, vw, ww]);
                }
            }
        },
    );
    // Spare lanes have no moments, so only their constant is left to clear.
    for spare in moments.count..moments.count.next_multiple_of(ROWS_AT_ONCE) {
        design[spare / ROWS_AT_ONCE * columns].0[spare % ROWS_AT_ONCE] = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    const CELLS: u32 = 23;
    const ORIGIN: Point = [0.4, 0.6, 0.5];

    /// Boxes with sides of up to a third, anywhere in the unit cube.
    fn boxes() -> Vec<Moments> {
        let of_box = |numbers: &[f64; 6]| Moments {
            centroid: [numbers[0], numbers[1], numbers[2]],
            spread: std::array::from_fn(|k| if k < 3 { (numbers[k + 3] / 3.0).powi(2) / 12.0 } else { 0.0 }),
        };
        noise(6 * CELLS as usize, 1).as_chunks().0.iter().map(of_box).collect()
    }

    /// The value and the gradient, fitted to the means over the `boxes`.
    fn fitted(boxes: &[Moments], moments: &mut PatchMoments, dimension: usize) -> PolynomialFit {
        moments.gather(boxes, &Vec::from_iter(0..CELLS), ORIGIN);
        let frame = Frame::new(moments, [[0.0, 0.0, 1.0]].into_iter(), dimension);
        let mut fit = PolynomialFit::new(2, 0..4);
        assert!(fit.fit(Samples::Means { moments, cloud: &|_| &[] }, frame, 2, false).is_finite());
        fit
    }

    fn all_weights(fit: &mut PolynomialFit) -> Vec<f64> {
        let mut all = Vec::new();
        fit.for_each_weights(|_, weights| all.extend(weights));
        all
    }

    #[test]
    fn the_means_of_a_quadratic_give_its_value_and_gradient_in_both_forms() {
        let boxes = boxes();
        let mean = |cell: &Moments| {
            let [x, y, z] = cell.centroid;
            1.0 + 2.0 * x + 3.0 * (y * y + cell.spread[1]) - x * z
        };
        let [x, y, z] = ORIGIN;
        let exact = [1.0 + 2.0 * x + 3.0 * y * y - x * z, 2.0 - z, 6.0 * y, -x];
        let (mut fit, mut quadratics) = (fitted(&boxes, &mut PatchMoments::default(), 3), Vec::new());
        let sum = |weights: &[f64]| weights.iter().zip(&boxes).map(|(weight, cell)| weight * mean(cell)).sum();
        assert_close(&all_weights(&mut fit).chunks(boxes.len()).map(sum).collect::<Vec<f64>>(), &exact, 1e-12);
        fit.add_weighting_quadratics(&mut quadratics);
        let sum = |quadratic: &Quadratic| quadratic.sum_of_means(ORIGIN, boxes.iter().map(|cell| (cell, mean(cell))));
        assert_close(&quadratics.iter().map(sum).collect::<Vec<_>>(), &exact, 1e-12);
    }

    #[test]
    fn the_means_of_a_whole_quadratic_equal_those_of_each_monomial() {
        for dimension in [2, 3] {
            let mut moments = PatchMoments::default();
            let mut fit = fitted(&boxes(), &mut moments, dimension);
            let fast = all_weights(&mut fit);
            fit.fill_any_design(Samples::Means { moments: &moments, cloud: &|_| &[] }, 2);
            assert_eq!(fit.problem.invert(LEAST_PIVOT), None);
            assert_close(&fast, &all_weights(&mut fit), 1e-14);
        }
    }
}
