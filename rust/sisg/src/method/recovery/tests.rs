//! The polynomials that the recovery must reproduce.

use crate::element::Shape;
use crate::point::{Point, dot};
use crate::testing::{TestMesh, assert_close};
use crate::{Field, Location, Method, Operation, Options};

const SHAPES: [Shape; 6] = [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge];
const WAVE: Point = [0.7, -0.4, 0.5];

fn recovery(operation: Operation) -> Options {
    Options { method: Method::Recovery, operation, ..Options::default() }
}

/// A derivative along x of a polynomial that has all monomials up to `degree`.
fn polynomial(degree: i32, order: i32, at: Point) -> f64 {
    let factor: f64 = (0..order).map(|k| WAVE[0] * f64::from(degree - k)).product();
    factor * (0.6 + dot(WAVE, at)).powi((degree - order).max(0))
}

/// Checks the first component of the result for point values of the [`polynomial`].
fn assert_reproduces(mesh: &TestMesh, degree: i32, operation: Operation, tolerance: f64) {
    let order = match operation {
        Operation::Value => 0,
        Operation::Gradient => 1,
        _ => 2,
    };
    let at_points = |order| mesh.points.iter().map(|&at| polynomial(degree, order, at)).collect::<Vec<_>>();
    let values = at_points(0);
    let (result, _) =
        mesh.projector(&recovery(operation)).smooth(&Field::new(Location::Points, &values[..], 1)).unwrap();
    let first: Vec<f64> = result.into_iter().step_by(3_usize.pow(order as u32)).collect();
    assert_close(&first, &at_points(order), tolerance);
}

#[test]
fn the_cells_own_polynomials_and_their_derivatives_come_back() {
    for shape in SHAPES {
        for degree in 1..=[3, 3, 2][shape.dimension() - 1] {
            let mesh = TestMesh::cube(shape, if shape.dimension() == 3 { 2 } else { 4 }, 0.2).of_degree(degree);
            assert_reproduces(&mesh, degree.into(), Operation::Gradient, 1e-9);
            assert_reproduces(&mesh, degree.into(), Operation::Hessian, 1e-8);
            if shape.dimension() < 3 || degree == 1 {
                assert_reproduces(&mesh, degree.into(), Operation::Value, 1e-9);
            }
        }
    }
}

#[test]
fn on_equal_boxes_the_gradient_is_exact_for_one_degree_more_than_the_cells_have() {
    for shape in [Shape::Line, Shape::Quad, Shape::Hex] {
        for degree in 1..=2 {
            let mesh = TestMesh::cube(shape, 3, 0.0).of_degree(degree);
            assert_reproduces(&mesh, i32::from(degree) + 1, Operation::Gradient, 1e-10);
        }
    }
}

#[test]
fn linear_fields_are_exact_on_pyramids_polyhedra_and_hanging_nodes() {
    let polyhedra = TestMesh::cube(Shape::Hex, 3, 0.2).into_polyhedra(Shape::Hex);
    for mesh in [TestMesh::cube(Shape::Pyramid, 2, 0.2), polyhedra, TestMesh::refined(Shape::Quad, 4)] {
        assert_reproduces(&mesh, 1, Operation::Value, 1e-9);
        assert_reproduces(&mesh, 1, Operation::Gradient, 1e-9);
    }
}

#[test]
fn linear_dg_data_that_is_exact_at_the_gauss_points_gives_a_quartic_back() {
    let nodes = [0.0, 0.1, 0.25, 0.3, 0.5, 0.6, 0.8, 0.85, 1.0];
    let points: Vec<Point> = nodes.windows(2).flatten().map(|&x| [x, 0.0, 0.0]).collect();
    let cells: Vec<_> = (0..nodes.len() - 1).map(|cell| vec![2 * cell, 2 * cell + 1]).collect();
    let ends = |x: &[f64]| {
        let [a, b] = [-1.0, 1.0].map(|side| 0.5 * (x[0] + x[1] + side * (x[1] - x[0]) / 3.0_f64.sqrt()));
        let [at_a, at_b] = [a, b].map(|x| polynomial(4, 0, [x, 0.0, 0.0]));
        [x[0], x[1]].map(|x| at_a + (at_b - at_a) * (x - a) / (b - a))
    };
    let (values, mesh): (Vec<f64>, _) =
        (nodes.windows(2).flat_map(ends).collect(), TestMesh::new(Shape::Line, points, &cells));
    for (operation, order) in [(Operation::Value, 0), (Operation::Gradient, 1)] {
        let mut projector = mesh.projector(&recovery(operation));
        let (result, _) = projector.smooth(&Field::new(Location::Points, &values[..], 1)).unwrap();
        // The cells share no point, so the result is quadratic.
        let exact: Vec<f64> = mesh.of_degree(2).points.iter().map(|&at| polynomial(4, order, at)).collect();
        assert_close(&result.into_iter().step_by(3_usize.pow(order as u32)).collect::<Vec<_>>(), &exact, 1e-10);
    }
}
