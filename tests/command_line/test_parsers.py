"""CalculiX's and Gmsh's own output, of one element of each type, and DOLFINx's forms."""

import random
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose, assert_array_equal

import sisg
from commands import sisg_command
from grids import get, points_of
from sisg.errors import FileError
from sisg.files.reading import steps_of

pytestmark = pytest.mark.filterwarnings("ignore:no two cells share a node")
OUTPUT = Path(__file__).with_name("solver_output")
MESHES = [f"cells_{version}_{form}.msh" for version in (2, 4) for form in ("text", "binary")]


def read(path, step=-1):
    return steps_of(path)[step].read()


def edited(folder, name, *replacements):
    """Copies all files of that stem, and edits the named one. Returns the deck, if there is one."""
    for file in OUTPUT.glob(f"{Path(name).stem}.*"):
        shutil.copy(file, folder)
    content = (folder / name).read_bytes()
    for old, new in replacements:
        assert old.encode() in content
        content = content.replace(old.encode(), new.encode())
    (folder / name).write_bytes(content)
    return folder / name if name.endswith(".msh") else (folder / name).with_suffix(".inp")


@pytest.mark.parametrize("job", ["solids", "plane"])
def test_the_points_lie_where_calculix_says(job, tmp_path):
    """Its table of their coordinates, taken for a flux, must come out as the nodes' positions."""
    deck = edited(tmp_path, f"{job}.dat", ("global coordinates", "heat flux"))
    result = pyvista.wrap(sisg.smooth(read(deck), tolerance=1e-10))
    # Those with too few points for a linear field are left aside.
    linear = result.extract_cells(~np.isin(result.celltypes, [5, 10, 13]))
    assert linear.n_cells >= 4
    assert_allclose(linear.point_data["HFL"], linear.points, rtol=0, atol=2e-5)


def test_the_stress_in_a_brick_is_that_of_calculix():
    result = pyvista.wrap(sisg.smooth(read(OUTPUT / "solids.inp"), tolerance=1e-10))
    bricks = result.extract_cells(result.celltypes == pyvista.CellType.HEXAHEDRON)
    assert_allclose(bricks.point_data["S"], bricks.point_data["STRESS"], rtol=0, atol=2e-3)
    array = result.GetPointData().GetArray("S")
    assert list(map(array.GetComponentName, range(6))) == ["XX", "YY", "ZZ", "XY", "YZ", "XZ"]


def test_shells_are_turned_to_global_axes_as_calculix_turns_them(tmp_path):
    deck = edited(tmp_path, "shells.inp")
    shutil.copy(OUTPUT / "shells_global.dat", tmp_path / "shells.dat")
    turned, expected = (get(read(path), "S", "cell") for path in (OUTPUT / "shells.inp", deck))
    assert_allclose(turned, expected, rtol=0, atol=1e-5 * np.nanmax(np.abs(expected)))


@pytest.mark.parametrize("job", ["solids", "plane"])
def test_the_frd_file_alone_has_the_cells_of_the_deck(job):
    def cells(path):
        grid = pyvista.wrap(read(path))
        return dict(zip(grid.cell_data["element_number"], (cell.points for cell in grid.cell)))

    alone, expected = cells(OUTPUT / f"{job}.frd"), cells(OUTPUT / f"{job}.inp")
    for number, points in expected.items():
        assert_allclose(alone[number], points, rtol=0, atol=1e-5)


def test_modes_and_steps_keep_both_files_results_together():
    steps = steps_of(OUTPUT / "modes.inp")
    assert [step.time for step in steps] == [1, 2, 3, 4, 5, 6]
    for step in steps:
        result = sisg.smooth(step.read(), tolerance=1e-10)
        expected = get(result, "STRESS")
        assert_allclose(get(result, "S"), expected, rtol=0, atol=1e-4 * np.abs(expected).max())


def test_the_summary_has_the_peak_and_its_place(tmp_path):
    said = sisg_command("smooth", OUTPUT / "plane.inp", tmp_path / "out.vtu", "--invariants").out
    result = pyvista.read(tmp_path / "out.vtu")
    peak = result.point_data["S_von_mises"].argmax()
    x, y, z = result.points[peak]
    assert f"S: peak von Mises {result['S_von_mises'][peak]:.6g} at ({x:g}, {y:g}, {z:g})" in said


