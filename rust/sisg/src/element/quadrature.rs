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
        let weights = factors.iter().fold(vec![1.0], |earlier, factor| {
            factor.iter().flat_map(|(_, weight)| earlier.iter().map(move |other| weight * other)).collect()
        });
        let factors: Vec<Vec<Point>> =
            factors.iter().map(|factor| factor.iter().map(|&(at, _)| at).collect()).collect();
        let points = product_points(shape.factors().iter().copied().zip(factors.iter().map(Vec::as_slice)));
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

/// The Gauss rule on [0, 1] for the weight (1 - x)^power, by Golub and Welsch's eigenvalue problem.
fn gauss(count: usize, power: usize) -> Vec<(f64, f64)> {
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
    (0..count).map(|k| (0.5 * (eigen.S()[k] + 1.0), eigen.U()[(0, k)].powi(2) / (alpha + 1.0))).collect()
}

fn simplex(dimension: usize, count: usize) -> Vec<(Point, f64)> {
    (0..dimension).fold(vec![([0.0; 3], 1.0)], |base, axis| {
        let lift = |(at, weight): (Point, f64), (height, factor): (f64, f64)| {
            let mut at = at.map(|x| x * (1.0 - height));
            at[axis] = height;
            (at, weight * factor)
        };
        gauss(count, axis).into_iter().flat_map(|layer| base.iter().map(move |&point| lift(point, layer))).collect()
    })
}

fn pyramid(count: usize) -> Vec<(Point, f64)> {
    let line = gauss(count, 0);
    let mut rule = Vec::new();
    for (t, wt) in gauss(count, 2) {
        for &(s, ws) in &line {
            rule.extend(line.iter().map(|&(r, wr)| (Shape::Pyramid.reference_point([r, s, t]), wr * ws * wt)));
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
}
