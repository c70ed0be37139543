"""The filter in pvpython."""

import numpy as np
import pytest

from samples import SIGN_CHANGE, SMOOTHED_P, SMOOTHED_Q, assert_values, write_lines
from sisg import declaration

CHOSEN = {"ProcessAllArrays": 0}
CASES = {
    "defaults": ["lines", {}],
    "list ignored": ["lines", {"CellArrays": ["q"]}],
    "integer array": ["lines", {**CHOSEN, "CellArrays": ["material"]}],
    "gradient": ["lines", {**CHOSEN, "PointArrays": ["x"], "Operation": "Gradient"}],
    "degree": ["lines", {"Degree": 2}],
    "bounded": ["lines", {"Method": "Bounded"}],
    "patch": ["lines", {"Method": "Patch", "PatchDegree": 1, "PatchRings": 2}],
    "siac": ["even lines", {**CHOSEN, "PointArrays": ["p"], "Method": "SIAC"}],
    "hidden setting": ["lines", {"PatchDegree": 99}],
    "indicator": ["lines", {"ErrorIndicator": 1}],
    "hermite": ["lines", {"Space": "Hermite"}],
    "discontinuous": ["lines", {"Space": "Discontinuous"}],
    "regions": ["lines", {"Regions": "material"}],
    "advanced": ["lines", {"Tolerance": 1e-12, "Threads": 1}],
    "fill value": ["lines", {"FillValue": 0.0}],
    "blocks": ["blocks", {}],
    "separate blocks": ["blocks", {"SeparateBlocks": 1}],
    "wall": ["wall", {}],
    "boundary values": ["wall", {"BoundaryValues": 1}],
    "merged": ["repeated points", {}],
    "not merged": ["repeated points", {**CHOSEN, "PointArrays": ["p"], "MergePoints": 0}],
}
#: Each fault, and a word that its message must have.
FAULTS = {
    "point id": "cell 1",
    "node count": "cell 1",
    "coordinate": "point 2",
    "array length": "pressure",
    "array name": "presure",
    "field array": "stress",
    "tolerance": "tolerance",
    "threads": "threads",
    "operation": "sharpen",
}
PLAIN_SCENARIOS = "change_properties image refined_grids progress help_texts empty_input"


@pytest.fixture(scope="module")
def played(user, tmp_path_factory):
    """The outcome of each scenario and fault, by name."""
    folder = tmp_path_factory.mktemp("series")
    moving = [
        write_lines(folder / "moving0.vtu", p=[0.0, 6.0]),
        write_lines(folder / "moving1.vtu", p=[6.0, 0.0]),
        write_lines(folder / "moving2.vtu", x=(0, 2, 3), p=[6.0, 0.0]),
    ]
    gap = {"x": (0, 1, 2, 3), "cells": [(0, 1), (2, 3)]}
    apart = [write_lines(folder / f"apart{i}.vtu", **gap, p=[0.0, i + 1]) for i in range(3)]
    calls = {
        "cases": ["with_properties", CASES],
        "moving mesh": ["time_series", moving],
        "cells apart": ["time_series", apart],
        **{name: [name] for name in PLAIN_SCENARIOS.split()},
        **{fault: ["bad_input", fault] for fault in FAULTS},
    }
    return dict(zip(calls, user.play_all(list(calls.values()))))


@pytest.fixture
def outputs(played):
    assert "ERR" not in played["cases"].output
    return played["cases"].result


def sorted_pairs(output, name):
    return sorted(zip(output["x"], np.round(output["arrays"][name], 5)))


@pytest.mark.parametrize("case", ["defaults", "list ignored", "hidden setting"])
def test_all_floating_point_cell_arrays_are_projected(outputs, case):
    arrays = outputs[case]["arrays"]
    assert sorted(arrays) == ["p", "q", "x"]
    assert_values(arrays["p"], SMOOTHED_P)
    assert_values(arrays["q"], SMOOTHED_Q)


