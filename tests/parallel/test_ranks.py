"""The library under real MPI."""

import sys
from pathlib import Path

import pytest

from checkout import HELPERS
from programs import RANK_COUNTS, run_on_ranks


@pytest.mark.parametrize("ranks", RANK_COUNTS)
def test_any_partition_gives_the_serial_result(ranks):
    script = Path(__file__).with_name("on_ranks.py")
    said = run_on_ranks(ranks, sys.executable, "-m", "mpi4py", script, PYTHONPATH=HELPERS)
    assert "all ranks agree" in said
