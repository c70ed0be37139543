"""Small datasets whose arrays are easily taken for something else."""

import itertools

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay
from vtkmodules import vtkCommonDataModel as model

import sisg


def separate_lines(**point_data):
    """[0, 1] and [1, 2], each with its own points."""
    grid = pyvista.UnstructuredGrid(
        {3: np.array([[0, 1], [2, 3]])}, np.outer([0, 1, 1, 2], [1.0, 0, 0])
    )
    grid.point_data.update(point_data)
    return grid


@pytest.mark.filterwarnings("ignore::sisg.SisgWarning")
@pytest.mark.parametrize(
    ("values", "expected"),
    [([0.0, 1, 3, 2], [-0.5, 2, 2, 2.5]), ([0.5, 0.5, 2.5, 2.5], [0, 1.5, 1.5, 3])],
    ids=["DG values", "a reader's average"],
)
def test_dg_values_come_before_their_means_of_the_same_name(values, expected):
    grid = separate_lines(u=values)
    grid.cell_data["u"] = [0.5, 2.5]
    assert_allclose(
        sisg.smooth(grid, tolerance=1e-12).point_data["u"], expected, rtol=0, atol=1e-10
    )


@pytest.mark.filterwarnings("ignore:no two cells share")
def test_regions_may_be_given_at_the_points():
    grid = separate_lines(u=[0.0, 1, 3, 2], material=[7, 7, 8, 8])
    result = sisg.smooth(grid, point_arrays="u", regions="material", tolerance=1e-12)
    assert_allclose(result.point_data["u"], [0, 1, 3, 2], rtol=0, atol=1e-10)
    assert "material" not in grid.cell_data
    with pytest.raises(sisg.FieldError, match="one value in each cell"):
        sisg.smooth(separate_lines(u=[0.0, 1, 3, 2], material=[7, 8, 8, 8]), regions="material")


def test_the_assumed_order_of_a_tensor_is_noted():
    grid = separate_lines(stress=np.outer([0, 1, 1, 2], np.arange(6.0)))
    (note,) = sisg.report(sisg.smooth(grid, operation="divergence"))["notes"]
    assert "taken as XX YY ZZ XY YZ XZ" in note


def test_amr_of_rectilinear_grids():
    """The cells hold x, or 99 where they are covered."""
    amr = model.vtkOverlappingAMR()
    amr.Initialize([1, 1])
    for level, planes in enumerate(([0, 1, 3.0], [0, 0.5, 1])):
        grid = pyvista.RectilinearGrid(*[np.array(planes)] * 3)
        centres = grid.cell_centers().points
        is_covered = (centres < 1).all(axis=1) & (level == 0)
        grid.cell_data["u"] = np.where(is_covered, 99, centres[:, 0])
        amr.SetDataSet(level, 0, grid)
    report = sisg.report(sisg.smooth(amr, method="reconstruction"))
    assert report["arrays"]["u"]["integral_after"] == pytest.approx([27 * 1.5])


@pytest.mark.parametrize("method", ["projection", "bounded", "reconstruction", "patch"])
@pytest.mark.parametrize("others", [0, 1.5e308])
def test_values_that_leave_no_room_for_ringing_are_refused(method, others):
    grid = pyvista.ImageData(dimensions=(3, 3, 1), spacing=(0.5, 0.5, 1)).triangulate()
    grid.cell_data["u"] = [1.7e308] + [others] * 7
    with pytest.raises(sisg.FieldError, match="overflow"):
        sisg.smooth(grid, method=method)


def test_the_report_has_the_range_of_what_is_written():
    """By themselves the lines have 9.5 at the tet's corner, 5, and 0.5."""
    points = np.r_[np.zeros((1, 3)), np.eye(3), [[-1, 0, 0], [-2, 0, 0]]]
    grid = pyvista.UnstructuredGrid([4, 0, 1, 2, 3, 2, 0, 4, 2, 4, 5], [10, 3, 3], points)
    grid.cell_data["u"] = [1.0, 8, 2]
    result = sisg.smooth(grid, tolerance=1e-12)
    assert_allclose(result.point_data["u"], [1, 1, 1, 1, 5, 0.5], rtol=1e-9)
    assert_allclose(sisg.report(result)["arrays"]["u"]["range_after"], [[0.5, 5]], rtol=1e-9)


def refined_tets(seed, levels):
    """A Delaunay mesh of the cube, slivers and all. At each level some cells are cut in eight."""
    random = np.random.default_rng(seed)
    points = [*np.array(list(itertools.product((0.0, 1), repeat=3))), *random.random((30, 3))]
    tets, middles = Delaunay(points).simplices.tolist(), {}

    def middle(*ends):
        if frozenset(ends) not in middles:
            middles[frozenset(ends)] = len(points)
            points.append((points[ends[0]] + points[ends[1]]) / 2)
        return middles[frozenset(ends)]

    def children(a, b, c, d):
        ab, ac, ad, bc, bd, cd = itertools.starmap(middle, itertools.combinations((a, b, c, d), 2))
        corners = [(a, ab, ac, ad), (ab, b, bc, bd), (ac, bc, c, cd), (ad, bd, cd, d)]
        return corners + [(ac, bd, *edge) for edge in ((ab, ad), (ad, cd), (cd, bc), (bc, ab))]

    for _ in range(levels):
        tets = [new for tet in tets for new in (children(*tet) if random.random() < 0.3 else [tet])]
    return pyvista.UnstructuredGrid({10: np.array(tets)}, np.array(points))


@pytest.mark.parametrize(("seed", "levels"), [(0, 1), (2, 3), (7, 3)])
def test_irregular_refined_tets_keep_a_linear_field(seed, levels):
    grid = refined_tets(seed, levels)
    grid.point_data["u"] = 1 + grid.points @ [1, 2, 3]
    result = sisg.smooth(grid, point_arrays="u", tolerance=1e-12)
    assert sisg.report(result)["mesh"]["unmatched_faces"] == 0
    assert_allclose(result.point_data["u"], grid.point_data["u"], rtol=1e-9)
