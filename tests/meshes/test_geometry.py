"""Axisymmetric and periodic meshes, against closed forms and a dense solve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import oracle
import patches
import sisg
from grids import adaptive, add, block, get, near_origin, points_of, set_points, smooth, with_noise

METHODS = ("projection", "bounded", "patch", "reconstruction")
PLANE_CELLS = {"triangle": (5, None), "quad": (9, None), "quadratic": (22, None), "cubic": (70, 3)}


def plane(name, n=3, **more):
    cell_type, degree = PLANE_CELLS[name]
    return block(cell_type, n, degree, jitter=0.2, **more)


def as_polygons(grid):
    return grids.unstructured(points_of(grid), grids.cells_of(grid), 7)


def radius_times(grid, values):
    """The means over the cells, with the weight x, of a function of the points."""
    return oracle.cell_means(grid, lambda p: p[:, 0] * values(p)) / oracle.cell_means(
        grid, lambda p: p[:, 0]
    )


def test_two_rings_have_the_values_that_the_radius_gives():
    points = [[r, z, 0] for r in range(3) for z in range(2)]
    grid = grids.unstructured(points, [[0, 2, 3, 1], [2, 4, 5, 3]], 9, u=[1.0, 0])
    result = smooth(grid, axisymmetric="y")
    assert_allclose(get(result), np.repeat([1.65, 0.35, -0.15], 2), rtol=1e-10)
    outcome = sisg.report(result)["arrays"]["u"]
    assert_allclose([outcome["integral_before"], outcome["integral_after"]], 0.5, rtol=1e-13)


@pytest.mark.parametrize("name", PLANE_CELLS)
@pytest.mark.parametrize("kind", ["cell", "point"])
def test_the_revolved_projection_is_the_dense_one(name, kind):
    grid = with_noise(plane(name, separate=True), kind)
    for axis, radial in (("y", 0), ("x", 1)):
        expected = oracle.project(grid, kind, unknown_of=oracle.coincident(grid), radial=radial)
        assert_allclose(get(smooth(grid, axisymmetric=axis)), expected, rtol=0, atol=1e-9)
    set_points(grid, points_of(grid) * [1e-4, -1e-4, 1])
    assert_allclose(get(smooth(grid, axisymmetric="x")), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["projection", "bounded", "reconstruction"])
def test_revolved_methods_keep_the_weighted_integral(method):
    for grid in (plane("quad"), plane("quadratic"), adaptive(9, near_origin)):
        result = smooth(with_noise(grid), axisymmetric="y", method=method)
        expected = oracle.integral(grid, kind="cell", radial=0)
        assert_allclose(oracle.integral(result, radial=0), expected, rtol=1e-11)
        assert_allclose(sisg.report(result)["arrays"]["u"]["integral_after"], expected, rtol=1e-11)


def test_revolved_polygons_are_the_triangles_that_they_equal():
    triangles = with_noise(plane("triangle"))
    polygons = add(as_polygons(triangles), "cell", u=get(triangles, kind="cell"))
    for options in ({}, {"method": "reconstruction"}, {"smoothing_length": 0.2}):
        expected, got = (
            get(smooth(grid, axisymmetric="y", **options)) for grid in (triangles, polygons)
        )
        assert_allclose(got, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["patch", "reconstruction"])
def test_weighted_means_of_a_linear_field_give_it_back(method):
    def linear(points):
        return 1 + 2 * points[:, 0] - 3 * points[:, 1]

    for grid in (plane("triangle", 6), plane("quad", 6), adaptive(9, near_origin, n=4)):
        add(grid, "cell", u=radius_times(grid, linear))
        result = smooth(grid, axisymmetric="y", method=method)
        assert_allclose(get(result), linear(points_of(grid)), rtol=0, atol=1e-9)


def test_the_error_indicator_has_the_weight_too():
    grid = with_noise(plane("quad"))
    result = smooth(grid, axisymmetric="y", error_indicator=True)
    u, x = get(grid, kind="cell"), get(result)
    parts = enumerate(oracle.samples(grid, 4, radial=0))
    expected = [w @ (values @ x[ids] - u[cell]) ** 2 for cell, (ids, w, values, _) in parts]
    assert_allclose(get(result, "u_error", "cell") ** 2, expected, rtol=1e-9)


def swirl(p):
    """A polynomial flow in space that is symmetric about the y axis."""
    x, y, z = p.T
    return np.c_[x * (1 + y) - 2 * z * y, x * x + z * z - 3 * y * y, z * (1 + y) + 2 * x * y]


def gradient_of(function):
    """By central differences, which are exact up to the fourth degree."""
    steps = 1e-2 * np.eye(3)

    def gradient(p):
        def slope(h):
            return (
                8 * (function(p + h) - function(p - h)) - function(p + 2 * h) + function(p - 2 * h)
            ) / 0.12

        return np.stack([slope(h) for h in steps], axis=-1).reshape(len(p), -1)

    return gradient


def in_space(operation, function, points):
    first = gradient_of(function)(points).reshape(len(points), -1, 3)
    second = gradient_of(gradient_of(function))(points).reshape(len(points), -1, 3, 3)
    rules = {
        "gradient": lambda: first,
        "divergence": lambda: np.einsum("nijj->ni", first.reshape(len(points), -1, 3, 3)),
        "curl": lambda: first[:, [2, 0, 1], [1, 2, 0]] - first[:, [1, 2, 0], [2, 0, 1]],
        "strain": lambda: (first + first.transpose(0, 2, 1)) / 2,
        "q_criterion": lambda: -np.einsum("nij,nji->n", first, first) / 2,
        "laplacian": lambda: np.einsum("nijj->ni", second),
        "hessian": lambda: second,
    }
    return np.squeeze(rules[operation]().reshape(len(points), -1))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "operation", ["gradient", "divergence", "curl", "strain", "q_criterion", "laplacian", "hessian"]
)
def test_cylindrical_derivatives_are_those_of_the_field_in_space(operation, method):
    for side in (1, -1):
        grid = plane("quadratic", 4)
        set_points(grid, points_of(grid) * [side, 1, 1])
        add(grid, "point", u=swirl(points_of(grid)))
        result = smooth(grid, axisymmetric="y", operation=operation, method=method)
        expected = in_space(operation, swirl, points_of(grid))
        assert_allclose(get(result, f"u_{operation}"), expected, rtol=0, atol=1e-7)
        assert sisg.report(result)["notes"] == []


@pytest.mark.parametrize("method", ["projection", "patch"])
def test_scalars_plane_vectors_and_tensors_have_their_cylindrical_terms(method):
    def meridional(p):
        return p * [1, -2, 1] * (1 + p[:, 1:2])

    def stress(p):
        return (swirl(p * [1, 0, 1] + [0, 1, 0]) * [1, 0, 1] + [0, 1, 0])[:, :, None] * p[
            :, None, :
        ]

    def symmetric(p):
        return stress(p) + stress(p).transpose(0, 2, 1)

    grid = plane("quadratic", 4)
    points = points_of(grid)

    def derivative(operation, values):
        result = smooth(
            add(grid, "point", u=values), axisymmetric="y", operation=operation, method=method
        )
        return get(result, f"u_{operation}")

    assert_allclose(derivative("laplacian", points[:, 0] ** 2), 4, rtol=1e-8)
    assert_allclose(derivative("divergence", points[:, :2] * [1, -2]), 0, rtol=0, atol=1e-9)
    expected = in_space("laplacian", meridional, points)[:, :2]
    assert_allclose(derivative("laplacian", meridional(points)[:, :2]), expected, rtol=0, atol=1e-7)
    for tensor, columns in ((stress, list(range(9))), (symmetric, [0, 4, 8, 1, 5, 2])):
        expected = in_space("divergence", lambda p, tensor=tensor: tensor(p).reshape(-1, 9), points)
        got = derivative("divergence", tensor(points).reshape(-1, 9)[:, columns])
        assert_allclose(got, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_derivatives_of_noise_are_finite_on_the_axis(method):
    grid = with_noise(plane("triangle", 5), components=3)
    result = smooth(grid, axisymmetric="y", operation="laplacian", method=method)
    assert np.abs(get(result, "u_laplacian")).max() < 1e4


def test_a_patch_on_the_axis_keeps_its_values_without_a_warning():
    axis = grids.unstructured([[0, 0, 0], [0, 0.5, 0], [0, 1, 0]], [[0, 1], [1, 2]], 3, u=[3.0, 3])
    result = smooth(grids.multiblock(with_noise(block(9, 2)), axis), axisymmetric="y")
    assert_allclose(get(result.GetBlock(1)), 3, rtol=1e-12)
    assert sisg.report(result)["mesh"]["zero_size_cells"] == 0


@pytest.mark.parametrize(
    ("point", "to", "message"),
    [
        (0, [-0.01, 0, 0], r"one side of the y axis, but point 0 at \(-0.01, 0, 0\)"),
        (4, [0.5, 0.5, 0.1], r"plane mesh in x and y, but point 4 at \(0.5, 0.5, 0.1\)"),
    ],
)
def test_a_mesh_that_cannot_be_revolved_is_refused_by_a_point(point, to, message):
    grid = with_noise(block(9, 2))
    points = points_of(grid).copy()
    points[point] = to
    with pytest.raises(sisg.MeshError, match=message):
        smooth(set_points(grid, points), axisymmetric="y")


def test_a_periodic_line_has_the_values_of_a_ring():
    result = smooth(grids.line(range(5), [1.0, 0, 0, 0]), periodic="x")
    assert_allclose(get(result), np.array([5, 5, -1, -1, 5]) / 8, rtol=1e-10)


def wrapped(points, axes):
    points = points.copy()
    for axis in map("xyz".index, axes):
        points[:, axis] = np.round(points[:, axis], 12) % 1
    return points


def periodic_unknowns(grid, axes):
    return np.unique(np.round(wrapped(points_of(grid), axes), 9), axis=0, return_inverse=True)[
        1
    ].ravel()


@pytest.mark.parametrize(
    ("cell_type", "n", "axes"),
    [(5, 3, "xy"), (22, 2, "y"), (9, 1, "x"), (12, 2, "xyz"), (10, 3, "xz"), (24, 1, "z")],
)
def test_the_periodic_projection_is_the_dense_one(cell_type, n, axes):
    grid = with_noise(block(cell_type, n, separate=True), "point")
    result = smooth(grid, periodic=axes, point_arrays="u")
    expected = oracle.project(grid, "point", unknown_of=periodic_unknowns(grid, axes))
    assert_allclose(get(result), expected, rtol=0, atol=1e-9)
    assert sisg.report(result)["mesh"]["unknowns"] == periodic_unknowns(grid, axes).max() + 1


def rolled(grid, shift):
    """The same periodic mesh, with the seam in x somewhere else. Its cells must share no points."""
    points = np.add(points_of(grid), [shift, 0, 0])
    for nodes in grids.cells_of(grid):
        points[nodes, 0] -= points[nodes, 0].mean() > 1
    copy = grid.NewInstance()
    copy.DeepCopy(grid)
    return set_points(copy, points)


def wave(points):
    x, y, z = 2 * np.pi * points.T
    return np.sin(x + 1) + np.cos(y) * np.sin(2 * x) + 0.5 * np.cos(z) + (np.sin(x + y) > 0.8)


ROLLED = {
    "triangles": lambda: block(5, 8, separate=True),
    "quadratic": lambda: block(28, 8, separate=True),
    "hexes": lambda: block(12, 4, separate=True),
    "hanging": lambda: adaptive(9, lambda c, _: c[0] < 0.25 and c[1] < 0.5, 1, n=8, separate=True),
    "hanging hexes": lambda: adaptive(
        12, lambda c, _: c[0] < 0.25 and c[1] < 0.5, 1, n=4, separate=True
    ),
    "hanging twice": lambda: adaptive(
        28, lambda c, size: c[0] < size and c[1] < 0.5, 2, n=4, separate=True
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ROLLED)
def test_the_result_does_not_depend_on_where_the_seam_is(name, method):
    grid = ROLLED[name]()
    axes = "xyz" if "hexes" in name else "xy"
    add(grid, "cell", u=wave(grids.centres_of(grid)))
    for operation, output in (("value", "u"), ("gradient", "u_gradient")):
        here, there = (
            smooth(mesh, periodic=axes, method=method, operation=operation)
            for mesh in (grid, rolled(grid, 0.5))
        )
        assert_allclose(get(here, output), get(there, output), rtol=0, atol=1e-8)


def test_patches_of_point_data_reach_across_the_seam_at_any_degree():
    grid = block(9, 8, separate=True)
    add(grid, "point", u=wave(points_of(grid)) + np.random.default_rng(0).random(256))
    for degree in (None, 2):
        here, there = (
            smooth(mesh, periodic="xy", method="patch", degree=degree)
            for mesh in (grid, rolled(grid, 0.25))
        )
        assert_allclose(get(here), get(there), rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_one_periodic_layer_of_cells_gives_a_field_that_is_constant_across_it(method):
    grid = grids.extract(block(12, 5), range(0, 125, 5))
    add(grid, "cell", u=1 + 2 * grids.centres_of(grid)[:, 0])
    points, u = points_of(grid), get(smooth(grid, periodic="z", method=method))
    assert_allclose(u[points[:, 2] == 0], u[points[:, 2] > 0], rtol=0, atol=0)
    if method in ("patch", "reconstruction"):
        assert_allclose(u, 1 + 2 * points[:, 0], rtol=1e-9)


def test_regions_join_only_their_own_kind_across_the_seam():
    grid = add(grids.line(range(5), [1.0, 5, 5, 0]), "cell", material=[1, 2, 2, 1])
    result = smooth(grid, periodic="x", regions="material")
    by_cell = get(result)[np.array(grids.cells_of(result))]
    assert_allclose(by_cell, [[0.5, 1.25], [5, 5], [5, 5], [-0.25, 0.5]], rtol=1e-10)
    result = smooth(add(grid, "cell", material=[1, 2, 2, 3]), periodic="x", regions="material")
    assert_allclose(
        get(result)[np.array(grids.cells_of(result))].T, [[1, 5, 5, 0]] * 2, rtol=0, atol=1e-10
    )


def test_a_periodic_image_and_cells_without_values():
    import pyvista

    image = pyvista.ImageData(dimensions=(5, 1, 1))
    image.cell_data["u"] = [1.0, 0, 0, 0]
    assert_allclose(get(smooth(image, periodic="x")), np.array([5, 5, -1, -1, 5]) / 8, rtol=1e-10)
    image.cell_data["u"] = [np.nan, np.nan, 2, 2]
    assert_allclose(get(smooth(image, periodic="x")), [2, np.nan, 2, 2, 2], rtol=1e-10)
    image.cell_data["u"] = [np.nan, 2, 2, np.nan]
    assert_allclose(get(smooth(image, periodic="x")), [np.nan, 2, 2, 2, np.nan], rtol=1e-10)


def test_a_patch_on_a_periodic_side_fixes_nothing():
    blocks = grids.multiblock(with_noise(patches.cube()), patches.side(0, 7))
    fixed, free = (
        smooth(blocks, periodic="xyz", boundary_values=on).GetBlock(0) for on in (True, False)
    )
    assert_allclose(get(fixed), get(free), rtol=1e-10)


def test_sides_that_do_not_match_are_refused_by_a_point():
    grid = with_noise(block(9, 2))
    points = points_of(grid).copy()
    points[7] = [1, 0.51, 0]
    with pytest.raises(sisg.MeshError, match=r"along x do not match: .* point 1 at \(0, 0.5, 0\)"):
        smooth(set_points(grid, points), periodic="x")
    with pytest.raises(sisg.MeshError, match="flat along it"):
        smooth(grid, periodic="z")
    diamond = grids.unstructured(
        [[0, 1, 0], [1, 0, 0], [2, 1, 0], [1, 2, 0]], [[0, 1, 2, 3]], 9, u=[1.0]
    )
    with pytest.raises(sisg.MeshError, match=r"flat sides along x, .* point 0"):
        smooth(diamond, periodic="x")
    with pytest.raises(sisg.MeshError, match="cannot tell the partner of point"):
        smooth(with_noise(block(9, 2, separate=True)), periodic="x", merge_points=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periodic": "xx"}, "not a set of axes"),
        ({"periodic": "r"}, "not a set of axes"),
        ({"axisymmetric": "z"}, "axisymmetric"),
        ({"axisymmetric": "y", "periodic": "x"}, "a radius cannot repeat"),
        ({"periodic": "x", "space": "hermite"}, "periodic does not fit the Hermite space"),
        ({"feature_angle": 181}, "feature_angle is 181"),
        ({"feature_angle": 30, "space": "discontinuous"}, "feature_angle does not fit"),
        ({"smoothing_length": -1}, "smoothing_length is -1"),
        ({"smoothing_length": 1, "method": "patch"}, "smoothing_length .* Patch method"),
    ],
)
def test_options_that_make_no_sense_are_refused_by_name(options, message):
    with pytest.raises(sisg.OptionsError, match=message):
        sisg.Smoother(**options)


@pytest.mark.parametrize("method", METHODS)
def test_the_q_criterion_is_that_of_vtk(method):
    from vtkmodules.vtkFiltersGeneral import vtkGradientFilter

    grid = block(12, 4, jitter=0.2)
    add(grid, "point", u=points_of(grid) @ np.random.default_rng(0).normal(size=(3, 3)))
    theirs = vtkGradientFilter()
    theirs.SetInputData(grid)
    theirs.SetInputArrayToProcess(0, 0, 0, 0, "u")
    theirs.SetComputeQCriterion(True)
    theirs.Update()
    ours = smooth(grid, operation="q_criterion", method=method, error_indicator=True)
    assert_allclose(get(ours, "u_q_criterion"), get(theirs.GetOutput(), "Q-criterion"), rtol=1e-8)
    assert sisg.report(ours)["arrays"]["u_q_criterion"]["error_indicator"] < 1e-8


def test_the_q_criterion_comes_from_the_smoothed_gradient_and_has_no_cracks():
    grid = add(with_noise(block(9, 4), components=2), "cell", scalar=np.ones(16))
    gradient = get(smooth(grid, operation="gradient"), "u_gradient").reshape(-1, 2, 3)[:, :, :2]
    result = smooth(grid, operation="q_criterion")
    assert list(sisg.report(result)["arrays"]) == ["u_q_criterion"]
    assert_allclose(
        get(result, "u_q_criterion"), -np.einsum("nij,nji->n", gradient, gradient) / 2, rtol=1e-8
    )
    result = smooth(with_noise(adaptive(9, near_origin), components=3), operation="q_criterion")
    assert oracle.largest_jump(add(result, "point", u=get(result, "u_q_criterion"))) < 1e-10
