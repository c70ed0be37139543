"""What users saved with release 0.1 keeps working. Never edit its files: add a later release's."""

import shutil
from pathlib import Path

import numpy as np
import pyvista

from programs import with_display
from sisg.install import plugin_path

from .comparison import assert_shows_a_field, assert_smoothed_as_in_serial
from .ranks import launch, mpiexec
from .samples import assert_values, write_lines

SAVED = Path(__file__).parents[1] / "compatibility"

#: Between them, the state's two filters move every property of the release off its default.
STATE_0_1 = {
    "slope": {
        "ProcessAllArrays": [0],
        "CellArrays": ["p"],
        "Operation": ["Gradient"],
        "Method": ["Patch"],
        "PatchDegree": [1],
        "PatchRings": [2],
        "Degree": [2],
        "Tolerance": [1e-9],
        "Threads": [1],
        "MergePoints": [0],
    },
    "sharp": {
        "PointArrays": ["temperature"],
        "FieldArrays": ["stress"],
        "Space": ["Discontinuous"],
        "Regions": ["material"],
        "SeparateBlocks": [1],
        "ErrorIndicator": [1],
    },
}


def test_the_state_of_release_0_1(user):
    write_lines(user.home / "lines.vtu")  # the state names it without a folder
    outcome = user.play("filters_in_state", SAVED / "release_0_1.pvsm", STATE_0_1)
    assert outcome.problems() == []
    assert {name: found[1] for name, found in outcome.result.items()} == STATE_0_1
    slope, sharp = outcome.result["slope"][0], outcome.result["sharp"][0]
    assert_values(slope["arrays"]["p_gradient"], [[4, 0, 0]] * 5)
    pairs = sorted(zip(sharp["x"], np.round(sharp["arrays"]["p"], 5)))
    assert pairs == [(0, 0), (1, 0), (1, 6), (3, 6)]
    assert_values(sharp["cell arrays"]["p_error"], [0, 0])


def test_the_catalyst_script_of_release_0_1(user, advection, tmp_path):
    (tmp_path / "SISGSmooth.py").symlink_to(plugin_path())  # where the script looks for it
    script = shutil.copy(SAVED / "release_0_1_catalyst.py", tmp_path)
    launch(user, *with_display(), *mpiexec(2), "--wdir", tmp_path, advection, script, 4, 32)
    files = sorted((tmp_path / "results").glob("*.vtpd"))
    assert [file.stem for file in files] == ["grid_000002", "grid_000004"]
    for file in files:
        assert_smoothed_as_in_serial(pyvista.read(file), "density", method="bounded")
        assert_shows_a_field(file.with_suffix(".png"))
