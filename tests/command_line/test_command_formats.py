"""The solvers' own formats through the command, whole and damaged."""

import json
import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista
from vtkmodules.vtkFiltersSources import vtkHyperTreeGridSource
from vtkmodules.vtkIOXML import vtkXMLHyperTreeGridWriter

import solver_files as samples
from checkout import ROOT
from commands import files_in, sisg_command
from samples import SMOOTHED_P
from sisg.files import formats, isolation
from sisg.files.reading import steps_of
from sisg.files.sources import cgns
from solver_files import CUBES, DUCTS, TIMES


def each_of(writers):
    return pytest.mark.parametrize("write", writers, ids=lambda write: write.__name__)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """For the input. The output goes beside it."""
    monkeypatch.chdir(tmp_path)
    folder = Path("mes données [2]")
    folder.mkdir()
    return folder


def refusal(path, *flags):
    """Of the whole input, or of some of its steps."""
    *_, line = sisg_command("smooth", path, "out.pvd", *flags, status=1).err.splitlines()
    assert line.startswith(f"sisg: cannot read {path}")
    assert Path("out.pvd").exists() == ("has the other steps" in line)
    Path("out.pvd").unlink(missing_ok=True)
    return line


def blocks_by_step(path):
    reader = pyvista.get_reader(path)
    for step in range(reader.number_time_points):
        reader.set_active_time_point(step)
        yield list(reader.read().recursive_iterator(skip_empty=True, skip_none=True))


def assert_duct_is_smoothed(path, name, times):
    assert times is None or pyvista.get_reader(path).time_values == list(times)
    for step, blocks in enumerate(blocks_by_step(path), start=1):
        dimension = max(block.max_cell_dimensionality for block in blocks)
        body = [block for block in blocks if block.max_cell_dimensionality == dimension]
        assert sum(block.n_cells for block in body) == 2
        for block in body:
            expected = step * np.interp(block.points[:, 0], samples.X, SMOOTHED_P)
            np.testing.assert_allclose(block.point_data[name], expected, rtol=1e-5)


def assert_cube_is_smoothed(path, name):
    """VTK's own filter must pass over the covered cells."""
    (blocks,) = blocks_by_step(path)
    assert len(blocks) == samples.LEVELS
    totals = [block.integrate_data() for block in blocks]
    assert sum(total["Volume"][0] for total in totals) == pytest.approx(1, rel=1e-12)
    assert sum(total.cell_data[name][0] for total in totals) == pytest.approx(0.5, rel=1e-12)
    for block in blocks:
        visible = block.extract_cells(block.cell_data["vtkGhostType"] == 0)
        np.testing.assert_allclose(
            visible.point_data[name], visible.points[:, 0], rtol=0, atol=1e-6
        )


@each_of(DUCTS)
def test_each_format_gives_the_known_projection_at_every_step(write, folder):
    path = write(folder)
    before = files_in(folder)
    (warning,) = sisg_command("smooth", path, "out.pvd").err.splitlines()
    assert "changes sign" in warning
    assert_duct_is_smoothed("out.pvd", *DUCTS[write])
    assert files_in(folder) == before


@each_of(CUBES)
def test_amr_is_read_on_all_levels_and_covered_cells_do_not_count(write, folder):
    assert sisg_command("smooth", write(folder), "out.pvd", "--method", "reconstruction").err == ""
    assert_cube_is_smoothed("out.pvd", CUBES[write])


def test_amr_is_written_as_amr_or_as_its_visible_cells(folder):
    path = samples.amrex(folder)
    sisg_command("smooth", path / "Header", "out.vthb")
    amr = steps_of(Path("out.vthb"))[0].read()
    assert (amr.GetClassName(), amr.GetNumberOfLevels()) == ("vtkOverlappingAMR", samples.LEVELS)
    sisg_command("smooth", "out.vthb", "out.vtu")
    grid = pyvista.read("out.vtu")
    assert grid.n_cells == 56 + 56 + 64
    assert grid.cell_data["p"].max() < 1


