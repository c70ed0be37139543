//! The reconstruction's four promises, on every kind of cell, and its accuracy.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::element::Shape;
use crate::interval::Interval;
use crate::operator::NodeWeights;
use crate::parallel::CHUNK;
use crate::parallel::test_ranks::{counting, on_ranks};
use crate::point::{Point, distance, dot, norm, scale};
use crate::testing::{TestMesh, assert_close, noise, with_context};
use crate::{Field, Location, Method, Operation, Options, Projector, RealsMut};

const SHAPES: [Shape; 7] =
    [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Hex, Shape::Wedge, Shape::Pyramid];

fn options() -> Options {
    Options { method: Method::Reconstruction, ..Options::default() }
}

/// Distorted cells of every shape, polyhedra, hanging nodes, a curved surface and a curved boundary layer.
fn meshes() -> Vec<TestMesh> {
    let mut meshes: Vec<_> =
        SHAPES.iter().map(|&shape| TestMesh::cube(shape, if shape.dimension() < 3 { 9 } else { 4 }, 0.2)).collect();
    meshes.push(TestMesh::cube(Shape::Hex, 4, 0.2).into_polyhedra(Shape::Hex));
    meshes.extend([Shape::Triangle, Shape::Quad, Shape::Hex].map(|shape| TestMesh::refined(shape, 4)));
    meshes.push(TestMesh::cube(Shape::Triangle, 9, 0.2).moved(|[x, y, _]| [x, y, x * x + 0.5 * y * y]));
    meshes.push(boundary_layer(1e-4));
    meshes
}

/// The distance from the wall of the nodes at `y`, in 12 layers that grow from `first`.
fn wall_distance(y: f64, first: f64) -> f64 {
    first * (1.2_f64.powf(12.0 * y) - 1.0) / 0.2
}

/// Quads of uneven lengths near 0.05, around a wall of radius one.
fn boundary_layer(first: f64) -> TestMesh {
    TestMesh::cube(Shape::Quad, 12, 0.0).moved(|[x, y, _]| {
        let angle = 0.6 * x + 0.01 * (50.0 * x).sin();
        scale(1.0 + wall_distance(y, first), [angle.cos(), angle.sin(), 0.0])
    })
}

fn centroids(mesh: &TestMesh) -> Vec<Point> {
    let (domain, space, weights) = with_context(|context| mesh.space::<NodeWeights>(None, context));
    let mut centroids = vec![[0.0; 3]; mesh.cell_count()];
    for (block, weights) in space.dofs.blocks.iter().zip(weights) {
        for (slot, &cell) in block.cells.iter().enumerate() {
            let terms = || {
                domain
                    .source
                    .positions(cell as usize)
                    .enumerate()
                    .map(|(place, at)| (weights.get(block, slot, place), at))
            };
            let measure: f64 = terms().map(|(weight, _)| weight).sum();
            centroids[cell as usize] =
                [0, 1, 2].map(|k| terms().map(|(weight, at)| weight * at[k]).sum::<f64>() / measure);
        }
    }
    centroids
}

fn at(points: &[Point], field: impl Fn(Point) -> f64) -> Vec<f64> {
    points.iter().map(|&point| field(point)).collect()
}

fn linear(point: Point) -> f64 {
    dot(point, [3.0, -2.0, 1.5]) + 20.0
}

/// A step from 0 to 1 across a plane through the mesh's middle cell.
fn step(mesh: &TestMesh, seed: u64) -> Vec<f64> {
    let (centroids, normal) = (centroids(mesh), noise(3, seed).try_into().unwrap());
    let level = dot(centroids[centroids.len() / 2], normal);
    at(&centroids, |point| f64::from(dot(point, normal) > level))
}

#[test]
fn linear_fields_are_exact_up_to_the_boundary() {
    for mesh in meshes() {
        assert_close(&mesh.smooth(&at(&centroids(&mesh), linear), &options()).0, &at(&mesh.points, linear), 1e-10);
    }
}

#[test]
fn their_gradients_are_exact() {
    for shape in [Shape::Tet, Shape::Hex, Shape::Wedge, Shape::Pyramid] {
        let mesh = TestMesh::cube(shape, 3, 0.2).moved(|point| point.map(|x| x * x));
        let (gradient, _) =
            mesh.smooth(&at(&centroids(&mesh), linear), &Options { operation: Operation::Gradient, ..options() });
        assert_close(&gradient, &[3.0, -2.0, 1.5].repeat(mesh.points.len()), 1e-9);
    }
}

