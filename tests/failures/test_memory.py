"""At any limit on the address space, a call gives its result or `OutOfMemoryError`."""

import json
import os
import sys

import pytest

from programs import run

from . import short_of_memory

#: Each limit leaves so many times the room of the last. 1.05 makes a close search.
RATIO = os.environ.get("SISG_MEMORY_RATIO", "1.4")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("case", short_of_memory.CASES)
def test_no_limit_ends_the_process(case, tmp_path):
    said = run(sys.executable, short_of_memory.__file__, case, tmp_path, RATIO, timeout=1800)
    outcomes = json.loads(said)
    assert set(outcomes.values()) == {"refused", "right"}, outcomes
