//! Shapes, bases and quadrature. Nothing here knows of meshes or ranks.

mod basis;
pub mod catalog;
mod facet;
mod lattice;
mod matrix;
pub mod polytope;
mod quadrature;
mod shape;
mod span;
mod table;

use std::collections::BTreeMap;
use std::sync::{Mutex, OnceLock, PoisonError};

pub use basis::BasisValue;
pub use facet::Facet;
pub use matrix::{Matrix, Product};
pub use quadrature::Rule;
use serde::{Deserialize, Serialize};
pub use shape::Shape;
pub use table::{Reference, Table};

use crate::point::{Point, distance};
use basis::Factor;

/// The highest polynomial degree of a cell. Beyond it, equispaced nodes are too badly conditioned.
pub const MAX_DEGREE: u8 = 10;

/// Reference points this close are the same: it is far above rounding and far below the spacing of nodes.
const SAME_NODE: f64 = 1e-9;

/// Identifies an element. It can be sent to another rank, which a reference cannot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Key {
    /// The full space of a shape, with a degree for each of its simplex factors.
    Lagrange(Shape, [u8; 3]),
    /// The space in [`span::SPANS`] with this shape and node count.
    Span(Shape, u8),
}

/// A nodal basis on a reference cell: a product of factors, the first factor's index running fastest.
pub struct Element {
    pub key: Key,
    pub shape: Shape,
    /// The highest degree along any factor.
    pub degree: usize,
    pub nodes: Vec<Point>,
    /// Each node's place in a VTK cell.
    pub vtk_order: Vec<usize>,
    /// The node at each corner of the shape.
    pub corners: Vec<usize>,
    factors: Vec<Factor>,
    facets: OnceLock<Vec<Facet>>,
    reference: OnceLock<Reference>,
}

impl Element {
    /// Elements are few, so each is built once and kept.
    pub fn get(key: Key) -> &'static Self {
        static BUILT: Mutex<BTreeMap<Key, &'static Element>> = Mutex::new(BTreeMap::new());
        let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
        built.entry(key).or_insert_with(|| Box::leak(Box::new(Self::new(key))))
    }

    /// `degrees` has an entry for each simplex factor. A pyramid has degree one only.
    pub fn lagrange(shape: Shape, degrees: [u8; 3]) -> &'static Self {
        let used = shape.factors().len();
        Self::get(match shape {
            Shape::Pyramid => Key::Span(shape, 5),
            Shape::Vertex => Key::Lagrange(shape, [0; 3]),
            _ => Key::Lagrange(shape, [0, 1, 2].map(|k| if k < used { degrees[k] } else { 0 })),
        })
    }

    pub fn linear(shape: Shape) -> &'static Self {
        Self::lagrange(shape, [1; 3])
    }

    fn new(key: Key) -> Self {
        let (shape, factors, vtk_nodes) = match key {
            Key::Lagrange(shape, degrees) => {
                let factors = shape.factors().iter().zip(degrees);
                let factors = factors.map(|(&dimension, degree)| Factor::simplex(dimension, degree.into()));
                (shape, factors.collect(), lattice::vtk_nodes(shape, degrees))
            }
            Key::Span(shape, count) => {
                let span = span::find(shape, count);
                (shape, vec![Factor::span(span)], span.nodes())
            }
        };
        let nodes = product_points(shape, factors.iter().map(|factor| &factor.nodes[..]));
        Self {
            key,
            shape,
            degree: factors.iter().map(|factor| factor.degree).max().unwrap_or(0),
            vtk_order: nodes.iter().map(|&node| position_of(node, &vtk_nodes)).collect(),
            corners: shape.corners().iter().map(|&corner| position_of(corner, &nodes)).collect(),
            nodes,
            factors,
            facets: OnceLock::new(),
            reference: OnceLock::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn dimension(&self) -> usize {
        self.shape.dimension()
    }

    pub fn is_linear_simplex(&self) -> bool {
        self.len() == self.dimension() + 1
    }

    /// Whether the basis is a product of several factors, so that sum factorisation applies.
    pub fn is_product(&self) -> bool {
        self.factors.len() > 1
    }

    /// Every basis function's value and reference gradient at `at`, by node.
    pub fn evaluate(&self, at: Point) -> Vec<BasisValue> {
        let mut product = vec![BasisValue { value: 1.0, gradient: [0.0; 3] }];
        let mut first_axis = 0;
        for factor in &self.factors {
            let local = [0, 1, 2].map(|k| if k < factor.dimension { at[first_axis + k] } else { 0.0 });
            let mut next = Vec::with_capacity(product.len() * factor.nodes.len());
            for function in factor.evaluate(local) {
                next.extend(product.iter().map(|earlier| {
                    // The product rule: each axis belongs either to the earlier factors or to this one.
                    let derivative = |axis: usize| match axis.checked_sub(first_axis) {
                        None => earlier.gradient[axis] * function.value,
                        Some(own_axis) => earlier.value * function.gradient[own_axis],
                    };
                    BasisValue { value: earlier.value * function.value, gradient: [0, 1, 2].map(derivative) }
                }));
            }
            product = next;
            first_axis += factor.dimension;
        }
        product
    }

    pub fn facets(&self) -> &[Facet] {
        self.facets.get_or_init(|| facet::facets(self))
    }

    pub fn reference(&self) -> &Reference {
        self.reference.get_or_init(|| Reference::new(self))
    }
}

/// All combinations of one point of each factor of `shape`. The first factor runs fastest.
fn product_points<'a>(shape: Shape, factors: impl ExactSizeIterator<Item = &'a [Point]>) -> Vec<Point> {
    // A space that is not a product has the whole cell as its only factor.
    let dimensions = if factors.len() == 1 { &[shape.dimension()] } else { shape.factors() };
    let mut product = vec![[0.0; 3]];
    let mut axis = 0;
    for (&dimension, points) in dimensions.iter().zip(factors) {
        let place = |mut earlier: Point, point: &Point| {
            earlier[axis..axis + dimension].copy_from_slice(&point[..dimension]);
            earlier
        };
        product = points.iter().flat_map(|point| product.iter().map(|&earlier| place(earlier, point))).collect();
        axis += dimension;
    }
    product
}

