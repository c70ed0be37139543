"""A dense L2 projection from VTK's own shape functions, which shares no code with the library."""

import itertools

import numpy as np
from scipy.spatial import cKDTree

from grids import DIMENSION, SHAPE_OF, basis, cells_of, get, points_of


def rule(cell_type, n):
    """Gauss points in VTK's parametric coordinates, collapsed onto triangles and tets."""
    shape = SHAPE_OF[cell_type]
    x, w = np.polynomial.legendre.leggauss(n)
    points = np.zeros((n ** DIMENSION[shape], 3))
    points[:, : DIMENSION[shape]] = list(itertools.product((x + 1) / 2, repeat=DIMENSION[shape]))
    weights = np.prod(list(itertools.product(w / 2, repeat=DIMENSION[shape])), axis=1)
    if shape in ("triangle", "wedge", "tet"):
        weights *= 1 - points[:, 1]
        points[:, 0] *= 1 - points[:, 1]
    if shape == "tet" or cell_type == 37:
        weights *= (1 - points[:, 2]) ** 2
        centre = 0.5 * (cell_type == 37)
        points[:, :2] = centre + (points[:, :2] - centre) * (1 - points[:, 2:])
    if cell_type == 37:
        points[:, 2], weights = (1 + points[:, 2]) / 2, weights / 2
    if cell_type == 35:
        points[:, 0], weights = 2 * points[:, 0] - 1, 2 * weights
    return points, weights


def samples(grid, n, gradient=False, radial=None):
    """For each cell: point ids, weights [q], the basis [q][node], its gradients [q][node][3].

    The last are slow, and None unless asked for. The `radial` coordinate weighs the integrals.
    """
    coordinates, tables = points_of(grid), {}
    rational = grid.GetPointData().GetRationalWeights() is not None
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        ids = np.array([cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())])
        key = (cell.GetCellType(), len(ids), index * rational)
        if key not in tables:
            points, weights = rule(cell.GetCellType(), n)
            h = 1e-5 if cell.GetCellType() == 37 else 2e-4
            stencil = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
            axes = np.eye(3)[: cell.GetCellDimension()]
            slopes = [
                sum(c / h * basis(cell, points + k * h * axis) for k, c in stencil.items())
                for axis in axes
            ]
            tables[key] = weights, basis(cell, points), np.stack(slopes, axis=2)
        weights, values, slopes = tables[key]
        jacobian = (coordinates[ids] - coordinates[ids[0]]).T @ slopes
        size = abs(np.linalg.qr(jacobian, "r").diagonal(axis1=1, axis2=2).prod(axis=1))
        size = size if radial is None else size * abs(values @ coordinates[ids, radial])
        yield ids, weights * size, values, slopes @ np.linalg.pinv(jacobian) if gradient else None


def system(grid, kind="cell", n=6, gradient=False, unknown_of=None, radial=None, length=0):
    """M + length² K, and the load of the array "u" or of its gradient."""
    u = get(grid, "u", kind)
    u = u.reshape(len(u), -1)
    unknown_of = np.arange(grid.GetNumberOfPoints()) if unknown_of is None else unknown_of
    count = unknown_of.max() + 1
    mass, load = np.zeros((count, count)), np.zeros((count, u.shape[1] * (3 if gradient else 1)))
    cells = samples(grid, n, gradient or length > 0, radial)
    for cell, (ids, weights, values, gradients) in enumerate(cells):
        if gradient:
            field = np.einsum("qnx,nc->qcx", gradients, u[ids]).reshape(len(weights), -1)
        else:
            field = np.tile(u[cell], (len(weights), 1)) if kind == "cell" else values @ u[ids]
        rows = unknown_of[ids]
        np.add.at(mass, np.ix_(rows, rows), values.T * weights @ values)
        np.add.at(load, rows, values.T * weights @ field)
        if length:
            stiffness = np.einsum("q,qix,qjx->ij", weights, gradients, gradients)
            np.add.at(mass, np.ix_(rows, rows), length**2 * stiffness)
    return mass, load


def project(grid, kind="cell", n=6, gradient=False, unknown_of=None, **geometry):
    """The projection of the array "u", at the grid's points."""
    unknown_of = np.arange(grid.GetNumberOfPoints()) if unknown_of is None else unknown_of
    mass, load = system(grid, kind, n, gradient, unknown_of, **geometry)
    scale = np.diag(mass)[:, None] ** -0.5
    return np.squeeze((scale * np.linalg.solve(scale * mass * scale.T, scale * load))[unknown_of])


def integral(grid, name="u", kind="point", n=4, radial=None):
    u = get(grid, name, kind)
    parts = enumerate(samples(grid, n, radial=radial))
    return sum(
        w.sum() * u[cell] if kind == "cell" else w @ values @ u[ids]
        for cell, (ids, w, values, _) in parts
    )


def cell_means(grid, function, n=4):
    points = points_of(grid)
    return np.array(
        [w @ function(values @ points[ids]) / w.sum() for ids, w, values, _ in samples(grid, n)]
    )


def l2_error(grid, exact, name="u", n=5, gradient=False):
    points, u, total = points_of(grid), get(grid, name), 0.0
    for ids, weights, values, gradients in samples(grid, n, gradient):
        got = np.einsum("qnx,n->qx", gradients, u[ids]) if gradient else values @ u[ids]
        total += np.sum(weights @ (got - exact(values @ points[ids])) ** 2)
    return np.sqrt(total)


def largest_jump(grid):
    """Compares, at each node of each cell, all other axis-aligned cells that hold that point."""
    points, u, largest = points_of(grid), get(grid), 0.0
    for index, ids in enumerate(cells_of(grid)):
        low, high = points[ids].min(axis=0), points[ids].max(axis=0)
        inside = np.all((points >= low - 1e-12) & (points <= high + 1e-12), axis=1)
        at = (points[inside] - low) / np.where(high > low, high - low, 1)
        largest = max(largest, abs(basis(grid.GetCell(index), at) @ u[ids] - u[inside]).max())
    return largest


def coincident(grid):
    """A number for each point that its copies share."""
    points = points_of(grid)
    first = [min(near) for near in cKDTree(points).query_ball_point(points, 1e-9)]
    return np.unique(first, return_inverse=True)[1]
