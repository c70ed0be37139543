"""`sisg smooth` keeps all that a file holds, or refuses and changes nothing."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from commands import files_in, sisg_command
from samples import SMOOTHED_P, assert_values, write_lines
from sisg.errors import FileError
from sisg.files import read_back

from .test_command import growing_series, posix, write_series
from .test_command_files import TEXTS

#: Each name as XML spells it.
NAMES = {
    'R&D "a<b"': "R&amp;D &quot;a&lt;b&quot;",
    "sigma_{xx}": "sigma_{xx}",
    "{} 100%s é>'": "{} 100%s é&gt;'",
    "&amp;": "&amp;amp;",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write_named(spelling, more=""):
    text = TEXTS["vtu"].replace('Name="é"', f'Name="{spelling}" {more}')
    Path("in.vtu").write_text(text, encoding="utf-8")


def only_block(path):
    dataset = pyvista.read(path)
    return dataset[0] if isinstance(dataset, pyvista.MultiBlock) else dataset


def refusal(*arguments, status=1):
    before = files_in(Path())
    said = sisg_command("smooth", *arguments, status=status).err
    assert files_in(Path()) == before
    return said


@pytest.mark.parametrize("output", ["in.vtu", "o.vtk", "o.vtm", "o.pvtu", "o.pvd", "o.vtkhdf"])
@pytest.mark.parametrize("name", NAMES)
def test_names_survive(name, output):
    write_named(NAMES[name], f'ComponentName0="{NAMES[name]}"')
    said = sisg_command("smooth", "in.vtu", output).err
    result = only_block(output)
    assert_values(result.point_data[name], SMOOTHED_P)
    assert list(result.cell_data[name]) == [0, 6]
    if output == "o.vtkhdf":
        assert ".vtkhdf does not keep the component names" in said
    else:
        assert result.GetCellData().GetArray(name).GetComponentName(0) == name


@pytest.mark.parametrize("output", ["o.vtm", "o.pvd"])
def test_names_of_blocks_survive(output):
    write_lines("part.vtu")
    parts = (f'<DataSet name="{spelling}" file="part.vtu"/>' for spelling in NAMES.values())
    Path("in.pvd").write_text(
        f"<VTKFile><Collection>{''.join(parts)}</Collection></VTKFile>", encoding="utf-8"
    )
    sisg_command("smooth", "in.pvd", output, "--separate-blocks")
    assert pyvista.read(next(Path().rglob("*.vtm"))).keys() == list(NAMES)


@pytest.mark.parametrize(
    ("name", "output"),
    [("x" * 256, "o.vtk"), ("é" * 43, "o.vtk")],
)
def test_a_name_that_a_format_cannot_hold_is_refused(name, output):
    write_named(name)
    assert f"'{name}' would lose its name" in refusal("in.vtu", output)


@pytest.mark.parametrize(("name", "written"), [("alpha.water", "alpha_water"), ("m/s", "m_s")])
def test_vtkhdf_gets_the_name_that_it_allows_unless_that_is_taken(name, written):
    write_named(name)
    assert f"'{name}' is written as '{written}'" in sisg_command("smooth", "in.vtu", "o.hdf").err
    assert_values(pyvista.read("o.hdf").point_data[written], SMOOTHED_P)
    write_lines("in.vtu", **{name: [0.0, 6.0], written: [1.0, 1.0]})
    assert f"'{written}' is taken" in refusal("in.vtu", "o.hdf")


def test_a_block_whose_name_vtkhdf_cannot_hold_is_refused():
    pyvista.MultiBlock({"in/out": pyvista.read(write_lines("part.vtu"))}).save("in.vtm")
    assert "block 'in/out' would lose its name" in refusal("in.vtm", "out.vtkhdf")


@pytest.mark.parametrize("suffix", TEXTS)
def test_a_file_with_two_arrays_of_one_name_is_not_replaced(suffix):
    second = '<DataArray type="Float64" Name="é" format="ascii">1 2</DataArray></CellData>'
    text = TEXTS[suffix].replace("</CellData>", second)
    text += "FIELD more 1\né 1 2 double\n1 2\n" * (suffix == "vtk")
    Path(path := f"in.{suffix}").write_text(text, encoding="utf-8")
    assert "would lose what is not read" in refusal(path, path)
    assert "not read: the namesake of the array 'é'" in sisg_command("smooth", path, "o.vtu").out


def test_a_control_character_is_refused_for_xml():
    Path("in.vtk").write_text(TEXTS["vtk"].replace("é", "a%01b"))
    assert "control character" in refusal("in.vtk", "out.vtu")


def test_an_array_without_a_name_is_named_as_the_cause():
    Path("in.vtu").write_text(TEXTS["vtu"].replace('Name="é"', ""))
    assert "line 8 has an array with no Name" in refusal("in.vtu", "in.vtu")


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".vtkhdf"])
@pytest.mark.parametrize("fault", ["cut", "value", "array", "point"])
def test_a_draft_that_differs_from_the_result_is_refused(suffix, fault):
    grid, draft = pyvista.read(write_lines("in.vtu")), Path(f"draft{suffix}")
    grid.save(draft)
    assert read_back.check(draft, grid, in_place=True) == []
    if fault == "cut":
        draft.write_bytes(draft.read_bytes()[:200])
    elif fault == "point":
        grid.points[1, 0] += 1e-9
    else:
        grid.cell_data["p" if fault == "value" else "new"] = [0.0, 6.000001]
    with pytest.raises(FileError, match="what VTK wrote"):
        read_back.check(draft, grid, in_place=False)


def test_dropped_field_data_is_a_warning_but_in_place_an_error():
    grid = pyvista.read(write_lines("in.vtu"))
    grid.field_data["energy"] = [1.0]
    assert read_back.check(Path("in.vtu"), grid, in_place=False) == [
        ".vtu does not keep the field data 'energy'"
    ]
    with pytest.raises(FileError, match="'energy' would be lost"):
        read_back.check(Path("in.vtu"), grid, in_place=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("in.pvd --step 0", "would delete the other 2"),
        ("2.vtu --step 0", "2.vtu is a part of in.pvd"),
        ("out.pvd --report 2.vtu", "would overwrite 2.vtu"),
    ],
)
def test_the_other_steps_are_never_overwritten(arguments, words):
    growing_series()
    assert words in refusal("in.pvd", *arguments.split(), status=2)


def test_a_step_may_replace_its_own_file():
    growing_series()
    sisg_command("smooth", "in.pvd", "1.vtu", "--step", "0")
    assert_values(pyvista.read("1.vtu").point_data["p"], SMOOTHED_P)


def test_the_old_parts_stay_if_the_input_needs_them():
    growing_series()
    sisg_command("smooth", "in.pvd", "out.pvd")
    Path("kept.pvd").write_bytes(Path("out.pvd").read_bytes())
    sisg_command("smooth", "kept.pvd", "out.pvd", "--step", "0")
    assert len(list(Path("out_pvd").glob("*.vtu"))) == 3


@pytest.mark.parametrize("index", ["in.vtm", "in.pvd"])
def test_a_part_cut_in_its_appended_field_data_is_refused(index):
    grid = pyvista.read(write_lines("part.vtu"))
    pyvista.MultiBlock([grid, grid]).save("in.vtm")
    write_series(["in.vtm"])
    grid.field_data["history"] = np.random.default_rng(0).random(1000)
    writer, part = vtkXMLUnstructuredGridWriter(), Path("in/in_1.vtu")
    writer.SetFileName(str(part))
    writer.SetInputData(grid)
    writer.Write()
    text = part.read_bytes()
    part.write_bytes(text[: text.index(b"<AppendedData") + 500])
    assert "in_1.vtu: it is truncated" in refusal(index, "out.vtm")


def write_two_steps_in_one_file():
    second = '<DataArray type="Float64" Name="p" TimeStep="1" format="ascii">0 12</DataArray>'
    text = TEXTS["vtu"].replace('Name="é"', 'Name="p" TimeStep="0"')
    text = text.replace("</CellData>", second + "</CellData>")
    Path("in.vtu").write_text(text.replace("Grid><Piece", 'Grid TimeValues="0.5 2.5"><Piece'))


def assert_growing(index, times):
    reader = pyvista.get_reader(index)
    assert reader.time_values == times
    for step in range(len(times)):
        reader.set_active_time_point(step)
        assert_values(reader.read().combine().point_data["p"] / (step + 1), SMOOTHED_P)


def test_every_step_of_one_xml_file_is_smoothed():
    write_two_steps_in_one_file()
    assert "has 2 time steps" in refusal("in.vtu", "in.vtu")
    assert "would delete the other 1" in refusal("in.vtu", "in.vtu", "--step", "1", status=2)
    sisg_command("smooth", "in.vtu", "out.pvd")
    assert_growing("out.pvd", [0.5, 2.5])


def test_a_part_with_several_steps_is_never_cut_to_its_first():
    write_two_steps_in_one_file()
    steps = '<DataSet timestep="0.5" file="in.vtu"/><DataSet timestep="2.5" file="in.vtu"/>'
    Path("in.pvd").write_text(f"<VTKFile><Collection>{steps}</Collection></VTKFile>")
    sisg_command("smooth", "in.pvd", "out.pvd")
    assert_growing("out.pvd", [0.5, 2.5])
    write_series(["in.vtu"])
    assert "0 of its 2 steps have the time 0" in refusal("in.pvd", "out.pvd")
    pyvista.MultiBlock([pyvista.read(write_lines("part.vtu"))]).save("blocks.vtm")
    Path("in.vtu").replace("blocks/blocks_0.vtu")
    assert "several time steps" in refusal("blocks.vtm", "out.vtm")


@pytest.mark.parametrize("turned", [False, True])
def test_a_legacy_file_keeps_an_image_in_its_place(turned):
    image = pyvista.ImageData(
        dimensions=(3, 2, 1), origin=(1e6 + 0.1, 1 / 7, 0), spacing=[1 / 3] * 3
    )
    image.extent = (2, 4, 0, 1, 0, 0)
    if turned:
        image.direction_matrix = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    image.cell_data["p"] = [0.0, 1.0]
    image.save("in.vti")
    sisg_command("smooth", "in.vti", "out.vtk")
    result = pyvista.read("out.vtk")
    assert isinstance(result, pyvista.StructuredGrid if turned else pyvista.ImageData)
    points = [[grid.GetPoint(index) for index in range(6)] for grid in (result, image)]
    np.testing.assert_allclose(*points, rtol=1e-15)
    assert_values(result.point_data["p"], [-0.25, 0.5, 1.25] * 2)


def test_a_legacy_file_has_no_scalars_of_nine_components_and_keeps_other_roles_arrays():
    grid = pyvista.read(write_lines("in.vtu", stress=np.outer([0, 6.0], np.ones(9))))
    grid.GetCellData().SetActiveScalars("stress")
    grid.point_data["along"] = np.eye(3)
    grid.GetPointData().SetActiveTangents("along")
    grid.save("in.vtu")
    sisg_command("smooth", "in.vtu", "out.vtk")
    assert b"SCALARS stress" not in Path("out.vtk").read_bytes()
    result = pyvista.read("out.vtk")
    assert_values(result.point_data["stress"], np.outer(SMOOTHED_P, np.ones(9)))
    assert_values(result.point_data["along"], np.eye(3))


def test_a_legacy_file_is_refused_for_cells_that_it_would_reshape():
    points = np.array([[1.0, 0, 0], [0, 1, 0], [1, 1, 0]])
    arc = pyvista.UnstructuredGrid([3, 0, 1, 2], [pyvista.CellType.BEZIER_CURVE], points)
    arc.point_data["w"], arc.cell_data["p"] = [1, 1, 0.5**0.5], [1.0]
    arc.GetPointData().SetActiveRationalWeights("w")
    arc.save("arc.vtu")
    assert "rational weights" in refusal("arc.vtu", "out.vtk")

    points = np.array([[0.0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0]])
    kind = pyvista.CellType.LAGRANGE_QUADRILATERAL
    quad = pyvista.UnstructuredGrid([6, *range(6)], [kind], points)
    quad.cell_data.update({"p": [1.0], "degrees": np.array([[2, 1, 0]])})
    quad.GetCellData().SetActiveHigherOrderDegrees("degrees")
    quad.save("quad.vtu")
    assert "a degree for each direction" in refusal("quad.vtu", "out.vtk")


@pytest.mark.parametrize("output", ["o.vtu", "o.vtk", "o.vtm", "o.vtkhdf"])
def test_units_are_kept_when_blocks_are_joined(output):
    blocks = [pyvista.read(write_lines("part.vtu", x=x)) for x in ((0, 1, 3), (3, 4, 6))]
    for block in blocks:
        array = block.GetCellData().GetArray("p")
        array.GetInformation().Set(array.UNITS_LABEL(), "Pa")
    pyvista.MultiBlock(blocks).save("in.vtm")
    said = sisg_command("smooth", "in.vtm", output).err
    if output == "o.vtkhdf":
        assert "does not keep the units of 'p'" in said
    else:
        array = only_block(output).GetCellData().GetArray("p")
        assert array.GetInformation().Get(array.UNITS_LABEL()).strip() == "Pa"


@posix
def test_a_script_that_cannot_be_written_leaves_the_old_one(folder):
    Path("smooth.py").write_text("an earlier script")
    before = files_in(folder)
    limited = ["sh", "-c", 'ulimit -f 1; exec "$@"', "sh", sys.executable, "-B", "-m", "sisg"]
    run = subprocess.run([*limited, "catalyst-script", "g", "-o", "smooth.py"], capture_output=True)
    assert (run.returncode, run.stderr) == (1, b"sisg: cannot write smooth.py: File too large\n")
    assert files_in(folder) == before


@posix
def test_a_script_can_go_to_a_pipe():
    command = [sys.executable, "-m", "sisg", "catalyst-script", "g", "-o", "/dev/stdout"]
    assert b"CHANNEL = 'g'" in subprocess.check_output(command)


@posix
def test_under_nohup_a_closed_terminal_does_not_end_it(folder):
    write_series([write_lines("in.vtu")] * 200)
    with subprocess.Popen(
        [sys.executable, "-m", "sisg", "smooth", "in.pvd", "out.pvd", "--report", "report.json"],
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN),
    ) as process:
        while process.poll() is None and not any(folder.glob(".sisg-draft-*")):
            time.sleep(0.01)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == os.EX_OK
    assert len(json.loads(Path("report.json").read_text())["steps"]) == 200
