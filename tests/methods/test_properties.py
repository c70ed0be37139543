"""What must hold for any mesh and field, on seeded random ones."""

import numpy as np
import pytest
import skfem
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from skfem.models import mass

import grids
import oracle
import sisg
from grids import add, block, get, smooth, with_noise

MESHES = {
    **{shape: lambda t=t: block(t, 3, jitter=0.2) for shape, t in grids.LINEAR.items()},
    "tet10": lambda: block(24, 2, jitter=0.2, curved=True),
    "hex20": lambda: block(25, 2, jitter=0.2, curved=True),
    "quartic quads": lambda: block(70, 3, 4, curved=True, separate=True),
    "hanging hexes": lambda: grids.adaptive(12, grids.near_origin),
    "hanging cubics": lambda: grids.adaptive(70, grids.near_origin, degree=3),
}
meshes = pytest.mark.parametrize("make", MESHES.values(), ids=MESHES)
# The projection of noise leaves [0, 1]; any other warning is a fault.
pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore::sisg.UnphysicalWarning")


@meshes
def test_constants_are_kept(make):
    grid = make()
    assert np.all(
        get(sisg.smooth(add(grid, "cell", u=np.full(grid.GetNumberOfCells(), 0.1)))) == 0.1
    )


@meshes
@pytest.mark.parametrize("tolerance", [0.5, 1e-6])
def test_the_integral_is_kept_at_any_tolerance(make, tolerance):
    result = sisg.smooth(with_noise(make()), tolerance=tolerance)
    outcome = sisg.report(result)["arrays"]["u"]
    assert outcome["integral_after"] == pytest.approx(outcome["integral_before"], rel=1e-14)
    assert oracle.integral(result, n=9) == pytest.approx(
        oracle.integral(result, kind="cell", n=9), rel=1e-10
    )


@meshes
def test_smoothing_twice_changes_nothing(make):
    once = smooth(with_noise(make()))
    assert_allclose(get(sisg.smooth(once, point_arrays=["u"])), get(once), rtol=0, atol=1e-13)


@meshes
def test_renumbering_changes_nothing(make):
    grid, rng = with_noise(make()), np.random.default_rng(2)
    points, cells = (
        rng.permutation(grid.GetNumberOfPoints()),
        rng.permutation(grid.GetNumberOfCells()),
    )
    connectivity = np.argsort(points)[np.array(grids.cells_of(grid))[cells]]
    shuffled = grids.unstructured(
        grids.points_of(grid)[points],
        connectivity,
        grid.GetCellType(0),
        u=get(grid, kind="cell")[cells],
    )
    assert_allclose(get(smooth(shuffled)), get(smooth(grid))[points], rtol=0, atol=1e-10)


@meshes
@pytest.mark.parametrize(
    ("size", "shift", "factor"), [(1e-9, 0, 1e200), (1e12, 3e13, 1e-200), (1, 1e5, -1)]
)
def test_scaling_and_rigid_motion_change_nothing(make, size, shift, factor):
    grid = with_noise(make())
    expected = get(smooth(grid))
    grids.set_points(
        grid, size * Rotation.from_rotvec([1, 2, 3]).apply(grids.points_of(grid)) + shift
    )
    add(grid, "cell", u=factor * get(grid, kind="cell"))
    assert_allclose(get(smooth(grid)) / factor, expected, rtol=0, atol=1e-8)


@meshes
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
def test_the_reported_bound_holds_at_every_node(make, tolerance):
    grid = with_noise(make())
    # Cell sizes now span many decades. The offset must not count towards the range.
    if grid.GetCellType(0) in (3, 5, 9, 10, 13) or grid.GetNumberOfCells() == 27:
        grids.set_points(grid, grids.points_of(block(grid.GetCellType(0), 3)) ** 12)
    add(grid, "cell", u=1e5 + get(grid, kind="cell"))
    result = sisg.smooth(grid, tolerance=tolerance)
    error = abs(get(result) - get(smooth(grid))).max() / np.ptp(get(grid, kind="cell"))
    assert error <= sisg.report(result)["arrays"]["u"]["error_bound"] + 1e-9 <= tolerance + 1e-9


@pytest.mark.filterwarnings("ignore::sisg.SisgWarning")
@pytest.mark.parametrize("dimension", [2, 3])
def test_default_tolerance_on_a_mesh_graded_to_a_point(dimension):
    rng = np.random.default_rng(dimension)
    directions = rng.normal(size=(1500, dimension))
    points = (
        directions
        / np.linalg.norm(directions, axis=1)[:, None]
        * 10 ** rng.uniform(-5, 0, (1500, 1))
    )
    cells = Delaunay(points).simplices
    used, cells = np.unique(cells, return_inverse=True)
    points, cells = points[used], cells.reshape(-1, dimension + 1)
    u = rng.random(len(cells))
    kind, element = (
        (skfem.MeshTri, skfem.ElementTriP1)
        if dimension == 2
        else (skfem.MeshTet, skfem.ElementTetP1)
    )
    basis = skfem.Basis(kind(points.T.copy(), cells.T.copy()), element())
    load = skfem.LinearForm(lambda v, w: u[:, None] * v).assemble(basis)
    matrix = mass.assemble(basis)
    expected = spsolve(
        matrix.multiply(1 / matrix.diagonal()[:, None]).tocsc(), load / matrix.diagonal()
    )
    projector = sisg.Projector(
        points, np.arange(len(cells) + 1) * (dimension + 1), cells, 5 * (dimension - 1)
    )
    assert_allclose(projector.smooth(u), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(("cell_type", "n"), [(5, 200), (10, 25), (12, 36)])
def test_many_patches_and_any_thread_count(cell_type, n):
    grid = with_noise(block(cell_type, n, jitter=0.2))
    results = [sisg.smooth(grid, threads=threads) for threads in (1, 2, 5)]
    for result in results[1:]:
        assert_array_equal(get(result), get(results[0]))
        assert sisg.report(result) == sisg.report(results[0])
    add(grid, "point", u=np.sin(9 * grids.points_of(grid)).sum(axis=1) + get(results[0]))
    assert_allclose(get(smooth(grid, point_arrays=["u"])), get(grid), rtol=0, atol=1e-12)
    assert_allclose(get(results[0]), get(smooth(grid)), rtol=0, atol=1e-6)