def test_a_chosen_integer_array_is_projected_alone(outputs):
    arrays = outputs["integer array"]["arrays"]
    assert sorted(arrays) == ["material", "x"]
    assert_values(arrays["material"], 1 + np.array(SMOOTHED_P) / 6)


def test_operation(outputs):
    assert_values(outputs["gradient"]["arrays"]["x_gradient"], [[1, 0, 0]] * 3)


def test_the_bounded_method_keeps_the_range_and_the_integral(outputs):
    p = outputs["bounded"]["arrays"]["p"]
    assert min(p) >= 0 and max(p) <= 6
    assert_values(np.dot(p, [0.5, 1.5, 1]), 12)


def test_the_patch_method_fits_a_line_to_the_cell_means(outputs):
    assert_values(outputs["patch"]["arrays"]["p"], [-2, 2, 10])


def test_siac_gives_quadratics_for_linear_dg_data(outputs):
    x, p = np.array(outputs["siac"]["x"]), outputs["siac"]["arrays"]["p"]
    assert len(np.unique(x)) == 9
    assert_values(p, x**2 + 1 / 6)


def test_the_error_indicator_is_a_cell_array(outputs):
    # Result minus input runs from -2 to 4 on the first cell, and from -2 to 1 on the second.
    assert_values(outputs["indicator"]["cell arrays"]["p_error"], [2, np.sqrt(2)])


def test_degree(outputs):
    assert sorted(outputs["degree"]["x"]) == [0, 0.5, 1, 2, 3]


def test_hermite_space_comes_back_as_cubic_cells(outputs):
    assert_values(np.unique(outputs["hermite"]["x"]), np.array([0, 1, 2, 3, 5, 7, 9]) / 3)


@pytest.mark.parametrize("case", ["regions", "discontinuous", "not merged"])
def test_the_jump_stays_sharp(outputs, case):
    assert sorted_pairs(outputs[case], "p") == [(0, 0), (1, 0), (1, 6), (3, 6)]


def test_tolerance(outputs):
    np.testing.assert_allclose(outputs["advanced"]["arrays"]["p"], SMOOTHED_P, atol=1e-11, rtol=0)


def test_fill_value(outputs):
    assert_values(outputs["fill value"]["arrays"]["p"][1:], [6, 6])


def test_repeated_points_are_merged(outputs):
    assert_values(outputs["merged"]["arrays"]["p"], np.repeat(SMOOTHED_P, [1, 2, 1]))


@pytest.mark.parametrize(
    ("case", "expected"),
    [("blocks", [SMOOTHED_P[:2], SMOOTHED_P[1:]]), ("separate blocks", [[0, 0], [6, 6]])],
)
def test_blocks(outputs, case, expected):
    assert_values([block["arrays"]["p"] for block in outputs[case]["blocks"]], expected)


@pytest.mark.parametrize(("case", "at_wall"), [("wall", 10), ("boundary values", 4)])
def test_boundary_values_are_off_at_first(outputs, case, at_wall):
    body, wall = (block["arrays"]["p"] for block in outputs[case]["blocks"])
    assert_values(body + wall, [at_wall, 10, 10, 4])


def test_a_changed_list_takes_effect(played):
    outputs = played["change_properties"].result
    assert [sorted(output["arrays"]) for output in outputs] == [["p", "x"], ["q", "x"], ["x"]]


def test_an_image_keeps_its_integral_and_its_class_follows_the_options(played):
    outcome = played["image"]
    assert outcome.problems() == []
    assert outcome.result["after"] == pytest.approx(outcome.result["before"], rel=1e-6)
    assert outcome.result["classes"] == ["vtkImageData", "vtkUnstructuredGrid"]
    assert outcome.result["points of degree 2"] == 13 * 11 * 9