def test_the_comparison_does_not_advise_a_limiter_for_a_stress():
    assert "Use --method projection" in sisg_command("compare", OUTPUT / "plane.inp").out


def test_a_deck_may_be_typed_in_many_ways(tmp_path):
    deck = edited(
        tmp_path,
        "plane.inp",
        ("*NODE, NSET=NALL\n", "\ufeff** title\n *Node\n*include, input=First Node.inp\n"),
        ("1, 1, 0, 0\n2, 2, 0, 0", "\n** comment\n2,\t2.D0,,\t0,"),
        (
            "*MATERIAL",
            "*elset,elset=a,generate\n1,99999999999,2\n*elset,elset=b\nA,2\n4\n*Material",
        ),
        ("SOLID SECTION, ELSET=EALL", "solid section , elset = B"),
        ("\n", "\r\n"),
    )
    (tmp_path / "First Node.inp").write_text("1, 1.")
    grid, expected = read(deck), read(OUTPUT / "plane.inp")
    assert_array_equal(points_of(grid), points_of(expected))
    assert_array_equal(get(grid, "material", "cell"), 1)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plane.inp", "\n2, 2, 0, 0", "\n2, 2, O, 0", "line 3: 'O' is not a number"),
        ("plane.inp", "\n2, 2, 0, 0", "\n2, 2,5, 0,5, 0", "line 3: a node needs"),
        ("plane.inp", "\n1, 1, 2, 3", "\n1, 1, 2", "line 32: a CPS3 element needs 3 nodes"),
        ("plane.inp", "\n1, 1, 2, 3", "\n1, 1, 2, 333", "element 1 has the node 333"),
        ("plane.inp", "*NODE,", "*INCLUDE, INPUT=plane.inp\n*NODE,", "line 1: includes may be"),
        ("plane.inp", "*NODE,", "*PART\n*NODE,", r"line 1: \*PART is not"),
        ("plane.inp", "CPS8R", "CPS8", "plane.dat: line .*element 5 needs 27 points"),
        ("plane.dat", "\n         1   1 ", "\n         1   x ", "line 10: 'x' is not a whole"),
        ("plane.frd", "\n -3\n 9999", "", "truncated"),
        ("shells.frd", " -1         2    1 ", " -1         9    1 ", "OUTPUT=3D"),
        ("cells_4_text.msh", "4.1 0 8", "4 0 8", "line 2: only the versions"),
        ("cells_2_text.msh", "\n1 8 2", "\n1 92 2", "line .*type 92"),
    ],
)
def test_an_error_gives_its_cause_and_line(name, old, new, message, tmp_path):
    with pytest.raises(FileError, match=message):
        read(edited(tmp_path, name, (old, new)))


@pytest.mark.parametrize("content", [b"    1C\n 9999\n", b"    1C\n    2C   29   3\n\0\1"])
def test_a_job_needs_no_readable_frd_file(content, tmp_path):
    deck = edited(tmp_path, "plane.frd")
    deck.with_suffix(".frd").write_bytes(content)
    assert_array_equal(get(read(deck), "S", "cell"), get(read(OUTPUT / deck.name), "S", "cell"))


def test_what_is_left_out_is_named(tmp_path):
    extra = "*ELEMENT, TYPE=B31\n9, 1, 2\n*WOBBLE\n*MATERIAL"
    (step,) = steps_of(edited(tmp_path, "orient.inp", ("*MATERIAL", extra)))
    assert np.isnan(get(step.read(), "S", "cell")).all()
    for word in ("B31", "line 10: *WOBBLE", "GLOBAL=YES"):
        assert word in " ".join(step.warnings)


