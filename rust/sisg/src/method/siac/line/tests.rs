//! The polynomials that Line SIAC must reproduce.

use crate::element::Shape;
use crate::point::{Point, dot};
use crate::testing::{TestMesh, assert_close, noise};
use crate::{Field, Location, Method, Operation, Options};

const WAVE: Point = [0.7, -0.4, 0.5];

#[test]
fn the_cells_own_polynomials_and_their_gradients_come_back_on_any_mesh() {
    use Shape::*;
    let jittered = [Line, Triangle, Quad, Tet, Hex, Wedge].map(|shape| (shape, TestMesh::cube(shape, 3, 0.2)));
    for (shape, mesh) in jittered.into_iter().chain([(Quad, TestMesh::refined(Quad, 4))]) {
        let dimension = shape.dimension();
        let oblique = [0, 1, 2].map(|k| if k < dimension { 1.0 + k as f64 } else { 0.0 });
        for (degree, line_direction) in
            (1..=[3, 3, 1][dimension - 1]).flat_map(|degree| [(degree, None), (degree, Some(oblique))])
        {
            let (mesh, power) = (mesh.of_degree(degree), i32::from(degree));
            let base = |at: &Point| 0.6 + dot(WAVE, *at);
            let values: Vec<f64> = mesh.points.iter().map(|at| base(at).powi(power)).collect();
            let slope =
                |at: &Point, k: usize| f64::from(power) * base(at).powi(power - 1) * WAVE[k] * f64::from(k < dimension);
            let slopes: Vec<f64> = mesh.points.iter().flat_map(|at| [0, 1, 2].map(|k| slope(at, k))).collect();
            for (operation, exact) in [(Operation::Value, &values), (Operation::Gradient, &slopes)] {
                let (method, degree, line_scale) = (Method::Siac, Some(degree), Some(0.05));
                let options = Options { method, operation, degree, line_direction, line_scale, ..Options::default() };
                let (result, report) =
                    mesh.projector(&options).smooth(&Field::new(Location::Points, &values[..], 1)).unwrap();
                assert_close(&result, exact, 1e-9);
                assert!((1..mesh.points.len() as u64).contains(&report.unfiltered_nodes), "{shape:?}");
            }
        }
    }
}

#[test]
fn along_a_row_of_equal_cells_the_line_gives_the_cartesian_filter() {
    // That filter reproduces twice the degree, as its own tests show.
    for (degree, operation) in (1..=3).flat_map(|degree| [(degree, Operation::Value), (degree, Operation::Gradient)]) {
        let mesh = TestMesh::cube(Shape::Line, 5, 0.0).of_degree(degree);
        let values = noise(mesh.points.len(), 1);
        let filtered = |line_scale| {
            let periodic = "x".parse().ok();
            let options = Options { method: Method::Siac, operation, periodic, line_scale, ..Options::default() };
            mesh.projector(&options).smooth(&Field::new(Location::Points, &values[..], 1)).unwrap().0
        };
        assert_close(&filtered(Some(0.2)), &filtered(None), 1e-10);
    }
}
