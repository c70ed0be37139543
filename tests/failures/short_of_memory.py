"""Run as a script: smooths one of `CASES` under ever wider limits on the address space.

Each limit gets a fork of its own, so that no memory is left over from another. The script prints
what became of each, and any abort shows as a signal.
"""

import json
import os
import resource
import sys
import traceback
import warnings
from pathlib import Path

import numpy as np
import pyvista
from numpy.testing import assert_allclose

import sisg

#: The exit codes of a fork.
OUTCOMES = {0: "right", 10: "refused"}


def with_field(grid, components=1):
    x, y, z = grid.cell_centers().points.T
    waves = [np.sin(3 * x + k) + y * z + (x + y > 1) for k in range(components)]
    grid.cell_data["u"] = np.column_stack(waves).squeeze()
    grid.cell_data["material"] = (x > 0.5).astype(int)
    return grid


def image(n, dimension=3, components=1):
    sizes = (n + 1, n + 1, n + 1 if dimension == 3 else 1)
    return with_field(pyvista.ImageData(dimensions=sizes, spacing=(1 / n,) * 3), components)


def boxes(n, dimension=3, components=1):
    """Quads or hexahedra."""
    grid = image(n, dimension, components).cast_to_structured_grid()
    return grid.cast_to_unstructured_grid()


def simplices(n, dimension=3):
    return with_field(boxes(n, dimension).triangulate())


def with_holes(grid):
    grid.cell_data["u"][np.random.default_rng(0).random(grid.n_cells) < 0.3] = np.nan
    return grid


def on_repeated_points(grid):
    return grid.separate_cells()


#: The mesh and the options.
CASES = {
    "projection": (lambda: simplices(30), {}),
    "bounded": (lambda: boxes(40, components=3), {"method": "bounded"}),
    "reconstruction": (lambda: boxes(50, components=3), {"method": "reconstruction"}),
    "scattered NaN": (lambda: with_holes(boxes(60)), {}),
    "scattered NaN, reconstructed": (lambda: with_holes(boxes(60)), {"method": "reconstruction"}),
    "siac": (lambda: image(70), {"method": "siac"}),
    "q_criterion": (lambda: boxes(60, components=3), {"operation": "q_criterion"}),
    "patch": (lambda: boxes(50), {"method": "patch"}),
    "feature_angle": (lambda: boxes(600, 2), {"feature_angle": 30}),
    "smoothing_length": (lambda: simplices(250, 2), {"smoothing_length": 0.05}),
    "degree": (lambda: boxes(25), {"degree": 2, "error_indicator": True}),
    "regions": (lambda: on_repeated_points(boxes(35)), {"regions": "material", "periodic": "y"}),
    "hermite": (lambda: simplices(70, 2), {"space": "hermite"}),
}


def values_of(result):
    return np.asarray(result.point_data[next(iter(sisg.report(result)["arrays"]))])


def in_fork(action):
    """The name of the outcome whose code `action` returns."""
    if (child := os.fork()) == 0:
        try:
            os._exit(action())
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return OUTCOMES.get(code, f"exit code {code}")


def mapped_bytes(key="VmSize"):
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status[key].split()[0])


def attempt(grid, options, room, expected, tries_again=False):
    """The code of the outcome with `room` bytes to spare. `expected` is the file of the result."""
    smoother, result = sisg.Smoother(**options), None
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (mapped_bytes() + int(room), limits[1]))
    try:
        result = smoother(grid)
    except sisg.OutOfMemoryError:
        pass
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
    if result is not None or tries_again:
        values = values_of(smoother(grid) if result is None else result)
        assert_allclose(values, np.load(expected), rtol=1e-5, atol=1e-4)
    return 0 if result is not None else 10


def sweep(name, folder, ratio):
    """The outcome by room. Each room is `ratio` times the last, until one is enough."""
    make, options = CASES[name]
    grid, expected = make(), folder / "expected.npy"
    sisg.smooth(boxes(2))  # for its imports
    # In a fork, or its freed memory would be room that the limits do not count.
    made = in_fork(lambda: np.save(expected, values_of(sisg.smooth(grid, **options))) or 0)
    assert made == "right", made
    outcomes, room = {}, 0
    while "right" not in outcomes.values() and room < 4e9:
        outcomes[room] = in_fork(lambda room=room: attempt(grid, options, room, expected))
        room = max(int(room * ratio), room + 6_000_000)
    if refused := [room for room, outcome in outcomes.items() if outcome == "refused"]:
        room = refused[-1] - 1  # It fails as late as any, with most of its work half done.
        outcomes[room] = in_fork(lambda: attempt(grid, options, room, expected, tries_again=True))
    return outcomes


if __name__ == "__main__":
    warnings.simplefilter("ignore", sisg.SisgWarning)
    print(json.dumps(sweep(sys.argv[1], Path(sys.argv[2]), float(sys.argv[3]))))
