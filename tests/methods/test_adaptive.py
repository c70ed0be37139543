"""The error indicator can steer adaptive refinement, with no knowledge of the exact solution."""

from importlib import import_module

import numpy as np
import pytest
import skfem

import sisg
from checkout import ROOT

SINGULAR = ROOT / "examples" / "singular"


@pytest.fixture
def problem(monkeypatch):
    monkeypatch.syspath_prepend(SINGULAR)
    return import_module("singular_problem")


def history(solve, choose_cells):
    """Rows of (vertices, true gradient error, the indicator's total), from 200 vertices on."""
    mesh, rows = skfem.MeshTri.init_tensor(np.linspace(-0.5, 0.5, 3), np.linspace(0, 1, 3)), []
    while not rows or rows[-1][0] < 3000:
        solution = solve(mesh)
        result = sisg.smooth(
            solution.to_grid(), point_arrays=["u"], operation="gradient", error_indicator=True
        )
        total = sisg.report(result)["arrays"]["u_gradient"]["error_indicator"]
        rows.append((mesh.nvertices, np.sqrt(solution.squared_gradient_errors.sum()), total))
        mesh = mesh.refined(choose_cells(np.asarray(result.cell_data["u_gradient_error"])))
    return np.array([row for row in rows if row[0] >= 200])


def rate(rows):
    return -np.polyfit(np.log(rows[:, 0]), np.log(rows[:, 1]), 1)[0]


def test_refining_by_the_indicator_gives_the_optimal_rate(problem):
    rows = history(problem.solve, lambda indicator: problem.worst_half(indicator**2))
    assert rate(rows) == pytest.approx(1 / 2, abs=0.04)
    assert rows[:, 2] == pytest.approx(rows[:, 1], rel=0.2)


def test_uniform_refinement_gives_half_that_rate(problem):
    rows = history(problem.solve, lambda indicator: np.arange(len(indicator)))
    assert rate(rows) == pytest.approx(1 / 4, abs=0.04)
