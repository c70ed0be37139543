"""Bodies with named patches, as a finite-volume solver writes them."""

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkCompositeDataSet

import grids

QUAD, HEXAHEDRON = 9, 12
#: The corners of a hexahedron's lower and upper side across each axis, looking outward.
SIDES = (
    ((0, 4, 7, 3), (1, 2, 6, 5)),
    ((0, 1, 5, 4), (3, 7, 6, 2)),
    ((0, 3, 2, 1), (4, 5, 6, 7)),
)


def box(n, field, layers=None):
    """Hexahedra on the unit cube, or its lowest `layers`, with `field` of their centres as u."""
    body = grids.block(HEXAHEDRON, n)
    if layers is not None:
        body = grids.extract(body, np.flatnonzero(grids.centres_of(body)[:, 2] < layers / n))
    return grids.add(body, "cell", u=field(grids.centres_of(body)))


def patch(body, *planes, field=None):
    """The cells' sides in the `planes`, each an axis, a coordinate and whether they look upward.

    They hold `field` of their centres, or else repeat the cells behind them.
    """
    points, cells = grids.points_of(body), np.array(grids.cells_of(body))
    faces, values = [], []
    for axis, at, is_upper in planes:
        sides = cells[:, SIDES[axis][is_upper]]
        in_plane = np.isclose(points[sides, axis], at).all(axis=1)
        faces.append(sides[in_plane])
        values.append(grids.get(body, kind="cell")[in_plane])
    faces = np.concatenate(faces)
    values = np.concatenate(values) if field is None else field(points[faces].mean(axis=1))
    used, rings = np.unique(faces, return_inverse=True)
    return grids.unstructured(points[used], rings.reshape(-1, 4), QUAD, u=values)


def case(**blocks):
    whole = grids.multiblock(*blocks.values())
    for index, name in enumerate(blocks):
        whole.GetMetaData(index).Set(vtkCompositeDataSet.NAME(), name)
    return whole


def constant(value):
    return lambda points: np.broadcast_to(value, (len(points), *np.shape(value))).astype(float)


def baffle():
    """One body with a jump from -72 to 28 at x = 1/2, and a patch with a face for either side."""
    body = box(4, lambda points: np.where(points[:, 0] < 0.5, -72.0, 28.0))
    return {"body": body, "fan": patch(body, (0, 0.5, True), (0, 0.5, False))}


def channel(n=12):
    """A flow along x over a wall at y = 0, with a symmetry plane at y = 1."""

    def velocity(points):
        x, y, _ = points.T
        return np.c_[y * (2 - y), 0.1 * x * y * (1 - y) + 0.01 * y, 0 * y]

    body = box(n, velocity, layers=2)
    wall = patch(body, (1, 0, False), field=constant([0, 0, 0]))
    return {"body": body, "wall": wall, "top": patch(body, (1, 1, True))}
