"""Derivatives, degrees and spaces, and the rates that the paper's Theorem 3.4 gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import oracle
import sisg
from grids import add, block, get, points_of, smooth, with_noise


def wave(p):
    return np.sin(3 * p[:, 0] + 1) * np.cos(2 * p[:, 1])


def wave_gradient(p):
    x, y = 3 * p[:, 0] + 1, 2 * p[:, 1]
    return np.c_[3 * np.cos(x) * np.cos(y), -2 * np.sin(x) * np.sin(y), 0 * x]


def dg_wave(cell_type, n, degree):
    """Each cell's own best fit to the wave, which jumps by the order of the error."""
    grid = block(cell_type, n, degree, separate=True)
    points, u = points_of(grid), np.empty(grid.GetNumberOfPoints())
    for ids, weights, values, _ in oracle.samples(grid, degree + 2):
        u[ids] = np.linalg.solve(
            values.T * weights @ values, values.T * weights @ wave(values @ points[ids])
        )
    return add(grid, "point", u=u)


@pytest.mark.parametrize("cell_type", [69, 70])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_order_k_plus_one_in_l2_and_k_in_h1(cell_type, degree):
    results = [smooth(dg_wave(cell_type, n, degree), point_arrays=["u"]) for n in (8, 16)]
    l2 = [oracle.l2_error(result, wave, n=7) for result in results]
    h1 = [oracle.l2_error(result, wave_gradient, n=7, gradient=True) for result in results]
    assert np.log2(l2[0] / l2[1]) == pytest.approx(degree + 1, abs=0.25)
    assert np.log2(h1[0] / h1[1]) == pytest.approx(degree, abs=0.25)


def quintics(grid):
    """For each cell, a function that gives any derivative of its quintic at given points."""
    powers = [(i, j) for i in range(6) for j in range(6 - i)]
    for ids in grids.cells_of(grid):
        nodes = np.array([grid.GetPoint(k) for k in ids])[:, :2]
        centre, size = nodes.mean(axis=0), np.ptp(nodes, axis=0)
        x, y = ((nodes - centre) / size).T
        table = np.zeros((6, 6))
        table[tuple(np.transpose(powers))] = np.linalg.solve(
            np.transpose([x**i * y**j for i, j in powers]), get(grid)[ids]
        )

        def evaluate(at, dx, dy, table=table, centre=centre, size=size):
            poly = np.polynomial.polynomial
            derived = poly.polyder(poly.polyder(table, dx, 1 / size[0], 0), dy, 1 / size[1], 1)
            return poly.polyval2d(*((at[:, :2] - centre) / size).T, derived)

        yield ids, evaluate


def test_argyris_converges_with_order_four_in_h2():
    errors = []
    for n in (4, 8):
        result = smooth(dg_wave(69, n, 5), point_arrays=["u"], space="argyris", tolerance=1e-10)
        total = 0.0
        for (ids, weights, values, _), (_, quintic) in zip(
            oracle.samples(result, 6), quintics(result)
        ):
            at = values @ points_of(result)[ids]
            mixed = -6 * np.cos(3 * at[:, 0] + 1) * np.sin(2 * at[:, 1])
            exact = {(2, 0): -9 * wave(at), (1, 1): mixed, (0, 2): -4 * wave(at)}
            total += sum(
                weights @ (quintic(at, *order) - value) ** 2 for order, value in exact.items()
            )
        errors.append(np.sqrt(total))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("grading", [1, 8])
def test_argyris_gradient_is_continuous_across_edges(grading):
    grid = with_noise(block(5, 4))
    result = sisg.smooth(grids.set_points(grid, points_of(grid) ** grading), space="argyris")
    points, seen = points_of(result), {}
    for ids, quintic in quintics(result):
        gradients = np.c_[quintic(points[ids], 1, 0), quintic(points[ids], 0, 1)]
        for node, gradient in zip(ids, gradients):
            assert_allclose(
                gradient, seen.setdefault(node, gradient), rtol=0, atol=1e-7 * abs(gradients).max()
            )
    assert len(seen) == 21**2


@pytest.mark.parametrize(
    ("space", "cell_type", "degree", "unknowns"),
    [
        ("hermite", 68, 3, 8),
        ("hermite", 69, 3, 66),
        ("hermite", 71, 3, 634),
        ("argyris", 69, 5, 129),
    ],
)
def test_smooth_spaces_hold_their_polynomials(space, cell_type, degree, unknowns):
    grid = block(cell_type, 3, degree, jitter=0.2, separate=True)
    grids.set_points(grid, points_of(grid) @ np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2)[0])
    result = smooth(
        add(grid, "point", u=(points_of(grid) @ [1, 2, 3]) ** degree),
        point_arrays=["u"],
        space=space,
        tolerance=1e-10,
    )
    assert_allclose(get(result), (points_of(result) @ [1, 2, 3]) ** degree, rtol=0, atol=1e-8)
    assert sisg.report(result)["mesh"]["unknowns"] == unknowns


