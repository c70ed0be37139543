"""What users saved with each release keeps working. tools/keep_release.py adds its files."""

import re
import shutil

import numpy as np
import pytest
import pyvista

import sisg
from checkout import ROOT
from programs import with_display
from samples import assert_values, write_lines, write_square
from sisg import declaration
from sisg.install import plugin_path

from .comparison import assert_shows_a_field, assert_smoothed_as_in_serial
from .ranks import launch, mpiexec
from .states import file_read_by, filters_in

SAVED = ROOT / "tests" / "compatibility"
OPTIONS = {option.name: option for option in declaration.IN_EVERY_INTERFACE}
NUMBERS = {"bool": bool, "int": int, "float": float}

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


def options_of(kind, properties):
    """The keywords of `sisg.smooth` that a filter's saved properties stand for."""
    options = {"method": "reconstruction"} if kind == "SISGCellDatatoPointData" else {}
    for name, values in properties.items():
        option = re.sub("(?<=.)([A-Z])", r"_\1", name).lower().replace("cell_data_a", "cell_a")
        if option.endswith("_arrays") and option in OPTIONS:
            options[option] = None if properties["ProcessAllArrays"][0] else values
        elif option in OPTIONS and values not in ([], ["(none)"], [-1]):
            (value,) = values
            if isinstance(value, str):
                options[option] = value.lower().replace(" ", "_")
            elif (option, value) != ("threads", 0):
                options[option] = NUMBERS[OPTIONS[option].type_name](value)
    return options


@pytest.mark.parametrize("state", sorted(SAVED.glob("*.pvsm")), ids=lambda path: path.stem)
def test_a_state_keeps_its_properties_and_their_meaning(user, state):
    name = file_read_by(state)
    data = pyvista.read(
        {"lines.vtu": write_lines, "square.vtu": write_square}[name](user.home / name)
    )
    filters = filters_in(state)
    outcome = user.play("filters_in_state", state, {key: each[1] for key, each in filters.items()})
    assert filters and [line for line in outcome.problems() if "ERR|" in line] == []
    for key, (kind, properties) in filters.items():
        output, loaded = outcome.result[key]
        assert loaded == properties
        expected = sisg.smooth(data, **options_of(kind, properties))
        results = sisg.report(expected)["arrays"]
        assert results
        for result in results:
            assert_values(output["arrays"][result], expected.point_data[result])


@pytest.mark.parametrize("script", sorted(SAVED.glob("*_catalyst.py")), ids=lambda path: path.stem)
def test_a_catalyst_script_still_runs(user, advection, tmp_path, script):
    method = re.search(r"^PROPERTIES = .*'Method': '(\w+)'", script.read_text(), re.M)[1].lower()
    (tmp_path / "SISGSmooth.py").symlink_to(plugin_path())  # where the script looks for it
    script = shutil.copy(script, tmp_path)
    launch(user, *with_display(), *mpiexec(2), "--wdir", tmp_path, advection, script, 4, 32)
    files = sorted((tmp_path / "results").glob("*.vtpd"))
    assert [file.stem for file in files] == ["grid_000002", "grid_000004"]
    for file in files:
        assert_smoothed_as_in_serial(pyvista.read(file), "density", method=method)
        assert_shows_a_field(file.with_suffix(".png"))
