"""The library under real MPI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("mpiexec"), reason="mpiexec is not installed")
@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_any_partition_gives_the_serial_result(ranks):
    options = [
        "--oversubscribe",
        "--mca",
        "btl",
        "self,vader",
        "--mca",
        "oob_tcp_if_include",
        "lo",
        "--mca",
        "mpi_yield_when_idle",
        "1",
    ]
    options += ["--allow-run-as-root"] * (os.geteuid() == 0) + [
        "--timeout",
        "400",
        "-n",
        str(ranks),
    ]
    script = [sys.executable, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py")]
    run = subprocess.run(
        ["mpiexec", *options, *script], capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stdout[-300:] + run.stderr
    assert "all ranks agree" in run.stdout
