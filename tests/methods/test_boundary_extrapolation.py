"""How far the reconstruction carries a slope on to the boundary."""

import numpy as np
import pytest
import pyvista

import grids
from grids import DIMENSION, SHAPE_OF, add, centres_of, get, points_of, set_points, smooth

LINE, TRIANGLE, QUAD, TETRA, HEXAHEDRON, WEDGE, PYRAMID = 3, 5, 9, 10, 12, 13, 14


def reconstructed(grid):
    return get(smooth(grid, method="reconstruction"))


def random_mesh(rng):
    """Graded, stretched and bent, from one cell thick. Also gives the centres before all that."""
    cell_type = rng.choice([LINE, TRIANGLE, QUAD, TETRA, HEXAHEDRON, WEDGE, PYRAMID])
    dimension = DIMENSION[SHAPE_OF[cell_type]]
    n = int(rng.integers(2, [20, 9, 6][dimension - 1]))
    grid = grids.block(cell_type, n, jitter=rng.choice([0, 0.1, 0.25]), seed=rng.integers(100))
    if dimension > 1:
        kept = centres_of(grid)[:, 0] < rng.integers(1, n + 1) / n
        grid = grids.extract(grid, np.flatnonzero(kept))
    centres = centres_of(grid)
    points = points_of(grid) ** rng.choice([1, 1, 2, 3]) * 10.0 ** rng.choice([0, 0, -2], 3)
    x, y, _ = points.T
    bulge = np.c_[0 * x, (dimension == 1) * np.sin(3 * x), np.cos(2 * x + y)] * np.ptp(points)
    set_points(grid, points + (dimension < 3) * rng.choice([0, 0.02, 1]) * bulge)
    return grid, centres


@pytest.mark.filterwarnings("ignore::sisg.SisgWarning")  # some of these meshes are tangled
@pytest.mark.parametrize("seed", range(60))
def test_a_random_step_never_leaves_its_range(seed):
    rng = np.random.default_rng(seed)
    grid, centres = random_mesh(rng)
    for _ in range(4):
        along = centres @ rng.normal(size=3)
        step = np.where(along > rng.choice(along), 4.0, -3.0)
        values = reconstructed(add(grid, "cell", u=step))
        assert step.min() - 1e-12 <= np.nanmin(values) <= np.nanmax(values) <= step.max() + 1e-12


def bent_rows(degrees, values):
    """A line and a strip of quads whose first cell is bent."""
    angles = np.radians(degrees) * (np.arange(21) == 0)
    points = np.cumsum(np.r_[[[0, 0, 0]], np.c_[np.cos(angles), np.sin(angles), 0 * angles]], 0)
    yield grids.unstructured(points, [[k, k + 1] for k in range(21)], LINE, u=values)
    quads = [[k, k + 1, k + 23, k + 22] for k in range(21)]
    yield grids.unstructured(np.r_[points, points + np.array([0, 0, 1])], quads, QUAD, u=values)


@pytest.mark.parametrize("degrees", [0, 1, 30, 80])
def test_an_end_follows_the_lesser_of_two_slopes(degrees):
    for grid in bent_rows(degrees, np.r_[1100.0, np.full(20, 1000)]):
        assert reconstructed(grid).max() <= 1100 + 1e-9
    steep = np.r_[6.05, 2.38, 1.66, 1.33 - 0.2 * np.log(np.arange(1, 19))]
    for grid in bent_rows(degrees, steep):
        assert reconstructed(grid).max() <= 6.05 + 0.5 * (2.38 - 1.66) * 1.5


def layers_on_a_ball(cell_type, aspect, n=8):
    """With the distance from the wall of each point, and the number of its layer."""
    grid = grids.block(cell_type, n)
    points, dimension = points_of(grid), DIMENSION[SHAPE_OF[cell_type]]
    layer = np.round(n * points[:, dimension - 1])
    distance = 0.05 / aspect * (1.3**layer - 1) / 0.3
    first = 0.8 * (points[:, 0] + 0.02 * np.sin(9 * points[:, 0]) - 0.5)
    second = 0.8 * (points[:, 1] - 0.5) * (dimension == 3)
    outward = np.c_[np.ones_like(first), np.tan(first), np.tan(second)]
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    set_points(grid, (0.5 + distance)[:, None] * outward)
    return grid, distance, layer


@pytest.mark.parametrize("aspect", [1, 4, 10, 100, 1000])
@pytest.mark.parametrize("cell_type", [TRIANGLE, QUAD, TETRA, HEXAHEDRON, WEDGE])
def test_curved_layers_keep_the_slope_at_the_wall(cell_type, aspect):
    grid, distance, layer = layers_on_a_ball(cell_type, aspect)
    add(grid, "cell", u=1 + distance[np.array(grids.cells_of(grid))].mean(axis=1))
    ours, averaged = reconstructed(grid) - 1, pyvista.wrap(grid).ctp()["u"] - 1
    wall, first = np.flatnonzero(layer == 0), np.flatnonzero(layer == 1)
    gaps = np.linalg.norm(points_of(grid)[first, None] - points_of(grid)[wall], axis=2)
    slopes = (ours[first] - ours[wall[gaps.argmin(axis=1)]]) / distance[first]
    assert abs(slopes - 1).max() < 0.05
    assert abs(ours - distance)[first].max() < abs(averaged - distance)[first].max()


def test_positive_data_stays_above_zero():
    falling = grids.line(np.arange(6), [1e-4, 1.0, 2, 3, 4])
    assert reconstructed(falling).min() > 0


@pytest.mark.parametrize("angle", [20, 35, 50, 65])
def test_a_smeared_shock_that_meets_a_wall_makes_no_marked_extreme(angle):
    grid = grids.block(QUAD, 30)
    x, y, _ = (centres_of(grid) - 0.5).T
    across = x * np.sin(np.radians(angle)) + y * np.cos(np.radians(angle))
    shock = 3 + np.tanh(20 * across)
    values = reconstructed(add(grid, "cell", u=shock))
    assert abs(values - 3).max() <= 1 + 0.04 * np.ptp(shock) + 1e-9
