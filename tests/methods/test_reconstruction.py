"""The reconstruction: its small cases, its four promises on every cell type, and its accuracy."""

from importlib import import_module

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose, assert_array_equal

import grids
import oracle
import sisg
from checkout import ROOT
from grids import add, block, get, line, points_of

pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning")
SLOPE = np.array([3.0, -2.0, 1.5])


def reconstruct(dataset, **options):
    return sisg.smooth(dataset, method="reconstruction", **options)


def with_means(grid, function):
    return add(grid, "cell", u=oracle.cell_means(grid, function, n=5))


def linear(points):
    return points @ SLOPE + 20


def graded(cell_type, n, jitter=0.15):
    grid = block(cell_type, n, jitter=jitter)
    return grids.set_points(grid, points_of(grid) ** 2)


def test_the_gradient_at_a_wall():
    grid = with_means(graded(9, 6, jitter=0), lambda points: points[..., 1])
    assert_allclose(get(reconstruct(grid)), points_of(grid)[:, 1], rtol=0, atol=1e-14)
    gradient = get(reconstruct(grid, operation="gradient"), "u_gradient")
    assert_allclose(gradient, np.tile([0, 1, 0], (49, 1)), rtol=0, atol=1e-12)


def test_a_density_jump():
    result = reconstruct(line(np.arange(7), [1, 1, 1, 1000, 1000, 1000]))
    assert_array_equal(get(result), [1, 1, 1, 500.5, 1000, 1000, 1000])
    assert sisg.report(result)["notes"] == []


@pytest.mark.parametrize("method", ["reconstruction", "bounded"])
@pytest.mark.parametrize(("dtype", "rounding"), [(np.float64, 1e-12), (np.float32, 3e-7)])
@pytest.mark.parametrize("cell_type", [3, 5, 9, 12, 22])
def test_fractions_stay_fractions(method, dtype, rounding, cell_type):
    grid = block(cell_type, 5 if cell_type == 12 else 12, jitter=0.2)
    pure = np.eye(3)[(3 * grids.centres_of(grid)[:, 0]).astype(int)]
    mixed = np.random.default_rng(0).dirichlet(np.ones(3), len(pure))
    add(grid, "cell", u=np.where(np.arange(len(pure))[:, None] % 5, pure, mixed).astype(dtype))
    result = sisg.smooth(grid, method=method)
    assert get(result).min() >= 0 and get(result).max() <= 1
    assert_allclose(get(result).sum(axis=1), 1, rtol=0, atol=rounding)
    outcome = sisg.report(result)["arrays"]["u"]
    assert_allclose(outcome["integral_after"], outcome["integral_before"], rtol=1e-12)


def test_a_checkerboard():
    grid = add(block(9, 7), "cell", u=(-1.0) ** np.arange(49))
    assert np.abs(get(reconstruct(grid))).max() <= 1


@pytest.mark.parametrize("count", [11, 200])
def test_many_decades(count):
    values = get(reconstruct(line(np.arange(count + 1), np.logspace(0, -10, count))))
    assert values.min() > 0 and np.all(np.diff(values) <= 0)


@pytest.mark.parametrize("cell_type", [22, 24, 25])
def test_a_constant_on_one_high_order_cell(cell_type):
    nodes = grids.reference_nodes(cell_type)
    grid = grids.unstructured(nodes, [range(len(nodes))], cell_type, u=[7.0])
    assert np.all(get(reconstruct(grid)) == 7)


def size_for(cell_type):
    return [6, 4, 3][grids.DIMENSION[grids.SHAPE_OF[cell_type]] - 1]


FIXED_TYPES = [*grids.LINEAR.values(), *(t for types in grids.FIXED.values() for t in types)]
MESHES = {
    **{str(t): lambda t=t: block(t, size_for(t), jitter=0.2) for t in FIXED_TYPES},
    **{f"curved {t}": lambda t=t: block(t, size_for(t), curved=True) for t in (22, 24, 28)},
    "cubic hexes": lambda: block(72, 3, 3, jitter=0.2),
    "separate cells": lambda: block(9, 5, jitter=0.2, separate=True),
    "hanging hexes": lambda: grids.adaptive(12, grids.near_origin, n=3),
    "hanging cubics": lambda: grids.adaptive(70, grids.near_origin, n=3, degree=3),
    "graded tets": lambda: graded(10, 4),
}
meshes = pytest.mark.parametrize("make", MESHES.values(), ids=MESHES)


