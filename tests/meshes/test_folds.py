"""The feature angle: nothing is smoothed across a fold or a junction."""

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose

import grids
import oracle
import sisg
from grids import adaptive, add, block, get, points_of, set_points, smooth, with_noise

pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore:.*changes sign")

METHODS = ("projection", "bounded", "patch", "reconstruction")


def assert_cells_keep_their_values(result, values=None):
    values = get(result, kind="cell") if values is None else values
    for nodes, value in zip(grids.cells_of(result), values, strict=True):
        assert_allclose(get(result)[nodes], value, rtol=0, atol=1e-9)


def box(quads=True):
    """A cube's surface, with the number of its side in each cell."""
    surface = pyvista.Box(level=2, quads=quads).clean()
    centres = surface.cell_centers().points
    axis = np.abs(centres).argmax(axis=1)
    surface.cell_data["u"] = 2.0 * axis + (centres[np.arange(len(axis)), axis] > 0)
    return surface


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("quads", [True, False])
def test_each_side_of_a_cube_keeps_its_own_value(method, quads):
    result = smooth(box(quads), feature_angle=30, method=method)
    assert result.IsA("vtkPolyData") and result.GetNumberOfPoints() == 6 * 16
    assert_cells_keep_their_values(result)
    assert sisg.report(result)["mesh"]["merged_points"] == 0


@pytest.mark.parametrize("options", [{"degree": 3}, {"smoothing_length": 5}, {"space": "hermite"}])
def test_folds_hold_in_other_spaces_and_with_a_length(options):
    assert_cells_keep_their_values(smooth(box(quads=False), feature_angle=30, **options))


def test_folds_hold_on_repeated_points_and_between_blocks():
    surface = box()
    assert_cells_keep_their_values(smooth(surface.separate_cells(), feature_angle=30))
    halves = [surface.extract_cells(np.arange(start, surface.n_cells, 2)) for start in (0, 1)]
    result = smooth(grids.multiblock(*halves), feature_angle=30, cell_arrays="u")
    for index in (0, 1):
        assert_cells_keep_their_values(result.GetBlock(index))


def test_an_angle_that_no_fold_exceeds_changes_nothing():
    for grid, angle in (
        (box(), 90),
        (with_noise(adaptive(28, grids.near_origin)), 0),
        (with_noise(block(12, 2)), 30),
    ):
        result = smooth(grid, feature_angle=angle)
        assert_allclose(
            get(result)[: grid.GetNumberOfPoints()], get(smooth(grid)), rtol=0, atol=1e-9
        )


def folded(grid):
    """The unit square, with the half beyond x = 1/2 turned up."""
    x, y, _ = points_of(grid).T
    return set_points(grid, np.c_[np.minimum(x, 0.5), y, np.maximum(x - 0.5, 0)])


@pytest.mark.parametrize("cell_type", [9, 28, 70])
@pytest.mark.parametrize(
    "refine", [lambda c, _: c[0] < 0.5, lambda c, _: c[1] < 0.5, lambda c, _: c[0] + c[1] < 0.8]
)
def test_a_fold_is_the_border_of_two_regions_even_where_nodes_hang(cell_type, refine):
    grid = with_noise(adaptive(cell_type, refine, degree=2))
    add(grid, "cell", side=(grids.centres_of(grid)[:, 0] > 0.5).astype(int))
    folded(grid)
    for degree in (None, 3):
        expected, got = (
            smooth(grid, degree=degree, **how)
            for how in ({"regions": "side"}, {"feature_angle": 30})
        )
        assert_allclose(
            *(get(r)[np.array(grids.cells_of(r))] for r in (got, expected)), rtol=0, atol=1e-9
        )


def test_a_crease_between_two_ends_of_one_smooth_surface_splits_them():
    # An aerofoil: smooth all round, but for its trailing edge.
    t = np.linspace(0, 2 * np.pi, 41)
    outline = np.c_[np.cos(t / 2) ** 2, 0.3 * np.sin(t) * np.sin(t / 2), 0 * t]
    closed = grids.unstructured(outline[:-1], [[k, (k + 1) % 40] for k in range(40)], 3, u=t[1:])
    opened = grids.unstructured(outline, [[k, k + 1] for k in range(40)], 3, u=t[1:])
    result = smooth(closed, feature_angle=45)
    assert_allclose(get(result), get(smooth(opened, merge_points=False)), rtol=0, atol=1e-9)


