//! First-order operators as combinations of a field's partial derivatives.

use crate::error::{Result, fail};
use crate::options::{Operation, Options};

/// In place of an axis: the component is not differentiated, but divided by the radius.
pub const HOOP: usize = 3;

/// `weight` times the derivative of input component `component` along `axis`, added to `output`.
#[derive(Clone, Copy)]
pub struct Term {
    pub output: usize,
    pub component: usize,
    /// A coordinate, or [`HOOP`].
    pub axis: usize,
    pub weight: f64,
}

pub struct Derivative {
    /// The components of the result.
    pub outputs: usize,
    pub terms: Vec<Term>,
}

/// VTK stores a symmetric tensor as XX, YY, ZZ, XY, YZ, XZ.
const SYMMETRIC: [usize; 9] = [0, 3, 5, 3, 1, 4, 5, 4, 2];

impl Derivative {
    /// The derivatives to take, with a projection after each, for a field of `width` components.
    pub fn steps(options: &Options, width: usize) -> Result<Vec<Self>> {
        let field = Operand::new(width, options.radial_axis());
        // A plane vector that is revolved varies in its missing third component too.
        let whole = if width == 2 && options.axisymmetric.is_some() { 3 } else { width };
        let by_rows = |i, j| 3 * i + j;
        Ok(match (options.operation, width) {
            (Operation::Value, _) => vec![],
            (Operation::Gradient | Operation::NormalDerivative, _) => vec![field.gradient(width)],
            (Operation::Hessian, _) => vec![field.gradient(whole), field.of_gradient(whole).gradient(3 * width)],
            (Operation::Laplacian, _) => {
                vec![field.gradient(whole), field.of_gradient(whole).divergence(width, by_rows)]
            }
            (Operation::Divergence, 2 | 3) => vec![field.divergence(1, by_rows)],
            (Operation::Divergence, 6) => vec![field.divergence(3, |i, j| SYMMETRIC[3 * i + j])],
            (Operation::Divergence, 9) => vec![field.divergence(3, by_rows)],
            (Operation::Curl, 2 | 3) => {
                let rotation = |j: usize, k: usize| vec![partial(k, j, 1.0), partial(j, k, -1.0)];
                vec![field.derivative(3, |i| rotation((i + 1) % 3, (i + 2) % 3))]
            }
            (Operation::Strain, 2 | 3) => {
                vec![field.derivative(9, |k| vec![partial(k / 3, k % 3, 0.5), partial(k % 3, k / 3, 0.5)])]
            }
            (Operation::QCriterion, 2 | 3) => vec![field.gradient(3)],
            (Operation::Divergence, _) => {
                fail!(
                    Field,
                    "divergence needs a vector (2 or 3 components) or a tensor (6 or 9), but the array has {width}"
                )
            }
            (Operation::Curl, _) => fail!(Field, "curl needs a vector (2 or 3 components), but the array has {width}"),
            (Operation::Strain, _) => {
                fail!(Field, "strain needs a vector (2 or 3 components), but the array has {width}")
            }
            (Operation::QCriterion, _) => {
                fail!(Field, "q_criterion needs a vector (2 or 3 components), but the array has {width}")
            }
        })
    }
}

/// Q, from a velocity's gradient with du_i/dx_j at 3i + j.
pub fn q_criterion(gradient: [f64; 9]) -> f64 {
    -0.5 * (0..9).map(|k| gradient[k] * gradient[k % 3 * 3 + k / 3]).sum::<f64>()
}

/// A field that is differentiated.
struct Operand {
    /// Components from this on are zero, as the third of a plane vector.
    width: usize,
    /// The radial coordinate, if the mesh is revolved.
    radial: Option<usize>,
    /// For a revolved field: the derivatives along z, which come only from the turning of its components.
    turning: Vec<Term>,
}

