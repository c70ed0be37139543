//! Every kernel against its plain twin: a dense matrix that is integrated point by point.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::kernels::{CellMasses, Kernel};
use super::pinched::PINCHED_DENSITY;
use super::{MassOperator, NodeWeights, simplex_rows};
use crate::cell_loop::{FunctionSpace, cell_loop};
use crate::element::{Rule, Shape};
use crate::mesh::Domain;
use crate::pack::{Pack, of_one_mut};
use crate::parallel::Context;
use crate::point::{cross, dot, norm, step};
use crate::simd::Real;
use crate::testing::{TestMesh, assert_close, noise, with_context};

/// M_e from the element's basis functions and the Jacobian of the cell's corners.
fn plain_mass(domain: &Domain, cell: usize) -> Mat<f64> {
    let [linear, element] = [&domain.source, domain.target()].map(|cells| cells.kind(cell).element.unwrap());
    let (rule, mut mass) = (Rule::new(element.shape, 2 * element.degree + 3), Mat::zeros(element.len(), element.len()));
    for (&at, weight) in rule.points.iter().zip(&rule.weights) {
        let [a, b, c] = [0, 1, 2].map(|axis| {
            let terms = linear.evaluate(at).into_iter().zip(domain.source.positions(cell));
            terms.fold([0.0; 3], |sum, (function, corner)| step(sum, function.gradient[axis], corner))
        });
        let jacobian = [norm(a), norm(cross(a, b)), dot(cross(a, b), c).abs()][element.dimension() - 1];
        let values = element.evaluate(at);
        mass +=
            Mat::from_fn(element.len(), element.len(), |i, j| weight * jacobian * values[i].value * values[j].value);
    }
    mass
}

/// The sum over the cells of `matrix` times the cell's part of `x`.
fn plain_product(domain: &Domain, space: &FunctionSpace, x: &[f64], matrix: impl Fn(usize) -> Mat<f64>) -> Vec<f64> {
    let mut y = vec![0.0; x.len()];
    for (cell, _) in space.cells() {
        let nodes: Vec<_> =
            domain.target().nodes(cell).iter().map(|&point| space.dofs.of_point[point as usize] as usize).collect();
        let product = matrix(cell) * Mat::from_fn(nodes.len(), 1, |i, _| x[nodes[i]]);
        nodes.iter().enumerate().for_each(|(i, &node)| y[node] += product[(i, 0)]);
    }
    y
}

fn mass_of(mesh: &TestMesh, degree: u8, is_expected: fn(&Kernel) -> bool, context: &Context) -> (Domain, MassOperator) {
    let (domain, space, masses) = mesh.space::<CellMasses>(Some(degree), context).unwrap();
    assert!(masses.iter().all(|masses| is_expected(&masses.kernel)), "another kernel was chosen");
    (domain, MassOperator::new(Arc::new(space), masses, context).unwrap())
}

/// The product with M in both precisions equals the plain product.
fn check_kernel(mesh: TestMesh, degree: u8, is_expected: fn(&Kernel) -> bool) {
    with_context(|context| {
        let (domain, mass) = mass_of(&mesh, degree, is_expected, context);
        let mut x = noise(mass.space.dofs.count, 1);
        let (plain, mut y) = (plain_product(&domain, &mass.space, &x, |cell| plain_mass(&domain, cell)), x.clone());
        mass.multiply(context, 1.0, of_one_mut(&mut x), of_one_mut(&mut y))?;
        assert_close(&y, &plain, 1e-15);
        let (mut x, mut y): (Vec<f32>, _) = (x.iter().map(|&x| x as f32).collect(), vec![0.0; x.len()]);
        mass.multiply(context, 1.0, of_one_mut(&mut x), of_one_mut(&mut y))?;
        assert_close(&y.into_iter().map(f64::from).collect::<Vec<_>>(), &plain, 2e-8);
        Ok(())
    });
}

#[test]
fn the_simplex_kernel_equals_its_twin() {
    for shape in [Shape::Line, Shape::Triangle, Shape::Tet] {
        check_kernel(TestMesh::cube(shape, 3, 0.2), 1, |kernel| matches!(kernel, Kernel::Simplex));
    }
}

