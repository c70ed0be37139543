"""The SIAC method against a plain convolution, closed forms and its orders of convergence."""

from importlib import import_module

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose

import cartesian
import grids
import oracle
import sisg
from cartesian import TURN, boxes, with_product
from checkout import ROOT
from commands import sisg_command
from grids import add, get, points_of

pytestmark = pytest.mark.filterwarnings("error:.*siac kernel")


def siac(grid, **options):
    return sisg.smooth(grid, method="siac", **options)


def even(degree):
    return np.linspace(0, 1, degree + 1)


def assert_near(values, expected, share=1e-10):
    assert_allclose(values, expected, rtol=0, atol=share * np.abs(expected).max())


def noisy(counts, degree, **details):
    factors = cartesian.noise(counts, degree)
    return with_product(boxes(counts, degree, **details), factors, even(degree)), factors


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    return import_module("siac_or_projection")


@pytest.mark.parametrize(
    ("counts", "degree", "periodic"),
    [
        *(((15,), degree, periodic) for degree in (1, 2, 3, 4) for periodic in ("", "x")),
        ((7, 9), 2, ""),
        ((3, 11), 3, "x"),
        ((4, 5, 6), 1, "y"),
        ((2, 1, 7), 2, "xy"),
    ],
)
def test_it_is_the_convolution_with_the_symmetric_or_the_shifted_kernel(counts, degree, periodic):
    grid, factors = noisy(counts, degree)
    result = siac(grid, periodic=periodic or None)
    assert result.GetCell(0).GetNumberOfPoints() == (2 * degree + 1) ** len(counts)
    expected = cartesian.expected(points_of(result), factors, even(degree), periodic)
    assert_near(get(result), expected)


@pytest.mark.parametrize(
    ("cell_type", "degree"), [(3, 1), (21, 2), (35, 3), (8, 1), (9, 1), (28, 2), (11, 1), (12, 1)]
)
def test_the_cell_type_does_not_matter(cell_type, degree):
    counts = (3 * degree + 2,) * grids.DIMENSION[grids.SHAPE_OF[cell_type]]
    grid, factors = noisy(counts, degree, cell_type=cell_type)
    result = siac(grid, degree=3)
    assert_near(get(result), cartesian.expected(points_of(result), factors, even(degree)))


@pytest.mark.parametrize("cell_type", [23, 30])
def test_cells_with_fewer_nodes_keep_their_polynomials(cell_type):
    def field(points):
        return points[:, 0] ** 2 * (points[:, 1] + 1)

    grid = grids.block(cell_type, 7)
    result = siac(add(grid, "point", u=field(points_of(grid))), point_arrays="u")
    assert_near(get(result), field(points_of(result)))


@pytest.mark.parametrize("degree", [2, None])
def test_bezier_values_are_control_values(degree):
    controls = cartesian.noise((8,), 2)[0]
    grid = with_product(boxes((8,), 2, cell_type=75), [controls], even(2))
    to_nodes = np.array([[1, 0, 0], [0.25, 0.5, 0.25], [0, 0, 1]])
    result = siac(grid, degree=degree)
    values, cells = get(result).copy(), np.array(grids.cells_of(result))
    if degree == 2:
        values[cells[:, 2]] = values[cells] @ [0.25, 0.25, 0.5]
    assert_near(values, cartesian.expected(points_of(result), [controls @ to_nodes.T], even(2)))


@pytest.mark.parametrize(("degree", "output_degree"), [(3, None), (3, 3), (4, None)])
def test_gauss_lobatto_nodes_give_the_polynomial_in_space(degree, output_degree):
    counts, nodes = (3 * degree + 1, 2), cartesian.lobatto(degree)
    factors = cartesian.noise(counts, degree)
    grid = with_product(boxes(counts, degree, spacing=nodes), factors, nodes)
    add(grid, "point", x=points_of(grid)[:, 0] ** 3)
    result = siac(grid, point_arrays="u", periodic="y", degree=output_degree)
    points = points_of(result)
    assert_near(get(result), cartesian.expected(points, factors, nodes, "y"))
    assert_near(get(result, "x"), points[:, 0] ** 3)
    steps = points * (output_degree or 2 * degree)
    assert_allclose(steps, steps.round(), rtol=0, atol=1e-9)
    weights = np.linalg.solve(nodes ** np.arange(degree + 1)[:, None], 1 / np.arange(1, degree + 2))
    integral = np.prod([np.sum(factor @ weights) for factor in factors])
    assert_allclose(sisg.report(result)["arrays"]["u"]["integral_before"], integral, rtol=1e-10)


