"""The JSON of earlier releases: their options are still taken, and their reports' keys still given.

tools/keep_release.py adds a release's files to compatibility/. They are never edited.
"""

import json

import numpy as np
import pytest
import pyvista

import sisg
from checkout import ROOT
from commands import sisg_command
from samples import write_lines

KEPT = ROOT / "tests" / "compatibility"
OPTIONS = [
    options
    for path in sorted(KEPT.glob("*_options.json"))
    for options in json.loads(path.read_text())
]


@pytest.mark.parametrize(
    "options", OPTIONS, ids=lambda options: "-".join(map(str, options.values()))
)
def test_options_keep_their_meaning(options):
    """Every space holds a linear field, or at degree 0 its cell means, so the answer is known."""
    sisg._native.check_options(json.dumps(options))  # as the C ABI gets them, nulls included
    square = pyvista.ImageData(dimensions=(9, 9, 1), spacing=(0.125, 0.125, 1))
    if options.get("method") != "siac":  # which needs a Cartesian mesh
        square = square.triangulate()
    x, y, _ = square.points.T
    square.point_data["u"] = np.column_stack([x + 2 * y, 4 * x + 3 * y, 0 * x])
    integrals = {
        "value": [1.5, 3.5, 0],
        "gradient": [1, 2, 0, 4, 3, 0, 0, 0, 0],
        "divergence": [4],
        "curl": [0, 0, 2],
        "laplacian": [0] * 3,
        "hessian": [0] * 27,
        "strain": [1, 3, 0, 3, 3, 0, 0, 0, 0],
        "q_criterion": [-13],  # minus half the trace of the gradient's square
    }
    #: Of the value, with the radius as the weight.
    revolved = {"x": [11 / 12, 2, 0], "y": [5 / 6, 25 / 12, 0]}
    (result,) = sisg.report(sisg.smooth(square, point_arrays=["u"], **options))["arrays"].values()
    expected = revolved.get(
        options.get("axisymmetric"), integrals[options.get("operation", "value")]
    )
    np.testing.assert_allclose(result["integral_after"], expected, rtol=0, atol=1e-6)


def shape_of(value, path=""):
    """The path to each value in a JSON document, with its type."""
    if isinstance(value, (dict, list)):
        items = value.items() if isinstance(value, dict) else (("[]", item) for item in value)
        inner = (shape_of(item, f"{path}/{key}") for key, item in items)
        return {(path, type(value))}.union(*inner)
    return {(path, type(value))}


@pytest.mark.parametrize("kept", sorted(KEPT.glob("*_report.json")), ids=lambda path: path.stem)
def test_the_report_keeps_its_keys_and_their_types(kept, tmp_path):
    lines = write_lines(tmp_path / "in.vtu", p=[0.0, 6.0])
    said = sisg_command("smooth", lines, tmp_path / "out.vtu", "--error-indicator", "--report", "-")
    assert shape_of(json.loads(kept.read_text())) - shape_of(json.loads(said.out)) == set()
