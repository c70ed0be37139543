"""The recovery, and the error estimate that it gives."""

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose

import grids
import oracle
import sisg
from grids import add, block, get, points_of, smooth, with_noise

SLOPE = np.array([0.7, -0.4, 0.5])


def recover(grid, **options):
    return smooth(grid, method="recovery", **options)


def with_field(grid, function):
    return add(grid, "point", u=function(*points_of(grid).T))


@pytest.mark.parametrize("cell_type", [5, 9, 10, 12, 13, 14, 22, 23, 24, 25, 26, 28, 34])
def test_a_linear_fields_gradient_is_exact_on_curved_cells(cell_type):
    grid = block(cell_type, 2, jitter=0.1, curved=True)
    add(grid, "point", u=points_of(grid) @ SLOPE)
    gradient = get(recover(grid, operation="gradient"), "u_gradient")
    assert_allclose(gradient - SLOPE * (np.ptp(points_of(grid), axis=0) > 0), 0, rtol=0, atol=1e-9)


def test_gauss_point_values_of_the_cells_degree_come_back():
    def quadratic(points):
        return (1 + points @ SLOPE) ** 2

    grid = grids.with_gauss_values(block(23, 4, jitter=0.2), oracle.rule(9, 2)[0], quadratic)
    result = recover(grid)
    assert_allclose(get(result), quadratic(points_of(result)), rtol=0, atol=1e-11)


def test_regions_keep_their_own_slopes():
    grid = with_field(block(5, 6), lambda x, y, z: abs(x - 0.5) + y)
    add(grid, "cell", material=(grids.centres_of(grid)[:, 0] > 0.5).astype(int))
    gradient = get(recover(grid, operation="gradient", regions="material"), "u_gradient")
    assert_allclose(abs(gradient) - [1, 1, 0], 0, rtol=0, atol=1e-12)


def test_a_revolved_divergence_has_its_hoop_term():
    grid = with_field(block(9, 5, jitter=0.2), lambda x, y, z: np.c_[x, y, z])
    result = recover(grid, operation="divergence", axisymmetric="y")
    assert_allclose(get(result, "u_divergence"), 3, rtol=0, atol=1e-11)


def test_only_cells_that_share_no_point_get_a_higher_degree():
    def nodes_per_cell(grid):
        return recover(with_noise(grid)).GetCell(0).GetNumberOfPoints()

    assert nodes_per_cell(block(5, 3)) == 3
    assert nodes_per_cell(block(5, 3, separate=True)) == 6
    assert (
        nodes_per_cell(pyvista.wrap(block(5, 3, separate=True)).extract_surface(algorithm=None))
        == 3
    )


@pytest.mark.parametrize("cell_type", [5, 22, 28])
def test_the_estimate_is_the_true_error_and_its_share_of_the_norm(cell_type):
    """Along x the interpolant of x^(k + 1) has a slope whose error is known."""
    degree, cells = (1 if cell_type == 5 else 2), 8
    grid = with_field(block(cell_type, cells), lambda x, y, z: x ** (degree + 1))
    report = sisg.report(recover(grid, operation="gradient", error_indicator=True))
    error = {1: 1 / 3, 2: 1 / 20}[degree] ** 0.5 / cells**degree
    norm = (degree + 1) / (2 * degree + 1) ** 0.5
    figures = report["arrays"]["u_gradient"]
    assert figures["error_indicator"] == pytest.approx(error, rel=0.07)
    assert figures["error_percentage"] == pytest.approx(100 * error / norm, rel=0.07)
    by_projection = smooth(grid, operation="gradient", error_indicator=True)
    assert any('"recovery"' in note for note in sisg.report(by_projection)["notes"])


@pytest.mark.parametrize("method", ["patch", "recovery"])
def test_slightly_bent_quads_give_the_gradient_of_squares(method):
    grid = block(28, 16)
    x, y, _ = points_of(grid).T
    wave = 0.01 * np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)
    grids.set_points(grid, points_of(grid) + np.outer(wave, [1, 1, 0]))
    x, y, _ = points_of(with_field(grid, lambda x, y, z: np.sin(x) * np.cos(y))).T
    gradient = get(smooth(grid, method=method, operation="gradient"), "u_gradient")
    exact = np.c_[np.cos(x) * np.cos(y), -np.sin(x) * np.sin(y), 0 * x]
    assert abs(gradient - exact).max() < 2e-4