@pytest.mark.parametrize(("dtype", "share"), [(float, 1e-10), (np.float32, 1e-5)])
@pytest.mark.parametrize(("counts", "degree"), [((300,), 2), ((10, 11), 3), ((4, 5, 4), 1)])
def test_position_rotation_and_precision_do_not_matter(counts, degree, dtype, share):
    grid, _ = noisy(counts, degree, spacing=cartesian.lobatto(degree))
    options, sizes = {"operation": "gradient", "point_arrays": "u"}, np.array([0.3, 0.1, 0.2])
    expected = get(siac(grid, **options), "u_gradient") / sizes @ TURN
    grids.set_points(grid, points_of(grid) * sizes @ TURN + [5, -20, 3], dtype)
    assert_near(get(siac(grid, **options), "u_gradient"), expected, share)


def test_coordinates_of_six_digits_are_cartesian():
    grid, _ = noisy((30, 7), 2)
    expected = get(siac(grid))
    assert_near(get(siac(grids.set_points(grid, (points_of(grid) / 30).round(6)))), expected)


@pytest.mark.parametrize("kind", ["image", "rectilinear"])
def test_cell_values_on_a_grid_give_means_and_differences(kind):
    grid = pyvista.ImageData(dimensions=(6, 5, 4), spacing=(0.5, 0.25, 2), origin=(1, 2, 3))
    grid = grid if kind == "image" else grid.cast_to_rectilinear_grid()
    grid.cell_data["u"] = np.random.default_rng(0).random(grid.n_cells)
    assert_near(siac(grid).point_data["u"], grid.cell_data_to_point_data()["u"])
    grid.cell_data["u"] = grid.cell_centers().points @ [1, -2, 3]
    assert_near(siac(grid, operation="gradient")["u_gradient"], [[1, -2, 3]] * grid.n_points)


def test_each_array_has_the_kernel_of_its_own_degree():
    grid, factors = noisy((9,), 2)
    means = np.arange(9.0) ** 2
    result = siac(add(grid, "cell", c=means[grids.centres_of(grid)[:, 0].astype(int)]))
    assert_near(get(result), cartesian.expected(points_of(result), factors, even(2)))
    assert_near(get(result, "c"), cartesian.expected(points_of(result), [means[:, None]], [0.5]))


def test_a_coarse_result_does_not_change_the_report_on_the_input():
    grid, _ = noisy((7, 8), 2)
    options = {"degree": 1}, {"degree": 2}, {"method": "projection"}
    found = [sisg.smooth(grid, **{"method": "siac", **more}) for more in options]
    integrals = [sisg.report(result)["arrays"]["u"]["integral_before"] for result in found]
    assert_allclose(integrals[:2], [integrals[2]] * 2, rtol=1e-12)


def test_cells_of_several_degrees_take_the_highest():
    (low, (lines,)), (high, (cubics,)) = noisy((5,), 1), noisy((6,), 3)
    grids.set_points(high, points_of(high) + np.array([5, 0, 0]))
    factor = np.r_[lines @ [1 - even(3), even(3)], cubics]
    result = siac(grids.multiblock(low, high))
    for piece in map(result.GetBlock, (0, 1)):
        assert_near(get(piece), cartesian.expected(points_of(piece), [factor], even(3)))


def test_values_at_gauss_points_gain_the_order_too():
    def quartic(points):
        return (points[:, 0] - 0.3) ** 3 * points[:, 1] ** 2

    points = (np.polynomial.legendre.leggauss(3)[0] + 1) / 2
    points = [[x, y, 0] for x in points for y in points]
    result = siac(grids.with_gauss_values(grids.block(9, 7), points, quartic), degree=4)
    assert_near(get(result), quartic(points_of(result)))


OPERATIONS = {
    "divergence": lambda g: np.trace(g, axis1=1, axis2=2),
    "curl": lambda g: g[:, [2, 0, 1], [1, 2, 0]] - g[:, [1, 2, 0], [2, 0, 1]],
    "strain": lambda g: (g + g.transpose(0, 2, 1)).reshape(-1, 9) / 2,
    "q_criterion": lambda g: -np.einsum("pij,pji->p", g, g) / 2,
}


