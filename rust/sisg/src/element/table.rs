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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Shape;
    use crate::testing::assert_close;

    fn dense(product: &Product, rows: usize, columns: usize) -> Vec<f64> {
        (0..rows * columns).map(|k| product.entry(k / columns, k % columns)).collect()
    }

    #[test]
    fn linear_mass_matrices_have_their_closed_forms() {
        for shape in [Shape::Line, Shape::Triangle, Shape::Tet, Shape::Quad, Shape::Hex] {
            let element = Element::linear(shape);
            let n = element.len();
            let entry = |i: usize, j: usize| match shape.is_simplex() {
                true => (1.0 + f64::from(i == j)) / (n * (n + 1)) as f64,
                false => 0.5_f64.powi((i ^ j).count_ones() as i32) / 3.0_f64.powi(shape.dimension() as i32),
            };
            let expected: Vec<f64> = (0..n * n).map(|k| entry(k / n, k % n)).collect();
            assert_close(&dense(&element.reference().mass, n, n), &expected, 1e-14);
        }
    }

    #[test]
    fn the_quadratic_line_has_the_textbook_matrices() {
        let reference = Element::lagrange(Shape::Line, [2; 3]).reference();
        assert_close(&dense(&reference.mass, 3, 3), &[4., 2., -1., 2., 16., 2., -1., 2., 4.].map(|x| x / 30.0), 1e-14);
        // The inverse of the mass matrix is [9, -1.5, 3; -1.5, 2.25, -1.5; 3, -1.5, 9].
        let weighted = [144., -96., 48., -96., 576., -96., 48., -96., 144.].map(|x| x / 900.0);
        assert_close(&dense(&reference.weighted_inverse, 3, 3), &weighted, 1e-13);
    }

    #[test]
    fn a_factored_table_equals_the_basis_at_each_point() {
        for shape in [Shape::Quad, Shape::Wedge, Shape::Hex] {
            let element = Element::lagrange(shape, [2, 1, 3]);
            let rule = Rule::new(shape, 3);
            let table = Table::new(element, &rule);
            let basis: Vec<BasisValue> = rule.points.iter().flat_map(|&at| element.evaluate(at)).collect();
            let values: Vec<f64> = basis.iter().map(|basis| basis.value).collect();
            assert_close(&dense(&table.values, rule.len(), element.len()), &values, 1e-14);
            for axis in 0..shape.dimension() {
                let slopes: Vec<f64> = basis.iter().map(|basis| basis.gradient[axis]).collect();
                assert_close(&dense(&table.slopes[axis], rule.len(), element.len()), &slopes, 1e-13);
            }
        }
    }

    #[test]
    fn bezier_control_values_of_a_parabola_give_its_nodal_values() {
        for shape in [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge] {
            let element = Element::lagrange(shape, [3; 3]);
            let map = element.bezier_to_nodal();
            // In degree p, control value i of x² is i (i - 1) / (p (p - 1)).
            let control = |node: usize| element.nodes[node][0] * (3.0 * element.nodes[node][0] - 1.0) / 2.0;
            for (node, at) in element.nodes.iter().enumerate() {
                let value: f64 = (0..element.len()).map(|k| map.entry(node, k) * control(k)).sum();
                assert!((value - at[0] * at[0]).abs() < 1e-14, "{shape:?}");
            }
        }
    }
}
