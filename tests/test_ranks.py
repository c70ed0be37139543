"""The library under real MPI."""

import sys
from pathlib import Path

import pytest

from native import run_on_ranks
from programs import RANK_COUNTS


@pytest.mark.parametrize("ranks", RANK_COUNTS)
def test_any_partition_gives_the_serial_result(ranks):
    script = Path(__file__).with_name("on_ranks.py")
    assert "all ranks agree" in run_on_ranks(ranks, sys.executable, "-m", "mpi4py", script)