@pytest.mark.parametrize("name", MESHES)
def test_gmsh_cells_and_views_are_in_vtks_order(name):
    steps = steps_of(OUTPUT / name)
    assert [step.time for step in steps] == [0, 0.5]
    first, grid = (pyvista.wrap(step.read()) for step in steps)
    assert_allclose(first.point_data["position"], first.points, rtol=0, atol=1e-12)
    assert_allclose(grid.point_data["u"], grid.points @ [2, 4, 8], rtol=0, atol=1e-12)
    assert_array_equal(
        grid.cell_data["density"], [round(cell.center[0] / 3) + 2 for cell in grid.cell]
    )
    assert_array_equal(grid.cell_data["physical"], [10 + cell.dimension for cell in grid.cell])
    assert grid.n_cells == 14
    for index, cell in enumerate(grid.cell):
        if "PYRAMID" in cell.type.name:
            for edge in (edge for edge in cell.edges if edge.n_points == 3):
                assert_allclose(edge.points[2], edge.points[:2].mean(axis=0), rtol=1e-8)
        else:  # It is an affine image of VTK's reference cell.
            own = grid.GetCell(index)
            nodes = np.c_[np.reshape(own.GetParametricCoords(), (-1, 3)), np.ones(cell.n_points)]
            assert_allclose(
                nodes @ np.linalg.pinv(nodes) @ cell.points, cell.points, rtol=0, atol=1e-9
            )


@pytest.mark.parametrize("name", ["shells.inp", "shells.dat", "shells.frd", *MESHES])
def test_a_damaged_file_is_read_or_refused_in_words(name, tmp_path):
    chance, original = random.Random(name), (OUTPUT / name).read_bytes()
    path, refused = edited(tmp_path, name), 0
    for _ in range(60):
        start = chance.randrange(len(original))
        end = start + chance.choice([0, 1, 1, 8, 200, len(original)])
        inserted = chance.choice([b"", b"\n", b",", b"-", b"9" * 12, b"*", b"\xff", b"nan", b"\0"])
        (tmp_path / name).write_bytes(original[:start] + inserted + original[end:])
        try:
            assert read(path, 0).GetNumberOfCells()
        except FileError as error:
            assert str(tmp_path) in str(error)
            refused += 1
    assert refused


def test_dolfinx_xdmf_with_its_misspelled_namespace(tmp_path):
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["cells"], file["x"], file["k"] = [[0, 1, 2]], np.eye(3), [[7.0]]
    item = '<DataItem Dimensions="{}" NumberType="{}" Format="HDF">k.h5:/{}</DataItem>'.format
    (tmp_path / "k.xdmf").write_text(f"""
        <Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
        <Grid Name="mesh" GridType="Uniform">
        <Topology TopologyType="Triangle" NumberOfElements="1">{item("1 3", "Int", "cells")}
        </Topology><Geometry GeometryType="XYZ">{item("3 3", "Float", "x")}</Geometry></Grid>
        <Grid Name="k" GridType="Uniform">
        <xi:include xpointer="xpointer(/Xdmf/Domain/Grid[1]/*)"/>
        <Attribute Name="k" Center="Cell">{item("1 1", "Float", "k")}</Attribute>
        </Grid></Domain></Xdmf>""")
    assert_array_equal(get(read(tmp_path / "k.xdmf"), "k", "cell"), [7])


def test_a_vtx_folder_of_two_ranks_with_its_mesh_in_the_first_step(tmp_path):
    adios2 = pytest.importorskip("adios2")
    with adios2.Stream(str(tmp_path / "u.bp"), "w") as file:
        schema = '<VTKFile><PointData><DataArray Name="u"/></PointData></VTKFile>'
        file.write_attribute("vtk.xml", schema)
        for time in (0.0, 0.5):
            file.begin_step()
            file.write("step", np.float64(time))
            for rank in (0.0, 1.0):
                arrays = {"u": np.full((2, 1), rank + time)}
                if time == 0:
                    arrays["geometry"] = np.array([[rank, 0, 0], [rank + 1, 0, 0]])
                    arrays["connectivity"], arrays["types"] = np.array([[2, 0, 1]]), np.array([68])
                for name, values in arrays.items():
                    file.write(name, values, [], [], values.shape)
            file.end_step()
    steps = steps_of(tmp_path / "u.bp")
    grid = pyvista.wrap(steps[1].read())
    assert [step.time for step in steps] == [0, 0.5]
    assert_array_equal(grid.points[grid.cell_connectivity, 0], [0, 1, 1, 2])
    assert_array_equal(grid.point_data["u"], [0.5, 0.5, 1.5, 1.5])
