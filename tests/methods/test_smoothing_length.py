"""The smoothing length, against closed forms and direct solves."""

import numpy as np
import pytest
import pyvista
import skfem
from numpy.testing import assert_allclose
from skfem.helpers import dot, grad

import grids
import oracle
import sisg
from grids import adaptive, add, block, get, near_origin, points_of, smooth, with_noise


def cosine(count=4000):
    xs = np.linspace(0, 1, count + 1)
    return add(grids.line(xs), "point", u=np.cos(10 * np.pi * xs)), xs


def test_a_wave_shrinks_by_its_factor_once_even_in_a_derivative():
    (grid, xs), factor = cosine(), 1 / (1 + np.pi**2)
    result = smooth(grid, smoothing_length=0.1, point_arrays="u")
    assert_allclose(get(result), factor * np.cos(10 * np.pi * xs), rtol=0, atol=1e-5)
    assert round(get(result).max(), 3) == 0.092
    cells = grids.line(xs, np.cos(5 * np.pi * (xs[1:] + xs[:-1])))
    slope = get(smooth(cells, smoothing_length=0.1, operation="gradient"), "u_gradient")[:, 0]
    assert_allclose(slope, -10 * np.pi * factor * np.sin(10 * np.pi * xs), rtol=0, atol=0.02)


@pytest.mark.parametrize(
    ("cell_type", "degree"),
    [
        (3, None),
        (5, None),
        (9, None),
        (23, None),
        (69, 4),
        (77, 3),
        (10, None),
        (24, None),
        (12, None),
        (13, None),
        (72, 2),
    ],
)
def test_the_result_is_the_dense_one(cell_type, degree):
    grid = with_noise(block(cell_type, 2, degree, separate=True), "point")
    grids.set_points(grid, points_of(grid) @ [[1, 0.2, 0], [0, 0.7, 0.3], [0.1, 0, 1.5]])
    expected = oracle.project(grid, "point", unknown_of=oracle.coincident(grid), length=0.3)
    assert_allclose(get(smooth(grid, smoothing_length=0.3)), expected, rtol=0, atol=1e-8)


def test_hanging_nodes_follow_their_masters_in_the_dense_solve():
    grid = with_noise(adaptive(9, near_origin, 3))
    # The plain projections of noise span the continuous fields.
    count = grid.GetNumberOfPoints()
    noise = add(adaptive(9, near_origin, 3), "point", u=np.eye(count))
    vectors, sizes, _ = np.linalg.svd(get(smooth(noise, point_arrays="u")))
    span = vectors[:, sizes > 1e-6]
    matrix, load = oracle.system(grid, length=0.2)
    expected = span @ np.linalg.solve(span.T @ matrix @ span, span.T @ load[:, 0])
    assert span.shape[1] < count
    assert_allclose(get(smooth(grid, smoothing_length=0.2)), expected, rtol=0, atol=1e-8)


def graded(dimension, n, power):
    """scikit-fem's mesh and ours: a grid whose cells shrink and stretch towards one corner."""
    mesh = (skfem.MeshTri, skfem.MeshTet)[dimension - 2].init_tensor(
        *[np.linspace(0, 1, n) ** power] * dimension
    )
    points = np.pad(mesh.p.T, ((0, 0), (0, 3 - dimension)))
    return mesh, grids.unstructured(points, mesh.t.T, 5 * (dimension - 1))