def test_hyper_tree_grids_and_amr_are_one_mesh_with_hanging_nodes(played):
    outcome = played["refined_grids"]
    assert outcome.problems() == outcome.messages("the result changes sign")
    assert [name for name, *_ in outcome.result] == ["vtkUnstructuredGrid", "vtkOverlappingAMR"]
    for _, mesh, array in outcome.result:
        assert mesh["hanging_nodes"] > 0 and mesh["unmatched_faces"] == 0
        assert array["integral_after"] == pytest.approx(array["integral_before"], rel=1e-12)


def test_each_time_step_is_smoothed_and_a_moved_mesh_is_noticed(played):
    steps = [output["arrays"]["p"] for output in played["moving mesh"].result]
    assert_values(steps, [SMOOTHED_P, SMOOTHED_Q, SMOOTHED_P[::-1]])


def test_a_warning_is_shown_once_in_a_time_series(played):
    outcome = played["cells apart"]
    assert_values([output["arrays"]["p"][-1] for output in outcome.result], [1, 2, 3])
    assert len(outcome.messages("WARN")) == len(outcome.output.splitlines()) == 1


def test_unphysical_results_are_one_line_in_a_time_series_that_names_the_cure(played):
    (line,) = played["moving mesh"].output.splitlines()
    assert "WARN| SISG Smooth: p: the result changes sign" in line
    assert "set Method to Reconstruction, or use the filter SISG Cell Data to Point Data" in line


def test_progress_is_reported_with_a_text(played):
    fractions, texts = zip(*played["progress"].result)
    assert list(fractions) == sorted(fractions)
    assert any(0 < fraction < 1 for fraction in fractions)
    assert any(text.startswith("SISG Smooth: ") for text in texts if text)


def test_every_property_has_help_and_the_rare_ones_are_advanced(played):
    properties = played["help_texts"].result
    assert all(len(text.split()) > 5 for _, text in properties.values())
    advanced = {name for name, (where, _) in properties.items() if where == "advanced"}
    assert advanced == {
        "Symmetry",
        "LineScale",
        "LineDirection",
        "Axisymmetric",
        "Periodic",
        "FeatureAngle",
        "SmoothingLength",
        "FillValue",
        "PointsPerCell",
        "Tolerance",
        "Threads",
        "MergePoints",
    }


def test_every_option_is_in_the_panel(played):
    properties = played["help_texts"].result
    missing = [o.name for o in declaration.IN_EVERY_INTERFACE if o.property_name not in properties]
    assert missing == [], "add a line for each to SMOOTH_SETTINGS in plugin/SISGSmooth.py"


@pytest.mark.parametrize(("fault", "named"), FAULTS.items())
def test_bad_input_is_one_message_and_paraview_lives_on(played, fault, named):
    outcome = played[fault]
    failed, mended = outcome.result
    problem, about_the_mended = outcome.problems()
    assert "ERR| SISG Smooth:" in problem and SIGN_CHANGE in about_the_mended
    assert named in problem
    assert failed["x"] == []
    assert_values(mended["arrays"]["p"], SMOOTHED_P)


def test_empty_input_passes_through(played):
    outcome = played["empty_input"]
    assert outcome.result == [
        {"class": "vtkUnstructuredGrid", "x": [], "arrays": {}, "cell arrays": {}},
        {"class": "vtkMultiBlockDataSet", "blocks": []},
    ]
    assert outcome.problems() == []


def test_a_saved_state_reloads(user, tmp_path):
    properties = {
        "ProcessAllArrays": [0],
        "CellArrays": ["q", "p"],
        "Operation": ["Gradient"],
        "Space": ["Discontinuous"],
        "Degree": [2],
        "Regions": ["material"],
        "SeparateBlocks": [1],
        "Tolerance": [1e-9],
        "Threads": [1],
        "MergePoints": [0],
    }
    data, state = write_lines(tmp_path / "lines.vtu"), tmp_path / "state.pvsm"
    saved = user.play("save_state", data, state, properties).result
    assert {"p_gradient", "q_gradient"} <= set(saved["arrays"])
    assert user.play("load_state", state, list(properties)).result == [saved, properties]
