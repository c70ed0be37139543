//! The whole method, through the projector.

use crate::element::{Element, Shape, catalog};
use crate::parallel::test_ranks::on_ranks;
use crate::point::{Point, dot};
use crate::testing::{TestMesh, assert_close, noise};
use crate::{ErrorKind, Field, FieldReport, Host, Location, Mesh, Method, Operation, Options, Projector, Result};

fn siac(operation: Operation) -> Options {
    Options { method: Method::Siac, operation, threads: Some(1), ..Options::default() }
}

fn periodic_in_x() -> Options {
    Options::from_json(r#"{"method": "siac", "periodic": "x", "threads": 1}"#).unwrap()
}

/// Lagrange cells with their own points, each with its reference axes in another order and direction.
struct DgMesh {
    element: &'static Element,
    points: Vec<Point>,
}

impl DgMesh {
    /// Unit cells at those indices below `n` that pass `keeps`, taken through `map`.
    fn new(shape: Shape, degree: u8, n: usize, keeps: impl Fn(Point) -> bool, map: fn(Point) -> Point) -> Self {
        let (element, dimension) = (Element::lagrange(shape, [degree; 3]), shape.dimension());
        let mut points = Vec::new();
        for cell in 0..n.pow(dimension as u32) {
            let origin = [cell % n, cell / n % n, cell / (n * n)].map(|index| index as f64);
            let mut nodes = element.nodes.clone();
            for (&place, mut at) in element.vtk_order.iter().zip(element.nodes.clone()) {
                at[..dimension].rotate_left(cell % 5 % dimension);
                (0..dimension).filter(|axis| (cell % 11) >> axis & 1 == 1).for_each(|axis| at[axis] = 1.0 - at[axis]);
                nodes[place] = map([0, 1, 2].map(|k| origin[k] + at[k]));
            }
            points.extend(nodes.into_iter().filter(|_| keeps(origin)));
        }
        Self { element, points }
    }

    /// The output's points and the result there.
    fn smooth(&self, values: &[f64], options: &Options, host: Host) -> Result<(Vec<Point>, Vec<f64>, FieldReport)> {
        let connectivity: Vec<i64> = (0..self.points.len() as i64).collect();
        let offsets: Vec<i64> = (0..=self.points.len() as i64).step_by(self.element.len()).collect();
        let types = vec![catalog::lagrange_type(self.element.shape).unwrap(); offsets.len() - 1];
        let mesh = Mesh::unstructured(self.points.as_flattened(), &offsets[..], &connectivity[..], &types);
        let mut projector = Projector::with_host(&[mesh], options, host)?;
        let (result, report) = projector.smooth(&Field::new(Location::Points, values, 1))?;
        Ok((projector.output_meshes().unwrap()[0].points.as_chunks().0.to_vec(), result, report))
    }
}

/// Stretches, turns and moves.
fn turned([x, y, z]: Point) -> Point {
    [[2.0, -1.0, 2.0], [2.0, 2.0, -1.0], [-1.0, 2.0, 2.0]].map(|row| 1.0 + dot(row, [0.03 * x, 0.05 * y, 0.02 * z]))
}

fn has_no_hole([x, y, _]: Point) -> bool {
    !((2.0..4.0).contains(&x) && (1.0..3.0).contains(&y))
}

#[test]
fn a_quadratic_and_its_derivatives_are_exact_around_a_hole_in_a_turned_mesh() {
    const SLOPE: Point = [0.7, -0.4, 0.5];
    let mesh = DgMesh::new(Shape::Hex, 2, 5, has_no_hole, turned);
    let values: Vec<f64> = mesh.points.iter().map(|&at| dot(SLOPE, at).powi(2)).collect();
    let check = |operation, exact: fn(f64) -> Vec<f64>| {
        let (points, result, report) = mesh.smooth(&values, &siac(operation), Host::default()).unwrap();
        assert_close(&result, &points.iter().flat_map(|&at| exact(dot(SLOPE, at))).collect::<Vec<_>>(), 1e-8);
        assert_eq!(report.warning_topics, ["short_rows"]);
    };
    check(Operation::Value, |t| vec![t * t]);
    check(Operation::Gradient, |t| SLOPE.map(|slope| 2.0 * t * slope).to_vec());
    check(Operation::Hessian, |_| (0..9).map(|k| 2.0 * SLOPE[k / 3] * SLOPE[k % 3]).collect());
    check(Operation::Laplacian, |_| vec![2.0 * dot(SLOPE, SLOPE)]);
}

#[test]
fn scattered_and_empty_ranks_give_the_serial_result() {
    let mesh = DgMesh::new(Shape::Quad, 2, 12, has_no_hole, |at| at);
    let (values, size) = (noise(mesh.points.len(), 5), mesh.element.len());
    for options in [periodic_in_x(), siac(Operation::Gradient)] {
        let (_, serial, _) = mesh.smooth(&values, &options, Host::default()).unwrap();
        on_ranks(4, |rank, host| {
            fn share<T: Copy>(all: &[T], size: usize, rank: usize) -> Vec<T> {
                let own = all.chunks(size).enumerate().filter(|(cell, _)| [0, 0, 2, 3, 2, 3, 3][cell % 7] == rank);
                own.flat_map(|(_, of_cell)| of_cell).copied().collect()
            }
            let piece = DgMesh { points: share(&mesh.points, size, rank), ..mesh };
            let (_, result, _) = piece.smooth(&share(&values, size, rank), &options, host).unwrap();
            assert_close(&result, &share(&serial, serial.len() * size / values.len(), rank), 1e-10);
        });
    }
}

#[test]
fn a_periodic_mesh_keeps_the_integral_even_if_the_kernel_wraps_several_times() {
    for (degree, n) in [(1, 9), (2, 3), (4, 2)] {
        let mesh = DgMesh::new(Shape::Line, degree, n, |_| true, |at| at);
        let options = Options { degree: Some(10), ..periodic_in_x() };
        // Degree 1 gives cubics that break at the cells' ends, and the others are smooth enough for degree 10.
        let (_, _, report) = mesh.smooth(&noise(mesh.points.len(), 2), &options, Host::default()).unwrap();
        assert_close(&report.integral_after, &report.integral_before, if degree == 1 { 1e-12 } else { 1e-6 });
        assert_eq!(report.lowered_nodes, 0);
    }
}

#[test]
fn a_cell_out_of_line_on_one_rank_sends_all_along_lines() {
    let filtered = |options: Options| {
        on_ranks(3, |rank, host| {
            let mut mesh = DgMesh::new(Shape::Line, 1, 2, |_| true, |at| at);
            mesh.points.iter_mut().for_each(|at| at[0] += [0.0, 2.0, 4.5][rank]);
            mesh.smooth(&[0.0, 1.0, 3.0, 2.0], &options, host).unwrap()
        })
    };
    assert_eq!(
        filtered(siac(Operation::Value)),
        filtered(Options { line_direction: Some([1.0, 0.0, 0.0]), ..siac(Operation::Value) })
    );
}

#[test]
fn other_meshes_are_filtered_along_lines() {
    let squares = || TestMesh::cube(Shape::Quad, 4, 0.0);
    let (sheared, graded) =
        (squares().moved(|[x, y, z]| [x + 0.1 * y, y, z]), squares().moved(|[x, y, z]| [x * x, y, z]));
    for mesh in [
        TestMesh::cube(Shape::Tet, 2, 0.0),
        TestMesh::cube(Shape::Quad, 4, 0.01),
        sheared,
        graded,
        TestMesh::refined(Shape::Hex, 2),
    ] {
        let (result, report) = mesh.smooth(&vec![7.0; mesh.cell_count()], &siac(Operation::Value));
        assert!(report.unfiltered_nodes > 0 && result.iter().all(|&x| x == 7.0));
    }
    assert_eq!(squares().smooth(&[7.0; 16], &siac(Operation::Value)).1.unfiltered_nodes, 0);
}

#[test]
fn meshes_that_neither_filter_takes_are_refused_with_their_fault() {
    let bent = TestMesh::line(&[-1.0, 0.0, 1.0]).moved(|[x, ..]| [x.min(0.0), x.max(0.0), 0.0]);
    for (mesh, fault) in [
        (TestMesh::cube(Shape::Pyramid, 2, 0.0), "cell 0 is a pyramid"),
        (bent, "on a line along x, y or z"),
        (TestMesh::line(&[0.0, 1.0, 2.0, 1.0]), "lies on another cell"),
    ] {
        let values = vec![0.0; mesh.cell_count()];
        let projector = Projector::new(&mesh.borrowed(), &siac(Operation::Value));
        let error =
            projector.and_then(|mut ready| ready.smooth(&Field::new(Location::Cells, &values[..], 1))).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!([fault, "use the method"].iter().all(|word| error.to_string().contains(word)), "{error}");
    }
}

#[test]
fn a_projector_for_another_method_does_not_serve_siac() {
    let (mesh, siac) = (TestMesh::cube(Shape::Quad, 2, 0.0), siac(Operation::Value));
    assert_eq!(mesh.projector(&siac).output_points(), 25);
    assert_eq!(mesh.projector(&Options::default()).configure(&siac), Ok(false));
    assert_eq!(mesh.projector(&siac).configure(&Options::default()), Ok(false));
    assert_eq!(mesh.projector(&siac).configure(&Options { operation: Operation::Curl, ..siac }), Ok(true));
}