@meshes
def test_linear_fields_and_their_gradients_are_exact(make):
    grid = with_means(make(), linear)
    assert_allclose(get(reconstruct(grid)), linear(points_of(grid)), rtol=0, atol=1e-9)
    gradient = get(reconstruct(grid, operation="gradient"), "u_gradient")
    along_cells = SLOPE * (np.ptp(points_of(grid), axis=0) > 0)
    assert_allclose(gradient - along_cells, 0, rtol=0, atol=1e-7)


@meshes
@pytest.mark.parametrize("seed", range(2))
def test_a_jump_keeps_its_integral_and_gets_no_new_extremum(make, seed):
    grid = make()
    across = grids.centres_of(grid) @ np.random.default_rng(seed).normal(size=3)
    result = reconstruct(add(grid, "cell", u=np.where(across > np.median(across), 4.0, -3.0)))
    assert get(result).min() >= -3 and get(result).max() <= 4
    assert oracle.integral(result, n=7) == pytest.approx(
        oracle.integral(result, kind="cell", n=7), abs=1e-9
    )


@meshes
def test_signs_and_fractions_hold_against_a_smooth_field(make):
    grid = make()
    ramp = linear(grids.centres_of(grid))
    ramp = (ramp - ramp.min()) / np.ptp(ramp)
    result = reconstruct(add(grid, "cell", u=ramp, positive=9 * ramp, negative=-9 * ramp))
    assert get(result).min() >= 0 and get(result).max() <= 1
    assert get(result, "positive").min() >= 0 and get(result, "negative").max() <= 0
    for outcome in sisg.report(result)["arrays"].values():
        assert_allclose(outcome["integral_after"], outcome["integral_before"], rtol=1e-12)


def test_renumbering_changes_nothing():
    grid, rng = block(10, 4, jitter=0.2), np.random.default_rng(0)
    centres = grids.centres_of(grid)
    values = np.sin(centres @ SLOPE) + (centres[:, 0] > 0.6)
    points, cells = rng.permutation(125), rng.permutation(len(values))
    renumbered = np.argsort(points)[np.array(grids.cells_of(grid))[cells]]
    shuffled = grids.unstructured(points_of(grid)[points], renumbered, 10, u=values[cells])
    expected = get(reconstruct(add(grid, "cell", u=values)))[points]
    assert_allclose(get(reconstruct(shuffled)), expected, rtol=0, atol=1e-11)


def image(origin, spacing, cells):
    grid = pyvista.ImageData(dimensions=np.add(cells, 1), origin=origin, spacing=[spacing] * 3)
    grid.cell_data["u"] = linear(grid.cell_centers().points)
    return grid


def test_images_of_two_sizes_have_no_seam():
    blocks = pyvista.MultiBlock(
        [image([0, 0, 0], 0.5, [3, 4, 2]), image([1.5, 0, 0], 1, [2, 2, 1])]
    )
    for result in reconstruct(blocks):
        assert_allclose(result.point_data["u"], linear(result.points), rtol=0, atol=1e-12)


def test_each_region_keeps_its_own_linear_field_around_cells_without_values():
    grid = with_means(block(9, 10, jitter=0.2), linear)
    is_right = np.arange(100) >= 50
    values = np.where(is_right, 100 - 2 * get(grid, kind="cell"), get(grid, kind="cell"))
    values[[0, 23, 24, 77]] = np.nan
    add(grid, "cell", u=values, material=is_right.astype(int))
    result = reconstruct(grid, regions="material")
    exact, cells = linear(points_of(result)), np.array(grids.cells_of(result))
    expected = np.where(is_right[:, None], 100 - 2 * exact[cells], exact[cells])
    valid = ~np.isnan(values)
    assert_allclose(get(result)[cells][valid], expected[valid], rtol=0, atol=1e-10)


