"""Integrate VTK arrays with VTK's own shape functions, sharing no code with the library.

vtkIntegrateAttributes will not do: it cuts every cell into flat simplices.
"""

import functools
import itertools

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkDataSetAttributes

LEFT_OUT = (
    vtkDataSetAttributes.DUPLICATECELL
    | vtkDataSetAttributes.HIDDENCELL
    | vtkDataSetAttributes.REFINEDCELL
)
GAUSS_POINTS = 12  # in each direction: exact up to a degree-6 field on degree-6 quadrilaterals
FEW_GAUSS_POINTS = 3  # exact on these, and many times faster
LINEAR_SOLIDS = ("vtkTetra", "vtkVoxel", "vtkHexahedron", "vtkWedge")
LAGRANGE_BOXES = ("vtkLagrangeCurve", "vtkLagrangeQuadrilateral", "vtkLagrangeHexahedron")
STEP = 1e-4  # of the differences that stand in for derivatives, whose order in VTK varies

_tables = {}


@functools.cache
def gauss_rule(dimension, collapsed, count):
    """Points and weights on the unit box, its first `collapsed` axes collapsed to a simplex."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    points = np.array(list(itertools.product((nodes + 1) / 2, repeat=dimension)))
    weights = np.prod(list(itertools.product(weights / 2, repeat=dimension)), axis=1)
    for axis in range(1, collapsed):
        room = 1 - points[:, :axis].sum(axis=1)
        points[:, axis] *= room
        weights *= room
    return np.pad(points, ((0, 0), (0, 3 - dimension))), weights


def tabulate(cell, name, count=GAUSS_POINTS):
    """Weights (q), shape functions (q, node) and their derivatives (q, axis, node)."""
    key = name, count, cell.GetNumberOfPoints()
    if key in _tables:
        return _tables[key]
    dimension = cell.GetCellDimension()
    collapsed = 3 if "Tetra" in name else 2 if "Triangle" in name or "Wedge" in name else 0
    points, weights = gauss_rule(dimension, collapsed, count)

    def shapes(shift):
        values = np.zeros((len(points), cell.GetNumberOfPoints()))
        for point, row in zip(points + shift, values):
            # Python's InterpolateFunctions wants the wrong length for 18-node wedges.
            cell.EvaluateLocation(reference(0), point, [0.0] * 3, row)
        return values

    slopes = [
        (8 * (shapes(h) - shapes(-h)) - shapes(2 * h) + shapes(-2 * h)) / (12 * STEP)
        for h in STEP * np.eye(3)[:dimension]
    ]
    _tables[key] = weights, shapes(0), np.stack(slopes, axis=1)
    return _tables[key]


def point_ids(cell):
    return [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]


def simplices(cell, name):
    """Corners as weights of the nodes (simplex, corner, node), or None for a mapped cell."""
    ids = point_ids(cell)
    nodes = np.eye(len(ids))

    def fan(ring, *apex):
        return [[*apex, ring.mean(axis=0), a, b] for a, b in zip(ring, np.roll(ring, 1, axis=0))]

    if name in ("vtkPolyLine", "vtkTriangleStrip"):
        size = cell.GetCellDimension() + 1
        return np.array([nodes[i : i + size] for i in range(len(ids) - size + 1)])
    if name == "vtkPolygon":
        return np.array(fan(nodes))
    if name in ("vtkPolyhedron", "vtkPentagonalPrism", "vtkHexagonalPrism"):
        faces = (point_ids(cell.GetFace(f)) for f in range(cell.GetNumberOfFaces()))
        rings = (nodes[[ids.index(i) for i in face]] for face in faces)
        return np.array([tet for ring in rings for tet in fan(ring, nodes.mean(axis=0))])
    return None


def measures(tangents):
    return np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(1, 2))))


def lobatto_integrals(cell, x):
    """Each node's integral in a straight box with Gauss-Lobatto nodes at `x`, or else None."""
    dimension = cell.GetCellDimension()
    degree = round(len(x) ** (1 / dimension)) - 1
    if degree < 3 or (degree + 1) ** dimension != len(x):
        return None
    legendre = np.polynomial.Legendre.basis(degree)
    roots = np.r_[-1, legendre.deriv().roots(), 1]
    even = np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :dimension]
    nodes = roots[np.rint(degree * even).astype(int)]  # (node, axis), from -1 to 1
    signs = nodes[: 2**dimension]  # (corner, axis)
    factors = (1 + nodes[:, None] * signs) / 2  # (node, corner, axis)
    if abs(factors.prod(axis=2) @ x[: len(signs)] - x).max() > 1e-5 * abs(x).max():
        return None
    slopes = [signs[:, k] / 2 * np.delete(factors, k, 2).prod(axis=2) for k in range(dimension)]
    weights = (2 / (degree * (degree + 1) * legendre(nodes) ** 2)).prod(axis=1)
    return weights * measures(np.stack(slopes, axis=1) @ x[: len(signs)])


def shape_integrals(cell):
    """The integral over the cell of each node's shape function, and whether a solid is tangled."""
    name = cell.GetClassName()
    x = np.array([cell.GetPoints().GetPoint(i) for i in range(cell.GetNumberOfPoints())])
    x -= x[0]
    if (corners := simplices(cell, name)) is not None:
        sizes = measures((corners[:, 1:] - corners[:, :1]) @ x)
        return sizes @ corners.mean(axis=1) / np.prod(range(1, corners.shape[1])), False
    if name in LAGRANGE_BOXES and (integrals := lobatto_integrals(cell, x)) is not None:
        return integrals, False
    if name in LINEAR_SOLIDS:
        weights, shapes, slopes = tabulate(cell, name, FEW_GAUSS_POINTS)
        volumes = np.linalg.det(slopes @ x)
        if np.ptp(volumes) < 0.5 * abs(volumes).max():  # far from tangled, so |det J| is smooth
            return weights * abs(volumes) @ shapes, False
    weights, shapes, slopes = tabulate(cell, name)
    tangents = slopes @ x
    tangled = cell.GetCellDimension() == 3 and np.ptp(np.sign(np.linalg.det(tangents))) == 2
    return weights * measures(tangents) @ shapes, tangled


class Integrator:
    """Integrates over a dataset's visible cells of one dimension."""

    def __init__(self, dataset, dimension):
        self.cell_weights = np.zeros(dataset.GetNumberOfCells())
        self.point_weights = np.zeros(dataset.GetNumberOfPoints())
        self.tangled = False
        ghosts = dataset.GetCellGhostArray()
        for index in range(dataset.GetNumberOfCells()):
            cell = dataset.GetCell(index)
            visible = ghosts is None or not ghosts.GetValue(index) & LEFT_OUT
            if visible and cell.GetCellDimension() == dimension:
                integrals, tangled = shape_integrals(cell)
                self.tangled |= tangled
                self.cell_weights[index] = integrals.sum()
                np.add.at(self.point_weights, point_ids(cell), integrals)

    def __call__(self, array, on_cells):
        """The integrals of the array and of its magnitude, by component."""
        weights = self.cell_weights if on_cells else self.point_weights
        values = vtk_to_numpy(array).reshape(len(weights), -1)[weights != 0]
        weights = weights[weights != 0]
        return np.array([weights @ values, np.abs(weights) @ np.abs(values)])