def test_hermite_lines_may_run_either_way():
    forward = grids.line([0, 1, 3, 4], [0, 1, 5])
    mixed = grids.unstructured([0, 1, 3, 4], [[1, 0], [1, 2], [3, 2]], 3, u=[0.0, 1, 5])
    expected = smooth(forward, space="hermite")
    assert_allclose(
        grids.values_at(smooth(mixed, space="hermite"), points_of(expected)),
        get(expected),
        rtol=0,
        atol=1e-10,
    )


def folded():
    grid = block(5, 2)
    x, y, _ = points_of(grid).T
    return grids.set_points(grid, np.c_[x, y, abs(x - 0.5)])


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda: block(9), {"space": "hermite"}, "lines, triangles or tetrahedra"),
        (lambda: block(10), {"space": "argyris"}, "plane triangles"),
        (lambda: block(22, curved=True), {"space": "argyris"}, "cell 0 is curved"),
        (folded, {"space": "argyris"}, "not in the plane"),
        (
            lambda: grids.unstructured(np.eye(4)[:, :3], [[0, 3], [1, 3], [2, 3]], 3),
            {"space": "hermite"},
            "other lines",
        ),
        (lambda: block(14), {"degree": 2}, "no Lagrange pyramids"),
        (lambda: block(5), {"space": "argyris", "degree": 4}, "has degree 5"),
    ],
)
def test_a_mesh_that_a_space_does_not_fit(make, options, cause):
    with pytest.raises(sisg.SisgError, match=cause):
        sisg.smooth(with_noise(make()), **options)


@pytest.mark.parametrize("cell_type", [3, 5, 9, 10, 12, 13, 22, 25, 77])
@pytest.mark.parametrize("degree", [2, 3])
def test_another_degree_gives_lagrange_cells_with_the_other_arrays(cell_type, degree):
    grid = with_noise(block(cell_type, 2, 2, jitter=0.2))
    add(
        grid,
        "point",
        linear=points_of(grid) @ [1.0, 2, 3],
        label=np.arange(grid.GetNumberOfPoints()),
    )
    result = smooth(grid, degree=degree)
    if result.GetNumberOfPoints() != grid.GetNumberOfPoints():
        assert result.GetCellType(0) == grids.LAGRANGE[grids.SHAPE_OF[cell_type]]
    assert_allclose(get(result), oracle.project(result), rtol=0, atol=1e-8)
    assert_allclose(get(result, "linear"), points_of(result) @ [1, 2, 3], rtol=0, atol=1e-13)
    assert get(result, "label").dtype == np.int64
    assert sisg.report(result)["mesh"]["merged_points"] == 0


def test_a_lower_degree_keeps_the_integral():
    grid = dg_wave(69, 3, 3)
    result = smooth(grid, degree=1)
    assert result.GetCell(0).GetNumberOfPoints() == 3
    assert oracle.integral(result) == pytest.approx(oracle.integral(grid), rel=1e-10)


def test_the_discontinuous_space_ties_nothing():
    grid = add(grids.line([0, 1, 4]), "point", u=[0.0, 1, 16])
    result = smooth(grid, operation="gradient", space="discontinuous")
    assert_allclose(get(result, "u_gradient")[:, 0], [1, 1, 5, 5], rtol=1e-10)
    means = smooth(grid, point_arrays=["u"], space="discontinuous", degree=0)
    assert_allclose(get(means), [0.5, 0.5, 8.5, 8.5], rtol=1e-10)


def test_every_operation_on_a_quadratic_vector_field():
    grid, rng = block(24, 2, jitter=0.2), np.random.default_rng(3)
    p, hessian = points_of(grid), rng.normal(size=(3, 3, 3))
    hessian += hessian.transpose(0, 2, 1)
    add(grid, "point", u=0.5 * np.einsum("ijk,nj,nk->ni", hessian, p, p))
    gradient = np.einsum("ijk,nk->nij", hessian, p)
    spin = gradient - gradient.transpose(0, 2, 1)
    expected = {
        "gradient": gradient.reshape(-1, 9),
        "divergence": np.einsum("nii->n", gradient),
        "curl": np.c_[spin[:, 2, 1], spin[:, 0, 2], spin[:, 1, 0]],
        "strain": (gradient - spin / 2).reshape(-1, 9),
        "hessian": np.tile(hessian.ravel(), (len(p), 1)),
        "laplacian": np.tile(np.einsum("ijj->i", hessian), (len(p), 1)),
    }
    for operation, values in expected.items():
        assert_allclose(
            get(smooth(grid, operation=operation), f"u_{operation}"), values, rtol=0, atol=1e-8
        )


def test_cell_data_is_smoothed_before_it_is_differentiated():
    grid = with_noise(block(9, 4, jitter=0.2))
    expected = oracle.project(smooth(grid), "point", gradient=True)
    assert_allclose(
        get(smooth(grid, operation="gradient"), "u_gradient"), expected, rtol=0, atol=1e-8
    )


def test_a_scalar_has_no_curl():
    grid = with_noise(block(9))
    assert "has no curl" in sisg.report(sisg.smooth(grid, operation="curl"))["notes"][0]
    with pytest.raises(sisg.SisgError, match=r"cell array 'u': curl needs a vector"):
        sisg.smooth(grid, cell_arrays=["u"], operation="curl")