fn position_of(point: Point, among: &[Point]) -> usize {
    among.iter().position(|&other| distance(point, other) < SAME_NODE).expect("the reference node exists")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::point::{dot, mean, step};
    use crate::testing::{assert_close, noise};

    /// Every space of the catalog, with Lagrange spaces of low and of mixed degrees.
    fn elements() -> Vec<&'static Element> {
        use Shape::*;
        let spans = span::SPANS.iter().map(|span| Element::get(Key::Span(span.shape, span.nodes().len() as u8)));
        let lagrange = [Line, Triangle, Quad, Tet, Hex, Wedge].into_iter().flat_map(|shape| {
            [[1; 3], [2; 3], [3; 3], [2, 1, 3], [4, 2, 1]].map(|degrees| Element::lagrange(shape, degrees))
        });
        spans.chain(lagrange).chain([Line, Triangle].map(|shape| Element::lagrange(shape, [MAX_DEGREE; 3]))).collect()
    }

    /// Points near the centre that have no symmetry.
    fn inner_points(shape: Shape) -> Vec<Point> {
        let centre = mean(shape.corners().iter().copied());
        let shifted =
            |shift: &[f64]| [0, 1, 2].map(|k| if k < shape.dimension() { centre[k] + 0.08 * shift[k] } else { 0.0 });
        noise(9, 1).chunks(3).map(shifted).collect()
    }

    fn values(element: &Element, at: Point) -> Vec<f64> {
        element.evaluate(at).iter().map(|basis| basis.value).collect()
    }

    #[test]
    fn bases_add_up_to_one() {
        for element in elements() {
            for at in inner_points(element.shape) {
                assert!((values(element, at).iter().sum::<f64>() - 1.0).abs() < 1e-11, "{:?}", element.key);
            }
        }
    }

    #[test]
    fn each_function_is_one_at_its_node_and_zero_at_the_others() {
        for element in elements() {
            for (node, &at) in element.nodes.iter().enumerate() {
                let expected: Vec<f64> = (0..element.len()).map(|other| f64::from(other == node)).collect();
                assert_close(&values(element, at), &expected, 1e-11);
            }
        }
    }

    #[test]
    fn bases_reproduce_polynomials_of_their_complete_degree() {
        for element in elements() {
            let degree = match element.key {
                Key::Lagrange(_, degrees) => degrees.into_iter().filter(|&degree| degree > 0).min().unwrap().into(),
                // VTK's quadratic pyramid lacks x² + y².
                Key::Span(Shape::Pyramid, 13) => 1,
                Key::Span(..) => element.degree.min(2) as i32,
            };
            let polynomial = |at: Point| (0.3 + dot([0.7, -0.4, 0.5], at)).powi(degree);
            for at in inner_points(element.shape) {
                let sum: f64 =
                    values(element, at).iter().zip(&element.nodes).map(|(v, &node)| v * polynomial(node)).sum();
                assert!((sum - polynomial(at)).abs() < 1e-11, "{:?}", element.key);
            }
        }
    }

    #[test]
    fn gradients_match_central_differences() {
        const STEP: f64 = 1e-6;
        for element in elements() {
            for at in inner_points(element.shape) {
                for axis in 0..element.dimension() {
                    let direction = [0, 1, 2].map(|k| f64::from(k == axis));
                    let [ahead, behind] = [STEP, -STEP].map(|length| values(element, step(at, length, direction)));
                    let differences: Vec<f64> = ahead.iter().zip(behind).map(|(a, b)| (a - b) / (2.0 * STEP)).collect();
                    let slopes: Vec<f64> = element.evaluate(at).iter().map(|basis| basis.gradient[axis]).collect();
                    assert_close(&slopes, &differences, 1e-6);
                }
            }
        }
    }

    #[test]
    fn on_each_side_the_basis_is_that_of_the_facet() {
        for element in elements() {
            assert_eq!(element.facets().len(), element.shape.sides().len());
            for facet in element.facets() {
                let on_facet = values(facet.element, inner_points(facet.element.shape)[0]);
                let mut at = [0.0; 3];
                let mut expected = vec![0.0; element.len()];
                for (&node, &value) in facet.nodes.iter().zip(&on_facet) {
                    at = step(at, value, element.nodes[node]);
                    expected[node] = value;
                }
                assert_close(&values(element, at), &expected, 1e-10);
            }
        }
    }

    #[test]
    fn vtk_lists_every_node_once_and_the_corners_first() {
        for element in elements() {
            let mut places = element.vtk_order.clone();
            places.sort_unstable();
            assert!(places.into_iter().eq(0..element.len()), "{:?}", element.key);
            assert!(element.corners.iter().map(|&node| element.vtk_order[node]).eq(0..element.corners.len()));
        }
    }
}
