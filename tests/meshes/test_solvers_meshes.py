"""Meshes and values as solvers write them: contact, overset, collapsed cells, fill values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import sisg
from grids import add, block, centres_of, get, multiblock, points_of, smooth, unstructured

pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore::sisg.UnphysicalWarning")
both_methods = pytest.mark.parametrize("method", ["projection", "reconstruction"])


def box(cell_type, steps, value, origin=(0, 0, 0), size=1.0, first_id=None):
    grid = block(cell_type, steps)
    grids.set_points(grid, points_of(grid) * size + origin)
    if first_id is not None:
        add(grid, "point", ids=first_id + np.arange(grid.GetNumberOfPoints()))
        grid.GetPointData().SetGlobalIds(grid.GetPointData().GetArray("ids"))
    return add(grid, "cell", u=np.full(grid.GetNumberOfCells(), float(value)))


def assert_apart(result, *values):
    for index, value in enumerate(values):
        assert_allclose(get(result.GetBlock(index)), value, rtol=0, atol=1e-10)


def warned(dataset, match, **options):
    """The result, which must come with this warning and no other."""
    with pytest.warns(sisg.SisgWarning, match=match) as caught:
        result = smooth(dataset, **options)
    assert [type(warning.message) for warning in caught].count(sisg.SisgWarning) == 1
    return result


def test_faces_on_the_points_of_a_solid_are_overruled_with_a_warning():
    solid = block(12, 2)
    points, cells = points_of(solid), grids.cells_of(solid)
    faces = [cell[:4] for cell in cells if not points[cell[:4], 2].any()]

    def with_faces(value):
        u = [10.0] * 8 + [value] * 4
        return unstructured(points, cells + faces, [12] * 8 + [9] * 4, u=u, part=[0] * 8 + [1] * 4)

    assert_allclose(get(warned(with_faces(200), "u: cells .*4 in all.* regions")), 10, rtol=1e-10)
    assert_allclose(get(smooth(with_faces(10))), 10, rtol=1e-10)
    assert set(get(smooth(with_faces(200), regions="part")).round(8)) == {10, 200}
    assert set(get(smooth(with_faces(200), boundary_values=True)).round(8)) == {10, 200}


@both_methods
@pytest.mark.parametrize("origin", [(0, 0, 1), (0.1, 0.1, 1), (0.3, 0.3, 1.001)])
def test_bodies_in_contact_that_share_no_id_are_not_joined(method, origin):
    bodies = multiblock(box(12, 2, 1, first_id=0), box(12, 4, 5, origin, 0.5, first_id=100))
    result = smooth(bodies, method=method)
    assert_apart(result, 1, 5)
    assert sisg.report(result)["mesh"]["hanging_nodes"] == 0


@pytest.mark.parametrize("cell_type", [5, 9, 10, 12])
@pytest.mark.parametrize(("first_id", "degree"), [(0, None), (1, 2)])
def test_ids_that_restart_in_each_block_leave_no_seam(cell_type, first_id, degree):
    def smoothed(first_id):
        right = box(cell_type, 2, 1, (1, 0, 0), first_id=first_id)
        return smooth(multiblock(box(cell_type, 2, 0, first_id=first_id), right), degree=degree)

    expected = get(smoothed(None).GetBlock(0))
    assert np.ptp(expected) > 0.4
    assert_allclose(get(smoothed(first_id).GetBlock(0)), expected, rtol=0, atol=1e-10)


@both_methods
@pytest.mark.parametrize("cell_type", [9, 12])
def test_a_cohesive_layer_keeps_its_jump(method, cell_type):
    grid = block(cell_type, 5)
    x = np.interp(points_of(grid)[:, 0], [0, 0.4, 0.6, 1], [0, 1, 1, 2])
    is_right = points_of(grid)[:, 0] > 0.5
    add(grid, "cell", u=(centres_of(grid)[:, 0] > 0.5).astype(float))
    grids.set_points(grid, np.c_[x.round(12), points_of(grid)[:, 1:]])
    assert_allclose(get(smooth(grid, method=method)), is_right, rtol=0, atol=1e-10)


@pytest.mark.parametrize("cell_type", [9, 10, 12])
@pytest.mark.parametrize("steps", [(2, 3), (3, 7), (4, 6)])
def test_a_sliding_interface_is_tied_nowhere(cell_type, steps):
    blocks = multiblock(box(cell_type, steps[0], 0), box(cell_type, steps[1], 1, (1, 0, 0)))
    assert sisg.report(warned(blocks, "unmatched interface"))["mesh"]["hanging_nodes"] == 0


@both_methods
@pytest.mark.parametrize("cell_type", [9, 12])
def test_an_overset_block_is_not_stitched(method, cell_type):
    origin = (0.25, 0.25, 0.25 * (cell_type == 12))
    blocks = multiblock(box(cell_type, 4, 1), box(cell_type, 8, 5, origin, 0.5))
    assert_apart(warned(blocks, "overset.*separate_blocks", method=method), 1, 5)
    assert_apart(smooth(blocks, method=method, separate_blocks=True), 1, 5)


@pytest.mark.parametrize(
    ("cell_type", "written_as", "places"),
    [
        (10, 12, "01233333"),
        (10, 12, "01223333"),
        (10, 13, "012333"),
        (13, 12, "01223455"),
        (13, 12, "01432255"),
        (14, 12, "01234444"),
        (5, 9, "0122"),
    ],
)
def test_collapsed_cells_act_as_the_cells_that_they_are(cell_type, written_as, places):
    grid = grids.with_noise(block(cell_type, 3, jitter=0.2))
    cells = [[cell[int(place)] for place in places] for cell in grids.cells_of(grid)]
    collapsed = unstructured(points_of(grid), cells, written_as, u=get(grid, kind="cell"))
    assert_allclose(get(smooth(collapsed)), get(smooth(grid)), rtol=0, atol=1e-9)
    if cell_type in (5, 10):  # a simplex has its centroid at the mean of its points
        add(collapsed, "cell", u=centres_of(grid) @ [1, 2, 3])
        linear = get(smooth(collapsed, method="reconstruction"))
        assert_allclose(linear, points_of(grid) @ [1, 2, 3], rtol=0, atol=1e-10)


@both_methods
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("fill", [1e20, -999.9])
def test_a_fill_value_is_suspected_and_can_be_left_out(method, dtype, fill):
    grid = block(9, 20)
    on_land = (centres_of(grid)[:, :2] < 0.25).all(axis=1)
    add(grid, "cell", u=np.where(on_land, fill, 290).astype(dtype))
    warned(grid, "u: 25 values are .*fill_value", method=method)
    warned(grid, "fill_value", method=method, operation="gradient")
    inland = (points_of(grid)[:, :2] < 0.24).all(axis=1)
    result = get(smooth(grid, method=method, fill_value=fill))
    assert_allclose(result, np.where(inland, np.nan, 290), rtol=1e-12)


def boundary_layer(first_thickness, angle_per_cell):
    """Quads on an arc of radius 1 that hold their distance from it."""
    grid = block(9, 12)
    along, across = 12 * points_of(grid)[:, :2].T
    distance = first_thickness * (1.2**across - 1) / 0.2
    add(grid, "cell", u=[distance[cell].mean() for cell in grids.cells_of(grid)])
    angle = angle_per_cell * along
    return grids.set_points(grid, (1 + distance)[:, None] * np.c_[np.cos(angle), np.sin(angle)])


def test_a_patch_on_thin_cells_warns_only_where_they_are_curved():
    options = {"method": "patch", "operation": "gradient"}
    warned(boundary_layer(2e-6, 0.05), "curve by more than their thickness", **options)
    nearly_straight = boundary_layer(1e-3, 0.02)
    gradient = get(smooth(nearly_straight, **options), "u_gradient")
    assert_allclose((gradient * points_of(nearly_straight)).sum(axis=1), 1, rtol=0.1)


@pytest.mark.parametrize("kind", ["cell", "point"])
def test_a_patch_on_a_mesh_that_is_one_cell_thick_has_enough_data(kind):
    sheet = block(9, 8)
    count, points = sheet.GetNumberOfPoints(), points_of(sheet)
    cells = [[*cell, *(k + count for k in cell)] for cell in grids.cells_of(sheet)]
    slab = unstructured(np.r_[points, points + np.array([0, 0, 0.1])], cells, 12)
    options = {"method": "patch", "operation": "gradient"}
    assert sisg.report(smooth(grids.with_noise(slab, kind), **options))["notes"] == []


def test_patches_that_would_take_minutes_are_refused():
    with pytest.raises(sisg.SisgError, match=r"patch_rings is 32.* 8000 values .*fewer rings"):
        smooth(grids.with_noise(block(12, 20)), method="patch", patch_rings=32)


def test_a_solid_with_a_dent_is_sound_and_one_with_two_nodes_swapped_is_not():
    cube = block(12, 1)
    points, (cell,) = points_of(cube), grids.cells_of(cube)
    for order in ("10234567", "03214567", "01324576"):
        warned(unstructured(points, [[cell[int(k)] for k in order]], 12, u=[1.0]), "node order")
    points[cell[6]] = 0.55
    assert_allclose(get(smooth(unstructured(points, [cell], 12, u=[1.0]))), 1, rtol=1e-10)


def test_points_that_no_cell_uses_get_no_note():
    report = sisg.report(smooth(unstructured([0, 1, 2, 7], [[0, 1], [1, 2]], 3, u=[1.0, 1])))
    assert report["arrays"]["u"]["points_without_value"] == 1
    assert report["notes"] == []


def test_a_component_that_is_nearly_zero_is_not_judged():
    grid = grids.line(np.linspace(0, 1, 41))
    noise = 1e-7 * (np.arange(40) == 20)
    report = sisg.report(smooth(add(grid, "cell", u=np.c_[2 + centres_of(grid)[:, 0], noise])))
    assert report["arrays"]["u"]["overshoot"] < 0.01
    assert report["warnings"] == report["notes"] == []
