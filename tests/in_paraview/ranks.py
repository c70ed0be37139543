"""Start programs under MPI, and compare results however they were cut into pieces."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import pyvista

import sisg
from sisg.install import plugin_path

from .user import require

COUNTS = [1, 2, 3, 5]
EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "in_situ"
#: The Python that has ParaView's modules.
PYTHON = "/usr/bin/python3"
TIME_LIMIT = 400
#: Loads the plugin at the start, which is also seconds faster than LoadPlugin on each rank.
PRELOADED = {"PV_PLUGIN_PATH": str(plugin_path().parent)}

#: Open MPI on shared memory and the loopback alone, with more ranks than cores.
MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OPENBLAS_NUM_THREADS": "1",
}


def mpiexec(ranks):
    require("mpiexec")
    require_modules("mpi4py")
    return ["mpiexec", "--oversubscribe", "--timeout", str(TIME_LIMIT - 10), "-n", str(ranks)]


def launch(user, *command, **environment):
    return user.run(*command, timeout=TIME_LIMIT, **{"DISPLAY": "", **MPI, **environment})


def _succeeds(*command):
    return subprocess.run(command, capture_output=True, timeout=60, check=False).returncode == 0


def require_modules(*names):
    require(PYTHON)
    for name in names:
        if not _succeeds(
            PYTHON, "-c", f"import importlib.util as u; exit(not u.find_spec('{name}'))"
        ):
            pytest.skip(f"{PYTHON} has no {name}")


def private_network():
    """The start of a command whose only interface is a loopback. ParaView listens on them all."""
    require("unshare", "ip")
    # Root needs no user namespace, and cannot have one in a chroot.
    as_root = ["--map-root-user"] if os.geteuid() else []
    prefix = ["unshare", *as_root, "--net", "sh", "-ec", 'ip link set lo up; exec "$@"', "-"]
    if not _succeeds(*prefix, "true"):
        pytest.skip("this user cannot make a network namespace")
    return prefix


def pieces(dataset):
    if isinstance(dataset, (pyvista.MultiBlock, pyvista.PartitionedDataSet)):
        return [piece for block in dataset if block is not None for piece in pieces(block)]
    return [dataset.cast_to_unstructured_grid()] if dataset.n_cells else []


def by_cell(dataset, name):
    """Places (a cell's centre, then a node's position) and the values there, in a fixed order."""
    places, values = [], []
    for grid in pieces(dataset):
        nodes, sizes = (
            grid.cell_connectivity,
            np.diff(np.asarray(grid.GetCells().GetOffsetsArray())),
        )
        cells = np.repeat(np.arange(grid.n_cells), sizes)
        points = np.asarray(grid.points[nodes], float)
        centres = np.add.reduceat(points, np.cumsum(sizes) - sizes) / sizes[:, None]
        on_points = name in grid.point_data
        found = grid.point_data[name][nodes] if on_points else grid.cell_data[name][cells]
        real = grid.cell_data.get("vtkGhostType", np.zeros(grid.n_cells))[cells] == 0
        places.append(np.c_[centres[cells], points][real])
        values.append(found[real])
    places, values = np.concatenate(places), np.concatenate(values)
    order = np.lexsort(np.round(places * np.pi, 6).T)  # π keeps fractions off the rounding's edges
    return places[order], values[order]


def assert_same(actual, expected, name, tolerance):
    """Equal at every node of every cell, within `tolerance` of the range."""
    (places, values), (true_places, true_values) = by_cell(actual, name), by_cell(expected, name)
    np.testing.assert_allclose(places, true_places, rtol=0, atol=1e-12)
    limit = tolerance * np.ptp(true_values)
    np.testing.assert_allclose(values, true_values, rtol=0, atol=limit, equal_nan=False)


def assert_smoothed_as_in_serial(extract, name, **options):
    """An extract has the input's cell array too, so the library can redo the work on one rank."""
    own = [
        grid.extract_cells(grid.cell_data.get("vtkGhostType", np.zeros(grid.n_cells)) == 0)
        for grid in pieces(extract)
    ]
    whole = pyvista.merge(own, merge_points=True)
    whole.point_data.clear()
    assert_same(extract, sisg.smooth(whole, [name], tolerance=1e-12, **options), name, 1e-6)


def with_display():
    require("xvfb-run")
    # By default the server resets when one rank disconnects, and refuses another meanwhile.
    server = "-screen 0 1400x1000x24 -nolisten tcp -noreset"
    return ["xvfb-run", "--auto-servernum", f"--server-args={server}"]


def assert_shows_a_field(path):
    """A surface of one colour, with its text and axes, has far fewer colours than this."""
    pixels = pyvista.read(path).point_data.active_scalars[:, :3].astype(int)
    assert len(np.unique(pixels[np.ptp(pixels, axis=1) > 60], axis=0)) > 100
