"""The paths that only large meshes take: single precision, several components, warm starts."""

from functools import cache

import numpy as np
import pytest
import pyvista
import skfem
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import diags
from scipy.sparse.linalg import cg
from skfem.models import mass

import grids
import sisg
from grids import add, block, get, smooth, with_noise


def graded(grid, power):
    grids.set_points(grid, abs(grids.points_of(grid)) ** power)
    return grid


MESHES = {
    "lines": lambda: graded(block(3, 11_000), 3),
    "triangles": lambda: graded(block(5, 105, jitter=0.2), 2),
    "tets": lambda: graded(block(10, 21, jitter=0.1), 2),
    "hexes": lambda: graded(block(12, 21, jitter=0.1), 2),
    "boxes": lambda: graded(block(12, 21), 8),
    "wedges": lambda: block(13, 21, jitter=0.2),
    "hanging quads": lambda: grids.adaptive(9, lambda at, _: at[0] < 0.3, 1, n=75),
    "quadratic tets": lambda: block(24, 11, jitter=0.2, curved=True),
    "cubic quads": lambda: block(70, 34, 3, jitter=0.2),
}


@cache
def mesh(name):
    grid = MESHES[name]()
    assert grid.GetNumberOfPoints() > 10_000
    return grid


def outcome(result):
    return sisg.report(result)["arrays"]["u"]


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("components", [1, 3, 11])
def test_single_precision_agrees_with_double(name, components):
    grid = with_noise(mesh(name), components=components)
    u = get(grid, kind="cell").reshape(-1, components)
    u *= 10.0 ** (20 * np.arange(components) - 60)
    u[:, 1:2] = 7
    plain = sisg.smooth(grid, tolerance=1e-13)
    for tolerance in (0.3, 1e-6, 1e-10):
        result = sisg.smooth(grid, tolerance=tolerance)
        error = abs(get(result) - get(plain)).reshape(-1, components).max(axis=0)
        assert outcome(result)["error_bound"] <= tolerance
        assert np.all(error <= outcome(result)["error_bound"] * np.ptp(u, axis=0))
        assert_allclose(
            outcome(result)["integral_after"], outcome(plain)["integral_before"], rtol=1e-13
        )


@pytest.mark.parametrize("name", ["tets", "hexes"])
def test_against_scikit_fem(name):
    grid = with_noise(mesh(name))
    points, cells = grids.points_of(grid).T.copy(), np.array(grids.cells_of(grid))
    if name == "tets":
        basis = skfem.Basis(skfem.MeshTet(points, cells.T.copy()), skfem.ElementTetP1())
    else:
        places = [(0, 1, 3, 2, 4, 5, 7, 6)[int(at @ [1, 2, 4])] for at in skfem.ElementHex1.doflocs]
        hexes = skfem.MeshHex(points, cells[:, places].T.copy())
        basis = skfem.Basis(hexes, skfem.ElementHex1(), intorder=5)
    u, matrix = get(grid, kind="cell"), mass.assemble(basis)
    scale = diags(matrix.diagonal() ** -0.5)
    load = skfem.LinearForm(lambda v, _: u[:, None] * v).assemble(basis)
    expected = scale @ cg(scale @ matrix @ scale, scale @ load, rtol=1e-15, maxiter=300)[0]
    assert_allclose(get(sisg.smooth(grid)), expected, atol=1e-6, rtol=0)
    assert_allclose(get(sisg.smooth(grid, tolerance=1e-11)), expected, atol=1e-10, rtol=0)


@pytest.mark.parametrize(("divisions", "power"), [(8, 15), (21, 4), (21, 8), (21, 10)])
def test_steep_grading_against_the_tridiagonal_solver(divisions, power):
    axis = np.linspace(0, 1, divisions + 1) ** power
    grid = with_noise(pyvista.RectilinearGrid(axis, axis, axis))
    exact, cells = get(sisg.smooth(grid)), grid.cast_to_unstructured_grid()
    for tolerance in (1e-6, 1e-12):
        assert_allclose(get(sisg.smooth(cells, tolerance=tolerance)), exact, atol=tolerance, rtol=0)


@pytest.mark.parametrize("name", ["triangles", "hexes"])
@pytest.mark.parametrize(("size", "factor", "offset"), [(1e-20, 1e200, 0), (1e20, 1e-200, 1e8)])
def test_extreme_scales(name, size, factor, offset):
    grid = with_noise(MESHES[name]())
    expected = get(smooth(grid))
    grids.set_points(grid, size * grids.points_of(grid))
    add(grid, "cell", u=factor * (offset + get(grid, kind="cell")))
    assert_allclose(get(sisg.smooth(grid)) / factor - offset, expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("name", ["triangles", "hexes"])
def test_each_region_keeps_its_integral(name):
    grid = with_noise(MESHES[name]())
    inner = grids.centres_of(grid)[:, 0] < 0.1
    add(grid, "cell", material=inner.astype(int))
    result = sisg.smooth(grid, regions="material")
    before = outcome(smooth(grids.extract(grid, np.flatnonzero(inner))))
    after = outcome(smooth(grids.extract(result, np.flatnonzero(inner)), point_arrays=["u"]))
    assert after["integral_before"] == pytest.approx(before["integral_before"], rel=1e-11)


@pytest.mark.parametrize("name", ["triangles", "hexes", "hanging quads"])
def test_a_time_series_starts_warm(name):
    grid, smoother = mesh(name), sisg.Smoother()
    a, b = np.random.default_rng(0).random((2, grid.GetNumberOfCells()))
    counts = []
    for time in 1e-4 * np.arange(4):
        result = smoother(add(grid, "cell", u=a + time * b, other=b - time * a))
        assert_allclose(get(result), get(smooth(grid)), atol=1e-6, rtol=0)
        assert_allclose(
            outcome(result)["integral_after"], outcome(result)["integral_before"], rtol=1e-13
        )
        counts.append(outcome(result)["iterations"])
    assert counts[3] <= 0.7 * counts[0]
    # Neither an unrelated field nor a repeated one depends on what came before.
    fresh = get(sisg.smooth(with_noise(grid, seed=5)))
    for _ in range(3):
        assert_array_equal(get(smoother(grid)), fresh)
    grid.GetCellData().RemoveArray("other")
