"""DG data on Cartesian meshes, and SIAC's convolution in plain SciPy."""

import itertools

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import BarycentricInterpolator, BSpline
from scipy.spatial.transform import Rotation

import grids

TURN = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
LAGRANGE = {1: 68, 2: 70, 3: 72}


def lobatto(degree):
    return np.r_[0, (np.sort(legendre.Legendre.basis(degree).deriv().roots()) + 1) / 2, 1]


def boxes(counts, degree=1, cell_type=None, spacing=None, keep=None, seed=0):
    """Unit cells with their own points, in random order and orientation.

    `spacing` places the nodes along an edge, and `keep` takes the index of a cell.
    """
    dimension, rng = len(counts), np.random.default_rng(seed)
    cell_type = cell_type or LAGRANGE[dimension]
    nodes = grids.reference_nodes(cell_type, (degree,) * 3)[:, :dimension]
    if spacing is not None:
        nodes = spacing[np.rint(nodes * degree).astype(int)]
    points = []
    for index in filter(keep, rng.permutation(list(np.ndindex(*counts))).tolist()):
        turned = nodes[:, rng.permutation(dimension)]
        points.append(index + np.where(rng.random(dimension) < 0.5, turned, 1 - turned))
    points = np.concatenate(points)
    return grids.unstructured(points, np.arange(len(points)).reshape(-1, len(nodes)), cell_type)


def with_product(grid, factors, nodes):
    """Adds `u`, a product over the axes. Each factor is [cell][node], at `nodes` in each cell."""
    points = grids.points_of(grid)
    cells = np.repeat(grids.centres_of(grid).astype(int), len(grids.cells_of(grid)[0]), axis=0)
    u = np.ones(len(points))
    for axis, factor in enumerate(factors):
        basis = BarycentricInterpolator(nodes, np.eye(len(nodes)))
        u *= np.sum(basis(points[:, axis] - cells[:, axis]) * factor[cells[:, axis]], axis=1)
    return grids.add(grid, "point", u=u)


def convolved(values, nodes, x, periodic=False):
    """At `x`, for `values` of shape [cell][node] on unit cells from 0."""
    n, k = len(values), len(nodes) - 1
    width, powers = 3 * k + 1, np.arange(2 * k + 1)
    start = x - width / 2 if periodic else np.clip(x - width / 2, 0, n - width)
    knots = start + np.arange(width + 1)
    breaks = np.union1d(knots, np.ceil(knots[:-1]))
    points, weights = legendre.leggauss(2 * k + 2)
    pieces = list(itertools.pairwise(breaks))
    y = np.concatenate([a + (b - a) * (points + 1) / 2 for a, b in pieces])
    dy = np.concatenate([(b - a) * weights / 2 for a, b in pieces])
    splines = [BSpline.basis_element(knots[i : i + k + 2], extrapolate=False)(y) for i in powers]
    splines = np.nan_to_num(splines) * dy
    scaled = (2 * (np.r_[y, x] - start) / width - 1)[:, None] ** powers
    kernel = np.linalg.solve((splines @ scaled[:-1]).T, scaled[-1]) @ splines
    cells = np.floor(y).astype(int)
    basis = BarycentricInterpolator(nodes, np.eye(k + 1))(y - cells) if k else 1
    return kernel @ np.sum(basis * values[cells % n], axis=1)


def expected(points, factors, nodes, periodic=""):
    """The filtered product at `points`."""
    result = np.ones(len(points))
    for name, along, factor in zip("xyz", points.T, factors):
        _, first, copy_of = np.unique(along.round(6), return_index=True, return_inverse=True)
        values = [convolved(factor, nodes, x, name in periodic) for x in along[first]]
        result *= np.array(values)[copy_of]
    return result


def noise(counts, degree, seed=1):
    rng = np.random.default_rng(seed)
    return [rng.uniform(-1, 1, (count, degree + 1)) for count in counts]
