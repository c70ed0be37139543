"""Polygons, polyhedra and prisms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import oracle
import sisg
from grids import add, block, get, points_of, smooth, unstructured, with_noise

# The projection of noise leaves [0, 1]; any other warning is a fault.
pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore::sisg.UnphysicalWarning")

# A U whose mean lies outside it, and the square that fills its gap.
U_POINTS = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
U_RINGS = [list(range(8)), [5, 4, 3, 6]]


def extruded(points, rings):
    n = len(points)
    sides = [[[a, b, b + n, a + n] for a, b in zip(ring, np.roll(ring, -1))] for ring in rings]
    cells = [[ring, [k + n for k in ring], *faces] for ring, faces in zip(rings, sides)]
    return unstructured([(x, y, z) for z in (0, 2) for x, y in points], cells, 42)


def prisms():
    angles = np.arange(6) * np.pi / 3
    base = [*np.c_[np.cos(angles), np.sin(angles)], (1.5, 1.4), (2.2, 1), (2, 0)]
    rings = [list(range(6)), [0, 8, 7, 6, 1]]
    return unstructured(
        [(x, y, z + 0.1 * x * z) for z in (0, 1) for x, y in base],
        [[*ring, *(k + 9 for k in ring)] for ring in rings],
        [16, 15],
    )


MESHES = {
    "non-convex polygons": lambda: unstructured(U_POINTS, U_RINGS, 7),
    "non-convex polyhedra": lambda: extruded(U_POINTS, U_RINGS),
    "warped faces": lambda: grids.as_polyhedra(block(12, 3, jitter=0.3)),
    "prisms": prisms,
}


@pytest.mark.parametrize("make", MESHES.values(), ids=MESHES)
def test_linear_fields_are_reproduced(make):
    grid = make()
    slope = np.array([1.0, -2, 3]) * (np.ptp(points_of(grid), axis=0) > 0)
    add(grid, "point", u=points_of(grid) @ slope)
    gradient = get(smooth(grid, operation="gradient"), "u_gradient")
    assert_allclose(gradient, np.tile(slope, (len(gradient), 1)), rtol=0, atol=1e-10)
    assert_allclose(
        get(smooth(grid, point_arrays=["u"], space="discontinuous")),
        points_of(smooth(grid, space="discontinuous")) @ slope,
        rtol=0,
        atol=1e-10,
    )


@pytest.mark.parametrize(
    ("name", "measures"), [("non-convex polygons", [7, 2]), ("non-convex polyhedra", [14, 4])]
)
def test_non_convex_cells_count_with_their_true_size(name, measures):
    result = smooth(add(MESHES[name](), "cell", u=[1.0, 10]))
    outcome = sisg.report(result)["arrays"]["u"]
    assert_allclose(
        [outcome["integral_before"], outcome["integral_after"]],
        np.dot(measures, [1, 10]),
        rtol=1e-10,
    )
    assert abs(get(result)).max() < 20


def test_tets_as_polyhedra_are_tets():
    tets = with_noise(block(10, 2, jitter=0.2))
    polyhedra = add(grids.as_polyhedra(tets), "cell", u=get(tets, kind="cell"))
    assert_allclose(get(smooth(polyhedra)), oracle.project(tets), rtol=0, atol=1e-9)


def test_polygons_equal_the_constrained_projection_on_their_fans():
    points = np.array([(0, 0), (2, 0), (3, 1), (2, 2.5), (0, 2), (4, -1), (5, 0), (4.5, 1)])
    rings, u = [[0, 1, 2, 3, 4], [1, 5, 6, 7, 2]], [1.0, 4]
    means = np.array([np.isin(range(8), ring) / 5 for ring in rings])
    fans = [[8 + k, a, b] for k, ring in enumerate(rings) for a, b in zip(ring, np.roll(ring, -1))]
    basis, mass, load = np.r_[np.eye(8), means], np.zeros((8, 8)), np.zeros(8)
    for index, (ids, weights, values, _) in enumerate(
        oracle.samples(unstructured(basis @ points, fans, 5), 2)
    ):
        mass += (values @ basis[ids]).T * weights @ values @ basis[ids]
        load += u[index // 5] * weights @ values @ basis[ids]
    assert_allclose(
        get(smooth(unstructured(points, rings, 7, u=u))),
        np.linalg.solve(mass, load),
        rtol=0,
        atol=1e-9,
    )


def test_polyhedra_are_split_at_regions():
    grid = add(extruded(U_POINTS, U_RINGS), "cell", u=[1.0, 10], material=[0, 1])
    with pytest.warns(sisg.SisgWarning, match="no two cells share a node"):
        result = smooth(grid, regions="material")
        again = sisg.report(smooth(result, regions="material"))
    assert result.GetNumberOfPoints() == 24
    for cell, (ids, value) in enumerate(zip(grids.cells_of(result), (1, 10))):
        assert_allclose(get(result)[ids], value, rtol=1e-10)
        assert result.GetCell(cell).GetFace(0).GetPointId(0) in ids
    assert again["arrays"]["u"]["integral_before"] == pytest.approx([54])
