//! Nodal bases of one factor of an element.

use super::Shape;
use super::catalog::Span;
use super::matrix::Matrix;
use crate::point::{Point, step};

/// A sum of signed monomials.
type Polynomial = Vec<(f64, [i32; 3])>;

enum Functions {
    /// Equispaced Lagrange functions, by each node's barycentric lattice index.
    Lattice(Vec<[usize; 4]>),
    /// Combinations of listed polynomials; `coefficients` is [polynomial][node].
    Span { shape: Shape, polynomials: Vec<Polynomial>, coefficients: Matrix },
}

pub struct Factor {
    pub dimension: usize,
    pub degree: usize,
    pub nodes: Vec<Point>,
    functions: Functions,
}

impl Factor {
    /// All polynomials up to `degree` on a simplex.
    pub fn simplex(dimension: usize, degree: usize) -> Self {
        let extent = |axis: usize| 0..=if axis < dimension { degree } else { 0 };
        let mut lattice = Vec::new();
        for k in extent(2) {
            for j in extent(1) {
                let inside = extent(0).filter(|i| i + j + k <= degree);
                lattice.extend(inside.map(|i| [i, j, k, degree - i - j - k]));
            }
        }
        let nodes = lattice.iter().map(|index| [0, 1, 2].map(|k| index[k] as f64 / degree.max(1) as f64)).collect();
        Self { dimension, degree, nodes, functions: Functions::Lattice(lattice) }
    }

    pub fn span(span: &Span) -> Self {
        let polynomials: Vec<Polynomial> = span.polynomials.split_whitespace().map(parse).collect();
        let nodes = span.nodes();
        let at_nodes = Matrix::from_fn(nodes.len(), nodes.len(), |node, k| {
            evaluate_polynomial(span.shape, &polynomials[k], nodes[node]).0
        });
        let functions = Functions::Span { shape: span.shape, polynomials, coefficients: at_nodes.inverse() };
        Self { dimension: span.shape.dimension(), degree: span.degree, nodes, functions }
    }

    /// Every function's value and gradient at `at`.
    pub fn evaluate(&self, at: Point) -> Vec<(f64, Point)> {
        match &self.functions {
            Functions::Lattice(lattice) => {
                let ladders = barycentric(at).map(|coordinate| ladder(self.degree, coordinate));
                let function = |index: &[usize; 4]| {
                    let [(a, da), (b, db), (c, dc), (d, dd)] = [0, 1, 2, 3].map(|k| ladders[k][index[k]]);
                    let along = [da * b * c * d, a * db * c * d, a * b * dc * d];
                    let slope = |k: usize| if k < self.dimension { along[k] - a * b * c * dd } else { 0.0 };
                    (a * b * c * d, [0, 1, 2].map(slope))
                };
                lattice.iter().map(function).collect()
            }
            Functions::Span { shape, polynomials, coefficients } => {
                let mut functions = vec![(0.0, [0.0; 3]); self.nodes.len()];
                for (k, polynomial) in polynomials.iter().enumerate() {
                    let (value, gradient) = evaluate_polynomial(*shape, polynomial, at);
                    for (function, &weight) in functions.iter_mut().zip(coefficients.row(k)) {
                        *function = (function.0 + weight * value, step(function.1, weight, gradient));
                    }
                }
                functions
            }
        }
    }

    /// The Bernstein polynomials at the nodes, as [node][control point].
    pub fn bernstein_at_nodes(&self) -> Matrix {
        let Functions::Lattice(lattice) = &self.functions else { unreachable!("Bézier cells have lattices") };
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        Matrix::from_fn(lattice.len(), lattice.len(), |node, control| {
            let powers = barycentric(self.nodes[node]).into_iter().zip(lattice[control]);
            factorial(self.degree) * powers.map(|(x, n)| x.powi(n as i32) / factorial(n)).product::<f64>()
        })
    }
}

fn barycentric([x, y, z]: Point) -> [f64; 4] {
    [x, y, z, 1.0 - x - y - z]
}

/// Entry n is the polynomial, and its slope, that is 1 at n/degree and 0 at the lattice points below.
fn ladder(degree: usize, x: f64) -> [(f64, f64); super::MAX_DEGREE as usize + 1] {
    let mut rungs = [(1.0, 0.0); _];
    for n in 1..=degree {
        let ((value, slope), rate) = (rungs[n - 1], degree as f64 / n as f64);
        let factor = rate * x - (n - 1) as f64 / n as f64;
        rungs[n] = (value * factor, slope * factor + value * rate);
    }
    rungs
}

/// Reads the notation of [`Span::polynomials`].
fn parse(text: &str) -> Polynomial {
    let signed = format!("+{text}");
    let term = |term: &[u8]| (if term[0] == b'-' { -1.0 } else { 1.0 }, [1, 2, 3].map(|k| i32::from(term[k] - b'0')));
    signed.as_bytes().chunks(4).map(term).collect()
}

fn evaluate_polynomial(shape: Shape, polynomial: &Polynomial, at: Point) -> (f64, Point) {
    // A pyramid's gradients have no limit at the apex; the one along the axis is taken.
    let u = (1.0 - at[2]).max(1e-100);
    let x = if shape == Shape::Pyramid { [(2.0 * at[0] - 1.0) / u, (2.0 * at[1] - 1.0) / u, u] } else { at };
    let (mut value, mut slope) = (0.0, [0.0; 3]);
    for &(sign, powers) in polynomial {
        let monomial = |lowered: usize| (0..3).map(|k| x[k].powi(powers[k] - i32::from(k == lowered))).product::<f64>();
        value += sign * monomial(3);
        for k in (0..3).filter(|&k| powers[k] > 0) {
            slope[k] += sign * f64::from(powers[k]) * monomial(k);
        }
    }
    if shape == Shape::Pyramid {
        slope = [2.0 * slope[0] / u, 2.0 * slope[1] / u, (x[0] * slope[0] + x[1] * slope[1]) / u - slope[2]];
    }
    (value, slope)
}
