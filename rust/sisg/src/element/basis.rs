//! Nodal bases of one factor of an element.

use super::Shape;
use super::matrix::Matrix;
use super::span::Span;
use crate::point::{Point, step};

/// A pyramid's basis divides by the distance below the apex. This floor on it gives the limit along the axis.
const BELOW_APEX: f64 = 1e-100;

/// One basis function at one point.
#[derive(Clone, Copy, Default)]
pub struct BasisValue {
    pub value: f64,
    /// The derivative along each reference axis.
    pub gradient: Point,
}

/// A function of one variable at one point.
#[derive(Clone, Copy)]
struct Univariate {
    value: f64,
    slope: f64,
}

struct Monomial {
    sign: f64,
    powers: [i32; 3],
}

/// A sum of monomials.
type Polynomial = Vec<Monomial>;

enum Functions {
    /// Equispaced Lagrange functions, by each node's barycentric lattice index.
    Lattice(Vec<[usize; 4]>),
    /// Combinations of listed polynomials; `coefficients` is [polynomial][node].
    Span { shape: Shape, polynomials: Vec<Polynomial>, coefficients: Matrix },
}

/// A basis on a simplex, or on a whole cell whose space is not a product.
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
            evaluate_polynomial(span.shape, &polynomials[k], nodes[node]).value
        });
        let functions = Functions::Span { shape: span.shape, polynomials, coefficients: at_nodes.inverse() };
        Self { dimension: span.shape.dimension(), degree: span.degree, nodes, functions }
    }

    /// Every function's value and gradient at `at`.
    pub fn evaluate(&self, at: Point) -> Vec<BasisValue> {
        match &self.functions {
            Functions::Lattice(lattice) => {
                // Each function is a product of one polynomial in each barycentric coordinate.
                let polynomials = barycentric(at).map(|coordinate| silvester_polynomials(self.degree, coordinate));
                let function = |index: &[usize; 4]| {
                    let factors = [0, 1, 2, 3].map(|k| polynomials[k][index[k]]);
                    let [a, b, c, d] = factors.map(|factor| factor.value);
                    let [da, db, dc, dd] = factors.map(|factor| factor.slope);
                    let along = [da * b * c * d, a * db * c * d, a * b * dc * d];
                    // The fourth coordinate falls as each of the others rises.
                    let slope = |k: usize| if k < self.dimension { along[k] - a * b * c * dd } else { 0.0 };
                    BasisValue { value: a * b * c * d, gradient: [0, 1, 2].map(slope) }
                };
                lattice.iter().map(function).collect()
            }
            Functions::Span { shape, polynomials, coefficients } => {
                let mut functions = vec![BasisValue::default(); self.nodes.len()];
                for (k, polynomial) in polynomials.iter().enumerate() {
                    let BasisValue { value, gradient } = evaluate_polynomial(*shape, polynomial, at);
                    for (function, &weight) in functions.iter_mut().zip(coefficients.row(k)) {
                        function.value += weight * value;
                        function.gradient = step(function.gradient, weight, gradient);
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
fn silvester_polynomials(degree: usize, x: f64) -> [Univariate; super::MAX_DEGREE as usize + 1] {
    let mut polynomials = [Univariate { value: 1.0, slope: 0.0 }; _];
    for n in 1..=degree {
        let Univariate { value, slope } = polynomials[n - 1];
        let rate = degree as f64 / n as f64;
        let factor = rate * x - (n - 1) as f64 / n as f64;
        polynomials[n] = Univariate { value: value * factor, slope: slope * factor + value * rate };
    }
    polynomials
}

/// Reads the notation of [`Span::polynomials`].
fn parse(text: &str) -> Polynomial {
    let signed = format!("+{text}");
    let monomial = |term: &[u8]| Monomial {
        sign: if term[0] == b'-' { -1.0 } else { 1.0 },
        powers: [1, 2, 3].map(|k| i32::from(term[k] - b'0')),
    };
    signed.as_bytes().chunks(4).map(monomial).collect()
}

fn evaluate_polynomial(shape: Shape, polynomial: &Polynomial, at: Point) -> BasisValue {
    let u = (1.0 - at[2]).max(BELOW_APEX);
    let x = if shape == Shape::Pyramid { [(2.0 * at[0] - 1.0) / u, (2.0 * at[1] - 1.0) / u, u] } else { at };
    let (mut value, mut slope) = (0.0, [0.0; 3]);
    for &Monomial { sign, powers } in polynomial {
        // The monomial with the power of one variable, if any, lowered by one.
        let monomial = |lowered: Option<usize>| {
            (0..3).map(|k| x[k].powi(powers[k] - i32::from(Some(k) == lowered))).product::<f64>()
        };
        value += sign * monomial(None);
        for k in (0..3).filter(|&k| powers[k] > 0) {
            slope[k] += sign * f64::from(powers[k]) * monomial(Some(k));
        }
    }
    if shape == Shape::Pyramid {
        // The chain rule takes the slopes back to x, y and z.
        slope = [2.0 * slope[0] / u, 2.0 * slope[1] / u, (x[0] * slope[0] + x[1] * slope[1]) / u - slope[2]];
    }
    BasisValue { value, gradient: slope }
}
