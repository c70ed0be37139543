"""The formats that `sisg smooth` reads and writes, whole and damaged."""

import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista
from vtkmodules.vtkIOExodus import vtkExodusIIWriter
from vtkmodules.vtkIOParallelXML import vtkXMLPUnstructuredGridWriter

import sisg
from commands import sisg_command
from samples import SMOOTHED_P, assert_values, write_lines

INPUTS = ["vtu", "vtk", "vtp", "vti", "vtr", "vts", "pvtu", "vtm", "vtkhdf", "e"]
# The lines of samples.py, as a program with no VTK would write them.
TEXTS = {
    "vtu": """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="3" NumberOfCells="2">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">
0 0 0 1 0 0 3 0 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity" format="ascii">0 1 1 2</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">2 4</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">3 3</DataArray></Cells>
<CellData><DataArray type="Float64" Name="é" format="ascii">0.0 6.0</DataArray></CellData>
</Piece></UnstructuredGrid></VTKFile>
""",
    "vtk": """# vtk DataFile Version 3.0
Two lines, 1,5 m wide
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 3 double
0 0 0 1 0 0 3 0 0
CELLS 2 6
2 0 1
2 1 2
CELL_TYPES 2
3 3
CELL_DATA 2
SCALARS é double
LOOKUP_TABLE default
0.0 6.0
""",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "mes données (2)"
    folder.mkdir()
    monkeypatch.chdir(folder)


def write_grid(suffix):
    """One grid and field in any format. Returns the name and the grid."""
    name, image = f"in.{suffix}", pyvista.ImageData(dimensions=(9, 8, 1))
    image.cell_data["p"] = np.random.default_rng(0).random(image.n_cells)
    curvilinear = image.cast_to_structured_grid()
    grid = {
        "vti": image,
        "vtr": image.cast_to_rectilinear_grid(),
        "vts": curvilinear,
        "vtp": curvilinear.extract_surface(algorithm="dataset_surface"),
        "vtm": pyvista.MultiBlock({"plate": image}),
    }.get(suffix, curvilinear.cast_to_unstructured_grid())
    if suffix in ("pvtu", "e"):
        writer = vtkExodusIIWriter() if suffix == "e" else vtkXMLPUnstructuredGridWriter()
        if suffix == "e":
            writer.SetStoreDoubles(1)
        writer.SetFileName(name)
        writer.SetInputData(grid)
        writer.Write()
    else:
        grid.save(name)
    return name, image


def by_position(dataset):
    if isinstance(dataset, pyvista.MultiBlock):
        dataset = dataset.combine()
    return dataset.point_data["p"][np.lexsort(dataset.points.T)]


@pytest.mark.parametrize("suffix", INPUTS)
def test_each_format_gives_the_same_field(suffix):
    name, image = write_grid(suffix)
    for output in ("out.vtu", "out.pvd", "out.vtm" if suffix == "e" else f"out.{suffix}"):
        sisg_command("smooth", name, output, "--tolerance", "1e-12")
        expected = by_position(sisg.smooth(image, tolerance=1e-12))
        np.testing.assert_allclose(by_position(pyvista.read(output)), expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("share", [0, 0.05, 0.5, 0.9])
@pytest.mark.parametrize("suffix", INPUTS)
def test_a_truncated_file_is_refused_by_name(suffix, share, capfd):
    path = Path(write_grid(suffix)[0])
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    capfd.readouterr()
    (line,) = sisg_command("smooth", path, "out.vtu", status=1).err.splitlines()
    assert line.startswith(f"sisg: cannot read {path}")
    assert capfd.readouterr().err == ""  # VTK's own complaints
    assert not Path("out.vtu").exists()


@pytest.mark.parametrize("damage", ["missing", "truncated"])
@pytest.mark.parametrize("suffix", ["pvtu", "vtm"])
def test_a_damaged_part_is_refused(suffix, damage):
    name, _ = write_grid(suffix)
    (part,) = Path().rglob("in_0.vt?")
    if damage == "missing":
        part.unlink()
    else:
        part.write_bytes(part.read_bytes()[: part.stat().st_size * 3 // 4])
    assert f"cannot read {name}" in sisg_command("smooth", name, "out.vtu", status=1).err


def test_the_parts_of_one_time_are_one_mesh():
    write_lines("left.vtu", x=(0, 1), cells=((0, 1),), p=[0.0])
    write_lines("right.vtu", x=(1, 3), cells=((0, 1),), p=[6.0])
    parts = '<DataSet part="0" file="left.vtu"/><DataSet part="1" file="right.vtu"/>'
    Path("in.pvd").write_text(f"<VTKFile><Collection>{parts}</Collection></VTKFile>")
    sisg_command("smooth", "in.pvd", "out.vtu")
    assert_values(pyvista.read("out.vtu").point_data["p"], np.repeat(SMOOTHED_P, [1, 2, 1]))


def test_blocks_with_different_arrays_are_not_joined_at_a_loss():
    blocks = [pyvista.read(write_lines("part.vtu", **{name: [0.0, 6.0]})) for name in "pq"]
    pyvista.MultiBlock(blocks).save("in.vtm")
    assert ".vtm file" in sisg_command("smooth", "in.vtm", "out.vtu", status=1).err


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("suffix", TEXTS)
def test_text_as_editors_save_it(suffix, encoding, newline):
    path = Path(f"IN.{suffix.upper()}")
    path.write_bytes(TEXTS[suffix].replace("\n", newline).encode(encoding))
    (warning,) = sisg_command("smooth", path, "out.vtu").err.splitlines()
    assert warning.startswith("sisg: warning: é: the result changes sign")
    assert_values(pyvista.read("out.vtu").point_data["é"], SMOOTHED_P)


@pytest.mark.parametrize(
    ("suffix", "right", "wrong", "words"),
    [
        ("vtu", "0.0 6", "2.5-101 6", "line 8 has '2.5-101'"),
        ("vtu", "6.0", "6,5", "line 8 has '6,5'"),
        ("vtu", "0.0 6.0", "0 1 2 6 7 8", "line 8 has 6 numbers in 'é', where 2 fit; give it Num"),
        ("vtu", "3 0 0<", "3 0 0 4<", "line 3 has 10 numbers"),
        ("vtk", "é double", "wall pressure double 1", "line 13 has 'SCALARS wall pressure"),
        ("vtk", "é double", "p double precision", "line 13 has 'SCALARS p double precision'"),
        ("vtk", "CELL_DATA 2", "CELL_DATA two", "in.vtk"),
        ("vtk", "0.0 6.0", "0.0 6.0 7.0", "in.vtk"),
        ("vtk", "SCALARS é double", "scalars p double precision", "in.vtk"),
        ("vtu", "0.0 6", "**** 6", "did not fit"),
        ("vtu", "é", "\udce9", "line 8 is not UTF-8"),
        ("vtk", "é", "\udce9", "not UTF-8"),
        ("vtk", "0.0 6.0", "0,0 6,0", "line 15 has '0,0'"),
        ("vtk", "0.0 6.0", "0.0\xa06.0", "no-break space"),
        ("vtk", "CELLS 2 6", "CELLS 2 4", "line 7 gives CELLS the size 4; they need 6"),
        ("vtk", "\n", "\r", "CR alone"),
    ],
)
def test_a_slip_in_the_text_is_named(suffix, right, wrong, words):
    path = Path(f"in.{suffix}")
    path.write_bytes(TEXTS[suffix].replace(right, wrong).encode(errors="surrogateescape"))
    before = path.read_bytes()
    assert words in sisg_command("smooth", path, path, status=1).err
    assert path.read_bytes() == before


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize("six", ["0.6D+01", "0.06d2", "60.d-1"])
def test_fortrans_exponents_are_read(suffix, six):
    path = Path(f"in.{suffix}")
    path.write_text(TEXTS[suffix].replace("6.0", six), encoding="utf-8")
    sisg_command("smooth", path, "out.vtu")
    assert_values(pyvista.read("out.vtu").point_data["é"], SMOOTHED_P)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
@pytest.mark.parametrize("name", ["caf\udce9", "a\\b"])
@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".vtm", ".pvtu", ".pvd", ".vtkhdf"])
def test_a_path_in_latin_1_or_with_a_backslash(name, suffix):
    Path(name).mkdir()
    source = Path(write_lines("in.vtu")).rename(Path(name, f"{name}.vtu"))
    sisg_command("smooth", source, Path(name, f"{name}2{suffix}"))
    Path(name).rename("plain")
    result = pyvista.read(Path("plain", f"{name}2{suffix}").rename(f"plain/out{suffix}"))
    grid = result[0] if isinstance(result, pyvista.MultiBlock) else result
    assert_values(grid.point_data["p"], SMOOTHED_P)


def test_a_binary_legacy_file_needs_no_last_newline_but_all_its_bytes():
    line = pyvista.ImageData(dimensions=(5, 1, 1)).cast_to_unstructured_grid()
    line.cell_data["u"] = [1.0, 1, 1, 1]
    line.save("in.vtk", binary=True)
    whole = Path("in.vtk").read_bytes().rstrip(b"\n")
    Path("in.vtk").write_bytes(whole)
    assert sisg_command("smooth", "in.vtk", "out.vtu").err == ""
    Path("in.vtk").write_bytes(whole[:-2])
    assert "in.vtk" in sisg_command("smooth", "in.vtk", "out.vtu", status=1).err


def test_a_legacy_file_cut_within_its_last_number_gets_a_warning():
    Path("in.vtk").write_bytes(TEXTS["vtk"].encode()[:-2])
    assert "may be truncated" in sisg_command("smooth", "in.vtk", "out.vtu").err
