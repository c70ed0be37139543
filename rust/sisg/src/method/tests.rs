//! What each method promises, and what it builds.

use crate::element::Shape;
use crate::interval::Interval;
use crate::testing::{TestMesh, assert_close, noise};
use crate::{Field, Location, Method, Options};

const METHODS: [Method; 5] =
    [Method::Projection, Method::Bounded, Method::Patch, Method::Reconstruction, Method::Recovery];

fn with(method: Method) -> Options {
    Options { method, tolerance: 1e-13, ..Options::default() }
}

#[test]
fn the_projection_weighs_unequal_cells() {
    let (values, report) = TestMesh::line(&[0.0, 1.0, 4.0]).smooth(&[0.0, 1.0], &with(Method::Projection));
    assert_close(&values, &[-0.375, 0.75, 1.125], 1e-13);
    assert_close(&report.integral_after, &[3.0], 1e-14);
}

#[test]
fn the_bounded_method_moves_an_overshoot_to_its_neighbours() {
    let (values, _) = TestMesh::line(&[0.0, 1.0, 2.0, 3.0]).smooth(&[0.0, 1.0, 0.0], &with(Method::Bounded));
    assert_close(&values, &[0.0, 0.5, 0.5, 0.0], 1e-13);
}

#[test]
fn the_bounded_method_keeps_range_and_integral_at_hanging_nodes_of_any_degree() {
    let mesh = TestMesh::refined(Shape::Quad, 4);
    let values: Vec<f64> = noise(mesh.cell_count(), 1).into_iter().map(|x| f64::from(x > 0.0)).collect();
    for degree in 1..=3 {
        let (result, report) = mesh.smooth(&values, &Options { degree: Some(degree), ..with(Method::Bounded) });
        assert_eq!(Interval::of(result).union(Interval { low: 0.0, high: 1.0 }).ends(), [0.0, 1.0]);
        assert_close(&report.integral_after, &report.integral_before, 1e-14);
    }
}

#[test]
fn the_patch_method_recovers_a_parabola_from_its_cell_means() {
    let nodes = [0.0, 0.5, 1.5, 2.0, 3.5, 4.0, 5.0];
    let means: Vec<f64> = nodes.windows(2).map(|x| (x[0] * x[0] + x[0] * x[1] + x[1] * x[1]) / 3.0).collect();
    let (values, report) = TestMesh::line(&nodes).smooth(&means, &with(Method::Patch));
    assert_close(&values, &nodes.map(|x| x * x), 1e-11);
    assert_close(&report.integral_before, &[125.0 / 3.0], 1e-13);
}

#[test]
fn every_method_keeps_constants_and_measures_the_same_input() {
    for shape in [Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge, Shape::Pyramid] {
        let mesh = TestMesh::cube(shape, 2, 0.2);
        let values: Vec<f64> = noise(mesh.cell_count(), 2).into_iter().flat_map(|x| [7.0, x]).collect();
        let (_, plain) = mesh.smooth(&values, &with(Method::Projection));
        for method in METHODS {
            let (result, report) = mesh.smooth(&values, &with(method));
            assert!(result.iter().step_by(2).all(|&x| x == 7.0), "{method:?} on {shape:?}");
            assert_close(&report.integral_before, &plain.integral_before, 1e-13);
        }
    }
}

#[test]
fn the_mass_matrix_is_built_only_for_a_method_that_needs_it() {
    let mesh = TestMesh::cube(Shape::Quad, 4, 0.2);
    let values = noise(mesh.cell_count(), 3);
    let (field, mut projector) = (Field::new(Location::Cells, &values[..], 1), mesh.projector(&with(Method::Patch)));
    projector.smooth(&field).unwrap();
    assert!(!projector.body().has_mass_matrix());
    assert_eq!(projector.configure(&with(Method::Projection)), Ok(true));
    assert_eq!(projector.smooth(&field).unwrap().0, mesh.smooth(&values, &with(Method::Projection)).0);
    assert!(projector.body().has_mass_matrix());
}