@pytest.mark.parametrize("operation", OPERATIONS)
def test_other_operations_follow_from_the_gradient(operation):
    grid = grids.with_noise(boxes((4, 4, 5)), "point", components=3)
    grids.set_points(grid, points_of(grid) @ TURN)
    gradient = get(siac(grid, operation="gradient"), "u_gradient").reshape(-1, 3, 3)
    result = siac(grid, operation=operation)
    assert_near(get(result, f"u_{operation}"), OPERATIONS[operation](gradient))


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_derivatives_are_those_of_the_filtered_field(degree):
    grid, (factor,) = noisy((13,), degree)
    result, step = siac(grid, operation="gradient", degree=5), 1e-5
    points = points_of(result)
    # A node at a cell's end may be where the kernel begins to shift, and the slope has a kink.
    inner = np.abs(points[:, 0] - points[:, 0].round()) > 0.1
    ahead, behind = (
        cartesian.expected(points[inner] + shift, [factor], even(degree)) for shift in (step, -step)
    )
    assert_near(get(result, "u_gradient")[inner, 0], (ahead - behind) / (2 * step), 1e-7)


def test_the_laplacian_of_cell_means_is_exact_for_a_quadratic():
    grid = grids.block(9, 5)
    x, y, _ = grids.centres_of(grid).T
    result = siac(add(grid, "cell", u=x**2 + 3 * x * y - 4 * y**2), operation="laplacian")
    assert_near(get(result, "u_laplacian"), [-6] * 36)


@pytest.mark.parametrize("gap", ["hole", "nan", "hidden", "regions", "blocks"])
def test_the_kernel_stops_at_a_gap_as_at_a_boundary(gap):
    grid, (factor,) = noisy((16,), 2)
    index, options = grids.centres_of(grid)[:, 0].astype(int), {}
    if gap == "hole":
        grid = grids.extract(grid, np.flatnonzero(index != 7))
    elif gap == "nan":
        get(grid)[grids.cells_of(grid)[np.argmax(index == 7)][2]] = np.nan
    elif gap == "hidden":
        add(grid, "cell", vtkGhostType=np.uint8(32) * (index == 7))
    elif gap == "regions":
        options = {"regions": "side"}
        add(grid, "cell", side=np.sign(index - 7))
    else:
        options = {"separate_blocks": True}
        sides = (np.flatnonzero(side) for side in (index < 7, index >= 7))
        grid = grids.multiblock(*(grids.extract(grid, cells) for cells in sides))
    result = siac(grid, **options)
    result = result.GetBlock(0) if gap == "blocks" else result
    cells = np.array(grids.cells_of(result))[grids.centres_of(result)[:, 0] < 7].ravel()
    assert_near(
        get(result)[cells], cartesian.expected(points_of(result)[cells], [factor[:7]], even(2))
    )


def test_a_periodic_row_with_a_hole_runs_from_one_side_of_it_to_the_other():
    grid, (factor,) = noisy((9,), 1, keep=lambda index: index != [3])
    result = siac(grid, periodic="x")
    rolled = np.roll(factor, -4, axis=0)[:8]
    assert_near(get(result), cartesian.expected((points_of(result) - 4) % 9, [rolled], even(1)))


def test_a_region_runs_on_across_a_periodic_side_and_one_inside_does_not_wrap():
    grid, (factor,) = noisy((10,), 1)
    add(grid, "cell", inside=1 * (np.abs(grids.centres_of(grid)[:, 0] - 5) < 2))
    result = siac(grid, periodic="x", regions="inside")
    for inside, first, count in ((1, 3, 4), (0, 7, 6)):
        nodes = np.array(grids.cells_of(result))[get(result, "inside", "cell") == inside].ravel()
        points, row = (points_of(result)[nodes] - first) % 10, np.roll(factor, -first, 0)[:count]
        assert_near(get(result)[nodes], cartesian.expected(points, [row], even(1)))


def test_a_mesh_may_be_turned_about_its_periodic_axis():
    grid, _ = noisy((5, 6), 1)
    expected = get(siac(grid, periodic="x"))
    x, y, _ = points_of(grid).T / 7
    grids.set_points(grid, np.c_[0.6 * y, 0.8 * y, x] + 1, np.float32)
    assert_near(get(siac(grid, periodic="z")), expected)


def test_the_result_is_continuous_around_a_corner():
    grid, _ = noisy((9, 9), 1, keep=lambda index: min(index) < 4)
    result = siac(grid)
    _, first, copy_of = np.unique(
        points_of(result).round(9), axis=0, return_index=True, return_inverse=True
    )
    assert_allclose(get(result), get(result)[first[copy_of.ravel()]], rtol=0, atol=0)
    other, _ = noisy((9, 9), 1, keep=lambda index: min(index) < 4, seed=5)
    assert_near(grids.values_at(siac(other), points_of(result)), get(result))


