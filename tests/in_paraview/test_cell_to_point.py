"""SISG Cell Data to Point Data takes the place of the stock filter, which is the oracle here."""

import json

import numpy as np
import pytest
import pyvista

import grids
import patches
import sisg
from programs import require
from samples import assert_values

from .comparison import assert_same, assert_smoothed_as_in_serial
from .ranks import launch, mpiexec
from .user import PRELOADED

LABEL = "SISG Cell Data to Point Data:"
CHOSEN = {"ProcessAllArrays": 0}
#: The input, and properties that both filters take.
CASES = {
    "defaults": ["grid", {}],
    "active arrays": ["active", {}],
    "chosen": ["active", {**CHOSEN, "CellDataArraytoprocess": ["single", "count"]}],
    "none chosen": ["active", {**CHOSEN, "CellDataArraytoprocess": []}],
    "list ignored": ["grid", {"CellDataArraytoprocess": ["single"]}],
    "cell data passed": ["active", {"PassCellData": 1}],
    "piece invariant": ["grid", {"PieceInvariant": 1}],
    "image": ["image", {}],
    "polydata": ["polydata", {}],
    "blocks": ["blocks", {}],
}
OWN_PROPERTIES = {
    "Symmetry",
    "SeparateBlocks",
    "Axisymmetric",
    "Periodic",
    "FeatureAngle",
    "FillValue",
    "Regions",
    "Operation",
    "BoundaryValues",
}
SAVE_ON_RANKS = """
import json, sys
from paraview.simple import *
source = OpenDataFile(sys.argv[1])
for name, properties in json.loads(sys.argv[2]).items():
    SaveData(name + ".vtm", SISGCellDatatoPointData(Input=source, **properties))
"""


@pytest.fixture(scope="module")
def played(user):
    calls = {
        "properties": ["properties_of_both"],
        "cases": ["beside_stock", CASES],
        "own": ["cell_to_point", {"Regions": "material"}, {"Operation": "Gradient"}, {}],
        "wrong name": ["cell_to_point", {**CHOSEN, "CellDataArraytoprocess": ["p", "presure"]}],
        "contour": ["contours_of_both"],
    }
    return dict(zip(calls, user.play_all(list(calls.values()))))


def test_it_has_the_stock_properties_with_their_defaults_and_some_more(played):
    stock, ours = played["properties"].result
    assert {name: ours.get(name) for name in stock} == stock
    assert set(ours) - set(stock) == OWN_PROPERTIES
    assert ours["BoundaryValues"] == {"values": [1], "panel": "advanced"}


@pytest.mark.parametrize("case", CASES)
def test_the_output_has_the_class_arrays_and_roles_of_the_stock_filters(played, case):
    stock, ours = played["cases"].result[case]
    assert ours == stock


def test_a_contour_downstream_finds_its_array_and_lies_where_the_field_has_that_value(played):
    stock, ours = played["contour"].result
    assert_values(ours, [2])
    assert abs(stock[0] - 2) > 0.1


def test_regions_and_operation(played):
    split, gradient, plain = played["own"].result
    assert sorted(zip(split["x"], split["arrays"]["p"])) == [(0, 0), (1, 0), (1, 6), (3, 6)]
    assert sorted(gradient["arrays"]) == ["p_gradient", "q_gradient", "x"]
    assert_values(np.dot(plain["arrays"]["p"], [0.5, 1.5, 1]), 12)
    assert_values(np.dot(plain["arrays"]["material"], [0.5, 1.5, 1]), 5)


@pytest.mark.parametrize("scenario", ["cases", "contour"])
def test_it_prints_nothing(played, scenario):
    assert played[scenario].output == ""


def test_a_wrong_name_is_a_warning_and_the_rest_is_converted(played):
    (problem,) = played["wrong name"].problems()
    assert f"WARN| {LABEL} the input has no cell array 'presure'" in problem
    assert sorted(played["wrong name"].result[0]["arrays"]) == ["p", "x"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_on_ranks_patches_give_their_values_as_in_serial(user, tmp_path, ranks):
    """The reader deals the blocks out, so a patch and its cells are on different ranks."""
    require("pvbatch")
    body = grids.with_noise(patches.cube())
    halves = [grids.extract(body, cells) for cells in (range(4), range(4, 8))]
    sides = [patches.side(0, [2, 3, 4, 5]), patches.side(1), patches.side(2, 0)]
    blocks = pyvista.wrap(grids.multiblock(*halves, *sides))
    blocks.save(tmp_path / "in.vtm")
    (tmp_path / "save.py").write_text(SAVE_ON_RANKS)
    cases = json.dumps({"fixed": {}, "free": {"BoundaryValues": 0}})
    command = [*mpiexec(ranks), "--wdir", tmp_path, "pvbatch", "save.py", "in.vtm", cases]
    output = launch(user, *command, **PRELOADED)
    assert LABEL not in output and "ERR|" not in output, output
    for name, is_fixed in (("fixed", True), ("free", False)):
        expected = sisg.smooth(blocks, method="reconstruction", boundary_values=is_fixed)
        assert_same(pyvista.read(tmp_path / f"{name}.vtm"), expected, "u", 1e-9)


def test_in_catalyst(user, advection, tmp_path):
    sample = pyvista.ImageData(dimensions=(3, 3, 1)).cast_to_unstructured_grid()
    sample.cell_data["density"] = [0.0, 1.0, 2.0, 3.0]
    pyvista.PartitionedDataSet([sample]).save(tmp_path / "sample.vtpd")
    script = tmp_path / "exported.py"
    arguments = tmp_path / "sample.vtpd", script, {"PassCellData": 1}, "SISGCellDatatoPointData"
    user.play("save_catalyst_state", *arguments)
    output = launch(user, *mpiexec(2), "--wdir", tmp_path, advection, script, 2, 16, **PRELOADED)
    assert LABEL not in output
    for step in (1, 2):
        extract = pyvista.read(tmp_path / f"extracts/grid_{step:06d}.vtpd")
        assert_smoothed_as_in_serial(extract, "density", method="reconstruction")
