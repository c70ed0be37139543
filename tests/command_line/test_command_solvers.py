"""Exodus and CF files through the command: ids, repeated times, and values that mean no data."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyvista
from scipy.io import netcdf_file

from commands import sisg_command
from samples import SMOOTHED_P, assert_values


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def put(file, name, kind, dimensions, values, /, **attributes):
    variable = file.createVariable(name, kind, dimensions)
    variable[:] = values
    for key, value in attributes.items():
        setattr(variable, key, value)


def write_exodus(x, blocks, times, values):
    """Bars between nodes at `x`, counted from 1. `values` is by block, step and bar."""
    with netcdf_file("in.e", "w") as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "bars"
        sizes = {"time_step": None, "len_string": 33, "num_dim": 2, "num_nodes": len(x)}
        sizes.update(num_elem=sum(map(len, blocks)), num_el_blk=len(blocks), num_elem_var=1)
        for name, size in sizes.items():
            file.createDimension(name, size)
        put(file, "time_whole", "d", ["time_step"], times)
        put(file, "coordx", "d", ["num_nodes"], x)
        put(file, "coordy", "d", ["num_nodes"], 0)
        put(file, "eb_status", "i", ["num_el_blk"], 1)
        put(file, "eb_prop1", "i", ["num_el_blk"], np.arange(len(blocks)) + 1, name="ID")
        put(file, "name_elem_var", "c", ["num_elem_var", "len_string"], [list("p".ljust(33, "\0"))])
        for number, (bars, steps) in enumerate(zip(blocks, values), start=1):
            shape = [f"num_el_in_blk{number}", f"num_nod_per_el{number}"]
            file.createDimension(shape[0], len(bars))
            file.createDimension(shape[1], 2)
            put(file, f"connect{number}", "i", shape, bars, elem_type="BAR2")
            put(file, f"vals_elem_var1eb{number}", "d", ["time_step", shape[0]], steps)


@pytest.mark.parametrize(
    ("times", "written"), [([0, 1, 1], [0, 1, 2]), ([0, 0, 0], [0, 1, 2]), ([2, 4, 3], [2, 4, 3])]
)
def test_each_exodus_step_is_read_whatever_its_time(times, written):
    write_exodus([0, 1, 3], [[[1, 2], [2, 3]]], times, [[[0, 6], [0, 12], [0, 18]]])
    said = sisg_command("smooth", "in.e", "out.pvd", "--report", "report.json").err
    assert ("have equal times" in said) == (times != written)
    assert [step["time"] for step in json.loads(Path("report.json").read_text())["steps"]] == times
    reader = pyvista.get_reader("out.pvd")
    for step, time in enumerate(written, start=1):
        reader.set_active_time_value(time)
        assert_values(reader.read().combine().point_data["p"] / step, SMOOTHED_P)


@pytest.mark.parametrize("output", ["out.vtu", "out.vtk", "out.vtm"])
@pytest.mark.parametrize(
    ("x", "second", "flags", "expected"),
    [
        ([0, 1, 3], [2, 3], [], [-2, 4, 4, 7]),
        ([0, 1, 1, 3], [3, 4], [], [0, 0, 6, 6]),
        ([0, 1, 3], [2, 3], ["--regions", "ObjectId"], [0, 0, 6, 6]),
    ],
    ids=["one body", "contact", "regions"],
)
def test_exodus_blocks_are_joined_only_at_the_nodes_they_share(x, second, flags, expected, output):
    write_exodus(x, [[[1, 2]], [second]], [0], [[[0]], [[6]]])
    sisg_command("smooth", "in.e", output, *flags)
    result = pyvista.read(output)
    grids = result.recursive_iterator() if output == "out.vtm" else [result]
    assert_values(np.concatenate([grid.point_data["p"] for grid in grids]), expected)


def write_climate(kind="f", sea=290, land=1e20, **attributes):
    """20 by 20 cells with land in a corner, and a variable on another grid."""
    with netcdf_file("in.nc", "w") as file:
        for name, size in {"time": None, "lat": 20, "lon": 20}.items():
            file.createDimension(name, size)
        put(file, "time", "d", ["time"], [15, 45], units="days since 2001-1-1")
        put(file, "lat", "d", ["lat"], np.arange(20), units="degrees_north")
        put(file, "lon", "d", ["lon"], np.arange(20), units="degrees_east")
        put(file, "zonal", "d", ["lat"], np.arange(20))
        values = np.full((2, 20, 20), float(sea))
        values[:, :5, :5] = land
        put(file, "tos", kind, ["time", "lat", "lon"], values, **attributes)


@pytest.mark.parametrize(
    "declared",
    [
        {"_FillValue": np.float32(1e20)},
        {"missing_value": np.float64(1e20)},
        {"kind": "h", "sea": 1700, "land": -32767, "_FillValue": np.int16(-32767)}
        | {"scale_factor": np.float64(0.01), "add_offset": np.float64(273)},
        {"kind": "i", "land": -999, "missing_value": np.int32(-999)},
    ],
    ids=["fill value", "missing value of another type", "packed", "integers"],
)
def test_cells_with_a_declared_fill_value_are_left_out(declared):
    write_climate(**declared)
    sisg_command("smooth", "in.nc", "out.vtu", "--step", "1", "--cell-arrays", "tos")
    result = pyvista.read("out.vtu")
    is_sea = ~np.isnan(result.cell_data["tos"])
    assert is_sea.sum() == 400 - 25
    np.testing.assert_allclose(result.extract_cells(is_sea).point_data["tos"], 290, rtol=1e-6)


def test_variables_on_another_grid_are_named_and_can_be_chosen():
    write_climate(_FillValue=np.float32(1e20))
    said = sisg_command("smooth", "in.nc", "out.pvd")
    assert "to smooth 'zonal', name them" in said.err
    assert "tos: range [290, 290] -> [290, 290]" in said.out
    assert pyvista.get_reader("out.pvd").time_values == [15, 45]
    assert "point array 'zonal'" in sisg_command("info", "in.nc", "--point-arrays", "zonal").out


def test_a_truncated_climate_file_is_refused():
    write_climate()
    Path("in.nc").write_bytes(Path("in.nc").read_bytes()[:-100])
    assert "truncated" in sisg_command("info", "in.nc", status=1).err
