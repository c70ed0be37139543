"""The examples solve their problems, and smoothing does to them what docs/examples.md says."""

import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
import pyvista
from matplotlib.image import imread

import sisg
from checkout import ROOT

EXAMPLES = ROOT / "examples"
# The script, its array, the array's exact integral, and its order of convergence.
APPLICATIONS = [
    ("cubic_derivative", "v_x", 0, 3),
    ("scott_vogelius", "p", 0, 4),
    ("bdm_velocity", "u_x", 1, 2),
]


@pytest.fixture
def example(monkeypatch):
    """Imports a script as Python would find it from its own folder."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.syspath_prepend(EXAMPLES / "singular")
    return import_module


def largest_jump(grid, name):
    _, first, copy_of = np.unique(
        grid.points.round(9), axis=0, return_index=True, return_inverse=True
    )
    values = grid.point_data[name]
    return np.abs(values - values[first[copy_of.ravel()]]).max() / np.ptp(values)


@pytest.mark.parametrize(("script", "name", "integral", "order"), APPLICATIONS)
def test_smoothing_closes_the_jumps_and_keeps_order_and_integral(
    example, script, name, integral, order
):
    application, measure = example(script), example("lagrange_cells").integral_and_error
    errors = []
    for squares in (6, 12):
        before = application.solve(squares)
        after = application.smooth(before)
        assert largest_jump(before, name) > 1e-3
        assert largest_jump(after, name) == 0
        integral_before, error_before = measure(before, name, application.exact)
        integral_after, error_after = measure(after, name, application.exact)
        assert integral_before == pytest.approx(integral, abs=1e-8)
        assert integral_after == pytest.approx(integral_before, abs=1e-12)
        assert error_after < 1.1 * error_before
        errors.append(error_after)
    assert np.log2(errors[0] / errors[1]) > order - 0.1


def test_the_filters_derivative_is_the_solvers(example):
    application = example("cubic_derivative")
    grid = application.solve()
    expected = sisg.smooth(grid, point_arrays=["v_x"]).point_data["v_x"]
    np.testing.assert_allclose(
        application.smooth(grid).point_data["v_x"], expected, rtol=0, atol=1e-4
    )


def test_the_stokes_velocity_is_divergence_free(example):
    assert np.abs(example("scott_vogelius").solve().point_data["div_u"]).max() < 1e-9


def test_the_table_meets_the_papers_errors(example):
    table = example("table")
    vertices, paper_errors, _ = zip(*table.PAPER[2:5])
    rows = [table.measure(solution) for solution in table.solutions_with(vertices)]
    assert [row["vertices"] for row in rows] == pytest.approx(vertices, rel=0.01)
    errors = [row["error"] for row in rows]
    assert np.all(np.less(errors, paper_errors))
    assert float(table.rates(vertices, errors)[-1]) == pytest.approx(0.6, abs=0.05)


def test_the_table_times_the_same_projection_in_dolfin(example):
    table = example("table")
    if not table.has_dolfin():
        pytest.skip("python3-dolfin is not installed")
    (solution,) = table.solutions_with([146])
    smoothed = table.measure(solution)["smoothed"]
    theirs = table.project_in_dolfin(solution)["values"]
    np.testing.assert_allclose(theirs, smoothed, rtol=0, atol=1e-6 * np.ptp(smoothed))


def loose_contour_ends(grid):
    """How many contour lines stop inside the unit square."""
    lines = grid.contour(np.linspace(0.05, 0.95, 16), scalars="u").clean(tolerance=1e-6)
    ends = lines.points[np.bincount(lines.lines.reshape(-1, 3)[:, 1:].ravel()) == 1, :2]
    return np.all(np.abs(ends - 0.5) < 0.5 - 1e-6, axis=1).sum()


def test_contours_break_at_hanging_nodes_only_with_averaging(example):
    grid = example("versus_averaging").hanging_nodes()
    assert loose_contour_ends(grid.cell_data_to_point_data()) > 10
    assert loose_contour_ends(sisg.smooth(grid)) == 0


def test_each_material_keeps_its_integral(example):
    result = sisg.smooth(example("versus_averaging").two_materials(), regions="material")
    for material in (0, 1):
        integrals = result.extract_cells(result.cell_data["material"] == material).integrate_data()
        assert integrals.point_data["stress"] == pytest.approx(integrals.cell_data["stress"])


@pytest.mark.parametrize(
    ("script", "pictures", "datasets"),
    [
        *((script, 1, 2) for script, *_ in APPLICATIONS),
        ("versus_averaging", 2, 0),
        ("shock_and_wall", 1, 0),
        ("three_rivals", 1, 0),
        ("geometry", 5, 0),
    ],
)
def test_each_script_writes_its_files(script, pictures, datasets, tmp_path):
    subprocess.run([sys.executable, EXAMPLES / f"{script}.py", "--output", tmp_path], check=True)
    assert [imread(path).std() > 0.1 for path in tmp_path.glob("*.png")] == [True] * pictures
    assert [pyvista.read(path).n_cells > 0 for path in tmp_path.glob("*.vtu")] == [True] * datasets