@pytest.mark.parametrize("length", [1e-4, 0.03, 1, 300])
@pytest.mark.parametrize(("dimension", "n", "power"), [(2, 100, 1), (2, 100, 3), (3, 16, 2)])
def test_the_tolerance_holds_at_every_node_of_a_graded_mesh(dimension, n, power, length):
    mesh, grid = graded(dimension, n, power)
    u = (grids.centres_of(grid)[:, 0] < 0.01) + 0.1 * np.random.default_rng(0).random(
        mesh.nelements
    )
    basis = skfem.Basis(mesh, mesh.elem())
    matrix = skfem.BilinearForm(lambda x, v, _: x * v + length**2 * dot(grad(x), grad(v))).assemble(
        basis
    )
    measures = basis.dx.sum(axis=1)
    mean = measures @ u / measures.sum()
    expected = skfem.solve(
        matrix, skfem.LinearForm(lambda v, _: (u - mean)[:, None] * v).assemble(basis)
    )
    # A long length leaves the direct solve's own mean to rounding.
    expected += mean - measures @ expected[mesh.t].mean(axis=0) / measures.sum()
    add(grid, "cell", u=u)
    for tolerance in (1e-2, 1e-6):
        result = smooth(grid, smoothing_length=length, tolerance=tolerance)
        outcome = sisg.report(result)["arrays"]["u"]
        assert_allclose(get(result), expected, rtol=0, atol=tolerance * np.ptp(u))
        assert_allclose(outcome["integral_after"], measures @ u, rtol=1e-12)
        assert 0 < outcome["iterations"] < 60


def test_a_length_far_beyond_the_mesh_leaves_each_region_its_mean_or_is_refused():
    grid = add(grids.line([0, 1, 3, 4, 5], [3.0, 0, 5, 7]), "cell", material=[0, 0, 1, 1])
    result = smooth(grid, smoothing_length=1e6, regions="material")
    assert_allclose(get(result)[np.array(grids.cells_of(result))].T, [[1, 1, 6, 6]] * 2, rtol=1e-10)
    with pytest.raises(sisg.OptionsError, match=r"the whole mesh is only 5\.0e0 across"):
        smooth(grid, smoothing_length=1e200)


def test_polyhedra_are_the_tetrahedra_that_they_equal_and_zero_is_no_length():
    grid = with_noise(block(10, 3, jitter=0.2))
    polyhedra = add(grids.as_polyhedra(grid), "cell", u=get(grid, kind="cell"))
    expected, got = (get(smooth(mesh, smoothing_length=0.2)) for mesh in (grid, polyhedra))
    assert_allclose(got, expected, rtol=0, atol=1e-9)
    assert np.array_equal(get(smooth(grid, smoothing_length=0)), get(smooth(grid)))


def test_a_rational_arc_damps_a_wave_along_its_length():
    angles, half = np.linspace(0, 2 * np.pi, 129)[:-1], np.pi / 64
    weights = np.where(np.arange(128) % 2, np.cos(half), 1)
    points = np.c_[np.cos(angles), np.sin(angles), 0 * angles] / weights[:, None]
    ring = grids.unstructured(points, [[k, (k + 2) % 128, k + 1] for k in range(0, 128, 2)], 75)
    add(ring, "point", u=points[:, 0], RationalWeights=weights)
    ring.GetPointData().SetRationalWeights(ring.GetPointData().GetArray("RationalWeights"))
    assert_allclose(
        get(smooth(ring, smoothing_length=2, point_arrays="u")), points[:, 0] / 5, rtol=0, atol=1e-9
    )


@pytest.mark.parametrize("dimensions", [(9, 1, 1), (1, 6, 70), (4, 5, 3)])
def test_an_image_needs_no_iteration_and_has_the_result_of_its_cells(dimensions):
    image = with_noise(
        pyvista.ImageData(dimensions=dimensions, spacing=(0.5, 0.25, 2)), components=2
    )
    quick, general = (
        smooth(grid, smoothing_length=0.7) for grid in (image, image.cast_to_unstructured_grid())
    )
    assert_allclose(get(quick), get(general), rtol=0, atol=1e-11)
    assert sisg.report(quick)["arrays"]["u"]["iterations"] == 0
    uneven = with_noise(pyvista.RectilinearGrid(np.arange(6.0) ** 2, np.arange(3.0), [0.0]))
    expected = get(smooth(uneven.cast_to_unstructured_grid(), smoothing_length=0.7))
    assert_allclose(get(smooth(uneven, smoothing_length=0.7)), expected, rtol=0, atol=1e-11)
