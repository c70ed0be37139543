//! The chain of stages, and cells without values.

use crate::element::Shape;
use crate::testing::{TestMesh, assert_close, noise};
use crate::{Field, Location, Operation, Options};

fn tight(operation: Operation) -> Options {
    Options { operation, tolerance: 1e-13, ..Options::default() }
}

#[test]
fn point_data_is_differentiated_before_it_is_projected() {
    let mut projector = TestMesh::line(&[0.0, 1.0, 4.0]).projector(&tight(Operation::Gradient));
    let (values, _) = projector.smooth(&Field::new(Location::Points, &[0.0, 1.0, 16.0][..], 1)).unwrap();
    assert_close(&values, &[-0.5, 0.0, 0.0, 4.0, 0.0, 0.0, 5.5, 0.0, 0.0], 1e-12);
}

#[test]
fn the_gradient_of_cell_data_is_that_of_its_projection() {
    let mesh = TestMesh::cube(Shape::Quad, 3, 0.2);
    let values = noise(mesh.cell_count(), 1);
    let (projected, _) = mesh.smooth(&values, &tight(Operation::Value));
    let in_two_calls =
        mesh.projector(&tight(Operation::Gradient)).smooth(&Field::new(Location::Points, &projected[..], 1));
    assert_close(&mesh.smooth(&values, &tight(Operation::Gradient)).0, &in_two_calls.unwrap().0, 1e-11);
}

#[test]
fn components_in_several_groups_equal_those_smoothed_alone() {
    let (mesh, width) = (TestMesh::cube(Shape::Triangle, 3, 0.2), 20);
    let values = noise(width * mesh.cell_count(), 2);
    let (together, _) = mesh.smooth(&values, &tight(Operation::Value));
    let column = |all: &[f64], k: usize| all[k..].iter().step_by(width).copied().collect::<Vec<_>>();
    for k in [0, 8, 9, 19] {
        assert_eq!(column(&together, k), mesh.smooth(&column(&values, k), &tight(Operation::Value)).0);
    }
}

#[test]
fn each_field_leaves_out_its_own_cells() {
    let mut projector = TestMesh::line(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).projector(&tight(Operation::Value));
    // More patterns than are kept, and then the first again.
    for valid in [0, 1, 2, 3, 4, 5, 0] {
        let mut values = [f64::NAN; 6];
        values[valid] = 3.0;
        let (result, report) = projector.smooth(&Field::new(Location::Cells, &values[..], 1)).unwrap();
        assert_eq!((0..7).filter(|&point| result[point] == 3.0).collect::<Vec<_>>(), [valid, valid + 1]);
        assert_eq!([report.invalid_cells, report.points_without_value], [5, 5]);
    }
}

#[test]
fn the_error_indicator_is_the_norm_of_result_minus_input() {
    // The result is (-1/4, 1/2, 5/4), so the difference on each cell runs from -1/4 to 1/2.
    let options = Options { error_indicator: true, ..tight(Operation::Value) };
    let mut projector = TestMesh::line(&[0.0, 1.0, 2.0]).projector(&options);
    projector.smooth(&Field::new(Location::Cells, &[0.0, 1.0][..], 1)).unwrap();
    assert_close(projector.error_indicator().unwrap(), &[0.25; 2], 1e-13);
}