def test_separate_blocks_may_have_cells_of_their_own_sizes():
    blocks = [grids.block(9, 4), grids.block(9, 6)]
    grids.set_points(blocks[1], points_of(blocks[1]) @ TURN + 2)
    for grid in blocks:
        add(grid, "point", u=points_of(grid) @ TURN[0])
    result = siac(grids.multiblock(*blocks), operation="gradient", separate_blocks=True)
    assert_near(get(result.GetBlock(0), "u_gradient"), [TURN[0] * [1, 1, 0]] * 81)
    assert_near(get(result.GetBlock(1), "u_gradient"), [TURN[0]] * 169)


def test_a_short_row_gets_the_closest_polynomial_and_a_warning():
    grid = add(grids.line([0, 1, 2]), "point", u=[1.0, 0, 1])
    with pytest.warns(sisg.SisgWarning, match="5 nodes lie in rows of fewer than the 3k"):
        result = siac(grid, point_arrays="u")
    # The closest quadratic to |t| on [-1, 1].
    assert_near(get(result), (3 + 15 * (points_of(result)[:, 0] - 1) ** 2) / 16)


def test_boundary_faces_keep_their_values_and_can_fix_the_body():
    body = add(grids.block(9, 4), "cell", u=np.ones(16))
    wall = grids.line(np.linspace(0, 1, 5), [0] * 4)
    for fixes in (False, True):
        result = siac(grids.multiblock(body, wall), boundary_values=fixes)
        assert_near(get(result.GetBlock(0)), 1.0 - fixes * (points_of(body)[:, 1] == 0))
        assert not get(result.GetBlock(1)).any()


def test_the_error_indicator_is_the_distance_from_the_input():
    result = siac(grids.line([0, 1, 2], [0, 6]), error_indicator=True)
    assert_near(get(result, "u_error", "cell"), [3**0.5] * 2)


def test_a_smoother_sets_up_anew_for_siac_and_then_keeps_it():
    grid, _ = noisy((6, 5), 1)
    smoother = sisg.Smoother()
    smoother(grid)
    smoother.configure(method="siac")
    for factor in (1, 3):
        add(grid, "point", u=factor * get(grid))
        assert_near(get(smoother(grid)), get(siac(grid, threads=1)), 0)
    assert smoother.setups == 2


def test_the_command_and_the_array_interface_give_the_same(tmp_path):
    grid, _ = noisy((5, 6), 1)
    expected = get(siac(grid, periodic="x"))
    pyvista.wrap(grid).save(tmp_path / "in.vtu")
    flags = "--method", "siac", "--periodic", "x"
    sisg_command("smooth", tmp_path / "in.vtu", tmp_path / "out.vtu", *flags)
    assert_near(pyvista.read(tmp_path / "out.vtu")["u"], expected)
    arrays = points_of(grid), np.arange(0, 121, 4), np.arange(120), 70
    projector = sisg.Projector(*arrays, method="siac", periodic="x")
    assert_near(projector.smooth(point_values=get(grid)), expected)


def moved(grid, move):
    return grids.set_points(grid, move(points_of(grid)))


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        (lambda: grids.block(14), "cell 0 is a pyramid"),
        (lambda: grids.as_polyhedra(grids.block(12)), "cell 0 is a polyhedron"),
        (lambda: moved(grids.block(5), lambda p: p @ TURN), "in a plane of constant x, y or z"),
    ],
)
def test_a_mesh_that_no_line_can_cross_is_refused_with_its_fault(make, fault):
    with pytest.raises(sisg.UnsupportedError, match=f"siac.*{fault}.*use the method"):
        siac(grids.with_noise(make()))


