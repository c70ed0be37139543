//! An element's basis tabulated at points, and its matrices on the reference cell.

use faer::Mat;

use super::matrix::{Matrix, Product};
use super::{Element, Rule};
use crate::point::Point;

/// [point][node] of (value, gradient).
type Samples = Vec<Vec<(f64, Point)>>;

/// Matrices of shape [point][node].
pub struct Table {
    pub values: Product,
    /// The derivative along each reference axis.
    pub slopes: Vec<Product>,
}

impl Table {
    pub fn new(element: &Element, rule: &Rule) -> Self {
        // Each part comes with its dimension.
        let parts: Vec<(Samples, usize)> = if element.factors.len() == rule.factors.len() {
            let parts = element.factors.iter().zip(&rule.factors);
            parts
                .map(|(factor, points)| (points.iter().map(|&at| factor.evaluate(at)).collect(), factor.dimension))
                .collect()
        } else {
            vec![(rule.points.iter().map(|&at| element.evaluate(at)).collect(), element.dimension())]
        };
        let matrix = |rows: &[Vec<(f64, Point)>], axis: Option<usize>| {
            Matrix::from_fn(rows.len(), rows[0].len(), |i, j| axis.map_or(rows[i][j].0, |k| rows[i][j].1[k]))
        };
        let values = Product(parts.iter().map(|(rows, _)| matrix(rows, None)).collect());
        let mut slopes = Vec::new();
        for (index, (rows, dimension)) in parts.iter().enumerate() {
            for axis in 0..*dimension {
                let mut slope = values.clone();
                slope.0[index] = matrix(rows, Some(axis));
                slopes.push(slope);
            }
        }
        Self { values, slopes }
    }
}

/// The matrices of an undistorted cell of measure one.
pub struct Reference {
    pub mass: Product,
    pub diagonal: Vec<f64>,
    /// D M⁻¹ D, with D the diagonal of M: the cell's share of the preconditioner.
    pub weighted_inverse: Product,
}

impl Reference {
    pub(super) fn new(element: &Element) -> Self {
        use super::Shape::{Line, Triangle};
        let factor_mass = |factor: &super::Factor| {
            let shape = if element.is_product() { [Line, Triangle][factor.dimension - 1] } else { element.shape };
            let rule = Rule::new(shape, 2 * factor.degree);
            let measure: f64 = rule.weights.iter().sum();
            let rows: Vec<_> = rule.points.iter().map(|&at| factor.evaluate(at)).collect();
            let root =
                Mat::from_fn(rule.len(), factor.nodes.len(), |q, i| rows[q][i].0 * (rule.weights[q] / measure).sqrt());
            Matrix::from_faer(&(root.transpose() * &root))
        };
        let mass = Product(element.factors.iter().map(factor_mass).collect());
        let weighted_inverse = mass.map(|mass| {
            let inverse = mass.inverse();
            let symmetric = |i: usize, j: usize| 0.5 * (inverse.row(i)[j] + inverse.row(j)[i]);
            Matrix::from_fn(mass.rows, mass.rows, |i, j| mass.row(i)[i] * symmetric(i, j) * mass.row(j)[j])
        });
        Self { diagonal: (0..element.len()).map(|i| mass.entry(i, i)).collect(), mass, weighted_inverse }
    }
}

impl Element {
    /// Takes Bézier control values to the values at the nodes.
    pub fn bezier_to_nodal(&self) -> Product {
        Product(self.factors.iter().map(|factor| factor.bernstein_at_nodes()).collect())
    }
}
