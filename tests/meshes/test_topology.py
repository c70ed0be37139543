"""Merged points, hanging nodes, regions, and the cells that are left out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import oracle
import sisg
from grids import (
    adaptive,
    add,
    block,
    get,
    near_origin,
    points_of,
    smooth,
    unstructured,
    with_noise,
)

# The projection of noise leaves [0, 1]; any other warning is a fault.
pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore::sisg.UnphysicalWarning")


def counts(result):
    return sisg.report(result)["mesh"]


@pytest.mark.parametrize(
    ("dtype", "shift", "grading"),
    [(float, 0, 1), (float, 1e7, 1), (float, 0, 14), (np.float32, 300, 1), (np.float32, 0, 10)],
)
@pytest.mark.parametrize("cell_type", [5, 12])
def test_copies_that_differ_by_rounding_merge(cell_type, dtype, shift, grading):
    grid = with_noise(block(cell_type, 4, separate=True), "point")
    exact = (points_of(grid) ** grading + shift * (np.ptp(points_of(grid), axis=0) > 0)).astype(
        dtype
    )
    expected = smooth(grids.set_points(grid, exact, dtype))
    steps = np.random.default_rng(0).integers(-1, 2, exact.shape) * (np.ptp(exact, axis=0) > 0)
    result = smooth(grids.set_points(grid, exact + steps * np.spacing(exact), dtype))
    assert counts(result)["unknowns"] == 5 ** grid.GetCell(0).GetCellDimension()
    assert_allclose(get(result), get(expected), rtol=0, atol=2e-3 if dtype == np.float32 else 1e-7)


def cracked():
    """Four quads, slit from the right edge to the centre."""
    points = [(x, y) for y in range(3) for x in range(3)] + [(2, 1)]
    return unstructured(
        points, [[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 9, 8, 7]], 9, u=[0.0, 0, 1, 1]
    )


def test_closing_a_crack_warns_and_can_be_turned_off():
    with pytest.warns(sisg.SisgWarning, match=r"crack near \(2, 1, 0\).*merge_points"):
        closed = smooth(cracked())
    assert get(closed)[5] == get(closed)[9]
    assert_allclose(
        get(smooth(cracked(), merge_points=False)), oracle.project(cracked()), rtol=0, atol=1e-9
    )


def test_global_ids_keep_a_crack_open():
    grid = add(cracked(), "point", ids=np.arange(10))
    grid.GetPointData().SetGlobalIds(grid.GetPointData().GetArray("ids"))
    assert_allclose(get(smooth(grid)), oracle.project(grid), rtol=0, atol=1e-9)
    assert counts(smooth(grid, degree=2))["unknowns"] == 27


def test_unconnected_cells_warn():
    with pytest.warns(sisg.SisgWarning, match="no two cells share a node"):
        smooth(with_noise(block(9, separate=True)), merge_points=False)


def towards_a_face(centre, size):
    """Refines up to the middle of the domain from one side only, so levels jump by several."""
    return 0.5 - size < centre[0] < 0.5 and np.all(
        abs(centre[1:] - 0.3 * (centre[1:] > 0)) < size / 2 + 1e-9
    )


@pytest.mark.parametrize(
    ("cell_type", "degree"), [(9, 1), (8, 1), (12, 1), (23, 2), (25, 2), (70, 3), (72, 2)]
)
@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("refine", [near_origin, towards_a_face])
def test_hanging_nodes_give_a_continuous_field(cell_type, degree, separate, refine):
    result = smooth(with_noise(adaptive(cell_type, refine, 3, degree=degree, separate=separate)))
    assert counts(result)["hanging_nodes"] > 0
    assert oracle.largest_jump(result) < 1e-12
    assert oracle.integral(result) == pytest.approx(oracle.integral(result, kind="cell"), rel=1e-10)


def test_hanging_nodes_at_another_degree():
    assert oracle.largest_jump(smooth(with_noise(adaptive(12, towards_a_face)), degree=2)) < 1e-12


@pytest.mark.parametrize("cell_type", [9, 12])
def test_hanging_nodes_in_float32_and_on_a_bent_mesh(cell_type):
    grid = with_noise(adaptive(cell_type, near_origin, 3, n=4))
    expected, points = smooth(grid), points_of(grid)
    rounded = smooth(
        grids.set_points(
            grid, points @ np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2)[0] + 7, np.float32
        )
    )
    assert counts(rounded) == counts(expected)
    assert_allclose(get(rounded), get(expected), rtol=0, atol=1e-3)
    assert counts(smooth(grids.set_points(grid, grids.bend(points, 3)))) == counts(expected)


def test_cells_of_different_degree_are_tied():
    points = [
        (0, 0),
        (1, 0),
        (1, 1),
        (0, 1),
        (2, 0),
        (2, 1),
        (1.5, 0),
        (2, 0.5),
        (1.5, 1),
        (1, 0.5),
    ]
    grid = unstructured(points, [[0, 1, 2, 3], [1, 4, 5, 2, 6, 7, 8, 9]], [9, 23])
    result = smooth(with_noise(grid, "point"), point_arrays=["u"])
    assert oracle.largest_jump(result) < 1e-12


@pytest.mark.parametrize(
    ("cell_type", "steps", "gap"), [(9, 3, 0), (12, 3, 0), (9, 2, 1e-3), (10, 4, 2e-3)]
)
def test_an_interface_that_does_not_match_is_reported(cell_type, steps, gap):
    right = with_noise(block(cell_type, steps))
    grids.set_points(right, points_of(right) + np.array([1 + gap, 0, 0]))
    with pytest.warns(sisg.SisgWarning, match="unmatched interface near"):
        smooth(grids.multiblock(with_noise(block(cell_type, 2)), right))


@pytest.mark.parametrize("cell_type", [5, 9, 10, 12, 13])
@pytest.mark.parametrize("thickness", [1e-2, 1e-7])
def test_thin_conforming_meshes_have_no_hanging_nodes(cell_type, thickness):
    grid = with_noise(block(cell_type, 4, jitter=0.25))
    expected = get(smooth(grid))
    x, y, z = points_of(grid).T
    result = smooth(grids.set_points(grid, np.c_[x + 0.3 * y, thickness * y + 0.2 * x, z]))
    assert counts(result)["hanging_nodes"] == 0
    assert_allclose(get(result), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    "make", [lambda: block(10, 3), lambda: block(28, 4), lambda: adaptive(9, near_origin, n=4)]
)
@pytest.mark.parametrize("options", [{}, {"degree": 3}, {"tolerance": 0.3}])
def test_each_region_is_smoothed_alone(make, options):
    grid = with_noise(make())
    material = np.where(grids.centres_of(grid)[:, 0] < 0.3, -5, 2**40)
    result = smooth(add(grid, "cell", material=material), regions="material", **options)
    for cells in (np.flatnonzero(material < 0), np.flatnonzero(material > 0)):
        part = grids.extract(result, cells)
        assert oracle.integral(part) == pytest.approx(oracle.integral(part, kind="cell"), rel=1e-10)
        if "tolerance" not in options:
            alone = smooth(grids.extract(grid, cells), **options)
            assert_allclose(get(part), grids.values_at(alone, points_of(part)), rtol=0, atol=1e-9)


@pytest.mark.parametrize("how", ["duplicate", "hidden", "nan", "infinite"])
@pytest.mark.parametrize("make", [lambda: block(12, 3), lambda: adaptive(9, near_origin, n=3)])
def test_cells_that_are_left_out(how, make):
    grid = with_noise(make(), components=2)
    out = np.linalg.norm(grids.centres_of(grid) - [0.5, 0.1, 0.1], axis=1) < 0.36
    expected = smooth(grids.extract(grid, np.flatnonzero(~out)))
    if how in ("nan", "infinite"):
        add(grid, "cell", whole=get(grid, kind="cell"))
        get(grid, kind="cell")[out, 1] = np.nan if how == "nan" else np.inf
    else:
        add(grid, "cell", vtkGhostType=(out * (1 if how == "duplicate" else 32)).astype(np.uint8))
    result = smooth(grid)
    assert_allclose(grids.values_at(result, points_of(expected)), get(expected), rtol=0, atol=1e-10)
    outcome = sisg.report(result)["arrays"]["u"]
    lost = grid.GetNumberOfPoints() - expected.GetNumberOfPoints()
    assert np.isnan(get(result)).all(axis=1).sum() == outcome["points_without_value"] == lost
    assert outcome["invalid_cells"] + counts(result)["ghost_cells"] == out.sum()
    if how in ("nan", "infinite"):
        assert np.isfinite(get(result, "whole")).all()


def test_a_field_with_no_valid_cell_is_nan():
    assert np.isnan(get(smooth(grids.line([0, 1, 2], [np.nan, np.nan])))).all()


def test_cells_of_no_size():
    points = [(0, 0), (1, 0), (0, 1), (2, 0), (5, 5)]
    result = smooth(
        unstructured(points, [[0, 1, 2], [0, 1, 3], [4, 4, 4], []], [5, 5, 5, 0], u=[1.0, 9, 9, 9])
    )
    assert_allclose(get(result), [1, 1, 1, np.nan, np.nan], rtol=1e-10)
    assert counts(result)["zero_size_cells"] == 3


def test_collapsed_hexes_act_as_wedges():
    wedges = with_noise(block(13, 3, jitter=0.2))
    cells = np.array(grids.cells_of(wedges))[:, [0, 1, 2, 2, 3, 4, 5, 5]]
    assert_allclose(
        get(smooth(unstructured(points_of(wedges), cells, 12, u=get(wedges, kind="cell")))),
        get(smooth(wedges)),
        rtol=0,
        atol=1e-10,
    )


def test_lower_cells_serve_only_the_points_that_higher_ones_miss():
    points = [*np.eye(4)[:, :3], (0, 0, 5), (9, 9, 9), (7, 7, 7)]
    grid = unstructured(
        points, [[0, 1, 2, 3], [0, 1, 2], [2, 4], [5], [0]], [10, 5, 3, 1, 1], u=[1.0, 2, 3, 4, 5]
    )
    with pytest.warns(sisg.SisgWarning, match="cells of a lower dimension"):
        result = smooth(grid)
    assert_allclose(get(result), [1, 1, 1, 1, 3, 4, np.nan], rtol=1e-10)
    assert sisg.report(result)["arrays"]["u"]["integral_after"] == pytest.approx([1 / 6])


@pytest.mark.parametrize("corner", [(0.45, 0.45), (-1, 0.8)])
def test_a_tangled_cell_is_named(corner):
    grid = unstructured(
        [(0, 0), (1, 0), corner, (0, 1), (0, -1), (1, -1)],
        [[4, 5, 1, 0], [0, 1, 2, 3]],
        9,
        u=[0.0, 1],
    )
    with pytest.warns(sisg.SisgWarning, match="changes sign inside cell 1 "):
        assert np.isfinite(get(smooth(grid))).all()
