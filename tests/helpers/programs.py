"""The other programs that tests need, and how to start them: on ranks, on a display, or offline."""

import os
import shutil
import subprocess
from functools import cache

import pytest

#: The Python that has ParaView's modules.
PYTHON = "/usr/bin/python3"
RANK_COUNTS = [1, 2, 3, 5]
#: A hang ends in mpiexec's own time limit, which leaves no rank behind.
MPI_TIME_LIMIT = 400
#: Open MPI on shared memory and the loopback alone, with more ranks than cores.
MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


def require(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"needs {', '.join(missing)}; `make test` installs what is missing")


@cache
def _succeeds(*command):
    return subprocess.run(command, capture_output=True, timeout=60, check=False).returncode == 0


def require_module(name):
    require(PYTHON)
    if not _succeeds(PYTHON, "-c", f"import importlib.util as u; exit(not u.find_spec('{name}'))"):
        pytest.skip(f"{PYTHON} has no {name}")


def on_ranks(count):
    """The start of a command, as are the next two."""
    require("mpiexec")
    settings = (f"{name}={value}" for name, value in MPI_SETTINGS.items())
    options = ["--oversubscribe", "--timeout", str(MPI_TIME_LIMIT), "-n", str(count)]
    return ["env", *settings, "mpiexec", *options]


def with_display():
    require("xvfb-run")
    # By default the server resets when one rank disconnects, and refuses another meanwhile.
    server = "-screen 0 1400x1000x24 -nolisten tcp -noreset"
    return ["xvfb-run", "--auto-servernum", f"--server-args={server}"]


def private_network():
    """The only interface is a loopback, since ParaView listens on them all."""
    require("unshare", "ip")
    # Root needs no user namespace, and cannot have one in a chroot.
    as_root = ["--map-root-user"] if os.geteuid() else []
    prefix = ["unshare", *as_root, "--net", "sh", "-ec", 'ip link set lo up; exec "$@"', "-"]
    if not _succeeds(*prefix, "true"):
        pytest.skip("this user cannot make a network namespace")
    return prefix


def run(*command, cwd=None, timeout=300, **variables):
    """The standard output of a command that must succeed."""
    require(command[0])
    result = subprocess.run(
        command,
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def run_on_ranks(ranks, *command, **variables):
    return run(*on_ranks(ranks), *command, timeout=MPI_TIME_LIMIT + 10, **variables)
