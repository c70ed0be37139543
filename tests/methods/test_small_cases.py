"""Tiny inputs whose right values are known in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import sisg
from grids import add, block, get, line, smooth, unstructured

SEAM = np.array([1 / 14, -1 / 7, 1 / 2, 8 / 7, 13 / 14])


def test_unequal_cells():
    result = sisg.smooth(line([0, 1, 4], [0, 1]))
    assert_allclose(get(result), [-0.375, 0.75, 1.125], rtol=0, atol=1e-12)
    outcome = sisg.report(result)["arrays"]["u"]
    assert_allclose([outcome["integral_before"], outcome["integral_after"]], 3, rtol=1e-15)


def test_overshoot_is_reported():
    result = smooth(line([0, 1, 2, 3], [0, 1, 0]))
    assert_allclose(get(result), np.array([-1, 2, 2, -1]) / 3, rtol=1e-10)
    assert sisg.report(result)["arrays"]["u"]["overshoot"] == pytest.approx(1 / 3)
    assert "out of the input's range" in sisg.report(result)["notes"][0]


@pytest.mark.parametrize("cell_type", [22, 24, 25])
def test_constants_survive_where_lumping_fails(cell_type):
    nodes = grids.reference_nodes(cell_type)
    assert np.all(get(smooth(unstructured(nodes, [range(len(nodes))], cell_type, u=[7.0]))) == 7)


def test_dg_on_repeated_points():
    grid = add(unstructured([0, 1, 1, 2], [[0, 1], [2, 3]], 3), "point", u=[0.0, 1, 3, 2])
    assert_allclose(get(smooth(grid)), [-0.5, 2, 2, 2.5], rtol=1e-10)


def test_gradient_of_a_square():
    result = smooth(add(line([0, 1, 4]), "point", u=[0.0, 1, 16]), operation="gradient")
    assert_allclose(
        get(result, "u_gradient"), [[-0.5, 0, 0], [4, 0, 0], [5.5, 0, 0]], rtol=0, atol=1e-11
    )
    x = np.array([0, 1, 4, 0.5, 2.5])
    quadratic = add(unstructured(x, [[0, 1, 3], [1, 2, 4]], 21), "point", u=x**2)
    assert_allclose(
        get(smooth(quadratic, operation="gradient"), "u_gradient")[:, 0], 2 * x, rtol=0, atol=1e-11
    )


def test_curl_of_a_plane_vector():
    grid = block(70, 1, 3)
    x, y, _ = grids.points_of(grid).T
    result = smooth(add(grid, "point", u=np.c_[-y, x]), operation="curl")
    assert_allclose(get(result, "u_curl"), np.tile([0, 0, 2], (16, 1)), rtol=0, atol=1e-11)


def hanging(x):
    points = [(0, 0), (2, 0), (2, 2), (0, 2), (x, 1), (3, 0), (3, 1), (3, 2)]
    return smooth(
        unstructured(points, [[0, 1, 2, 3], [1, 5, 6, 4], [4, 6, 7, 2]], 9, u=[0.0, 1, 1])
    )


def test_hanging_node():
    assert_allclose(get(hanging(2)), np.array([-1, 2, 2, -1, 2, 8, 8, 8]) / 6, rtol=1e-10)


@pytest.mark.parametrize("x", [2.02, 1.98, 2.2])
def test_hanging_node_off_its_edge(x):
    result = hanging(x)
    assert sisg.report(result)["mesh"]["hanging_nodes"] == 1
    assert get(result)[4] == pytest.approx(get(result)[1:3].mean())


def test_materials():
    grid = add(line([0, 1, 2, 3, 4], [1, 1, 10, 10]), "cell", material=[0, 0, 1, 1])
    result = sisg.smooth(grid, regions="material")
    assert result.GetNumberOfPoints() == 6
    assert_allclose(
        get(result)[grids.cells_of(result)], [[1, 1], [1, 1], [10, 10], [10, 10]], rtol=1e-15
    )


def test_seams_between_blocks():
    result = smooth(
        grids.multiblock(line([0, 1, 2], [0, 0]), unstructured([], [], 3), line([2, 3, 4], [1, 1]))
    )
    assert_allclose(get(result.GetBlock(0)), SEAM[:3], rtol=1e-10)
    assert_allclose(get(result.GetBlock(2)), SEAM[2:], rtol=1e-10)


def test_overlap_without_ghost_flags_is_reported():
    with pytest.warns(sisg.SisgWarning, match="1 repeated cells"):
        smooth(grids.multiblock(line([0, 1, 2, 3], [0, 0, 1]), line([2, 3, 4], [1, 1])))


def test_overlap_with_ghost_flags_counts_once():
    left = add(line([0, 1, 2, 3], [0, 0, 99]), "cell", vtkGhostType=np.array([0, 0, 1], np.uint8))
    result = smooth(grids.multiblock(left, line([2, 3, 4], [1, 1])))
    assert_allclose(get(result.GetBlock(0)), SEAM[:4], rtol=1e-10)
    assert sisg.report(result)["mesh"]["ghost_cells"] == 1


def test_unmarked_bezier_weights_are_not_smoothed():
    grid = grids.with_noise(block(75, 2, 2, separate=True), "point")
    add(grid, "point", RationalWeights=np.arange(1.0, 7))
    with pytest.warns(sisg.SisgWarning, match="RationalWeights"):
        result = smooth(grid)
    assert list(sisg.report(result)["arrays"]) == ["u"]
    assert_allclose(get(result, "RationalWeights"), np.arange(1.0, 7), rtol=1e-10)
