//! The SIAC kernel along one axis, and the weights with which it takes a row of cells to the nodes of one.
//!
//! Lengths are in cells, and the cell that gets the result is [0, 1]. For data of degree k, the kernel is the
//! combination of 2k + 1 B-splines of order k + 1, a cell apart, that reproduces polynomials of degree 2k.

use crate::element::{Matrix, Rule, Shape};

/// The cells that follow without a gap on each side of one, up to some reach.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Room {
    pub before: u8,
    pub after: u8,
}

impl Room {
    /// With the cell itself.
    pub fn cells(self) -> usize {
        usize::from(self.before + self.after) + 1
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Kernel {
    /// Of the data.
    pub degree: usize,
    /// How often the filtered field is differentiated: at most twice.
    pub derivative: usize,
}

/// The functions that a kernel is a combination of.
#[derive(Clone, Copy)]
enum Basis {
    /// The B-splines, with the first one beginning at `start`.
    Splines { start: f64 },
    /// The polynomials of degree 2k on a row that is too short for the splines.
    /// The result is then the least-squares fit to the whole row.
    Polynomials { start: f64, length: f64 },
}

/// The kernel about zero, as a polynomial between each two knots.
pub struct Symmetric {
    /// How often the filtered field is differentiated.
    pub derivative: usize,
    /// [piece][power of the distance from the piece's middle]
    pieces: Vec<Vec<f64>>,
}

impl Symmetric {
    pub fn half_width(&self) -> f64 {
        0.5 * self.pieces.len() as f64
    }

    pub fn knots(&self) -> impl Iterator<Item = f64> {
        (0..=self.pieces.len()).map(|knot| knot as f64 - self.half_width())
    }

    /// That of the pieces.
    pub fn degree(&self) -> usize {
        self.pieces[0].len() - 1
    }

    /// `t` must be between the outer knots.
    pub fn at(&self, t: f64) -> f64 {
        let from_start = t + self.half_width();
        let piece = (from_start as usize).min(self.pieces.len() - 1);
        self.pieces[piece].iter().rev().fold(0.0, |sum, factor| sum * (from_start - piece as f64 - 0.5) + factor)
    }
}

impl Kernel {
    /// The kernel where it has room on both sides, in a form that is quick to evaluate anywhere.
    pub fn symmetric(self) -> Symmetric {
        let (basis, count) = (Basis::Splines { start: 0.0 }, self.order() - self.derivative);
        let coefficients = self.coefficients(basis, 0.5 * self.width() as f64, 0);
        let points = Rule::new(Shape::Line, 2 * count - 1).points;
        let to_powers =
            Matrix::from_fn(count, count, |point, power| (points[point][0] - 0.5).powi(power as i32)).inverse();
        let piece = |knot: usize| {
            let value =
                |at: &[f64; 3]| dot(&coefficients, &self.functions_at(basis, knot as f64 + at[0], self.derivative));
            let values: Vec<f64> = points.iter().map(value).collect();
            (0..count).map(|power| dot(to_powers.row(power), &values)).collect()
        };
        Symmetric { derivative: self.derivative, pieces: (0..self.width()).map(piece).collect() }
    }

    /// The B-splines' order. It is raised where their derivative would not be a function.
    fn order(self) -> usize {
        self.degree.max(self.derivative) + 1
    }

    fn functions(self) -> usize {
        2 * self.degree + 1
    }

    /// The length of its support.
    pub fn width(self) -> usize {
        self.functions() - 1 + self.order()
    }

    /// The most cells on one side that any kernel for data of `degree` reads.
    pub fn reach(degree: usize) -> usize {
        Self { degree, derivative: 2 }.width() - 1
    }

    /// The part of `room` that the kernel reads.
    pub fn window(self, room: Room) -> Room {
        let width = self.width() as u8;
        let needed = |other_side: u8| width.div_ceil(2).max((width - 1).saturating_sub(other_side));
        Room { before: room.before.min(needed(room.after)), after: room.after.min(needed(room.before)) }
    }

    /// The weights of the values at the k + 1 Gauss points of each cell of `window`, for the result at `x`.
    pub fn weights(self, window: Room, x: f64) -> Vec<f64> {
        let (low, high, width) = (-f64::from(window.before), f64::from(window.after) + 1.0, self.width() as f64);
        if window.cells() < self.width() {
            let basis = Basis::Polynomials { start: low, length: high - low };
            return self.against_cells(basis, &self.coefficients(basis, x, self.derivative), 0, window);
        }
        let centred = x - 0.5 * width;
        let start = centred.clamp(low, high - width);
        let basis = Basis::Splines { start };
        // Inside, the splines move with x and the coefficients stay. Near an end it is the other way round.
        // There a single spline would give no slope at all, so it gives that of the nearest point where it fits.
        if start == centred || self.degree == 0 {
            self.against_cells(basis, &self.coefficients(basis, start + 0.5 * width, 0), self.derivative, window)
        } else {
            self.against_cells(basis, &self.coefficients(basis, x, self.derivative), 0, window)
        }
    }

    /// The start and the length of the support.
    fn support(self, basis: Basis) -> (f64, f64) {
        match basis {
            Basis::Splines { start } => (start, self.width() as f64),
            Basis::Polynomials { start, length } => (start, length),
        }
    }

    /// A derivative of each Legendre polynomial of the support, at `y`.
    fn polynomials(self, basis: Basis, y: f64, derivative: usize) -> Vec<f64> {
        let (start, length) = self.support(basis);
        let scale = (2.0 / length).powi(derivative as i32);
        legendre(self.functions(), 2.0 * (y - start) / length - 1.0).iter().map(|p| scale * p[derivative]).collect()
    }

    /// Each function at `y`, differentiated with respect to its position.
    fn functions_at(self, basis: Basis, y: f64, derivative: usize) -> Vec<f64> {
        let Basis::Splines { start } = basis else { return self.polynomials(basis, y, 0) };
        let sign = (-1.0_f64).powi(derivative as i32);
        (0..self.functions()).map(|index| sign * b_spline(self.order(), derivative, y - start - index as f64)).collect()
    }

    /// Calls `visit` with each point and weight of a rule on the support. The rule is exact, since it has a
    /// Gauss rule between any two breaks of the mesh and the splines.
    fn integrate(self, basis: Basis, mut visit: impl FnMut(f64, f64)) {
        let (start, length) = self.support(basis);
        let rule = Rule::new(Shape::Line, 2 * self.degree + self.functions().max(self.order()));
        for knot in (0..length as usize).map(|index| start + index as f64) {
            for (from, to) in [(knot, knot.ceil()), (knot.ceil(), knot + 1.0)].into_iter().filter(|(a, b)| a < b) {
                let points = rule.points.iter().zip(&rule.weights);
                points.for_each(|(at, weight)| visit(from + (to - from) * at[0], (to - from) * weight));
            }
        }
    }

    /// The c for which ∫ Σ c_i f_i p is a derivative of p at `x`, for all polynomials p of degree 2k.
    fn coefficients(self, basis: Basis, x: f64, derivative: usize) -> Vec<f64> {
        let count = self.functions();
        // [polynomial][function]
        let mut moments = vec![vec![0.0; count]; count];
        self.integrate(basis, |y, weight| {
            let functions = self.functions_at(basis, y, 0);
            for (row, p) in moments.iter_mut().zip(self.polynomials(basis, y, 0)) {
                row.iter_mut().zip(&functions).for_each(|(moment, f)| *moment += weight * p * f);
            }
        });
        let inverse = Matrix::from_fn(count, count, |i, j| moments[i][j]).inverse();
        let wanted = self.polynomials(basis, x, derivative);
        (0..count).map(|i| dot(inverse.row(i), &wanted)).collect()
    }

    /// The integrals of the kernel against the Lagrange polynomial of each Gauss point of each cell.
    fn against_cells(self, basis: Basis, coefficients: &[f64], derivative: usize, window: Room) -> Vec<f64> {
        let points: Vec<f64> = Rule::new(Shape::Line, 2 * self.degree).points.iter().map(|at| at[0]).collect();
        let mut weights = vec![0.0; window.cells() * points.len()];
        self.integrate(basis, |y, weight| {
            let kernel = dot(coefficients, &self.functions_at(basis, y, derivative));
            let cell = ((y.floor() + f64::from(window.before)) as usize).min(window.cells() - 1);
            let within = y + f64::from(window.before) - cell as f64;
            for (sum, own) in weights[cell * points.len()..].iter_mut().zip(&points) {
                let lagrange: f64 = points.iter().filter(|&p| p != own).map(|p| (within - p) / (own - p)).product();
                *sum += weight * kernel * lagrange;
            }
        });
        weights
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// A derivative of the B-spline on the knots 0, 1, ... `order`.
fn b_spline(order: usize, derivative: usize, t: f64) -> f64 {
    if !(0.0..order as f64).contains(&t) {
        return 0.0;
    }
    if order == 1 {
        return 1.0;
    }
    let [left, right] = [t, t - 1.0].map(|t| b_spline(order - 1, derivative.saturating_sub(1), t));
    if derivative > 0 { left - right } else { (t * left + (order as f64 - t) * right) / (order - 1) as f64 }
}

/// The first `count` Legendre polynomials at `t`, each with its first and second derivative.
fn legendre(count: usize, t: f64) -> Vec<[f64; 3]> {
    let (mut before, mut all) = ([0.0; 3], vec![[1.0, 0.0, 0.0]]);
    for degree in 0..count - 1 {
        let (n, p) = (degree as f64, all[degree]);
        let times_t = [t * p[0], t * p[1] + p[0], t * p[2] + 2.0 * p[1]];
        all.push([0, 1, 2].map(|s| ((2.0 * n + 1.0) * times_t[s] - n * before[s]) / (n + 1.0)));
        before = p;
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    const OPEN: Room = Room { before: 12, after: 12 };

    /// The result at `x`, for data whose value at each Gauss point is `data` of its position.
    fn filtered(kernel: Kernel, room: Room, x: f64, data: impl Fn(f64) -> f64) -> f64 {
        let (window, rule) = (kernel.window(room), Rule::new(Shape::Line, 2 * kernel.degree));
        let cells = -i32::from(window.before)..=i32::from(window.after);
        let points = cells.flat_map(|cell| rule.points.iter().map(move |at| f64::from(cell) + at[0]));
        dot(&kernel.weights(window, x), &points.map(data).collect::<Vec<_>>())
    }

    #[test]
    fn the_symmetric_kernels_have_the_known_coefficients() {
        let of_degree = |degree: usize| {
            let kernel = Kernel { degree, derivative: 0 };
            kernel.coefficients(Basis::Splines { start: 0.0 }, 0.5 * kernel.width() as f64, 0)
        };
        assert_close(&of_degree(0), &[1.0], 1e-14);
        assert_close(&of_degree(1), &[-1.0 / 12.0, 7.0 / 6.0, -1.0 / 12.0], 1e-14);
        assert_close(&of_degree(2)[..3], &[37.0 / 1920.0, -97.0 / 480.0, 437.0 / 320.0], 1e-14);
    }

    #[test]
    fn every_kernel_that_fits_reproduces_twice_the_degree() {
        for degree in 0..=4 {
            let (power, kernel) = (2 * degree as i32, Kernel { degree, derivative: 0 });
            // Up to this power, the values at the Gauss points are those of the L2 projection.
            let exact = Rule::new(Shape::Line, 3 * degree);
            let projected = |y: f64| -> f64 {
                let modes = |t: f64| legendre(degree + 1, 2.0 * t - 1.0);
                let of_point = |(at, weight): (&[f64; 3], &f64)| {
                    let products = modes(at[0]).into_iter().zip(modes(y - y.floor())).enumerate();
                    let dirac: f64 = products.map(|(n, (a, b))| (2 * n + 1) as f64 * a[0] * b[0]).sum();
                    weight * dirac * (0.1 * (y.floor() + at[0]) - 0.4).powi(power)
                };
                exact.points.iter().zip(&exact.weights).map(of_point).sum()
            };
            for (before, x) in (0..8).flat_map(|before| [0.0, 0.3, 1.0].map(|x| (before, x))) {
                let result = filtered(kernel, Room { before, ..OPEN }, x, projected);
                assert_close(&[result], &[(0.1 * x - 0.4).powi(power)], 1e-11);
            }
        }
    }

    #[test]
    fn a_row_of_any_length_reproduces_the_degree_and_its_derivatives() {
        for (degree, derivative) in (1..=4).flat_map(|degree| (0..=2).map(move |derivative| (degree, derivative))) {
            let power = degree as i32;
            for [before, after] in [[0, 0], [0, 1], [2, 1], [3, 3], [12, 0], [12, 12]] {
                let data = |y: f64| (0.1 * y + 0.5).powi(power);
                let result = filtered(Kernel { degree, derivative }, Room { before, after }, 0.25, data);
                let factor: f64 = (0..derivative as i32).map(|step| 0.1 * f64::from(power - step)).product();
                assert_close(&[result], &[factor * 0.525_f64.powi(power - derivative as i32)], 1e-10);
            }
        }
    }

    #[test]
    fn rough_data_gives_a_continuous_field_whose_slope_is_the_derivative_kernels() {
        const STEP: f64 = 1e-5;
        let values = noise(400, 3);
        for (degree, before) in (1..=3).flat_map(|degree| (0..6).map(move |before| (degree, before))) {
            let at = |before: u8, x: f64, derivative: usize| {
                let data = |y: f64| values[(10.0 * (y + f64::from(before)) + 0.01) as usize];
                filtered(Kernel { degree, derivative }, Room { before, ..OPEN }, x, data)
            };
            assert_close(&[at(before, 1.0, 0)], &[at(before + 1, 0.0, 0)], 1e-11);
            let difference = (at(before, 0.3 + STEP, 0) - at(before, 0.3 - STEP, 0)) / (2.0 * STEP);
            assert_close(&[at(before, 0.3, 1)], &[difference], 1e-6);
        }
    }

    #[test]
    fn cell_values_give_the_usual_differences_up_to_the_end() {
        let weights = |derivative, room| {
            let kernel = Kernel { degree: 0, derivative };
            kernel.weights(kernel.window(room), 0.0)
        };
        assert_close(&weights(0, OPEN), &[0.5, 0.5, 0.0], 1e-15);
        assert_close(&weights(1, OPEN), &[-1.0, 1.0, 0.0], 1e-14);
        assert_close(&weights(1, Room { before: 0, ..OPEN }), &[-1.0, 1.0], 1e-14);
        assert_close(&weights(2, Room { before: 0, ..OPEN }), &[1.0, -2.0, 1.0], 1e-14);
    }
}