#[test]
fn the_affine_kernel_equals_its_twin() {
    for (shape, n, degree) in
        [(Shape::Quad, 5, 1), (Shape::Hex, 3, 1), (Shape::Triangle, 3, 3), (Shape::Tet, 2, 2), (Shape::Wedge, 2, 2)]
    {
        let mesh = TestMesh::cube(shape, n, 0.0).moved(|[x, y, z]| [x * x + 0.25 * y, y, z]);
        check_kernel(mesh, degree, |kernel| matches!(kernel, Kernel::Affine));
    }
}

#[test]
fn the_trilinear_kernel_equals_its_twin() {
    check_kernel(TestMesh::cube(Shape::Hex, 3, 0.2), 1, |kernel| matches!(kernel, Kernel::Trilinear(_)));
}

#[test]
fn the_stored_kernel_equals_its_twin() {
    for shape in [Shape::Wedge, Shape::Pyramid] {
        check_kernel(TestMesh::cube(shape, 3, 0.2), 1, |kernel| matches!(kernel, Kernel::Stored(_)));
    }
}

#[test]
fn the_sum_factorised_kernel_equals_its_twin() {
    for (shape, n, degree) in [(Shape::Quad, 5, 1), (Shape::Quad, 3, 4), (Shape::Hex, 2, 2)] {
        check_kernel(TestMesh::cube(shape, n, 0.2), degree, |kernel| matches!(kernel, Kernel::Weighted { .. }));
    }
}

#[test]
fn polyhedra_that_are_tets_act_as_tets_on_linear_fields() {
    let tets = TestMesh::cube(Shape::Tet, 2, 0.2);
    with_context(|context| {
        let (domain, plain) = mass_of(&tets, 1, |_| true, context);
        let (_, mass) = mass_of(
            &tets.clone().into_polyhedra(Shape::Tet),
            1,
            |kernel| matches!(kernel, Kernel::Factored { .. }),
            context,
        );
        let by_point = |mass: &MassOperator| {
            let nodes = || mass.space.dofs.of_point.iter().map(|&node| node as usize);
            let (mut x, mut y) = (vec![0.0; tets.points.len()], vec![0.0; tets.points.len()]);
            nodes().zip(&domain.source.points).for_each(|(node, &at)| x[node] = dot(at, [1.0, -2.0, 3.0]));
            mass.multiply(context, 1.0, of_one_mut(&mut x), of_one_mut(&mut y)).unwrap();
            nodes().map(|node| y[node]).collect::<Vec<_>>()
        };
        assert_close(&by_point(&mass), &by_point(&plain), 1e-15);
        Ok(())
    });
}

#[test]
fn the_preconditioners_kernels_equal_their_twins() {
    for (shape, degree) in [(Shape::Triangle, 1), (Shape::Tet, 1), (Shape::Hex, 1), (Shape::Quad, 3), (Shape::Tet, 2)] {
        with_context(|context| {
            let (domain, mass) = mass_of(&TestMesh::cube(shape, 2, 0.0), degree, |_| true, context);
            let mut x = noise(mass.space.dofs.count, 2);
            let plain = plain_product(&domain, &mass.space, &x, |cell| {
                let mass = plain_mass(&domain, cell);
                mass.diagonal() * mass.full_piv_lu().inverse() * mass.diagonal()
            });
            let mut y = x.clone();
            mass.multiply_by_inverses(context, 1.0, of_one_mut(&mut x), of_one_mut(&mut y))?;
            assert_close(&y, &plain, 1e-14);
            Ok(())
        });
    }
}

/// D⁻¹ times the products of `x` with the cells' matrices and with their weighted inverses, in the precision `T`.
fn scaled_products<T: Real>(mass: &MassOperator, x: &[f64], context: &Context) -> [Vec<f64>; 2] {
    let x: Vec<Pack<1, T>> = x.iter().map(|&x| Pack([T::of(x)])).collect();
    [CellMasses::multiply, CellMasses::apply_weighted_inverse].map(|kernel| {
        let mut y = x.clone();
        mass.apply_kernel(kernel, 1.0, &x, &mut y, &context.threads);
        y.iter().zip(&mass.inverse_diagonal).map(|(y, scale)| y.0[0].into() * scale).collect()
    })
}

