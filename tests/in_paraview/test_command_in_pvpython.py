"""The command under pvpython, whose VTK is older than the wheel's and has other readers."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyvista
from PIL import Image

import sisg
import solver_files as samples
from command_line.test_command_formats import assert_cube_is_smoothed, assert_duct_is_smoothed
from command_line.test_command_solvers import write_climate
from programs import require

from .user import User

SCRIPT = """
import contextlib, io, json
from sisg.cli import main
from sisg.files import isolation

results = {}
for name, arguments in json.load(open("commands.json")).items():
    isolation.START_METHOD = "spawn" if name == "cgns" else "fork"  # the first as on Windows
    with contextlib.redirect_stderr(io.StringIO()) as said:
        results[name] = main(arguments), said.getvalue()
json.dump(results, open("results.json", "w"))
"""


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """The folder, and for each command its exit code and messages. pvpython is slow to start."""
    require("pvpython")
    user, commands = User(tmp_path_factory.mktemp("home")), {}
    for write in (*samples.DUCTS, *samples.CUBES):
        name = write.__name__
        (user.home / name).mkdir()
        flags = ["--method", "Reconstruction"] * (write in samples.CUBES)
        commands[name] = ["smooth", str(write(user.home / name)), f"{name}.pvd", *flags]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(user.home)
        write_climate(kind="i", land=-999, missing_value=np.int32(-999))
    commands["climate"] = ["smooth", "in.nc", "sea.vtu", "--step", "1", "--cell-arrays", "tos"]
    commands["climate4"] = ["smooth", str(samples.netcdf4(user.home)), "sea4.vtu"]
    commands["compare"] = ["compare", "openfoam", "--picture", "p.png"]
    commands["tensor"] = ["smooth", str(samples.xdmf_tensor(user.home)), "tensor.vtu"]
    commands["tensor"] += ["--operation", "divergence"]
    (user.home / "cut").mkdir()
    commands["cut"] = ["smooth", str(samples.xdmf(user.home / "cut")), "cut.pvd"]
    (user.home / "cut" / "duct.h5").write_bytes((user.home / "xdmf" / "duct.h5").read_bytes()[:999])
    (user.home / "commands.json").write_text(json.dumps(commands))
    (user.home / "commands.py").write_text(SCRIPT)
    user.run("pvpython", "commands.py", PYTHONPATH=str(Path(sisg.__file__).parents[1]))
    return user.home, json.loads((user.home / "results.json").read_text())


@pytest.mark.parametrize(
    "write", [*samples.DUCTS, *samples.CUBES], ids=lambda write: write.__name__
)
def test_each_format_gives_the_known_result(ran, write):
    folder, results = ran
    status, said = results[write.__name__]
    if write is samples.fluent_cff and status:  # ParaView 5.11 lacks its reader
        assert "has no reader for Fluent CFF" in said
        return
    assert status == 0, said
    output = folder / f"{write.__name__}.pvd"
    if write in samples.CUBES:
        assert_cube_is_smoothed(output, samples.CUBES[write])
    else:
        assert_duct_is_smoothed(output, *samples.DUCTS[write])


@pytest.mark.parametrize("version", ["", "4"])
def test_missing_climate_data_are_left_out(ran, version):
    folder, results = ran
    status, said = results[f"climate{version}"]
    assert status == 0, said
    assert np.isnan(pyvista.read(folder / f"sea{version}.vtu").cell_data["tos"]).sum() == 25


def test_a_crash_of_the_reader_leaves_pvpython_alive(ran):
    status, said = ran[1]["cut"]
    assert status == 1
    assert "it is truncated, damaged, or not in the XDMF format" in said


def test_compare_draws_or_says_what_it_needs(ran):
    folder, results = ran
    status, said = results["compare"]
    if status:
        assert "needs Matplotlib" in said
    else:
        assert Image.open(folder / "p.png").width > 1000


def test_an_xdmf_tensor_is_taken_in_its_own_order(ran):
    folder, _ = ran
    divergence = pyvista.read(folder / "tensor.vtu").point_data["stress_divergence"]
    np.testing.assert_allclose(divergence, [[1, 2, 3]] * 12, rtol=0, atol=1e-5)
