"""Runs compilers and compiled programs for the tests of C, C++, Fortran and Rust."""

import os
import subprocess
from pathlib import Path

from programs import MPI_TIME_LIMIT, on_ranks, require

ROOT = Path(__file__).parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))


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


def run_on_ranks(ranks, *command):
    return run(*on_ranks(ranks), *command, timeout=MPI_TIME_LIMIT + 10)