@pytest.mark.parametrize("mark", ["_FillValue", "missing_value"])
def test_missing_data_in_netcdf4_are_left_out(folder, mark):
    printed = sisg_command("smooth", samples.netcdf4(folder, mark), "out.vtu")
    assert "tos: range [290, 290] -> [290, 290]" in printed.out
    assert "25 cells without finite values" in printed.out


def test_a_hyper_tree_grid_with_a_mask_is_written():
    source, writer = vtkHyperTreeGridSource(), vtkXMLHyperTreeGridWriter()
    source.SetDimensions(3, 2, 1)
    source.SetMaxDepth(2)
    source.SetDescriptor("R.|....")
    source.UseMaskOn()
    source.SetMask("11|1011")
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetFileName("in.htg")
    writer.Write()
    sisg_command("smooth", "in.htg", "out.vtu")
    grid = pyvista.read("out.vtu")
    assert grid.n_cells == 4
    assert grid.integrate_data().point_data["Depth"][0] == pytest.approx(0.75)


def test_a_hyper_tree_grid_is_read():
    from vtkmodules.vtkFiltersSources import vtkRandomHyperTreeGridSource
    from vtkmodules.vtkIOXML import vtkXMLHyperTreeGridWriter

    source, writer = vtkRandomHyperTreeGridSource(), vtkXMLHyperTreeGridWriter()
    source.SetMaxDepth(2)
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetFileName("in.htg")
    writer.Write()
    sisg_command("smooth", "in.htg", "out.vtu", "--cell-arrays", "Depth")
    result = pyvista.read("out.vtu")
    assert result.n_cells == source.GetOutput().GetNumberOfLeaves()
    assert "Depth" in result.point_data


@each_of([samples.openfoam, samples.openfoam_decomposed])
def test_openfoam_has_each_patch_once_and_its_polyhedra_whole(write, folder):
    path = write(folder, polyhedron=True, packed=True)
    flags = ["--step", "-1", "--boundary-values"]
    sisg_command("smooth", path, "out.vtm", *flags)
    result = pyvista.read("out.vtm")
    volume = result["internalMesh"]
    assert result["boundary"].keys() == ["inlet", "outlet", "walls"]
    assert list(volume.celltypes) == [pyvista.CellType.HEXAHEDRON, pyvista.CellType.POLYHEDRON]
    assert {"p", "alpha.water"} <= set(volume.point_data)
    assert (volume.point_data["p"][volume.points[:, 0] == 0] == -1).all()
    assert "point array" not in sisg_command("info", path).out.replace("to the point array", "")


def times_read(path):
    printed = sisg_command("smooth", path, "out.pvd", "--report", "-")
    return [step["time"] for step in json.loads(printed.out)["steps"]], printed.err


def test_of_a_case_in_both_forms_the_one_with_the_last_results_is_read(folder):
    samples.openfoam(folder, times=(0, 0.25))
    samples.openfoam_decomposed(folder, times=(0, 0.5, 1.5))
    times, said = times_read(folder)
    assert times == [0, 0.5, 1.5]
    assert "the decomposed case was read; only the reconstructed one has the time 0.25" in said
    samples.openfoam(folder, times=(0.5, 1.5))
    assert times_read(folder)[0] == [0, 0.25, 0.5, 1.5]


def test_initial_conditions_that_vtk_cannot_read_are_left_out_with_a_warning(folder):
    samples.openfoam(folder, times=(0, 1))
    field = folder / "0" / "p"
    field.write_text(field.read_text().replace("walls {", "//"))
    times, said = times_read(folder)
    assert times == [1]
    assert "time 0 is left out" in said


def test_a_field_that_begins_at_a_later_time_is_read(folder):
    samples.openfoam(folder)
    (folder / "0.5" / "alpha.water").unlink()
    assert "alpha.water: range [0, 1]" in sisg_command("smooth", folder, "out.pvd").out


def test_the_mesh_that_regions_were_split_from_is_not_counted_again(folder):
    samples.foam_part(folder, [0, 1], times=())
    for cell, region in enumerate(("solid", "water")):
        samples.foam_part(folder, [cell], region)
    printed = sisg_command("smooth", folder, "out.pvd")
    assert "--separate-blocks keeps the jumps" in printed.err
    assert "repeated" not in printed.err
    assert "as one mesh" not in sisg_command("smooth", folder, "out.pvd", "--separate-blocks").err


