//! Gauss rules, asked for by the degree that they must integrate.

use faer::{Mat, Side};

use super::{Element, Shape, product_points};
use crate::point::Point;

/// Points of a reference cell, with weights that add up to its measure.
pub struct Rule {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
    /// The points of each simplex factor, where `points` is their product.
    pub(super) factors: Vec<Vec<Point>>,
}

impl Rule {
    /// Exact up to `degree` in each simplex factor. Simplices and pyramids are collapsed cubes.
    pub fn new(shape: Shape, degree: usize) -> Self {
        let count = degree / 2 + 1;
        let factors: Vec<_> = match shape {
            Shape::Pyramid => vec![pyramid(count)],
            _ => shape.factors().iter().map(|&dimension| simplex(dimension, count)).collect(),
        };
        let mut weights = vec![1.0];
        for factor in &factors {
            weights = factor.iter().flat_map(|point| weights.iter().map(|earlier| point.weight * earlier)).collect();
        }
        let factors: Vec<Vec<Point>> =
            factors.iter().map(|factor| factor.iter().map(|point| point.at).collect()).collect();
        let points = product_points(shape, factors.iter().map(Vec::as_slice));
        Self { points, weights, factors }
    }

    /// An element's nodes, for evaluating there. The weights mean nothing.
    pub fn nodes_of(element: &Element) -> Self {
        let factors = element.factors.iter().map(|factor| factor.nodes.clone()).collect();
        Self { points: element.nodes.clone(), weights: vec![1.0; element.len()], factors }
    }

    /// Any points, for evaluating there.
    pub fn at_points(points: &[Point]) -> Self {
        Self { points: points.to_vec(), weights: vec![1.0; points.len()], factors: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }
}

/// A point of a rule: a number on an interval, or a [`Point`] in a cell.
#[derive(Clone, Copy)]
struct Weighted<T> {
    at: T,
    weight: f64,
}

/// The Gauss rule on [0, 1] for the weight (1 - x)^power, by Golub and Welsch's eigenvalue problem.
fn gauss(count: usize, power: usize) -> Vec<Weighted<f64>> {
    let alpha = power as f64;
    let recurrence = Mat::from_fn(count, count, |i, j| {
        let (n, sum) = (i.max(j) as f64, 2.0 * i.max(j) as f64 + alpha);
        match i.abs_diff(j) {
            0 if power > 0 => -alpha * alpha / (sum * (sum + 2.0)),
            1 => 2.0 * n * (n + alpha) / (sum * (sum * sum - 1.0).sqrt()),
            _ => 0.0,
        }
    });
    let eigen = recurrence.self_adjoint_eigen(Side::Lower).expect("a small symmetric matrix has eigenvalues");
    let point =
        |k: usize| Weighted { at: 0.5 * (eigen.S()[k] + 1.0), weight: eigen.U()[(0, k)].powi(2) / (alpha + 1.0) };
    (0..count).map(point).collect()
}

/// A simplex is a cone over the one of a dimension less, so its rule stacks shrinking copies of that one's.
fn simplex(dimension: usize, count: usize) -> Vec<Weighted<Point>> {
    let mut rule = vec![Weighted { at: [0.0; 3], weight: 1.0 }];
    for axis in 0..dimension {
        let base = std::mem::take(&mut rule);
        for layer in gauss(count, axis) {
            for point in &base {
                let mut at = point.at.map(|x| x * (1.0 - layer.at));
                at[axis] = layer.at;
                rule.push(Weighted { at, weight: point.weight * layer.weight });
            }
        }
    }
    rule
}

fn pyramid(count: usize) -> Vec<Weighted<Point>> {
    let line = gauss(count, 0);
    let mut rule = Vec::new();
    for t in gauss(count, 2) {
        for s in &line {
            for r in &line {
                let at = Shape::Pyramid.reference_point([r.at, s.at, t.at]);
                rule.push(Weighted { at, weight: r.weight * s.weight * t.weight });
            }
        }
    }
    rule
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tet_rules_integrate_monomials_up_to_their_degree() {
        let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
        for degree in 0..=34 {
            let rule = Rule::new(Shape::Tet, degree as usize);
            for [a, b, c] in [[degree, 0, 0], [0, 0, degree], [degree / 3, degree / 2, degree / 6]] {
                let at = |x: &Point| x[0].powi(a) * x[1].powi(b) * x[2].powi(c);
                let sum: f64 = rule.points.iter().zip(&rule.weights).map(|(x, w)| w * at(x)).sum();
                let exact = factorial(a) * factorial(b) * factorial(c) / factorial(a + b + c + 3);
                assert!((sum / exact - 1.0).abs() < 1e-12, "degree {degree}: {sum} is not {exact}");
            }
        }
    }

    const SHAPES: [Shape; 7] =
        [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge, Shape::Pyramid];

    /// The rule's relative error on a monomial. On a pyramid, x and y are measured from its axis.
    fn error(shape: Shape, rule: &Rule, [a, b, c]: [i32; 3]) -> f64 {
        let factorial = |n: i32| (1..=n).map(f64::from).product::<f64>();
        let on_simplex = |powers: &[i32]| {
            let total = powers.iter().sum::<i32>() + powers.len() as i32;
            powers.iter().map(|&n| factorial(n)).product::<f64>() / factorial(total)
        };
        let half_width = |n: i32| 0.5_f64.powi(n) / f64::from(n + 1);
        let exact = match shape {
            Shape::Triangle | Shape::Wedge => on_simplex(&[a, b]) * on_simplex(&[c]),
            Shape::Tet => on_simplex(&[a, b, c]),
            Shape::Pyramid => {
                half_width(a) * half_width(b) * factorial(c) * factorial(a + b + 2) / factorial(a + b + c + 3)
            }
            _ => on_simplex(&[a]) * on_simplex(&[b]) * on_simplex(&[c]),
        };
        let origin = if shape == Shape::Pyramid { 0.5 } else { 0.0 };
        let monomial = |x: &Point| (x[0] - origin).powi(a) * (x[1] - origin).powi(b) * x[2].powi(c);
        let sum: f64 = rule.points.iter().zip(&rule.weights).map(|(x, weight)| weight * monomial(x)).sum();
        let vanishes = shape == Shape::Pyramid && (a % 2 == 1 || b % 2 == 1);
        (sum / exact - if vanishes { 0.0 } else { 1.0 }).abs()
    }

    #[test]
    fn rules_integrate_every_monomial_up_to_their_degree_in_each_factor() {
        for shape in SHAPES {
            for degree in 0..=7 {
                let rule = Rule::new(shape, degree as usize);
                for powers @ [a, b, c] in (0..512).map(|k| [k % 8, k / 8 % 8, k / 64]) {
                    let highest = match shape {
                        Shape::Quad | Shape::Hex => a.max(b).max(c),
                        Shape::Wedge => (a + b).max(c),
                        _ => a + b + c,
                    };
                    if highest <= degree && powers[shape.dimension()..].iter().all(|&power| power == 0) {
                        assert!(error(shape, &rule, powers) < 1e-12, "{shape:?} of degree {degree} on {powers:?}");
                    }
                }
            }
        }
    }

    #[test]
    fn rules_are_not_exact_beyond_their_degree() {
        for shape in SHAPES {
            // A Gauss rule asked for an even degree also integrates the odd one above it.
            for degree in [1, 3, 5, 7] {
                let rule = Rule::new(shape, degree as usize);
                assert!(error(shape, &rule, [degree + 1, 0, 0]) > 1e-6, "{shape:?} of degree {degree}");
            }
        }
    }
}
