"""The bounded and patch methods, and the error indicator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import savgol_filter
from scipy.spatial import Delaunay
from vtkmodules.vtkFiltersCore import vtkCellDataToPointData

import grids
import oracle
import sisg
from grids import adaptive, add, block, get, line, near_origin, points_of, smooth, with_noise


def test_bounded_small_cases():
    assert_allclose(
        get(smooth(line([0, 1, 2, 3], [0, 1, 0]), method="bounded")),
        [0, 0.5, 0.5, 0],
        rtol=0,
        atol=1e-14,
    )
    continuous = add(line([0, 1, 2]), "point", u=[0.0, 1, 2])
    assert_allclose(
        get(smooth(continuous, point_arrays=["u"], method="bounded")), [0, 1, 2], rtol=0, atol=1e-15
    )
    assert "bounded" in sisg.report(smooth(line([0, 1, 2, 3], [0, 1, 0])))["notes"][0]


@pytest.mark.parametrize("method", ["bounded", "patch"])
@pytest.mark.parametrize("cell_type", [22, 24, 25])
def test_a_constant_on_one_high_order_cell(method, cell_type):
    nodes = grids.reference_nodes(cell_type)
    grid = grids.unstructured(nodes, [range(len(nodes))], cell_type, u=[7.0])
    assert np.all(get(smooth(grid, method=method)) == 7)


MESHES = {
    **{str(t): lambda t=t: block(t, 4, jitter=0.25) for t in (3, 5, 9, 10, 12, 14, 22, 23)},
    **{str(t): lambda t=t: block(t, 3, jitter=0.2, curved=True) for t in (24, 25, 26)},
    "quintic triangles": lambda: block(69, 3, 5),
    "dg cubics": lambda: block(70, 4, 3, separate=True),
}


def spikes(grid, kind, seed):
    with_noise(grid, kind, seed=seed)
    return add(
        grid, kind, u=get(grid, kind=kind) ** 8 if seed % 2 else 1.0 * (get(grid, kind=kind) > 0.7)
    )


@pytest.mark.parametrize("make", MESHES.values(), ids=MESHES)
@pytest.mark.parametrize("seed", range(2))
def test_bounded_stays_in_the_range_of_the_cells_at_each_node(make, seed):
    kind = "point" if make is MESHES["dg cubics"] else "cell"
    grid = spikes(make(), kind, seed)
    result = sisg.smooth(grid, method="bounded", tolerance=1e-3)
    cells, unknown_of, u = (
        np.array(grids.cells_of(grid)),
        oracle.coincident(grid),
        get(grid, kind=kind),
    )
    values = u[cells] if kind == "point" else u[:, None]
    low, high = np.full(len(unknown_of), np.inf), np.full(len(unknown_of), -np.inf)
    np.minimum.at(low, unknown_of[cells], values.min(axis=1, keepdims=True))
    np.maximum.at(high, unknown_of[cells], values.max(axis=1, keepdims=True))
    assert np.all((low[unknown_of] <= get(result)) & (get(result) <= high[unknown_of]))
    assert oracle.integral(result, n=6) == pytest.approx(
        oracle.integral(grid, kind=kind, n=6), rel=1e-10
    )


@pytest.mark.parametrize(
    ("cell_type", "degree"), [(9, 1), (12, 1), (28, 2), (70, 4), (29, 2), (25, 2)]
)
@pytest.mark.parametrize("seed", range(4))
def test_bounded_with_hanging_nodes_and_regions(cell_type, degree, seed):
    grid = spikes(adaptive(cell_type, near_origin, 3, degree=degree), "cell", seed)
    side = grids.centres_of(grid)[:, 1] < 0.25
    result = smooth(add(grid, "cell", side=side.astype(int)), method="bounded", regions="side")
    assert sisg.report(result)["mesh"]["hanging_nodes"] > 0
    for part in (grids.extract(result, np.flatnonzero(cells)) for cells in (side, ~side)):
        assert (
            get(part, kind="cell").min()
            <= get(part).min()
            <= get(part).max()
            <= get(part, kind="cell").max()
        )
        assert oracle.integral(part) == pytest.approx(oracle.integral(part, kind="cell"), rel=1e-10)
        assert oracle.largest_jump(part) < 1e-12


def test_bounded_keeps_a_continuous_gradient():
    grid = block(22, 3, jitter=0.2)
    x, y, _ = points_of(grid).T
    result = smooth(add(grid, "point", u=x * x + x * y), operation="gradient", method="bounded")
    assert_allclose(get(result, "u_gradient"), np.c_[2 * x + y, x, 0 * x], rtol=0, atol=1e-10)
    assert sisg.report(smooth(grid, operation="gradient"))["notes"] == []


def irregular(n):
    steps = np.stack(np.meshgrid(np.arange(n), np.arange(n)), axis=-1).reshape(-1, 2)
    inner = np.all((steps > 0) & (steps < n - 1), axis=1, keepdims=True)
    points = (steps + inner * np.random.default_rng(0).uniform(-0.35, 0.35, steps.shape)) / (n - 1)
    return grids.unstructured(points, Delaunay(points).simplices, 5)


def wave(p):
    return np.sin(3 * p[:, 0] + 1) * np.cos(4 * p[:, 1]) + p[:, 0]


def errors(grid, function, methods):
    add(grid, "cell", u=oracle.cell_means(grid, function))
    average = vtkCellDataToPointData()
    average.SetInputData(grid)
    average.Update()
    results = (
        average.GetOutput() if method == "average" else smooth(grid, method=method)
        for method in methods
    )
    return [oracle.l2_error(result, function) for result in results]


def test_accuracy_on_a_smooth_field():
    average, projection, bounded, patch = errors(
        irregular(81), wave, ["average", "projection", "bounded", "patch"]
    )
    assert bounded <= 1.5 * projection
    assert patch <= average / 10
    assert np.log2(errors(irregular(41), wave, ["patch"])[0] / patch) == pytest.approx(2, abs=0.2)


def test_bounded_beats_averaging_on_a_jump():
    average, bounded = errors(
        irregular(41), lambda p: 1.0 * (p[:, 0] + 0.4 * p[:, 1] > 0.7), ["average", "bounded"]
    )
    assert bounded < average


def quadratic(p):
    return 1 + p @ [1, -2, 3] + (p @ [1, 2, 1]) ** 2 - 3 * p[:, 0] * p[:, 1] + 2 * p[:, 2] ** 2


@pytest.mark.parametrize("cell_type", [3, 5, 9, 10, 12, 13, 14, 24])
@pytest.mark.parametrize("stretch", [1, 1e-4])
def test_patch_recovers_any_quadratic_from_cell_means(cell_type, stretch):
    grid = block(cell_type, 4, jitter=0.25, curved=cell_type == 24)
    exact = quadratic(points_of(grid))
    add(grid, "cell", u=oracle.cell_means(grid, quadratic, 6))
    turn = np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2)[0]
    result = smooth(
        grids.set_points(grid, points_of(grid) * [1, stretch, 1] @ turn + 50), method="patch"
    )
    assert_allclose(get(result), exact, rtol=0, atol=1e-5 if stretch < 1 else 1e-8)
    assert sisg.report(result)["arrays"]["u"]["lowered_nodes"] == 0


def test_patch_of_higher_degree_and_its_derivatives():
    grid = block(5, 8, jitter=0.25)
    add(grid, "cell", u=oracle.cell_means(grid, lambda p: p[:, 0] ** 3 * p[:, 1]))
    x, y, _ = points_of(grid).T
    for operation, expected in {
        "gradient": np.c_[3 * x * x * y, x**3, 0 * x],
        "laplacian": 6 * x * y,
    }.items():
        assert_allclose(
            get(
                smooth(grid, method="patch", patch_degree=4, operation=operation), f"u_{operation}"
            ),
            expected,
            rtol=0,
            atol=1e-7,
        )


def test_patch_on_a_mesh_that_is_one_cell_thick():
    flat = with_noise(block(9, 6, jitter=0.2))
    points, cells = points_of(flat), np.array(grids.cells_of(flat))
    solid = grids.unstructured(
        np.r_[points, points + np.array([0, 0, 0.1])], np.c_[cells, cells + len(points)], 12
    )
    add(solid, "cell", u=oracle.cell_means(flat, quadratic))
    assert_allclose(
        get(smooth(solid, method="patch")), np.tile(quadratic(points), 2), rtol=0, atol=1e-8
    )


@pytest.mark.parametrize(("degree", "rings"), [(2, 1), (2, 2), (3, 3), (4, 5), (6, 8)])
@pytest.mark.parametrize(("operation", "order"), [("value", 0), ("gradient", 1), ("laplacian", 2)])
def test_patch_on_even_lines_is_savitzky_golay(degree, rings, operation, order):
    grid = with_noise(line(0.3 * np.arange(40)), "point")
    result = smooth(
        grid,
        point_arrays=["u"],
        method="patch",
        patch_degree=degree,
        patch_rings=rings,
        operation=operation,
    )
    values = get(result, "u" if order == 0 else f"u_{operation}").reshape(40, -1)[:, 0]
    assert_allclose(
        values[rings:-rings],
        savgol_filter(get(grid), 2 * rings + 1, degree, order, 0.3)[rings:-rings],
        rtol=0,
        atol=1e-8,
    )


def test_patch_on_dg_and_gauss_data():
    dg = block(70, 3, 2, jitter=0.2, separate=True)
    add(dg, "point", u=quadratic(points_of(dg)))
    result = smooth(dg, point_arrays=["u"], method="patch", degree=3)
    assert_allclose(get(result), quadratic(points_of(result)), rtol=0, atol=1e-9)
    gauss = grids.with_gauss_values(block(12, 3, jitter=0.2), oracle.rule(12, 2)[0], quadratic)
    assert_allclose(
        get(smooth(gauss, method="patch")), quadratic(points_of(gauss)), rtol=0, atol=1e-9
    )


def test_patch_is_continuous_at_hanging_nodes_and_stays_in_its_region():
    grid = adaptive(9, near_origin, 3, n=4)
    side = (grids.centres_of(grid)[:, 0] < 0.5).astype(int)
    assert oracle.largest_jump(smooth(with_noise(grid), method="patch")) < 1e-12
    result = smooth(add(grid, "cell", u=10.0 * side, side=side), method="patch", regions="side")
    assert np.all(get(result)[grids.cells_of(result)] == 10 * side[:, None])


@pytest.mark.parametrize("cell_type", [5, 12, 23])
@pytest.mark.parametrize("method", ["projection", "patch"])
def test_the_indicator_is_the_l2_norm_of_the_change(cell_type, method):
    result = smooth(
        with_noise(block(cell_type, 3, jitter=0.2), components=2),
        method=method,
        error_indicator=True,
    )
    before, after = get(result, kind="cell"), get(result)
    expected = [
        np.sum(w @ (values @ after[ids] - u) ** 2) ** 0.5
        for u, (ids, w, values, _) in zip(before, oracle.samples(result, 5))
    ]
    assert_allclose(get(result, "u_error", "cell"), expected, rtol=1e-9)
    assert sisg.report(result)["arrays"]["u"]["error_indicator"] == pytest.approx(
        np.linalg.norm(expected)
    )


def test_the_indicator_estimates_the_gradient_error():
    def slope(p):
        x, y = 3 * p[:, 0] + 1, 4 * p[:, 1]
        return np.c_[3 * np.cos(x) * np.cos(y) + 1, -4 * np.sin(x) * np.sin(y), 0 * x]

    grid = irregular(41)
    result = smooth(
        add(grid, "point", u=wave(points_of(grid))), operation="gradient", error_indicator=True
    )
    estimate = sisg.report(result)["arrays"]["u_gradient"]["error_indicator"]
    assert estimate == pytest.approx(oracle.l2_error(grid, slope, gradient=True), rel=0.2)
