//! First-order operators as combinations of a field's partial derivatives.

use crate::error::{Result, fail};
use crate::options::Operation;

/// `weight` times the derivative of input component `component` along `axis`, added to `output`.
#[derive(Clone, Copy)]
pub struct Term {
    pub output: usize,
    pub component: usize,
    pub axis: usize,
    pub weight: f64,
}

pub struct Derivative {
    pub outputs: usize,
    pub terms: Vec<Term>,
}

/// VTK stores a symmetric tensor as XX, YY, ZZ, XY, YZ, XZ.
const SYMMETRIC: [usize; 9] = [0, 3, 5, 3, 1, 4, 5, 4, 2];

impl Derivative {
    /// The derivatives to take, with a projection after each, for a field of `width` components.
    pub fn steps(operation: Operation, width: usize) -> Result<Vec<Self>> {
        let gradient = |width: usize| Self::new(3 * width, width, |output| vec![(output / 3, output % 3, 1.0)]);
        let row_divergence =
            |rows: usize| Self::new(rows, 3 * rows, |row| (0..3).map(|j| (3 * row + j, j, 1.0)).collect());
        Ok(match (operation, width) {
            (Operation::Value, _) => vec![],
            (Operation::Gradient, _) => vec![gradient(width)],
            (Operation::Hessian, _) => vec![gradient(width), gradient(3 * width)],
            (Operation::Laplacian, _) => vec![gradient(width), row_divergence(width)],
            (Operation::Divergence, 2 | 3) => vec![Self::new(1, width, |_| (0..3).map(|j| (j, j, 1.0)).collect())],
            (Operation::Divergence, 6) => {
                vec![Self::new(3, 6, |row| (0..3).map(|j| (SYMMETRIC[3 * row + j], j, 1.0)).collect())]
            }
            (Operation::Divergence, 9) => vec![row_divergence(3)],
            (Operation::Curl, 2 | 3) => {
                vec![Self::new(3, width, |i| vec![((i + 2) % 3, (i + 1) % 3, 1.0), ((i + 1) % 3, (i + 2) % 3, -1.0)])]
            }
            (Operation::Strain, 2 | 3) => vec![Self::new(9, width, |k| vec![(k / 3, k % 3, 0.5), (k % 3, k / 3, 0.5)])],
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
        })
    }

    /// Components from `width` on are zero, as the third of a plane vector.
    fn new(outputs: usize, width: usize, terms_of: impl Fn(usize) -> Vec<(usize, usize, f64)>) -> Self {
        let of_output = |output| {
            terms_of(output).into_iter().map(move |(component, axis, weight)| Term { output, component, axis, weight })
        };
        Self { outputs, terms: (0..outputs).flat_map(of_output).filter(|term| term.component < width).collect() }
    }
}
