//! Which solver runs where, and that each gives what its plain twin gives.

use super::SolverKind::{self, Chebyshev, Cholesky, DoubleCg, SingleCg, Tridiagonal};
use crate::element::Shape;
use crate::testing::{TestMesh, assert_close, noise};
use crate::{Field, Geometry, Location, Mesh, Options, Projector, Space};

/// Checks that `expected` runs, and that it is within the tolerance of double precision.
fn check_fast_solver(mesh: TestMesh, components: usize, expected: SolverKind) {
    let values = noise(components * mesh.cell_count(), 1);
    let (fast, report) = mesh.smooth(&values, &Options::default());
    assert_eq!(report.solvers, [expected]);
    assert_close(&report.integral_after, &report.integral_before, 1e-15);
    let (plain, report) = mesh.smooth(&values, &Options { tolerance: 1e-14, ..Options::default() });
    assert_eq!(report.solvers, [DoubleCg]);
    assert_close(&fast, &plain, 2e-6);
}

#[test]
fn large_meshes_of_linear_simplices_get_chebyshev() {
    check_fast_solver(TestMesh::cube(Shape::Triangle, 100, 0.2), 2, Chebyshev);
}

#[test]
fn large_meshes_of_other_cells_get_single_precision() {
    check_fast_solver(TestMesh::cube(Shape::Hex, 21, 0.2), 1, SingleCg);
}

#[test]
fn components_that_share_their_iterations_each_meet_the_tolerance() {
    check_fast_solver(TestMesh::cube(Shape::Quad, 100, 0.2), 9, SingleCg);
    check_fast_solver(TestMesh::refined(Shape::Triangle, 64), 3, SingleCg);
}

#[test]
fn a_component_with_a_large_offset_takes_double_precision_alone() {
    let mesh = TestMesh::cube(Shape::Quad, 100, 0.2);
    let mut values = noise(3 * mesh.cell_count(), 6);
    values.iter_mut().skip(1).step_by(3).for_each(|value| *value += 1e8);
    let (together, report) = mesh.smooth(&values, &Options::default());
    assert_eq!(report.solvers, [SingleCg, DoubleCg]);
    for component in 0..3 {
        let column = |values: &[f64]| values.iter().skip(component).step_by(3).copied().collect::<Vec<_>>();
        assert_close(&column(&together), &mesh.smooth(&column(&values), &Options::default()).0, 4e-6);
    }
}

#[test]
fn hanging_nodes_rule_out_chebyshev() {
    check_fast_solver(TestMesh::refined(Shape::Triangle, 64), 1, SingleCg);
}

#[test]
fn small_meshes_and_high_degrees_get_double_precision() {
    for (n, degree) in [(4, 1), (25, 4)] {
        let mesh = TestMesh::cube(Shape::Quad, n, 0.2);
        let (_, report) = mesh.smooth(&noise(n * n, 2), &Options { degree: Some(degree), ..Options::default() });
        assert_eq!(report.solvers, [DoubleCg]);
    }
}

#[test]
fn a_constant_needs_no_solver() {
    let (values, report) = TestMesh::cube(Shape::Quad, 2, 0.2).smooth(&[7.0; 4], &Options::default());
    assert_eq!((values, report.solvers), (vec![7.0; 9], vec![]));
}

#[test]
fn the_hermite_space_gets_cholesky_and_holds_a_cubic() {
    // On one cell it is the whole cubic space, and the projection of x from its two ends is x.
    let mut projector = TestMesh::line(&[0.0, 3.0]).projector(&Options { space: Space::Hermite, ..Options::default() });
    let (values, report) = projector.smooth(&Field::new(Location::Points, &[0.0, 3.0][..], 1)).unwrap();
    assert_eq!(report.solvers, [Cholesky]);
    let positions: Vec<f64> = projector.output_meshes().unwrap()[0].points.iter().step_by(3).copied().collect();
    assert_close(&values, &positions, 1e-12);
}

#[test]
fn a_grid_gets_tridiagonal_solves_that_equal_the_general_solver() {
    let axes: [&[f64]; 3] = [&[0.0, 1.0, 4.0, 4.5], &[2.0, 1.0, -1.0], &[0.0, 0.1, 0.3]];
    let directions = [[1.0, 0.0, 0.0], [0.5, 1.0, 0.0], [0.0, 0.0, 2.0]];
    let mesh = Mesh::new(Geometry::Rectilinear { axes: axes.map(Into::into), origin: [0.0; 3], directions });
    let values = noise(12, 3);
    // The shortcut cannot give the error indicator.
    let [(fast, fast_report), (plain, report)] = [false, true].map(|error_indicator| {
        let options = Options { error_indicator, tolerance: 1e-14, ..Options::default() };
        Projector::new(&mesh, &options).unwrap().smooth(&Field::new(Location::Cells, &values[..], 1)).unwrap()
    });
    assert_eq!([fast_report.solvers, report.solvers], [[Tridiagonal], [DoubleCg]]);
    assert_close(&fast, &plain, 1e-13);
    assert_close(&fast_report.integral_before, &report.integral_before, 1e-14);
}

#[test]
fn a_series_starts_warm_and_an_unrelated_field_does_not() {
    let mesh = TestMesh::cube(Shape::Triangle, 100, 0.2);
    let (mut projector, [base, drift]) =
        (mesh.projector(&Options::default()), [4, 5].map(|seed| noise(mesh.cell_count(), seed)));
    let mut iterations =
        |values: &[f64]| projector.smooth(&Field::new(Location::Cells, values, 1)).unwrap().1.iterations;
    let [first, _, third] = [0.0, 1e-4, 2e-4]
        .map(|time| iterations(&base.iter().zip(&drift).map(|(base, drift)| base + time * drift).collect::<Vec<_>>()));
    assert!(2 * third < first, "{first} iterations, then {third}");
    assert!(iterations(&drift) + 1 >= first);
}