@pytest.mark.parametrize(
    ("lost", "words"),
    [
        ("processor0", "processor0/constant/polyMesh is missing"),
        ("processor1", "processor1 is missing"),
        ("processor1/1.5", "processor1/1.5/alpha.water is missing"),
        ("processor1/1.5/p", "processor1/1.5/p is missing"),
        ("processor1/constant/polyMesh/owner", "owner is missing"),
    ],
)
def test_a_decomposed_case_needs_all_of_its_parts(folder, lost, words):
    path = samples.openfoam_decomposed(folder)
    shutil.move(folder / lost, "elsewhere")
    assert words in refusal(path).replace(os.sep, "/")


def test_a_case_that_cannot_be_read_says_what_to_run(folder):
    (folder / "case.foam").touch()
    assert "run blockMesh" in refusal(folder)


#: The files to damage. Cut at a line's end, these would still be whole by the rules of the format.
DAMAGEABLE = {
    samples.openfoam: ["1.5/p", "constant/polyMesh/boundary", "constant/polyMesh/points"],
    samples.openfoam_decomposed: ["processor1/1.5/p"],
    samples.cgns: ["duct.cgns"],
    samples.ensight: ["duct.geo", "duct.p01"],
    samples.ensight_binary: ["duct.geo", "duct.p01"],
    samples.fluent: ["duct.cas", "duct.dat"],
    samples.fluent_cff: ["duct.cas.h5", "duct.dat.h5"],
    samples.xdmf: ["duct.xdmf", "duct.h5"],
    samples.xdmf_binary: ["data5.bin"],
    samples.dyna: ["d3plot", "d3plot01"],
    samples.amrex: ["Header", "Level_1/Cell_H", "Level_2/Cell_D_00000"],
    samples.enzo: ["cube.hierarchy", "cube.cpu0000"],
    samples.flash: ["cube_hdf5_plt_cnt_0001"],
    samples.velodyne: ["cube.xamr"],
}


@each_of(DAMAGEABLE)
def test_a_missing_empty_or_truncated_file_is_refused(write, folder, capfd):
    path = write(folder)
    for file in (folder / name for name in DAMAGEABLE[write]):
        whole = file.read_bytes()
        # What follows AMReX's list of blocks is only the extremes of each.
        length = len(whole.partition(b"\n\n1,1")[0].rstrip(b"\0"))
        for share in (0, 0.3, 0.78):
            file.write_bytes(whole[: int(share * length)])
            refusal(path)
        if file != folder / "1.5" / "p":  # a field need not be there at each time
            file.unlink()
            refusal(path)
        file.write_bytes(whole)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "name",
    [
        "a.cgns",
        "a.case",
        "a.cas",
        "a.cas.h5",
        "a.xdmf",
        "d3plot",
        "Header",
        "a.hierarchy",
        "a.flash",
        "a.xamr",
        "a.nc",
        "a.e",
    ],
)
def test_a_file_of_another_kind_is_refused(name, folder):
    (folder / name).write_text("x, y\n1, 2\n" * 300)
    refusal(folder / name)
    with h5py.File(folder / name, "w") as file:
        file["group/x"] = np.arange(1000)
    refusal(folder / name)


def test_a_wrong_name_leads_to_the_right_one(folder):
    samples.dyna(folder)
    samples.xdmf(folder)
    assert f"a part of {folder / 'd3plot'}" in refusal(folder / "d3plot01")
    assert f"a part of {folder / 'duct.xdmf'}" in refusal(folder / "duct.h5")
    assert f"did you mean {folder / 'duct.xdmf'}?" in refusal(folder / "duct.xmdf")
    assert f"such as {folder / 'd3plot'}" in refusal(folder)


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", " \n")]
)
def test_an_ensight_case_file_as_editors_save_it(folder, encoding, end):
    path = samples.ensight(folder)
    path.write_bytes(path.read_text().replace("\n", end).encode(encoding))
    sisg_command("smooth", path, "out.pvd")
    assert_duct_is_smoothed("out.pvd", "p", TIMES)


