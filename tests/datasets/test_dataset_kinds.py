"""AMR, hyper-tree grids and cell grids, and the attributes that are no fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules.util.numpy_support import numpy_to_vtk

import grids
import sisg
from grids import add, get, line, points_of, smooth
from levels import two_levels

pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore::sisg.UnphysicalWarning")

DUPLICATE, HIDDEN = 1, 32


def volume(amr):
    return sisg.report(smooth(amr))["arrays"]["one"]["integral_before"][0]


@pytest.mark.parametrize("dimension", [2, 3])
def test_covered_cells_never_count_even_if_another_is_hidden(dimension):
    amr = two_levels(dimension=dimension)
    assert volume(amr) == pytest.approx(4**dimension)
    flags = np.zeros(4**dimension, np.uint8)
    flags[-1] = HIDDEN
    coarse = add(amr.GetDataSetAsImageData(0, 0), "cell", vtkGhostType=flags)
    assert volume(amr) == pytest.approx(4**dimension - 1)
    assert np.count_nonzero(get(coarse, "vtkGhostType", "cell")) == 1


def test_a_level_that_was_not_loaded_covers_nothing():
    assert volume(two_levels(present=[0])) == pytest.approx(64)


def test_ghost_layers_cover_nothing():
    amr = two_levels()
    fine = amr.GetDataSetAsImageData(1, 0)
    add(fine, "cell", vtkGhostType=np.uint8(DUPLICATE * (grids.centres_of(fine)[:, 0] > 1)))
    assert volume(amr) == pytest.approx(64)


def tree_grid(shape, origin, branches):
    """Root cells of size 0.1. The first is refined twice in a corner, and masked there."""
    from vtkmodules.vtkFiltersSources import vtkHyperTreeGridSource

    children = branches ** sum(count > 1 for count in shape)
    roots = int(np.prod([max(count - 1, 1) for count in shape]))
    levels = ["R" + "." * (roots - 1), "R" + "." * (children - 1), "." * children]
    source = vtkHyperTreeGridSource()
    source.SetDimensions(*shape)
    source.SetOrigin(*origin)
    source.SetGridScale(0.1, 0.1, 0.1)
    source.SetBranchFactor(branches)
    source.SetMaxDepth(3)
    source.SetDescriptor("|".join(levels))
    source.SetUseMask(True)
    source.SetMask("|".join(["1" * roots, "1" * children, "0" + "1" * (children - 1)]))
    source.Update()
    return source.GetOutput()


@pytest.mark.parametrize("shape", [(3, 1, 1), (3, 3, 1), (3, 1, 3), (1, 3, 3), (3, 2, 2)])
@pytest.mark.parametrize("branches", [2, 3])
@pytest.mark.parametrize("distance", [10.1, 1e7 + 0.1])  # Float32 blurs the cells, or loses them
def test_a_hyper_tree_grid_keeps_float64_coordinates(shape, branches, distance):
    origin = distance * (np.array(shape) > 1)
    near, far = (
        smooth(tree_grid(shape, at, branches), cell_arrays="Depth") for at in ([0, 0, 0], origin)
    )
    steps = points_of(near) * branches**2 / 0.1
    assert_allclose(steps, np.round(steps), rtol=0, atol=1e-12)
    assert_allclose(points_of(far), points_of(near) + origin, rtol=1e-15, atol=0)
    assert_allclose(get(far, "Depth"), get(near, "Depth"), rtol=0, atol=1e-5)


@pytest.mark.parametrize("operation", ["value", "gradient"])
def test_normals_and_texture_coordinates_pass_through_unless_named(operation):
    grid = grids.with_noise(grids.block(9, 2, separate=True))
    noise = np.random.default_rng(0).random((16, 3))
    add(add(grid, "point", n=noise, uv=noise[:, :2].copy()), "cell", facet=noise[:4])
    points, cells = grid.GetPointData(), grid.GetCellData()
    points.SetActiveNormals("n")
    points.SetActiveTCoords("uv")
    cells.SetActiveNormals("facet")
    result = smooth(grid, operation=operation)
    assert [name[0] for name in sisg.report(result)["arrays"]] == ["u"]
    assert result.GetPointData().GetNormals() is points.GetNormals()
    assert result.GetPointData().GetTCoords() is points.GetTCoords()
    named = smooth(grid, operation=operation, point_arrays="uv", cell_arrays="facet")
    assert len(sisg.report(named)["arrays"]) == 2


def with_ids(xs, materials, ids):
    grid = add(line(xs, materials), "cell", material=np.array(materials))
    array = numpy_to_vtk(ids, deep=1)
    array.SetName("ids")
    grid.GetPointData().SetGlobalIds(array)
    return grid


@pytest.mark.parametrize("first", [1, 2**31 - 5])
def test_a_point_that_regions_split_gets_an_id_of_its_own(first):
    ids = (first + np.arange(5)).astype(np.int32)
    grid = with_ids(range(5), [1, 1, 10, 10], ids)
    result = smooth(grid, regions="material")
    assert result.GetPointData().GetGlobalIds().GetName() == "ids"
    assert_array_equal(get(result, "ids"), first + np.arange(6))
    assert_array_equal(get(grid, "ids"), ids)


def test_blocks_share_an_id_only_within_a_region():
    blocks = [with_ids([x, x + 1], [m], np.array([x, x + 1])) for x, m in enumerate([7, 7, 2])]
    result = smooth(grids.multiblock(*blocks), regions="material")
    assert [get(result.GetBlock(k), "ids").tolist() for k in range(3)] == [[0, 1], [1, 4], [2, 3]]
