//! The chain of stages, cells without values, lower blocks and boundary values.

use crate::element::Shape;
use crate::parallel::test_ranks::on_ranks;
use crate::point::{Point, step};
use crate::testing::{TestMesh, assert_close, noise};
use crate::{Field, FieldReport, Host, Location, Mesh, Method, Operation, Options, Projector};

const X: Point = [1.0, 0.0, 0.0];
const Y: Point = [0.0, 1.0, 0.0];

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

/// Edges of the unit square in 4 steps, from `start` along `direction`.
fn edge(start: Point, direction: Point) -> TestMesh {
    TestMesh::cube(Shape::Line, 4, 0.0).moved(|[x, ..]| step(start, x, direction))
}

/// Smooths pieces, each a block of its own with one value for each of its cells.
fn smooth_blocks(blocks: &[(&TestMesh, &[f64])], options: &Options, host: Host) -> (Vec<Vec<f64>>, FieldReport) {
    let pieces: Vec<Mesh> =
        blocks.iter().zip(0..).map(|((mesh, _), block)| Mesh { block, ..mesh.borrowed() }).collect();
    let values: Vec<f64> = blocks.iter().flat_map(|(_, values)| *values).copied().collect();
    let mut projector = Projector::with_host(&pieces, options, host).unwrap();
    let (mut result, report) = projector.smooth(&Field::new(Location::Cells, &values[..], 1)).unwrap();
    (blocks.iter().map(|(mesh, _)| result.drain(..mesh.points.len()).collect()).collect(), report)
}

#[test]
fn a_lower_block_keeps_its_own_values_or_takes_those_of_the_body() {
    let body = TestMesh::cube(Shape::Quad, 4, 0.0);
    let [bottom, left, top] = [edge([0.0; 3], X), edge([0.0; 3], Y), edge(Y, X)];
    let blocks = [(&body, &[10.0; 16][..]), (&bottom, &[200.0; 4]), (&left, &[7.0; 4]), (&top, &[f64::NAN; 4])];
    let (result, report) = smooth_blocks(&blocks, &Options::default(), Host::default());
    assert_eq!(result, [vec![10.0; 25], vec![200.0; 5], vec![7.0; 5], vec![10.0; 5]]);
    assert!(report.notes.is_empty());
}

/// The value that each of the body's points should have in the tests of boundary values.
fn expected_with_boundary([x, y, _]: Point) -> f64 {
    match (x == 0.0, y == 0.0) {
        // The bottom's edges are a third as long as the left side's.
        (true, true) => (1.0 * 0.0 + 3.0 * 4.0) / 4.0,
        (true, false) => 4.0,
        (false, true) => 0.0,
        (false, false) => 10.0,
    }
}

#[test]
fn faces_fix_the_boundary_on_any_rank_unless_they_repeat_their_cells_or_lie_inside() {
    let tall = |mesh: TestMesh| mesh.moved(|[x, y, z]| [x, 3.0 * y, z]);
    let meshes = [
        TestMesh::cube(Shape::Quad, 4, 0.0),
        edge([0.0; 3], X),
        edge([0.0; 3], Y),
        edge(X, Y),
        edge([0.5, 0.0, 0.0], Y),
    ]
    .map(tall);
    for (size, method) in [(1, Method::Projection), (1, Method::Patch), (3, Method::Reconstruction)] {
        on_ranks(size, |rank, host| {
            let share = |mesh: &TestMesh| {
                mesh.extract(&(0..mesh.cell_count()).filter(|cell| cell % size == rank).collect::<Vec<_>>()).0
            };
            let pieces = meshes.each_ref().map(share);
            let values: Vec<_> = pieces
                .iter()
                .zip([10.0, 0.0, 4.0, 10.0, -5.0])
                .map(|(piece, value)| vec![value; piece.cell_count()])
                .collect();
            let blocks: Vec<_> = pieces.iter().zip(values.iter().map(Vec::as_slice)).collect();
            let (result, report) =
                smooth_blocks(&blocks, &Options { method, boundary_values: true, ..Options::default() }, host);
            assert_close(
                &result[0],
                &pieces[0].points.iter().map(|&at| expected_with_boundary(at)).collect::<Vec<_>>(),
                1e-14,
            );
            assert_eq!(report.boundary_nodes, 9);
            assert_close(&report.boundary_change, &[report.integral_after[0] - 30.0], 1e-13);
        });
    }
}

#[test]
fn a_baffle_has_a_face_for_each_side_and_fixes_its_nodes() {
    let (body, baffle) = (TestMesh::cube(Shape::Quad, 4, 0.0), edge([0.5, 0.0, 0.0], Y));
    let blocks = [(&body, &[10.0; 16][..]), (&baffle, &[0.0; 4]), (&baffle, &[0.0; 4])];
    let (result, _) = smooth_blocks(&blocks, &Options { boundary_values: true, ..Options::default() }, Host::default());
    assert_eq!(result[0], body.points.iter().map(|at| if at[0] == 0.5 { 0.0 } else { 10.0 }).collect::<Vec<_>>());
}

#[test]
fn only_a_result_that_breaks_a_sign_or_a_fraction_is_unphysical() {
    let mesh = TestMesh::line(&[0.0, 1.0, 2.0, 3.0]);
    let is_unphysical =
        |values: [f64; 3], method| mesh.smooth(&values, &Options { method, ..Options::default() }).1.unphysical;
    assert!(is_unphysical([1.0, 1000.0, 1.0], Method::Projection));
    assert!(is_unphysical([0.9, 0.5, 0.9], Method::Projection));
    assert!(!is_unphysical([10.0, 11.0, 10.0], Method::Projection));
    assert!(!is_unphysical([1.0, 1000.0, 1.0], Method::Reconstruction));
}
