"""Gauss-Lobatto nodes, integration points, tensors and their invariants."""

import itertools

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose
from pyvista import CellType
from scipy.spatial.transform import Rotation

import cartesian
import grids
import sisg
from grids import add, cells_of, centres_of, get, points_of, smooth

ROWS, COLUMNS = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]
GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
IN_ROWS = np.array(list(itertools.product(GAUSS, repeat=3)))[:, ::-1]


def as_matrices(six):
    return six[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]


def named(grid, kind, name, values, names):
    array = getattr(add(grid, kind, **{name: values}), f"Get{kind.title()}Data")().GetArray(name)
    for component, label in enumerate(names):
        array.SetComponentName(component, label)
    return grid


def names_of(result, name):
    array = result.GetPointData().GetArray(name)
    return [array.GetComponentName(k) for k in range(array.GetNumberOfComponents())]


def at_points(grid, points):
    """[cell][point][3]"""
    return grids.basis(grid.GetCell(0), np.array(points)) @ points_of(grid)[cells_of(grid)]


def cubic_lobatto_cells(cell_type):
    """At degree 3, the nodes inside a simplex stay where they are, and all others move."""
    grid = grids.block(cell_type, 3, degree=3)
    nodes = grids.reference_nodes(cell_type, (3, 3, 3))
    warped = np.interp(nodes, np.linspace(0, 1, 4), cartesian.lobatto(3))
    simplex = {69: 2, 71: 3, 73: 2}.get(cell_type, 0)
    barycentric = np.c_[nodes[:, :simplex], 1 - nodes[:, :simplex].sum(axis=1)]
    is_inner = (barycentric > 0.1).sum(axis=1) > 2
    warped[is_inner, :simplex] = nodes[is_inner, :simplex]
    points = np.empty_like(points_of(grid))
    points[cells_of(grid)] = at_points(grid, warped)
    grids.set_points(grid, points)
    return grid


@pytest.mark.parametrize("cell_type", range(68, 74))
@pytest.mark.parametrize("method", ["projection", "bounded", "patch", "reconstruction"])
def test_a_gradient_on_gauss_lobatto_nodes_is_exact_at_those_nodes(cell_type, method):
    grid = cubic_lobatto_cells(cell_type)
    x, y, _ = points_of(grid).T
    result = smooth(add(grid, "point", u=x**2 + x * y), operation="gradient", method=method)
    assert_allclose(points_of(result), points_of(grid), rtol=1e-8)
    assert_allclose(get(result, "u_gradient")[:, 0], 2 * x + y, rtol=0, atol=1e-7)
    assert sisg.report(result)["mesh"]["gauss_lobatto_cells"] == grid.GetNumberOfCells()
    assert "Gauss-Lobatto" in sisg.report(result)["notes"][0]


def test_bounds_and_regions_hold_at_gauss_lobatto_nodes():
    grid = cubic_lobatto_cells(70)
    x, y, _ = centres_of(grid).T
    add(grid, "cell", u=1.0 * (x > 0.5), side=(y > 0.6).astype(int))
    result = smooth(grid, method="bounded", regions="side")
    assert get(result).min() >= 0 and get(result).max() <= 1
    assert_allclose(points_of(result)[cells_of(result)], points_of(grid)[cells_of(grid)], rtol=1e-8)


def test_a_curved_cell_with_even_nodes_is_not_taken_for_one():
    result = smooth(grids.with_noise(grids.block(70, degree=3, curved=True)))
    assert sisg.report(result)["mesh"]["gauss_lobatto_cells"] == 0


def abaqus_bricks():
    grid = grids.block(CellType.HEXAHEDRON, jitter=0.2)
    stress = 100 * at_points(grid, IN_ROWS)[:, :, 1:2] * np.arange(1, 7)
    names = ["S11", "S22", "S33", "S12", "S13", "S23"] * 8
    return named(grid, "cell", "S", stress.reshape(8, -1), names)