#[test]
fn polytopes_in_lanes_equal_their_factors() {
    // Regular polygons of 5 to 23 nodes and of very different sizes fill one batch and part of another.
    let (mut points, mut cells) = (Vec::new(), Vec::new());
    for nodes in 5..24 {
        let (radius, first) = (0.5_f64.powi(nodes), points.len());
        let angles = (0..nodes).map(|k| std::f64::consts::TAU * k as f64 / nodes as f64);
        points.extend(angles.map(|angle| [radius * (5.0 + angle.cos()), radius * angle.sin(), 0.0]));
        cells.push((first..points.len()).collect());
    }
    for mesh in [TestMesh::polygons(points, &cells), TestMesh::cube(Shape::Hex, 3, 0.3).into_polyhedra(Shape::Hex)] {
        with_context(|context| {
            let (_, mass) = mass_of(&mesh, 1, |kernel| matches!(kernel, Kernel::Factored { .. }), context);
            let x = noise(mass.space.dofs.count, 4);
            for (fast, plain) in
                scaled_products::<f32>(&mass, &x, context).into_iter().zip(scaled_products::<f64>(&mass, &x, context))
            {
                assert_ne!(fast, plain);
                assert_close(&fast, &plain, 1e-5);
            }
            Ok(())
        });
    }
}

#[test]
fn a_pinched_cell_gets_its_true_inverse_and_leaves_the_error_bound_alone() {
    for shape in [Shape::Hex, Shape::Wedge] {
        let narrowed = |&[x, y, z]: &[f64; 3]| [x * (1.0 - 0.95 * z), y * (1.0 - 0.95 * z), z];
        let points: Vec<_> = shape.corners().iter().map(narrowed).collect();
        let mesh = TestMesh::new(shape, points.clone(), &[(0..points.len()).collect()]);
        with_context(|context| {
            let (domain, mass) = mass_of(&mesh, 1, |_| true, context);
            assert!(mass.least_eigenvalue >= PINCHED_DENSITY);
            // On one cell the preconditioner is then the inverse.
            let x = noise(points.len(), 5);
            let scaled =
                |y: &[f64]| y.iter().zip(&mass.inverse_diagonal).map(|(y, scale)| y * scale).collect::<Vec<_>>();
            let (mut b, mut y) =
                (scaled(&plain_product(&domain, &mass.space, &x, |cell| plain_mass(&domain, cell))), x.clone());
            mass.multiply_by_inverses(context, 1.0, of_one_mut(&mut b), of_one_mut(&mut y))?;
            assert_close(&scaled(&y), &x, 1e-11);
            Ok(())
        });
    }
}

#[test]
fn the_assembled_rows_equal_the_cells_in_many_blocks() {
    with_context(|context| {
        let (_, mass) = mass_of(&TestMesh::cube(Shape::Triangle, 120, 0.2), 1, |_| true, context);
        let (rows, mut x) = (simplex_rows(&mass, context)?, noise(mass.space.dofs.count, 3));
        assert!(mass.space.dofs.blocks.len() > 1 && rows.panels.len() > 1);
        let mut plain = x.clone();
        mass.multiply(context, 1.0, of_one_mut(&mut x), of_one_mut(&mut plain))?;
        // With no momentum and a rate of -1, a step with f = x gives A x.
        let mut padded: Vec<[f32; 1]> = x.iter().map(|&x| [x as f32]).collect();
        padded.resize(rows.padded_length(), [0.0]);
        let mut product = padded.clone();
        rows.step(&padded, &mut product, &padded, 0.0, -1.0, &context.threads);
        let plain: Vec<f64> = plain.iter().zip(&mass.inverse_diagonal).map(|(y, scale)| y * scale).collect();
        assert_close(&product[..x.len()].iter().map(|&[y]| y.into()).collect::<Vec<_>>(), &plain, 1e-6);
        Ok(())
    });
}

#[test]
fn node_weights_are_the_row_sums_of_the_mass_matrix() {
    let meshes = [
        (TestMesh::cube(Shape::Tet, 2, 0.2), 2),
        (TestMesh::cube(Shape::Hex, 3, 0.2), 1),
        (TestMesh::cube(Shape::Quad, 2, 0.2), 3),
        (TestMesh::cube(Shape::Pyramid, 2, 0.0), 1),
        (TestMesh::cube(Shape::Hex, 2, 0.3).into_polyhedra(Shape::Hex), 1),
    ];
    for (mesh, degree) in meshes {
        with_context(|context| {
            let (domain, mass) = mass_of(&mesh, degree, |_| true, context);
            let (dofs, weights) = (&mass.space.dofs, mass.space.integrate::<NodeWeights>(&domain, &context.threads)?);
            let mut sums = vec![0.0; dofs.count];
            cell_loop(dofs, &context.threads, &[], &mut sums, |index, _, y| {
                crate::cell_loop::BlockIntegrals::add_lumped_mass(&weights[index], &dofs.blocks[index], y)
            });
            assert_close(&sums, &mass.space.lumped_mass, 1e-15);
            Ok(())
        });
    }
}

