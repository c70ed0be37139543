"""Blocks of faces keep their own values and, on request, give them to the body."""

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose

import grids
import sisg
from commands import sisg_command
from grids import add, get, multiblock, points_of, smooth
from patches import POLYGON, cube, prisms, side

pytestmark = [
    pytest.mark.filterwarnings("error::sisg.SisgWarning"),
    pytest.mark.parametrize("method", ["projection", "bounded", "patch", "reconstruction"]),
]


def values_of(result):
    return [get(result.GetBlock(index)) for index in range(result.GetNumberOfBlocks())]


def assert_blocks_hold(result, *expected):
    assert result.GetNumberOfBlocks() == len(expected)
    for values, wanted in zip(values_of(result), expected):
        assert_allclose(values, wanted, rtol=0, atol=1e-9)


def test_each_patch_keeps_its_values_apart_from_the_body_and_the_others(method):
    result = smooth(multiblock(cube(), side(0, 200), side(1, 300)), method=method)
    assert_blocks_hold(result, 10, 200, 300)


def test_a_patch_that_lacks_the_array_gets_the_values_of_the_body(method):
    body = cube()
    add(body, "cell", u=10 + grids.centres_of(body)[:, 1])
    result = smooth(multiblock(body, side(0), side(1, 300)), method=method)
    behind = grids.values_at(result.GetBlock(0), points_of(side(0)))
    assert np.ptp(behind) > 0.4
    assert_blocks_hold(result, get(smooth(body, method=method)), behind, 300)
    assert sisg.report(result)["arrays"]["u"]["invalid_cells"] == 0


def test_regions_split_the_body_and_its_patch(method):
    blocks = [cube(), side(0, 0)]
    for block, values in zip(blocks, ([10.0, 20], [200.0, 300])):
        material = (grids.centres_of(block)[:, 1] > 0.5).astype(int)
        add(block, "cell", material=material, u=np.take(values, material))
    result = smooth(multiblock(*blocks), method=method, regions="material")
    assert [len(values) for values in values_of(result)] == [36, 12]
    for block in map(result.GetBlock, range(2)):
        for nodes, value in zip(grids.cells_of(block), get(block, kind="cell")):
            assert_allclose(get(block)[nodes], value, rtol=1e-10)


def test_boundary_values_fix_the_nodes_behind_a_patch_and_the_report_gives_the_change(method):
    result = smooth(multiblock(cube(), side(0, 2)), method=method, boundary_values=True)
    assert_blocks_hold(result, np.where(points_of(cube())[:, 0] == 0, 2, 10), 2)
    report = sisg.report(result)["arrays"]["u"]
    # The field falls by 8 across a layer that is half as thick as the cube.
    assert report["boundary_nodes"] == 9
    assert_allclose([*report["boundary_change"], *report["integral_after"]], [-2, 8], rtol=1e-10)


def test_patches_of_equal_area_meet_halfway_and_one_that_repeats_its_cells_fixes_nothing(method):
    blocks = multiblock(cube(), side(0, 2), side(1, 4), side(2, 10))
    x, y, _ = (points_of(cube()) == 0).T
    expected = np.select([x & y, x, y], [3, 2, 4], 10)
    assert_blocks_hold(smooth(blocks, method=method, boundary_values=True), expected, 2, 4, 10)


def test_a_polygon_fixes_the_polyhedron_behind_it(method):
    result = smooth(multiblock(*prisms()), method=method, boundary_values=True)
    assert_blocks_hold(result, np.repeat([0, 10, 10], 5), 0)


def test_a_polygon_fixes_the_pieces_into_which_a_reader_cut_the_polyhedron(method):
    """OpenFOAM's reader makes tets and pyramids about a new centre, and keeps the patch whole."""
    body, base = prisms()
    points = np.r_[points_of(body)[:10], [[1, 1, 0.5]]]
    pyramids = [[k, (k - 1) % 5, (k - 1) % 5 + 5, k + 5, 10] for k in range(5)]
    cells = [*pyramids, [0, 1, 2, 3, 10], [8, 7, 6, 5, 10], [0, 3, 4, 10], [9, 8, 5, 10]]
    pieces = grids.unstructured(points, cells, [14] * 7 + [10] * 2, u=np.full(9, 10.0))
    assert base.GetCellType(0) == POLYGON
    result = smooth(multiblock(pieces, base), method=method, boundary_values=True)
    assert_blocks_hold(result, [0] * 5 + [10] * 6, 0)


def test_the_command_says_how_boundary_values_changed_the_integral(method, tmp_path):
    source, target = tmp_path / "in.vtm", tmp_path / "out.vtm"
    pyvista.wrap(multiblock(cube(), side(0, 2))).save(source)
    command = ["smooth", source, target, "--method", method]
    assert "boundary" not in sisg_command(*command).out
    said = sisg_command(*command, "--boundary-values").out
    assert "integral 10 -> 8, boundary values changed the integral by -2\n" in said
    assert pyvista.read(target)[0].point_data["u"].min() == pytest.approx(2)