def test_gauss_points_are_extrapolated_where_they_are_smooth():
    offset = 0.5 / np.sqrt(3)
    places = [[0.5 - offset, 0, 0], [0.5 + offset, 0, 0]]
    grid = grids.with_gauss_values(line([0, 1, 3]), places, lambda points: points[:, 0] - 1)
    assert_allclose(get(reconstruct(grid)), [-1, 0, 2], rtol=0, atol=1e-12)


def test_one_gauss_point_is_a_cell_value():
    grid = grids.with_gauss_values(block(5, 4, jitter=0.2), [[1 / 3, 1 / 3, 0]], linear)
    assert_allclose(get(reconstruct(grid)), linear(points_of(grid)), rtol=0, atol=1e-12)


def test_dg_data_is_projected_where_it_is_smooth_and_bounded_at_a_jump():
    grid = block(70, 16, 2, separate=True)
    x, y, _ = points_of(grid).T
    noise = 1e-5 * np.random.default_rng(0).normal(size=len(x))
    add(grid, "point", u=np.sin(3 * x + y) + 2 + noise)
    assert_allclose(get(reconstruct(grid)), get(grids.smooth(grid)), rtol=0, atol=2e-6)
    add(grid, "point", u=np.repeat(np.where(grids.centres_of(grid)[:, 0] > 0.5, 4.0, -3.0), 9))
    assert [get(reconstruct(grid)).min(), get(reconstruct(grid)).max()] == [-3, 4]


@pytest.mark.parametrize("operation", ["divergence", "curl", "strain", "laplacian", "hessian"])
def test_every_operation_is_exact_on_a_linear_field(operation):
    jacobian = np.array([[1.0, 2, 3], [-4, 5, 6], [7, 8, -10]])
    grid = block(12, 3, jitter=0.2)
    means = [oracle.cell_means(grid, lambda points, row=row: points @ row) for row in jacobian]
    result = reconstruct(add(grid, "cell", u=np.transpose(means)), operation=operation)
    exact = {"divergence": -4, "curl": [2, -4, -6], "strain": (jacobian + jacobian.T).ravel() / 2}
    assert_allclose(get(result, f"u_{operation}") - exact.get(operation, 0), 0, rtol=0, atol=1e-9)


@pytest.mark.parametrize("space", ["discontinuous", "hermite"])
def test_other_spaces_are_refused_by_name(space):
    with pytest.raises(sisg.SisgError, match=f"(?i)reconstruction.*{space}"):
        reconstruct(line([0, 1], [1]), space=space)


@pytest.mark.parametrize(("cell_type", "n"), [(10, 16), (12, 18)])
def test_graded_solids_gain_six_times_over_averaging(cell_type, n):
    def field(points):
        x, y, z = np.moveaxis(points, -1, 0)
        return np.sin(3 * x + 1) * np.cos(4 * y + z) + x

    grid = pyvista.wrap(with_means(graded(cell_type, n), field))
    averaged, ours = grid.cell_data_to_point_data(), reconstruct(grid)
    assert oracle.l2_error(averaged, field, n=3) > 6 * oracle.l2_error(ours, field, n=3)


@pytest.fixture
def example(monkeypatch):
    examples = ROOT / "examples"
    monkeypatch.syspath_prepend(examples)
    return import_module


@pytest.mark.parametrize(
    ("case", "size", "gain"), [("smooth_field", 81, 20), ("shock", 81, 1), ("singular", 4000, 1)]
)
def test_the_gain_over_averaging_on_triangles(example, case, size, gain):
    problem = getattr(example("which_method"), case)(size)
    _, averaged = problem.integral_and_error(problem.recover("averaging"))
    _, ours = problem.integral_and_error(problem.recover("reconstruction"))
    assert averaged >= gain * ours


def test_the_wall_of_the_example_is_at_rest_and_has_its_slope(example):
    flow = example("shock_and_wall")
    _, ours = flow.both_filters(flow.wall()).values()
    height, speed = ours["channel"].points[5, 1], ours["channel"].point_data["U"]
    assert np.all(speed[:5] == 0)
    assert speed[5] / height == pytest.approx(1 / flow.LAYER, rel=0.02)
