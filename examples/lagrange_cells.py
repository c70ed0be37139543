"""Finite-element fields as VTK's Lagrange triangles, and integrals over those."""

import numpy as np
import pyvista
import skfem
from skfem.quadrature import get_quadrature_tri

QUADRATURE_DEGREE = 12


def reference_triangle(degree):
    nodes = (degree + 1) * (degree + 2) // 2
    cells = [nodes, *range(nodes)], [pyvista.CellType.LAGRANGE_TRIANGLE]
    return pyvista.UnstructuredGrid(*cells, np.zeros((nodes, 3))).GetCell(0)


def at_vtk_nodes(basis, degree):
    """The same basis, but `interpolate` evaluates at each cell's nodes, in VTK's order."""
    nodes = np.reshape(reference_triangle(degree).GetParametricCoords(), (-1, 3))[:, :2]
    return skfem.Basis(basis.mesh, basis.elem, quadrature=(nodes.T, np.ones(len(nodes))))


def to_grid(nodal_basis, **fields):
    """Each cell gets its own copy of its points, so that fields can jump, as DG solvers write it.

    A field has the shape (cells, nodes), or (2, cells, nodes) for a vector.
    """
    coordinates = np.asarray(nodal_basis.global_coordinates())
    cells, nodes = coordinates.shape[1:]
    connectivity = np.c_[np.full(cells, nodes), np.arange(cells * nodes).reshape(cells, nodes)]
    types = np.full(cells, pyvista.CellType.LAGRANGE_TRIANGLE)
    grid = pyvista.UnstructuredGrid(connectivity.ravel(), types, by_point(coordinates))
    for name, values in fields.items():
        grid.point_data[name] = by_point(np.asarray(values))
    return grid


def by_point(values):
    if values.ndim == 2:
        return values.ravel()
    return np.c_[values[0].ravel(), values[1].ravel(), np.zeros(values[0].size)]


def integral_and_error(grid, name, exact):
    """Of a scalar point array on straight triangles of one degree, by VTK's own basis."""
    cells = grid.cell_connectivity.reshape(grid.n_cells, -1)
    points, weights = get_quadrature_tri(QUADRATURE_DEGREE)
    shapes, cell = np.empty((len(weights), cells.shape[1])), grid.GetCell(0)
    for (r, s), row in zip(points.T, shapes):
        cell.InterpolateFunctions((r, s, 0), row)

    corners = np.asarray(grid.points)[cells[:, :3], :2]
    measure = np.outer(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])), weights)
    x, y, values = (
        np.asarray(nodal)[cells] @ shapes.T for nodal in (*grid.points.T[:2], grid.point_data[name])
    )
    return np.sum(measure * values), np.sqrt(np.sum(measure * (values - exact(x, y)) ** 2))