#[test]
fn linear_fields_are_exact_on_high_order_cells() {
    for (shape, degree) in [(Shape::Triangle, 2), (Shape::Quad, 3), (Shape::Tet, 2), (Shape::Hex, 2)] {
        let mesh = TestMesh::cube(shape, 3, 0.2);
        let mut projector = mesh.projector(&Options { degree: Some(degree), ..options() });
        let (values, _) =
            projector.smooth(&Field::new(Location::Cells, &at(&centroids(&mesh), linear)[..], 1)).unwrap();
        assert_close(&values, &at(projector.output_meshes().unwrap()[0].points.as_chunks().0, linear), 1e-10);
    }
}

#[test]
fn a_curve_in_space_errs_only_by_its_twist() {
    // Two neighbours show no slope out of their plane, which a helix leaves with the cube of the step.
    let helix = TestMesh::cube(Shape::Line, 100, 0.3).moved(|[x, ..]| [(3.0 * x).cos(), (3.0 * x).sin(), x]);
    assert_close(&helix.smooth(&at(&centroids(&helix), linear), &options()).0, &at(&helix.points, linear), 1e-4);
}

#[test]
fn a_jet_that_is_three_cells_wide_is_not_taken_for_a_parabola() {
    let (values, _) =
        TestMesh::cube(Shape::Line, 8, 0.0).smooth(&[0.7, 7.1, 8.1, 4.4, 0.5, -0.5, -1.0, -1.0], &options());
    assert_eq!(values[0], 0.7);
    assert!(values.iter().all(|&value| value <= 8.1));
}

#[test]
fn a_mesh_that_is_one_cell_thick_is_exact_in_its_plane() {
    let plane = TestMesh::cube(Shape::Quad, 6, 0.2);
    let turn = |[x, y, z]: Point| [0.6 * x + 0.8 * z, y, 0.6 * z - 0.8 * x];
    let (values, _) = plane.extruded(0.01).moved(turn).smooth(&at(&centroids(&plane), linear), &options());
    assert_close(&values, &at(&plane.points, linear).repeat(2), 1e-10);
}

#[test]
fn the_integral_is_kept_and_a_jump_gets_no_new_extremum() {
    for (mesh, seed) in meshes().iter().flat_map(|mesh| (0..4).map(move |seed| (mesh, seed))) {
        // The offset keeps the hard bounds out of it.
        let values: Vec<f64> = step(mesh, seed).iter().map(|x| 7.0 * x - 3.0).collect();
        let (result, report) = mesh.smooth(&values, &options());
        assert_eq!(Interval::of(result).union(Interval::of(values.clone())), Interval::of(values));
        assert_close(&report.integral_after, &report.integral_before, 1e-13);
    }
}

#[test]
fn high_order_cells_do_not_ring_at_a_jump() {
    for (shape, degree) in [(Shape::Triangle, 2), (Shape::Quad, 4), (Shape::Tet, 2)] {
        let mesh = TestMesh::cube(shape, 4, 0.2);
        let values: Vec<f64> = step(&mesh, 1).iter().map(|x| 7.0 * x - 3.0).collect();
        let (result, report) = mesh.smooth(&values, &Options { degree: Some(degree), ..options() });
        assert_eq!(Interval::of(result).ends(), [-3.0, 4.0]);
        assert_close(&report.integral_after, &report.integral_before, 1e-13);
    }
}

#[test]
fn hard_bounds_hold_even_against_a_linear_field() {
    for mesh in meshes() {
        let field = at(&centroids(&mesh), linear);
        let range = Interval::of(field.iter().copied());
        let fractions: Vec<f64> = field.iter().map(|x| (x - range.low) / range.width()).collect();
        let (result, report) = mesh.smooth(&fractions, &options());
        assert!(result.iter().all(|x| (0.0..=1.0).contains(x)));
        assert_close(&report.integral_after, &report.integral_before, 1e-14);
    }
}

#[test]
fn a_negative_weight_breaks_no_promise() {
    // Two chevrons and the polygons that fill their box. A chevron's mean lies outside it.
    let rows = (0..6).flat_map(|row| {
        [[0.0, 0.0], [1.0, if row % 5 == 0 { 0.0 } else { 4.0 }], [2.0, 0.0]]
            .map(|[x, y]| [x, y + 0.3 * f64::from(row) + if row == 5 { 4.0 } else { 0.0 }, 0.0])
    });
    let cells: Vec<_> = (0..5).map(|row| [0, 1, 2, 5, 4, 3].map(|k| 3 * row + k).to_vec()).collect();
    let mesh = TestMesh::polygons(rows.collect(), &cells);
    for seed in 0..8 {
        let values: Vec<f64> = noise(5, seed).iter().map(|x| f64::from(*x > 0.0)).collect();
        let (result, report) = mesh.smooth(&values, &options());
        assert!(result.iter().all(|x| (0.0..=1.0).contains(x)), "{result:?}");
        assert_close(&report.integral_after, &report.integral_before, 1e-13);
    }
}