#[test]
fn each_lane_of_a_pack_equals_its_component_alone() {
    let shapes = [Shape::Triangle, Shape::Quad, Shape::Tet, Shape::Pyramid, Shape::Wedge, Shape::Hex];
    let plain_meshes =
        shapes.into_iter().flat_map(|shape| [0.0, 0.2, 0.4].map(|jitter| TestMesh::cube(shape, 3, jitter)));
    let polyhedra = TestMesh::cube(Shape::Hex, 3, 0.3).into_polyhedra(Shape::Hex);
    let cut = TestMesh::cube(Shape::Hex, 6, 0.0).moved(|[x, y, z]| [x * (1.0 - (y + z - 1.7).max(0.0)), y, z]);
    let tapered = TestMesh::cube(Shape::Hex, 1, 0.0).moved(|[x, y, z]| [x * (1.0 - 0.95 * z), y * (1.0 - 0.95 * z), z]);
    for mesh in plain_meshes.chain([
        polyhedra,
        tapered,
        cut,
        TestMesh::refined(Shape::Hex, 2),
        TestMesh::cube(Shape::Hex, 21, 0.2),
    ]) {
        with_context(|context| {
            let (_, mass) = mass_of(&mesh, 1, |_| true, context);
            assert!(mass.takes_packs());
            let (dofs, unit) = (&mass.space.dofs, mesh.cell_count() as f64);
            let columns = [1, 2, 3, 4].map(|seed| noise(dofs.count, seed));
            let exact: Vec<Pack<4>> = (0..dofs.count).map(|node| Pack(columns.each_ref().map(|x| x[node]))).collect();
            let mut x: Vec<Pack<4, f32>> = exact.iter().map(|x| x.cast()).collect();
            let (mut by_inverses, mut by_mass, mut in_double) = (x.clone(), x.clone(), exact.clone());
            mass.multiply_by_inverses(context, unit, &mut x, &mut by_inverses)?;
            let energies = mass.multiply(context, unit, &mut x, &mut by_mass)?;
            mass.apply_kernel(CellMasses::multiply, 1.0, &exact, &mut in_double, &context.threads);
            for (lane, mut x) in columns.into_iter().enumerate() {
                let of_lane = |y: &[Pack<4, f32>]| y.iter().map(|y| f64::from(y.0[lane])).collect::<Vec<_>>();
                let mut plain = x.clone();
                mass.apply_kernel(
                    CellMasses::multiply,
                    1.0,
                    of_one_mut(&mut x),
                    of_one_mut(&mut plain),
                    &context.threads,
                );
                assert_close(&in_double.iter().map(|y| y.0[lane]).collect::<Vec<_>>(), &plain, 1e-15);
                mass.multiply_by_inverses(context, unit, of_one_mut(&mut x), of_one_mut(&mut plain))?;
                assert_close(&of_lane(&by_inverses), &plain, 1e-5);
                let energy = mass.multiply(context, unit, of_one_mut(&mut x), of_one_mut(&mut plain))?.0[0];
                assert_close(&of_lane(&by_mass), &plain, 1e-6);
                assert_close(&[energies.0[lane] / energy], &[1.0], 1e-6);
            }
            Ok(())
        });
    }
}

#[test]
fn only_the_batches_near_a_distortion_count_as_distorted() {
    let mesh = TestMesh::cube(Shape::Hex, 6, 0.0).moved(|[x, y, z]| [x * (1.0 - (y + z - 1.7).max(0.0)), y, z]);
    let (_, mass) = with_context(|context| Ok(mass_of(&mesh, 1, |_| true, context)));
    let Kernel::Trilinear(moments) = &mass.masses[0].kernel else { panic!("another kernel was chosen") };
    assert!(moments.is_nearly_affine.contains(&true) && moments.is_nearly_affine.contains(&false));
}