def test_repeated_names_give_a_tensor_in_vtks_order():
    grid = add(abaqus_bricks(), "cell", density=np.ones(8))
    result = smooth(grid, integration_points="rows")
    expected = 100 * points_of(grid)[:, 1:2] * [1, 2, 3, 4, 6, 5]
    assert_allclose(get(result, "S"), expected, rtol=0, atol=1e-7)
    assert names_of(result, "S") == ["XX", "YY", "ZZ", "XY", "YZ", "XZ"]
    assert_allclose(get(result, "density"), 1, rtol=1e-8)
    assert grid.GetCellData().GetArray("S").GetComponentName(0) == "S11"


def test_without_the_option_a_note_names_it():
    assert "set integration_points" in " ".join(sisg.report(smooth(abaqus_bricks()))["notes"])


def test_numbered_arrays_are_joined():
    grid = grids.block(CellType.HEXAHEDRON)
    corners = np.interp(grids.reference_nodes(CellType.HEXAHEDRON), [0, 1], GAUSS)
    for point, values in enumerate(at_points(grid, corners).transpose(1, 2, 0), start=1):
        add(grid, "cell", **{f"q_{axis}_{point}": own for axis, own in zip("xyz", values)})
    result = smooth(grid, integration_points="corners")
    assert_allclose(get(result, "q"), points_of(grid), rtol=0, atol=1e-9)


@pytest.mark.parametrize("cell_type", [5, 9, 10, 12, 13, 14, 22, 23, 24, 25, 26, 29])
def test_element_nodal_values_of_a_continuous_field_come_back(cell_type):
    grid = grids.block(cell_type, jitter=0.1)
    field = np.random.default_rng(1).random(grid.GetNumberOfPoints())
    result = smooth(add(grid, "cell", u=field[cells_of(grid)]), integration_points="nodes")
    assert_allclose(get(result), field, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("shape", "count"), [((8, 8, 3), None), ((8, 24), 8)])
def test_a_projector_takes_values_by_cell_and_point(shape, count):
    grid = grids.block(CellType.HEXAHEDRON, jitter=0.2)
    mesh = points_of(grid), 8 * np.arange(9), np.ravel(cells_of(grid)), 12
    projector = sisg.Projector(*mesh, integration_points="rows", points_per_cell=count)
    result = projector.smooth(at_points(grid, IN_ROWS).reshape(shape))
    assert_allclose(result, points_of(grid), rtol=0, atol=1e-5)


def test_the_layers_of_a_shell_do_not_cancel_in_silence():
    grid = add(grids.block(CellType.QUAD), "cell", u=np.tile(np.repeat([100.0, -100], 4), (4, 1)))
    with pytest.raises(sisg.FieldError, match="layers of a shell"):
        smooth(grid, integration_points="rows", points_per_cell=8)
    grid = grids.with_gauss_values(grids.block(CellType.QUAD), IN_ROWS, lambda at: at[:, 0])
    with pytest.raises(sisg.FieldError, match="layers through a shell"):
        smooth(grid)


@pytest.mark.parametrize("cell_type", [22, 23, 24, 25])
def test_nan_at_midside_nodes_gives_the_linear_field(cell_type):
    grid = grids.block(cell_type, jitter=0.1)
    values = points_of(grid) @ [1.0, 2.0, 0.0]
    values[np.array(cells_of(grid))[:, {22: 3, 25: 8}.get(cell_type, 4) :]] = np.nan
    result = smooth(add(grid, "point", u=values), point_arrays="u")
    assert_allclose(get(result), points_of(grid) @ [1.0, 2.0, 0.0], rtol=0, atol=1e-8)
    assert "only at their corners" in sisg.report(result)["notes"][0]