#[test]
fn fractions_keep_their_sum_with_either_method() {
    let high_order = [(TestMesh::cube(Shape::Triangle, 6, 0.2), Some(2)), (TestMesh::refined(Shape::Quad, 4), Some(3))];
    for (mesh, degree) in meshes().into_iter().map(|mesh| (mesh, None)).chain(high_order) {
        let (first, second) = (step(&mesh, 1), step(&mesh, 2));
        let values: Vec<f64> = first
            .iter()
            .zip(second)
            .flat_map(|(a, b)| [*a, 0.7 * (1.0 - a) * b, (1.0 - a) * (1.0 - 0.7 * b)])
            .collect();
        for method in [Method::Reconstruction, Method::Bounded] {
            let (result, report) = mesh.smooth(&values, &Options { method, degree, ..options() });
            assert!(result.iter().all(|x| (0.0..=1.0).contains(x)));
            assert_close(
                &result.chunks(3).map(|tuple| tuple.iter().sum()).collect::<Vec<_>>(),
                &vec![1.0; result.len() / 3],
                1e-11,
            );
            assert_close(&report.integral_after, &report.integral_before, 1e-12);
        }
    }
}

#[test]
fn the_error_falls_with_the_square_of_the_cell_size() {
    let field = |[x, y, _]: Point| (3.0 * x + 1.0).sin() * (4.0 * y).cos() + x;
    for shape in [Shape::Triangle, Shape::Quad] {
        let [coarse, fine] = [24, 48].map(|n| {
            let mesh = TestMesh::cube(shape, n, 0.25);
            let (values, _) = mesh.smooth(&at(&centroids(&mesh), field), &options());
            values.iter().zip(at(&mesh.points, field)).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt() / n as f64
        });
        assert!(coarse / fine > 3.6, "{shape:?}: {coarse} and {fine}");
    }
}

#[test]
fn the_slope_at_a_curved_wall_is_within_ten_per_cent() {
    for first in [2e-6, 1e-4, 1e-3] {
        let profile = |distance: f64| (1.0 + 0.1 * distance / first).ln();
        let layers = centroids(&TestMesh::cube(Shape::Quad, 12, 0.0));
        let mean = |[_, y, _]: Point| {
            profile(0.5 * (wall_distance(y - 0.5 / 12.0, first) + wall_distance(y + 0.5 / 12.0, first)))
        };
        let mesh = boundary_layer(first);
        let (values, _) = mesh.smooth(&at(&layers, mean), &options());
        for wall in (0..values.len()).filter(|&point| norm(mesh.points[point]) < 1.0 + 0.5 * first) {
            let above =
                mesh.points.iter().position(|&point| distance(point, scale(1.0 + first, mesh.points[wall])) < 1e-9);
            let slope = (values[above.unwrap()] - values[wall]) / profile(first);
            assert!((slope - 1.0).abs() < 0.1, "{slope} with cells from {first}");
        }
    }
}

#[test]
fn the_result_follows_a_scaling_a_rigid_motion_and_a_slight_change_of_the_data() {
    let turn = |[x, y, z]: Point| scale(1e-3, [0.6 * x + 0.8 * z + 5.0, 0.8 * x - 0.6 * z, y - 2.0]);
    for mesh in meshes() {
        let values: Vec<f64> = at(&centroids(&mesh), |[x, y, z]| (9.0 * (x + 0.5 * y + z - 0.8)).tanh());
        let (plain, _) = mesh.smooth(&values, &options());
        assert_close(&mesh.clone().moved(turn).smooth(&values, &options()).0, &plain, 1e-6);
        let nudged: Vec<f64> =
            values.iter().zip(noise(values.len(), 3)).map(|(value, noise)| value + 1e-9 * noise).collect();
        assert_close(&mesh.smooth(&nudged, &options()).0, &plain, 1e-6);
    }
}

/// A wave with a step in it, so that some nodes are limited and some are not.
fn wave_and_step(mesh: &TestMesh) -> Vec<f64> {
    let wave = at(&centroids(mesh), |[x, y, z]| (2.0 * x + y).sin() + z);
    wave.iter().zip(step(mesh, 4)).map(|(wave, step)| wave + step).collect()
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    // Each of these has many work items in every pass, also along its boundary.
    let ring = TestMesh::cube(Shape::Hex, 28, 0.0)
        .moved(|[x, y, z]| [(1.0 + 0.01 * y) * x.cos(), (1.0 + 0.01 * y) * x.sin(), z]);
    for mesh in [TestMesh::cube(Shape::Triangle, 140, 0.2), ring] {
        assert!(mesh.points.len() > CHUNK);
        let values = wave_and_step(&mesh);
        let [one, three] = [1, 3].map(|threads| mesh.smooth(&values, &Options { threads: Some(threads), ..options() }));
        assert!(one == three);
    }
}