@pytest.mark.parametrize(
    "make",
    [
        lambda: grids.block(5),
        lambda: grids.block(12, 3, jitter=1e-3),
        lambda: grids.line([0, 1, 3]),
        lambda: grids.line(np.cumsum(1.00002 ** np.arange(200))),
        lambda: grids.adaptive(9, grids.near_origin),
        lambda: boxes((4,), 3, spacing=np.array([0, 0.25, 0.75, 1])),
        lambda: grids.block(22, 4, curved=True),
        lambda: grids.block(24, 2, curved=True),
    ],
)
def test_another_mesh_is_filtered_along_lines_and_keeps_a_linear_gradient(make):
    grid, slope = make(), np.array([0.7, -0.4, 0.5])
    result = siac(add(grid, "point", u=points_of(grid) @ slope), operation="gradient", degree=1)
    assert any("Line SIAC" in note for note in sisg.report(result)["notes"])
    is_spanned = np.ptp(points_of(grid), axis=0) > 0
    assert_allclose(get(result, "u_gradient") - slope * is_spanned, 0, rtol=0, atol=1e-8)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_line_along_the_rows_is_the_plain_convolution(degree):
    """Half the lines run along the cells' sides, or along the boundary."""
    factors = [cartesian.noise((5,), degree)[0], np.ones((2, degree + 1))]
    grid = with_product(boxes((5, 2), degree), factors, even(degree))
    result = siac(grid, periodic="x", line_direction=np.array([2, 0, 0]), line_scale=1)
    along = [
        cartesian.convolved(factors[0], even(degree), x, True) for x in points_of(result)[:, 0]
    ]
    assert_near(get(result), along)


@pytest.mark.parametrize(
    ("kind", "options", "fault"),
    [
        ("point", {"line_direction": [0, 0, 1]}, "points out of the mesh"),
        ("point", {"line_direction": [0, 0, 0]}, "not all zero"),
        ("point", {"line_direction": [1, 0]}, "line_direction"),
        ("point", {"line_scale": 1e-15}, "lost in the rounding"),
        ("point", {"line_scale": -1}, "above 0"),
        ("point", {"line_scale": 1e9, "periodic": "x"}, "lower line_scale"),
        ("point", {"operation": "hessian"}, "no second derivative"),
        ("cell", {"operation": "gradient"}, "no derivative of cell values"),
    ],
)
def test_what_a_line_cannot_do_is_refused(kind, options, fault):
    with pytest.raises(sisg.SisgError, match=fault):
        siac(grids.with_noise(grids.block(5, separate=True), kind), **options)


def test_a_degree_above_four_is_refused():
    with pytest.raises(sisg.UnsupportedError, match="cell 0 has degree 5"):
        siac(grids.with_noise(boxes((3,), 5), "point"))
    grid = grids.with_gauss_values(grids.block(3), oracle.rule(3, 6)[0], lambda p: p[:, 0])
    with pytest.raises(sisg.UnsupportedError, match="Gauss points has degree 5"):
        siac(grid)


@pytest.mark.parametrize(
    "options",
    [
        {"axisymmetric": "x"},
        {"smoothing_length": 0.1},
        {"feature_angle": 30},
        {"merge_points": False},
        {"space": "hermite"},
        {"boundary_values": True, "operation": "gradient"},
    ],
)
def test_options_that_make_no_sense_are_refused_by_name(options):
    with pytest.raises(sisg.OptionsError, match=f"(?i)(?=.*siac).*{next(iter(options))}"):
        siac(grids.with_noise(grids.block(9)), **options)


def advection_errors(example, degree, n, periods):
    """The largest at any node, before and after filtering."""
    wave = example.advected_sine(degree, n, periods)
    grid = with_product(boxes((n,), degree), [wave], even(degree))
    return [
        np.abs(get(dataset) - np.sin(2 * np.pi * points_of(dataset)[:, 0] / n)).max()
        for dataset in (grid, siac(grid, periodic="x"))
    ]


# After so many periods the solver's error, of order 2k + 1, has outgrown the kernel's, of 2k + 2.
@pytest.mark.parametrize(("degree", "periods"), [(1, 1), (2, 20), (3, 500)])
def test_periodic_advection_converges_with_order_2k_plus_1(example, degree, periods):
    counts = (10, 20, 40)
    errors = [advection_errors(example, degree, n, periods)[1] for n in counts]
    order = -np.polyfit(np.log(counts), np.log(errors), 1)[0]
    assert order == pytest.approx(2 * degree + 1, abs=0.2)


@pytest.mark.parametrize(("degree", "gain"), [(1, 11), (2, 480), (3, 1800)])
def test_the_gain_after_one_period_on_40_cells(example, degree, gain):
    before, after = advection_errors(example, degree, 40, periods=1)
    assert before / after == pytest.approx(gain, rel=0.02)


def test_siac_wins_on_advection_and_loses_on_the_papers_derivative_and_a_shock(example):
    def gain(problem):
        return example.measure(problem).error / example.measure(problem, method="siac").error

    assert gain(example.advection(2, 20)) > 10
    assert gain(example.derivative(16)) < 0.1
    assert gain(example.shock(2, 20)) < 1
