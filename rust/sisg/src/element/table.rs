//! An element's basis tabulated at points, and its matrices on the reference cell.

use faer::Mat;

use super::matrix::{Matrix, Product};
use super::{BasisValue, Element, Rule};

/// One factor's basis, or a whole element's, at some points.
struct Samples {
    /// Of shape [point][node].
    basis: Vec<Vec<BasisValue>>,
    dimension: usize,
}

impl Samples {
    fn matrix(&self, entry: impl Fn(&BasisValue) -> f64) -> Matrix {
        Matrix::from_fn(self.basis.len(), self.basis[0].len(), |point, node| entry(&self.basis[point][node]))
    }
}

/// Matrices of shape [point][node].
pub struct Table {
    pub values: Product,
    /// The derivative along each reference axis.
    pub slopes: Vec<Product>,
}

impl Table {
    pub fn new(element: &Element, rule: &Rule) -> Self {
        // The table is a product only if the rule has the same factors as the element.
        let parts: Vec<Samples> = if element.factors.len() == rule.factors.len() {
            let factors = element.factors.iter().zip(&rule.factors);
            factors
                .map(|(factor, points)| Samples {
                    basis: points.iter().map(|&at| factor.evaluate(at)).collect(),
                    dimension: factor.dimension,
                })
                .collect()
        } else {
            let basis = rule.points.iter().map(|&at| element.evaluate(at)).collect();
            vec![Samples { basis, dimension: element.dimension() }]
        };
        let values = Product { factors: parts.iter().map(|part| part.matrix(|basis| basis.value)).collect() };
        let mut slopes = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            for axis in 0..part.dimension {
                let mut slope = values.clone();
                slope.factors[index] = part.matrix(|basis| basis.gradient[axis]);
                slopes.push(slope);
            }
        }
        Self { values, slopes }
    }
}

/// The matrices of an undistorted cell of measure one.
pub struct Reference {
    /// The mass matrix M, of shape [node][node].
    pub mass: Product,
    /// The diagonal of M.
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
            let root = Mat::from_fn(rule.len(), factor.nodes.len(), |q, i| {
                rows[q][i].value * (rule.weights[q] / measure).sqrt()
            });
            Matrix::from_faer(&(root.transpose() * &root))
        };
        let mass = Product { factors: element.factors.iter().map(factor_mass).collect() };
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
        Product { factors: self.factors.iter().map(|factor| factor.bernstein_at_nodes()).collect() }
    }
}
