"""Runs compilers and compiled programs for the tests of C, C++, Fortran and Rust."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))


def require(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    if missing:
        pytest.skip(f"needs {', '.join(missing)}; `make test` installs what is missing")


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


def run_on_ranks(ranks, program):
    """A hang ends in mpiexec's own time limit, which leaves no rank behind."""
    return run(
        *["mpiexec", "--oversubscribe", "--allow-run-as-root", "--timeout", "120"],
        *["-n", str(ranks), program],
        OMPI_MCA_pml="ob1",
        OMPI_MCA_btl="self,vader",
        OMPI_MCA_oob_tcp_if_include="lo",
        OMPI_MCA_mpi_yield_when_idle=1,
    )
