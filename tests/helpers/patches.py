"""A cube with blocks of faces on its sides, as solvers write patches and side sets."""

import numpy as np

import grids

QUAD, HEXAHEDRON, POLYGON = 9, 12, 7


def cube(value=10.0):
    """Eight hexes."""
    return grids.add(grids.block(HEXAHEDRON, 2), "cell", u=np.full(8, value))


def side(axis, value=None, at=0.0):
    """Four quads where coordinate `axis` is `at`. With no value they lack the array."""
    square = grids.block(QUAD, 2)
    points = np.insert(grids.points_of(square)[:, :2], axis, at, axis=1)
    arrays = {} if value is None else {"u": np.broadcast_to(value, 4).astype(float)}
    return grids.unstructured(points, grids.cells_of(square), QUAD, **arrays)


def prisms():
    """Two layers of one polyhedron with a pentagon as its base, and that base as a patch."""
    ring = np.array([[0, 0], [2, 0], [3, 1], [1, 3], [-1, 1]], float)
    points = np.vstack([np.c_[ring, np.full(5, z)] for z in (0, 1, 2)])

    def faces(first):
        low, high = list(range(first, first + 5)), list(range(first + 5, first + 10))
        return [low[::-1], high, *([low[k - 1], low[k], high[k], high[k - 1]] for k in range(5))]

    body = grids.unstructured(points, [faces(0), faces(5)], 42, u=np.full(2, 10.0))
    return body, grids.unstructured(points[:5], [range(5)], POLYGON, u=np.zeros(1))