@pytest.mark.parametrize("order", [range(6), [0, 3, 5, 1, 4, 2]])
def test_invariants_and_their_peaks_are_those_of_the_smoothed_tensor(order):
    grid = pyvista.ImageData(dimensions=(4, 3, 3), origin=(1, 2, 3), spacing=(1, 2, 0.5))
    stress = np.random.default_rng(2).normal(size=(grid.n_cells, 6))
    names = np.array(["XX", "YY", "ZZ", "XY", "YZ", "XZ"])[order].tolist()
    result = smooth(named(grid, "cell", "S", stress[:, order], names), invariants=True)
    expected = get(smooth(add(grid.copy(), "cell", S=stress)), "S")
    assert_allclose(get(result, "S"), expected[:, order], rtol=0, atol=1e-12)
    assert names_of(result, "S") == names

    principal = np.linalg.eigvalsh(as_matrices(expected))[:, ::-1]
    von_mises = np.sqrt(4.5 * principal.var(axis=1))
    assert_allclose(get(result, "S_principal"), principal, rtol=0, atol=1e-12)
    assert_allclose(get(result, "S_tresca"), np.ptp(principal, axis=1), rtol=1e-8)
    assert_allclose(get(result, "S_von_mises"), von_mises, rtol=1e-8)
    assert_allclose(sisg.invariants(expected).von_mises, von_mises, rtol=1e-8)
    report = sisg.report(result)["arrays"]["S"]
    assert_allclose(report["integral_after"], stress[:, order].sum(axis=0), rtol=1e-8)
    assert_allclose(report["peaks"]["von_mises"]["value"], von_mises.max(), rtol=1e-8)
    assert_allclose(
        report["peaks"]["von_mises"]["position"], grid.points[von_mises.argmax()], rtol=1e-8
    )
    assert_allclose(report["peaks"]["least_principal"]["value"], principal.min(), rtol=1e-8)


def test_a_strain_has_invariants_and_a_gradient_has_none():
    grid = grids.block(CellType.TETRA)
    add(grid, "point", u=points_of(grid)[:, [1, 0, 2]] * [2.0, 0, 0])
    strain = smooth(grid, operation="strain", invariants=True)
    assert_allclose(get(strain, "u_strain_tresca"), 2, rtol=1e-8)
    notes = sisg.report(smooth(grid, operation="gradient", invariants=True))["notes"]
    assert "no result is a symmetric tensor" in " ".join(notes)


@pytest.mark.parametrize("method", ["bounded", "reconstruction"])
@pytest.mark.parametrize("cell_type", [CellType.HEXAHEDRON, CellType.QUADRATIC_TRIANGLE])
def test_a_limited_tensor_does_not_depend_on_the_axes(method, cell_type):
    grid = grids.block(cell_type, 4, jitter=0.2)
    stress = np.random.default_rng(3).normal(size=(grid.GetNumberOfCells(), 6)) + 1
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()

    def turned(six):
        return (turn @ as_matrices(six) @ turn.T)[:, ROWS, COLUMNS]

    result = smooth(add(grid, "cell", a=stress, b=turned(stress)), method=method)
    assert_allclose(get(result, "b"), turned(get(result, "a")), rtol=0, atol=1e-6)
    report, projected = (sisg.report(each)["arrays"]["a"] for each in (result, smooth(grid)))
    assert_allclose(report["integral_after"], projected["integral_before"], rtol=1e-8)
    assert_allclose(report["range_before"], projected["range_before"], rtol=1e-8)


@pytest.mark.parametrize("method", ["bounded", "reconstruction"])
def test_a_jump_between_two_stresses_does_not_ring(method):
    grid, state = grids.block(CellType.QUAD, 6), np.array([3.0, -1, 0, 2, 0, 1])
    stress = np.where(centres_of(grid)[:, :1] > 0.5, state, 0)
    share = get(smooth(add(grid, "cell", u=stress), method=method)) @ state / (state @ state)
    assert_allclose([share.min(), share.max()], [0, 1], rtol=0, atol=1e-8)


def test_a_tensor_has_no_sign_rule_and_gets_no_advice():
    grid = grids.block(CellType.QUAD, 6)
    stress = np.where(centres_of(grid)[:, :1] > 0.5, np.arange(1.0, 7), 0)
    report = sisg.report(
        smooth(named(grid, "cell", "u", stress, ["XX", "YY", "ZZ", "XY", "YZ", "XZ"]))
    )
    assert not report["arrays"]["u"]["unphysical"] and not report["warnings"]
    assert "reconstruction" not in " ".join(report["notes"])
    with pytest.warns(sisg.UnphysicalWarning):
        smooth(named(grid, "cell", "u", stress, ["H2", "O2", "N2", "CO", "NO", "OH"]))