impl Operand {
    /// The width tells a vector or a tensor. Any other field is a list of scalars.
    fn new(width: usize, radial: Option<usize>) -> Self {
        let scalar = Self { width: 1, radial, turning: Vec::new() };
        let turning = match width {
            2 | 3 => scalar.of_gradient(1).turning,
            9 => scalar.of_gradient(1).of_gradient(3).turning,
            6 => {
                let upper = Self::new(9, radial).turning.into_iter().filter(|term| term.output / 3 <= term.output % 3);
                upper
                    .map(|term| Term { output: SYMMETRIC[term.output], component: SYMMETRIC[term.component], ..term })
                    .collect()
            }
            _ => Vec::new(),
        };
        Self { width, radial, turning }
    }

    /// The gradient of so many components, as an operand. Both of its indices turn.
    fn of_gradient(&self, rows: usize) -> Self {
        let mut turning = Vec::new();
        for (axis, term) in (0..3).flat_map(|axis| self.turning.iter().map(move |term| (axis, term))) {
            turning.push(Term { output: 3 * term.output + axis, component: 3 * term.component + axis, ..*term });
        }
        for (row, radial) in (0..rows).filter_map(|row| Some((3 * row, self.radial?))) {
            // The radial direction turns into z, and z into the opposite of the radial direction.
            turning.push(Term { output: row + 2, component: row + radial, axis: HOOP, weight: 1.0 });
            turning.push(Term { output: row + radial, component: row + 2, axis: HOOP, weight: -1.0 });
        }
        Self { width: 3 * rows, radial: self.radial, turning }
    }

    fn gradient(&self, rows: usize) -> Derivative {
        self.derivative(3 * rows, |k| vec![partial(k / 3, k % 3, 1.0)])
    }

    /// `entry` gives the component at row i and column j.
    fn divergence(&self, rows: usize, entry: fn(usize, usize) -> usize) -> Derivative {
        self.derivative(rows, |i| (0..3).map(|j| partial(entry(i, j), j, 1.0)).collect())
    }

    /// `terms_of` gives each output in Cartesian coordinates.
    fn derivative(&self, outputs: usize, terms_of: impl Fn(usize) -> Vec<Term>) -> Derivative {
        let mut terms = Vec::new();
        for (output, term) in
            (0..outputs).flat_map(|output| terms_of(output).into_iter().map(move |term| (output, term)))
        {
            if self.radial.is_some() && term.axis == 2 {
                let turning = self.turning.iter().filter(|turn| turn.output == term.component);
                terms.extend(turning.map(|turn| Term { output, weight: term.weight * turn.weight, ..*turn }));
            } else {
                terms.push(Term { output, ..term });
            }
        }
        terms.retain(|term| term.component < self.width);
        Derivative { outputs, terms }
    }
}

/// A term whose output is yet to be set.
fn partial(component: usize, axis: usize, weight: f64) -> Term {
    Term { output: 0, component, axis, weight }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The result for a field whose component i has the derivative 10 i + j + 1 along axis j.
    fn of_known_gradient(operation: Operation, width: usize) -> Vec<f64> {
        let derivative = Derivative::steps(&Options { operation, ..Options::default() }, width).unwrap().remove(0);
        let mut result = vec![0.0; derivative.outputs];
        for term in derivative.terms {
            result[term.output] += term.weight * (10 * term.component + term.axis + 1) as f64;
        }
        result
    }

    #[test]
    fn operators_on_vectors_are_the_textbook_ones() {
        assert_eq!(of_known_gradient(Operation::Gradient, 2), [1.0, 2.0, 3.0, 11.0, 12.0, 13.0]);
        assert_eq!(of_known_gradient(Operation::Divergence, 3), [1.0 + 12.0 + 23.0]);
        assert_eq!(of_known_gradient(Operation::Curl, 3), [22.0 - 13.0, 3.0 - 21.0, 11.0 - 2.0]);
        assert_eq!(of_known_gradient(Operation::Curl, 2), [-13.0, 3.0, 11.0 - 2.0]);
        assert_eq!(of_known_gradient(Operation::Strain, 3)[..3], [1.0, 6.5, 12.0]);
    }

    #[test]
    fn a_symmetric_tensor_is_read_in_the_order_of_vtk() {
        assert_eq!(
            of_known_gradient(Operation::Divergence, 6),
            [1.0 + 32.0 + 53.0, 31.0 + 12.0 + 43.0, 51.0 + 42.0 + 23.0]
        );
    }
}
