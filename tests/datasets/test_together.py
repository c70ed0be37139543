"""Arrays that share their passes over the mesh get the results that each has alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import patches
import sisg
from grids import adaptive, add, block, get, near_origin, smooth


def with_arrays(grid):
    """Smooth, rough, bounded and constant ones, one with a constant sum, and one with a hole."""
    x, y, z = grids.centres_of(grid).T
    noise = np.random.default_rng(0).random(len(x))
    return add(
        grid,
        "cell",
        p=1e5 + np.sin(x + 2 * y - z),
        U=np.c_[x + y, noise, 0 * x].astype(np.float32),
        alpha=np.clip(4 * (x - y), 0, 1),
        mixture=np.c_[noise, 1 - noise],
        holed=np.where(x + y < 0.3, np.nan, x * y),
        stress=np.outer(x * x - noise * (y > 0.5), np.arange(1, 7)) + np.outer(y, np.arange(6)),
        series=np.outer(x * x - noise * (y > 0.5), np.arange(1, 8)) + np.outer(y, np.arange(7)),
    )


def layered():
    """A curved boundary layer."""
    grid = block(9, 8)
    x, y, _ = grids.points_of(grid).T
    radius = 1 + 0.01 * y**2
    return grids.set_points(grid, np.c_[radius * np.cos(x), radius * np.sin(x), 0 * x])


MESHES = {
    "triangles": lambda: block(5, 9, jitter=0.2),
    "tets": lambda: block(10, 4, jitter=0.2),
    "wedges": lambda: block(13, 4, jitter=0.2),
    "hanging hexes": lambda: adaptive(12, near_origin, n=3),
    "polyhedra": lambda: grids.as_polyhedra(block(12, 4, jitter=0.2)),
    "layers": layered,
    "quadratic": lambda: block(22, 4),
}


@pytest.mark.parametrize("name", MESHES)
def test_each_array_and_each_component_has_its_own_result(name):
    grid = with_arrays(MESHES[name]())
    together = smooth(grid, method="reconstruction")
    outcomes = sisg.report(together)["arrays"]
    assert list(outcomes) == ["p", "U", "alpha", "mixture", "holed", "stress", "series"]
    for array, outcome in outcomes.items():
        alone = smooth(grid, method="reconstruction", cell_arrays=array)
        assert_allclose(
            get(together, array),
            get(alone, array),
            rtol=2e-7 if array == "U" else 1e-11,
            atol=1e-12,
        )
        for key in ("integral_before", "integral_after", "range_after", "invalid_cells"):
            assert_allclose(
                outcome[key], sisg.report(alone)["arrays"][array][key], rtol=1e-11, atol=1e-12
            )
    for component, values in enumerate(get(grid, "series", "cell").T.copy()):
        alone = smooth(add(grid, "cell", u=values), method="reconstruction", cell_arrays="u")
        assert_allclose(get(together, "series")[:, component], get(alone), rtol=0, atol=1e-10)


LARGE_MESHES = {
    "quads": lambda: block(9, 100, jitter=0.2),
    "hexes": lambda: block(12, 21, jitter=0.2),
    "wedges": lambda: block(13, 21, jitter=0.2),
    "polyhedra": lambda: grids.as_polyhedra(block(12, 21, jitter=0.2)),
}


@pytest.mark.filterwarnings("ignore::sisg.UnphysicalWarning")
@pytest.mark.parametrize("name", LARGE_MESHES)
def test_projections_that_share_their_iterations_each_meet_the_tolerance(name):
    grid = with_arrays(LARGE_MESHES[name]())
    arrays = ["p", "U", "alpha", "stress"]
    together = sisg.smooth(grid, cell_arrays=arrays)
    for array, outcome in sisg.report(together)["arrays"].items():
        exact = get(smooth(grid, cell_arrays=array, tolerance=1e-14), array)
        widths = np.ptp(get(grid, array, "cell"), axis=0)
        assert (np.abs(get(together, array) - exact) <= 1e-6 * widths).all(), array
        assert_allclose(
            outcome["integral_after"], outcome["integral_before"], rtol=1e-13, atol=1e-15
        )


def test_each_array_has_its_own_boundary_values():
    body = add(patches.cube(), "cell", u=np.ones(8), v=np.full(8, 2.0))
    wall = add(patches.side(0, 0.0), "cell", v=np.full(4, 2.0))
    result = smooth(grids.multiblock(body, wall), method="reconstruction", boundary_values=True)
    assert [outcome["boundary_nodes"] for outcome in sisg.report(result)["arrays"].values()] == [
        9,
        0,
    ]
    assert get(result.GetBlock(0)).min() == 0
    assert_allclose(get(result.GetBlock(0), "v"), 2, rtol=1e-14)


def test_an_error_names_the_array_at_fault():
    grid = add(grids.line([0, 1, 2], [1.0, 2]), "cell", huge=[1.7e308, -1.7e308])
    with pytest.raises(sisg.FieldError, match=r"cell array 'huge'.*overflow"):
        smooth(grid, method="reconstruction")