#[test]
fn ranks_give_the_result_of_one() {
    for mesh in meshes() {
        let values = wave_and_step(&mesh);
        let (serial, _) = mesh.smooth(&values, &options());
        on_ranks(4, |rank, host| {
            // The last rank has no cells.
            let cells: Vec<usize> = (0..mesh.cell_count()).filter(|cell| cell / 5 % 3 == rank).collect();
            let (piece, points) = mesh.extract(&cells);
            let own: Vec<f64> = cells.iter().map(|&cell| values[cell]).collect();
            let mut projector = Projector::with_host(&[piece.borrowed()], &options(), host).unwrap();
            let (result, _) = projector.smooth(&Field::new(Location::Cells, &own[..], 1)).unwrap();
            assert_close(&result, &points.iter().map(|&point| serial[point]).collect::<Vec<_>>(), 1e-9);
        });
    }
}

#[test]
fn cell_values_on_linear_cells_need_no_blocks_and_no_solver() {
    let mut projector = TestMesh::cube(Shape::Hex, 2, 0.2).projector(&options());
    let (_, report) = projector.smooth(&Field::new(Location::Cells, &noise(8, 1)[..], 1)).unwrap();
    assert!(!projector.body().has_blocks() && report.solvers.is_empty());
}

#[test]
fn cells_without_values_act_as_if_they_were_not_there() {
    // The sides of holes in these are no curved walls, which a mesh without the cells would give a second guess.
    let cubes = [Shape::Line, Shape::Triangle, Shape::Quad, Shape::Hex].map(|shape| TestMesh::cube(shape, 7, 0.0));
    for mesh in cubes.into_iter().chain([TestMesh::refined(Shape::Quad, 4), TestMesh::refined(Shape::Hex, 4)]) {
        let (values, mut projector) = (wave_and_step(&mesh), mesh.projector(&options()));
        // One projector takes several patterns, and the first again.
        for seed in [1, 2, 1] {
            let is_kept: Vec<bool> = noise(values.len(), seed).iter().map(|&x| x > -0.6).collect();
            let masked: Vec<f64> = values.iter().zip(&is_kept).map(|(&x, &is)| if is { x } else { f64::NAN }).collect();
            let (result, report) = projector.smooth(&Field::new(Location::Cells, &masked[..], 1)).unwrap();
            assert_close(&report.integral_after, &report.integral_before, 1e-13);
            assert!(!projector.body().has_blocks());

            let cells: Vec<usize> = (0..values.len()).filter(|&cell| is_kept[cell]).collect();
            let (piece, points) = mesh.extract(&cells);
            assert_eq!(result.iter().filter(|x| x.is_nan()).count(), result.len() - points.len());
            let (alone, other) = piece.smooth(&cells.iter().map(|&cell| values[cell]).collect::<Vec<_>>(), &options());
            assert_close(&report.integral_before, &other.integral_before, 1e-13);
            assert_close(&points.iter().map(|&point| result[point]).collect::<Vec<_>>(), &alone, 1e-9);
        }
    }
}

#[test]
fn a_step_on_ranks_takes_five_reductions_for_all_its_arrays() {
    let mesh = TestMesh::cube(Shape::Tet, 3, 0.2);
    on_ranks(2, |rank, host| {
        let cells: Vec<usize> = (0..mesh.cell_count()).filter(|cell| cell % 2 == rank).collect();
        let (piece, reductions) = (mesh.extract(&cells).0, Arc::new(AtomicUsize::new(0)));
        let mut projector =
            Projector::with_host(&[piece.borrowed()], &options(), counting(host, reductions.clone())).unwrap();
        let values = [3, 1, 1, 1, 1].map(|width| noise(width * cells.len(), width as u64));
        let fields =
            values.each_ref().map(|values| Field::new(Location::Cells, &values[..], values.len() / cells.len()));
        let mut results = fields.map(|field| vec![0.0; field.components * piece.points.len()]);
        for _ in 0..2 {
            reductions.store(0, Ordering::Relaxed);
            projector.smooth_all_into(&fields, &mut results.each_mut().map(|result| RealsMut::F64(result))).unwrap();
        }
        assert_eq!(reductions.load(Ordering::Relaxed), 5);
    });
}
