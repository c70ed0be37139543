"""Catalyst from ParaView's side: a script that it exports, and its Live connection."""

from pathlib import Path

import pyvista

from programs import private_network
from sisg.install import plugin_path

from .comparison import assert_smoothed_as_in_serial, pieces
from .ranks import launch, mpiexec
from .user import PRELOADED

LIVE_CLIENT = Path(__file__).with_name("live_client.py")


def test_an_exported_script_runs_unchanged_with_the_plugin_path_set(user, advection, tmp_path):
    sample = pyvista.ImageData(dimensions=(3, 3, 1)).cast_to_unstructured_grid()
    sample.cell_data["density"] = [0.0, 1.0, 2.0, 3.0]
    pyvista.PartitionedDataSet([sample]).save(tmp_path / "sample.vtpd")
    script, properties = tmp_path / "exported.py", {"Method": "Bounded"}
    user.play("save_catalyst_state", tmp_path / "sample.vtpd", script, properties)
    (tmp_path / "sample.vtpd").unlink()

    launch(user, *mpiexec(2), "--wdir", tmp_path, advection, script, 2, 16, **PRELOADED)
    for step in (1, 2):
        extract = pyvista.read(tmp_path / f"extracts/grid_{step:06d}.vtpd")
        assert_smoothed_as_in_serial(extract, "density", method="bounded")


def test_the_written_script_takes_the_method_and_boundary_values(user, advection, tmp_path):
    script, flags = tmp_path / "smooth.py", ["--method", "reconstruction", "--boundary-values"]
    assert "BoundaryValues" not in user.sisg("catalyst-script", "grid")
    user.sisg("catalyst-script", "grid", *flags, "-o", script)
    assert "'Method': 'Reconstruction', 'BoundaryValues': 1}" in script.read_text()
    launch(user, *mpiexec(2), "--wdir", tmp_path, advection, script, 1, 16, **PRELOADED)
    extract = pyvista.read(tmp_path / "extracts/grid_000001.vtpd")
    assert_smoothed_as_in_serial(extract, "density", method="reconstruction")


def test_live_shows_the_result(user, advection, tmp_path):
    port, script, shown = 22222, tmp_path / "live.py", tmp_path / "shown.vtpd"
    user.sisg("catalyst-script", "grid", "--live", f"127.0.0.1:{port}", "-o", script)
    client = [*private_network(), "pvpython", "--no-mpi", LIVE_CLIENT, plugin_path(), port, shown]
    launch(user, *client, *mpiexec(2), "--wdir", tmp_path, advection, script, 1000, 16)
    received = pyvista.read(shown)
    assert sum((grid["vtkGhostType"] == 0).sum() for grid in pieces(received)) == 16 * 16
    assert_smoothed_as_in_serial(received, "density")