def test_nothing_crosses_a_junction_even_straight_through():
    star = grids.unstructured(
        [[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0]], [[0, 1], [2, 0], [0, 3]], 3, u=[1.0, 2, 3]
    )
    assert_cells_keep_their_values(smooth(star, feature_angle=170))
    points = np.r_[points_of(star), np.add(points_of(star), [0, 0, 1])]
    tee = grids.unstructured(points, [[0, k, k + 4, 4] for k in (1, 2, 3)], 9, u=[1.0, 2, 3])
    assert_cells_keep_their_values(smooth(tee, feature_angle=170))


def test_curved_cells_that_meet_smoothly_have_no_fold():
    t = np.linspace(0, 2 * np.pi, 13)[:-1]
    ring = grids.unstructured(
        np.c_[np.cos(t), np.sin(t), 0 * t], [[k, (k + 2) % 12, k + 1] for k in range(0, 12, 2)], 21
    )
    assert smooth(with_noise(ring), feature_angle=20).GetNumberOfPoints() == 12


def test_a_polyline_and_a_strip_are_cut_at_their_folds():
    points = [[0.0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]]
    strip = pyvista.PolyData(points, strips=[6, 0, 1, 2, 3, 4, 5])
    line = pyvista.PolyData(points[::2], lines=[3, 0, 1, 2])
    for grid, pieces in ((strip, 4), (line, 2)):
        grid.point_data["v"] = grid.points[:, 0] + 2 * grid.points[:, 2]
        result = smooth(grid, feature_angle=30, operation="gradient", error_indicator=True)
        assert result.GetNumberOfCells() == len(get(result, "v_gradient_error", "cell")) == pieces
        for index, nodes in enumerate(grids.cells_of(result)):
            expected = [[1, 0, 0], [0, 0, 2]][2 * index // pieces]
            assert_allclose(get(result, "v_gradient")[nodes] - expected, 0, rtol=0, atol=1e-9)


def duct(n=4):
    """A square tube along x."""
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    points = [[i / n, *corner] for i in range(n + 1) for corner in square]
    cells = [
        [4 * i + k, 4 * i + (k + 1) % 4, 4 * i + 4 + (k + 1) % 4, 4 * i + 4 + k]
        for i in range(n)
        for k in range(4)
    ]
    return grids.unstructured(points, cells, 9)


def test_folds_run_through_a_periodic_seam_and_lie_on_it():
    grid = add(duct(), "cell", u=np.outer([1.0, 0, 0, 0], [1, 2, 3, 4]).ravel())
    result = smooth(grid, feature_angle=30, periodic="x")
    first_corners = get(result)[np.array(grids.cells_of(result))[:, 0]]
    assert_allclose(first_corners, np.outer([5, 5, -1, -1], [1, 2, 3, 4]).ravel() / 8, rtol=1e-9)
    zigzag = grids.unstructured([[0, 0, 0], [1, 1, 0], [2, 0, 0]], [[0, 1], [1, 2]], 3, u=[1.0, 2])
    assert_cells_keep_their_values(smooth(zigzag, feature_angle=30, periodic="x"))


def test_a_shell_on_a_solid_is_split_and_still_takes_what_it_lacks_from_the_solid():
    solid, shell = block(12, 3), box()
    set_points(solid, 2 * points_of(solid) - 1)
    add(solid, "cell", u=np.zeros(27), only_inside=np.ones(27))
    result = smooth(grids.multiblock(solid, shell), feature_angle=30)
    assert result.GetBlock(0).GetNumberOfPoints() == 64
    assert_cells_keep_their_values(result.GetBlock(1))
    assert_allclose(get(result.GetBlock(1), "only_inside"), 1, rtol=1e-10)


def test_each_sheet_keeps_its_integral():
    grid = with_noise(folded(block(5, 4, jitter=0.0)))
    result, lower = (
        smooth(grid, feature_angle=30),
        np.flatnonzero(grids.centres_of(grid)[:, 2] == 0),
    )
    expected = oracle.integral(grids.extract(grid, lower), kind="cell")
    assert_allclose(oracle.integral(grids.extract(result, lower)), expected, rtol=1e-12)
