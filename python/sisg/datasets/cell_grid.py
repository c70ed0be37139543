"""A vtkCellGrid as Lagrange cells on repeated points, which hold its polynomials.

VTK's own conversion keeps only the corners, and averages there.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model

from ..abi import Array
from ..errors import UnsupportedError
from .arrays import allocate, from_numpy, id_array, view


class _Shape(NamedTuple):
    #: VTK's cell types.
    linear: int
    lagrange: int | None
    #: The number of nodes of a degree.
    nodes: Callable[[int], int]


_SHAPES = {
    "vtkDGVert": _Shape(model.VTK_VERTEX, None, lambda _: 1),
    "vtkDGEdge": _Shape(model.VTK_LINE, model.VTK_LAGRANGE_CURVE, lambda p: p + 1),
    "vtkDGTri": _Shape(
        model.VTK_TRIANGLE, model.VTK_LAGRANGE_TRIANGLE, lambda p: math.comb(p + 2, 2)
    ),
    "vtkDGQuad": _Shape(model.VTK_QUAD, model.VTK_LAGRANGE_QUADRILATERAL, lambda p: (p + 1) ** 2),
    "vtkDGTet": _Shape(
        model.VTK_TETRA, model.VTK_LAGRANGE_TETRAHEDRON, lambda p: math.comb(p + 3, 3)
    ),
    "vtkDGHex": _Shape(model.VTK_HEXAHEDRON, model.VTK_LAGRANGE_HEXAHEDRON, lambda p: (p + 1) ** 3),
    "vtkDGWdg": _Shape(
        model.VTK_WEDGE, model.VTK_LAGRANGE_WEDGE, lambda p: (p + 1) * math.comb(p + 2, 2)
    ),
    "vtkDGPyr": _Shape(model.VTK_PYRAMID, None, lambda _: 5),
}
_HIGHEST_DEGREE = 10


def is_convertible(item: model.vtkDataObject) -> bool:
    """Whether it is a vtkCellGrid, of a VTK that lets Python evaluate it."""
    version = core.vtkVersion.GetVTKMajorVersion(), core.vtkVersion.GetVTKMinorVersion()
    return bool(item.IsA("vtkCellGrid")) and version >= (9, 7)


def as_lagrange_cells(grid: Any) -> model.vtkUnstructuredGrid:
    """An attribute with one value in each cell becomes a cell array, and others point arrays."""
    kinds = [kind for kind in grid.GetCellTypes() if _cells_of(grid, kind).GetNumberOfCells()]
    result = model.vtkUnstructuredGrid()
    if not kinds:
        return result
    attributes = grid.GetCellAttributeList()
    # [attribute][kind of cell]
    counts = np.array([[_basis_size(each, kind) for kind in kinds] for each in attributes])
    degree = max(map(_degree_for, kinds, counts.max(axis=0)))
    blocks = [_Block(grid, kind, degree) for kind in kinds]
    for attribute, sizes in zip(attributes, counts):
        parts = [block.values(attribute, size > 0) for block, size in zip(blocks, sizes)]
        is_constant = all(block.is_constant(attribute, part) for block, part in zip(blocks, parts))
        rows = (part[:, 0] if is_constant else part.reshape(-1, part.shape[2]) for part in parts)
        array = from_numpy(np.concatenate(list(rows)))
        array.SetName(attribute.GetName().Data())
        if attribute is grid.GetShapeAttribute():
            result.SetPoints(core.vtkPoints())
            result.GetPoints().SetData(array)
        else:
            (result.GetCellData() if is_constant else result.GetPointData()).AddArray(array)
    repeats = [block.count for block in blocks]
    ends = np.cumsum(np.repeat([len(block.nodes) for block in blocks], repeats))
    cells = model.vtkCellArray()
    cells.SetData(id_array(np.r_[0, ends]), id_array(np.arange(ends[-1])))
    types = np.repeat([block.cell_type for block in blocks], repeats).astype(np.uint8)
    result.SetCells(from_numpy(types), cells)
    return result


def _cells_of(grid: Any, kind: str) -> Any:
    return grid.GetCellType(core.vtkStringToken(kind))


def _stored(attribute: Any, kind: str, role: str) -> Any:
    return attribute.GetArrayForCellTypeAndRole(
        core.vtkStringToken(kind), core.vtkStringToken(role)
    )


def _basis_size(attribute: Any, kind: str) -> int:
    """About the number of basis functions in a cell; 0 if the attribute is not on that kind."""
    values, connectivity = (_stored(attribute, kind, role) for role in ("values", "connectivity"))
    if values is None:
        return 0
    width, components = values.GetNumberOfComponents(), attribute.GetNumberOfComponents()
    if connectivity is not None and width == components:  # cells may share the values
        return int(connectivity.GetNumberOfComponents())
    return int(max(width // components, 1))


def _degree_for(kind: str, basis_size: int) -> int:
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if kind in _SHAPES and _SHAPES[kind].nodes(degree) >= basis_size:
            return degree
    raise UnsupportedError(f"no Lagrange cell holds a {kind} with {basis_size} basis functions")


class _Block:
    """The cells of one kind."""

    def __init__(self, grid: Any, kind: str, degree: int) -> None:
        self._cells, shape = _cells_of(grid, kind), _SHAPES[kind]
        if self._cells.GetNumberOfCellSources() > 1:
            raise UnsupportedError("the vtkCellGrid has sides; smooth it before taking its surface")
        self._kind = kind
        self.count = self._cells.GetNumberOfCells()
        corners = view(self._cells.GetReferencePoints()).astype(float)
        self.cell_type = shape.lagrange if degree > 1 and shape.lagrange else shape.linear
        #: [node][axis], in the cell grid's reference cell.
        self.nodes = corners
        if self.cell_type != shape.linear:
            self.nodes = _corner_weights(shape, degree) @ corners

    def values(self, attribute: Any, is_present: bool) -> Array:
        """[cell][node][component]."""
        from vtkmodules.vtkFiltersCellGrid import vtkDGInterpolateCalculator

        nodes, components = len(self.nodes), attribute.GetNumberOfComponents()
        array, room = allocate(core.VTK_DOUBLE, self.count * nodes, components)
        room[:] = np.nan
        if is_present:
            calculator = vtkDGInterpolateCalculator().PrepareForGrid(self._cells, attribute)
            cells = id_array(np.repeat(np.arange(self.count), nodes))
            calculator.Evaluate(cells, from_numpy(np.tile(self.nodes, (self.count, 1))), array)
        return view(array).reshape(self.count, nodes, components).copy()

    def is_constant(self, attribute: Any, values: Array) -> bool:
        """Whether one value is stored for each cell, or none. VTK does not show the space."""
        stored = _stored(attribute, self._kind, "values")
        return stored is None or (
            stored.GetNumberOfValues() == self.count * attribute.GetNumberOfComponents()
            and np.array_equal(values.min(axis=1), values.max(axis=1), equal_nan=True)
        )


def _corner_weights(shape: _Shape, degree: int) -> Array:
    """[node][corner]: the linear cell's shape functions at the nodes of the Lagrange cell."""
    count, linear, generic = shape.nodes(degree), model.vtkGenericCell(), model.vtkGenericCell()
    linear.SetCellType(shape.linear)
    generic.SetCellType(shape.lagrange)
    cell = generic.GetRepresentativeCell()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if hasattr(cell, "SetUniformOrderFromNumPoints"):
        cell.SetUniformOrderFromNumPoints(count)
    cell.Initialize()
    weights = np.zeros((count, linear.GetNumberOfPoints()))
    for row, node in zip(weights, np.reshape(cell.GetParametricCoords(), (count, 3))):
        linear.InterpolateFunctions(node, row)
    return weights
