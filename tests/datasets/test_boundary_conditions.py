"""What patches say of the body behind them: mirrors, symmetry, baffles and normal derivatives."""

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import grids
import sisg
from commands import sisg_command
from grids import add, get, points_of, smooth
from sisg.cell_to_point import CellToPoint
from sisg.files.sources.openfoam_symmetry import symmetric_patches
from walls import baffle, box, case, channel, constant, patch

pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning")
WITH_PATCHES = {"method": "reconstruction", "boundary_values": True}
METHODS = ["projection", "bounded", "patch", "reconstruction"]


def blocks_of(blocks, **options):
    result = smooth(case(**blocks), **options)
    return {name: result.GetBlock(index) for index, name in enumerate(blocks)}


def test_a_patch_that_repeats_its_cells_mirrors_them():
    body = box(6, lambda points: 3 - points[:, 0] + points[:, 1])
    result = blocks_of({"body": body, "outlet": patch(body, (0, 0, False))}, **WITH_PATCHES)
    x, y, _ = points_of(body).T
    assert_allclose(get(result["body"]), 3 - np.maximum(x, 1 / 12) + y, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_an_empty_patch_shows_the_volume(method):
    body = box(6, lambda points: points[:, 1] ** 4 - 0.5, layers=1)
    lid = patch(body, (1, 1, True), field=constant(1))
    sides = patch(body, (2, 0, False), (2, 1 / 6, True))
    blocks = {"body": body, "lid": lid, "sides": sides}
    result = blocks_of(blocks, method=method, boundary_values=True)
    assert_allclose(
        get(result["sides"]), grids.values_at(result["body"], points_of(sides)), rtol=0, atol=1e-9
    )
    assert_allclose(get(result["sides"])[points_of(sides)[:, 1] == 1], 1, rtol=0, atol=1e-9)


@pytest.mark.parametrize("separate_blocks", [False, True])
def test_each_of_two_bodies_has_its_own_patch(separate_blocks):
    air, solid = box(2, constant(1e5)), box(2, constant(0))
    grids.set_points(solid, points_of(solid) + np.array([1, 0, 0]))
    blocks = {"air": air, "solid": solid}
    blocks |= {"a": patch(air, (0, 1, True)), "s": patch(solid, (0, 1, False))}
    result = blocks_of(blocks, separate_blocks=separate_blocks, **WITH_PATCHES)
    for name, value in {"air": 1e5, "a": 1e5, "solid": 0, "s": 0}.items():
        assert_allclose(get(result[name]), value, atol=1e-6, rtol=0)
        assert result[name].GetNumberOfPoints() == blocks[name].GetNumberOfPoints()


@pytest.mark.parametrize("options", [{"method": method} for method in METHODS] + [{"degree": 2}])
def test_the_jump_across_a_baffle_stays(options):
    for block in blocks_of(baffle(), boundary_values=True, **options).values():
        for nodes, value in zip(grids.cells_of(block), get(block, kind="cell")):
            assert_allclose(get(block)[nodes], value, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("has_values", [True, False])
def test_nothing_flows_through_a_symmetry_plane_in_any_axes(method, has_values):
    blocks, turn = channel(), Rotation.from_rotvec([0.3, -0.5, 0.9])
    on_top = points_of(blocks["body"])[:, 1] == 1
    for block in blocks.values():
        grids.set_points(block, 1e3 * turn.apply(points_of(block)))
        add(block, "cell", u=turn.apply(get(block, kind="cell")))
    if not has_values:
        blocks["top"].GetCellData().RemoveArray("u")
    result = blocks_of(blocks, method=method, symmetry="top")
    for values in get(result["body"])[on_top], get(result["top"]):
        along, across, _ = turn.inv().apply(values).T
        assert abs(across).max() < 1e-12
        assert_allclose(along, 1, atol=0.01, rtol=0)


def test_a_scalar_has_no_new_peak_on_a_symmetry_plane():
    body = box(6, lambda points: 2 + points[:, 1])
    blocks = {"body": body, "top": patch(body, (1, 1, True))}
    result = blocks_of(blocks, method="reconstruction", symmetry=["top"])
    assert get(result["body"]).max() == pytest.approx(get(body, kind="cell").max())


def test_symmetry_needs_a_block_of_faces():
    for name in ("bottom", "body"):
        with pytest.raises(sisg.OptionsError, match=f"symmetry names '{name}'"):
            smooth(case(**channel(2)), symmetry=[name])


def test_a_patch_shows_the_derivative_of_the_volume():
    result = blocks_of(channel(), operation="curl", **WITH_PATCHES)
    on_wall = get(result["wall"], "u_curl")
    assert_allclose(
        on_wall,
        grids.values_at(result["body"], points_of(result["wall"]), "u_curl"),
        rtol=0,
        atol=1e-9,
    )
    assert_allclose(on_wall[:, 2], -2, rtol=0.03)


@pytest.mark.parametrize("method", [*METHODS, "recovery"])
@pytest.mark.parametrize("cell_type", [3, 5, 9, 10, 12, 13])
def test_the_normal_derivative_of_a_linear_field_is_exact(method, cell_type):
    grid, dimension = grids.block(cell_type, 3), grids.DIMENSION[grids.SHAPE_OF[cell_type]]
    points, slope = points_of(grid)[:, :dimension], np.array([2.0, -3, 5])[:dimension]
    add(grid, "point", u=points @ slope)
    result = smooth(grid, operation="normal_derivative", method=method)
    values = get(result, "u_normal_derivative")
    outward = np.isclose(points, 1) * 1.0 - np.isclose(points, 0)
    sides = abs(outward).sum(axis=1)
    assert np.isnan(values[sides == 0]).all() and np.isfinite(values[sides > 0]).all()
    assert_allclose(values[sides == 1], (outward @ slope)[sides == 1], rtol=1e-5)


def test_the_normal_derivative_on_patches_gives_the_shear_and_no_flux_through_a_mirror():
    blocks = channel()
    result = blocks_of(blocks, operation="normal_derivative", **WITH_PATCHES)
    assert_allclose(get(result["wall"], "u_normal_derivative")[:, 0], -2, rtol=0.03)
    assert_allclose(get(result["top"], "u_normal_derivative"), 0, atol=1e-12, rtol=0)


def test_a_readers_point_data_stands_in_for_patches_that_were_not_read():
    body = channel()["body"]
    averaged, on_wall = pyvista.wrap(body).ctp()["u"], points_of(body)[:, 1] == 0
    free = get(smooth(body, method="reconstruction"))
    add(body, "point", u=np.where(on_wall[:, None], 0, averaged))
    result, findings = CellToPoint(**WITH_PATCHES).run(body)
    assert_allclose(get(result), np.where(on_wall[:, None], 0, free), atol=1e-12, rtol=0)
    assert findings.notes == []


def test_boundary_values_without_faces_gets_one_note():
    body = add(box(2, constant(1)), "cell", v=np.ones(8))
    (note,) = sisg.report(smooth(body, **WITH_PATCHES))["notes"]
    assert "no boundary faces were read" in note and "Mesh Regions" in note


def test_the_second_filter_asks_for_patches_only_where_a_reader_has_them():
    for name, topics in (("internalMesh", ["no_boundary_faces"]), ("part", [])):
        _, findings = CellToPoint(**WITH_PATCHES).run(case(**{name: box(2, constant(1))}))
        assert [note.topic for note in findings.notes] == topics


def test_the_command_takes_symmetry(tmp_path):
    pyvista.wrap(case(**channel(4))).save(tmp_path / "in.vtm")
    sisg_command("smooth", tmp_path / "in.vtm", tmp_path / "out.vtm", "--symmetry", "top")
    assert abs(pyvista.read(tmp_path / "out.vtm")["top"].point_data["u"][:, 1]).max() < 1e-12


def test_the_symmetry_planes_and_slip_walls_of_an_openfoam_case_are_found(tmp_path):
    mesh = tmp_path / "constant" / "polyMesh"
    for folder in mesh, tmp_path / "2":
        folder.mkdir(parents=True)
    (mesh / "points").touch()
    (mesh / "boundary").write_text(
        "4 ( top { type symmetryPlane; nFaces 4; } unused { type symmetry; nFaces 0; }\n"
        "step { type patch; nFaces 2; } wall { type wall; /* type symmetry; */ nFaces 3; } )"
    )
    velocity = "boundaryField { step { type slip; } wall { type noSlip; } }"
    (tmp_path / "2" / "U").write_text(velocity)
    assert symmetric_patches(tmp_path) == symmetric_patches(tmp_path / "a.foam") == ["step", "top"]
