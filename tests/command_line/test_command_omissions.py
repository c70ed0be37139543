"""What VTK's readers misread or pass over is mended, refused, or named in a note."""

import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista
from scipy.io import netcdf_file

import solver_files as samples
from commands import sisg_command
from samples import SMOOTHED_P, assert_values

from .test_command_formats import assert_duct_is_smoothed, blocks_by_step
from .test_command_solvers import put, write_climate, write_exodus

BOUNDARY_VALUES = ("--method", "reconstruction", "--boundary-values")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    return Path("in")


def replace_in(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def last_step(path, *flags):
    """Its report, and the blocks of the result."""
    said = sisg_command("smooth", path, "out.pvd", "--step", "-1", "--report", "-", *flags)
    return json.loads(said.out)["steps"][0], next(blocks_by_step("out.pvd"))


@pytest.mark.parametrize("copy", ["p.orig", "p.org", "p_copy"])
def test_a_copy_of_an_openfoam_field_does_not_take_its_place(folder, copy):
    samples.openfoam(folder)
    replace_in(Path(shutil.copy(folder / "1.5/p", folder / "1.5" / copy)), "12.0", "99")
    sisg_command("smooth", folder, "out.pvd")
    assert_duct_is_smoothed("out.pvd", "p", samples.TIMES)
    assert f"not read: the file '{copy}'" in sisg_command("info", folder).out


def test_openfoams_barycentric_particles_and_face_fields_are_named(folder):
    samples.openfoam(folder)
    positions = samples.foam_list(["(0.25 0.25 0.25 0.25) 0 3 1"])
    samples.foam_file(folder / "1.5/lagrangian/drops/positions", "Cloud<particle>", positions)
    samples.foam_file(folder / "1.5/phi", "surfaceScalarField", "")
    said = sisg_command("smooth", folder, "out.pvd").out
    assert "not read: the clouds" in said
    assert "not read: the field 'phi'" in said
    assert_duct_is_smoothed("out.pvd", "p", samples.TIMES)


def test_openfoams_typed_boundary_values(folder):
    field = samples.openfoam(folder) / "1.5/p"
    replace_in(field, "fixedValue;", "uniformFixedValue; uniformValue constant 3;")
    assert "has no 'value'" not in sisg_command("smooth", folder, "o.pvd").out
    replace_in(field, "uniform -1", "uniform 0,75")
    assert "has 'uniform 0,75'" in sisg_command("smooth", folder, "o.pvd", status=1).err
    replace_in(field, "value uniform 0,75;", "")
    assert "uniformFixedValue and has no 'value'" in sisg_command("smooth", folder, "o.pvd").out


def test_a_collated_case_is_read(folder):
    samples.openfoam_decomposed(folder)
    for file in filter(Path.is_file, (folder / "processor0").rglob("*")):
        name = file.relative_to(folder / "processor0")
        blocks = [file.read_text(), (folder / "processor1" / name).read_text().partition("}")[2]]
        body = "".join(f"// Processor{k}\n{len(b)}\n({b})\n" for k, b in enumerate(blocks))
        samples.foam_file(folder / "processors2" / name, "decomposedBlockData", body)
    for number in range(2):
        shutil.rmtree(folder / f"processor{number}")
    sisg_command("smooth", folder, "out.pvd")
    assert_duct_is_smoothed("out.pvd", "p", samples.TIMES)
    field = folder / "processors2/1.5/p"
    field.write_bytes(field.read_bytes()[:-30])
    assert f"{field} is truncated" in sisg_command("smooth", folder, "cut.pvd", status=1).err


@pytest.mark.parametrize("binary", [False, True])
def test_fluents_face_zones_are_patches_and_its_velocity_is_a_vector(folder, binary):
    case = samples.fluent(folder)
    if binary:
        before, rows, after = re.split(
            rb"\(13 \(4 2 7 3 2\)\((.*?)\)\)", case.read_bytes(), flags=re.S
        )
        faces = b"(2013 (4 2 7 3 2)(" + np.array(rows.split()).astype("<i4").tobytes()
        case.write_bytes(before + faces + b")\nEnd of Binary Section   2013)" + after)
    sections = {"1 4 1 0 0 2 7": range(1, 7), "1 3 1 0 0 1 1": [9]}
    sections |= {"111 2 1 0 0 1 2": [1, 2], "112 2 1 0 0 1 2": [3, 4]}
    with (folder / "duct.dat").open("a") as file:
        file.writelines(f"(300 ({h})\n(\n{samples.words(v)}\n))\n" for h, v in sections.items())
    report, (cells, walls) = last_step(case)
    assert report["arrays"]["PRESSURE"]["integral_after"] == pytest.approx([12])
    assert "not read: the face zone 'inside'" in " ".join(report["notes"])
    assert_values(cells.cell_data["VELOCITY"], [[1, 3, 0], [2, 4, 0]])
    assert_values(walls.cell_centers().points[:, 0], [0.5, 2, 3, 2, 0.5, 0])
    assert_values(walls.cell_data["PRESSURE"], range(1, 7))


@pytest.mark.parametrize(("data", "least"), [("NeumannData", 300), ("DirichletData", 0)])
def test_a_flux_in_cgns_is_never_a_value(folder, data, least):
    path = samples.cgns_unstructured(folder, "FamilySpecified", data)
    report, (volume, _) = last_step(path, *BOUNDARY_VALUES)
    assert volume.point_data["T"].min() == pytest.approx(least)
    assert ("NeumannData" in " ".join(report["notes"])) == (least == 300)


def test_cgns_patches_and_solutions_that_are_not_read_are_named(folder):
    assert "1 of the 1 boundary" in sisg_command("info", samples.cgns_unstructured(folder)).out
    path = samples.cgns(folder)
    assert "not read" not in sisg_command("info", path).out
    with h5py.File(path, "a") as file:
        for base in (file["Base0"], file["Base1"]):
            samples.cgns_solution(base["Zone"], "Later", p=77, q=5)
            samples.cgns_solution(base["Zone"], "AtNodes", "Vertex", r=5)
            steps = samples.cgns_node(base, "Steps", "BaseIterativeData_t", np.int32([2]))
            samples.cgns_node(steps, "TimeValues", "DataArray_t", np.array(samples.TIMES))
    said = sisg_command("smooth", path, "out.pvd").out
    for omission in ("solution 'Later';", "time '1.5';", "array 'q';"):
        assert f"not read: the {omission}" in said
    assert_duct_is_smoothed("out.pvd", "p", [0.5])


def add_variables(kind, names, place, values):
    """To the Exodus file. `place` is the dimension and the suffix of one block or set."""
    with netcdf_file("in.e", "a") as file:
        file.createDimension(f"num_{kind}_var", len(names))
        letters = [list(name.ljust(33, "\0")) for name in names]
        put(file, f"name_{kind}_var", "c", [f"num_{kind}_var", "len_string"], letters)
        for number, value in enumerate(values, start=1):
            put(file, f"vals_{kind}_var{number}{place[1]}", "d", ["time_step", place[0]], [value])


@pytest.mark.parametrize("order", ["xx yy zz xy xz yz", "xx yy zz xy yz zx", "xy xx yy zz yz xz"])
def test_an_exodus_tensor_has_its_divergence_in_any_order(order):
    """Along x, the divergence is the slope of the first row."""
    slopes = {"xx": 1, "xy": 2, "xz": 3, "zx": 3, "yy": 4, "yz": 5, "zz": 6}
    write_exodus([0, 1, 3], [[[1, 2], [2, 3]]], [0], [[[0, 6]]])
    names = [f"stress_{part}" for part in order.split()]
    values = [slopes[part] * np.array([0, 1, 3]) for part in order.split()]
    add_variables("nod", names, ("num_nodes", ""), values)
    _, (bars,) = last_step("in.e", "--operation", "divergence")
    (name,) = (name for name in bars.point_data if name.endswith("divergence"))
    assert_values(bars.point_data[name], [[1, 2, 3]] * 3)


def test_exodus_side_set_variables_are_read():
    write_exodus([0, 1, 3], [[[1, 2], [2, 3]]], [0], [[[0, 6]]])
    with netcdf_file("in.e", "a") as file:
        file.createDimension("num_side_sets", 1)
        file.createDimension("num_side_ss1", 2)
        put(file, "ss_status", "i", ["num_side_sets"], 1)
        put(file, "ss_prop1", "i", ["num_side_sets"], 1, name="ID")
        put(file, "elem_ss1", "i", ["num_side_ss1"], [1, 2])
        put(file, "side_ss1", "i", ["num_side_ss1"], 1)
    add_variables("sset", ["flux"], ("num_side_ss1", "ss1"), [[0, 6]])
    _, (_, side) = last_step("in.e")
    assert_values(side.cell_data["flux"], [0, 6])
    assert np.isfinite(side.point_data["flux"]).all()


def test_exodus_goes_on_in_further_files():
    for name, x, times in (("a.e-s002", [0, 2, 6], [3]), ("a.e", [0, 1, 3], [1, 2])):
        write_exodus(x, [[[1, 2], [2, 3]]], times, [[[0, 6 * time] for time in times]])
        Path("in.e").rename(name)
    sisg_command("smooth", "a.e", "out.pvd")
    steps = list(blocks_by_step("out.pvd"))
    assert [bars.bounds[1] for (bars,) in steps] == [3, 3, 6]
    for time, (bars,) in enumerate(steps, start=1):
        assert_values(bars.point_data["p"] / time, SMOOTHED_P)


@pytest.mark.parametrize("zeros", [24, 48, 130, 200])
def test_an_exodus_file_whose_tail_is_zeros_is_refused_by_name(zeros):
    write_exodus([0, 1, 3], [[[1, 2], [2, 3]]], [1, 2], [[[0, 6], [0, 12]]])
    Path("in.e").write_bytes(Path("in.e").read_bytes()[:-zeros] + bytes(zeros))
    assert "in.e" in sisg_command("smooth", "in.e", "out.pvd", status=1).err


TECPLOT = """TITLE = "duct"
VARIABLES = "X", "Y", "p"
ZONE NODES=6, ELEMENTS=2, DATAPACKING=BLOCK, ZONETYPE=FEQUADRILATERAL
VARLOCATION=([3]=CELLCENTERED)
0 1 3 0 1 3
0 0 0 1 1 1
0.0 6.0
1 2 5 4
2 3 6 5
"""


def test_tecplot_is_told_from_fluent_by_its_content():
    Path("flow.dat").write_text(TECPLOT)
    sisg_command("smooth", "flow.dat", "out.vtu")
    assert_values(pyvista.read("out.vtu").point_data["p"], SMOOTHED_P * 2)
    for wrong in (TECPLOT[:-8], TECPLOT.replace("6.0", "6,5"), TECPLOT.replace("6.0", "0.6D1")):
        Path("flow.dat").write_text(wrong)
        assert "cannot read flow.dat" in sisg_command("info", "flow.dat", status=1).err


@pytest.mark.parametrize(
    "declared",
    [
        {"valid_range": np.float32([200, 290])},
        {"land": -5, "valid_min": np.float32(0)},
        {"kind": "h", "sea": 1700, "land": 3001, "valid_max": np.int16(1700)}
        | {"scale_factor": np.float64(0.01), "add_offset": np.float64(273)},
    ],
)
def test_values_outside_the_valid_range_are_left_out(declared):
    write_climate(**declared)
    report, _ = last_step("in.nc", "--cell-arrays", "tos")
    assert report["arrays"]["tos"]["invalid_cells"] == 25
    assert report["arrays"]["tos"]["range_after"] == [pytest.approx([290, 290])]


@pytest.mark.parametrize(
    ("units", "positive", "height"), [("m", "down", -1), ("hPa", "", -8), ("km", "up", 1e3)]
)
def test_a_vertical_axis_is_no_radius(units, positive, height):
    with netcdf_file("in.nc", "w") as file:
        for name in ("level", "lat", "lon"):
            file.createDimension(name, 3)
        put(file, "level", "d", ["level"], [5, 15, 25], units=units, positive=positive)
        put(file, "lat", "d", ["lat"], [0, 1, 2], units="degrees_north")
        put(file, "lon", "d", ["lon"], [0, 1, 2], units="degrees_east")
        put(file, "T", "d", ["level", "lat", "lon"], np.array([5, 15, 25])[:, None, None])
    _, (sea,) = last_step("in.nc", "--method", "reconstruction")
    levels = (np.linalg.norm(sea.points, axis=1) - 6.371e6) / height
    assert_values(np.unique(levels.round(3)), [0, 10, 20, 30])
    assert np.corrcoef(levels, sea.point_data["T"])[0, 1] > 0.9


@pytest.mark.parametrize("binary", [False, True])
def test_ensights_ghost_elements_do_not_count(folder, binary):
    report, (grid,) = last_step(samples.ensight(folder, binary, ghost=True))
    assert_values(grid.point_data["p"] / 2, np.repeat(SMOOTHED_P, 4))
    assert "not read: the ghost elements" in " ".join(report["notes"])


@pytest.mark.parametrize("name", ["duct.geo", "duct.p"])
def test_an_ensight_file_cut_between_its_steps_loses_only_the_last(folder, name):
    case = samples.ensight(folder)
    replace_in(case, "model: duct.geo", "model: 1 1 duct.geo")
    replace_in(case, "1 p duct.p**", "1 1 p duct.p")
    replace_in(case, "filename start number: 0\nfilename increment: 1\n", "")
    case.write_text(case.read_text() + "\nFILE\nfile set: 1\nnumber of steps: 2\n")
    for whole, parts in {"duct.geo": ["duct.geo"] * 2, "duct.p": ["duct.p00", "duct.p01"]}.items():
        steps = [f"BEGIN TIME STEP\n{(folder / p).read_text()}END TIME STEP\n" for p in parts]
        (folder / whole).write_text("".join(steps[: 1 if whole == name else 2]))
    said = sisg_command("smooth", case, "out.pvd", status=1).err
    assert f"{name} is truncated after 1 of its steps" in said
    assert_duct_is_smoothed("out.pvd", "p", [0.5])
