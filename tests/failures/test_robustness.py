"""Degenerate meshes, too little memory, and several threads."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sisg
from grids import block, get, with_noise

pytestmark = pytest.mark.filterwarnings("ignore::sisg.SisgWarning")
TYPES = {2: 3, 3: 5, 4: 10}


def projector(points, cells, **options):
    offsets = np.arange(0, cells.size + 1, cells.shape[1])
    return sisg.Projector(points, offsets, cells.ravel(), TYPES[cells.shape[1]], **options)


# At these sizes, work that grew with the square would take hours.
@pytest.mark.parametrize("size", TYPES)
@pytest.mark.parametrize("noise", [0, 1e-16])
def test_a_million_coincident_points(size, noise):
    cells = np.arange(1_000_008).reshape(-1, size)
    points = 1 + noise * np.random.default_rng(0).integers(4, size=(cells.size, 3))
    values = projector(points, cells).smooth(np.full(len(cells), 2.0))
    assert np.all(np.isnan(values) | (values == 2))


def fan(size, count=100_000):
    """Cells around the origin: spokes, a disc, or wedges of a cone."""
    angles, ring = 2 * np.pi * np.arange(count) / count, 2 + np.arange(count)
    points = np.r_[[[0, 0, 0], [0, 0, 1]], np.c_[np.cos(angles), np.sin(angles), 0 * angles]]
    return points, np.c_[0 * ring, ring, np.roll(ring, 1), 0 * ring + 1][:, :size]


@pytest.mark.parametrize("size", TYPES)
@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize("method", ["projection", "bounded", "reconstruction"])
def test_a_point_shared_by_100_000_cells(size, repeated, method):
    points, cells = fan(size)
    linear = points[cells] @ [1.0, 2, 3]
    if repeated:
        points, cells = points[cells.ravel()], np.arange(cells.size).reshape(cells.shape)
    smoother = projector(points, cells, method=method)
    u = linear.mean(axis=1) + np.random.default_rng(0).random(len(cells))
    values = smoother.smooth(u)
    # The cells are congruent, so the integral is the mean.
    assert values[cells].mean() == pytest.approx(u.mean(), rel=1e-9)
    assert smoother.report["mesh"]["unknowns"] == 100_001 + (size == 4)


def test_patches_around_such_a_point():
    points, cells = fan(3)
    values = projector(points, cells, method="patch").smooth(np.ones(len(cells)))
    assert_allclose(values[cells], 1, rtol=1e-10)


def test_hanging_nodes_are_found_among_slivers():
    """Two cones meet at their bases, and one has every spoke halved."""
    points, cells = fan(4, 3000)
    below, halves = len(points), len(points) + 1 + np.arange(len(cells))
    points = np.r_[points, [[0, 0, -1]], points[2:] / 2]
    centre, rim, rim_before, _ = cells.T
    before = np.roll(halves, 1)
    faces = [(centre, halves, before), (halves, rim, before), (rim, rim_before, before)]
    lower = np.concatenate([np.c_[(*face, 0 * centre + below)] for face in faces])
    smoother = projector(points, np.r_[cells, lower])
    values = smoother.smooth(np.random.default_rng(0).random(4 * len(cells)))
    assert_allclose(values[halves], (values[0] + values[rim]) / 2, rtol=0, atol=1e-9)


HUNGRY = """
import resource, numpy, pyvista, sisg
grid = pyvista.ImageData(dimensions=(41, 41, 41))
grid.cell_data["u"] = numpy.ones(grid.n_cells)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + {room}, resource.RLIM_INFINITY))
try:
    sisg.smooth(grid, degree={degree})
except sisg.SisgError as error:
    print(error)
print(sisg.smooth(grid).point_data["u"].max())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("degree", "room"), [(10, 2e9), (5, 1e9), (3, 3e8), (2, 1e8)])
def test_too_little_memory_is_an_error(degree, room):
    script = HUNGRY.format(degree=degree, room=int(room))
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "out of memory" in run.stdout and run.stdout.endswith("1.0\n")


def test_two_filters_at_once():
    meshes = [with_noise(block(cell_type, n, jitter=0.2)) for cell_type, n in [(5, 120), (25, 8)]]
    expected = [get(sisg.smooth(grid)) for grid in meshes]

    def repeat(grid, answer):
        for _ in range(10):
            assert_array_equal(get(sisg.smooth(grid)), answer)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(repeat, meshes, expected))