@pytest.mark.parametrize(
    ("write", "name", "right", "wrong", "words"),
    [
        (samples.ensight, "duct.p00", "6.00000e+00", "6,50000e+00", "'6,50000e+00'"),
        (samples.ensight, "duct.p00", "6.00000e+00", "6.00000-101", "'6.00000-101'"),
        (samples.ensight, "duct.p00", " 6.00000e+00\n", "", "duct.p00 is truncated"),
        (samples.ensight, "duct.case", " 1.5", "", "1 time values for 2 steps"),
        (samples.xdmf_text, "duct.xdmf", "0.0 6.0", "0,0 6,5", "'0,0'"),
        (samples.xdmf_text, "duct.xdmf", "0.0 6.0", "0.0", "1 of its 2 numbers"),
        (samples.xdmf, "duct.xdmf", "/data5", "/absent", "XDMF"),
        (samples.fluent, "duct.dat", "\n", "\r", "CR alone"),
        (samples.openfoam, "1.5/p", "FoamFile", "\ufeffFoamFile", "byte-order mark"),
    ],
)
def test_a_slip_in_the_text_is_named(folder, write, name, right, wrong, words):
    path, file = write(folder), folder / name
    file.write_bytes(file.read_text().replace(right, wrong).encode())
    assert words in refusal(path)


def test_functions_that_each_repeat_the_mesh_share_it(folder):
    path = samples.xdmf_text(folder)
    head, _, rest = path.read_text().partition("<Domain>")
    series = rest.partition("</Domain>")[0]
    other = series.replace('Name="p"', 'Name="q"')
    path.write_text(f"{head}<Domain>{series}{other}</Domain></Xdmf>")
    assert "repeated" not in sisg_command("smooth", path, "out.pvd").err
    assert_duct_is_smoothed("out.pvd", "p", TIMES)
    assert_duct_is_smoothed("out.pvd", "q", TIMES)


def test_a_reader_that_this_vtk_lacks_is_named(folder, monkeypatch):
    monkeypatch.setattr(isolation, "START_METHOD", "fork")
    monkeypatch.setitem(sys.modules, "vtkmodules.vtkIOCGNSReader", None)
    assert "has no reader for CGNS (vtkCGNSReader)" in refusal(samples.cgns(folder))


def spin(source):
    while True:
        pass


@pytest.mark.parametrize(("fault", "word"), [(lambda _: os.abort(), "crashed"), (spin, "hung")])
def test_a_reader_that_crashes_or_hangs_gives_an_error(folder, monkeypatch, fault, word):
    monkeypatch.setattr(isolation, "START_METHOD", "fork")
    monkeypatch.setattr(isolation, "PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(cgns.Cgns, "check", fault)
    assert f"VTK's reader {word}" in refusal(samples.cgns(folder))


def test_the_readers_process_can_be_started_as_on_windows(folder, monkeypatch):
    monkeypatch.setattr(isolation, "START_METHOD", "spawn")
    sisg_command("smooth", samples.openfoam(folder), "out.pvd")
    assert_duct_is_smoothed("out.pvd", "p", TIMES)


def test_the_output_may_not_replace_a_file_of_the_input(folder):
    path = samples.xdmf(folder)
    said = sisg_command("smooth", path, "out.pvd", "--report", folder / "duct.h5", status=2).err
    assert "would overwrite" in said


@pytest.mark.parametrize("file", ["1.5/p", "constant/polyMesh/points", "processor0/0.5/p"])
def test_the_report_may_not_replace_a_file_of_a_case(folder, file):
    samples.openfoam_decomposed(samples.openfoam(folder))
    said = sisg_command("smooth", folder, "out.pvd", "--report", folder / file, status=2).err
    assert "would overwrite" in said
    for _ in range(2):
        sisg_command("smooth", folder, "out.pvd", "--report", folder / "report.json")


def test_the_manual_lists_each_format():
    manual = (ROOT / "docs" / "command.md").read_text(encoding="utf-8")
    assert [known.name for known in formats.FORMATS if known.name not in manual] == []
