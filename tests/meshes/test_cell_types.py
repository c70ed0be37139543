"""Every cell type against a dense projection on VTK's own shape functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import oracle
import sisg
from grids import BEZIER, FIXED, LAGRANGE, LINEAR, add, block, get, smooth, with_noise

TYPES = [
    (t, None, None) for t in [*LINEAR.values(), *(t for types in FIXED.values() for t in types)]
]
TYPES += [
    (t, degree, None)
    for family in (LAGRANGE, BEZIER)
    for t in family.values()
    for degree in (1, 2, 3)
]
TYPES += [
    (69, 2, 7),
    (71, 2, 15),
    (73, 2, 21),
    (69, 7, None),
    (76, 6, None),
    (71, 4, None),
    (73, 4, None),
]
TYPES += [
    (70, (2, 4, 1), None),
    (77, (3, 1, 1), None),
    (72, (1, 3, 2), None),
    (73, (3, 3, 1), None),
]


def small(cell_type, degree, count, **options):
    solid = grids.DIMENSION[grids.SHAPE_OF[cell_type]] == 3
    n = 1 if solid and grids.SHAPE_OF[cell_type] != "hex" else 2
    return block(cell_type, n, degree, count, jitter=0.2, curved=True, **options)


@pytest.mark.parametrize(("cell_type", "degree", "count"), TYPES)
def test_dg_values_and_gradients_on_curved_cells(cell_type, degree, count):
    grid = with_noise(small(cell_type, degree, count, separate=True), "point")
    # Enough points for the degrees of both bases and the Jacobian.
    n = 12 if cell_type in (69, 76) else 13 if cell_type == 71 else 9
    unknown_of = oracle.coincident(grid)
    assert_allclose(
        get(smooth(grid)), oracle.project(grid, "point", n, False, unknown_of), rtol=0, atol=2e-7
    )
    expected = oracle.project(grid, "point", n, True, unknown_of)
    assert_allclose(
        get(smooth(grid, operation="gradient"), "u_gradient"),
        expected,
        rtol=0,
        atol=1e-7 * abs(expected).max(),
    )


@pytest.mark.parametrize("cell_type", [*LINEAR.values(), 22, 24, 25, 28])
@pytest.mark.parametrize("distortion", [{}, {"jitter": 0.25}], ids=["affine", "straight"])
def test_cell_data_of_either_orientation(cell_type, distortion):
    grid = with_noise(block(cell_type, 2, **distortion), components=2)
    expected = oracle.project(grid)
    assert_allclose(get(smooth(grid)), expected, rtol=0, atol=1e-9)
    grids.set_points(grid, grids.points_of(grid) * [-1, 1, 1])
    assert_allclose(get(smooth(grid)), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("cell_type", [3, 5, 9, 21, 22, 28])
def test_curves_and_surfaces_in_space(cell_type):
    grid = with_noise(with_noise(block(cell_type, 3, jitter=0.2)), "point")
    x, y, _ = grids.points_of(grid).T
    grids.set_points(grid, np.c_[np.cos(x), y + 0.3 * x * x, np.sin(x) * (1 + y * y)])
    assert_allclose(get(smooth(grid)), oracle.project(grid, n=12), rtol=0, atol=1e-9)
    result = smooth(grid, point_arrays=["u"], operation="gradient")
    assert_allclose(
        get(result, "u_gradient"), oracle.project(grid, "point", 12, True), rtol=0, atol=1e-7
    )


@pytest.mark.parametrize("cell_type", BEZIER.values())
def test_rational_cells(cell_type):
    grid = with_noise(with_noise(small(cell_type, 2, None)), "point")
    x, y, z = grids.points_of(grid).T
    add(grid, "point", RationalWeights=1 + 0.25 * np.sin(5 * x + 3 * y - 2 * z))
    grid.GetPointData().SetRationalWeights(grid.GetPointData().GetArray("RationalWeights"))
    result = smooth(grid)
    assert_allclose(get(result), oracle.project(grid, n=10), rtol=0, atol=1e-7)
    assert list(sisg.report(result)["arrays"]) == ["u"]
    result = smooth(grid, point_arrays=["u"], operation="gradient")
    assert_allclose(
        get(result, "u_gradient"), oracle.project(grid, "point", 10, True), rtol=0, atol=2e-6
    )


@pytest.mark.parametrize("cell_type", [*LAGRANGE.values(), 75, 76, 77])
def test_degree_ten_differentiates_a_polynomial_exactly(cell_type):
    grid = block(cell_type, 1, 10)
    if cell_type in BEZIER.values():
        # The Bernstein coefficients of x² are i (i - 1) / (p (p - 1)).
        x = grids.points_of(grid)[:, 0]
        u, expected = x * (10 * x - 1) / 9, 2 * x
    else:
        s = grids.points_of(grid) @ [0.5, 0.3, 0.2]
        u, expected = s**10, 5 * s**9
    result = sisg.smooth(add(grid, "point", u=u), operation="gradient", tolerance=1e-9)
    assert_allclose(get(result, "u_gradient")[:, 0], expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("cell_type", [8, 11])
def test_pixels_and_voxels(cell_type):
    grid = with_noise(block(cell_type, 3))
    grids.set_points(grid, grids.points_of(grid) ** 2)
    assert_allclose(get(smooth(grid)), oracle.project(grid), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("cell_type", "simplex", "size"), [(4, 3, 2), (6, 5, 3)])
def test_polylines_and_strips_equal_their_parts(cell_type, simplex, size):
    points = np.c_[np.arange(9.0) ** 1.5, np.arange(9) % 2]
    cells = [range(0, 5), range(6 - size, 9)]
    parts = [
        (cell[k : k + size], value)
        for cell, value in zip(cells, (1.0, 3.0))
        for k in range(len(cell) - size + 1)
    ]
    split = grids.unstructured(
        points, [part for part, _ in parts], simplex, u=[value for _, value in parts]
    )
    assert_allclose(
        get(smooth(grids.unstructured(points, cells, cell_type, u=[1.0, 3.0]))),
        oracle.project(split),
        rtol=0,
        atol=1e-9,
    )
